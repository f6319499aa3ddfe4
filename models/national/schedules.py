"""What a national source holds, by measure, sex and time, and the refusals when it lacks what is asked for."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit
from popstore.errors import ModelError

__all__ = ["Parts", "Schedule", "Schedules", "covers", "overlaps"]

# From this revision on, WPP's one-year rates and flows run from January. All others run from July.
_FIRST_ANNUAL_REVISION = 2022
# WPP gives migrants by their age at the end of the year in which they move, and so do its five-year sums.
_WPP_MIGRANTS_LAG = 0.5
_OF_BIRTHS: dict[str, Sex] = {"fertility": "female", "srb": "both"}
_FLOWS = ("net_migrants", "net_international_migrants", "births", "deaths")


@dataclass(frozen=True, eq=False)
class Schedule:
    """`values` is [draw, age]. Dates are decimal years; a stock starts and ends on the same one."""

    start: float
    end: float
    ages: tuple[AgeGroup, ...]
    values: FloatArray
    is_survival: bool = False  # Mortality as survival ratios, and not as death rates.
    lag: float = 0  # Migrants are labelled by their age this many years after they move.


Parts = list[tuple[Schedule, float]]  # each with the years for which it is in force


@dataclass(frozen=True, eq=False)
class Schedules:
    """`population`, `mortality`, `fertility`, `srb` and `net_migrants`, by measure and sex and in order of time.

    A source may also have totals by calendar year of `births`, `deaths` and `net_international_migrants`.
    """

    name: str
    held: Mapping[tuple[str, Sex], tuple[Schedule, ...]]

    @classmethod
    def from_series(cls, series: pl.DataFrame, name: str, revision: int | None) -> Schedules:
        if series["area_id"].n_unique() > 1:
            raise ModelError(f'"{name}" holds several areas, so it cannot give national figures.')
        calendar_years = (revision or 0) >= _FIRST_ANNUAL_REVISION
        wanted = series.filter(pl.col("measure").is_in(("population", "mortality", *_FLOWS, *_OF_BIRTHS)))
        grouped = wanted.sort("age_start").group_by("measure", "sex", "year", "year_end", maintain_order=True)
        found = defaultdict(list)
        for measure, sex, year, year_end, starts, ends, values in grouped.agg("age_start", "age_end", "value").rows():
            length = 0 if year_end is None else year_end - year
            start = year + (0.0 if calendar_years and length == 1 else 0.5)
            ages, lag = tuple(map(AgeGroup, starts, ends)), _WPP_MIGRANTS_LAG * (measure == "net_migrants")
            schedule = Schedule(start, start + length, ages, np.array([values], dtype=float), lag=lag)
            found[measure, _OF_BIRTHS.get(measure, sex)].append(schedule)
        return cls(name, {key: _finest(schedules) for key, schedules in found.items()})

    @classmethod
    def from_fit(cls, fit: Fit, name: str) -> Schedules:
        found = defaultdict(list)
        for measure in fit.measures:
            if measure.name not in ("population", "survival", "migration", *_OF_BIRTHS):
                continue
            if len(measure.areas) != 1:
                raise ModelError(
                    f"National figures are for one area, but this run has {measure.name} for {len(measure.areas)}.",
                    "Name a `wpp` source or a `reconstruction` run under `national:`.",
                )
            for t, s in np.ndindex(len(measure.years), len(measure.sexes)):
                start, values = (measure.years[t] or 0) + 0.5, np.array(measure.draws[:, 0, t, s], dtype=float)
                schedule = Schedule(start, start + (measure.period or 0), measure.ages, values)
                found[measure.name, _OF_BIRTHS.get(measure.name, measure.sexes[s])].append(schedule)
        for sex in SEXES:
            people = {one.start: one.values for one in found.get(("population", sex), ())}
            for one in found.pop(("survival", sex), ()):
                found["mortality", sex].append(replace(one, is_survival=True))
            # Half of a group's migrants have its age at the start of the step and half at the end: it is their age
            # when they move.
            for one in found.pop(("migration", sex), ()):
                found["net_migrants", sex].append(replace(one, values=one.values * people[one.start]))
        return cls(name, {key: _finest(schedules) for key, schedules in found.items()})

    def extended(self, other: Schedules) -> Schedules:
        """With the rates and migrants of `other` before and after this source's own."""
        held = dict(self.held)
        sexes = [sex for sex in SEXES if ("population", sex) in held]
        for (measure, sex), theirs in other.held.items():
            is_flow = measure == "net_migrants"
            # Yearly totals belong to the other's population. The migrants of a women-only source are women.
            if measure not in ("mortality", *_OF_BIRTHS) and not (is_flow and (len(sexes) > 1 or sex in sexes)):
                continue
            own = self.held.get((measure, sex), ())
            if span := self.held.get((measure, "female"), ()) if is_flow else own:
                before, after = (-np.inf, span[0].start), (span[-1].end, np.inf)
                theirs = (*_cut(theirs, *before, is_flow), *own, *_cut(theirs, *after, is_flow))
            held[measure, sex] = theirs
        return replace(self, held=held)

    def of(self, measure: str, sex: Sex) -> tuple[Schedule, ...]:
        if (measure, sex) not in self.held:
            others = [other for name, other in self.held if name == measure]
            raise self.lacks(f"{sex} {measure}, only {' and '.join(others)}" if others else measure)
        return self.held[measure, sex]

    def lacks(self, what: str) -> ModelError:
        return ModelError(f'"{self.name}" has no {what}.', "Name a source or run that has it under `national:`.")

    def around(self, date: float, sex: Sex) -> tuple[Schedule, ...]:
        """The population on this date if the source gives it, or else the one before and the one after."""
        held = self.of("population", sex)
        after = bisect.bisect_left(held, date - 1e-9, key=lambda one: one.start)
        if after < len(held) and held[after].start <= date + 1e-9:
            around = held[after : after + 1]
        elif 0 < after < len(held):
            around = held[after - 1 : after + 1]
        else:
            raise ModelError(
                f'"{self.name}" gives the population from 1 July {int(held[0].start)} to 1 July '
                f"{int(held[-1].start)}, but it is needed on {date:g}.",
                "Keep the censuses and `until` within those years, or use national figures that cover more.",
            )
        for one in around:
            whole = one.ages[0].start == 0 and one.ages[-1].end is None and len(one.ages) > 1
            if not whole or any(younger.end != older.start for younger, older in pairwise(one.ages)):
                raise ModelError(
                    f'"{self.name}" lacks {sex} age groups from 0 to an open group, each once, in {int(one.start)}.'
                )
        return around

    def during(self, measure: str, sex: Sex, start: float, length: float) -> Parts:
        """The schedules in force in a period, all of which they must cover."""
        held = self.of(measure, sex)
        parts = overlaps(held, start, start + length)
        self.require_cover(measure, parts, start, length, f" It has {held[0].start:g} to {held[-1].end:g}.")
        return parts

    def require_cover(self, what: str, parts: Parts, start: float, length: float, known: str = "") -> None:
        if length <= 0:
            raise ValueError(f"a period must have a length above zero, not {length}")
        if not covers(parts, length):
            raise ModelError(
                f'"{self.name}" lacks {what} for some or all of {start:g} to {start + length:g}.{known}',
                "Keep the censuses and `until` within its years, or use national figures that cover more.",
            )


def overlaps(schedules: Iterable[Schedule], start: float, end: float) -> Parts:
    """The schedules in force between two dates."""
    shared = ((schedule, min(end, schedule.end) - max(start, schedule.start)) for schedule in schedules)
    return [(schedule, years) for schedule, years in shared if years > 1e-9]


def covers(parts: Parts, length: float) -> bool:
    return sum(years for _, years in parts) > length - 1e-6


def _cut(schedules: Sequence[Schedule], start: float, end: float, is_flow: bool) -> list[Schedule]:
    """What lies between two dates. A rate holds in any part of its period, and a flow is shared out."""
    return [
        replace(
            one,
            start=max(one.start, start),
            end=min(one.end, end),
            values=one.values * (years / (one.end - one.start)) if is_flow else one.values,
        )
        for one, years in overlaps(schedules, start, end)
    ]


def _finest(schedules: list[Schedule]) -> tuple[Schedule, ...]:
    """Where a measure is given both for single years and for longer periods, the single years are kept."""
    kept: list[Schedule] = []
    for schedule in sorted(schedules, key=lambda s: s.end - s.start):
        if not any(other.start < schedule.end and schedule.start < other.end for other in kept):
            kept.append(schedule)
    return tuple(sorted(kept, key=lambda s: s.start))
