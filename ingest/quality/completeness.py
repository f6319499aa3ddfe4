"""Does each census count everyone, and nobody twice?"""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import polars as pl

from popstore.demography.ages import NOBODY_OLDER, SEXES, AgeGroup
from popstore.demography.areas import Geography
from popstore.errors import format_list
from popstore.findings import Finding, or_passed

_IF_MEANT = "or say `partial: true` if that is meant"


def check_ages(counts: pl.DataFrame, geography: Geography, partial: bool) -> list[Finding]:
    """Errors for age groups that overlap or are missing, in any area, sex and year.

    Areas may group their ages differently, but each must cover the span of ages that the census has anywhere. A
    `partial` source need only be free of overlaps and inner gaps.
    """
    if counts.is_empty():
        return []
    findings = []
    schedules = (
        counts.sort("year", "area_id", "sex", "age_start")
        .group_by("year", "area_id", "sex", maintain_order=True)
        .agg(pl.col("age_start", "age_end").filter(pl.col("age_start").is_not_null()))
    )
    for (year,), rows in schedules.group_by("year", maintain_order=True):
        ages = {(area, sex): list(map(AgeGroup, starts, ends)) for _, area, sex, starts, ends in rows.iter_rows()}
        known = [age for groups in ages.values() for age in groups]
        span = AgeGroup(min(a.start for a in known), max(known, key=lambda a: a.stop).end) if known else None
        for (area, sex), groups in ages.items():
            if fault := _age_fault(groups, None if partial else span):
                message = f"{geography[area].name}, {year}, {sex}: {fault}"
                findings.append(Finding("complete_ages", "error", message, area, year))
        if span and not partial:
            findings += _check_span(span, year)
    return or_passed(findings, "complete_ages", "error", "Every area has every age group, once.")


def _age_fault(groups: list[AgeGroup], span: AgeGroup | None) -> str | None:
    """What is wrong with these groups, which are in order, as a cover of `span`; or None."""
    if not groups:
        return "it has only people of unknown age. Add its age groups, or give its total as all ages."
    for younger, older in pairwise(groups):
        if younger.stop > older.start:
            return f"ages {younger.label} and {older.label} overlap. Remove one."
        if younger.end is not None and younger.end < older.start:
            gap = AgeGroup(younger.end, older.start)
            return f"the age group {gap.label} is missing. Add its row, with 0 if it is empty."
    if span and groups[0].start > span.start:
        return f"the age group {AgeGroup(span.start, groups[0].start).label} is missing. Add its row, {_IF_MEANT}."
    if span and groups[-1].end is not None and groups[-1].end < min(span.stop, NOBODY_OLDER):
        return f"the age group {AgeGroup(groups[-1].end, span.end).label} is missing. Add its row, {_IF_MEANT}."
    return None


def _check_span(span: AgeGroup, year: int) -> list[Finding]:
    """Findings about ages that every area lacks.

    A table of ages 15-49 looks deliberate, and gets a warning. One that lacks only the youngest or the oldest has
    probably lost a row, and gets an error.
    """
    has_old = span.stop >= NOBODY_OLDER
    if span.start == 0 and has_old:
        return []
    if span.start == 0:
        fix = f"Write the last group as open (like 80+), add the missing rows, {_IF_MEANT}."
        return [Finding("complete_ages", "error", f"{year}: the age group {span.end}+ is missing. {fix}", year=year)]
    if span.start <= 5:
        message = f"{year}: the age group {AgeGroup(0, span.start).label} is missing. Add its rows, {_IF_MEANT}."
        return [Finding("complete_ages", "error", message, year=year)]
    return [Finding("complete_ages", "warning", f"{year}: only ages {span.label} are counted.", year=year)]


def check_areas(counts: pl.DataFrame, geography: Geography, partial: bool) -> list[Finding]:
    """Errors for any finest area and sex that a census counts twice, or not at all.

    A count may be of a larger area, or of both sexes. It then counts each finest area and sex within it.
    """
    if counts.is_empty():
        return []
    findings = []
    cells = counts.select("year", "area_id", "sex").unique().sort("year", "area_id", "sex")
    for (year,), rows in cells.group_by("year", maintain_order=True):
        times = Counter(
            (leaf, one)
            for _, area, sex in rows.iter_rows()
            for leaf in geography.leaves_of(area)
            for one in (SEXES if sex == "both" else (sex,))
        )
        sexes = [sex for sex in SEXES if any(one == sex for _, one in times)]
        if len(sexes) == 1 and not partial:
            findings.append(Finding("complete_areas", "warning", f"{year}: only {sexes[0]}s are counted.", year=year))
        if twice := sorted({geography[leaf].name for (leaf, _), count in times.items() if count > 1}):
            message = (
                f"{year}: people in {format_list(twice)} are counted twice, alone and within a larger area or both "
                "sexes. Remove one of the counts."
            )
            findings.append(Finding("complete_areas", "error", message, year=year))
        lacking = {leaf: [sex for sex in sexes if (leaf, sex) not in times] for leaf in geography.leaves}
        missing = [
            geography[leaf].name + ("" if absent == sexes else f" ({absent[0]})")
            for leaf, absent in lacking.items()
            if absent
        ]
        if missing and partial:
            findings.append(
                Finding("complete_areas", "note", f"{year}: there is no count for {format_list(missing)}.", year=year)
            )
        elif missing:
            message = (
                f"{year}: there is no count for {format_list(missing)}. Add the rows or correct the name; if the area "
                f'was then part of another, count the two together as "A + B"; {_IF_MEANT}.'
            )
            findings.append(Finding("complete_areas", "error", message, year=year))
    return or_passed(findings, "complete_areas", "error", "Every census covers each area, once.")
