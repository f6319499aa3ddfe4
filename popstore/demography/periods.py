"""Stretches of time, over which events are counted and people are at risk."""

from __future__ import annotations

import datetime
from typing import NamedTuple

# The periods that a year is divided into, with the months in each.
STEPS = {"month": 1, "quarter": 3, "year": 12}


class Period(NamedTuple):
    """The days from `start` up to but not including `end`."""

    start: datetime.date
    end: datetime.date

    @classmethod
    def of_months(cls, year: int, month: int, months: int) -> Period:
        """From the first of a month. A `month` above 12 lies in a later year."""
        return cls(*(datetime.date(year + m // 12, m % 12 + 1, 1) for m in (month - 1, month - 1 + months)))

    @classmethod
    def of_years(cls, year: int, years: int = 1) -> Period:
        return cls.of_months(year, 1, 12 * years)

    @classmethod
    def of_days(cls, start: datetime.date, days: int) -> Period:
        return cls(start, start + datetime.timedelta(days))

    @classmethod
    def around(cls, day: datetime.date, months: int, first_month: int = 1) -> Period:
        """The month, quarter or year that holds a day, where years begin with `first_month`."""
        return cls.of_months(day.year, day.month - (day.month - first_month) % months, months)

    @property
    def last_day(self) -> datetime.date:
        return self.end - datetime.timedelta(1)

    @property
    def days(self) -> int:
        return (self.end - self.start).days

    @property
    def middle(self) -> datetime.date:
        return self.start + datetime.timedelta((self.days - 1) // 2)

    @property
    def years(self) -> float:
        """The length, in which a day is 1/365 of a common year and 1/366 of a leap year."""
        return sum(end - start for start, end in self.parts_of_years().values())

    @property
    def is_calendar_year(self) -> bool:
        return self == Period.of_years(self.start.year)

    @property
    def label(self) -> str:
        """As in 2025, 2025Q1, 2025-03 or 2025-W10, or else the first and last days. `read_period` reads it back."""
        year, month = self.start.year, self.start.month
        if self.is_calendar_year:
            return str(year)
        if self == Period.around(self.start, 3):
            return f"{year}Q{(month + 2) // 3}"
        if self == Period.around(self.start, 1):
            return f"{year}-{month:02}"
        if self.days == 7 and self.start.weekday() == 0:
            return f"{self.start:%G-W%V}"
        return f"{self.start}/{self.last_day}"

    def contains(self, other: Period) -> bool:
        return self.start <= other.start and other.end <= self.end

    def overlaps(self, other: Period) -> bool:
        return self.start < other.end and other.start < self.end

    def divided(self, months: int) -> list[Period]:
        """Its calendar months, quarters or years, of which the first and last may be cut short."""
        parts, day = [], self.start
        while day < self.end:
            parts.append(Period(day, min(Period.around(day, months).end, self.end)))
            day = parts[-1].end
        return parts

    def parts_of_years(self) -> dict[int, tuple[float, float]]:
        """For each calendar year, the fractions of it at which the period starts and ends."""
        parts = {}
        for year in range(self.start.year, self.last_day.year + 1):
            whole = Period.of_years(year)
            start, end = max(whole.start, self.start), min(whole.end, self.end)
            parts[year] = ((start - whole.start).days / whole.days, (end - whole.start).days / whole.days)
        return parts
