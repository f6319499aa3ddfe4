"""Indicators by area and period: the counts of proxies, and the estimates of surveys.

These are `table` sources, but unlike a census they have no ages, may have gaps, and come by month as well as by year.
A file goes through these steps:

    layout, headers    cells to figures, each with its labels (countdown and dhs know those two layouts)
    selection          the catalog's corrections, and its choice of rows and of indicator
    periods, places    labels to dates and area ids
    overlaps           one figure for each area and period
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import get_args

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.tables import PROXIES, SERIES, SURVEYS, tidy
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids import Grid
from popstore.ingest.grids.workbooks import only_table
from popstore.ingest.keys import IndicatorRole
from popstore.ingest.table.indicators.countdown import COUNTDOWN_SHEETS, is_countdown
from popstore.ingest.table.indicators.headers import is_dhis2
from popstore.ingest.table.indicators.proxies import read_proxy
from popstore.ingest.table.indicators.surveys import is_survey, read_surveys
from popstore.ingest.table.settings import Settings

__all__ = ["COUNTDOWN_SHEETS", "is_health_export", "read_counts", "read_indicators"]

_HEADER_ROWS = 10


def read_indicators(
    name: str, sheets: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> SourceData | None:
    """What the file holds, or None if that is neither a proxy nor surveys."""
    holds = _holds(sheets, settings)
    if holds == "proxy":
        figures, geography = read_proxy(name, sheets, settings, country, geography)
        proxies = tidy(PROXIES, figures.frame.with_columns(value="number")).sort("area_id", "period_start")
        return SourceData(geography, proxies=proxies, findings=tuple(figures.findings))
    if holds == "surveys":
        figures, geography = read_surveys(only_table(name, list(sheets)), settings, country, geography)
        surveys = tidy(SURVEYS, figures.frame.with_columns(value="number")).sort(pl.exclude("value", "standard_error"))
        return SourceData(geography, surveys=surveys, series=_fertility(surveys), findings=tuple(figures.findings))
    roles = [role for role in get_args(IndicatorRole) if role in settings.columns or role in settings.labels]
    for key in (*roles, *(key for key in ("indicator", "completeness") if getattr(settings, key))):
        raise InputError(
            f"{name}: `{key}` is only for proxies and surveys.", "Remove it, or set `holds:` to `proxy` or `surveys`."
        )
    return None


def is_health_export(sheets: Sequence[Grid]) -> bool:
    """Whether this is Countdown to 2030's workbook, or a table as DHIS2 exports it."""
    return is_countdown(sheets) or any(is_dhis2(row) for sheet in sheets for row in sheet.rows[:_HEADER_ROWS])


def read_counts(
    name: str, sheets: Sequence[Grid], country: Country, geography: Geography | None, indicator: str | None = None
) -> SourceData:
    """One indicator's counts as `proxies`, for a caller that has a file and no catalog."""
    settings = Settings.model_construct(kind="table", holds="proxy", indicator=indicator)
    data = read_indicators(name, sheets, settings, country, geography)
    assert data
    return data


def _holds(sheets: Sequence[Grid], settings: Settings) -> str | None:
    if settings.holds not in (None, "estimates"):
        return settings.holds
    # With `columns`, an export from DHIS2 is read as any table is, and may be a census.
    is_export = not settings.columns and is_health_export(sheets)
    if settings.holds is None and (settings.indicator or settings.completeness or is_export):
        return "proxy"
    with suppress(InputError):  # of a workbook with several tables, which a survey's must choose among
        if not settings.cells and is_survey(only_table("", list(sheets)), settings):
            return "surveys"
    return None


def _fertility(surveys: pl.DataFrame) -> pl.DataFrame:
    """A table of total fertility alone, for whole years, also serves the models that take estimates."""
    start, end = pl.col("period_start"), pl.col("period_end")
    fits = (pl.col("measure") == "tfr") & (start.dt.ordinal_day() == 1) & (end.dt.ordinal_day() == 1)
    if not surveys.select((fits & pl.struct("area_id", start, end).is_unique()).all()).item():
        return tidy(SERIES)
    return tidy(
        SERIES, surveys.with_columns(year=start.dt.year(), year_end=end.dt.year(), sex=pl.lit("female"), age_start=0)
    )
