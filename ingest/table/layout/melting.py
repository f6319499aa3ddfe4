"""From sections of rows to one record a figure, which demographers call melting, or making a table long."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby, pairwise

import numpy as np
import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.context import Section
from popstore.ingest.table.layout.headers import CATEGORY, HeaderReader, is_figure
from popstore.ingest.table.records import IMPLIED_TOTAL, OTHER
from popstore.ingest.table.settings import Settings

_Labels = dict[str, list[str]]

_NEVER_CARRIED_DOWN = ("variance", "age_start", "age_end", "year_end")
_SEXES = words.MALE | words.FEMALE | words.BOTH


class _Table:
    """Columns of text that grow by the rows of one block at a time. A column that a block lacks is blank there."""

    def __init__(self) -> None:
        self.columns: dict[str, list[str]] = defaultdict(list)
        self.height = 0

    def add(self, height: int, columns: _Labels) -> None:
        for name, cells in columns.items():
            self.columns[name] += [""] * (self.height - len(self.columns[name]))
            self.columns[name] += cells
        self.height += height

    def take(self, rows: list[np.ndarray]) -> list[pl.Series]:
        positions = pl.Series(np.concatenate(rows))
        return [
            pl.Series(name, cells + [""] * (self.height - len(cells)), pl.String).gather(positions)
            for name, cells in self.columns.items()
        ]


def melt(sections: list[Section], settings: Settings, reader: HeaderReader) -> pl.DataFrame:
    """The labels of rows and of columns are gathered apart, and then repeated for each figure in one step."""
    rows, columns = _Table(), _Table()
    row_of, column_of, values, lines, numbers = [], [], [], [], []
    has_sheets = len({section.block.grid.sheet for section in sections}) > 1
    number = 0
    for _, group in groupby(sections, lambda section: id(section.panel)):
        parts = list(group)
        block, panel = parts[0].block, parts[0].panel
        figures = [column for column in panel if column.labels is not None]
        labels = _row_labels(block.body.rows, panel, settings, reader)
        for role in parts[0].labels:
            labels.setdefault(role, [part.labels[role] for part in parts for _ in part.rows])
        if "parent" in parts[0].labels and len(parts) > 1 and _ends_with_a_grand_total(labels.get("area", []), parts):
            labels["parent"][-1] = ""
        height = len(block.body.rows)
        kept = np.array(_filled_rows(parts[0])) if len(block.panels) > 1 else np.arange(height)
        row_of.append(np.repeat(rows.height + kept, len(figures)).astype(np.uint32))
        column_of.append(np.tile(columns.height + np.arange(len(figures), dtype=np.uint32), len(kept)))
        lines.append(np.repeat(np.array(block.body.lines)[kept], len(figures)))
        sizes = [len(part.rows) for part in parts]
        numbers.append(np.repeat(np.repeat(number + np.arange(len(parts), dtype=np.int32), sizes)[kept], len(figures)))
        number += len(parts)
        indexes = [column.index for column in figures]
        body = block.body.rows if len(kept) == height else [block.body.rows[i] for i in kept]
        values += [row[index] for row in body for index in indexes]
        rows.add(height, labels)
        sheet = {"sheet": [block.grid.sheet] * len(figures)} if has_sheets else {}
        columns.add(len(figures), _column_labels(figures) | sheet)
    by_row, by_column = (
        {series.name: series for series in t.take(i)} for t, i in ((rows, row_of), (columns, column_of))
    )
    for name in by_row.keys() & by_column.keys():  # from the rows of one block, and the header of another
        by_row[name] = by_row[name].zip_with(by_row[name] != "", by_column.pop(name))
    frame = pl.DataFrame(
        {"line": np.concatenate(lines), "section": np.concatenate(numbers), **by_row, **by_column}
    ).with_columns(value=pl.Series(values, dtype=pl.String))
    is_side_by_side = not has_sheets and any(len(section.block.panels) > 1 for section in sections)
    return frame.sort("line", maintain_order=True) if is_side_by_side else frame


def _ends_with_a_grand_total(areas: list[str], parts: list[Section]) -> bool:
    """Whether the last row is the table's total, and not that of the heading under which it happens to stand."""
    totals = [sum(fold(areas[i]) in words.NATION for i in part.rows) for part in parts[-2:]] if areas else [0, 0]
    return totals[1] > totals[0] and fold(areas[-1]) in words.NATION


def _filled_rows(section: Section) -> list[int]:
    """A panel may be shorter than the one beside it."""
    first, second = ({column.index for column in panel} for panel in section.block.panels[:2])
    own = [c.index for c in section.panel if (c.role or c.labels is not None) and c.index not in first & second]
    return [i for i, row in enumerate(section.block.body.rows) if any(row[index] for index in own)] or [0]


def _column_labels(figures: list[Column]) -> _Labels:
    labels = {"column": [column.name for column in figures]}
    for kind in figures[0].labels or ():
        labels[OTHER + kind if kind == CATEGORY else kind] = [(column.labels or {})[kind] for column in figures]
    return labels


def _row_labels(rows: list[list[str]], panel: list[Column], settings: Settings, reader: HeaderReader) -> _Labels:
    """The columns of labels, and those that are not read, by which `where` may choose."""
    first_figure = next(column.index for column in panel if column.labels is not None)
    named = {c.role: c for c in panel if c.role}
    named |= {OTHER + c.name: c for c in panel if c.is_unread and (c.own or (c.cells and c.index < first_figure))}
    labels = {name: [row[column.index] for row in rows] for name, column in named.items()}
    _take_totals_from_the_margin(labels, named)
    _join_indented_areas(labels, named)
    chosen = set(map(fold, [*settings.where, *settings.sum_over]))
    innermost = max((column.index for column in panel if column.role), default=0)
    carried = [
        name
        for name, column in sorted(named.items(), key=lambda item: item[1].index)
        if (name not in _NEVER_CARRIED_DOWN if column.role else column.index < innermost and labels[name][0])
        and (column.role or fold(column.name) in chosen or not column.holds_numbers)
    ]
    if not ("measure" in labels and all(labels["measure"])):
        _carry_down(labels, carried)
    taken = {*labels, *(kind for column in panel for kind in column.labels or ())}
    if "age" in labels and "sex" not in taken:
        _take_sexes_from_ages(labels, reader)
    if "area" in labels:
        _take_from_areas(labels, "sex" if "sex" not in taken else "", _SEXES)
        _take_from_areas(labels, OTHER + CATEGORY if CATEGORY not in taken else "", words.RESIDENCE)
    return labels


def _take_totals_from_the_margin(labels: _Labels, named: dict[str, Column]) -> None:
    """The name of a total is often typed at the start of its row, in the column of codes, and not with the areas."""
    if "area" not in labels or all(labels["area"]):
        return
    margins = {name: c for name, c in named.items() if not c.role and c.index < named["area"].index}
    for i, area in enumerate(labels["area"]):
        for name in () if area else margins:
            cell = labels[name][i]
            is_a_name = margins[name].holds_numbers and sum(map(str.isalpha, cell)) > 3
            if is_a_name or (not is_figure(cell) and fold(cell) in words.NATION):
                labels["area"][i] = cell


def _join_indented_areas(labels: _Labels, named: dict[str, Column]) -> None:
    """Each level may be indented by a column, with one header over them all and one name in each row."""
    if "area" not in labels or all(labels["area"]):
        return
    indents = [name for name, c in named.items() if not c.role and not c.own and c.index > named["area"].index]
    rows = [list(filter(None, cells)) for cells in zip(*(labels[name] for name in ("area", *indents)), strict=True)]
    if indents and all(len(cells) == 1 for cells in rows):
        labels["area"] = [cells[0] for cells in rows]
        for name in indents:
            del labels[name], named[name]


def _carry_down(labels: _Labels, names: Iterable[str]) -> None:
    """Repeat labels that are written once for a group of rows, as merged cells are. Names go from left to right.

    A column that repeats a label on the very next row is not written that way, so its blanks stay blank. Nor does a
    label run on into the next group of a column to its left.
    """
    opens: set[int] = set()
    names = list(names)
    for name in names if any("" in labels[name] for name in names) else ():
        cells = labels[name]
        for i in opens if name in ("age", "sex") else ():
            cells[i] = cells[i] or IMPLIED_TOTAL
        repeats = any(cell not in ("", IMPLIED_TOTAL) and cell == following for cell, following in pairwise(cells))
        if not repeats and 3 * cells.count("") >= len(cells):
            starts = {i for i, cell in enumerate(cells) if cell}
            for i in range(1, len(cells)):
                if not cells[i] and i not in opens:
                    cells[i] = cells[i - 1]
            opens |= starts
        elif name.startswith("parent"):
            opens |= {i for i in range(1, len(cells)) if cells[i] != cells[i - 1]}


def _take_sexes_from_ages(labels: _Labels, reader: HeaderReader) -> None:
    """Split labels such as "Female 15-19 years"."""
    parts = {label: reader.labels(label) or {} for label in set(labels["age"])}
    if any("sex" in own and "age" in own for own in parts.values()):
        sexes = {
            label: own.get("sex", "Total" if label and label != IMPLIED_TOTAL else label)
            for label, own in parts.items()
        }
        ages = {label: own.get("age", "Total") if "sex" in own else label for label, own in parts.items()}
        labels["sex"], labels["age"] = [sexes[x] for x in labels["age"]], [ages[x] for x in labels["age"]]


def _take_from_areas(labels: _Labels, name: str, kinds: frozenset[str]) -> None:
    """Rows such as "Urban" and "Rural" among the areas: the parts of each area, or the totals of each list."""
    areas = labels["area"]
    parts = {label for label in set(areas) if len(label) > 3 and fold(label) in kinds}
    if not name or not parts:
        return
    first = next((label for label in areas if label not in parts and fold(label) not in words.NATION), "")
    heads = [i for i, following in enumerate(areas[1:]) if following == first]
    if sum(areas[i] in parts for i in heads) > 1 and len(heads) == len({areas[i] for i in heads}):
        labels[name] = ["Total"] * len(areas)
        for i in heads:
            labels[name][i:] = [areas[i] if areas[i] in parts else "Total"] * (len(areas) - i)
            areas[i] = "Total" if areas[i] in parts else areas[i]
    elif areas[0] not in parts and sum(a not in parts and b in parts for a, b in pairwise(areas)) > 1:
        labels[name] = [label if label in parts else "Total" for label in areas]
        for i, label in enumerate(areas):
            if label in parts:
                areas[i] = areas[i - 1]
