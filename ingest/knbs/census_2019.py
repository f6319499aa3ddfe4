"""Table 2.3 of Volume III of the 2019 census: as R data, as CSV, or as a workbook of the printed pages."""

from __future__ import annotations

import datetime
import string
from dataclasses import replace

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids import read_grid
from popstore.ingest.table.frames.counts import read_counts
from popstore.ingest.table.labels import settle_labels
from popstore.ingest.table.layout import find_records
from popstore.ingest.table.records import Records
from popstore.ingest.table.settings import Correction, Settings

FILE = FileRef(
    "https://raw.githubusercontent.com/Shelmith-Kariuki/rKenyaCensus/6db00e5b1b71a781e6def15dd98a4828b6d960bc"
    "/data/V3_T2.3.rda",
    "da5ef72ab52eace9556003b6d334834268e5a10d8aa28c5b3a8c66c92dbd25e0",
)
_DATE = datetime.date(2019, 8, 24)
_CITATION = (
    "Kenya National Bureau of Statistics (2019). 2019 Kenya Population and Housing Census, Volume III: "
    "Distribution of Population by Age and Sex, Table 2.3."
)


def read(
    file: LocalFile, corrections: tuple[Correction, ...], country: Country, geography: Geography, level: str
) -> SourceData:
    grid = read_grid(file)
    header = [cell.casefold().replace("-", "") for cell in grid.rows[0]]
    is_printed = header[:1] != [] and header[0].startswith("table 2.3")
    lists_sub_counties = {"county", "subcounty"} <= set(header)
    settings = Settings.model_validate(
        {
            "kind": "table",
            "path": file.location,
            "date": _DATE,
            "cells": "A:H" if is_printed else None,  # beyond them are sums that are not the Bureau's
            "columns": {"parent": "county", "area": grid.rows[0][header.index("subcounty")]}
            if lists_sub_counties
            else {},
            "level": level if level == "sub_county" or level in geography.levels else None,
            "corrections": corrections,
        }
    )
    records = settle_labels(find_records(file.name, [grid], settings, country, geography)[0], settings)
    if "parent" in records:
        records = _sub_counties(records) if level == "sub_county" else _counties(records)
    elif level == "sub_county":
        raise InputError(
            f"{file.name} has counties only.", "Leave out `path` and `url` to fetch the copy with sub-counties."
        )
    data = read_counts(_with_dashes_restored(records), settings, country, geography)
    return replace(data, citation=_CITATION)


def _counties(records: Records) -> Records:
    frame = records.frame.filter(pl.col("area").str.to_uppercase() == "ALL").drop("area").rename({"parent": "area"})
    if frame.is_empty():
        raise InputError(
            f'{records.grid.name} has no rows for whole counties, whose sub-county is "ALL".',
            "Set `level: sub_county`.",
        )
    return Records(records.grid, frame, {**records.headers, "area": records.headers["parent"]}, records.findings)


def _sub_counties(records: Records) -> Records:
    return records.with_columns(
        pl.col("area").replace({name: string.capwords(name) for name in records.labels("area")})
    )


def _with_dashes_restored(records: Records) -> Records:
    """The R copy has NA for the printed dash, which means nobody, and also for two subtotals that were damaged."""
    is_subtotal = pl.col("age").str.contains("-")
    blank = pl.col("value") == ""
    frame = records.frame.filter(~(blank & is_subtotal))
    return records.with_frame(frame.with_columns(value=pl.when(blank).then(pl.lit("-")).otherwise("value")))
