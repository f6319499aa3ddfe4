"""A proxy: one indicator's counts by area and period, with their reporting completeness."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, format_list
from popstore.ingest.grids import Grid
from popstore.ingest.grids.workbooks import only_table
from popstore.ingest.table.indicators import countdown
from popstore.ingest.table.indicators.completeness import rates_of, reporting, reporting_figures, with_completeness
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.headers import is_dhis2
from popstore.ingest.table.indicators.layout import header_of, melt
from popstore.ingest.table.indicators.overlaps import CELL, one_figure_each, summed_over, without_totals
from popstore.ingest.table.indicators.periods import TIME, with_periods
from popstore.ingest.table.indicators.places import with_area_ids
from popstore.ingest.table.indicators.selection import choose, refuse_other_keys, selected
from popstore.ingest.table.settings import Settings

_KEYS = ("indicator", "completeness", "sum_over", "unit", "empty_cells")
_A_RATIO = re.compile(r"%|\b(coverage|couverture|cobertura|rate|taux|tasa|ratio|proportion|percent|percentage)\b")
# DHIS2 numbers these countries' periods in their own calendars. Nepal's and Iran's years are refused as out of range.
_OWN_CALENDAR = {"ETH": "Ethiopian calendar, which is seven or eight years behind"}


def read_proxy(
    name: str, sheets: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> tuple[Figures, Geography]:
    """The finest figures, each with its `area_id`, its period, its `number` and any `completeness`."""
    refuse_other_keys(name, settings, "the counts of a proxy", _KEYS)
    if countdown.is_countdown(sheets):
        counts, reports = _from_countdown(name, sheets, settings, country)
    else:
        counts, reports = _from_table(only_table(name, list(sheets)), settings, country, geography)
    indicator = counts.frame["indicator"][0]
    counts = with_periods(_dated(_with_counts(counts, settings), settings))
    counts, found = with_area_ids(counts, settings, country, geography)
    if settings.sum_over:
        counts = summed_over(counts, settings.sum_over)
    counts = without_totals(one_figure_each(counts, CELL, can_add=True), found)
    if reports and (reports := rates_of(reports, settings.decimal)).frame.height:
        # What there is to say of their areas and periods has been said of the counts.
        quiet = Figures(reports.grid, reports.frame, reports.headers)
        reports, _ = with_area_ids(with_periods(_dated(quiet, settings)), settings, country, found, lenient=True)
        counts = with_completeness(counts, reports)
    elif reports:
        counts.note("completeness", "The reporting rates are all blank.", "warning")
    first, last = counts.frame.select(pl.min("period_start"), pl.max("period_end") - datetime.timedelta(1)).row(0)
    what = f'figures of "{indicator}"' if indicator else "figures"
    counts.note(
        "layout", f"{counts.frame.height:,} {what}, for {len(counts.labels('area_id')):,} areas, {first} to {last}."
    )
    return counts, found


def _from_countdown(
    name: str, sheets: Sequence[Grid], settings: Settings, country: Country
) -> tuple[Figures, Figures | None]:
    sheet, code = countdown.counts_sheet(name, sheets, settings.indicator)
    counts = selected(melt(sheet, settings, lambda _: False), settings, country)
    if not (rates := countdown.reporting_sheet(sheets, code, settings.completeness)):
        counts.note("completeness", f'No reporting rate is known for "{code}". Name one with `completeness:`.')
        return counts, None
    # Corrections are to the counts, whose sheet has other lines and columns.
    plain = settings.model_copy(update={"corrections": (), "where": {}})
    reports = selected(melt(rates, plain, lambda _: True), plain, country)
    return counts, reporting_figures(
        Figures(reports.grid, reports.frame, reports.headers, counts.findings), code, settings.completeness
    )


def _from_table(
    grid: Grid, settings: Settings, country: Country, geography: Geography | None
) -> tuple[Figures, Figures | None]:
    def is_about(name: str) -> bool:
        return bool(reporting(name)) or fold(name) == fold(settings.completeness or "none")

    def is_area(name: str) -> bool:
        return bool(geography and (geography.named(name) or geography.named(name.rpartition(" ")[0])))

    header = header_of(grid, settings)
    if settings.unit is None and (scaled := words.SCALED.search(" ".join([*header.titles, *header.names]).lower())):
        raise InputError(f'{grid.name} says "{scaled[0]}".', "Set `unit:` to what a 1 stands for, such as 1000.")
    figures = selected(melt(grid, settings, is_about, is_area), settings, country)
    if is_dhis2(header.names) and country.code in _OWN_CALENDAR:
        message = f"Periods are taken as Gregorian. Convert them if this DHIS2 uses the {_OWN_CALENDAR[country.code]}."
        figures.note("proxy_periods", message, "warning")
    names = [name for name in figures.labels("indicator") if not is_about(name)]
    if not names:
        raise InputError(f"{grid.name} has reporting rates and no counts.", "Export the data element with them.")
    indicator = choose(grid.name, names, _by_id(figures, settings.indicator), "indicator", "indicator")
    if others := [f'"{name}"' for name in names if name != indicator]:
        figures.note("layout", f"These indicators were not read: {format_list(others)}.")
    counts = figures.filter(pl.col("indicator") == indicator)
    if "deleted" in counts:
        counts = counts.filter(pl.col("deleted").str.to_lowercase() != "true")
    if "denominator" in counts:
        fix = "Export the data element that is its numerator."
        counts.refuse_any(~pl.col("denominator").is_in(["", "1", "1.0"]), "value", "is a ratio, not a count.", fix)
    if _A_RATIO.search(fold(indicator)):
        message = f'"{indicator}" is named like a rate. A proxy must be a count, with no population in it.'
        figures.note("proxy_counts", message, "warning")
    return counts, reporting_figures(figures, indicator, _by_id(figures, settings.completeness))


def _by_id(figures: Figures, wanted: str | None) -> str | None:
    """The name of the indicator that has this id or code in DHIS2, or else `wanted` itself."""
    for column in ("indicator_id", "indicator_code"):
        if wanted and column in figures and (found := figures.frame.filter(pl.col(column) == wanted)).height:
            return str(found["indicator"][0])
    return wanted


def _dated(figures: Figures, settings: Settings) -> Figures:
    """`date:` makes a register's count that of one day, as it does a census."""
    if isinstance(settings.date, dict) and "year" in figures:
        days = {str(year): str(day) for year, day in settings.date.items()}
        return figures.with_columns(pl.col("year").replace(days))
    if settings.date is None:
        return figures
    if isinstance(settings.date, dict) or any(role in figures for role in TIME):
        raise InputError(
            f"{figures.grid.name}: `date:` does not fit the table's periods.",
            "Give one date for a table without periods, or one for each year of a column `year`.",
        )
    return figures.with_columns(date=pl.lit(str(settings.date)))


def _with_counts(figures: Figures, settings: Settings) -> Figures:
    """With `number`. A blank is a gap, since a report that never came is not a report of none."""
    figures = figures.with_columns(number=figures.numbers(settings.decimal, of_people=True) * (settings.unit or 1))
    figures.refuse_any(
        pl.col("number") < 0, "value", "is negative.", "Correct the cell, or drop it under `corrections:`."
    )
    blank = figures.frame.filter(pl.col("number").is_null())
    if blank.height == figures.frame.height:
        raise InputError(f"{figures.grid.name} has no figures for this indicator.", "Choose another with `indicator:`.")
    if settings.empty_cells == "zero":
        return figures.with_columns(pl.col("number").fill_null(0))
    if blank.height:
        lines = format_list(list(map(str, blank["line"].unique().sort())), 3)
        message = f"{blank.height:,} blank cells (line {lines}) are gaps. If they mean none, set `empty_cells: zero`."
        figures.note("layout", message)
    return figures.filter(pl.col("number").is_not_null())
