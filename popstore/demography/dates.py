"""Dates as decimal years, in which 1 July of 2020 is exactly 2020.5."""

from __future__ import annotations

import datetime


def decimal_year(date: datetime.date) -> float:
    # Counting in months, not days, puts 1 July on the half year in leap years too.
    return date.year + (date.month - 1) / 12 + (date.day - 1) / 372


def mid_year(year: int) -> datetime.date:
    """1 July: the date of a stock that is labelled by its year alone."""
    return datetime.date(year, 7, 1)
