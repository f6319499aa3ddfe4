"""A proxy's yearly figures summed to one set of areas, so that each area's coverage can be followed over time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray
from popstore.evidence.regrouping import connected
from popstore.evidence.rounds import Ground, Overlay, Round


@dataclass(frozen=True)
class Panel:
    """Arrays are [area, year], and NaN where any part of an area has no figure."""

    areas: tuple[Ground, ...]
    spans: FloatArray  # [year, start or end]
    reported: FloatArray
    log_values: FloatArray
    variance: FloatArray
    unused: tuple[str, ...]  # The source's area, for each of its yearly figures that is in no sum.

    @classmethod
    def of(cls, rates: pl.DataFrame, overlay: Overlay) -> Panel:
        """From `months.yearly_rates`, with each row's known `coverage`. A year needs two areas to be of any use."""
        # Where an area was divided in the course of a year, whichever was reported for longer comes first.
        years = rates.sort("year", "observed", "area_id", descending=[False, True, False]).partition_by("year")
        areas = _steady_areas(overlay, years)
        overlay = Overlay(overlay.geography, tuple(connected([*overlay.units, *areas])))
        sums = np.full((3, len(areas), len(years)), np.nan)
        unused: list[str] = []
        for y, year in enumerate(years):
            figures = {area: rest for area, *rest in year.select("area_id", "rate", "coverage", "variance").rows()}
            parts = overlay.grounds(list(figures))
            for a, area in enumerate(areas):
                if area in parts:
                    sums[:, a, y] = _summed(*np.array([figures.pop(part) for part in parts[area]]).T)
            unused += figures
        usable = np.isfinite(sums[1]).sum(axis=0) > 1
        spans = np.array([year.select("start", "end").row(0) for year in years]).reshape(-1, 2)
        reported, log_values, variance = sums[..., usable]
        return cls(tuple(areas), spans[usable], reported, log_values, variance, tuple(unused))

    @property
    def times(self) -> FloatArray:
        return self.spans.mean(axis=1)

    def rounds(self, spikes: FloatArray, steps: FloatArray) -> list[Round]:
        """With these variances added. A step that follows a missing figure moves back to the last one there is."""
        rounds, step = [], np.zeros(len(self.areas))
        for y, (start, end) in reversed(list(enumerate(self.spans))):
            seen, step = np.isfinite(self.log_values[:, y]), step + steps[:, y]
            areas = tuple(area for area, has in zip(self.areas, seen, strict=True) if has)
            figures = self.reported[seen, y], self.log_values[seen, y], self.variance[seen, y] + spikes[seen, y]
            rounds.append(Round(start, end, areas, *figures, step[seen]))
            step[seen] = 0
        return rounds[::-1]


def _steady_areas(overlay: Overlay, years: Sequence[pl.DataFrame]) -> list[Ground]:
    """The areas of the year that has most, and then those of other years wherever they fill a gap."""
    maps = dict.fromkeys(tuple(year["area_id"]) for year in reversed(years))
    areas: list[Ground] = []
    taken: set[str] = set()
    for grounds in sorted((overlay.grounds(area_ids) for area_ids in maps), key=len, reverse=True):
        areas += [ground for ground in grounds if taken.isdisjoint(ground)]
        taken.update(*areas)
    return sorted(areas, key=min)


def _summed(rates: FloatArray, coverage: FloatArray, variance: FloatArray) -> tuple[float, float, float]:
    """The parts' total, the log of the people that it stands for, and its variance. A zero is taken for a half."""
    people = np.where(rates > 0, rates, 0.5) / coverage
    return rates.sum(), np.log(people.sum()), (people / people.sum()) ** 2 @ variance
