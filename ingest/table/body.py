"""Telling a table's data from the headings, repeated headers and footnotes among them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import DASHES, NOT_AVAILABLE
from popstore.ingest.table.headers import is_figure, is_year
from popstore.ingest.table.layout import Layout
from popstore.ingest.table.settings import Settings

_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's #REF!
_SPAN_OF_TIME = re.compile(r"\d (years?|yrs?|ans?|anos?|months?|mois|mes(es)?|days?|jours?|dias?)\b")
_MARKED_FIGURE = re.compile(r"[(\[<]? ?\d[\d.,' ]*[)\]]? ?[(\[]?[a-z]?[)\]/]?", re.IGNORECASE)


@dataclass
class Body:
    """Rows at least as long as the header. `headings` has, for each role that headings give, the label of every row."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    headings: dict[str, list[str]] = field(default_factory=dict)
    skipped: list[int] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # lone cells that might have been the heading instead


def read_body(grid: Grid, layout: Layout, settings: Settings) -> Body:
    columns = [column for block in layout.blocks for column in block]
    figures = [column.index for column in columns if column.labels is not None]
    width = max(column.index for column in columns) + 1
    remarks = {column.index for column in columns if column.ignored or fold(column.own) in words.REMARKS}
    body, alone = _data_rows(grid, layout, figures, remarks - {c.index for c in columns if c.role}, width)
    if not body.rows:
        raise InputError(f"{grid.name} has a header but no rows of figures.", "Check that it was saved whole.")
    _refuse_spilled_cells(grid, body, layout)
    body.rows = [row if len(row) >= width else row + [""] * (width - len(row)) for row in body.rows]

    roles = {column.role for column in columns} | {kind for column in columns for kind in column.labels or ()}
    has_area = bool(roles & {"area", "area_code", "origin"})
    ages = [column.index for column in columns if column.role == "age"]
    headings = _label_or_heading(body, alone, [column.index for column in columns if column.role])
    if len(ages) == 1:
        headings = sorted([*headings, *_among_the_ages(body, ages[0], has_area, "sex" in roles, settings)])
    _apply_headings(grid, layout, body, headings, {*roles, *(["area"] if has_area else [])}, settings)
    return body


def _data_rows(
    grid: Grid, layout: Layout, figures: list[int], remarks: set[int], width: int
) -> tuple[Body, list[tuple[int, int, str]]]:
    """The rows of data, and the line, column and text of each cell that stands alone between them."""
    body, alone = Body(), []
    above = {_content(row) for row in grid.rows[: layout.header.stop]}
    header = {"|".join(_content(grid.rows[i])).casefold() for i in layout.header}
    first, after_gap = figures[0], False
    rows, lines = grid.rows[layout.header.stop :], grid.lines[layout.header.stop :]
    starts = {cell for i in layout.header for cell in grid.rows[i][first : first + 1]}
    last_data = max(
        (i for i in range(max(len(rows) - 1000, 0), len(rows)) if _has_figures(rows[i], figures)), default=len(rows)
    )
    for i, (line, row) in enumerate(zip(lines, rows, strict=True)):
        plain = len(row) > first and row[first].isdecimal() and row[first] not in starts and row[0][:1] != "#"
        if not plain or i > last_data:
            cells = _content(row)
            if not any(c.isalnum() for cell in cells for c in cell) or "|".join(cells).casefold() in header:
                after_gap = after_gap or (not cells and i > last_data)
                continue
            is_units = i == 0 and all(cell[0] in "([" and cell[-1] in ")]" for cell in cells)
            is_footnote = words.FOOTNOTE.match(cells[0]) and not _has_figures(row, figures)
            is_note = is_units or is_footnote or _COMMENT.match(cells[0])
            if is_note or (i > last_data and (after_gap or _is_prose(cells)) and not _is_spoilt_data(row, figures)):
                body.skipped.append(line)
                after_gap = after_gap or i > last_data
                continue
            read = [(index, cell) for index, cell in enumerate(row) if cell and index not in remarks]
            lone = read if len(read) == 1 and not any(map(is_figure, cells[1:])) else []
            if (lone or len(cells) == 1) and i < last_data and not _has_figures(row, figures):
                alone.append((line, *(lone[0] if lone else (row.index(cells[0]), cells[0]))))
                continue
            if cells in above:
                continue
        body.rows.append(row)
        body.lines.append(line)
    if grid.separator and body.rows and body.lines[-1] == lines[-1] and len(body.rows[-1]) <= max(figures):
        raise InputError(
            f"{grid.place(lines[-1])}: the last line has {len(body.rows[-1])} of {width} cells.",
            "The file seems to be cut short. Download or save it again. If the line is a note, begin it with #.",
        )
    return body, alone


def _content(row: list[str]) -> tuple[str, ...]:
    return tuple(filter(None, row))


def _has_figures(row: list[str], figures: list[int]) -> bool:
    if (
        row
        and len(_content(row)) < 3
        and (row[0].endswith(":") or words.FOOTNOTE.fullmatch(row[0].split(":")[0].strip()))
    ):
        return False
    return any(is_figure(row[index]) for index in figures if index < len(row))


def _is_spoilt_data(row: list[str], figures: list[int]) -> bool:
    """Whether a row is one of data whose figures are all dashes, "n/a" or marked, as in (120) and 120 p."""
    marks = {row[index].lower() if index < len(row) else "" for index in figures}
    if "" in marks or len(_content(row)) <= len(figures) or row[0].endswith(":"):
        return False
    return all(mark in DASHES or mark in NOT_AVAILABLE or _MARKED_FIGURE.fullmatch(mark) for mark in marks)


def _is_prose(cells: tuple[str, ...]) -> bool:
    return any(cell.count(" ") > 3 for cell in cells) or cells[0].endswith((":", "."))


def _refuse_spilled_cells(grid: Grid, body: Body, layout: Layout) -> None:
    """A number with an unquoted comma becomes two cells, and its first digits would pass for the figure."""
    if not grid.separator:
        return
    named = max(i + 1 for row in layout.header for i, cell in enumerate(grid.rows[row]) if cell)
    width = max(len(grid.rows[row]) for row in layout.header)
    shortest = min(map(len, body.rows))
    for line, row in zip(body.lines, body.rows, strict=True):
        if (
            len(row) > named
            and (is_figure(row[named]) or len(row) > max(width, shortest))
            and (any(row[named:]) or _splits_a_number(row))
        ):
            raise InputError(
                f"{grid.place(line)} has more cells than the header.",
                f'A number or a name may hold a "{grid.separator}". Put it in quotation marks. '
                "If the extra cells are not part of the table, leave them out with `cells:`.",
            )


def _splits_a_number(row: list[str]) -> bool:
    return any(a.isdecimal() and len(a) <= 3 and b.isdecimal() for a, b in pairwise(row))


def _label_or_heading(body: Body, alone: list[tuple[int, int, str]], labels: list[int]) -> list[tuple[int, str]]:
    """Move a lone cell down to the next row if that leaves its column blank. The others are headings."""
    headings, position = [], 0
    for line, index, text in alone:
        while position < len(body.lines) - 1 and body.lines[position] < line:
            position += 1
        if index in labels and not body.rows[position][index]:
            body.rows[position] = _with_cell(body.rows[position], index, text)
        else:
            headings.append((line, text))
    return headings


def _among_the_ages(body: Body, index: int, has_area: bool, has_sex: bool, settings: Settings) -> list[tuple[int, str]]:
    """Rows that name an area or a sex in the age column, give its total, and are followed by its ages."""
    translated = set(map(fold, settings.labels.get("age", ())))
    labels = {row[index] for row in body.rows}
    is_age = {label: parse_age(label) is not None or fold(label) in translated for label in labels}
    if all(is_age[label] or not label for label in is_age):
        return []
    youngest = next((row[index] for row in body.rows if is_age[row[index]] and fold(row[index]) not in words.TOTAL), "")
    headings, ages_follow = [], False
    for position in reversed(range(len(body.rows))):
        label = body.rows[position][index]
        is_name = label and not is_age[label] and not _SPAN_OF_TIME.search(fold(label))
        if ages_follow and is_name and not (has_sex if _is_sex(label) else has_area):
            headings.append((body.lines[position], label))
            body.rows[position] = _with_cell(body.rows[position], index, "Total")
        else:
            ages_follow = label == youngest
    return headings


def _with_cell(row: list[str], index: int, text: str) -> list[str]:
    return [*row[:index], text, *row[index + 1 :]]


def _is_sex(text: str) -> bool:
    return fold(text) in words.MALE or fold(text) in words.FEMALE or fold(text) in words.BOTH


def _apply_headings(
    grid: Grid, layout: Layout, body: Body, headings: list[tuple[int, str]], given: set[str | None], settings: Settings
) -> None:
    titles = [
        (grid.lines[i], cells[0]) for i in range(layout.header.start) if len(cells := _content(grid.rows[i])) == 1
    ]
    titles = [(line, text) for line, text in titles if not (_COMMENT.match(text) or words.FOOTNOTE.match(text))]
    by_sex = any(_is_sex(text) for _, text in headings)

    def role_of(text: str) -> str:
        if _is_sex(text) or (by_sex and fold(text) in words.TOTAL):
            return "sex"
        return "year" if is_year(text) else settings.headings or "area"

    def label_of(text: str) -> str:
        return text.rsplit("\n", 1)[-1]  # a printed table puts its title and the area in one cell

    # The last title may be the first heading. The others come again at the top of each page.
    page_titles = {text for _, text in titles[:-1]}
    if (titles and not any(text not in page_titles and text != titles[-1][1] for _, text in headings)) or (
        titles
        and sum(text == titles[-1][1] for _, text in headings) > 1
        and role_of(titles[-1][1]) not in ("sex", "year")
    ):
        page_titles.add(titles[-1][1])

    marks: dict[str, dict[int, str]] = {}
    for line, text in headings:
        role = role_of(label_of(text))
        if settings.headings == "ignore" or (text in page_titles and role not in ("sex", "year")):
            body.skipped.append(line)
        elif role in given:
            raise InputError(
                f'{grid.place(line)}: "{text[:80]}" stands alone among the rows of figures.',
                "If its figures are missing, fill them in. If such rows name the parent of the areas below, set "
                "`headings: parent`; if they are remarks, `headings: ignore`.",
            )
        else:
            marks.setdefault(role, {})[line] = label_of(text)
    for line, text in reversed(titles):
        role = role_of(label_of(text))
        is_stated = getattr(settings, role, None) is not None
        if role in marks and min(marks[role]) > body.lines[0]:
            marks[role][line] = label_of(text)
        elif role in marks and role == "area" and all(text != heading for _, heading in headings):
            body.passed_over.append(text)
        elif role not in marks and role not in given and not is_stated and role in ("sex", "year", settings.headings):
            marks[role] = {line: label_of(text)}
    marks.pop("ignore", None)
    for role, labels in marks.items():
        body.headings[role] = _carried_down(labels, body.lines)
        used = set(body.headings[role])
        body.passed_over += [label for label in labels.values() if label not in used]
    if "sex" in marks and "area" in marks:
        _restart_sexes(body, marks)


def _carried_down(labels: dict[int, str], lines: list[int]) -> list[str]:
    pending, current, carried = sorted(labels.items(), reverse=True), "", []
    for line in lines:
        while pending and pending[-1][0] <= line:
            current = pending.pop()[1]
        carried.append(current)
    return carried


def _restart_sexes(body: Body, marks: dict[str, dict[int, str]]) -> None:
    """Where sexes are headed within areas, an area's first rows are of both sexes, not of the last one named."""
    if len(marks["sex"]) > len(marks["area"]):
        body.headings["sex"] = _carried_down(dict.fromkeys(marks["area"], "Total") | marks["sex"], body.lines)
