"""Mortality, fertility and the sex ratio at birth of any area in any cycle.

An area without values of its own has those of the area above it, and the nation has those of `national`. Outside
the periods for which an area has values, its ratio to the area above is held: the trends of Feeney's section 9.3.
Between two of them, it follows a straight line.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.life_tables import e0_from_survival
from popstore.errors import ModelError
from popstore.models.national import National
from popstore.models.projection import schedules
from popstore.models.projection.adjustment import quotient
from popstore.models.projection.assumptions import LEVELS, SCHEDULES, Assumptions, Entry
from popstore.models.projection.grid import Grid

Kind = Literal["mortality", "fertility", "srb"]


@dataclass(frozen=True)
class VitalRates:
    """Mortality is each cohort's probability of dying as [sex, cohort]; fertility is [age]; the sex ratio a number."""

    grid: Grid
    assumptions: Assumptions
    national: National | None
    _known: dict[tuple[Kind, str | None, int], FloatArray | None] = field(default_factory=dict, init=False)

    def has_own(self, kind: Kind, area: str) -> bool:
        nation = area == self.grid.geography.country and self.national is not None
        return nation or bool(self.assumptions.of(area, (*SCHEDULES[kind], *LEVELS[kind])))

    def in_cycle(self, kind: Kind, area: str, start: int) -> FloatArray:
        """The area's rates in the cycle from `start`: the mean of those in each of its years."""
        years = range(start, start + self.grid.step)
        values = [value for year in years if (value := self._value(kind, area, year)) is not None]
        if len(values) < len(years):
            measures = " or ".join(f"`{name}`" for name in SCHEDULES[kind])
            raise ModelError(
                f"{self.grid.geography[area].name} has no {kind} for some or all of {self.grid.period(start)}.",
                f"Give {measures} for that period under `assumptions`, for the area or one above it, "
                "or name a WPP source under `national`.",
            )
        return np.mean(values, axis=0)

    def _value(self, kind: Kind, area: str | None, year: int) -> FloatArray | None:
        """The rates that hold in one year. The area None is the source under `national`."""
        if area is None:
            year -= (year - self.grid.years.start) % self.grid.step
        if (kind, area, year) not in self._known:
            value = self._from_national(kind, year) if area is None else self._of_area(kind, area, year)
            self._known[kind, area, year] = value
        return self._known[kind, area, year]

    def _of_area(self, kind: Kind, area: str, year: int) -> FloatArray | None:
        patterns, levels = (self.assumptions.of(area, measures[kind]) for measures in (SCHEDULES, LEVELS))
        pattern, level = (next((e for e in entries if year in e.years), None) for entries in (patterns, levels))
        if pattern:
            rates: FloatArray | None = self._read(kind, pattern)
        else:
            rates = self._interpolated_or_trended(kind, area, year, patterns if level else [*patterns, *levels])
        if rates is None and patterns and (level or kind == "srb"):
            # With no trend to follow, an age pattern or a sex ratio stays as it is.
            rates = self._read(kind, _nearest(patterns, year))
        return self._at_level(rates, level) if level and rates is not None else rates

    def _interpolated_or_trended(self, kind: Kind, area: str, year: int, entries: Sequence[Entry]) -> FloatArray | None:
        """For a year that `entries` lack: between two of them, or the nearest changed as the area above changes."""
        last = max((entry.years[-1] for entry in entries if entry.years[-1] < year), default=None)
        next_ = min((entry.years[0] for entry in entries if entry.years[0] > year), default=None)
        if last is not None and next_ is not None:
            first, second = self._value(kind, area, last), self._value(kind, area, next_)
            return (
                None if first is None or second is None else first + (second - first) * (year - last) / (next_ - last)
            )
        now = self._above(kind, area, year)
        if not entries:
            return now
        nearest, step = _nearest(entries, year), self.grid.step
        anchor = nearest.years[-step:] if year > nearest.years.start else nearest.years[:step]
        own = _mean(lambda then: self._value(kind, area, then), anchor)
        before = _mean(lambda then: self._above(kind, area, then), anchor)
        if own is None or now is None or before is None:
            return None
        carried = own * quotient(now, before, 1.0)
        return np.minimum(carried, 1) if kind == "mortality" else carried

    def _above(self, kind: Kind, area: str, year: int) -> FloatArray | None:
        """Where the area above has nothing for a year outside the projection, the nearest year inside stands in."""
        parent, years = self.grid.geography[area].parent, self.grid.years
        value = self._value(kind, parent, year)
        return self._value(kind, parent, min(max(year, years[0]), years[-1] - 1)) if value is None else value

    def _read(self, kind: Kind, entry: Entry) -> FloatArray:
        self.assumptions.mark_used(entry)
        if kind == "mortality":
            return 1 - schedules.survival(entry, self.grid)
        return (
            schedules.fertility(entry, self.grid) if kind == "fertility" else np.array(schedules.single(entry, "both"))
        )

    def _at_level(self, pattern: FloatArray, entry: Entry) -> FloatArray:
        """An age pattern scaled to the `tfr` or `e0` that `entry` gives. The scale for `e0` is found by bisection."""
        self.assumptions.mark_used(entry)
        step = self.grid.step
        if entry.measure == "tfr":
            tfr = schedules.single(entry, "female")
            if tfr and not pattern.any():
                raise ModelError(f"{entry.place}: the rates to be scaled to it are all zero.", "Give `fertility`.")
            return pattern * quotient(tfr, step * pattern.sum(), 0.0)
        # One power of survival at all ages is a proportional change in the force of mortality.
        by_sex = any(row.sex != "both" for row in entry.rows)
        target = np.array([[schedules.single(entry, sex)] for sex in SEXES])
        low, high = np.full((2, 1), -8.0), np.full((2, 1), 5.0)
        for _ in range(45):
            middle = (low + high) / 2
            survival = (1 - pattern) ** np.exp(middle)
            e0 = e0_from_survival(survival, step)[:, None]
            too_long = (e0 if by_sex else e0.mean()) > target
            low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
        return 1 - survival

    def _from_national(self, kind: Kind, start: int) -> FloatArray | None:
        if self.national is None:
            return None
        grid, national, period = self.grid, self.national, (start + 0.5, self.grid.step)
        try:
            if kind == "mortality":
                return 1 - national.survival(*period, SEXES, grid.cohorts).mean(axis=0)
            if kind == "srb":
                return national.srb(*period).mean(axis=0)
            ages = [*grid.ages[:-1], AgeGroup(grid.open_age, grid.open_age + grid.step)]
            # Five-year rates, held through shorter steps, would make births leap every fifth year.
            around = national.window(start + 0.5 + grid.step / 2)
            is_coarse = around.length > grid.step and not national.has_yearly_births
            first, length = around if is_coarse else period
            rates = national.fertility(first, length, ages).mean(axis=0)
        except ModelError:
            if start in grid.cycles:
                raise
            return None
        if grid.open_age < (end := national.fertile_ages.stop):
            raise ModelError(
                f'"{national.name}" has births to women up to age {end:g}, but the ages end at {grid.open_age}+.',
                "Raise `open_age`, or give a base population with older age groups.",
            )
        # Only a step of over ten years puts mothers in the first age group.
        return np.concatenate([[0, rates[0] + rates[1]], rates[2:]])


def _nearest(entries: Sequence[Entry], year: int) -> Entry:
    return min(entries, key=lambda entry: max(entry.years.start - year, year - entry.years[-1]))


def _mean(value: Callable[[int], FloatArray | None], years: range) -> FloatArray | None:
    values = [one for year in years if (one := value(year)) is not None]
    return np.mean(values, axis=0) if values else None
