"""Initial estimates of the rates from national figures, such as a WPP revision's."""

from __future__ import annotations

import numpy as np

from popstore.arrays import FloatArray
from popstore.models.national import National
from popstore.models.reconstruction.cohorts import Grid, advance

# How closely a source's populations follow from its own rates, under this projection, where nobody migrates.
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
    """The source's net migration, spread over sex and age as its own populations suggest.

    What its populations leave unexplained is partly rounding and interpolation. So age groups depart from the
    overall proportion by about as much as that proportion, and hardly at all where few people move.
    """
    before, after = (borrowed_population(national, date, grid) for date in (start, start + grid.step))
    everyone = national.population(start, national.sexes).sum(axis=(1, 2))
    overall = float(_median(national.net_migrants(start, grid.step) / everyone))

    fertility, survival, srb = (_during(national, rate, start, grid) for rate in ("fertility", "survival", "srb"))
    trials = overall + np.eye(before.size + 1, before.size, -1).reshape(-1, *before.shape)
    reached = advance(before, fertility, survival, trials, srb, grid, np.concatenate)[0] / after
    effects, unexplained = (reached[1:] - reached[0]).reshape(before.size, -1), 1 - reached[0].ravel()
    covariance = overall**2 * effects.T @ effects + _INCONSISTENCY**2 * np.eye(before.size)
    return overall + overall**2 * (effects @ np.linalg.solve(covariance, unexplained)).reshape(before.shape)


def _median(draws: FloatArray) -> FloatArray:
    return np.asarray(np.median(draws, axis=0))
