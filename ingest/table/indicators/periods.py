"""Giving each figure its period, from one column, several, or its own column's header."""

from __future__ import annotations

import re

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.period_columns import ENDS, periods_of_column, periods_of_rows
from popstore.demography.labels.periods import read_month, read_period
from popstore.demography.labels.spelling import fold
from popstore.demography.periods import Period
from popstore.errors import InputError
from popstore.ingest.table.indicators.figures import Figures

TIME = ("period", "period_start", "date", "year", "month", "quarter", "week", "survey_year")
DATES = {"period_start": pl.Date, "period_end": pl.Date}

_PARTS = ("month", "quarter", "week")
_FIX = "Write a period as 2023, 2023-01, 2023Q1 or 2023-01-31, or translate it under `labels:`."


def is_part_of_a_year(header: str) -> bool:
    """True of "Jan" and "Q1"."""
    return bool(re.fullmatch(r"[qt] [1-4]", fold(header))) or _is_month_name(fold(header))


def split_period(header: str) -> tuple[str, str]:
    """The name and the period in "Penta 1 January 2023" or "2019 births". Either may be blank."""
    tokens = re.sub(r"^[XxYy](?=\d{4})", "", header).replace("_", " ").split()
    cuts = range(len(tokens))
    for name, period in [(tokens[:i], tokens[i:]) for i in cuts] + [(tokens[i:], tokens[:i]) for i in reversed(cuts)]:
        text = " ".join(period)
        is_numbered = name and period and period[0].isdecimal() and len(period[0]) < 4  # as Penta 1 is
        has_false_month = any(w.isalpha() and read_month(w) and not _is_month_name(w) for w in fold(text).split())
        if not is_numbered and not has_false_month and read_period(text):
            return " ".join(name), text
    return header, ""


def _is_month_name(word: str) -> bool:
    """Elsewhere a month is known by its first letters. In a header that would make March of Marsabit."""
    return len(word) >= 3 and any(name.startswith(word) for name in words.MONTHS)


def with_periods(figures: Figures) -> Figures:
    """With `period_start` and `period_end` as dates."""
    has_ends = "period_start" in figures and "period_end" in figures
    for role in () if has_ends else ENDS:
        if role in figures and (figures.frame[role] != "").any():
            raise InputError(
                f'{figures.grid.name}: "{figures.headers.get(role, role)}" leaves the periods in doubt.',
                "Give its first and last days, months or years as `start` and `end`, or list it under `ignore:`.",
            )
    names = ["period_start", "period_end"] if has_ends else [role for role in TIME[:-1] if role in figures]
    if not names:
        raise InputError(
            f"{figures.grid.name} does not say which period each figure is for.",
            "Name the column with `columns: {period: HEADER}`, or set `year:` for a table of one year.",
        )
    # A start alone names its period, and beside a year, a blank month is the whole of it.
    roles = {name: "period" if name == "period_start" and not has_ends else name for name in names}
    distinct = figures.frame.unique(names, keep="first", maintain_order=True)
    rows = distinct.to_dicts()
    labels = [{name: row[name] or "Total" * (name in _PARTS) for name in names} for row in rows]
    periods, notes = periods_of_rows(roles, labels, lambda i, name: figures.place(rows[i], name), lone_dates=True)
    for note in notes:
        figures.note("layout", note)
    dates = pl.DataFrame(periods, DATES, orient="row").rename(lambda name: f"new_{name}")
    frame = figures.frame.join(distinct.select(names).hstack(dates), on=names, how="left", maintain_order="left")
    return figures.with_frame(frame.drop(DATES, strict=False).rename({f"new_{name}": name for name in DATES}))


def read_column(figures: Figures, name: str) -> dict[str, Period]:
    """The period of each label of one column, by itself."""
    periods, notes = periods_of_column(figures.labels(name), name)
    unread = [label for label in figures.labels(name) if label not in periods]
    figures.refuse_any(pl.col(name).is_in(unread), name, "is not a period, or could be either of two.", _FIX)
    for note in notes:
        figures.note("layout", note)
    return periods
