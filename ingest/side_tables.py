"""Small tables that a user hands to a command: event counts, id mappings, shares in union."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from popstore.errors import InputError, suggest
from popstore.files import LocalFile
from popstore.ingest.grids import read_grid
from popstore.ingest.table.numbers import read_numbers
from popstore.ingest.table.records import Records

_TITLE_ROWS = 20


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
    rows = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(row)]
    headers = [["_".join(cell.casefold().split()) for cell in row] for _, row in rows[:_TITLE_ROWS]]
    header = max(headers, key=lambda names: len(set(required) & set(names)))
    start = headers.index(header)
    for column in required:
        if column not in header:
            raise InputError(
                f'{grid.place(rows[start][0])}: there is no column "{column}".', suggest(column, filter(None, header))
            )
    for name in filter(None, header):
        if header.count(name) > 1:
            raise InputError(f'{grid.place(rows[start][0])}: two columns are named "{name}".', "Rename one.")
    body = rows[start + 1 :]
    for line, row in body:
        if any(row[len(header) :]):
            raise InputError(
                f"{grid.place(line)} has more cells than the header.", "Quote any text or number that holds a comma."
            )
    columns = {name: [row[i] if i < len(row) else "" for _, row in body] for i, name in enumerate(header) if name}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    for name, of_people in numbers.items():
        cells = pl.DataFrame({"line": [line for line, _ in body], "value": frame[name]}).with_columns(
            column=pl.lit(name)
        )
        frame = frame.with_columns(
            read_numbers(Records(grid, cells, {}), "value", None, of_people=of_people).alias(name)
        )
    return frame, [grid.place(line) for line, _ in body]
