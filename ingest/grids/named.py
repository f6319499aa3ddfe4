"""A plain list under named columns, such as a geography file or a table of events."""

from __future__ import annotations

from collections.abc import Sequence

from popstore.errors import InputError, suggest
from popstore.ingest.grids.grid import Grid

_TITLE_ROWS = 50


def named_rows(
    grid: Grid, required: Sequence[str], likely: Sequence[str] = ()
) -> tuple[list[str], dict[int, dict[str, str]]]:
    """The columns, and the rows by line, without titles, rules, `#` comments and repeats of the header.

    Names lose their case, and spaces become _. The header is the row with the most `required` and `likely` names.
    """
    rows = [(line, row) for line, row in zip(grid.lines, grid.rows, strict=True) if any(row)]
    headers = [["_".join(cell.casefold().split()).strip("#:*_") for cell in row] for _, row in rows[:_TITLE_ROWS]]
    header = max(headers, key=lambda names: len({*required, *likely} & set(names)))
    start = headers.index(header)
    place, names = grid.place(rows[start][0]), list(filter(None, header))
    for column in required:
        if column not in names:
            fix = f"It needs the columns {', '.join(required)}. {suggest(column, names)}"
            raise InputError(f'{place}: there is no column "{column}".', fix)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f'{place}: two columns are named "{name}".', "Rename or remove one.")
    width = len(header) - next(i for i, name in enumerate(reversed(header)) if name)
    found = {}
    for line, row in rows[start + 1 :]:
        if row == rows[start][1] or _is_comment(row):
            continue
        if any(row[width:]):
            raise InputError(
                f"{grid.place(line)} has more cells than the header.",
                "Put any text or number that holds a comma in quotation marks.",
            )
        found[line] = {name: row[i] if i < len(row) else "" for i, name in enumerate(header) if name}
    return names, found


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's #N/A or #REF! is a damaged cell."""
    if not any(character.isalnum() for cell in row for character in cell):
        return True
    return row[0].startswith("#") and not (row[0].isupper() and any(row[1:]))
