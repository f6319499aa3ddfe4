"""The lines of one page, as rows of cells."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from popstore.errors import InputError
from popstore.ingest.grids.pdf.columns import Column, columns_of, first_under, nearest, pieces
from popstore.ingest.grids.pdf.headers import Row, header_rows, with_empty_columns
from popstore.ingest.grids.pdf.lines import Line, Phrase, rows_of, without_half_lines
from popstore.ingest.grids.pdf.page import Box, Page

# No printed table has as many, and finding spans takes time that grows with their cube.
_MOST_COLUMNS = 150
_YEAR = re.compile(r"(19|20)\d\d")
_LAST_DIGITS = re.compile(r"[.,]?\d{1,3}")
OTHER_EDITION = 'Choose the pages of one table, as in `sheet: "12-15"`, or use its spreadsheet or CSV edition.'


@dataclass(frozen=True)
class Table:
    """The part of a table that is on one page. Text that no figures follow is a header without a body."""

    header: list[Row]
    body: list[Row]
    columns: list[Column]


def page_tables(place: str, lines: list[Line], page: Page, earlier: list[Column]) -> Iterator[Table]:
    """The tables of a page, from the top. One without a header continues that of the `earlier` columns."""
    if any(len(line.phrases) > _MOST_COLUMNS for line in lines):
        raise InputError(f"{place} has more than {_MOST_COLUMNS} columns, which is the limit.", OTHER_EDITION)
    _refuse_wrapped_figures(place, [line for line in lines if any(phrase.is_figure for phrase in line.phrases)])
    above: list[Line] = []
    for is_body, part in _parts(without_half_lines(lines)):
        if not is_body:
            above = part
            continue
        columns = columns_of([line for line in part if line.has_figures])
        if len(columns) > _MOST_COLUMNS:
            raise InputError(f"{place}: the figures do not line up in columns.", OTHER_EDITION)
        if any(len(line.phrases) > 1 for line in above):
            columns = with_empty_columns(columns, above)
        elif earlier and len(columns) != len(earlier):
            columns = _continuing(place, columns, earlier)
        body = [_body_row(place, row, columns) for row in rows_of(part, page.across)]
        yield Table(header_rows(above, columns, page), body, columns)
        above, earlier = [], columns
    yield Table([{0: line.text} for line in above], [], earlier)


def _parts(lines: list[Line]) -> Iterator[tuple[bool, list[Line]]]:
    """Runs of lines that are the body of a table, and the runs between them.

    A body is lines of figures, with the lines among and beside them that keep to the left of those figures: wrapped
    labels, and headings.
    """
    in_body = [line.has_figures and not _names_years(lines, i) for i, line in enumerate(lines)]
    seeds = [i for i, is_seed in enumerate(in_body) if is_seed]
    for seed in seeds:
        edge = next(phrase.box.left for phrase in lines[seed].phrases[1:] if phrase.is_figure)
        for direction in (1, -1):
            i = seed + direction
            while 0 <= i < len(lines) and not in_body[i] and _is_label(lines[i], lines[i - direction], edge):
                in_body[i] = True
                i += direction
    for is_body, run in groupby(zip(in_body, lines, strict=True), key=lambda item: item[0]):
        yield is_body, [line for _, line in run]


def _is_label(line: Line, neighbour: Line, edge: float) -> bool:
    is_near = abs(line.baseline - neighbour.baseline) < 4 * line.size
    return is_near and not line.is_on_end and not line.has_figures and line.phrases[-1].box.right < edge


def _names_years(lines: list[Line], i: int) -> bool:
    """Whether a line's only figures are years, over a line of names such as Male and Female."""
    if i + 1 == len(lines) or lines[i + 1].has_figures or len(lines[i + 1].phrases) < 2:
        return False
    is_first = i == 0 or not lines[i - 1].has_figures or len(lines[i - 1].phrases) != len(lines[i].phrases)
    return is_first and all(_YEAR.fullmatch(phrase.text) for phrase in lines[i].phrases if phrase.is_figure)


def _continuing(place: str, columns: list[Column], earlier: list[Column]) -> list[Column]:
    """The earlier columns, if each of these lies in a different one. The others are then empty here."""
    boxes = [Box(column.left, 0, column.right, 0) for column in columns]
    under = [nearest(earlier, box) for box in boxes]
    if len(set(under)) == len(under) and all(earlier[i].distance(box) < 0 for i, box in zip(under, boxes, strict=True)):
        return [columns[under.index(i)] if i in under else column for i, column in enumerate(earlier)]
    if len(set.union(*(column.lines for column in columns))) < 3:
        return columns  # a line or two of text that happen to hold a number
    raise InputError(
        f"{place}: figures in {len(columns)} columns follow a table of {len(earlier)}, and have no header.",
        OTHER_EDITION,
    )


def _refuse_wrapped_figures(place: str, lines: list[Line]) -> None:
    """A figure too long for its cell goes on in the next line, and its first part would pass for the whole."""
    for above, below in pairwise(lines):
        overlaps = above.has_figures and below.has_figures and below.baseline - above.baseline < 0.75 * below.size
        if overlaps or _is_rest_of_figures(below, above):
            raise InputError(
                f'{place}: the figures of "{above.text[:60]}" and "{below.text[:60]}" do not form separate rows.',
                "A figure may be wrapped over two lines. Use the spreadsheet or CSV edition of the table.",
            )


def _is_rest_of_figures(line: Line, above: Line) -> bool:
    """Whether a line has no label, and only a group of thousands, or the last digits of a long figure, in each cell."""
    figures = [phrase for phrase in above.phrases[1:] if phrase.is_figure and not _YEAR.fullmatch(phrase.text)]

    def goes_on(phrase: Phrase) -> bool:
        over = [
            other.text for other in figures if other.box.left < phrase.box.right and phrase.box.left < other.box.right
        ]
        return bool(over and _LAST_DIGITS.fullmatch(phrase.text)) and max(len(phrase.text), len(over[0])) > 2

    is_next = line.baseline - above.baseline < 1.6 * line.size
    return is_next and len(line.phrases) < len(above.phrases) and all(map(goes_on, line.phrases))


def _body_row(place: str, lines: Sequence[Line], columns: Sequence[Column]) -> Row:
    row: Row = {}
    for line in lines:
        own: Row = {}
        placed = pieces(line, columns) if line.has_figures else ((first_under(columns, p.box), p) for p in line.phrases)
        for column, phrase in placed:
            if column in own and phrase.is_figure and own[column][-1].isdigit():
                raise InputError(
                    f'{place}: "{own[column]}" and "{phrase.text}" fall in one column, in the line "{line.text[:80]}".',
                    OTHER_EDITION,
                )
            own[column] = f"{own[column]} {phrase.text}" if column in own else phrase.text
        for column, text in own.items():
            row[column] = f"{row[column]}\n{text}" if column in row else text
    return row
