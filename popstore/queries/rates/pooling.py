"""Rows of events added up into longer periods or larger areas.

A sum of events is divided by the person-time of the rows that were added, and no other. A month that never reported
therefore leaves both the numerator and the denominator.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import combinations, pairwise

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area
from popstore.demography.groups import Group
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.demography.periods import STEPS, Period
from popstore.errors import InputError, format_list, suggest
from popstore.queries.area_columns import AreaColumns
from popstore.queries.notes import note
from popstore.queries.rates.columns import GROUP
from popstore.queries.rates.events import Cell, Events, Rate, Stratum
from popstore.queries.zones import ZONE, Zoning

_FORTNIGHT = 14
_MONTHS_OF_LIFE = 150 * 12
_Timelines = Mapping[tuple[str, Group], Sequence[Cell]]  # the cells of some people in one finest area, in order of time
_folded = lru_cache(maxsize=2**16)(fold)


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
    _check_rows_of_one_cell(events, members.values(), summed)
    # The people whom a sum would have if no sex or age were missing: all those of the sums that are like it.
    alike = defaultdict[object, set[Group]](set)
    for (_, _, who, _), rows in members.items():
        alike[who].update(cells[row].people for row in rows)
    everyone = {who: _together(groups) for who, groups in alike.items()}
    rates, partial = [], []
    for (area, period, who, _), rows in members.items():
        own = tuple(dict.fromkeys(cells[row] for row in rows))
        timelines = _timelines(own, leaves)
        if overlap := _overlap(own, timelines):
            first, second = (table.place(next(row for row in rows if cells[row] == cell)) for cell in overlap)
            raise InputError(
                f"{first} and {second} overlap, so adding them up would count some people twice.",
                "Remove the rows that are totals of others.",
            )
        about = Cell(area, period, _together(cell.people for cell in own))
        total = sum(events.rates[row].strata[0].events for row in rows)
        rates.append(Rate(about, (Stratum(total, own, days_observed=_days_observed(own, timelines)),)))
        size = len(zones.parts(area)) if zones and level == ZONE and not zoning.source else len(leaves(area))
        has_everyone = sum(_extent(people) for _, people in timelines) >= size * _extent(everyone[who])
        if not has_everyone or not all(_fills(timeline, period) for timeline in timelines.values()):
            partial.append(about)
    if over_sex or over_age:
        note(f"the sums are of {format_list(sorted({group.in_words for group in everyone.values()}))}.")
    if partial:
        note(
            f"{len(partial):,} of {len(rates):,} sums, such as {partial[0].area.name} in {partial[0].period.label}, "
            "have rows for only a part of their area, period or people, and are divided by that part alone. "
            "If a missing row means no events, add it with 0."
        )
    added = _relabelled(events, list(members.values()), rates, step, level, summed)
    if (weights := columns.own.get("standard")) and "standard" not in added.columns.own:
        raise InputError(
            f'The column "{weights}" differs among rows that are added up.',
            "Give each age one weight in all its rows, or remove the column and name a standard.",
        )
    return added


def _check_rows_of_one_cell(events: Events, sums: Iterable[list[int]], summed: Sequence[str]) -> None:
    """Rows of the same people and time are taken for parts of their events. A total is not, and a copy may not be."""
    table = events.table
    labels = {column: table.text(column) for column in events.columns.others}
    counts, copies = table.frame[events.columns.counts].to_list(), []
    for rows in sums:
        by_cell = defaultdict(list)
        for row in rows:
            by_cell[events.rates[row].about].append(row)
        for parts in (parts for parts in by_cell.values() if len(parts) > 1):
            total = sum(counts[row] for row in parts)
            for column in (c for c in summed if c in labels and len({labels[c][row] for row in parts}) > 1):
                for row in parts:
                    if _is_total(labels[column][row], equals_the_rest=0 < total == 2 * counts[row]):
                        raise InputError(
                            f'{table.place(row)}: the {column} "{labels[column][row]}" is a total, so adding it to the '
                            "others would count events twice.",
                            "Remove the rows that are totals of others.",
                        )
            firsts: dict[tuple[str, ...], int] = {}
            copies += [r for r in parts if firsts.setdefault(tuple(of[r] for of in labels.values()), r) != r]
    if copies:
        note(
            f"{len(copies):,} rows, such as {table.place(min(copies))}, have every label of an earlier one, and were "
            "added to it. If they report the same events again, remove them.",
            "warning",
        )


def _is_total(label: str, *, equals_the_rest: bool) -> bool:
    """Only their counts tell "All causes" from "All Saints clinic"."""
    return _folded(label) in words.TOTAL or (equals_the_rest and not words.TOTAL.isdisjoint(_folded(label).split()))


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
    named = list(dict.fromkeys(column for name in names for column in by_key[name_key(name)]))
    # A facility's code would keep apart the very rows that its name is to add up.
    frame, kept = events.table.frame, [column for column in columns.others if column not in named]

    def are_twins(one: str, other: str) -> bool:
        return 1 < frame[one].n_unique() == frame[other].n_unique() == frame.select(one, other).n_unique()

    twins = [column for column in kept if any(are_twins(column, one) for one in named if one in columns.others)]
    if twins:
        note(f"these columns name the same rows in other words, and were added up over too: {format_list(twins)}.")
    return [*named, *twins]


def _longer(period: Period, step: str, first_month: int) -> Period:
    """A week that lies in two months or years goes with the one that holds most of it."""
    whole = Period.around(period.middle, STEPS[step], first_month)
    if period.days > _FORTNIGHT and not whole.contains(period):
        fix = "Give --fiscal-start." if step == "year" and period.days <= 366 else "Choose a longer period."
        if period.is_calendar_year and step == "year":
            fix = "Write a fiscal year as 2024/25, or leave out --fiscal-start."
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


def _timelines(cells: Sequence[Cell], leaves: Callable[[Area], frozenset[str]]) -> _Timelines:
    timelines = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: cell.period):
        for leaf in leaves(cell.area):
            timelines[leaf, cell.people].append(cell)
    return timelines


def _overlap(cells: Sequence[Cell], timelines: _Timelines) -> tuple[Cell, Cell] | None:
    """Two of these different cells that may hold the same people at the same time, if there are any."""
    by_people = {cell.people: cell for cell in cells}
    for one, other in combinations(by_people, 2):
        same_sex = "both" in (one.sex, other.sex) or one.sex == other.sex
        if same_sex and (one.event or one.in_months.overlaps(other.in_months)):
            return by_people[one], by_people[other]
    for timeline in timelines.values():
        for earlier, later in pairwise(timeline):
            if earlier.period.overlaps(later.period):
                return earlier, later
    return None


def _fills(timeline: Sequence[Cell], whole: Period) -> bool:
    """Whether no row is missing. At either end, the lesser part of a week may have gone with another period."""
    first, last = timeline[0].period, timeline[-1].period
    ends = ((first.start - whole.start).days, first), ((whole.end - last.end).days, last)
    return all(gap <= (end.days // 2 if end.days <= _FORTNIGHT else 0) for gap, end in ends) and all(
        earlier.period.end == later.period.start for earlier, later in pairwise(timeline)
    )


def _days_observed(cells: Sequence[Cell], timelines: _Timelines) -> tuple[int, ...]:
    """For each cell, the days of all the rows that are about its people."""
    days = dict.fromkeys(cells, 0)
    for timeline in timelines.values():
        length = sum(cell.period.days for cell in timeline)
        for cell in timeline:
            days[cell] = max(days[cell], length)
    return tuple(days.values())


def _extent(people: Group) -> float:
    """Sexes times months of age, which add up over groups that do not overlap."""
    months = people.in_months
    return (2 if people.sex == "both" else 1) * (min(months.stop, _MONTHS_OF_LIFE) - months.start)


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
