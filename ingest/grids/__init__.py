"""A table's file as a grid of text: CSV, workbooks, PDF, Parquet, R, Stata, SPSS and DHIS2's JSON, compressed or not.

Nothing here knows what a cell means. The large files of WPP and IPUMS have streaming readers of their own.

    text, workbooks, pdf, frames, statistical, dhis2   formats (frames: Parquet, R; statistical: Stata, SPSS)
    grid, extents                                      the cells, and the limits on their number
    numbers, named                                     for any reader of a grid: figures, and rows under named columns
"""

from __future__ import annotations

from collections.abc import Sequence

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.grids.dhis2 import is_json, json_grid
from popstore.ingest.grids.frames import parquet_grid, r_grid
from popstore.ingest.grids.grid import BYTES, Grid, column_index, column_letters
from popstore.ingest.grids.named import named_rows
from popstore.ingest.grids.statistical import is_statistical, statistical_grid
from popstore.ingest.grids.text import decode, text_grid
from popstore.ingest.grids.workbooks import only_table, workbook_sheets
from popstore.ingest.unpacking import is_workbook, unpack

__all__ = ["Grid", "column_index", "column_letters", "named_rows", "read_grid", "read_sheets", "read_text"]

_R_DATA = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")


def read_grid(
    file: LocalFile,
    *,
    member: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> Grid:
    """The cells of a file that holds one table."""
    wanted = () if sheet is None else (sheet,)
    return only_table(
        file.name, read_sheets(file, member=member, sheets=wanted, encoding=encoding, separator=separator)
    )


def read_sheets(
    file: LocalFile,
    *,
    member: str | None = None,
    sheets: Sequence[str] = (),
    encoding: str | None = None,
    separator: str | None = None,
) -> list[Grid]:
    """The cells of a file, as one grid for each of its sheets. Its format is told from its content: names mislead.

    For a PDF, `sheets` chooses pages, and they make one grid.
    """
    data = unpack(file, BYTES, member)
    if is_workbook(data):
        grids = workbook_sheets(file.name, data, sheets)
    elif data.startswith(b"PAR1"):
        grids = [parquet_grid(file.name, data)]
    elif data.startswith(_R_DATA):
        grids = [r_grid(file.name, data, sheet) for sheet in sheets] or [r_grid(file.name, data, None)]
    elif is_statistical(data):
        grids = [statistical_grid(file.name, data, encoding)]
    elif b"%PDF-" in data[:1024]:
        from popstore.ingest.grids.pdf import pdf_grid

        grids = [pdf_grid(file.name, data, sheets)]
    elif is_json(data):
        grids = [json_grid(file.name, decode(file.name, data, encoding)[0])]
    else:
        grids = [text_grid(file.name, data, encoding, separator)]
    if not (filled := [grid for grid in grids if any(map(any, grid.rows))]):
        name = grids[0].name if len(grids) == 1 else file.name
        raise InputError(f"{name} is empty.", "Check that it was saved or downloaded whole.")
    return filled


def read_text(file: LocalFile) -> str:
    """The text of a file that is not a table of its own, such as a database dump."""
    return decode(file.name, unpack(file, BYTES), None)[0]
