"""Finding the rows of a table that are its header."""

from __future__ import annotations

from itertools import pairwise

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.table.headers import PEOPLE, TOTAL, is_figure, is_not_people, is_year, labels_of, role_of
from popstore.ingest.table.settings import Settings

NAME_THEM = "Name the columns in the catalog, as in `columns: {area: Province, population: Count}`"
_ROWS_SEARCHED = 60


def header_rows(grid: Grid, settings: Settings) -> range:
    return _stated_header(grid, settings) if settings.header_rows else _find_header(grid, settings)


def _stated_header(grid: Grid, settings: Settings) -> range:
    rows = [i for i, line in enumerate(grid.lines) if line in settings.header_rows]
    if len(rows) < len(set(settings.header_rows)):
        raise InputError(f"{grid.name} does not have all the lines in `header_rows`.", "Correct the numbers.")
    return range(rows[0], rows[-1] + 1)


def _find_header(grid: Grid, settings: Settings) -> range:
    """The row that names the most columns, with the rows above and below that label its figures."""
    stated = {fold(name) for names in settings.columns.values() for name in names}

    def names(row: list[str]) -> int:
        named = {fold(cell) for cell in row if role_of(cell) or fold(cell) in stated or fold(cell) in words.VALUE}
        return len(named) if len(row) - row.count("") > 1 else 0

    def labelled(row: list[str]) -> bool:
        is_data = bool(row and row[0]) and not role_of(row[0]) and all(is_figure(cell) for cell in row[1:] if cell)
        return _labels_columns(row[1:]) and not is_figure(row[0] if row else "") and not (is_data and is_named)

    rows = grid.rows[:_ROWS_SEARCHED]
    is_named = any(map(names, rows))
    scores = [names(row) + 1.5 * labelled(row) for row in rows]
    if not any(scores):  # PX-Web heads only the figures, perhaps with a single year
        scores = [len(row) > 1 and not row[0] and is_year("".join(row)) for row in rows]
    if not any(scores):
        raise InputError(
            f"{grid.name}: no header was found in the first {len(rows)} rows.",
            f"A plain table begins with area,year,sex,age,population. {NAME_THEM}, or give `header_rows:`.",
        )
    top = bottom = scores.index(max(scores))

    first = next((i for i, cell in enumerate(rows[top]) if role_of(cell) or fold(cell) in stated), 0)

    def continues(row: list[str]) -> bool:
        if len(row) <= first or row == grid.rows[bottom]:
            return False
        if row[first] and all(map(role_of, filter(None, row))):
            return True  # the names of the labels, on a row of their own
        has_no_label = row[first] in ("", *grid.rows[bottom][first : first + 1]) or bool(role_of(row[first]))
        return has_no_label and _labels_columns(row[:first] + row[first + 1 :])

    while bottom + 1 < len(grid.rows) and continues(grid.rows[bottom + 1]):
        bottom += 1
    while top > 0 and _spans_columns(grid.rows[top - 1], grid.rows[bottom]):
        top -= 1
    return range(top, bottom + 1)


def _labels_columns(row: list[str]) -> bool:
    """Whether these cells are sexes, ages or years for the columns, and not a row of data."""
    cells = [cell for cell in row if cell and not role_of(cell) and not is_not_people(cell)]
    numbers = [cell.removesuffix(".0") for cell in cells if is_figure(cell)]
    if len(numbers) > 2 and all(map(str.isdecimal, numbers)) and not all(map(is_year, numbers)):
        ages = list(map(int, numbers))
        return all(b - a in (1, 4, 5, 10) or b == ages[0] for a, b in pairwise(ages)) and ages[0] in (0, 1, 15)
    if not all(map(is_year, numbers)):
        return False
    labelled = [labels for cell in cells if (labels := labels_of(cell))]
    kinds = [kind for labels in labelled for kind in labels if kind not in (TOTAL, PEOPLE)]
    repeated = len(kinds) > len(set(kinds)) or (len(labelled) > 1 and not numbers and len(set(kinds)) == 1)
    return repeated and 2 * len(labelled) >= len(cells)


def _spans_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row above the header belongs to it. A title starts in the first column and stands alone."""
    cells = [cell for cell in row[1:] if cell]
    if not cells or any(is_figure(cell) and not is_year(cell) for cell in cells):
        return False
    if row[0] and not role_of(row[0]):
        return False
    if row[0] and not below[0]:
        return True
    if row[0] and len(cells) == 1 and row[1]:
        return False  # a line such as "Year, 2019" above the table
    return any(labels_of(cell) or role_of(cell) for cell in cells) or len(cells) > 1
