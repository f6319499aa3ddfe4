"""Giving each figure its period, from one column, several, or its own column's header."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.period_columns import ENDS, what_dates_stand_for
from popstore.demography.labels.periods import read_month, read_period, read_periods
from popstore.demography.labels.spelling import fold
from popstore.demography.periods import Period
from popstore.errors import InputError
from popstore.ingest.table.indicators.figures import Figures

TIME = ("period", "period_start", "date", "year", "month", "quarter", "week", "survey_year")
DATES = {"period_start": pl.Date, "period_end": pl.Date}

_DAY = datetime.timedelta(1)
_PARTS = {"month": "", "quarter": "Q", "week": "W"}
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
    if "period_start" in figures and "period_end" in figures:
        return _between_dates(figures)
    for role in ENDS:
        if role in figures and (figures.frame[role] != "").any():
            raise InputError(
                f'{figures.grid.name}: "{figures.headers.get(role, role)}" leaves the periods in doubt.',
                "Give its first and last days, months or years as `start` and `end`, or list it under `ignore:`.",
            )
    if "period" in figures and "year" not in figures and any(role in figures for role in _PARTS):
        figures = figures.with_frame(figures.frame.rename({"period": "year"}))  # of which the others are parts
    figures = figures.with_frame(figures.frame.drop("period_end", strict=False))
    main = next((role for role in (*TIME[:4], "month", "quarter", "week") if role in figures), None)
    if main is None:
        raise InputError(
            f"{figures.grid.name} does not say which period each figure is for.",
            "Name the column with `columns: {period: HEADER}`, or set `year:` for a table of one year.",
        )
    if "year" in figures and (
        part := next((role for role in (main, *_PARTS) if role != "year" and role in figures), "")
    ):
        return _within_years(figures, part)
    periods = read_column(figures, main)
    if regular := _dates_as_periods(periods.values(), main if main in _PARTS else None):
        periods = {label: regular[period] for label, period in periods.items()}
        label, period = next(iter(periods.items()))
        figures.note("layout", f'Dates stand for periods: "{label}" is {period.start} to {period.end - _DAY}.')
    return _joined(figures, main, periods)


def read_column(figures: Figures, name: str, beside: Sequence[str] = ()) -> dict[str, Period]:
    """The period of each label. The labels `beside` them may show whether days come before months."""
    plain = _first_days(figures, {label: _unformatted(label) for label in (*figures.labels(name), *beside)})
    periods, notes = read_periods(plain.values())
    unread = [label for label, text in plain.items() if text not in periods]
    figures.refuse_any(pl.col(name).is_in(unread), name, "is not a period, or could be either of two.", _FIX)
    for note in notes:
        figures.note("layout", note)
    return {label: periods[plain[label]] for label in figures.labels(name)}


def _unformatted(label: str) -> str:
    """A spreadsheet may write 2023 as 2,023.00, and a date as its number of days since 1899."""
    if re.fullmatch(r"[345]\d{4}(\.0)?", label):
        return str(datetime.date(1899, 12, 30) + int(label[:5]) * _DAY)
    return re.sub(r"^([12]|[12]\d\d)[,. ](\d{3})(\.00?)?$|^(\d+)[.,]00?$", r"\1\2\4", label)


def _first_days(figures: Figures, texts: dict[str, str]) -> dict[str, str]:
    """01/01/2023, 01/02/2023 and 01/03/2023 begin three months. Nobody has a proxy for the first days of January."""
    dates = {label: re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text) for label, text in texts.items()}
    parts = {label: tuple(map(int, date.groups())) for label, date in dates.items() if date}
    for day, month in ((0, 1), (1, 0)):
        months = {part[month] for part in parts.values()}
        if {part[day] for part in parts.values()} == {1} and len(months) >= 3 and max(months) <= 12:
            figures.note("layout", f"Dates were read with the {('day', 'month')[day]} first, so each begins a month.")
            return texts | {label: f"{part[2]}-{part[month]:02}-01" for label, part in parts.items()}
    return texts


def _joined(figures: Figures, name: str, periods: dict[str, Period]) -> Figures:
    label = pl.col(name)
    return figures.with_columns(
        period_start=label.replace_strict(
            {text: period.start for text, period in periods.items()}, return_dtype=pl.Date
        ),
        period_end=label.replace_strict({text: period.end for text, period in periods.items()}, return_dtype=pl.Date),
    )


def _between_dates(figures: Figures) -> Figures:
    """An end is the period's last day or, if that is how popstore's own views write it, the day after."""
    starts = read_column(figures, "period_start", figures.labels("period_end"))
    ends = read_column(figures, "period_end", figures.labels("period_start"))
    pairs = figures.frame.select("period_start", "period_end").unique().rows()
    are_exclusive = all(
        ends[end].end - ends[end].start == _DAY and ends[end].start > starts[start].start for start, end in pairs
    ) and (
        all(ends[end].start.day == 1 for _, end in pairs)
        or not {period.start for period in starts.values()}.isdisjoint(period.start for period in ends.values())
    )

    def between(first: str, last: str) -> tuple[datetime.date, datetime.date]:
        start, end = starts[first].start, ends[last].start if are_exclusive else ends[last].end
        if end <= start:
            raise InputError(f'the period from "{first}" to "{last}" ends before it starts.', "Correct one.")
        return start, end

    figures = figures.with_frame(figures.frame.rename({"period_start": "first", "period_end": "last"}))
    return figures.translated(("first", "last"), DATES, between)


def _within_years(figures: Figures, role: str) -> Figures:
    """A month, quarter or week of the `year`, which may be a fiscal one. A blank or a total is the whole year."""
    years = read_column(figures, "year")
    labels = figures.labels(role)
    dated = read_periods(labels)[0]
    if role in _PARTS and (months := _dates_as_periods(dated.values(), role)):
        dated = {label: months[period] for label, period in dated.items()}

    def within(year: str, **part: str) -> tuple[datetime.date, datetime.date]:
        whole, label = years[year], part[role].removesuffix(".0")
        if fold(label) in {"", "total", "annual", "all"}:
            return whole.start, whole.end
        if part[role] in dated:
            options = [dated[part[role]]]
        else:
            if whole.start.month != 1 and not _is_month_name(fold(label)):
                raise InputError(f'"{label}" could be counted from January, or from the start of {year}.', _FIX)
            text = _PARTS.get(role, "") + label if label.isdecimal() else label
            options = [p for y in {whole.start.year, (whole.end - _DAY).year} if (p := read_period(f"{y} {text}"))]
        # A week may begin in December, or end in January.
        options = [p for p in options if whole.start <= p.start + (p.end - _DAY - p.start) / 2 < whole.end]
        if len(options) != 1:
            raise InputError(f'"{label}" is not a part of {year}.', _FIX)
        return options[0].start, options[0].end

    return figures.translated((role, "year"), DATES, within)


def _dates_as_periods(periods: Collection[Period], step: str | None = None) -> dict[Period, Period]:
    """Successive months, quarters or weeks that are written as dates. A date a year stays one, as a register's is."""
    if any(period.days != 1 for period in periods):
        return {}
    longer = what_dates_stand_for({period.start for period in periods}, step)
    return {Period.of_days(day, 1): period for day, period in longer.items()}
