"""What a column holds when its header says nothing known, as told by its cells."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from popstore.demography.labels import words
from popstore.demography.labels.ages import as_ranges, parse_age
from popstore.demography.labels.areas import means_all
from popstore.demography.labels.spelling import fold
from popstore.ingest.table.layout.columns import Column, is_residence
from popstore.ingest.table.layout.header_rows import Row
from popstore.ingest.table.layout.headers import (
    PEOPLE,
    SOME_AREA,
    SOME_CODE,
    TOTAL,
    HeaderReader,
    is_figure,
    is_not_people,
    is_year,
)
from popstore.ingest.table.layout.titles import KnownAreas
from popstore.ingest.table.settings import Settings

_ROWS_COMPARED = 20_000
# Names that lie in several parents are namesakes, if there are at most this many pairs to a name.
_NAMESAKES = 1.3


def guess_roles(columns: list[Column], rows: Sequence[Row], settings: Settings, reader: HeaderReader) -> None:
    """Give a role to a column whose header says nothing known, if its cells leave no doubt."""
    spoken_for = set(map(fold, settings.sum_over)) | words.COUNTRY | words.REMARKS
    taken = {column.role for column in columns} | {kind for column in columns for kind in column.labels or ()}
    first_figure = min((column.index for column in columns if column.labels is not None), default=0)
    named = []
    for column in columns:
        is_open = column.is_unread and fold(column.own) not in spoken_for
        could_be_ages = column.role == SOME_AREA and not {"age", "sex"} <= taken
        role = _role_of_cells(column, reader) if is_open or could_be_ages else None
        if role == "sex" and settings.sex and fold(column.own) in map(fold, settings.where):
            continue  # the catalog picks one kind of row, and says what its sex is
        if role == SOME_AREA and is_open:
            named += [column] if column.index < first_figure or fold(column.own) in words.WITH_AREA else []
        elif role and role not in taken and (is_open or (role in ("age", "sex") and not column.holds_numbers)):
            column.role = role
            taken.add(role)
    areas = [column for column in columns if column.role in ("area", "area_code", SOME_AREA, SOME_CODE)]
    if settings.across == "area" or settings.area or taken & {"origin", "destination"} - {settings.across}:
        return
    if not areas or all(column.role == SOME_AREA and column.holds_numbers for column in areas):
        named = [column for column in named if fold(column.own) in words.WITH_AREA] or named
        names = max((len(set(column.cells)) for column in named), default=0)
        if (nested := _nested_names(named, rows)) and all(len(set(c.cells)) <= 1.2 * names + 1 for c in areas):
            for column in [*areas, *nested]:  # numbers headed "State" and "District" were the codes of these names
                column.role = None if column.holds_numbers else SOME_AREA


def find_finer_areas(
    columns: list[Column], rows: Sequence[Row], settings: Settings, reader: HeaderReader, known: KnownAreas
) -> None:
    """Words that divide each area in a way of its own are smaller areas, whatever the office calls them.

    They would otherwise pass for a breakdown such as religion, and only their totals be kept.
    """
    areas = [column for column in columns if column.role == SOME_AREA]
    if not areas or any(column.role in ("area", "area_code", SOME_CODE) for column in columns):
        return
    spoken_for = set(map(fold, [*settings.sum_over, *settings.where])) | words.REMARKS
    first_figure = min((column.index for column in columns if column.labels is not None), default=0)
    for column in columns[areas[-1].index + 1 : first_figure]:
        if not column.is_unread or not column.own or fold(column.own) in spoken_for:
            continue
        if _role_of_cells(column, reader) != SOME_AREA:
            continue
        pairs = _pairs(areas[-1], column, rows)
        parents, names = {parent for parent, _ in pairs}, {name for _, name in pairs}
        is_wanted = known.geography is None or 2 * sum(name in known for name in names) > len(names)
        if is_wanted and len(parents) > 1 and 1.5 * len(parents) <= len(names) >= len(pairs) / _NAMESAKES:
            column.role = SOME_AREA
            areas.append(column)


def _pairs(coarse: Column, fine: Column, rows: Sequence[Row]) -> list[tuple[str, str]]:
    """The distinct labels that go together in two columns, but for totals. The coarse one may be in merged cells."""
    pairs: dict[tuple[str, str], None] = {}
    above = ""
    for row in rows[:_ROWS_COMPARED]:
        if len(row) > max(coarse.index, fine.index):
            above = row[coarse.index] or above
            pairs[above, row[fine.index]] = None
    headers = {*coarse.texts, *fine.texts}
    return [pair for pair in pairs if all(text and text not in headers and not means_all(text) for text in pair)]


def _nested_names(columns: list[Column], rows: Sequence[Row]) -> list[Column]:
    """The finest of several columns of words and those that group it, or none if they cut across each other.

    Each district has one province, but for namesakes, where a religion or an occupation is found in every district.
    A province's districts also stand together, unlike those of a kind such as "City".
    """
    nested = sorted(columns, key=lambda column: -len(set(column.cells)))[:1]
    for coarse in (column for column in columns if column is not nested[0]):
        pairs = _pairs(coarse, nested[0], rows)
        if not pairs or len(pairs) > _NAMESAKES * len({name for _, name in pairs}):
            return []
        runs = 1 + sum(one[0] != other[0] for one, other in pairwise(pairs))
        nested += [coarse] if runs == len({parent for parent, _ in pairs}) < len(pairs) else []
    return nested


def _role_of_cells(column: Column, reader: HeaderReader) -> str | None:
    cells = set(column.cells) - set(column.texts)
    could_be_years = not column.own or all(
        set(fold(column.own).split()) & own for own in (words.ROLES["year"], words.AREA)
    )
    if could_be_years and cells and all(map(is_year, cells)):
        return "year"
    if as_ranges(cells):
        return "age"
    if all(map(is_figure, cells)):
        return None
    folded = set(map(fold, cells)) - words.TOTAL
    if folded <= {"m", *words.MALE, *words.FEMALE, *words.BOTH} and len("".join(folded)) > 1:
        return "sex"
    if 1 < len(cells) < 4 and _are_sexes_in_phrases(cells, reader):
        return "sex"
    if len(folded - words.AREA) < 2 or is_residence(column) or is_not_people(column.own):
        return None
    is_age = {cell: not is_figure(cell) or len(cell) < 4 for cell in cells if "age" in (reader.labels(cell) or ())}
    if sum(is_age.get(cell, False) for cell in column.cells) > 0.7 * len(column.cells):
        return "age" if not column.holds_numbers or any(parse_age(x) for x in cells if not is_figure(x)) else None
    return None if column.holds_numbers else SOME_AREA


def _are_sexes_in_phrases(cells: set[str], reader: HeaderReader) -> bool:
    """As in "Population, female"."""
    kinds = [set(reader.labels(cell) or ["unknown"]) for cell in cells]
    return all(own <= {"sex", TOTAL, PEOPLE} for own in kinds) and any("sex" in own for own in kinds)
