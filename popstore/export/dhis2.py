"""DHIS2 data values."""

from __future__ import annotations

import json
import re
from pathlib import Path

import polars as pl

from popstore.errors import InputError, format_list
from popstore.export.request import Request
from popstore.export.tabular import save_csv
from popstore.progress import log

_UID = re.compile(r"[A-Za-z][A-Za-z0-9]{10}")


def write_csv(request: Request, folder: Path) -> None:
    # DHIS2 ignores the header, and goes by this order.
    values = _values(request).with_columns(attributeOptionCombo=None)
    columns = ("dataElement", "period", "orgUnit", "categoryOptionCombo", "attributeOptionCombo", "value")
    save_csv(values.select(columns).rename(str.lower), folder / f"{request.stem('dhis2')}.csv")


def write_json(request: Request, folder: Path) -> None:
    rows = _values(request).cast(pl.String).iter_rows(named=True)
    values = [{key: value for key, value in row.items() if value is not None} for row in rows]
    (folder / f"{request.stem('dhis2')}.json").write_text(json.dumps({"dataValues": values}), encoding="utf-8")


def _values(request: Request) -> pl.DataFrame:
    mapping, geography = request.mapping, request.geography
    if not mapping.areas or not mapping.groups:
        raise InputError(
            "DHIS2 silently ignores ids that it does not know, so it needs your instance's ids for areas and groups.",
            "Give --mapping a table with the columns kind (area or group), name and id.",
        )
    ids = [*mapping.areas.values(), *(one for pair in mapping.groups.values() for one in pair if one)]
    if others := [f'"{one}"' for one in ids if not _UID.fullmatch(one)]:
        log.warning(
            "warning: DHIS2 will ignore ids that are not UIDs of 11 letters and digits, unless the import's id scheme "
            "is set to code or name: %s.",
            format_list(others),
        )
    levels = {geography[area].level for area in mapping.areas}
    areas = request.separate_areas([area.id for area in geography.areas if area.level in levels])
    units = dict(zip((area.id for area in areas), mapping.ids(areas), strict=True))
    if unmapped := [group for group in request.groups if group not in mapping.groups]:
        raise InputError(f"{mapping.name} has no id for the group {format_list(unmapped)}.", "Add its row.")
    group = pl.col("population_group")
    return request.denominators(request.groups or list(mapping.groups), areas).select(
        dataElement=group.replace_strict({name: element for name, (element, _) in mapping.groups.items()}),
        period=pl.col("year").cast(pl.String),
        orgUnit=pl.col("area_id").replace_strict(units),
        categoryOptionCombo=group.replace_strict(
            {name: combination or None for name, (_, combination) in mapping.groups.items()}, return_dtype=pl.String
        ),
        value=pl.col("mean").round().cast(pl.Int64),
    )
