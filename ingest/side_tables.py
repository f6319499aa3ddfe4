"""Small tables that a user hands to a command: event counts, id mappings, shares in union."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.grids import named_rows, read_grid
from popstore.ingest.table.numbers import read_numbers
from popstore.ingest.table.records import Records


def read_side_table(
    path: Path, required: Sequence[str], numbers: Mapping[str, bool] | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """The rows under the header, and the place of each. Column names lose their case, and spaces become _.

    All are text but for `numbers`, which says of each column whether it counts people.
    """
    try:
        return _read(path, required, numbers or {})
    except InputError as error:
        # The readers offer catalog keys as remedies, and these files have no entry in a catalog.
        if "catalog" in error.fix or ":`" in error.fix:
            raise InputError(
                error.message, "Correct it, and save one sheet as UTF-8 CSV with plain numbers."
            ) from error
        raise


def _read(path: Path, required: Sequence[str], numbers: Mapping[str, bool]) -> tuple[pl.DataFrame, list[str]]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    grid = read_grid(LocalFile(path, path.name, str(path), ""))
    names, rows = named_rows(grid, required)
    frame = pl.DataFrame(list(rows.values()), schema=dict.fromkeys(names, pl.String))
    for name, of_people in numbers.items():
        cells = pl.DataFrame({"line": list(rows), "value": frame[name]}).with_columns(column=pl.lit(name))
        values = read_numbers(Records(grid, cells, {}), "value", None, of_people=of_people)
        frame = frame.with_columns(values.alias(name))
    return frame, list(map(grid.place, rows))
