"""Net international migrants in any period, from a source that gives them for periods of its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import shares
from popstore.models.national import yearly
from popstore.models.national.schedules import Parts, Schedule, Schedules, covers, overlaps


def net_total(schedules: Schedules, start: float, length: float) -> FloatArray:
    """[draw]: from the source's totals where it has them, and elsewhere from its figures by sex."""
    end = start + length
    totals = overlaps(schedules.held.get(("net_migrants", "both"), ()), start, end)
    by_sex = [
        [
            (held, years)
            for held, years in overlaps(schedules.held.get(("net_migrants", sex), ()), start, end)
            if not overlaps([total for total, _ in totals], held.start, held.end)
        ]
        for sex in [sex for sex in SEXES if ("net_migrants", sex) in schedules.held] or SEXES
    ]
    for parts in by_sex:
        schedules.require_cover("net migrants", [*totals, *parts], start, length)
    parts = [*totals, *(part for parts in by_sex for part in parts)]
    return np.asarray(sum(_moving(schedules, held, start, years).sum(axis=1) for held, years in parts))


def have_ages(schedules: Schedules, sex: Sex, start: float, length: float) -> bool:
    return covers(_by_age(schedules, sex, start, length), length)


def net_by_age(schedules: Schedules, sex: Sex, start: float, length: float, ages: Sequence[AgeGroup]) -> FloatArray:
    """[draw, age], by their age at the end of the period."""

    def aged(held: Schedule, years: float) -> FloatArray:
        since_moving = start + length - (max(held.start, start) + years / 2)
        older = max(since_moving - held.lag, 0)
        return _moving(schedules, held, start, years) @ _shares_later(held.ages, ages, older)

    parts = _by_age(schedules, sex, start, length)
    schedules.require_cover(f"{sex} net migrants by age", parts, start, length)
    return np.asarray(sum(aged(held, years) for held, years in parts))


def _moving(schedules: Schedules, held: Schedule, after: float, years: float) -> FloatArray:
    """[draw, age]: a period's migrants in its first `years` from `after`. Yearly totals give their timing."""
    whole = held.end - held.start
    evenly = held.values * years / whole
    totals = yearly.published(schedules, "net_international_migrants")
    if totals is None or not totals.covers(held.start, held.end):
        return evenly
    excess = totals.during(max(held.start, after), years) - totals.during(held.start, whole) * years / whole
    of_all_sexes = [
        np.abs(one.values).sum() + 1e-9 * one.values.size
        for sex in ("both", *SEXES)
        for one in schedules.held.get(("net_migrants", sex), ())
        if one.start == held.start
    ]
    return evenly + excess * (np.abs(held.values) + 1e-9) / sum(of_all_sexes)


def _by_age(schedules: Schedules, sex: Sex, start: float, length: float) -> Parts:
    by_age = [held for held in schedules.held.get(("net_migrants", sex), ()) if len(held.ages) > 1]
    return overlaps(by_age, start, start + length)


def _shares_later(held: Sequence[AgeGroup], wanted: Sequence[AgeGroup], years: float) -> FloatArray:
    """The matrix [held, wanted] of the part of each held group that is in each wanted one `years` later."""
    whole, part = divmod(years, 1)
    lower, upper = (
        shares([AgeGroup(age.start + by, age.end and age.end + by) for age in held], wanted)
        for by in (int(whole), int(whole) + 1)
    )
    return (1 - part) * lower + part * upper
