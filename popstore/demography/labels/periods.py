"""Labels of time: years, fiscal years, quarters, months, weeks and days, as people and DHIS2 write them.

    2025      2020-2024    2024/25    2025 Q1    2025-03    March 2025    Mar-25    2025-W10    2025-03-15
    202503    2025Q1    2025S1    202502B    2025W10    2025SunW10    2025BiW5    2024July    2024AprilS1    20250315
    January - March 2025      July 2024 - June 2025      2025-01-15 to 2025-02-14

The second line has DHIS2's codes. Every span includes its last year, month or day.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.demography.periods import Period

JULY = 7
_YEAR = r"((?:19|20|21)\d\d)"
_ISO_DATE = r"\d{4}-\d\d-\d\d"
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# The month in which each of DHIS2's financial years begins. That of November alone is named by the year of its end.
_DHIS2_YEARS = {"April": 4, "July": 7, "Oct": 10, "Nov": -1}
# The months in a quarter (trimestre) and in a half (semestre).
_MONTHS_IN = {"q": 3, "t": 3, "quarter": 3, "trimestre": 3, "s": 6, "h": 6, "semestre": 6}
_YEAR_AND_TWO_DIGITS = re.compile(rf"{_YEAR}([-/])(\d\d)")
_DAY_AND_MONTH = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.]{_YEAR}")


def year_span(text: str) -> range:
    """The years of `2026` or `2020-2030`, with both ends."""
    match = re.fullmatch(r"([12][0-9]{3})(?:[-\u2013]([12][0-9]{3}))?", text)
    if not match or (match[2] and match[2] < match[1]):
        raise ValueError(f'"{text}" is not a year like 2026 or a span like 2020-2030')
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def read_periods(labels: Iterable[str], fiscal_start: int | None = None) -> tuple[dict[str, Period], list[str]]:
    """The period of each label of one column that has one for certain, and what had to be assumed.

    The labels are read together, because 2011/12 is December beside 2011/11 but a fiscal year beside 2012/13, and
    01/03/2025 is in March only beside a date such as 31/03/2025. `fiscal_start` is the first month of a fiscal year.
    """
    written = {label: _plain(label) for label in labels}
    days = _days(written.values())
    pairs = [match for text in written.values() if (match := _YEAR_AND_TWO_DIGITS.fullmatch(text))]
    are_months = any(not _are_consecutive(match[1], match[3]) for match in pairs) or (
        fiscal_start is None and all(match[2] == "-" and int(match[3]) <= 12 for match in pairs)
    )
    periods, notes = dict[str, Period](), dict[str, str]()
    for label, text in written.items():
        is_month = are_months and _YEAR_AND_TWO_DIGITS.fullmatch(text) and int(text[-2:]) <= 12
        if not is_month and (year := _fiscal_year(text, is_expected=fiscal_start is not None)):
            periods[label] = Period.of_months(year, fiscal_start or JULY, 12)
            if fiscal_start is None:
                notes.setdefault("fiscal", f'"{label}" was read as a fiscal year from July to June.')
        elif period := days.get(text) or _period(text):
            periods[label] = period
            if re.fullmatch(rf"{_YEAR}-{_YEAR}", text):
                notes.setdefault("span", f'"{label}" was read as {period.years:.0f} whole calendar years.')
    return periods, list(notes.values())


def read_period(label: str) -> Period | None:
    """The period of a label that stands alone."""
    return read_periods([label])[0].get(label)


def read_month(label: str) -> int | None:
    """From 1 to 12, for a month's number or name."""
    text = fold(_plain(label))
    if text.isdecimal():
        return int(text) if 1 <= int(text) <= 12 else None
    return words.month_number(text) if text.isalpha() else None


def _plain(label: str) -> str:
    """Without the .0 of a number or the midnight of a date, which a frame or a spreadsheet adds."""
    text = re.sub(r"(?<=\d)\.0$|[ T]00:00(:00(\.0+)?)?(Z|\+00:00)?$", "", label.strip())
    return re.sub(r"[\u2010-\u2015]", "-", text)


def _are_consecutive(year: str, following: str) -> bool:
    return str(int(year) + 1).endswith(following)


def _fiscal_year(text: str, *, is_expected: bool) -> int | None:
    """The first year of 2024/25, 2024-25, 2024/2025 or FY2024/25. 2024-2025 may as well be two calendar years."""
    match = re.fullmatch(rf"(?i)(FY ?)?{_YEAR} ?([-/]) ?(\d\d|\d{{4}})", text)
    if not match or not _are_consecutive(match[2], match[4]):
        return None
    return int(match[2]) if is_expected or match[1] or match[3] == "/" or len(match[4]) == 2 else None


def _days(texts: Iterable[str]) -> dict[str, Period]:
    """Dates with the year last, if only one order of day and month fits them all, or both orders agree."""
    dates = [match for text in texts if (match := _DAY_AND_MONTH.fullmatch(text))]
    readings = []
    for day, month in ((1, 2), (2, 1)):
        try:
            readings.append({d[0]: datetime.date(int(d[3]), int(d[month]), int(d[day])) for d in dates})
        except ValueError:
            continue
    if not readings or readings[0] != readings[-1]:
        return {}
    return {text: Period.of_days(date, 1) for text, date in readings[0].items()}


def _period(text: str) -> Period | None:
    if re.fullmatch(rf"{_YEAR}[.,]\d+", text):  # a decimal year, or a month that may have lost its last zero
        return None
    try:
        period = _dhis2_code(text) or _single(fold(text)) or _span(text)
    except ValueError:  # a day, week or month that the calendar lacks
        return None
    return period if period and period.start < period.end else None


def _dhis2_code(text: str) -> Period | None:
    """The codes that could not be read as words: 2024July is a financial year, where 2024 July is a month."""
    if match := re.fullmatch(rf"{_YEAR}({'|'.join(_DHIS2_YEARS)})(?:([SQ])(\d))?", text):
        months = _MONTHS_IN[match[3].lower()] if match[3] else 12
        return _part_of_year(int(match[1]), int(match[4] or 1), months, _DHIS2_YEARS[match[2]])
    if match := re.fullmatch(rf"{_YEAR}(\d\d)B", text):
        return _part_of_year(int(match[1]), int(match[2]), 2)
    if match := re.fullmatch(rf"{_YEAR}BiW(\d\d?)", text):
        return Period.of_days(_week(int(match[1]), 2 * int(match[2]) - 1).start, 14)
    return None


def _single(folded: str) -> Period | None:
    """One year, half, quarter, month, week or day."""
    text = " ".join(token for token in folded.split() if token not in ("-", "de", "of"))
    if re.fullmatch(_YEAR, text):
        return Period.of_years(int(text))
    if match := re.fullmatch(rf"{_YEAR}(\d\d)(\d\d)", text) or re.fullmatch(rf"{_YEAR} (\d\d?) (\d\d?)", text):
        return Period.of_days(datetime.date(*map(int, match.groups())), 1)
    if match := re.fullmatch(rf"{_YEAR}(\d\d)", text):
        return _part_of_year(int(match[1]), int(match[2]), 1)
    if match := re.fullmatch(rf"(\d\d?) ([a-z]+) {_YEAR}", text):
        month = words.month_number(match[2])
        return Period.of_days(datetime.date(int(match[3]), month, int(match[1])), 1) if month else None
    if match := re.fullmatch(r"([a-z]{3,}) (\d\d)", text):  # a spreadsheet's Mar-25
        text = f"{match[1]} 20{match[2]}"
    if match := re.fullmatch(rf"{_YEAR} (.+)", text):
        return _within_year(int(match[1]), match[2])
    match = re.fullmatch(rf"(.+) {_YEAR}", text)
    return _within_year(int(match[2]), match[1]) if match else None


def _within_year(year: int, text: str) -> Period | None:
    """What stands beside a year: 3, March, M03, Q1 or W10."""
    if month := read_month(text.removeprefix("m ")):
        return _part_of_year(year, month, 1)
    if not (match := re.fullmatch(r"([a-z]+) (\d\d?)", text)):
        return None
    if match[1] in _MONTHS_IN:
        return _part_of_year(year, int(match[2]), _MONTHS_IN[match[1]])
    if week := re.fullmatch(rf"({'|'.join(_WEEKDAYS)})?(?:w|wk|week)", match[1]):
        return _week(year, int(match[2]), _WEEKDAYS.index(week[1] or "mon"))
    return None


def _part_of_year(year: int, number: int, months: int, first_month: int = 1) -> Period:
    if not 1 <= number <= 12 // months:
        raise ValueError(number)
    return Period.of_months(year, first_month + (number - 1) * months, months)


def _week(year: int, number: int, weekday: int = 0) -> Period:
    """The first week holds 4 January. From Monday that is ISO 8601's week, and from Sunday the epidemiological one."""
    fourth = datetime.date(year, 1, 4)
    start = fourth + datetime.timedelta(7 * (number - 1) - (fourth.weekday() - weekday) % 7)
    if (start + datetime.timedelta(3)).year != year:
        raise ValueError(number)
    return Period.of_days(start, 7)


def _span(text: str) -> Period | None:
    """From the start of one label to the end of another. The first may leave out its year."""
    # DHIS2 names a week by its number and its days: "Week 10 2025-03-03 - 2025-03-09".
    if match := re.fullmatch(rf"(?:\D+\d\d?\W+)?({_ISO_DATE})(?: ?[-/] ?| to |_|\.\.)({_ISO_DATE})", text):
        ends = [(match[1], match[2])]
    else:
        ends = [(text[: cut.start()], text[cut.end() :]) for cut in re.finditer(r"-|\.\.| (?:to|a|à|au) ", text)]
    for before, after in ends:
        if not (last := _single(fold(after))):
            continue
        if month := None if before.strip().isdecimal() else read_month(before):
            year = last.start.year - (month > last.start.month)
            return Period(datetime.date(year, month, 1), last.end)
        if first := _single(fold(before)):
            return Period(first.start, last.end)
    return None
