"""The national figures in the model's cells, and how far the censuses are from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.arrays import FloatArray, IntArray, interpolation_weights
from popstore.demography.graduation import graduate, single_ages, with_infants
from popstore.errors import ModelError
from popstore.evidence.completion import completed
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Table
from popstore.models.denominator.grid import AGES, CELLS, is_complete, overlap
from popstore.models.national import National

# A census of less than this part of the people does not show the level of the nation.
_LEAST_COUNTED = 0.75
# How far a place's age structure lastingly differs from that of `national`, to set against Poisson chance.
_LASTING_SD = 0.15
# A cell in which `national` has next to nobody must not multiply its cohort without limit.
_MOST_BY_CHANCE = 10


def within_dates(national: National, time: float) -> float:
    """A reconstruction ends on 1 July of its last census year, and serves for all that year."""
    first, last = national.dates[0], national.dates[-1]
    return float(np.clip(time, first, last)) if first - 0.5 <= time < last + 0.5 else time


def national_cells(national: National, times: Sequence[float]) -> FloatArray:
    """[draw, time, cell]."""
    near = [within_dates(national, time) for time in times]
    return national.population(near, SEXES, AGES).reshape(-1, len(times), CELLS)


def national_infants(national: National, time: float) -> FloatArray:
    """[draw]: the source's own if it tells single years apart, or else the survivors of the last year's births."""
    if national.has_single_ages(time) or national.has_yearly_births:
        return national.population(time, SEXES, [AgeGroup(0, 1)]).sum(axis=(1, 2))
    return national.births(time - 1, 1) * national.infants_per_birth(time)


def national_single_ages(national: National, time: float) -> FloatArray:
    """[sex, single age], on average over the draws."""
    time = within_dates(national, time)
    people = national.population(time, SEXES, single_ages(AGES)).mean(axis=0)
    with suppress(ModelError):  # Without births, infants come from the smooth curve like any other age.
        infants = national_infants(national, time).mean()
        people[:, :5] = with_infants(people[:, :5], infants * people[:, 0] / (people[:, 0].sum() + 1e-9))
    return people


def in_single_ages(national: National, times: Sequence[float], cells: FloatArray) -> FloatArray:
    """The mean of `cells` [draw, time, cell] as [time, sex, single age], in the pattern of `national`."""
    guide = np.array([national_single_ages(national, time) for time in times])
    return graduate(cells.mean(axis=0).reshape(len(times), len(SEXES), len(AGES)), AGES, guide)[0]


def _years_older(ratios: FloatArray, years: float) -> FloatArray:
    """[cell]: ratios moved along their cohorts. They are 1 for those not yet born or no longer alive."""
    starts = 5.0 * np.arange(-1, len(AGES) + 1)
    by_sex = np.pad(ratios.reshape(len(SEXES), -1), [(0, 0), (1, 1)], constant_values=1)
    return np.concatenate([np.interp(starts[1:-1] - years, starts, own) for own in by_sex])


def has_every_area(count: Enumeration) -> bool:
    return bool((count.partition.owner >= 0).all())


def _whole_table(count: Enumeration, counts: Sequence[Enumeration]) -> Table | None:
    """The nation by one census, or None if it counts too little of it.

    An area that it lacks is filled in, by its ratio to the rest in the other censuses. Otherwise one district that
    enumerators could not reach would cost the run all that the census says of the nation's size.
    """
    geography, owner = count.geography, count.partition.owner
    everywhere = np.arange(len(owner))
    if has_every_area(count) or not count.blocks:
        return count.table(everywhere)
    inside_missed = {leaf for area in count.missed_areas for leaf in geography.leaves_of(area)}
    absent = {geography.leaves[leaf] for leaf in np.flatnonzero(owner < 0)} - inside_missed
    whole = completed(replace(count, missed_areas=count.missed_areas | absent), counts).table(everywhere)
    counted = count.table(np.flatnonzero(owner >= 0))
    return whole if whole and counted and counted.people.sum() >= _LEAST_COUNTED * whole.people.sum() else None


@dataclass(frozen=True)
class Nation:
    national: National
    whole_counts: tuple[tuple[Enumeration, Table], ...]  # The best count of the whole nation in each year that has one.
    log_gaps: FloatArray  # [draw of `national`, whole count, cell]: the log of census over `national`
    other_years: tuple[int, ...]  # Their censuses count too little of the nation to show its level.

    @classmethod
    def of(cls, national: National, counts: Sequence[Enumeration]) -> Nation:
        def rank(count: Enumeration, table: Table) -> tuple[bool, bool, bool, int]:
            return is_complete(table.shape), has_every_area(count), not count.is_sample, table.people.size

        whole = [(count, table) for count in counts if (table := _whole_table(count, counts)) and table.people.any()]
        whole.sort(key=lambda pair: rank(*pair))
        best = tuple(sorted({count.year: (count, table) for count, table in whole}.values(), key=lambda p: p[0].date))
        gaps = np.zeros((national.draws, len(best), CELLS))
        # A coarse table takes its pattern by age from the finer ones around it.
        done: list[int] = []
        for c in sorted(range(len(best)), key=lambda c: (not is_complete(best[c][1].shape), -best[c][1].people.size)):
            count, table = best[c]
            if done:
                gaps[:, c] = interpolation_weights([best[d][0].time for d in done], [count.time]).T[0] @ gaps[:, done]
            rows, people = overlap(table.shape), national_cells(national, [count.time])[:, 0] + 1e-6
            ratio = np.maximum(table.people.ravel(), 0.1) / ((people * np.exp(gaps[:, c])) @ rows.T)
            gaps[:, c] += np.log(ratio @ rows + 1 - rows.sum(axis=0))
            done.append(c)
        return cls(national, best, gaps, tuple(sorted({c.year for c in counts} - {c.year for c, _ in best})))

    def census_level(self, times: Sequence[float]) -> FloatArray:
        """[draw of `national`, time, cell]. Each cell's log gap is linear between censuses, and constant after them.

        But what is chance among few people stays with their cohort. Otherwise an island that happened to have nobody
        aged 60-64 would never have any, whoever was aged 55-59.
        """
        people = national_cells(self.national, times)
        if not self.whole_counts:
            return people
        census_times = [count.time for count, _ in self.whole_counts]
        weights = interpolation_weights(census_times, times).T
        of_cohorts = [
            [_years_older(np.exp(chance), time - then) for then, chance in zip(census_times, self._chance, strict=True)]
            for time in times
        ]
        return people * np.exp(weights @ (self.log_gaps - self._chance)) * np.einsum("tk,tkc->tc", weights, of_cohorts)

    @cached_property
    def _chance(self) -> FloatArray:
        """[whole count, cell]: the part of each log gap that is put down to the smallness of the count."""
        given = national_cells(self.national, [count.time for count, _ in self.whole_counts]) + 1e-6
        counted = (given * np.exp(self.log_gaps)).mean(axis=0)
        expected = given.mean(axis=0) * (counted.sum(axis=1) / given.mean(axis=0).sum(axis=1))[:, None]
        weight = 1 / (1 + _LASTING_SD**2 * np.maximum(counted, expected))
        lasting = (1 - weight) * np.log((counted + 1) / (expected + 1))
        return np.minimum(np.log(counted / expected) - lasting, np.log(_MOST_BY_CHANCE))

    def total_gaps(self, figures: Callable[[Sequence[float]], FloatArray] | None = None) -> dict[int, float]:
        """By year, the census over `national` or other figures, less one, for the sexes and ages that it counts."""
        gaps, figures = {}, figures or partial(national_cells, self.national)
        for count, table in self.whole_counts:
            people = overlap(table.shape) @ figures([count.time]).mean(axis=(0, 1))
            gaps[count.year] = float(table.people.sum() / people.sum() - 1)
        return gaps

    def chosen_draws(self, draws: int) -> IntArray:
        """Which draw of `national` each draw of the run goes with."""
        return np.arange(draws) * self.national.draws // draws
