"""Which of a table's columns hold labels, and which hold figures."""

from __future__ import annotations

from dataclasses import dataclass, field

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, suggest
from popstore.ingest.grids import Grid, column_letters
from popstore.ingest.table.header_rows import NAME_THEM, header_rows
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
    header = header_rows(grid, settings)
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
        exact = [c for c in exact if c.own == name] or exact  # SDMX has both "sex" and "Sex"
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
    _settle_sexes([labels for _, labels in figures.values()], roles)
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
            f"{NAME_THEM}. If the columns are areas, say so with `across:`.",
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


def _settle_sexes(figures: list[dict[str, str]], roles: set[str | None]) -> None:
    """Beside a column of sexes "Persons" is not one of them, and beside "Male" and "Female" "Not stated" is."""
    sexes = {fold(labels["sex"]) for labels in figures if "sex" in labels}
    ages = {fold(labels["age"]) for labels in figures if "age" in labels}
    for labels in figures:
        if "sex" in roles and sexes <= words.BOTH and "sex" in labels:
            del labels["sex"]
            labels[PEOPLE] = ""
        elif sexes and ages <= words.UNKNOWN and "age" in labels and "sex" not in labels:
            labels["sex"] = labels.pop("age")


def _without(
    figures: dict[int, tuple[Column, dict[str, str]]], indexes: list[int]
) -> dict[int, tuple[Column, dict[str, str]]]:
    for index in indexes:
        figures[index][0].labels = None
    return {index: figure for index, figure in figures.items() if index not in indexes}
