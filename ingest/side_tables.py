"""Small tables that a user hands to a command: event counts, id mappings, shares in union."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.grids import named_rows, read_grid
from popstore.ingest.grids.numbers import Column, parse_numbers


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
    places = list(map(grid.place, rows))

    def figures(name: str) -> pl.Series:
        column = Column(frame[name], lambda index: f"{places[index]}, column {name}", grid.separator)
        return parse_numbers(column, None, of_people=numbers[name])[0].alias(name)

    return frame.with_columns(map(figures, numbers)), places
