"""Finding a table's header, and from it which columns hold labels and which hold figures."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

from popstore.errors import InputError, suggest
from popstore.ingest.grids import Grid, column_letters
from popstore.ingest.table import words
from popstore.ingest.table.ages import parse_age
from popstore.ingest.table.headers import (
    NUMBER,
    PEOPLE,
    SOME_AREA,
    SOME_CODE,
    TOTAL,
    is_figure,
    is_not_people,
    is_year,
    labels_of,
    role_of,
)
from popstore.ingest.table.settings import Settings
from popstore.ingest.table.words import fold

_ROWS_SEARCHED = 60
_NAME_THEM = "Name the columns in the catalog, as in `columns: {area: Province, population: Count}`"


@dataclass
class Column:
    """A column of labels has a `role`; one of figures has `labels`; one with neither is not read."""

    index: int
    texts: list[str]  # top to bottom, with the cells that span it
    own: str  # the lowest of its own cells
    cells: list[str]  # a sample of the body
    role: str | None = None
    labels: dict[str, str] | None = None
    ignored: bool = False

    @property
    def name(self) -> str:
        return " ".join((" ".join(self.texts) if self.labels is not None else self.own).split()) or column_letters(
            self.index
        )

    @property
    def holds_numbers(self) -> bool:
        return 2 * sum(map(is_figure, self.cells)) > len(self.cells)


@dataclass
class Layout:
    """`header` indexes the grid's rows. Each block is a table of its own, beside the others."""

    header: range
    blocks: list[list[Column]] = field(default_factory=list)


def find_layout(grid: Grid, settings: Settings) -> Layout:
    header = _stated_header(grid, settings) if settings.header_rows else _find_header(grid, settings)
    columns = _columns(grid, header)
    _assign_roles(grid, columns, settings)
    _assign_labels(columns, settings)
    if settings.holds == "estimates" and any("measure" in (column.labels or ()) for column in columns):
        for column in columns:
            if column.labels and column.labels.get(PEOPLE) == "population":
                column.labels["measure"] = "population"
    _guess_from_content(columns, settings)
    blocks = _side_by_side(columns)
    for block in blocks:
        _settle_figures(grid, grid.lines[header[-1]], block)
    return Layout(header, blocks)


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
    if not any(scores):
        raise InputError(
            f"{grid.name}: no header was found in the first {len(rows)} rows.",
            f"A plain table begins with area,year,sex,age,population. {_NAME_THEM}, or give `header_rows:`.",
        )
    top = bottom = scores.index(max(scores))

    first = next((i for i, cell in enumerate(rows[top]) if role_of(cell) or fold(cell) in stated), 0)

    def continues(row: list[str]) -> bool:
        if len(row) <= first or row == grid.rows[bottom]:
            return False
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


def _columns(grid: Grid, header: range) -> list[Column]:
    rows = [grid.rows[i] for i in header]
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    body = [row for row in grid.rows[header.stop : header.stop + 2000] if len(row) - row.count("") > 1]
    spanning = [""] * len(rows)
    columns = []
    for index, own in enumerate(zip(*rows, strict=True)):
        for level, text in enumerate(own):
            if text and text != spanning[level]:
                spanning[level:] = [text] + [""] * (len(rows) - level - 1)
        lowest = max((level for level, text in enumerate(own) if text), default=-1)
        texts = [text for text in spanning[: lowest + 1] if text]
        if 0 <= lowest < len(rows) - 1:
            spanning[lowest] = ""  # with nothing under it, a cell heads its own column only
        cells = [row[index] for row in body if index < len(row) and row[index]]
        columns.append(Column(index, list(dict.fromkeys(texts)), own[lowest], cells))
    return columns


def _assign_roles(grid: Grid, columns: list[Column], settings: Settings) -> None:
    def named(name: str, key: str) -> list[Column]:
        exact = [c for c in columns if fold(name) in (fold(" ".join(c.texts)), fold(c.own)) and c.own]
        spanned = [c for c in columns if fold(name) in map(fold, c.texts)]
        found = (spanned or exact) if key == "ignore" else exact
        found = found or [c for c in columns if name == column_letters(c.index)]
        if not found:
            raise InputError(
                f'{grid.name} has no column "{name}", which `{key}` names.',
                suggest(name, (text for column in columns for text in column.texts)),
            )
        return found

    for name in settings.ignore:
        for column in named(name, "ignore"):
            column.ignored = True
    for role, names in settings.columns.items():
        for rank, name in enumerate(names, 1):
            for column in named(name, "columns"):
                column.role = role if rank == 1 else f"{role}_{rank}"
    kept_apart = {fold(name) for name in settings.sum_over}
    stated = {*settings.columns, *([SOME_AREA, SOME_CODE] if "area" in settings.columns else [])}
    for column in columns:
        if not (column.role or column.ignored or fold(column.own) in kept_apart):
            guess = role_of(column.own)
            is_residence = guess == SOME_AREA and _is_urban_and_rural(column)
            column.role = None if guess in stated or is_residence else guess


def _is_urban_and_rural(column: Column) -> bool:
    """In Latin America a column of these is headed "Área" or "Zona"."""
    labels = set(map(fold, column.cells)) - words.TOTAL
    return len(labels) > 1 and labels <= words.RESIDENCE


def _assign_labels(columns: list[Column], settings: Settings) -> None:
    translations = {fold(a): (role, b) for role, pairs in settings.labels.items() for a, b in pairs.items()}
    lowest = [column.own for column in columns]
    last_label = max((column.index for column in columns if column.role not in (None, "value")), default=0)
    for column in columns:
        if column.role == "value":
            column.role, column.labels = None, {}
        elif column.role or column.ignored or not column.texts or "value" in settings.columns:
            continue
        elif settings.across and column.index > last_label:
            areas = [text for text in column.texts if not _sex_age_or_year(text)]
            if areas and (not column.cells or any(is_figure(cell) or len(cell) < 3 for cell in column.cells)):
                # Under an area, a label that comes again is a sex or a total of that area.
                area = areas[-2] if len(areas) > 1 and lowest.count(areas[-1]) > 1 else areas[-1]
                column.labels = _merged([text for text in column.texts if text != area]) | {settings.across: area}
        elif labels_of(column.own) or fold(column.own) in translations:
            column.labels = _merged(column.texts)
            for text in column.texts:
                if fold(text) in translations:
                    column.labels = {k: v for k, v in column.labels.items() if v != text}
                    column.labels[translations[fold(text)][0]] = text
            if any(map(_captions_something_else, column.texts)):
                column.labels = None


def _captions_something_else(text: str) -> bool:
    """True of "Density" and "% of population", but not of "Population and density"."""
    tokens = set(fold(text).split())
    return is_not_people(text) and not (tokens & words.VALUE and tokens & {"and", "et", "y", "e"})


def _sex_age_or_year(text: str) -> bool:
    """Where columns are areas, a letter, a number or "not stated" is one of them."""
    if len(text) == 1 or fold(text) in words.UNKNOWN or (text.isdecimal() and not is_year(text)):
        return False
    return bool({"sex", "age", "year"} & set(labels_of(text) or ()))


def _merged(texts: list[str]) -> dict[str, str]:
    return {name: label for text in texts for name, label in (labels_of(text) or {}).items()}


def _guess_from_content(columns: list[Column], settings: Settings) -> None:
    """Give a role to a column whose header says nothing known, if its cells leave no doubt."""
    spoken_for = {fold(name) for name in settings.sum_over} | words.COUNTRY
    taken = {column.role for column in columns} | {name for column in columns for name in column.labels or ()}
    unknown = []
    for column in columns:
        if column.role or column.labels is not None or column.ignored or fold(column.own) in spoken_for:
            continue
        cells = set(column.cells) - set(column.texts)
        folded = set(map(fold, cells)) - words.TOTAL
        if not column.own and cells and all(map(is_year, cells)):
            role = "year"
        elif folded <= {"m", *words.MALE, *words.FEMALE, *words.BOTH} and len("".join(folded)) > 1:
            role = "sex"
        elif len(folded) < 2 or all(map(is_figure, cells)) or folded <= words.RESIDENCE:
            continue
        elif sum(parse_age(cell) is not None for cell in cells) > 0.7 * len(cells):
            role = "age"
        else:
            unknown += [] if column.holds_numbers or is_not_people(column.own) else [column]
            continue
        if role not in taken:
            column.role = role
            taken.add(role)
    names_areas = taken & {"area", "area_code", SOME_AREA, SOME_CODE, "destination" if not settings.across else ""}
    if settings.across == "area" or settings.area or names_areas:
        return
    first_figure = min((column.index for column in columns if column.labels is not None), default=0)
    unknown = [column for column in unknown if column.index < first_figure or fold(column.own) in words.WITH_AREA]
    if len(unknown) == 1 and not taken & {"origin", "destination"}:
        unknown[0].role = SOME_AREA


def _side_by_side(columns: list[Column]) -> list[list[Column]]:
    """A new block starts where a label's header comes again after some figures."""
    blocks: list[list[Column]] = [[]]
    for column in columns:
        block = blocks[-1]
        again = column.role and any((c.role, fold(c.own)) == (column.role, fold(column.own)) for c in block)
        if again and any(c.labels is not None for c in block):
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks[1:]:
        own = {(column.role, fold(column.own)) for column in block}
        block[:0] = [c for c in blocks[0] if c.role and (c.role, fold(c.own)) not in own]
    return blocks


def _settle_figures(grid: Grid, line: int, block: list[Column]) -> None:
    """Leave every column of figures with the same kinds of label, and no others."""
    figures = {column.index: (column, column.labels) for column in block if column.labels is not None}
    roles = {column.role for column in block}
    kinds = {kind for _, labels in figures.values() for kind in labels} - {TOTAL, PEOPLE, NUMBER}
    others = any("measure" not in labels and NUMBER not in labels for _, labels in figures.values())
    if "measure" in kinds and others:
        kinds.remove("measure")  # births or deaths beside a table of people
        figures = _without(figures, [i for i, (_, labels) in figures.items() if "measure" in labels])
    if kinds or any(NUMBER not in labels for _, labels in figures.values()):
        figures = _without(figures, [i for i, (_, labels) in figures.items() if set(labels) == {NUMBER}])
    if not figures:
        found = ", ".join(column.name for column in block if column.own)
        raise InputError(
            f"{grid.place(line)}: none of the columns ({found[:300]}) is known to hold the figures.",
            f"{_NAME_THEM}. If the columns are areas, say so with `across:`.",
        )
    if not kinds and len(figures) > 1:
        names = ", ".join(column.name for column, _ in figures.values())
        raise InputError(
            f"{grid.place(line)}: the figures could be in any of the columns {names}.",
            "Choose one, as in `columns: {population: Count}`, or leave the others out with `ignore:`.",
        )
    for column, labels in figures.values():
        for kind in sorted(kinds - set(labels)):
            is_total = TOTAL in labels or (PEOPLE in labels and not kinds & set(labels))
            if not (kind in ("sex", "age") and is_total) and not (kind == "age" and "sex" in labels):
                raise InputError(
                    f"{grid.place(line, column.name)}: the header gives no {kind}, though others do.",
                    "Put a label that spans columns over the first of them, or leave this one out with `ignore:`.",
                )
        column.labels = {kind: labels.get(kind, "Total") for kind in sorted(kinds)}
    if twice := sorted(kinds & roles):
        raise InputError(
            f"{grid.place(line)}: both a column and the headers of the figures give the {twice[0]}.",
            "Leave one or the other out with `ignore:`.",
        )


def _without(
    figures: dict[int, tuple[Column, dict[str, str]]], indexes: list[int]
) -> dict[int, tuple[Column, dict[str, str]]]:
    for index in indexes:
        figures[index][0].labels = None
    return {index: figure for index, figure in figures.items() if index not in indexes}
