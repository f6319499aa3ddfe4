"""Births, infants, deaths and net migrants by area (docs/models/national-specification.md, eq. 16-17).

Births, deaths and net migrants carry each area exactly from one 1 July to the next. Infants are the survivors of
those births, so they never outnumber them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.graduation import MOST_INFANTS
from popstore.demography.measures import Measure
from popstore.demography.single_ages import INFANTS
from popstore.models.birth_groups import event_measure
from popstore.models.denominator.census_ages import CensusAges
from popstore.models.denominator.grid import AGES, CELLS, OPEN_AGE
from popstore.models.denominator.nation import national_infants
from popstore.models.national import National

# Censuses cannot tell deaths from departures, so an area's log mortality beside the nation's is an assumption.
_MORTALITY_SD = 0.15
# Nor do they show how an area differs in the infants that die or go uncounted, or the ups and downs of single years.
_BIRTHS_SD, _YEARLY_SD = 0.025, 0.015
_COMPONENTS = {
    "births": "Births in the twelve months from 1 July.",
    "deaths": "Deaths in the twelve months from 1 July.",
    "net_migrants": "Arrivals less departures, from home or abroad, in the twelve months from 1 July.",
}


@dataclass(frozen=True)
class VitalRates:
    """The figures of `national`, each as [draw, year, ...] for the draws of the run."""

    births: FloatArray  # in the twelve months before 1 July
    calendar_births: FloatArray
    infants: FloatArray  # on 1 July
    mortality: FloatArray  # [draw, year but the last, cell]: deaths a person in the twelve months from 1 July

    @classmethod
    def of(cls, national: National, years: Sequence[int], chosen: IntArray, raised: FloatArray) -> VitalRates:
        """`chosen` is the draw of `national` that each draw of the run goes with. Births are `raised` [year]."""

        def stacked(by_year: Sequence[FloatArray]) -> FloatArray:
            values = np.stack(np.broadcast_arrays(*by_year), axis=1) if by_year else np.empty((1, 0, CELLS))
            return values[chosen % len(values)].astype(np.float32)

        return cls(
            stacked([by * national.births(year - 0.5, 1) for year, by in zip(years, raised, strict=True)]),
            stacked([by * national.births(year, 1) for year, by in zip(years, raised, strict=True)]),
            stacked([national_infants(national, year + 0.5) for year in years]),
            stacked([_mortality(national, year + 1.0) for year in years[:-1]]),
        )

    def births_by_area(
        self,
        population: Measure,
        shares: FloatArray,
        level: FloatArray,
        ages: CensusAges,
        rng: np.random.Generator,
        *,
        keeps_nation: bool,
    ) -> FloatArray:
        """[draw, area, year]: the part of the births of `national` in the twelve months before 1 July (eq. 16).

        `shares` [draw, area, year] are the areas', and `level` [draw, year] is the anchor's births over those of
        `national`. A census that counts infants moves them: all of them or, with `keeps_nation`, only between areas.
        """
        parts = (
            _varied(shares * (level * self.births)[:, None].astype(np.float32), _BIRTHS_SD, rng) / self.births[:, None]
        )
        for y, year in enumerate(population.years):
            if year in ages.years:
                infants = (parts[..., y] * self.infants[:, y, None]).mean(axis=0)
                factors = ages.infant_factors(year, infants, population.draws[:, :, y, :, 0].sum(axis=-1).mean(axis=0))
                moved = parts[..., y] * factors
                parts[..., y] = moved * (level[:, y] / moved.sum(axis=1))[:, None] if keeps_nation else moved
        return parts

    def measures(self, population: Measure, parts: FloatArray, rng: np.random.Generator) -> list[Measure]:
        """`parts` are from `births_by_area`."""
        leaves, years, people = population.areas, population.years, population.draws
        # A calendar year has half of the twelve months before its 1 July, and half of those after.
        following = np.concatenate([parts[..., 1:], parts[..., -1:]], axis=-1)
        room = MOST_INFANTS * people[..., 0].sum(axis=-1)
        infants = np.minimum(parts * self.infants[:, None], room)[..., None, None]
        measures = [
            event_measure("births", (parts + following) / 2 * self.calendar_births[:, None], leaves, years),
            Measure(INFANTS, "Children under one on 1 July.", infants, leaves, years, ages=(AgeGroup(0, 1),)),
        ]
        if len(years) == 1:
            return measures
        cells = people.reshape(*people.shape[:3], CELLS)
        at_ends = (np.einsum("datc,dtc->dat", end, self.mortality) for end in (cells[:, :, :-1], cells[:, :, 1:]))
        births, deaths = (parts * self.births[:, None])[..., 1:], _varied(np.add(*at_ends) / 2, _MORTALITY_SD, rng)
        migrants = np.diff(cells.sum(axis=-1, dtype=np.float64), axis=-1) - births + deaths
        return measures + [
            Measure(name, description, values.astype(np.float32)[..., None, None], leaves, years[:-1], period=1)
            for (name, description), values in zip(_COMPONENTS.items(), (births, deaths, migrants), strict=True)
        ]


def _mortality(national: National, time: float) -> FloatArray:
    """[draw, cell]. Where the source has a year's own deaths, as in a war or an epidemic, the rates give those."""
    top = min(national.open_age(time), 100)
    ages = age_groups(0, top, 1, open_ended=True)
    summing = np.eye(len(AGES))[np.minimum(np.arange(top + 1), OPEN_AGE) // 5]
    people = national.population(time, SEXES, ages) + 1e-9
    deaths = national.mortality(*national.window(time), SEXES, ages) * people
    if (published := national.published_deaths(time - 0.5, 1)) is not None:
        deaths *= published / deaths.sum()
    return (deaths @ summing / (people @ summing)).reshape(-1, CELLS)


def _varied(expected: FloatArray, lasting_sd: float, rng: np.random.Generator) -> FloatArray:
    """Events as [draw, area, year], with each area's lasting and yearly errors. The nation's stay as they are."""
    yearly_sd = np.sqrt(_YEARLY_SD**2 + 1 / (expected + 5))
    lasting = lasting_sd * rng.standard_normal((*expected.shape[:2], 1), np.float32)
    events = expected * np.exp(lasting + yearly_sd * rng.standard_normal(expected.shape, np.float32) - yearly_sd**2 / 2)
    return events * (expected.sum(axis=1, keepdims=True) / np.maximum(events.sum(axis=1, keepdims=True), 1e-30))
