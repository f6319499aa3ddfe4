"""Of several columns of areas, which one the figures are for, and which hold its parents."""

from __future__ import annotations

import re
from collections.abc import Sequence

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.header_rows import Row
from popstore.ingest.table.layout.headers import SOME_AREA, SOME_CODE


def rank_areas(place: str, panel: list[Column], rows: Sequence[Row]) -> list[str]:
    """Give the roles area, parent, parent_2 and so on. The result has a warning if there was another reading."""
    names = [column for column in panel if column.role == SOME_AREA]
    codes = [column for column in panel if column.role == SOME_CODE]
    ranks = _by_number(names + codes) or _by_variety(_without_paths(names, rows), rows)
    order = sorted(set(ranks.values()), reverse=True)
    roles = ["area", "parent", *(f"parent_{rank}" for rank in range(2, len(order) + 2))]
    if any(column.role == "parent" for column in panel):
        roles.remove("parent")
    taken = set()
    for column in names + codes:
        role = roles[order.index(ranks[column.index])] if column.index in ranks else None
        role = f"{role}_code" if role and column.role == SOME_CODE else role
        column.role = None if role in taken else role  # the same areas in a second language
        taken.add(role)
    warnings = _prefer_a_later_unit(panel, rows) if codes else []
    _refuse_repeated_roles(place, panel)
    return warnings


def _by_number(columns: list[Column]) -> dict[int, tuple[int, int]]:
    """OCHA's headers number the levels: ADM2 is finer than ADM1."""
    levels = [re.match(r"adm(?:in)? (\d)", fold(column.own)) for column in columns]
    if not all(levels):
        return {}
    return {column.index: (int(level[1]), 0) for column, level in zip(columns, levels, strict=True) if level}


def _without_paths(names: list[Column], rows: Sequence[Row]) -> list[Column]:
    """One column may name each row's area at any level, and the others spell out its path as far as that goes."""
    whole = [row for row in rows[:500] if len(row) > names[-1].index and len(row) - row.count("") > 1] if names else []
    for column in names if len(names) > 2 else ():
        paths = [[row[other.index] for other in names if other is not column] for row in whole]
        ends = [next(filter(None, reversed(path)), "") for path in paths]
        repeats = sum(fold(row[column.index]) == fold(end) != "" for row, end in zip(whole, ends, strict=True))
        if repeats > 0.8 * len(whole) and any(path[0] and not path[-1] for path in paths):
            return [column]
    return names


def _by_variety(names: list[Column], rows: Sequence[Row]) -> dict[int, tuple[int, int]]:
    """The column with the most names is the finest."""
    counts = {column.index: _variety(rows if len(names) > 1 else [], column) for column in names}
    worded = {counts[column.index] for column in names if not column.holds_numbers}
    # Numbers that go one to one with names are their codes, or their square kilometres.
    ranked = [c for c in names if not (c.holds_numbers and worded & {counts[c.index], counts[c.index] - 1})]
    return {column.index: (counts[column.index], column.index) for column in ranked}


def _variety(rows: Sequence[Row], column: Column) -> int:
    written = {row[column.index] for row in rows if len(row) > column.index and len(row) - row.count("") > 1}
    return len(set(map(fold, written)) - words.NATION - {""})


def _prefer_a_later_unit(panel: list[Column], rows: Sequence[Row]) -> list[str]:
    """A unit with P-codes of its own, after the numbered levels, is what the rows count.

    Files of constituencies or health zones keep the columns of the table that they were added up from. The finest of
    those then names only one of the districts in each row.
    """
    by_role = {column.role: column for column in panel if column.role}
    area, code = by_role.get("area"), by_role.get("area_code")
    later = [c for c in panel if c.is_unread and code and c.index > code.index and not c.holds_numbers]
    unit_code = next((c for c in later if fold(c.own).endswith("pcode") and not fold(c.own).startswith("adm")), None)
    unit = next((c for c in later if unit_code and abs(c.index - unit_code.index) == 1), None)
    if not (area and code and unit and unit_code) or _variety(rows, unit_code) < _variety(rows, code):
        return []
    area.role, code.role, unit.role, unit_code.role = None, None, "area", "area_code"
    return [
        f"The rows could be for the areas in column {unit.name} or in column {area.name}. The first was taken, as the "
        f"later of the two. To confirm it, write `ignore: [{area.name}, {code.name}]`; for the other, "
        f"`ignore: [{unit.name}, {unit_code.name}]`."
    ]


def _refuse_repeated_roles(place: str, panel: list[Column]) -> None:
    seen: dict[str, Column] = {}
    for column in panel:
        if column.role and (first := seen.setdefault(column.role, column)) is not column:
            if first.own == column.own.upper() != column.own and len(set(first.cells)) == len(set(column.cells)):
                first.role, seen[column.role] = None, column  # SDMX has the codes under SEX and the words under Sex
                continue
            raise InputError(
                f"{place}: the columns {first.name} and {column.name} could both give the {column.role}.",
                f"Choose with `columns: {{{column.role}: {first.name}}}` or "
                f"`columns: {{{column.role}: {column.name}}}`.",
            )
