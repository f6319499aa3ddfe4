"""The years, ages and areas that are estimated."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popstore.demography.ages import AgeGroup, Sex, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.subnational.settings import Settings

STEP = 5
_LONGEST_PROJECTION = 50
# Draws of the population. With the components and working copies, each costs about 150 bytes of memory.
_MOST_VALUES = 40_000_000


@dataclass(frozen=True)
class Grid:
    """The areas, five-year ages and years of a run. Populations are on 1 July of every fifth year.

    The first `fitted` of `years` end with that of the last census, and the rest are projected.
    """

    geography: Geography
    national: National
    sex: Sex
    ages: tuple[AgeGroup, ...]
    years: tuple[int, ...]
    fitted: int

    @classmethod
    def of(cls, inputs: Inputs, settings: Settings) -> Grid:
        if inputs.national is None:
            raise ModelError(
                "The subnational model needs national populations and mortality.",
                "Name a `wpp` source or a `reconstruction` run under `national:`.",
            )
        if not inputs.censuses:
            raise ModelError("The subnational model needs at least one census.", "Name its source under `censuses:`.")
        if len(inputs.geography.leaves) < 2:
            raise ModelError(
                "The subnational model needs two or more areas.", "For a whole country, use `model: reconstruction`."
            )
        last = max(census.year for census in inputs.censuses)
        until = max(last, settings.until or last)
        if until > last + _LONGEST_PROJECTION:
            raise ModelError(
                f"`until: {until}` is more than {_LONGEST_PROJECTION} years after the last census, of {last}.",
                f"Set it to {last + _LONGEST_PROJECTION} or earlier.",
            )
        back = math.ceil((last - min(census.year for census in inputs.censuses)) / STEP)
        years = tuple(range(last - STEP * back, until + STEP, STEP))
        ages = age_groups(settings.ages.start, int(settings.ages.stop))
        cells = len(inputs.geography.leaves) * len(years) * len(ages)
        if cells * settings.draws > _MOST_VALUES:
            raise ModelError(
                f"{settings.draws:,} draws of {cells:,} areas, years and ages are more than the "
                f"{_MOST_VALUES:,} values that the subnational model can hold.",
                "Choose a coarser `level`, an earlier `until` or fewer `draws`, or use `model: denominator`.",
            )
        return cls(inputs.geography, inputs.national, settings.sex, ages, years, back + 1)

    @property
    def areas(self) -> tuple[str, ...]:
        return self.geography.leaves

    @cached_property
    def times(self) -> FloatArray:
        return np.array(self.years) + 0.5

    @cached_property
    def log_national_draws(self) -> FloatArray:
        """[draw, year, age]"""
        return np.log(self.national.population(self.times.tolist(), [self.sex], self.ages)[:, :, 0])

    @cached_property
    def log_national(self) -> FloatArray:
        """[year, age]"""
        return self.log_national_draws.mean(axis=0)

    def national_on(self, time: float, ages: tuple[AgeGroup, ...], sex: Sex | None = None) -> FloatArray:
        """[age], on a census date. That may fall some months outside a reconstruction's span of 1 Julys."""
        within = float(np.clip(time, self.national.dates[0], self.national.dates[-1]))
        people = self.national.population(within if abs(within - time) < 1 else time, [sex or self.sex], ages)[:, 0]
        return np.exp(np.log(people).mean(axis=0))

    def weights(self, time: float) -> FloatArray:
        """[fitted year]: weights that interpolate linearly to `time`, or extrapolate from the two nearest years."""
        weights = np.zeros(self.fitted)
        if self.fitted == 1:
            return weights + 1
        steps = (time - self.times[0]) / STEP
        before = int(np.clip(steps, 0, self.fitted - 2))
        weights[before : before + 2] = before + 1 - steps, steps - before
        return weights
