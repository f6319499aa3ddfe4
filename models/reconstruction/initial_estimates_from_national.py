"""Initial estimates of the rates from national figures, such as a WPP revision's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.national import National
from popstore.models.reconstruction.cohorts import Grid, advance

# How closely a source's populations follow from its own rates over five years, where nobody migrates.
_INCONSISTENCY = 0.02


def borrowed_rate(national: National, rate: str, grid: Grid) -> FloatArray:
    """One field of `Components`."""
    return np.array([_during(national, rate, year + 0.5, grid) for year in grid.years[:-1]])


def borrowed_population(national: National, date: float, grid: Grid) -> FloatArray:
    """Counts [sex, age]. Small countries have empty cells, which get one person so as to have a logarithm."""
    return np.maximum(_median(national.population(date, grid.sexes, grid.ages)), 1)


def _during(national: National, rate: str, start: float, grid: Grid) -> FloatArray:
    if rate == "srb":
        return _median(national.srb(start, grid.step))
    if rate == "fertility":
        return _median(national.fertility(start, grid.step, grid.ages))
    if rate == "survival":
        return np.clip(_median(national.survival(start, grid.step, grid.sexes, grid.survival_ages)), 1e-6, 1 - 1e-6)
    return _migration(national, start, grid)


def _migration(national: National, start: float, grid: Grid) -> FloatArray:
    """The source's net migrants, spread over sex and age as its own populations suggest.

    What its populations leave unexplained is partly rounding and interpolation. So age groups depart from the
    overall proportion only as far as that proportion, or what is unexplained in the large groups, shows that people
    move. The second matters where young workers replace older ones, and few are gained or lost in all.
    """
    sexes, grid = len(grid.sexes), replace(grid, sexes=max(grid.sexes, national.sexes, key=len))
    before, after = (borrowed_population(national, date, grid) for date in (start, start + grid.step))
    overall = float(_median(national.net_migrants(start, grid.step))) / before.sum()

    fertility, survival, srb = (_during(national, rate, start, grid) for rate in ("fertility", "survival", "srb"))
    trials = overall + np.eye(before.size + 1, before.size, -1).reshape(-1, *before.shape)
    reached = advance(before, fertility, survival, trials, srb, grid, np.concatenate)[0] / after
    effects, unexplained = (reached[1:] - reached[0]).reshape(before.size, -1), 1 - reached[0].ravel()
    noise = _INCONSISTENCY**2 * grid.step / 5
    variance = max(overall**2, np.average(unexplained**2, weights=after.ravel()) - noise)
    covariance = variance * effects.T @ effects + noise * np.eye(before.size)
    departures = variance * (effects @ np.linalg.solve(covariance, unexplained)).reshape(before.shape)
    return np.asarray(overall + departures - np.average(departures, weights=before))[:sexes]


def _median(draws: FloatArray) -> FloatArray:
    return np.asarray(np.median(draws, axis=0))
