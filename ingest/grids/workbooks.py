"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from fnmatch import fnmatch

from popstore.errors import InputError, suggest
from popstore.ingest.grids.grid import Grid, check_size, column_index, typed_rows
from popstore.ingest.unpacking import ZIP, damaged

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_ODS_PART = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])([^>]*)>")
_ODS_REPEATS = re.compile(rb"-repeated=[\"'](\d{1,18})")


def workbook_sheets(name: str, data: bytes, wanted: Sequence[str] = ()) -> list[Grid]:
    """The sheets with these titles, or all."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_extent(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets, size = [], 0
        for title in _titles(name, book.sheet_names, wanted):
            cells = book.get_sheet_by_name(title)
            last_row, last_column = cells.end or (0, 0)
            check_size(name, last_row + 1, last_column + 1)
            check_size(name, size := size + (last_row + 1) * (last_column + 1), 1)
            rows = typed_rows(cells.to_python(skip_empty_area=False))
            shown = f'{name}, sheet "{title}"' if len(book.sheet_names) > 1 else name
            sheets.append(Grid(shown, rows, range(1, len(rows) + 1), sheet=title))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(name, error) from error
    return sheets


def _titles(name: str, titles: list[str], wanted: Sequence[str]) -> list[str]:
    """A title is found despite spaces at its ends, which nobody sees. `*` stands for any text, and no title has one."""
    chosen = []
    for text in wanted:
        pattern = text.strip().casefold()
        found = [text] if text in titles else [title for title in titles if fnmatch(title.strip().casefold(), pattern)]
        if not found:
            raise InputError(f'{name} has no sheet "{text}".', suggest(text, titles))
        chosen += found
    return list(dict.fromkeys(chosen)) or titles


def only_table(name: str, sheets: list[Grid]) -> Grid:
    """The one sheet that holds a table."""
    tables = [sheet for sheet in sheets if _holds_a_table(sheet.rows)] or sheets[:1]
    if len(tables) != 1:
        titles = [sheet.sheet for sheet in tables]
        raise InputError(
            f"{name} has tables on {len(tables)} sheets.", f"Name one with `sheet:`. {suggest('', titles)}"
        )
    return tables[0]


def _holds_a_table(rows: Sequence[list[str]]) -> bool:
    return sum(len(row) - row.count("") > 1 and any(cell[:1].isdigit() for cell in row) for row in rows[:500]) > 1


def _check_extent(name: str, data: bytes) -> None:
    """The reader allocates the whole rectangle, so one stray cell in a far corner would exhaust memory.

    A sheet of an .xls file has at most 65,536 rows and 256 columns, which is within the limit.
    """
    if not data.startswith(ZIP):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in archive.namelist():
            if entry == "content.xml":
                _check_open_document(name, archive.read(entry))
            elif entry.startswith("xl/worksheets/") and entry.endswith(".xml"):
                columns, last_row = {b"A"}, 0
                for cell in _FILLED_CELL.finditer(archive.read(entry)):
                    columns.add(cell[1])
                    last_row = max(last_row, int(cell[2]))
                check_size(name, last_row, max(column_index(letters.decode()) for letters in columns) + 1)


def _check_open_document(name: str, content: bytes) -> None:
    """One element can stand for a million rows. Empty ones pad every sheet, so only cells with a value count."""
    row = column = width = 0
    for part in _ODS_PART.finditer(content):
        kind, attributes = part.groups()
        times = int(repeats[1]) if (repeats := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            row = width = 0
        elif kind == b"table-row":
            row, column = row + times, 0
        else:
            column += times
            if b"value" in attributes:
                check_size(name, row, width := max(width, column))
