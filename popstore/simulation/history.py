"""The cohort-component projection that is the truth: single ages, both sexes, from one 1 July to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.simulation.places import Places
from popstore.simulation.rates import AGES, BOYS_PER_GIRL, Rates

# The share of the first year's risk of death that has passed, on average, for the infants alive on a given day.
_EARLY_INFANT_RISK = 0.8
# How many times more a mover is drawn to a county of the same province than to one like it elsewhere.
_NEARNESS = 5.0


@dataclass(frozen=True)
class Moves:
    """A year's internal migration, in factors, because origin by destination by age would not fit in memory.

    Movers from county i to another county j number `senders[i] * receivers[j]`, times `_NEARNESS` in one province.
    """

    places: Places
    senders: FloatArray  # [county, sex, age]
    receivers: FloatArray  # [county, sex, age]

    def arrivals(self, level: str) -> FloatArray:
        """[area, sex, age]. Moves within an area are not counted."""
        return self.places.summed(self.receivers, level) * _elsewhere(self.places, self.senders, level)

    def departures(self, level: str) -> FloatArray:
        return self.places.summed(self.senders, level) * _elsewhere(self.places, self.receivers, level)

    def origins_of(self, area: int, level: str) -> FloatArray:
        """[origin, sex, age] of those who moved into one area."""
        province = self.places.province[self.places.first_counties(level)]
        nearness = np.where(province == province[area], _NEARNESS, 1.0)
        nearness[area] = 0
        receiver = self.places.summed(self.receivers, level)[area]
        return nearness[:, None, None] * self.places.summed(self.senders, level) * receiver


def _elsewhere(places: Places, by_county: FloatArray, level: str) -> FloatArray:
    """For each area, the sum over the counties outside it, weighted by nearness."""
    own = places.summed(by_county, level)
    if len(own) == 1:
        return np.zeros_like(own)
    provinces = places.summed(by_county, "province")
    near = provinces.sum(axis=0) + (_NEARNESS - 1) * provinces
    return np.maximum(near[places.province[places.first_counties(level)]] - _NEARNESS * own, 0)


@dataclass(frozen=True)
class Year:
    """What happened in twelve months. Arrays are [county, sex, age], by the age reached at their end."""

    births: FloatArray  # [county, sex]
    deaths: FloatArray
    moves: Moves
    immigrants: FloatArray
    emigrants: FloatArray
    population: FloatArray  # at the end


def one_year_older(by_age: FloatArray) -> FloatArray:
    older = np.zeros_like(by_age)
    older[..., 1:] = by_age[..., :-1]
    older[..., -1] += by_age[..., -1]
    return older


def survival_into(hazard: FloatArray) -> FloatArray:
    """The chance of living through a year, by the age reached at its end. For age 0, from birth."""
    risk = np.empty_like(hazard)
    risk[..., 0] = _EARLY_INFANT_RISK * hazard[..., 0]
    risk[..., 1] = (1 - _EARLY_INFANT_RISK) * hazard[..., 0] + hazard[..., 1] / 2
    risk[..., 2:] = (hazard[..., 1:-1] + hazard[..., 2:]) / 2
    return np.exp(-risk)


def advance(places: Places, rates: Rates, year: int, population: FloatArray) -> Year:
    """From 1 July of `year`: people are born and die, and then the survivors move."""
    survival = survival_into(rates.hazard(year))
    cohorts = one_year_older(population)
    women = (population[:, 0] + cohorts[:, 0] * survival[:, 0]) / 2
    births = np.outer((women * rates.fertility(year)).sum(axis=1), [1, BOYS_PER_GIRL]) / (1 + BOYS_PER_GIRL)
    cohorts[..., 0] = births
    survivors = cohorts * survival

    # An exponent under one keeps a city from swallowing the country.
    size = population.sum(axis=(1, 2))
    receivers = rates.appeal(year) * ((size / size.sum()) ** 0.92)[:, None, None]
    leavers = survivors * rates.leaving(year) * (len(size) > 1)
    choices = _elsewhere(places, receivers, "county")
    moves = Moves(places, np.divide(leavers, choices, out=np.zeros_like(leavers), where=choices > 0), receivers)

    arriving, departing = rates.international(year)
    immigrants = arriving * survivors.sum(axis=0) * receivers / receivers.sum(axis=0)
    emigrants = departing * survivors
    end = survivors - leavers + moves.arrivals("county") + immigrants - emigrants
    return Year(births, cohorts - survivors, moves, immigrants, emigrants, end)


@dataclass(frozen=True)
class History:
    """Counties' populations from `first_kept`, and the nation's population and rates from `start`."""

    places: Places
    rates: Rates
    start: int
    first_kept: int
    counties: FloatArray  # [year, county, sex, age]
    nation: FloatArray  # [year, sex, age]
    hazard: FloatArray  # [year, sex, age], one year fewer
    fertility: FloatArray  # [year, age]
    net_migrants: FloatArray  # [year]

    def population(self, time: float) -> FloatArray:
        """[county, sex, age] at a decimal year, on a straight line between one 1 July and the next."""
        index, part = divmod(time - 0.5 - self.first_kept, 1)
        before = self.counties[int(index)]
        return before + part * (self.counties[int(index) + 1] - before) if part else before.copy()

    def year(self, year: int) -> Year:
        """Worked out again when asked for, which keeps a country of thousands of counties small."""
        return advance(self.places, self.rates, year, self.counties[year - self.first_kept])


def run_history(
    rng: np.random.Generator, places: Places, rates: Rates, years: range, kept: range, total: tuple[int, float]
) -> History:
    """Project a stable population through `years`, and scale it to `total`, which is a year and its people."""
    sizes = np.exp(0.75 * rng.standard_normal(len(places.is_city)))
    sizes[places.is_city] = np.sqrt(sizes[places.is_city]) * 1.6
    population = np.cumprod(survival_into(rates.hazard(years[0])), axis=-1) * np.exp(-rates.regime.early_growth * AGES)
    population[:, 1] *= BOYS_PER_GIRL
    population *= (sizes / population.sum(axis=(1, 2)))[:, None, None]

    counties = np.empty((len(kept), *population.shape))
    nation, hazard, fertility, net_migrants = [], [], [], []
    for year in years:
        nation.append(population.sum(axis=0))
        if year in kept:
            counties[year - kept[0]] = population
        if year == years[-1]:
            break
        hazard.append((rates.hazard(year) * population).sum(axis=0) / nation[-1])
        fertility.append((rates.fertility(year) * population[:, 0]).sum(axis=0) / nation[-1][0])
        events = advance(places, rates, year, population)
        net_migrants.append(events.immigrants.sum() - events.emigrants.sum())
        population = events.population

    scale = total[1] / nation[total[0] - years[0]].sum()
    counties *= scale
    return History(
        places,
        rates,
        years[0],
        kept[0],
        counties,
        scale * np.array(nation),
        np.array(hazard),
        np.array(fertility),
        scale * np.array(net_migrants),
    )


def abridged_life_table(hazard: FloatArray, starts: list[int]) -> tuple[FloatArray, FloatArray]:
    """Death rates [..., age group] and life expectancy at birth, from single ages."""
    alive = np.exp(hazard - np.cumsum(hazard, axis=-1))
    deaths = alive * -np.expm1(-hazard)
    deaths[..., -1] = alive[..., -1]
    person_years = deaths / hazard
    person_years[..., 0] = np.exp(-_EARLY_INFANT_RISK * hazard[..., 0])
    rates = np.add.reduceat(deaths, starts, axis=-1) / np.add.reduceat(person_years, starts, axis=-1)
    return rates, person_years.sum(axis=-1)
