"""A country's areas from a file with the columns `id,name,level,parent,aliases`."""

from __future__ import annotations

from pathlib import Path

from popstore.demography.areas import NATIONAL, UNION, Area, Geography
from popstore.demography.countries import Country
from popstore.demography.labels.spelling import name_key, spelling
from popstore.download.files import LocalFile, sha256_of
from popstore.errors import InputError, suggest
from popstore.ingest.grids import Grid, named_rows, read_grid

__all__ = ["read_geography", "shipped_geographies"]

_REQUIRED = ("id", "name", "level")
_COLUMNS = (*_REQUIRED, "parent", "aliases")
_MAX_DEPTH = 12


def shipped_geographies() -> dict[str, LocalFile]:
    """The geography files that come with popstore, by the name that a catalog gives them."""
    return {
        path.stem: LocalFile(path, path.name, path.stem, sha256_of(path))
        for path in sorted((Path(__file__).parent / "geographies").glob("*.csv"))
    }


def read_geography(file: LocalFile, country: Country) -> Geography:
    """The areas in the file's order, under the nation, which the file need not list."""
    grid = read_grid(file)
    nation = Area(country.code, country.name, NATIONAL, None)
    areas: dict[str, Area] = {}
    lines: dict[str, int] = {}
    levels = {NATIONAL: NATIONAL, UNION: UNION}
    names: dict[tuple[str | None, str, str], int] = {}
    for line, row in _rows(grid):
        aliases = tuple(alias.strip() for alias in row["aliases"].split("|") if alias.strip())
        level = levels.setdefault(name_key(row["level"]), row["level"])
        area = Area(row["id"], " ".join(row["name"].split()), level, row["parent"] or country.code, aliases)
        _check_row(grid.place(line), area, country)
        if area.id in lines:
            raise InputError(
                f'{grid.place(line)}: the id "{area.id}" is already on line {lines[area.id]}.',
                "Give each area one row and an id of its own.",
            )
        lines[area.id] = line
        if area.id == country.code:
            nation = Area(area.id, area.name, NATIONAL, None, aliases)
            continue
        for name in (area.name, *aliases):
            if (first := names.setdefault((area.parent, area.level, spelling(name)), line)) != line:
                raise InputError(
                    f'{grid.place(line)}: "{name}" also names the area on line {first}, which has the same parent.',
                    "Remove one of the rows, or tell the two apart by name.",
                )
        areas[area.id] = area
    if not areas:
        raise InputError(f"{grid.name} lists no areas.", "Add a row for each area.")
    _check_tree(grid, areas, lines, country)
    return Geography(country.code, (nation, *areas.values()))


def _rows(grid: Grid) -> list[tuple[int, dict[str, str]]]:
    names, rows = named_rows(grid, _REQUIRED)
    for column in _COLUMNS:
        for written in names if column not in names else ():
            if written.startswith(column[:5]):
                raise InputError(f'{grid.name} has a column "{written}" but none named {column}.', "Rename it.")
    return [(line, dict.fromkeys(_COLUMNS, "") | row) for line, row in rows.items()]


def _check_row(place: str, area: Area, country: Country) -> None:
    for column in _REQUIRED:
        if not getattr(area, column):
            raise InputError(f"{place}: the {column} is blank.", "Every area needs an id, a name and a level.")
    if "+" in area.id:
        raise InputError(
            f'{place}: the id "{area.id}" holds a +, which joins the ids of a union.', "Choose another id."
        )
    if area.level == UNION or (area.level == NATIONAL) != (area.id == country.code):
        raise InputError(
            f'{place}: "{area.id}" cannot have the level "{area.level}".',
            f'The id {country.code} and the level "{NATIONAL}" are for the nation alone, and "{UNION}" is reserved.',
        )


def _check_tree(grid: Grid, areas: dict[str, Area], lines: dict[str, int], country: Country) -> None:
    for area in areas.values():
        if area.parent != country.code and area.parent not in areas:
            raise InputError(
                f'{grid.place(lines[area.id])}: the parent "{area.parent}" is not an id in the file.',
                f"{suggest(area.parent or '', areas)} Leave it blank for an area directly under the nation.",
            )
    for area in areas.values():
        place, chain = grid.place(lines[area.id]), [area]
        while (parent := areas.get(chain[-1].parent or "")) is not None:
            if parent in chain:
                cycle = " in ".join(link.id for link in (*chain, parent))
                raise InputError(f"{place}: the parents form a cycle ({cycle}).", "Correct one of these parents.")
            chain.append(parent)
            if len(chain) > _MAX_DEPTH:
                raise InputError(f"{place}: areas are nested over {_MAX_DEPTH} deep.", "Check the parent column.")
        if outer := next((link for link in chain[1:] if link.level == area.level), None):
            raise InputError(
                f'{place}: "{area.id}" lies within "{outer.id}", and both have the level "{area.level}".',
                "Areas of one level may not overlap. Give one of them another level.",
            )
