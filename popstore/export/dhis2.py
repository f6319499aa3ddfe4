"""DHIS2 data values, and the conditions on which a server takes them.

The conditions and their error codes are those of DHIS2 2.43, which fails a whole data set's values for one fault.
2.42 reports each value that it refuses as a conflict.
"""

from __future__ import annotations

import datetime
import json
import re
from pathlib import Path

import polars as pl

from popstore.demography.areas import Area
from popstore.errors import InputError, format_list
from popstore.export.request import Remarks, Request
from popstore.export.tabular import save_csv
from popstore.progress import log

_UID = re.compile(r"[A-Za-z][A-Za-z0-9]{10}")


def write_csv(request: Request, folder: Path) -> Remarks:
    # DHIS2 goes by the order of the columns up to 2.42, and by their names from 2.43.
    values = _values(request).with_columns(attributeOptionCombo=None)
    columns = ("dataElement", "period", "orgUnit", "categoryOptionCombo", "attributeOptionCombo", "value")
    save_csv(values.select(columns).rename(str.lower), folder / f"{request.stem('dhis2')}.csv")
    return _conditions(request, file_names_data_set=False)


def write_json(request: Request, folder: Path) -> Remarks:
    rows = _values(request).cast(pl.String).iter_rows(named=True)
    values = [{key: value for key, value in row.items() if value is not None} for row in rows]
    data_set = {"dataSet": request.mapping.data_set} if request.mapping.data_set else {}
    (folder / f"{request.stem('dhis2')}.json").write_text(json.dumps(data_set | {"dataValues": values}), "utf-8")
    return _conditions(request, file_names_data_set=True)


def _values(request: Request) -> pl.DataFrame:
    mapping = request.mapping
    if not mapping.areas or not mapping.groups:
        raise InputError(
            "DHIS2 refuses ids that it does not know, so it needs your instance's ids for areas and groups.",
            "Give --mapping a table with the columns kind (area or group), name and id.",
        )
    areas = request.separate_areas([area.id for area in _mapped_areas(request)])
    unit_of = {area.id: unit.id for unit in mapping.units(areas) for area in unit.areas}
    if unmapped := [group for group in request.groups if group not in mapping.groups]:
        raise InputError(f"{mapping.name} has no id for the group {format_list(unmapped)}.", "Add its row.")
    people = request.denominators(request.groups or list(mapping.groups), areas)
    elements = pl.DataFrame(
        [(group, *element) for group, element in mapping.groups.items()],
        dict.fromkeys(("population_group", "dataElement", "categoryOptionCombo"), pl.String),
        orient="row",
    )
    return (
        people.join(elements, on="population_group", maintain_order="left")
        .with_columns(period=pl.col("year").cast(pl.String), orgUnit=pl.col("area_id").replace_strict(unit_of))
        .group_by("dataElement", "period", "orgUnit", "categoryOptionCombo", maintain_order=True)
        .agg(value=pl.col("mean").sum().round().cast(pl.Int64))
    )


def _mapped_areas(request: Request) -> list[Area]:
    """Those in the mapping if they cover the country. If not, all of their levels, so that the gaps are named."""
    geography, mapped = request.geography, request.mapping.areas
    if {leaf for area in mapped for leaf in geography.leaves_of(area.id)} == set(geography.leaves):
        return [area for area in geography.areas if area in mapped]
    levels = {area.level for area in mapped}
    return [area for area in geography.areas if area.level in levels]


def _conditions(request: Request, *, file_names_data_set: bool) -> Remarks:
    """Say what the server must be like to take the file. popstore cannot ask it."""
    mapping = request.mapping
    conditions = [
        "The data elements belong to a yearly data set (E8003, E8021) to which every unit is assigned (E8022)."
    ]
    if not mapping.data_set:
        conditions.append("Only one data set holds them (E8002). If several do, add a data_set row to the mapping.")
    elif not file_names_data_set:
        conditions.append(f"The import is given dataSet={mapping.data_set}, which a CSV file cannot hold (E8002).")
    # A year is open once it has ended, so with the default of 0 even this year is locked.
    if (ahead := request.years[-1] - _this_year() + 1) > 0:
        conditions.append(
            f'The data set has "Open future periods for data entry" of at least {ahead}, to reach '
            f"{request.years[-1]} (E8030). With the default of 0, it takes no year after {_this_year() - 1}."
        )
    ids = [*mapping.areas.values(), *(one for element in mapping.groups.values() for one in element), mapping.data_set]
    if others := [f'"{one}"' for one in dict.fromkeys(ids) if one and not _UID.fullmatch(one)]:
        conditions.append(
            "For ids that are not UIDs of 11 letters and digits, the import's id scheme is set to code or name: "
            f"{format_list(others)}."
        )
    log.warning("warning: DHIS2 will refuse these values unless:\n%s", "\n".join(f"  - {one}" for one in conditions))
    return {"import_conditions": conditions}


def _this_year() -> int:
    return datetime.date.today().year
