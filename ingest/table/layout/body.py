"""Telling the rows of data under a header from the headings, repeated headers and footnotes among them."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import DASHES, NOT_AVAILABLE
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.header_rows import (
    Row,
    content,
    is_comment,
    is_note,
    letters_the_columns,
    numbers_the_columns,
)
from popstore.ingest.table.layout.headers import HeaderReader, is_figure, keyed, role_of
from popstore.ingest.table.records import Caption

_SPAN_OF_TIME = re.compile(r"\d (years?|yrs?|ans?|anos?|months?|mois|mes(es)?|days?|jours?|dias?)\b")
_MARKED_FIGURE = re.compile(r"[(\[<]? ?\d[\d.,' ]*[)\]]? ?[(\[]?[a-z]?[)\]/]?", re.IGNORECASE)
_SEXES = words.MALE | words.FEMALE | words.BOTH


@dataclass
class Body:
    """Rows of data, at least as long as the header, and the text that stands between and below them."""

    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    captions: list[Caption] = field(default_factory=list)
    stop: int = 0  # the index in the grid after the last row of data


def captions_of(line: int, row: Row, part: str) -> list[Caption]:
    """One caption for each line of each cell. "Region" beside "North" is the one caption "Region: North"."""
    cells = (pair,) if (pair := keyed(row)) else content(row)
    part = "note" if cells and is_note(cells[0]) else part
    return [Caption(line, text, part) for cell in cells for text in cell.split("\n")]


def read_body(grid: Grid, headers: list[range], stop: int, columns: list[Column], reader: HeaderReader) -> Body:
    """The rows from the first of `headers`, which are all alike, to `stop`."""
    figures = [column.index for column in columns if column.labels is not None]
    width = max(column.index for column in columns) + 1
    body, alone = _sorted_rows(grid, headers, stop, columns, figures)
    if not body.rows:
        raise InputError(f"{grid.name} has a header but no rows of figures.", "Check that it was saved whole.")
    if grid.separator:
        _refuse_damaged_lines(grid, body, headers[0], max(figures))
    body.rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in body.rows]
    _set_aside_lettering(body, figures[0])
    _set_aside_workings(body, [c.index for c in columns if c.role or c.index < figures[0]], figures)
    _place_lone_cells(body, alone, [column.index for column in columns if column.role])
    if len(ages := [column.index for column in columns if column.role == "age"]) == 1:
        _take_headings_from_ages(body, ages[0], {column.role for column in columns}, reader)
    body.captions.sort(key=lambda caption: caption.line)
    return body


def _sorted_rows(
    grid: Grid, headers: list[range], stop: int, columns: list[Column], figures: list[int]
) -> tuple[Body, list[tuple[int, int, str]]]:
    """The data and the notes, and the line, column and text of each cell that stands alone between rows of data."""
    body, alone, rows, start = Body(), [], grid.rows, headers[0].stop
    in_header = {i for header in headers for i in header}
    like_header = {"|".join(content(rows[i])).casefold() for i in headers[0]}
    titles = {content(row) for row in rows[max(start - 60, 0) : headers[0].start]}
    openings = {_opening(cells[0]) for cells in titles if cells}
    page_tops = [header.start for header in headers[1:]]
    remarks = {c.index for c in columns if not c.role and (c.ignored or fold(c.own) in words.REMARKS)}
    ages = {column.index for column in columns if column.role == "age"}
    first = figures[0]
    last = next((i for i in reversed(range(start, stop)) if _has_figures(rows[i], figures)), stop)
    after_gap = False
    for i in range(start, stop):
        row, line = rows[i], grid.lines[i]
        if i in in_header or (not body.rows and numbers_the_columns(row)):
            continue
        if i > last or len(row) <= first or not is_figure(row[first]) or row[0][:1] == "#" or row[first] == "1":
            cells = content(row)
            if not any(map(str.isalnum, "".join(cells))) or "|".join(cells).casefold() in like_header:
                after_gap = after_gap or (not cells and i > last)
                continue
            if i - 1 in in_header and numbers_the_columns(row):
                continue
            has_figures = _has_figures(row, figures)
            is_units = i - 1 in in_header and all(cell[0] in "([" and cell[-1] in ")]" for cell in cells)
            is_a_title = _opening(cells[0]) in openings and _is_above(i, page_tops, rows)
            is_footnote = not has_figures and (
                is_note(cells[0]) or (_continues_note(body, line, cells) and not is_a_title)
            )
            is_below = i > last and (after_gap or _is_prose(cells) or stop < len(rows))
            if is_units or is_footnote or is_comment(cells[0]) or (is_below and not _is_spoilt_data(row, figures)):
                body.captions += captions_of(line, row, "note")
                after_gap = after_gap or i > last
                continue
            read = [(index, cell) for index, cell in enumerate(row) if cell and index not in remarks]
            is_lone = len(cells) == 1 or (len(read) == 1 and not any(map(is_figure, cells[1:])))
            if i < last and not has_figures:
                index, text = read[0] if read else (row.index(cells[0]), cells[0])
                if cells in titles or _is_above(i, page_tops, rows):
                    body.captions += captions_of(line, row, "title")
                    continue
                if is_lone and not (index in ages and (parse_age(text) or (0, None)) != (0, None)):
                    alone.append((line, index, text))
                    continue
                if keyed(row):
                    body.captions += captions_of(line, row, "heading")
                    continue
        body.rows.append(row)
        body.lines.append(line)
        body.stop = i + 1
    return body, alone


def _has_figures(row: Row, figures: list[int]) -> bool:
    lead = row[0] if row and len(content(row)) < 3 else ""
    if lead.endswith(":") or words.FOOTNOTE.fullmatch(lead.split(":")[0].strip()):
        return False
    return any(is_figure(row[index]) for index in figures if index < len(row))


def _opening(text: str) -> str:
    """How a title begins, whatever the table's number."""
    return re.sub(r"\d+", "", text)[:12]


def _is_above(index: int, tops: list[int], rows: Sequence[Row]) -> bool:
    """Whether a row is among the titles of a page: nothing but text comes between it and a header."""
    position = bisect_right(tops, index)
    between = rows[index : tops[position]] if position < len(tops) and tops[position] - index < 9 else None
    return between is not None and all(
        len(content(row)) < 2 or keyed(row) or role_of(content(row)[0]) for row in between
    )


def _continues_note(body: Body, line: int, cells: tuple[str, ...]) -> bool:
    previous = body.captions[-1] if body.captions else None
    return bool(previous and previous.part == "note" and previous.line == line - 1 and _is_prose(cells))


def _is_spoilt_data(row: Row, figures: list[int]) -> bool:
    """Whether a row is one of data whose figures are all dashes, "n/a" or marked, as in (120) and 120 p."""
    marks = {row[index].lower() if index < len(row) else "" for index in figures}
    if "" in marks or len(content(row)) <= len(figures) or row[0].endswith(":"):
        return False
    return all(mark in DASHES or mark in NOT_AVAILABLE or _MARKED_FIGURE.fullmatch(mark) for mark in marks)


def _is_prose(cells: tuple[str, ...]) -> bool:
    return any(cell.count(" ") > 3 for cell in cells) or cells[0].endswith((":", "."))


def _refuse_damaged_lines(grid: Grid, body: Body, header: range, last_figure: int) -> None:
    """A number with an unquoted comma becomes two cells, and its first digits would pass for the figure."""
    named = max(i + 1 for row in header for i, cell in enumerate(grid.rows[row]) if cell)
    width = max(len(grid.rows[row]) for row in header)
    if body.lines[-1] == grid.lines[-1] and len(body.rows[-1]) <= last_figure:
        raise InputError(
            f"{grid.place(body.lines[-1])}: the last line has {len(body.rows[-1])} of {width} cells.",
            "The file seems to be cut short. Download or save it again. If the line is a note, begin it with #.",
        )
    usual = max(width, min(map(len, body.rows)))
    for line, row in zip(body.lines, body.rows, strict=True):
        is_long = len(row) > named and (is_figure(row[named]) or len(row) > usual)
        if is_long and (any(row[named:]) or _splits_a_number(row)):
            raise InputError(
                f"{grid.place(line)} has more cells than the header.",
                f'A number or a name may hold a "{grid.separator}". Put it in quotation marks. '
                "If the extra cells are not part of the table, leave them out with `cells:`.",
            )


def _splits_a_number(row: Row) -> bool:
    return any(a.isdecimal() and len(a) <= 3 and b.isdecimal() for a, b in pairwise(row))


def _set_aside_lettering(body: Body, first_figure: int) -> None:
    """A first row A, 1, 2, 3 is no area, unless others are named by a letter too. It comes again on each page."""
    first = body.rows[0]
    if not letters_the_columns(first):
        return
    index = first.index(content(first)[0])
    kept = [i for i, row in enumerate(body.rows) if row != first]
    if kept and index < first_figure and not any(body.rows[i][index] in ("B", "b") for i in kept):
        body.captions.append(Caption(body.lines[0], " ".join(content(first))[:80], "note"))
        body.rows, body.lines = [body.rows[i] for i in kept], [body.lines[i] for i in kept]


def _set_aside_workings(body: Body, labels: list[int], figures: list[int]) -> None:
    """Someone's own sums and ratios under a table have no label, and leave some of its columns blank."""
    while (
        len(body.rows) > 1 and not any(body.rows[-1][i] for i in labels) and not all(body.rows[-1][i] for i in figures)
    ):
        body.captions.append(Caption(body.lines.pop(), " ".join(content(body.rows.pop()))[:80], "note"))


def _place_lone_cells(body: Body, alone: list[tuple[int, int, str]], labels: list[int]) -> None:
    """Move a lone label down to the next row if that leaves its column blank. The others are headings."""
    for line, index, text in alone:
        position = min(bisect_right(body.lines, line), len(body.lines) - 1)
        if index in labels and not body.rows[position][index]:
            body.rows[position] = _with_cell(body.rows[position], index, text)
        else:
            body.captions += captions_of(line, [text], "heading")


def _take_headings_from_ages(body: Body, index: int, roles: set[str | None], reader: HeaderReader) -> None:
    """A row among the ages that names an area or a sex, and is followed by the youngest age, heads those ages.

    Its own figures are their total.
    """
    labels = [row[index] for row in body.rows]
    distinct = dict.fromkeys(labels)
    is_total = {label: parse_age(label) == (0, None) for label in distinct}
    is_age = {x: parse_age(x) is not None or ("age" in (reader.labels(x) or ()) and not is_total[x]) for x in distinct}
    can_head = {
        label: ("sex" if fold(label) in _SEXES else "area") not in roles or fold(label) in words.RESIDENCE
        for label in distinct
        if label and not is_age[label] and not _SPAN_OF_TIME.search(fold(label))
    }
    if not any(can_head.values()):
        return
    youngest = next((label for label in distinct if is_age[label] and not is_total[label]), "")
    heads, totals, ages_follow = [], [], False
    for position in reversed(range(len(labels))):
        label = labels[position]
        if ages_follow and can_head.get(label):
            heads.append(position)
        else:
            totals += [position] if ages_follow and is_total[label] and position else []
            ages_follow = label == youngest
    # After "Males" and "Females" may come "Total". After a lone heading, it is only that heading's total.
    totals = [position for position in totals if heads and body.lines[position] - body.lines[position - 1] <= 2]
    headed = {caption.line + 1 for caption in body.captions}
    for position in heads + [position for position in totals if body.lines[position] not in headed]:
        body.captions.append(Caption(body.lines[position], labels[position], "heading"))
        body.rows[position] = _with_cell(body.rows[position], index, "Total")


def _with_cell(row: Row, index: int, text: str) -> Row:
    return [*row[:index], text, *row[index + 1 :]]
