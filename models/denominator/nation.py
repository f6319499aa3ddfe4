"""The national figures in the model's cells, and how far the censuses are from them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.graduation import graduate, single_ages, with_infants
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Table
from popstore.models.denominator.grid import AGES, CELLS, is_complete, overlap
from popstore.models.national import National
from popstore.models.national.uncertainty import interpolation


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


@dataclass(frozen=True)
class Nation:
    national: National
    whole_counts: tuple[tuple[Enumeration, Table], ...]  # The best count of the whole nation in each year that has one.
    log_gaps: FloatArray  # [draw of `national`, whole count, cell]: the log of census over `national`

    @classmethod
    def of(cls, national: National, counts: Sequence[Enumeration]) -> Nation:
        everywhere = np.arange(len(counts[0].partition.owner))
        whole = [(count, table) for count in counts if (table := count.table(everywhere)) and table.people.any()]
        whole.sort(key=lambda pair: (is_complete(pair[1].shape), not pair[0].is_sample, pair[1].people.size))
        best = tuple(sorted({count.year: (count, table) for count, table in whole}.values(), key=lambda p: p[0].date))
        gaps = np.zeros((national.draws, len(best), CELLS))
        # A coarse table takes its pattern by age from the finer ones around it.
        done: list[int] = []
        for c in sorted(range(len(best)), key=lambda c: (not is_complete(best[c][1].shape), -best[c][1].people.size)):
            count, table = best[c]
            if done:
                gaps[:, c] = interpolation([count.time], [best[d][0].time for d in done])[0] @ gaps[:, done]
            rows, people = overlap(table.shape), national_cells(national, [count.time])[:, 0] + 1e-6
            ratio = np.maximum(table.people.ravel(), 0.1) / ((people * np.exp(gaps[:, c])) @ rows.T)
            gaps[:, c] += np.log(ratio @ rows + 1 - rows.sum(axis=0))
            done.append(c)
        return cls(national, best, gaps)

    def census_level(self, times: Sequence[float]) -> FloatArray:
        """[draw of `national`, time, cell]. Each cell's gap is linear between censuses, and constant after them."""
        people = national_cells(self.national, times)
        if not self.whole_counts:
            return people
        return people * np.exp(interpolation(times, [count.time for count, _ in self.whole_counts]) @ self.log_gaps)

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
