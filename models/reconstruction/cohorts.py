"""The cohort-component projection of Wheldon (2013)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from popstore.demography.ages import AgeGroup, Sex, age_groups
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.life_tables import survival_ages


@dataclass(frozen=True)
class Grid:
    """Dates (1 July of `years`) and age groups, both `step` years apart. Women come first in `sexes`."""

    start: int
    step: int
    steps: int
    open_age: int
    sexes: tuple[Sex, ...]

    @property
    def years(self) -> tuple[int, ...]:
        return tuple(self.start + self.step * i for i in range(self.steps + 1))

    @property
    def ages(self) -> tuple[AgeGroup, ...]:
        return age_groups(0, self.open_age, self.step, open_ended=True)

    @property
    def survival_ages(self) -> tuple[AgeGroup, ...]:
        """Ages at the end of a step: those who began it in the open group are in the last."""
        return survival_ages(self.step, self.open_age)

    def period(self, index: int) -> str:
        return f"{self.years[index]}-{self.years[index + 1]}"


@dataclass(frozen=True)
class Components:
    """All that a projection needs. Every array may have the same leading axes, for draws."""

    baseline: FloatArray  # [sex, age]
    fertility: FloatArray  # [step, age], births of both sexes per woman-year
    survival: FloatArray  # [step, sex, age + 1], by age at the end of the step
    migration: FloatArray  # [step, sex, age], net, as a proportion of the age group at the start of the step
    srb: FloatArray  # [step]


def advance(
    people: Any, fertility: Any, survival: Any, migration: Any, srb: Any, grid: Grid, join: Callable[..., Any]
) -> tuple[Any, Any]:
    """The population [sex, age] one step later, and the births between (equations 2.1, 2.2 and 4.2-4.6).

    Written for NumPy arrays and PyTensor variables alike: `join` is that library's `concatenate`.
    """
    half_of_migrants = people * migration / 2
    exposed = people + half_of_migrants
    aged = exposed * survival[..., 1:]
    woman_years = grid.step * (exposed[..., 0, 1:] + aged[..., 0, :-1]) / 2
    births = (fertility[..., 1:] * woman_years).sum(axis=-1)
    girls = (births / (1 + srb))[..., None, None]
    born = join([girls, girls * srb[..., None, None]], axis=-2) if len(grid.sexes) == 2 else girls
    survivors = join([born * survival[..., :1], aged[..., :-2], aged[..., -2:-1] + aged[..., -1:]], axis=-1)
    return survivors + half_of_migrants, births


def project(components: Components, grid: Grid) -> tuple[FloatArray, FloatArray]:
    """The population [year, sex, age] and the births [step] that `components` imply."""
    *draws, steps = components.srb.shape
    population = np.empty((*draws, steps + 1, *components.baseline.shape[-2:]))
    births = np.empty((*draws, steps))
    population[..., 0, :, :] = components.baseline
    for t in range(steps):
        population[..., t + 1, :, :], births[..., t] = advance(
            population[..., t, :, :],
            components.fertility[..., t, :],
            components.survival[..., t, :, :],
            components.migration[..., t, :, :],
            components.srb[..., t],
            grid,
            np.concatenate,
        )
    return population, births


def is_possible(population: FloatArray) -> BoolArray:
    """Whether every count of a projection is positive (equation 2.14) and has not overflowed."""
    return np.asarray(((population > 0) & (population < 1e15)).all(axis=(-3, -2, -1)))
