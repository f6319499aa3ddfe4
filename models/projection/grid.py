"""The labels of a projection's arrays: its years, ages, and the areas of each stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.life_tables import survival_ages
from popstore.errors import ModelError, suggest
from popstore.models.projection.adjustment import Siblings


@dataclass(frozen=True)
class Grid:
    """The areas, years and ages of a projection. One `step` is both a cycle's length and an age group's width."""

    geography: Geography
    years: range  # of the populations; each but the last begins a cycle
    open_age: int

    @property
    def step(self) -> int:
        return self.years.step

    @property
    def cycles(self) -> range:
        return self.years[:-1]

    @cached_property
    def ages(self) -> tuple[AgeGroup, ...]:
        return age_groups(0, self.open_age, self.step, open_ended=True)

    @property
    def cohorts(self) -> tuple[AgeGroup, ...]:
        """The life table's ages, which are also each cohort's ages at the end of a cycle."""
        return survival_ages(self.step, self.open_age)

    @property
    def ages_in_transit(self) -> FloatArray:
        """The mean age at moving of those in each age group at the end of a cycle.

        That is the group's middle less half a step, which is its lower bound. For those born in the cycle it is a third
        of a step.
        """
        return np.maximum([age.start for age in self.ages], self.step / 3)

    @property
    def years_at_risk(self) -> FloatArray:
        """How long each age group at the end of a cycle had lived in it: those born in it, for half."""
        return self.step * np.where(np.arange(len(self.ages)), 1, 0.5)

    def period(self, year: int) -> str:
        return f"{year}-{year + self.step}"

    def cell(self, area: str, sex: int, age: int) -> str:
        return f"{self.geography[area].name}, {SEXES[sex]}, ages {self.ages[age].label}"


def stages_of(geography: Geography, levels: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """The nation, the areas at each of `levels`, and the leaves. A branch that skips a level keeps its own area."""
    for level in levels:
        if level not in geography.levels:
            raise ModelError(f'`stages` names "{level}", which is not a level here.', suggest(level, geography.levels))
    stages = [geography.leaves]
    for level in reversed([level for level in geography.levels if level in levels]):
        above = (next((a for a in geography.ancestors(b) if geography[a].level == level), b) for b in stages[-1])
        stages.append(tuple(dict.fromkeys(above)))
    return tuple(dict.fromkeys([(geography.country,), *reversed(stages)]))


def siblings_of(geography: Geography, areas: Sequence[str], parents: Sequence[str]) -> Siblings:
    """Each of `areas` under the nearest of `parents` that contains it, which may be itself."""
    position = {parent: i for i, parent in enumerate(parents)}
    lineages = ((area, *geography.ancestors(area)) for area in areas)
    return Siblings(np.array([next(position[a] for a in lineage if a in position) for lineage in lineages]))
