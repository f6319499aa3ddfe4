"""The people and times that a caller names, read as the labels of a table are."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

from popstore.demography.ages import ALL_AGES
from popstore.demography.groups import Group
from popstore.demography.labels.groups import USUALLY_MONTHS, read_months
from popstore.demography.labels.periods import read_period, read_periods
from popstore.demography.labels.sexes import read_sex
from popstore.demography.periods import STEPS, Period
from popstore.errors import InputError, suggest
from popstore.queries.notes import note


def doubt_about(label: str) -> str | None:
    """What to say of ages, or of a sex and ages, that are read as years and were probably meant as months."""
    if (ages := label.strip().rpartition(" ")[2]) not in USUALLY_MONTHS:
        return None
    return f'the ages {ages} are in years. For months, write "{ages} months".'


def own_group(ages: object, sex: str | None) -> Group | None:
    if ages is None and sex is None:
        return None
    try:
        months = ALL_AGES if ages is None else read_months(str(ages))
    except ValueError as error:
        raise InputError(f"{error}.") from error
    if doubt := doubt_about(str(ages)):
        note(doubt)
    return Group.of_months("both" if sex is None else read_sex(sex), months)


def dates_of(labels: Sequence[object]) -> list[datetime.date]:
    dates = []
    for label in labels:
        day = read_period(str(label.date() if isinstance(label, datetime.datetime) else label))
        if day is None or day.days != 1:
            raise InputError(f'"{label}" is not a date, or could be either of two.', "Write it like 2026-03-15.")
        dates.append(day.start)
    return dates


def periods_of(labels: Sequence[object], by: str | None) -> list[Period]:
    """Each divided into its months, quarters or years, if `by` says so."""
    if by is not None and by not in STEPS:
        raise InputError(f'A period cannot be divided by "{by}".', suggest(by, STEPS))
    if by is not None and not labels:
        raise InputError("`by` divides a period, and none is given.", "Give one, such as 2026 or 2024-2026.")
    periods, notes = read_periods(map(str, labels))
    for label in labels:
        if str(label) not in periods:
            raise InputError(
                f'"{label}" is not a period, or could be either of two.',
                'Write it like 2026Q1, 2026-03, 2026-W10, 2025/26, "April 2025 - March 2026" or 2026-01-15/2026-02-14.',
            )
    for text in notes:
        note(text)
    return [part for period in periods.values() for part in (period.divided(STEPS[by]) if by else [period])]
