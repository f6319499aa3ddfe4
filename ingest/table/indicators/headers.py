"""Finding a table's header, and what each of its columns is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.table.indicators.periods import is_part_of_a_year, split_period

_TITLE_ROWS = 50
_NUMBER = re.compile(r"[(+'\-\u2212]?[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s*[%)*]?")

# DHIS2 names a dimension one way in the replies of its API (dx, pe and ou in JSON), and another in a pivot table.
_DHIS2 = {
    "indicator": ("dx", "dataname", "dataelement", "data element"),
    "indicator_id": ("dataid",),
    "indicator_code": ("datacode",),
    "period": ("pe", "periodid"),
    "period_name": ("periodname",),
    "area": ("ou", "organisationunitname", "orgunit", *words.ORGANISATION_UNIT),
    "area_code": ("organisationunitcode",),
    "area_uid": ("organisationunitid",),
    "aside": (
        *("datadescription", "periodcode", "perioddescription", "organisationunitdescription", "storedby"),
        *("lastupdated", "followup", "numerator", "factor", "multiplier", "divisor"),
    ),
    "denominator": ("denominator",),
    "deleted": ("deleted",),
}
_DIMENSIONS = {*_DHIS2["area"], *words.INDICATOR_ROLES["period"], "data", "donnees", "datos", "dados"}
_SHARED = {role: words.ROLES[role] for role in ("parent", "area_code", "year", "year_end", "date", "period_years")}


class Header(NamedTuple):
    titles: list[str]  # the text above it
    names: list[str]
    body: int  # the index of the first row below it


def role_of(header: str) -> str | None:
    """The role that a header's words give its column. DHIS2's `orgunitlevel2` has the role `unit_level`."""
    folded = fold(_down_the_page(header))
    for vocabulary in (_DHIS2, words.INDICATOR_ROLES, _SHARED):
        if role := next((role for role, names in vocabulary.items() if folded in names), None):
            return role
    if re.fullmatch(r"orgunitlevel \d+", folded):
        return "unit_level"
    tokens = set(re.sub(r"^adm(in)? \d( en| fr| es)?", "area", folded).split()) - words.WITH_AREA
    if tokens and tokens <= words.AREA | words.CODE:
        return "area_code" if tokens & words.CODE else "area"
    return None


def _down_the_page(header: str) -> str:
    """The corner of a pivot table, as in "Organisation unit / Period", names its rows and then its columns."""
    rows, _, columns = header.partition(" / ")
    return rows if fold(columns) in _DIMENSIONS and fold(rows) in _DIMENSIONS else header


def is_dhis2(names: Sequence[str]) -> bool:
    """PE and OU alone could be the codes of areas."""
    folded = {fold(_down_the_page(name)) for name in names if not name[:1].isdecimal()}
    found = folded & {name for role in ("area", "area_uid", "period", "period_name") for name in _DHIS2[role]}
    return bool(found) and found not in ({"pe"}, {"ou"})


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_header(grid: Grid, lines: Sequence[int] = (), named: Sequence[str] = ()) -> Header:
    """The header on these `lines` or else the first row with the most known words, the catalog's `named` among them."""
    if absent := [line for line in lines if line not in grid.lines]:
        raise InputError(f"{grid.name} has no line {absent[0]}.", "Correct `header_rows:`.")
    indexes = sorted(map(grid.lines.index, lines)) or _header_rows(grid.rows[:_TITLE_ROWS], set(map(fold, named)))
    *upper, last = (grid.rows[index] for index in indexes)
    width = max(len(grid.rows[index]) for index in indexes)
    spread = [_spread([*row, *[""] * (width - len(row))]) for row in upper]
    stacks = zip_longest(*spread, last, fillvalue="")
    names = [stack[-1] if role_of(stack[-1]) else " ".join(filter(None, stack)) for stack in stacks]
    titles = [cell for row in grid.rows[: indexes[0]] for cell in row if cell]
    return Header(titles, [" ".join(name.split()) for name in names], indexes[-1] + 1)


def _spread(row: list[str]) -> list[str]:
    """A merged cell is saved in the first of its columns."""
    spread = row[:1]
    for cell in row[1:]:
        spread.append(cell or spread[-1])
    return spread


def _header_rows(rows: Sequence[list[str]], named: set[str]) -> list[int]:
    def score(row: list[str]) -> tuple[bool, int]:
        cells = [cell for cell in row if cell and len(cell) < 200]
        known = {role_of(cell) or fold(cell) for cell in cells if role_of(cell) or fold(cell) in named}
        return len(cells) > 1, len(known) + any(split_period(cell)[1] for cell in cells)

    best = max(range(len(rows)), key=lambda index: score(rows[index]))
    cells = list(filter(None, rows[best]))
    below = rows[best + 1] if best + 1 < len(rows) else []
    if any(below) and not below[0] and not all(rows[best][1:]) and not any(map(is_number, below)):
        return [best, best + 1]
    needs_a_year = any(map(is_part_of_a_year, cells)) and "year" not in map(role_of, cells)
    if best and any(rows[best - 1][1:]) and (needs_a_year or len(set(cells)) < len(cells)):
        return [best - 1, best]
    return [best]
