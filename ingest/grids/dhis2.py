"""The JSON in which DHIS2 answers: analytics, or a set of data values. Rows are numbered from the first record."""

from __future__ import annotations

import json
import re
from typing import Any

from popstore.errors import InputError
from popstore.ingest.grids.grid import Grid, check_size, typed_rows
from popstore.ingest.unpacking import damaged

# The columns into which a pivot table spreads each dimension: its item's id, name and code.
_DIMENSIONS = {
    "dx": ("dataid", "dataname", "datacode"),
    "ou": ("organisationunitid", "organisationunitname", "organisationunitcode"),
}


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', data))


def json_grid(name: str, text: str) -> Grid:
    """An analytics reply gives ids in its rows, and their names once, under `metaData`. The grid has both."""
    try:
        reply = json.loads(text)
        header, rows = _data_values(reply) if "dataValues" in reply else _analytics(reply)
        check_size(name, len(rows), len(header))
        return Grid(name, typed_rows([header, *rows]), range(len(rows) + 1))
    except (json.JSONDecodeError, RecursionError) as error:
        raise damaged(name, error) from error
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{name} is JSON, but not DHIS2's analytics or data values.",
            "If it is an error message from the server, download it again. Otherwise save the table as CSV.",
        ) from error


def _analytics(reply: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
    about = reply.get("metaData") or {}
    items = about.get("items") or {key: {"name": text} for key, text in about.get("names", {}).items()}
    names = [header["name"] for header in reply["headers"]]
    # A dimension that was a filter has no column. With one item, every row is of that item.
    filters = {
        dimension: ids[0]
        for dimension, ids in about.get("dimensions", {}).items()
        if dimension in ("dx", "pe", "ou") and len(ids) == 1 and dimension not in names
    }
    columns = [header.get("column") or header["name"] for header in reply["headers"]]
    if {"periodid", "organisationunitid"} & {*columns}:  # a pivot table, which has its names
        return columns, reply["rows"]

    def spread(dimension: str, cell: Any) -> list[Any]:
        item = items.get(cell, {}) if dimension not in ("pe", "value") else {}
        return (
            [cell, item.get("name", cell), item.get("code")] if dimension in _DIMENSIONS else [item.get("name", cell)]
        )

    names += filters
    header = [
        text
        for name in names
        for text in _DIMENSIONS.get(name) or [name if name == "pe" else items.get(name, {}).get("name", name)]
    ]
    rows = [
        [part for pair in zip(names, [*row, *filters.values()], strict=True) for part in spread(*pair)]
        for row in reply["rows"]
    ]
    return header, rows


def _data_values(reply: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
    """The set may give a period or unit once, for all of its values."""
    header = ["dataElement", "period", "orgUnit", "categoryOptionCombo", "attributeOptionCombo", "value", "deleted"]
    return header, [[value.get(key, reply.get(key)) for key in header] for value in reply["dataValues"]]
