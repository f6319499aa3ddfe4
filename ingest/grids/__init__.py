"""The one place where bytes become cells: delimited text, workbooks, Parquet and R data, compressed or not."""

from __future__ import annotations

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.grids.frames import parquet_grid, r_grid
from popstore.ingest.grids.grid import BYTES, Grid, column_index, column_letters
from popstore.ingest.grids.named import named_rows
from popstore.ingest.grids.text import decode, text_grid
from popstore.ingest.grids.workbooks import workbook_grid
from popstore.ingest.unpacking import is_workbook, unpack

__all__ = ["Grid", "column_index", "column_letters", "named_rows", "read_grid", "read_text"]

_R_DATA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")


def read_grid(
    file: LocalFile,
    *,
    member: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Grid:
    """The cells of a file. Its format is told from its content, since names mislead."""
    data = unpack(file, BYTES, member)
    if is_workbook(data):
        grid = workbook_grid(file.name, data, sheet)
    elif data.startswith(b"PAR1"):
        grid = parquet_grid(file.name, data)
    elif data.startswith(_R_DATA):
        grid = r_grid(file.name, data, sheet)
    else:
        grid = text_grid(file.name, data, encoding, separator)
    if not any(map(any, grid.rows)):
        raise InputError(f"{grid.name} is empty.", "Check that it was saved or downloaded whole.")
    return grid


def read_text(file: LocalFile) -> str:
    """The text of a file that is not a table of its own, such as a database dump."""
    return decode(file.name, unpack(file, BYTES), None)[0]
