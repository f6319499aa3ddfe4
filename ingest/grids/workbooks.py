"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
from collections.abc import Sequence
from fnmatch import fnmatch

from popstore.errors import InputError, suggest
from popstore.ingest.grids.extents import check_extent
from popstore.ingest.grids.grid import Grid, check_size, typed_rows
from popstore.ingest.unpacking import damaged, needs_password


def workbook_sheets(name: str, data: bytes, wanted: Sequence[str] = ()) -> list[Grid]:
    """The sheets with these titles, or all."""
    from python_calamine import CalamineWorkbook, PasswordError

    try:
        check_extent(name, data)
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
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError as error:
        raise needs_password(name) from error
    except BaseException as error:  # Damage raises errors of many types, and a panic in Rust is not an `Exception`.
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
