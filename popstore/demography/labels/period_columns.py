"""The period of each row of a table, from whichever columns give it.

A column plays one of these roles:

    year, fiscal_year            2025, 2024/25 or 2020-2024
    half, quarter, month, week   a part of the row's year (3, March, Q1), or a label that names its own (2025-03)
    day                          a date, or a day of the row's month
    period, date                 any label. Dates a week, month or quarter apart stand for those periods
    period_start, period_end     the two ends of any period
    period_years, year_end       how long the period that begins with `year` lasts

The finest column gives the period, and every other must agree with it.
"""

from __future__ import annotations

import calendar
import datetime
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NoReturn

from popstore.demography.labels import words
from popstore.demography.labels.periods import read_period, read_periods
from popstore.demography.labels.spelling import fold
from popstore.demography.periods import STEPS, Period
from popstore.errors import InputError

YEARS = ("year", "fiscal_year")
ENDS = ("period_end", "period_years", "year_end")

_PARTS = {"half": "S", "quarter": "Q", "month": "", "week": "W"}
_FORMS = "Write a period as 2025, 2024/25, 2025Q1, 2025-03, 2025-W10 or 2025-01-15/2025-02-14."
_WEEK = 7
_SERIAL_ZERO = datetime.date(1899, 12, 30)


def periods_of_rows(
    roles: Mapping[str, str],
    rows: Sequence[Mapping[str, str]],
    place: Callable[[int, str], str],
    fiscal_start: int | None = None,
    *,
    lone_dates: bool = False,
) -> tuple[list[Period], list[str]]:
    """Each row's period, and what had to be assumed. `roles` is by column, and `place` says where a cell stands.

    A date that follows no pattern is refused, unless `lone_dates` makes it one day, as that of a register is.
    """
    table = _Table(roles, rows, place, fiscal_start, lone_dates)
    return [table.period(index) for index in range(len(rows))], list(dict.fromkeys(table.notes))


def periods_of_column(
    labels: Iterable[str], role: str, fiscal_start: int | None = None
) -> tuple[dict[str, Period], list[str]]:
    """`read_periods`, with a spreadsheet's damage undone and with what the column's role settles."""
    plain = {label: _whole(label) for label in labels}
    if role in YEARS:
        # As a year, 2011-12 is not a December, and as a fiscal one, 2011-2012 is not two years.
        pair = r"(\d{4})-(\d\d)" if role == "year" else r"(\d{4})-(\d\d|\d{4})"
        plain = {label: re.sub(rf"^{pair}$", r"\1/\2", text) for label, text in plain.items()}
    for label, text in plain.items():
        if re.fullmatch(r"[345]\d{4}", text):  # the serial number of a day, from 1982 to 2064
            plain[label] = str(_SERIAL_ZERO + datetime.timedelta(int(text)))
    firsts, said = _first_days(plain, at_least=1 if role == "month" else 3)
    plain |= firsts
    periods, notes = read_periods(plain.values(), fiscal_start)
    found = {label: periods[text] for label, text in plain.items() if text in periods}
    if role in ("year", "year_end"):  # which may be of any century
        found |= {k: Period.of_years(int(text)) for k, text in plain.items() if re.fullmatch(r"[12]\d{3}", text)}
    if role == "fiscal_year":
        found = {label: period for label, period in found.items() if not period.is_calendar_year}
    return found, [*said, *notes]


def _what_dates_stand_for(days: Collection[datetime.date], step: str | None = None) -> dict[datetime.date, Period]:
    """A spreadsheet turns Jan-23 into 1 January 2023. So the first or last days of successive months are those months.

    Three months apart they are quarters, and seven days apart they are weeks. A `step` says which they are.
    """
    ordered = sorted(days)
    are_last = all(day.day == calendar.monthrange(day.year, day.month)[1] for day in ordered)
    gaps = {(later - earlier).days for earlier, later in pairwise(ordered)}
    if step is None and (are_last or all(day.day == 1 for day in ordered)):
        step = {1: "month", 3: "quarter"}.get(round(min(gaps, default=0) / 30.4))
    elif step is None and _WEEK in gaps and all(gap % _WEEK == 0 for gap in gaps):
        step = "week"
    if step == "week":
        return {day: Period.of_days(day, _WEEK) for day in ordered}
    if step not in STEPS:
        return {}
    return {day: Period.of_months(day.year, day.month - are_last * (STEPS[step] - 1), STEPS[step]) for day in ordered}


class _Table:
    def __init__(
        self,
        roles: Mapping[str, str],
        rows: Sequence[Mapping[str, str]],
        place: Callable[[int, str], str],
        fiscal_start: int | None,
        lone_dates: bool,
    ) -> None:
        self.roles, self.rows, self.place, self.fiscal_start = roles, rows, place, fiscal_start
        self.column_of = {role: column for column, role in reversed(list(roles.items()))}
        self.lone_dates = lone_dates
        self.notes: list[str] = []
        # The labels that name a period without help from another column.
        self.dated = {column: self._read(column) for column, role in roles.items() if role != "period_years"}
        self.ends_are_excluded = self._ends_are_excluded()

    def period(self, index: int) -> Period:
        years = {c: self._own(index, c) for role in YEARS for c in self.roles if self.roles[c] == role}
        year = next(iter(years.values()), None)
        if year is None and (column := self.column_of.get("period")):  # of which other columns may give parts
            year = self.dated[column].get(self.rows[index][column])
        finer = {}
        for column, role in self.roles.items():
            if role == "period_start":
                finer[column] = self._between(index)
            elif role not in (*YEARS, *ENDS):
                finer[column] = self.dated[column].get(self.rows[index][column]) or self._part(index, column, year)
        finest, period = min((finer or years).items(), key=lambda item: item[1].days)
        for column, other in (years | finer).items():
            # A week may straddle two months, and a year may only label a longer period that another column gives.
            is_loose = period.days <= 2 * _WEEK or (bool(finer) and column in years)
            if not (other.overlaps(period) if is_loose else other.contains(period)):
                self._refuse(index, column, f'does not agree with "{self.rows[index][finest]}".', "Correct one.")
        return self._lasting(index, period, is_a_year=not finer)

    def _refuse(self, index: int, column: str, fault: str, fix: str) -> NoReturn:
        label = self.rows[index][column]
        shown = f'"{label[:80]}"' if label else "a blank cell"
        raise InputError(f"{self.place(index, column)}: {shown} {fault}", fix)

    def _read(self, column: str) -> dict[str, Period]:
        role = self.roles[column]
        # Either end may show whether days come before months in both.
        together = [c for c in self.roles if c == column or {role, self.roles[c]} == {"period_start", "period_end"}]
        labels = dict.fromkeys(row[c] for c in together for row in self.rows)
        found, notes = periods_of_column(labels, role, self.fiscal_start)
        self.notes += notes
        if role not in ("day", "period_start", *ENDS):
            found |= self._dates_as_periods(
                column, {k: period.start for k, period in found.items() if period.days == 1}
            )
        return found

    def _dates_as_periods(self, column: str, days: Mapping[str, datetime.date]) -> dict[str, Period]:
        role, dates = self.roles[column], set(days.values())
        if role == "period" and all(re.fullmatch(r"\d{8}", label) for label in days):  # DHIS2's codes of days
            return {}
        if periods := _what_dates_stand_for(dates, None if role in ("period", "date") else role):
            label, period = next((label, periods[day]) for label, day in days.items())
            self.notes.append(f'Dates stand for periods: "{label}" is {period.start} to {period.last_day}.')
            return {label: periods[day] for label, day in days.items()}
        if days and not self.lone_dates and not any(day + datetime.timedelta(1) in dates for day in dates):
            index = next(index for index, row in enumerate(self.rows) if row[column] in days)
            fix = "Call the column `day`, `week`, `month`, `quarter` or `year`, to say which. Or remove it."
            self._refuse(index, column, "may be one day, or stand for a longer period.", fix)
        return {}

    def _own(self, index: int, column: str) -> Period:
        if period := self.dated[column].get(self.rows[index][column]):
            return period
        if self.roles[column] == "fiscal_year":
            self._refuse(index, column, "does not say which two years it lies in.", "Write a fiscal year as 2024/25.")
        self._refuse(index, column, "is not a year or a period, or could be either of two.", _FORMS)

    def _part(self, index: int, column: str, year: Period | None) -> Period:
        """A half, quarter, month, week or day that the row's other columns place."""
        role, label = self.roles[column], _whole(self.rows[index][column])
        if year is None:
            self._refuse(index, column, "is not a period, or could be either of two.", f"{_FORMS} Or add a `year`.")
        if fold(label) in words.TOTAL | {"annual"}:
            return year
        is_fiscal = year.start.month != 1
        if role == "day" and label.isdecimal() and (months := self.column_of.get("month")):
            month = self.dated[months].get(self.rows[index][months]) or self._part(index, months, year)
            options = [read_period(f"{month.label}-{label}")]
        elif label.isdecimal() and role not in _PARTS:
            self._refuse(index, column, "does not say what it counts.", _FORMS)
        elif is_fiscal and re.search(r"\d", label) and not (role in ("quarter", "half") and self._are_fiscal()):
            self._refuse(index, column, f"could be counted from January, or from {year.start:%B}.", _FORMS)
        else:
            text = _PARTS[role] + label if label.isdecimal() else label
            calendar_years = range(year.start.year, year.last_day.year + 1)
            # A year may have a 53rd epidemiological week, which begins on a Sunday, and no 53rd ISO week.
            options = [read_period(f"{y} {text}") or read_period(f"{y} Sun{text}") for y in calendar_years]
            if is_fiscal and options[0] and re.fullmatch(r"[QTSH] ?\d", text.upper()):
                self.notes.append("Quarters and halves were counted from the start of the fiscal year.")
                first = year.start.month + options[0].start.month - 1
                options = [Period.of_months(year.start.year, first, round(12 * options[0].years))]
        within = [one for one in options if label and one and year.start <= one.middle < year.end]
        if len(within) != 1:
            fix = f"{_FORMS} For the whole year, write Total. If the column is not about time, rename it."
            self._refuse(index, column, f"is not one part of {year.label}.", fix)
        return within[0]

    def _are_fiscal(self) -> bool:
        """Whether the years were said to be fiscal, and not only read so."""
        return self.fiscal_start is not None or "fiscal_year" in self.column_of

    def _ends_are_excluded(self) -> bool:
        """An end is a period's last day or, if that is how the table has it, the day after, as in popstore's views."""
        if "period_end" not in self.column_of:
            return False
        first, last = self.column_of["period_start"], self.column_of["period_end"]
        pairs = [(self._own(index, first), self._own(index, last)) for index in range(len(self.rows))]
        if not all(end.days == 1 and end.start > start.start for start, end in pairs):
            return False
        starts = {start.start for start, _ in pairs}
        are_excluded = all(end.start.day == start.start.day for start, end in pairs) or any(
            end.start in starts for _, end in pairs
        )
        self.notes.append(f"Each period was taken to {'end before' if are_excluded else 'include'} its `{last}`.")
        return are_excluded

    def _between(self, index: int) -> Period:
        first, last = self.column_of["period_start"], self.column_of["period_end"]
        start, end = self._own(index, first), self._own(index, last)
        period = Period(start.start, end.start if self.ends_are_excluded else end.end)
        if period.days <= 0:
            self._refuse(index, last, f'is before "{self.rows[index][first]}".', "Correct one.")
        return period

    def _lasting(self, index: int, period: Period, *, is_a_year: bool) -> Period:
        """The period, lengthened by `period_years` if it is one year, and checked against that and `year_end`."""
        row = self.rows[index]
        if (column := self.column_of.get("period_years")) and row[column]:
            is_number = re.fullmatch(r"\d{1,2}([.,]\d+)?(e0)?", row[column])
            if not is_number or (length := float(row[column].replace(",", "."))) < 1 / 12 - 0.005:
                self._refuse(index, column, "is not a number of years.", "Write one such as 1, 5 or 0.5.")
            if is_a_year and round(period.years, 1) == 1 and abs(12 * length - round(12 * length)) < 0.06:
                period = Period.of_months(period.start.year, period.start.month, round(12 * length))
                if length != 1:
                    self.notes.append(f"Each period of `{column}` was taken to begin with its row's year.")
            elif abs(period.years - length) > 0.01:
                self._refuse(index, column, f"is not the length of {period.label}.", "Correct one, or remove it.")
        if (column := self.column_of.get("year_end")) and row[column]:
            # popstore's views end a period with the year after its last, and most other tables with its last.
            if self._own(index, column).start.year - period.last_day.year not in (0, 1):
                fix = "Write the first and last years in `year`, as in 2020-2024, or give `period_years`."
                self._refuse(index, column, "may be the period's last year, or the one after it.", fix)
            if period.is_calendar_year and self._own(index, column) != period:
                self.notes.append(f"A period whose `{column}` is the next year was taken to last one year.")
        return period


def _whole(label: str) -> str:
    """A whole number without the separators, decimals or exponent that a spreadsheet may give it."""
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+?0?\d", label) and (number := float(label.replace(",", "."))).is_integer():
        return str(int(number))
    return re.sub(r"^([12]|[12]\d\d)[,. '](\d{3})(\.00?)?$|^(\d+)[.,]00?$", r"\1\2\4", label)


def _first_days(texts: Mapping[str, str], at_least: int) -> tuple[dict[str, str], list[str]]:
    """01/01/2025, 01/02/2025 and 01/03/2025 begin three months. Nobody counts just the first days of January."""
    dates = {label: re.fullmatch(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})", text) for label, text in texts.items()}
    parts = {label: tuple(map(int, date.groups())) for label, date in dates.items() if date}
    for day, month in ((0, 1), (1, 0)):
        months = {part[month] for part in parts.values()}
        if {part[day] for part in parts.values()} == {1} and len(months) >= at_least and max(months) <= 12:
            said = f"Dates were read with the {('day', 'month')[day]} first, so each begins a month."
            return {label: f"{part[2]}-{part[month]:02}-01" for label, part in parts.items()}, [said]
    return {}, []
