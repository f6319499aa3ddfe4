"""Births, deaths and net migrants that carry each area from one 1 July to the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator.grid import AGES, CELLS, OPEN_AGE
from popstore.models.national import National

# Censuses cannot tell deaths from departures, so an area's log mortality beside the nation's is an assumption.
_MORTALITY_SD = 0.15
# Nor do they show how an area differs in the infants that die or go uncounted, or the ups and downs of single years.
_BIRTHS_SD, _YEARLY_SD = 0.025, 0.015


@dataclass(frozen=True)
class VitalRates:
    """The nation's events per person in each cell, as [draw of `national`, year, cell]."""

    births: FloatArray
    deaths: FloatArray

    @classmethod
    def of(cls, national: National, years: Sequence[int]) -> VitalRates:
        births: list[FloatArray] = []
        deaths: list[FloatArray] = []
        for year in years:
            start, length = _around(national, year + 1.0)
            top = min(national.open_age(year + 1.0), 100)
            ages = age_groups(0, top, 1, open_ended=True)
            summing = np.eye(len(AGES))[np.minimum(np.arange(top + 1), OPEN_AGE) // 5]
            people = national.population(year + 1.0, SEXES, ages) + 1e-9
            fertility = np.pad(national.fertility(start, length, ages[:-1]), ((0, 0), (0, 1)))
            of_women = fertility[:, None] * np.array([[1], [0]])
            for by_year, rates in ((births, of_women), (deaths, national.mortality(start, length, SEXES, ages))):
                by_year.append(((rates * people) @ summing / (people @ summing)).reshape(-1, CELLS))
        return cls(np.stack(births, axis=1), np.stack(deaths, axis=1))

    def components(
        self, population: FloatArray, birth_shares: FloatArray, national_draws: IntArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Births, deaths and net migrants as [draw, area, year], from `population` [draw, area, year, cell]."""
        fertility, mortality = (rates[national_draws % len(rates)] for rates in (self.births, self.deaths))

        def at_national_rates(rates: FloatArray) -> FloatArray:
            ends = (population[:, :, :-1], population[:, :, 1:])
            return np.mean([np.einsum("datc,dtc->dat", people, rates) for people in ends], axis=0)

        def varied(expected: FloatArray, lasting_sd: float) -> FloatArray:
            yearly_sd = np.sqrt(_YEARLY_SD**2 + 1 / (expected + 5))
            lasting = lasting_sd * rng.standard_normal((*expected.shape[:2], 1))
            events = expected * np.exp(lasting + yearly_sd * rng.standard_normal(expected.shape) - yearly_sd**2 / 2)
            return events * expected.sum(axis=1, keepdims=True) / events.sum(axis=1, keepdims=True)

        births = varied(birth_shares * at_national_rates(fertility).sum(axis=1, keepdims=True), _BIRTHS_SD)
        deaths = varied(at_national_rates(mortality), _MORTALITY_SD)
        return births, deaths, np.diff(population.sum(axis=-1, dtype=np.float64), axis=-1) - births + deaths


def _around(national: National, time: float) -> tuple[float, float]:
    """A window as long as the source's periods. Rates averaged over it change gradually, not every fifth year."""
    periods = national.periods
    half = min(periods, key=lambda period: abs(period.start + period.length / 2 - time)).length / 2
    half = max(0.5, min(half, time - periods[0].start, periods[-1].start + periods[-1].length - time))
    return time - half, 2 * half
