"""A census as persons in households, and a systematic sample of those households."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray, IntArray
from popstore.simulation import enumeration
from popstore.simulation.history import History

ABROAD = -1
_MEAN_SIZE = 4.4
_DORMITORY_SIZE = 12
_IN_DORMITORIES = 0.08  # of those aged 14 to 21


def sampled_persons(
    history: History,
    year: int,
    period_years: int,
    fraction: float,
    population_rng: np.random.Generator,
    sample_rng: np.random.Generator,
) -> Iterator[pl.DataFrame]:
    """County by county, the columns household, county, origin (a county or ABROAD), sex and age.

    `population_rng` alone decides who lives with whom, so that samples can be repeated from one population.
    """
    people = history.population(year + 0.5)
    from_abroad = enumeration.recalled_migrants(history, year, "county", period_years)[2]
    numbered = 0
    for county, origins in enumerate(enumeration.recalled_origins(history, year, "county", period_years)):
        cells = np.concatenate([from_abroad[county][None], origins])
        cells[county + 1] = np.maximum(people[county] - cells.sum(axis=0), 0)
        origin, sex, age = _persons(population_rng, cells)
        household = _households(population_rng, origin, sex, age)
        # In a list of households in no order, every nth is taken from a random start.
        listed = sample_rng.permutation(int(household.max(initial=-1)) + 1)
        taken = np.diff(np.floor(np.arange(len(listed) + 1) * fraction + sample_rng.random())) > 0
        rows = np.flatnonzero(taken[listed][household])
        number = numbered + np.cumsum(taken)[listed][household[rows]]
        numbered += int(taken.sum())
        persons = {
            "household": number,
            "county": county,
            "origin": origin[rows] - 1,
            "sex": sex[rows],
            "age": age[rows],
        }
        yield pl.DataFrame(persons).sort("household", "age", descending=[False, True], maintain_order=True)


def _persons(rng: np.random.Generator, cells: FloatArray) -> tuple[IntArray, ...]:
    counts = np.floor(cells + rng.random(cells.shape)).astype(np.int64)
    return tuple(np.repeat(index.ravel(), counts.ravel()) for index in np.indices(cells.shape, dtype=np.int32))


def _households(rng: np.random.Generator, origin: IntArray, sex: IntArray, age: IntArray) -> IntArray:
    """Couples live with children some 28 years younger, those who moved live together, and some youths board."""
    count = len(age)
    stage = np.where(age < 20, age + 28, age - 4 * sex) + 3 * rng.standard_normal(count)
    boards = (age >= 14) & (age <= 21) & (rng.random(count) < _IN_DORMITORIES)
    household = np.empty(count, dtype=np.int64)

    at_home = np.flatnonzero(~boards)
    at_home = at_home[np.argsort(1000.0 * origin[at_home] + stage[at_home])]
    household[at_home] = np.cumsum(rng.random(len(at_home)) < 1 / _MEAN_SIZE)

    boarders = np.flatnonzero(boards)
    boarders = boarders[np.argsort(1000.0 * sex[boarders] + age[boarders] + rng.standard_normal(len(boarders)))]
    household[boarders] = household[at_home].max(initial=-1) + 1 + np.arange(len(boarders)) // _DORMITORY_SIZE
    return household
