"""Values by age for one date or period, as national figures hold them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.ages import AgeGroup, Sex
from popstore.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models.measures import Measure

# From this revision on, WPP's one-year rates and flows run from January. All others run from July.
_FIRST_ANNUAL_REVISION = 2022


@dataclass(frozen=True, eq=False)
class Schedule:
    """`values` is [draw, age]. Dates are decimal years; a stock starts and ends on the same one."""

    start: float
    end: float
    ages: tuple[AgeGroup, ...]
    values: FloatArray


Schedules = dict[tuple[str, Sex], tuple[Schedule, ...]]  # by measure and sex, in order of time


def from_series(series: pl.DataFrame, revision: int | None) -> Schedules:
    """Where a measure is given both for single years and for longer periods, the single years are kept."""
    calendar_years = (revision or 0) >= _FIRST_ANNUAL_REVISION
    found = defaultdict(list)
    grouped = series.sort("age_start").group_by("measure", "sex", "year", "year_end", maintain_order=True)
    for measure, sex, year, year_end, starts, ends, values in grouped.agg("age_start", "age_end", "value").iter_rows():
        length = 0 if year_end is None else year_end - year
        start = year + (0.0 if calendar_years and length == 1 else 0.5)
        ages = tuple(map(AgeGroup, starts, ends))
        found[measure, sex].append(Schedule(start, start + length, ages, np.array([values], dtype=float)))
    return {key: _finest(schedules) for key, schedules in found.items()}


def from_measures(measures: Iterable[Measure]) -> Schedules:
    found = defaultdict(list)
    for measure in measures:
        if len(measure.areas) != 1:
            raise ModelError(
                f"National figures are for one area, but this run has {measure.name} for {len(measure.areas)}.",
                "Name a `wpp` source or a `reconstruction` run under `national:`.",
            )
        for t, year in enumerate(measure.years):
            for s, sex in enumerate(measure.sexes):
                if year is not None:
                    values = np.array(measure.draws[:, 0, t, s], dtype=float)
                    end = year + 0.5 + (measure.period or 0)
                    found[measure.name, sex].append(Schedule(year + 0.5, end, measure.ages, values))
    return {key: _finest(schedules) for key, schedules in found.items()}


def _finest(schedules: list[Schedule]) -> tuple[Schedule, ...]:
    kept: list[Schedule] = []
    for schedule in sorted(schedules, key=lambda s: s.end - s.start):
        if not any(other.start < schedule.end and schedule.start < other.end for other in kept):
            kept.append(schedule)
    return tuple(sorted(kept, key=lambda s: s.start))


def overlaps(schedules: Sequence[Schedule], start: float, end: float) -> list[tuple[Schedule, float]]:
    """The schedules in force between two dates, each with the years for which it is."""
    shared = ((schedule, min(end, schedule.end) - max(start, schedule.start)) for schedule in schedules)
    return [(schedule, years) for schedule, years in shared if years > 1e-9]


def shares(held: Sequence[AgeGroup], wanted: Sequence[AgeGroup]) -> FloatArray:
    """The matrix [held, wanted] of the part of each held group that lies in each wanted one, if spread evenly."""
    starts, stops = np.array([(age.start, age.stop) for age in held]).T[:, :, None]
    lows, highs = np.array([(age.start, age.stop) for age in wanted]).T[:, None, :]
    stops = np.where(np.isinf(stops), starts + 1, stops)
    return np.maximum(np.minimum(stops, highs) - np.maximum(starts, lows), 0) / (stops - starts)
