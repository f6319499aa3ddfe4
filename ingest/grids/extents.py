"""The limits on a workbook's sheets and cells, applied to its bytes before any cell is made.

The reader allocates each sheet's whole rectangle. So one stray cell in a far corner, which adds nothing to the size of
the file, could exhaust memory.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile
from collections.abc import Iterable, Iterator

from popstore.errors import InputError
from popstore.ingest.grids.grid import check_size, column_index
from popstore.ingest.unpacking import ZIP, needs_password

MAX_SHEETS = 2_000

Extent = tuple[int, int]  # rows and columns, from the top left corner to the last filled cell

_XLSX_SHEET = re.compile(r"xl/worksheets/[^/]+\.(xml|bin)")
_XLSX_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?r=["']([A-Z]{1,3})(\d{1,18})["'][^>]*(?<!/)>""")
# A sheet with no cell beyond ZZ9999 is within the limits, which is far quicker to see than its extent.
_XLSX_FAR_CELL = re.compile(rb"""r=["'](?:[A-Z]{3}|[A-Z]{1,2}\d{5})""")
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"-repeated=[\"'](\d{1,18})")
# The types of record in an .xls file ([MS-XLS], section 2.3). A cell's record begins with its row and column.
_PASSWORD, _SHEET_NAME, _END_OF_SHEET, _RUN_OF_NUMBERS = 0x002F, 0x0085, 0x000A, 0x00BD
_CELLS = {0x0006, 0x00D6, 0x00FD, 0x0203, 0x0204, 0x0205, 0x027E, _RUN_OF_NUMBERS}


def check_extent(name: str, data: bytes) -> None:
    """Refuse a workbook with too many sheets or cells."""
    if not data.startswith(ZIP):
        _check_together(name, _old_excel_extents(name, data))
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            _check_together(name, _open_document_extents(archive.read("content.xml")))
        sheets = list(filter(_XLSX_SHEET.fullmatch, archive.namelist()))
        _check_sheets(name, len(sheets))
        # These are loaded one at a time, and only if they are wanted, so their sum is checked then.
        for sheet in sheets:
            if _XLSX_FAR_CELL.search(cells := archive.read(sheet)):
                check_size(name, *_excel_extent(cells))


def _check_sheets(name: str, count: int) -> None:
    if count > MAX_SHEETS:
        fix = "Copy the sheets that are needed to a new workbook."
        raise InputError(f"{name} has more than {MAX_SHEETS:,} sheets, which is the limit.", fix)


def _check_together(name: str, extents: Iterable[Extent]) -> None:
    """Opening an .xls or OpenDocument file loads all of its sheets."""
    cells = 0
    for count, (rows, columns) in enumerate(extents, 1):
        _check_sheets(name, count)
        check_size(name, rows, columns)
        check_size(name, cells := cells + rows * columns, 1)


def _excel_extent(sheet: bytes) -> Extent:
    columns, last_row = {b"A"}, 0
    for cell in _XLSX_FILLED_CELL.finditer(sheet):
        columns.add(cell[1])
        last_row = max(last_row, int(cell[2]))
    return last_row, max(column_index(letters.decode()) for letters in columns) + 1


def _open_document_extents(content: bytes) -> list[Extent]:
    """One element can stand for a million rows. Empty ones pad every sheet, so only cells with a value count."""
    extents: list[Extent] = []
    row = column = 0
    for part in _ODS_PART.finditer(content):
        kind, attributes = part.groups()
        times = int(repeats[1]) if (repeats := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            extents.append((row := 0, 0))
        elif kind == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if extents and b"value" in attributes:
                extents[-1] = row, max(extents[-1][1], column)
    return extents


def _old_excel_extents(name: str, data: bytes) -> Iterator[Extent]:
    """The file's stream `Workbook` is a series of records, each a type, a length, and that many bytes."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(data)) as container:
        if container.exists("EncryptedPackage"):
            raise needs_password(name)
        records = container.openstream("Workbook" if container.exists("Workbook") else "Book").read()
    at = rows = columns = sheets = 0
    while at + 4 <= len(records):
        kind, length = struct.unpack_from("<HH", records, at)
        if kind in _CELLS:
            row, column = struct.unpack_from("<HH", records, at + 4)
            width = (length - 6) // 6 if kind == _RUN_OF_NUMBERS else 1
            rows, columns = max(rows, row + 1), max(columns, column + width)
        elif kind == _PASSWORD:
            raise needs_password(name)
        elif kind == _SHEET_NAME:
            _check_sheets(name, sheets := sheets + 1)
        elif kind == _END_OF_SHEET and rows:
            yield rows, columns
            rows = columns = 0
        at += 4 + length
    if rows:
        yield rows, columns
