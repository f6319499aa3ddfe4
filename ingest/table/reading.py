"""The steps from a grid of cells to the frames of a source."""

from __future__ import annotations

import re

from popstore.areas import Geography
from popstore.countries import Country
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids import Grid
from popstore.ingest.table import words
from popstore.ingest.table.cells import with_total_rows_labelled
from popstore.ingest.table.corrections import apply_catalog
from popstore.ingest.table.counts import read_counts
from popstore.ingest.table.estimates import read_estimates
from popstore.ingest.table.melting import melt
from popstore.ingest.table.migration import read_flows, read_migrants
from popstore.ingest.table.records import OTHER, Records, listing
from popstore.ingest.table.settings import Settings
from popstore.ingest.table.words import fold

_READERS = {"counts": read_counts, "migrants": read_migrants, "flows": read_flows, "estimates": read_estimates}


def records_of(grid: Grid, settings: Settings) -> Records:
    return with_total_rows_labelled(apply_catalog(melt(grid, settings), settings))


def read_table(grid: Grid, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    records = records_of(grid, settings)
    _refuse_other_countries(records, country)
    holds = settings.holds or _holds(records)
    if holds != "counts" and settings.unions:
        raise InputError(f"{grid.name} holds {holds}, and `unions` is for counts.", 'Write a union as "A + B".')
    if holds == "counts" and "measure" in records and set(map(fold, records.labels("measure"))) != {"population"}:
        raise InputError(
            f"{grid.name} has measures other than population.", "Keep it alone with `where: {measure: population}`."
        )
    return _READERS[holds](records, settings, country, geography)


def _refuse_other_countries(records: Records, country: Country) -> None:
    for column in records.frame.columns:
        if fold(header := column.removeprefix(OTHER)) not in words.COUNTRY:
            continue
        named = [label for label in records.labels(column) if label and fold(label) not in words.TOTAL]
        if len(set(map(fold, named))) > 1 or any(
            re.fullmatch("[A-Z]{3}", code) and code != country.code for code in named
        ):
            raise InputError(
                f"{records.grid.name} has rows for {listing(named)}, and the source is for {country.name}.",
                f"Keep its rows alone with `where: {{{header}: ...}}`, or correct `country:`.",
            )


def _holds(records: Records) -> str:
    if "origin" in records or "destination" in records:
        return "flows"
    if "direction" in records or fold(records.frame["column"][0]) in ("migrants", "migrantes", "flow"):
        return "migrants"
    return "estimates" if "measure" in records else "counts"
