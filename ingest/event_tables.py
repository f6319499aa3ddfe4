"""A user's counts of events: a plain table, or what a health system exports, which is read as a proxy is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.demography.periods import Period
from popstore.errors import InputError, format_list, suggest
from popstore.findings import Finding
from popstore.ingest.grids import Grid
from popstore.ingest.grids.grid import typed_rows
from popstore.ingest.grids.workbooks import only_table
from popstore.ingest.side_tables import Given, GivenTable, is_file, sheets_of, without_catalog_advice

MOST_ROWS = 1_000_000

_LIKELY = ("area", "area_id", "zone", "year", "period", "month", "events", "value", "sex", "age")
_TITLE_ROWS = 50


@dataclass(frozen=True)
class EventTable:
    table: GivenTable
    counts: str  # the column of events
    findings: tuple[Finding, ...] = ()


def read_events(given: Given, geography: Geography, indicator: str | None = None) -> EventTable:
    """`indicator` names the column of events, or one of the indicators of an export."""
    if is_file(given):
        name, sheets = sheets_of(given, _sheets_needed(given))
        is_plain = any("events" in map(name_key, row) for sheet in sheets for row in sheet.rows[:_TITLE_ROWS])
        if not is_plain and (export := _from_export(name, sheets, geography, indicator)):
            return export
        with without_catalog_advice():
            likely = (*_LIKELY, "_".join((indicator or "events").casefold().split()))
            table = GivenTable.of_grid(only_table(name, sheets), (), likely).require_rows(MOST_ROWS)
    else:
        table = GivenTable.of_frame(given, "events").require_rows(MOST_ROWS)
        if "events" not in map(name_key, table.frame.columns):
            rows = typed_rows([table.frame.columns, *table.frame.iter_rows()])
            if export := _from_export(table.name, [Grid(table.name, rows, range(len(rows)))], geography, indicator):
                return export
    by_key = {name_key(column): column for column in table.frame.columns}
    for wanted in (indicator,) if indicator else ("events", "value"):
        if name_key(wanted) in by_key:
            return EventTable(table, by_key[name_key(wanted)])
    if indicator:
        raise InputError(f'There is no column "{indicator}" in {table.name}.', suggest(indicator, table.frame.columns))
    raise InputError(
        f'There is no column "events" in {table.name}.',
        f"Rename one of {format_list(table.frame.columns, 10)}, or name it with --indicator.",
    )


def _sheets_needed(given: Given) -> Sequence[str]:
    """Countdown's workbook has several large sheets that hold no counts."""
    if not str(getattr(given, "name", given)).casefold().endswith(".xlsx"):
        return ()
    from popstore.ingest.table.indicators import COUNTDOWN_SHEETS

    return COUNTDOWN_SHEETS


def from_counts(name: str, counts: pl.DataFrame, geography: Geography) -> EventTable:
    """From a frame of `tables.PROXIES`, whose areas are those of `geography`."""
    periods = {period: Period(*period).label for period in counts.select("period_start", "period_end").unique().rows()}
    frame = counts.select(
        "area_id",
        area=pl.col("area_id").replace_strict({area.id: area.name for area in geography.areas}),
        period=pl.Series([periods[period] for period in counts.select("period_start", "period_end").rows()]),
        events="value",
        **{"completeness": "completeness"} if counts["completeness"].is_not_null().any() else {},
    )
    table = GivenTable(name, frame, lambda row: f"{name}, {frame['area'][row]} in {frame['period'][row]}")
    return EventTable(table.require_rows(MOST_ROWS), "events")


def _says_who(header: str) -> bool:
    """As "Sex" and "Age group" do, but not the indicator "Malaria cases by age"."""
    tokens = set(fold(header).split())
    return fold(header) in words.ROLES["sex"] or bool(tokens & words.AGE and tokens <= words.AGE | words.WITH_AGE)


def _from_export(name: str, sheets: Sequence[Grid], geography: Geography, indicator: str | None) -> EventTable | None:
    from popstore.demography.countries import find_country
    from popstore.ingest.table.indicators import is_health_export, read_counts
    from popstore.ingest.table.indicators.headers import is_dhis2

    if not is_health_export(sheets):
        return None
    for header in (row for sheet in sheets for row in sheet.rows[:_TITLE_ROWS] if is_dhis2(row)):
        for column in (column for column in header if _says_who(column)):
            raise InputError(
                f'{name} has a column "{column}", and an export is read by area and period alone.',
                "Call its columns of areas, periods and counts `area`, `period` and `events`. It is then a plain "
                "table, whose sexes and ages narrow the denominators.",
            )
    fix = "Correct the file. Or make it a source with `holds: proxy`, which has keys for this, and give its name."
    with without_catalog_advice(fix):
        try:
            data = read_counts(name, sheets, find_country(geography.country), geography, indicator)
        except InputError as error:
            raise InputError(error.message, error.fix.replace("`indicator:`", "--indicator")) from error
    return EventTable(from_counts(name, data.proxies, data.geography).table, "events", data.findings)
