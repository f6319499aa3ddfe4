"""A user's table of events, with each row matched to its area, period and people."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from popstore.demography.ages import ALL_AGES
from popstore.demography.areas import Area
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.labels.period_columns import periods_of_rows
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import name_key
from popstore.demography.periods import Period
from popstore.errors import InputError, PopstoreError
from popstore.ingest.event_tables import EventTable, from_counts, read_events
from popstore.ingest.side_tables import Given, GivenTable
from popstore.progress import log
from popstore.queries.estimated import Estimated
from popstore.queries.notes import note
from popstore.queries.rates.at_risk import narrowed, read_ages
from popstore.queries.rates.columns import GROUP, Columns
from popstore.queries.zones import Zoning

REPORTED = "reported"  # the column of events before any adjustment for completeness


class Cell(NamedTuple):
    """Some people, in one place, for some time."""

    area: Area
    period: Period
    people: Group


class Stratum(NamedTuple):
    """Events, and the cells whose person-time they are divided by."""

    events: float
    cells: tuple[Cell, ...]
    weight: float = 1
    days_observed: tuple[int, ...] = ()  # of each cell's people, in all the cells, if rows were added up


class Rate(NamedTuple):
    """The weighted sum of its strata's rates. Only a standardised rate has more than one."""

    about: Cell
    strata: tuple[Stratum, ...]


@dataclass(frozen=True)
class Events:
    """One of `rates` for each row of `table`."""

    table: GivenTable
    columns: Columns
    rates: Sequence[Rate]

    def separating(self, keys: Sequence[Hashable], but: Collection[str] = ()) -> list[tuple[str, ...]]:
        """Each row's labels in those of the kept columns, such as a vaccine, that tell apart rows with equal `keys`."""
        labels = sorted((self.table.text(c) for c in self.columns.others if c not in but), key=lambda c: len(set(c)))
        found: list[tuple[str, ...]] = [()] * len(keys)
        for column in labels:
            finer = [(*known, label) for known, label in zip(found, column, strict=True)]
            if len(set(zip(keys, finer, strict=True))) > len(set(zip(keys, found, strict=True))):
                found = finer
        return found

    def merged(self, rows: Sequence[list[int]], rates: Sequence[Rate], labels: Mapping[str, pl.Series]) -> Events:
        """One row for each list of `rows`. Counts are added, and any other column stays only if they agree in it.

        `labels` are new columns, each of which takes the place of the column that it is keyed by.
        """
        columns, frame = self.columns, self.table.frame
        added = {columns.counts, REPORTED} & {*frame.columns}
        merged = frame.select(pl.all().gather([row for of_one in rows for row in of_one]))
        grouped = merged.group_by(
            pl.Series("", [i for i, of_one in enumerate(rows) for _ in of_one]), maintain_order=True
        )
        varies = grouped.agg(pl.all().n_unique() > 1).drop("")
        lost = {c for c in frame.columns if c not in added and c not in labels and varies[c].any()}
        if dropped := [column for column in columns.others if column in lost]:
            note(f"rows were added up over these columns: {', '.join(dropped)}.")
        firsts = grouped.agg(pl.col(added).sum(), pl.exclude(added).first())
        frame = pl.DataFrame([labels.get(c, firsts[c]) for c in frame.columns if c not in lost])
        table = replace(self.table, frame=frame, place=lambda row: self.table.place(rows[row][0]))
        kept = replace(
            columns,
            time={column: role for column, role in columns.time.items() if column in frame.columns},
            own={role: column for role, column in columns.own.items() if column in frame.columns},
            others=[column for column in columns.others if column in frame.columns],
        )
        return Events(table, kept, rates)

    def without(self, dropped: Collection[str]) -> Events:
        return replace(self, table=replace(self.table, frame=self.table.frame.drop(dropped)))


def matched(
    estimated: Estimated,
    zoning: Zoning,
    given: Given,
    indicator: str | None,
    group: str | None,
    fiscal_start: int | None,
    summed: Collection[str],
) -> Events:
    read = _stored(estimated, given, indicator) or read_events(given, zoning.geography, indicator)
    for finding in read.findings:
        if finding.severity == "note":
            log.info("note: %s", finding.message)
        elif not finding.passed:
            note(finding.message, "warning")
    table = read.table
    if group and GROUP in table.frame.columns:
        raise InputError('The events have a column "population_group", so do not name a group as well.')
    if group:
        estimated.group(group)
        table = replace(table, frame=table.frame.with_columns(pl.lit(group).alias(GROUP)))
    columns = Columns.of(table, read.counts, zoning.geography, summed)
    _require_own_country(table, columns, estimated)
    numbers = table.numbers(columns.counts, of_people=True)
    for row in (~numbers.is_between(0, float("inf"), closed="left").fill_null(False)).arg_true():
        raise InputError(
            f'{table.place(row)}: "{table.text(columns.counts)[row]}" is not a count of events.',
            "Write a plain number that is not negative, or remove the row if it is not known.",
        )
    areas = _areas(table, columns, zoning, estimated)
    cells = map(Cell, areas, _periods(table, columns, estimated, fiscal_start), _people(table, columns, estimated))
    rates = [Rate(cell, (Stratum(number, (cell,)),)) for cell, number in zip(cells, numbers, strict=True)]
    return Events(replace(table, frame=table.frame.with_columns(numbers)), columns, rates)


def adjusted(events: Events, silent_share: float | None) -> Events:
    """With the events that silent facilities would have reported, as Countdown to 2030 allows for them:

    events = reported (1 + k (1 / completeness - 1))

    `silent_share` is k: what a facility that sent no report did, beside one that reported.
    """
    table, counts, column = events.table, events.columns.counts, events.columns.own.get("completeness")
    if silent_share is None:
        if column:
            note(f"the events are as reported. To allow for their {column}, give --silent-share, such as 0.25.")
        return events
    if column is None or not 0 <= silent_share <= 1 or REPORTED in table.frame.columns:
        raise InputError(
            "`silent_share` must be from 0 to 1, and needs events with a column `completeness` and none `reported`."
        )
    rates = table.numbers(column, of_people=False, without="%")
    rates = rates / 100 if (rates > 1.5).any() or any(text.endswith("%") for text in table.text(column)) else rates
    if unknown := len(rates) - (rates > 0).sum():
        note(f"{unknown:,} rows have no {column} above 0, so their events are as reported.")
    complete = pl.when(rates > 0).then(rates.clip(upper_bound=1)).otherwise(1)
    frame = table.frame.with_columns(
        pl.col(counts).alias(REPORTED), pl.col(counts) * (1 + silent_share * (1 / complete - 1))
    )
    new = [Rate(r.about, (Stratum(n, (r.about,)),)) for r, n in zip(events.rates, frame[counts], strict=True)]
    return Events(replace(table, frame=frame), events.columns, new)


def _stored(estimated: Estimated, given: Given, indicator: str | None) -> EventTable | None:
    """The counts of the store's own source, if `given` is the name of one and not of a file."""
    if not isinstance(given, str) or Path(given).exists():
        return None
    reader, query = estimated.reader, "SELECT source_id FROM proxy_counts WHERE source = ? AND country = ? LIMIT 1"
    if not (found := reader.column(query, [given, estimated.run["country"]])):
        return None
    if indicator:
        raise InputError(f'The source "{given}" has one indicator, which its catalog chose.', "Leave out `indicator`.")
    counts, own = reader.source_table("proxies", found[0]), reader.geography(found[0])
    events = from_counts(given, counts, own)
    # Without a geography file the source has ids of its own, and the run knows its areas by a name or an alias.
    known = {a.id: next(filter(estimated.geography.named, (a.id, a.name, *a.aliases)), a.id) for a in own.areas}
    frame = events.table.frame.with_columns(pl.col("area_id").replace(known))
    return EventTable(replace(events.table, frame=frame), "events")


def _require_own_country(table: GivenTable, columns: Columns, estimated: Estimated) -> None:
    if "country" not in columns.own:
        return
    from popstore.demography.countries import find_country

    run, country = estimated.run["run"], find_country(estimated.run["country"])
    spellings = set(map(name_key, (country.code, country.two_letters, country.name, str(country.number))))

    def check(row: Mapping[str, str]) -> None:
        if name_key(label := row[columns.own["country"]]) not in spellings:
            raise InputError(f'the country is "{label}", but run "{run}" is of {country.code}.')

    table.each_row([columns.own["country"]], check)


def _areas(table: GivenTable, columns: Columns, zoning: Zoning, estimated: Estimated) -> list[Area]:
    try:
        return columns.area.areas(table, zoning)
    except InputError as error:
        names = set(table.text(columns.area.name))
        if zoning.source and all(map(estimated.geography.named, names)):
            raise InputError(error.message, "To add up events by area into their zones, give --by zone.") from error
        if not zoning.source and name_key(columns.area.name).startswith("zone"):
            raise InputError(error.message, f"{error.fix} For zones of your own, give --zones.") from error
        raise


def _periods(table: GivenTable, columns: Columns, estimated: Estimated, fiscal_start: int | None) -> list[Period]:
    labels = list(zip(*map(table.text, columns.time), strict=True))
    distinct = list(dict.fromkeys(labels))

    def place(index: int, column: str = "") -> str:
        return table.place(labels.index(distinct[index])) + f", column {column}" * bool(column)

    rows = [dict(zip(columns.time, row, strict=True)) for row in distinct]
    periods, notes = periods_of_rows(columns.time, rows, place, fiscal_start)
    for text in notes:
        note(text + " If it starts in another month, give --fiscal-start." * text.endswith("July to June."))
    for index, period in enumerate(periods):
        try:
            estimated.during(period)
        except PopstoreError as error:
            raise InputError(f"{place(index)}: {error.message}", error.fix) from error
    by_labels = dict(zip(distinct, periods, strict=True))
    return [by_labels[row] for row in labels]


def _people(table: GivenTable, columns: Columns, estimated: Estimated) -> list[Group]:
    own, known = columns.own, {*estimated.stored_groups, *BUILT_IN_GROUPS}
    if any(name_key(column) == "group" and known.intersection(table.text(column)) for column in columns.others):
        raise InputError('The column "group" of the events names population groups.', "Call it `population_group`.")
    if not columns.of_people:
        raise InputError(
            "The events do not say who is at risk.", "Name a group, or add a column population_group, sex or age."
        )
    labels = {role: list(dict.fromkeys(table.text(own[role]))) for role in own.keys() & {"sex", "age", "age_months"}}
    sexes = read_sexes(labels.get("sex", ()), lone_m="male")
    ages = read_ages(labels.get("age") or labels.get("age_months", ()), in_months="age_months" in own)

    def at_risk(row: Mapping[str, str]) -> Group:
        by_role = {role: row[column] for role, column in own.items() if column in row}
        group = estimated.group(by_role[GROUP]) if GROUP in by_role else Group("both", ALL_AGES)
        return estimated.covered(narrowed(group, by_role, sexes, ages))

    people = table.each_row(columns.of_people, at_risk)
    distinct = list(dict.fromkeys(people))
    if "age_end" in own and (
        short := [g.ages for g in distinct if g.ages.stop % 5 == 4 and g.ages.stop > g.ages.start + 1]
    ):
        note(f"`age_end` is the first age above a group, so {short[0].start} to {short[0].end} is {short[0].label}.")
    if {group.sex for group in distinct if group.event and group.event != "pregnancies"} == {"female"}:
        note("the sex is taken for the child's, so the events are over girls alone. If it is the mother's, remove it.")
    return people
