"""Stretches of time, over which events are counted and people are at risk."""

from __future__ import annotations

import datetime
from typing import NamedTuple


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

    @property
    def last_day(self) -> datetime.date:
        return self.end - datetime.timedelta(1)

    @property
    def years(self) -> float:
        """The length, in which a day is 1/365 of a common year and 1/366 of a leap year."""
        return sum(self.parts_of_years().values())

    def parts_of_years(self) -> dict[int, float]:
        """The fraction of each calendar year that lies in the period."""
        parts = {}
        for year in range(self.start.year, self.last_day.year + 1):
            whole = Period.of_years(year)
            parts[year] = (min(whole.end, self.end) - max(whole.start, self.start)) / (whole.end - whole.start)
        return parts
