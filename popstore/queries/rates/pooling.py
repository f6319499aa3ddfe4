"""Rows of events added up into longer periods or larger areas.

A sum of events is divided by the person-time of the rows that were added, and no other. A month that never reported
therefore leaves both the numerator and the denominator.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area
from popstore.demography.groups import Group
from popstore.demography.labels.spelling import name_key
from popstore.demography.periods import STEPS, Period
from popstore.errors import InputError, suggest
from popstore.queries.area_columns import AreaColumns
from popstore.queries.notes import note
from popstore.queries.rates.columns import GROUP
from popstore.queries.rates.events import Cell, Events, Rate, Stratum
from popstore.queries.zones import ZONE, Zoning


def pooled(
    events: Events,
    zoning: Zoning,
    zones: Zoning | None,
    by: Sequence[str],
    sum_over: Sequence[str],
    fiscal_start: int | None,
) -> Events:
    """`by` may hold a step of time and a level of `zoning`, or `zone`. `sum_over` names columns."""
    if not by and not sum_over:
        return events
    columns, table = events.columns, events.table
    step, level = _step_and_level(by, zoning, zones)
    summed = _summed_columns(events, sum_over)
    longer = cache(lambda period: _longer(period, step, fiscal_start or 1) if step else period)
    larger = cache(_larger(zoning, zones if level == ZONE else None, level))
    over_sex, over_age = columns.own.get("sex") in summed, any(column in summed for column in columns.of_age)

    cells = [rate.about for rate in events.rates]
    names = table.text(columns.own[GROUP]) if GROUP in columns.own else [""] * len(cells)
    members = defaultdict(list)
    for row, (cell, labels) in enumerate(zip(cells, events.separating(cells, but=summed), strict=True)):
        who = (names[row], None if over_sex else cell.people.sex, None if over_age else cell.people.in_months)
        try:
            members[larger(cell.area), longer(cell.period), who, labels].append(row)
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error.message}", error.fix) from error

    leaves = cache(
        lambda area: frozenset(leaf for a in area.members or [area.id] for leaf in zoning.geography.leaves_of(a))
    )
    rates, partial = [], []
    for (area, period, *_), rows in members.items():
        own = tuple(dict.fromkeys(cells[row] for row in rows))
        if overlap := _overlap(own, leaves):
            first, second = (table.place(next(row for row in rows if cells[row] == cell)) for cell in overlap)
            raise InputError(
                f"{first} and {second} overlap, so adding them up would count some people twice.",
                "Remove the rows that are totals of others.",
            )
        about = Cell(area, period, _together(cell.people for cell in own))
        rates.append(Rate(about, (Stratum(sum(events.rates[row].strata[0].events for row in rows), own),)))
        size = len(zones.parts(area)) if zones and level == ZONE and not zoning.source else len(leaves(area))
        if sum(len(leaves(a)) * p.days for a, p in {cell[:2] for cell in own}) < size * (period.days - 13):
            partial.append(about)
    if partial:
        note(
            f"{len(partial):,} of {len(rates):,} sums, such as {partial[0].area.name} in {partial[0].period.label}, "
            "have rows for only a part of their area or period, and are divided by the people of that part. "
            "If a missing row means no events, add it with 0."
        )
    return _relabelled(events, list(members.values()), rates, step, level, summed)


def _step_and_level(by: Sequence[str], zoning: Zoning, zones: Zoning | None) -> tuple[str | None, str | None]:
    known = [*STEPS, *zoning.geography.levels, *[ZONE] * bool(zones)]
    for name in by:
        if name not in known:
            fix = "Give the zones too." if name == ZONE else suggest(name, known)
            raise InputError(f'Events cannot be added up by "{name}".', fix)
    steps, levels = [name for name in by if name in STEPS], [name for name in by if name not in STEPS]
    if len(steps) > 1 or len(levels) > 1:
        raise InputError("`by` takes at most one kind of period, and one level.")
    return next(iter(steps), None), next(iter(levels), None)


def _summed_columns(events: Events, names: Sequence[str]) -> list[str]:
    columns = events.columns
    known = {column: [column] for column in columns.others}
    known |= {name: columns.of_age for name in ("age", *columns.of_age) if columns.of_age}
    known |= {name: [columns.own["sex"]] for name in ("sex", columns.own.get("sex", "")) if "sex" in columns.own}
    by_key = {name_key(name): found for name, found in known.items()}
    for name in names:
        if name_key(name) not in by_key:
            fix = f"{suggest(name, known)} For periods and areas, use `by`."
            raise InputError(f'The events have no column "{name}" to add up over.', fix)
    return [column for name in names for column in by_key[name_key(name)]]


def _longer(period: Period, step: str, first_month: int) -> Period:
    """A week that lies in two months or years goes with the one that holds most of it."""
    whole = Period.around(period.middle, STEPS[step], first_month)
    if period.days > 14 and not whole.contains(period):
        fix = "Give --fiscal-start." if step == "year" and period.days <= 366 else "Choose a longer period."
        raise InputError(f"{period.label} does not lie within one {step}.", fix)
    return whole


def _larger(zoning: Zoning, zones: Zoning | None, level: str | None) -> Callable[[Area], Area]:
    """The function that gives the area of `level` which holds all of another."""
    geography = zoning.geography
    holders: dict[str, Area] = {}
    for area in (zones or zoning).geography.areas:
        if area.level == level:
            whole = [s.leaf for s in zones.parts(area) if s.mean == 1] if zones else geography.leaves_of(area.id)
            holders |= dict.fromkeys(whole, area)

    def holder(area: Area) -> Area:
        found = {holders.get(leaf) for part in area.members or [area.id] for leaf in geography.leaves_of(part)}
        if len(found) > 1 or (only := found.pop()) is None:
            fix = "Its events cannot be divided, so give them by zone." if zones else "Remove its rows."
            raise InputError(f"{area.name} does not lie within one {level}.", fix)
        return only

    return holder if level else lambda area: area


def _overlap(cells: Sequence[Cell], leaves: Callable[[Area], frozenset[str]]) -> tuple[Cell, Cell] | None:
    """Two of these different cells that may hold the same people at the same time, if there are any."""
    by_people = {cell.people: cell for cell in cells}
    for one, other in combinations(by_people, 2):
        same_sex = "both" in (one.sex, other.sex) or one.sex == other.sex
        if same_sex and (one.event or one.in_months.overlaps(other.in_months)):
            return by_people[one], by_people[other]
    timelines = defaultdict(list)
    for cell in cells:
        for leaf in leaves(cell.area):
            timelines[leaf, cell.people].append(cell)
    for timeline in timelines.values():
        for earlier, later in pairwise(sorted(timeline, key=lambda cell: cell.period)):
            if earlier.period.overlaps(later.period):
                return earlier, later
    return None


def _together(groups: Iterable[Group]) -> Group:
    first, *others = distinct = set(groups)
    sex = first.sex if all(group.sex == first.sex for group in others) else "both"
    if first.event:
        return first._replace(sex=sex)
    last = max((group.in_months for group in distinct), key=lambda months: months.stop)
    return Group.of_months(sex, AgeGroup(min(group.in_months.start for group in distinct), last.end))


def _relabelled(
    events: Events, rows: list[list[int]], rates: list[Rate], step: str | None, level: str | None, summed: list[str]
) -> Events:
    """The table with one column in place of all that gave the period or the area."""
    columns, labels, dropped = events.columns, {}, list(summed)
    time, area = None, columns.area
    if step:
        first, *others = columns.time
        role = "year" if all(rate.about.period.is_calendar_year for rate in rates) else "period"
        labels[first], time = pl.Series(role, [rate.about.period.label for rate in rates]), {role: role}
        dropped += others
    if level:
        labels[area.name] = pl.Series("area", [rate.about.area.name for rate in rates])
        dropped += [column for column in area.columns if column != area.name]
        area = AreaColumns("area", None, None, {}, ())
    merged = events.without(dropped).merged(rows, rates, labels)
    return replace(merged, columns=replace(merged.columns, time=time or merged.columns.time, area=area))
