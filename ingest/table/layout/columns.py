"""Which columns of a block hold labels, which hold figures, and what the header says of each figure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, in_latin_script, translations
from popstore.errors import InputError, suggest
from popstore.ingest.grids import column_letters
from popstore.ingest.table.layout.header_rows import Row
from popstore.ingest.table.layout.headers import (
    CATEGORY,
    PEOPLE,
    SOME_AREA,
    SOME_CODE,
    TOTAL,
    HeaderReader,
    is_code,
    is_figure,
    is_not_people,
    is_year,
    role_of,
)
from popstore.ingest.table.settings import Settings

_ROWS_SAMPLED = 2000


@dataclass
class Column:
    """A column of labels has a `role`, one of figures has `labels`, and one with neither is not read."""

    index: int
    texts: list[str]  # its header from top to bottom, with the cells that span it
    own: str  # the lowest cell of the header that stands in this very column
    cells: list[str]  # a sample of the body
    is_headed_twice: bool = False  # by a code and again in words, with nothing that spans
    role: str | None = None
    labels: dict[str, str] | None = None
    unplaced: list[str] = field(default_factory=list)  # the texts over its figures that are no known label
    ignored: bool = False

    @property
    def name(self) -> str:
        written = " ".join(map(in_latin_script, self.texts)) if self.labels is not None else self.own
        return " ".join(in_latin_script(written).split()) or column_letters(self.index)

    @property
    def is_unread(self) -> bool:
        return not self.role and self.labels is None and not self.ignored

    @cached_property
    def holds_numbers(self) -> bool:
        return 2 * sum(map(is_figure, self.cells[:200])) > len(self.cells[:200])

    def is_named(self, name: str) -> bool:
        return fold(name) in map(fold, [" ".join(self.texts), self.name, *self.texts]) or name == column_letters(
            self.index
        )


def columns_under(header: Sequence[Row], body: Sequence[Row]) -> list[Column]:
    """A merged cell is saved as its text and then blanks, so a text spans the columns up to the next in its row."""
    sample = [row for row in body[:_ROWS_SAMPLED] if len(row) - row.count("") > 1]
    width = max(1, *map(len, header))
    rows = _with_spans_at_their_starts(_in_levels([row + [""] * (width - len(row)) for row in header]))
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
        cells = [row[index] for row in sample if index < len(row) and row[index]]
        columns.append(Column(index, list(dict.fromkeys(texts)), own[lowest], cells, len(own) == 2 and all(own)))
    return columns


def _in_levels(header: list[Row]) -> list[Row]:
    """The US Census Bureau joins an area and what is said of it in one row, as in "Ohio!!Estimate"."""
    if len(header) > 1 or len(header[0]) < 2 or not all(cell.count("!!") == 1 for cell in header[0][1:]):
        return header
    return [list(level) for level in zip(*(cell.rpartition("!!")[::2] for cell in header[0]), strict=True)]


def _with_spans_at_their_starts(header: list[Row]) -> list[Row]:
    """A label may be centred over its columns. The lowest row then repeats, with one such label over each repeat."""
    lowest = header[-1]
    first = next((i for i, cell in enumerate(lowest) if cell and lowest.count(cell) > 1), len(lowest))
    starts = [i for i in range(first, len(lowest)) if lowest[i] == lowest[first]]
    for row in header[:-1] if starts else ():
        filled = [i for i in range(first, len(row)) if row[i]]
        offsets = {i - start for start, i in zip(starts, filled, strict=False)}
        if len(filled) == len(starts) and len(offsets) == 1 and 0 < offsets.pop() < starts[1] - first:
            for start, i in zip(starts, filled, strict=True):
                row[start], row[i] = row[i], row[start]
    return header


def assign_roles(name: str, columns: list[Column], settings: Settings) -> None:
    """By the catalog, and then by the headers' words."""
    for column in columns:
        column.ignored = any(column.is_named(header) for header in settings.ignore)
    for role, headers in settings.columns.items():
        for rank, header in enumerate(headers, 1):
            for column in _headed(name, header, columns):
                column.role = role if rank == 1 else f"{role}_{rank}"
    summed = set(map(fold, settings.sum_over))
    stated = {*settings.columns, *([SOME_AREA, SOME_CODE] if "area" in settings.columns else [])}
    for column in columns:
        if not (column.role or column.ignored or fold(column.own) in summed):
            guess = role_of(column.own)
            if not guess and len(column.texts) == 2 and column.is_headed_twice and not column.holds_numbers:
                guess = role_of(column.texts[0])
            if guess == SOME_AREA and any(map(is_code, column.texts)) and column.holds_numbers:
                guess = None
            column.role = None if guess in stated or (guess == SOME_AREA and is_residence(column)) else guess


def _headed(name: str, header: str, columns: list[Column]) -> list[Column]:
    found = [c for c in columns if c.own and fold(header) in (fold(" ".join(c.texts)), fold(c.own), fold(c.name))]
    found = [c for c in found if c.own == header] or found  # SDMX has both "sex" and "Sex"
    found = found or [c for c in columns if header == column_letters(c.index)]
    if not found:
        raise InputError(
            f'{name} has no column "{header}", which `columns` names.',
            suggest(header, (text for column in columns for text in column.texts)),
        )
    return found


def is_residence(column: Column) -> bool:
    """In Latin America a column of urban and rural is headed "Área" or "Zona"."""
    labels = {label for label in map(fold, set(column.cells)) if label.partition(" ")[0] not in words.TOTAL}
    return 1 < len(labels) < 5 and all(words.RESIDENCE & {label, *label.split()} for label in labels)


def assign_labels(columns: list[Column], settings: Settings, reader: HeaderReader) -> None:
    """A column holds figures if its own header is a label. It has those of the cells that span it too."""
    for column in columns:
        if column.role == "value":
            column.role, column.labels = None, {}
        elif "value" not in settings.columns and reader.labels(column.own) and _could_hold_figures(column):
            column.labels = _labels_among(column.texts, reader)
            column.unplaced = [text for text in column.texts if not reader.labels(text) and not role_of(text)]
            column.unplaced += _unknown_parts(column, columns, reader)
    labelled = [column.labels for column in columns if column.labels]
    if settings.holds == "estimates" and any("measure" in labels for labels in labelled):
        for labels in labelled:
            labels |= {"measure": "population"} if labels.get(PEOPLE) == "population" else {}


def _unknown_parts(column: Column, columns: list[Column], reader: HeaderReader) -> list[str]:
    """Unknown words before a label are its translation, unless the label also stands without them."""
    *before, last = translations(column.own)
    is_a_part = bool(before) and any(fold(other.own) == fold(last) for other in columns)
    return [part for part in before if is_a_part and not reader.labels(part)]


def _could_hold_figures(column: Column) -> bool:
    """A column headed "Country" or "Urban" may hold names."""
    if not column.is_unread or any(map(_heads_something_else, column.texts)):
        return False
    is_named = fold(column.own) in words.NATION | words.RESIDENCE or column.index == 0
    return not (is_named and column.cells and all(len(cell) > 2 and not is_figure(cell) for cell in column.cells[:50]))


def _heads_something_else(text: str) -> bool:
    """True of "Density" and "% of population", but not of "Population and density"."""
    tokens = set(fold(text).split())
    return is_not_people(text) and not (tokens & words.VALUE and tokens & words.AND)


def _labels_among(texts: list[str], reader: HeaderReader) -> dict[str, str]:
    return {kind: label for text in texts for kind, label in (reader.labels(text) or {}).items()}


def assign_areas_across(columns: list[Column], role: str, reader: HeaderReader) -> None:
    """Take the headers after the last column of labels for the names of areas, which play `role`."""
    firsts = {(column.role, column.own): column.index for column in reversed(columns) if column.role}
    last_label = max(firsts.values(), default=0)  # of the first panel, if there are several
    lowest = [column.own for column in columns]
    for column in columns[last_label + 1 :]:
        areas = [text for text in column.texts if not _is_sex_age_or_year(text, reader) and not role_of(text)]
        if column.role or column.ignored or not areas or any(map(_heads_something_else, areas)):
            continue
        if not column.cells or any(is_figure(cell) or len(cell) < 3 for cell in column.cells):
            # Under an area, a label that comes again is a total of that area.
            area = areas[-2] if len(areas) > 1 and lowest.count(areas[-1]) > 1 else areas[-1]
            column.labels = _labels_among([text for text in column.texts if text != area], reader) | {role: area}
            column.unplaced = []
    for column in columns:
        if column.labels and TOTAL in column.labels:
            column.labels.setdefault(role, "Total")


def _is_sex_age_or_year(text: str, reader: HeaderReader) -> bool:
    """Where columns are areas, a letter, a number or "not stated" is one of them."""
    if len(text) == 1 or fold(text) in words.UNKNOWN or (text.isdecimal() and not is_year(text)):
        return False
    return bool({"sex", "age", "year", CATEGORY} & set(reader.labels(text) or ()))


def side_by_side(columns: list[Column]) -> list[list[Column]]:
    """The panels of a block. A new one starts where a label's header comes again after some figures."""
    panels: list[list[Column]] = [[]]
    for column in columns:
        panel = panels[-1]
        again = column.role and any((c.role, fold(c.own)) == (column.role, fold(column.own)) for c in panel)
        if again and any(c.labels is not None for c in panel):
            panels.append([])
        panels[-1].append(column)
    for panel in panels[1:]:
        own = {(column.role, fold(column.own)) for column in panel}
        panel[:0] = [c for c in panels[0] if c.role and (c.role, fold(c.own)) not in own]
    return panels
