"""The draws of the rates: events over each draw of their person-time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.periods import Period
from popstore.errors import InputError
from popstore.queries.estimated import Estimated
from popstore.queries.rates.events import Cell, Events, Rate, Stratum
from popstore.queries.zones import Zoning

MOST_VALUES = 500_000_000  # of draws held at once: 2 GB

_POISSON_DRAWS = 2000
_CELLS_AT_ONCE = 200
# With fewer people than this, in the median, a place or an age is taken to be empty.
_FEWEST_PEOPLE = 1.0
# A standardised rate can do without empty ages that have no events, up to this much of the standard.
_NEGLIGIBLE_WEIGHT = 0.01


@dataclass(frozen=True)
class Division:
    """Iterating gives some rows, their median population, and their rates as [row, draw], with NaN for an empty one.

    It gives the same draws each time.
    """

    rates: Sequence[Rate]
    people: FloatArray  # [one group's people in one area and year, draw]
    terms: Mapping[Cell, Sequence[tuple[int, float]]]  # the rows of `people` that make a cell's person-years
    per: float
    seed: int | None  # of the chance variation of the counts, if it is wanted
    annualise: bool

    @classmethod
    def of(
        cls, estimated: Estimated, zoning: Zoning, events: Events, per: float, poisson: bool, annualise: bool
    ) -> Division:
        during, index, terms = cache(estimated.during), dict[tuple, int](), {}
        for cell in {cell: None for rate in events.rates for stratum in rate.strata for cell in stratum.cells}:
            terms[cell] = [
                (index.setdefault((year, cell.people, cell.area), len(index)), weight)
                for year, weight in during(cell.period).items()
            ]
        require_room(len(index) * estimated.run["draws"])
        groups = {group: i for i, group in enumerate(dict.fromkeys(group for _, group, _ in index))}
        areas = {area: i for i, area in enumerate(dict.fromkeys(area for _, _, area in index))}
        wanted = defaultdict(list)
        for (year, group, area), row in index.items():
            wanted[year].append((row, groups[group], areas[area]))
        people = np.empty((len(index), estimated.run["draws"]), np.float32)
        by_year = estimated.draws(list(groups), list(areas), list(wanted), zoning)
        for of_year, draws in zip(wanted.values(), by_year, strict=True):
            rows, group, area = np.transpose(of_year)
            people[rows] = draws[group, area]
        return cls(events.rates, people, terms, per, estimated.run["seed"] if poisson else None, annualise)

    def __iter__(self) -> Iterator[tuple[range, FloatArray, FloatArray]]:
        rng = None if self.seed is None else np.random.default_rng(self.seed)
        first, cells = 0, 0
        for last, rate in enumerate(self.rates, start=1):
            cells += sum(len(stratum.cells) for stratum in rate.strata)
            if cells >= _CELLS_AT_ONCE or last == len(self.rates):
                yield range(first, last), *self._draws(self.rates[first:last], rng)
                first, cells = last, 0

    def _draws(self, rates: Sequence[Rate], rng: np.random.Generator | None) -> tuple[FloatArray, FloatArray]:
        strata = [stratum for rate in rates for stratum in rate.strata]
        sizes = np.array([len(rate.strata) for rate in rates])
        starts = np.cumsum(sizes) - sizes
        below = self._summed(strata, lambda stratum: [1] * len(stratum.cells))
        years = np.array([_years({cell.period for cell in stratum.cells}) for stratum in strata])
        of_events = np.array([bool(stratum.cells[0].people.event) for stratum in strata])
        people = below / np.where(of_events, 1, years)[:, None] if self.annualise else self._summed(strata, _as_people)
        medians = _medians(people)
        is_empty = (below <= 0).any(axis=1) | (medians / np.where(of_events, years, 1) < _FEWEST_PEOPLE)

        above, weights = np.array([(stratum.events, stratum.weight) for stratum in strata]).T
        lost = np.add.reduceat(is_empty * np.where(above > 0, 1, weights), starts)
        below = np.where(is_empty[:, None], np.inf, below if self.annualise else people)
        above = above[:, None]
        if rng:
            # The posterior of a Poisson mean under Jeffreys's prior, whose half an event the ages share among them.
            shape = above + 0.5 / np.repeat(sizes, sizes)[:, None]
            above = rng.gamma(shape, size=(len(strata), max(below.shape[1], _POISSON_DRAWS)))
            below = below[:, np.arange(above.shape[1]) % below.shape[1]]
        draws = self.per * weights[:, None] * above / below
        if len(strata) > len(rates):
            draws, medians = np.add.reduceat(draws, starts), _medians(np.add.reduceat(people, starts))
        draws[lost > _NEGLIGIBLE_WEIGHT] = np.nan
        return medians, draws

    def _summed(self, strata: Sequence[Stratum], factors: Callable[[Stratum], Sequence[float]]) -> FloatArray:
        """The cells' person-years, births or pregnancies, each times its factor, as [stratum, draw]."""
        terms = [
            (i, row, factor * weight)
            for i, stratum in enumerate(strata)
            for cell, factor in zip(stratum.cells, factors(stratum), strict=True)
            for row, weight in self.terms[cell]
        ]
        stratum, row, weight = zip(*terms, strict=True)
        rows, column = np.unique(row, return_inverse=True)
        matrix = np.zeros((len(strata), len(rows)))
        np.add.at(matrix, (np.array(stratum), column), weight)
        return matrix @ self.people[rows]


def require_room(values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"These rates need {values:,} draws at once, and the limit is {MOST_VALUES:,}.",
            "Ask for fewer areas, years or ages at a time.",
        )


def _as_people(stratum: Stratum) -> list[float]:
    """What makes person-years into people. Each counts once, though a campaign may reach two areas in two months."""
    days = stratum.days_observed or [cell.period.days for cell in stratum.cells]
    return [
        1 if cell.people.event else cell.period.days / observed / _length(cell.period)
        for cell, observed in zip(stratum.cells, days, strict=True)
    ]


def _medians(draws: FloatArray) -> FloatArray:
    """Of each row. Sorting is several times quicker than numpy's own median."""
    ordered, count = np.sort(draws, axis=1), draws.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def _years(periods: set[Period]) -> float:
    """The time that some periods cover between them."""
    total, reached = 0.0, None
    for start, end in sorted(periods):
        if reached is None or end > reached:
            total, reached = total + _length(Period(max(start, reached or start), end)), end
    return total


@lru_cache(maxsize=2**14)
def _length(period: Period) -> float:
    return period.years
