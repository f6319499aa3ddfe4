"""Giving each figure the id of its area, in the catalog's geography or in one made from the table."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from popstore.demography.areas import Area, Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.areas import (
    Name,
    Path,
    Sizes,
    below_the_nation,
    is_unknown,
    nation_keys,
    path_of,
    without_code,
)
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError, format_list
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.labels.own_areas import make_areas
from popstore.ingest.table.settings import Settings

_FAULTS_SHOWN = 5
_UID = re.compile(r"(?=.+[A-Z\d])[A-Za-z][A-Za-z\d]{10}")


def with_area_ids(
    figures: Figures, settings: Settings, country: Country, geography: Geography | None, *, lenient: bool = False
) -> tuple[Figures, Geography]:
    """Add `area_id`, and return the geography that holds them. With `lenient`, unknown names are only left out."""
    if not any(name in figures for name in ("area", "area_code", "area_uid")):
        raise InputError(
            f"{figures.grid.name} does not say which area each figure is for.",
            "Name the column with `columns: {area: HEADER}`, or set `across: area` if the headers are areas. "
            "For a table of one area or of the nation, set `area:` to its name.",
        )
    parents = sorted(name for name in figures.frame.columns if name.startswith("parent_"))
    columns = [*parents, *(name for name in ("area", "area_code", "area_uid") if name in figures)]
    # Sizes tell a total from its parts. Only counts have them.
    size = pl.lit(0) if "measure" in figures else pl.sum("number")
    by_year = figures.frame.group_by(*columns, year=pl.col("period_start").dt.year(), maintain_order=True)
    written = (
        by_year.agg(pl.first("line", "column"), size=size)
        .group_by(columns, maintain_order=True)
        .agg(pl.first("line", "column"), "year", "size")
    )
    rows = written.to_dicts()
    paths = []
    for row in rows:
        own = Name(
            row.get("area", ""), row.get("area_code", "") or ("" if row.get("area") else row.get("area_uid", ""))
        )
        paths.append(path_of([*(Name(row[parent]) for parent in parents), own], figures.place(row, "area")))
    nation = nation_keys(country, geography, _sizes(paths, rows))
    paths = [below_the_nation(path, nation, country) for path in paths]
    placed = {path: row for path, row in zip(paths, rows, strict=True) if not _is_nowhere(path, geography)}
    faults: dict[Path, InputError] = {}
    if geography is None:
        sizes = {path: size for path, size in _sizes(paths, rows).items() if path in placed}
        places = {path: figures.place(row, "area") for path, row in placed.items()}
        geography, ids = _own_areas(figures, sizes, places, settings, country)
    else:
        uids = {path: row.get("area_uid", "") for path, row in placed.items()}
        geography, ids, faults = _matched(uids, settings, geography)
    if faults and not (lenient and any(ids)):
        shown = [(row, faults[path]) for row, path in zip(rows, paths, strict=True) if path in faults]
        lines = [f"{figures.place(row, 'area')}: {error.message}" for row, error in shown[:_FAULTS_SHOWN]]
        more = [f"The same goes for {len(shown) - _FAULTS_SHOWN:,} more."] * (len(shown) > _FAULTS_SHOWN)
        fix = shown[0][1].fix
        if all(_UID.fullmatch(path[-1].text) for path in faults):
            fix = "These are DHIS2's ids. Export names (outputIdScheme=NAME), or make the ids aliases in the geography."
        elif parents:
            fix += " If they are parts of the geography's areas, set `level:` to a name for their level."
        raise InputError("\n".join(lines + more), fix)
    if lost := list(dict.fromkeys(path[-1].text for path in paths if path not in ids)):
        message = f"These are no areas of {country.name}, so their figures are left out: {format_list(lost, 10)}."
        figures.note("unplaced_figures", message, "warning")
    table = written.select(columns).with_columns(area_id=pl.Series([ids.get(path) for path in paths], dtype=pl.String))
    frame = figures.frame.join(table.drop_nulls("area_id"), on=columns, maintain_order="left")
    return figures.with_frame(frame), geography


def _sizes(paths: Sequence[Path], rows: Sequence[Mapping[str, Any]]) -> Sizes:
    sizes = defaultdict[Path, Counter[int]](Counter)
    for path, row in zip(paths, rows, strict=True):
        sizes[path].update(dict(zip(row["year"], row["size"], strict=True)))
    return dict(sizes)


def _is_nowhere(path: Path, geography: Geography | None) -> bool:
    """True of "Not stated" and "Abroad", unless the geography has such an area."""
    if not path or not (is_unknown(path) or fold(path[-1].text) in words.ABROAD):
        return False
    return geography is None or not _meanings(geography, path[-1].text)


def _parts(path: Path) -> list[Path]:
    """The areas that "A + B" stands for."""
    if not path or " + " not in path[-1].text:
        return [path]
    return [(*path[:-1], Name(text.strip())) for text in path[-1].text.split(" + ")]


def _own_areas(
    figures: Figures, sizes: Sizes, places: Mapping[Path, str], settings: Settings, country: Country
) -> tuple[Geography, dict[Path, str]]:
    """The areas that a census with these names would have, and so the same ids, with any unions of them."""
    singles = {part: sizes[path] if part == path else Counter() for path in sizes for part in _parts(path)}
    first = {part: places[path] for path in sizes for part in _parts(path)}
    geography, ids = make_areas(figures, settings, country, singles, first)
    # By its alias, DHIS2's "Kilifi County" is known for the Kilifi of a census.
    geography = replace(geography, areas=tuple(replace(a, aliases=_without_kind(a.name)) for a in geography.areas))
    whole = {path: geography.union([ids[part] for part in _parts(path)]) for path in sizes}
    return geography.with_areas(whole.values()), {path: area.id for path, area in whole.items()}


def _matched(
    uids: Mapping[Path, str], settings: Settings, geography: Geography
) -> tuple[Geography, dict[Path, str], dict[Path, InputError]]:
    """The geography with any unions and any new level, the id of each path that it has, and why it lacks the rest.

    A name that several areas share is settled by the catalog's `level`, by its parent, by being a parent itself, or
    else by the level of most of the table's other names.
    """
    depth = max(map(len, uids), default=0)
    new_level = settings.level if settings.level not in geography.levels else None
    if new_level and depth < 2:
        raise InputError(
            f'The geography has no level "{new_level}", and the table has no parents to put it under.',
            f"Its levels are {', '.join(geography.levels)}.",
        )
    parents = {tuple(name.text for name in path[:-1]) for path in uids}
    names = {name.text for path in uids for name in path}
    meanings = {name: _meanings(geography, name) for name in names}
    usual = Counter(
        area.level for path in uids if path and len(found := meanings[path[-1].text]) == 1 for area in found
    )

    def locate(path: Path, uid: str = "") -> Area:
        if not path:
            return geography[geography.country]
        name, within = path[-1], None
        with suppress(InputError):  # A parent only settles doubts. It may be a health region, unknown to the census.
            within = locate(path[:-1]).id
        by_name = meanings[name.text] if name.text in meanings else _meanings(geography, name.text)
        if by_code := [area for code in (uid, name.code) if code for area in _meanings(geography, code)]:
            ground = {geography.leaves_of(area.id) for area in by_name}
            if by_name and geography.leaves_of(by_code[0].id) not in ground:
                raise InputError(
                    f'the code of "{name.text}" is that of {by_code[0].name}.', "Correct one, or `ignore:` its column."
                )
            if len(by_code) == 1 or not by_name:
                by_name = by_code
        if not by_name and len(parts := _parts(path)) > 1:
            return geography.union([locate(part).id for part in parts])
        options = by_name
        for prefer in (
            lambda area: tuple(name.text for name in path) not in parents or bool(geography.children(area.id)),
            lambda area: area.level == settings.level,
            lambda area: within in geography.ancestors(area.id),
            lambda area: area.level == next(iter(usual.most_common(1)), ("",))[0],
        ):
            options = list(filter(prefer, options)) or options
        if len(options) != 1:
            return geography.find(name.text)  # which says why, unless they all cover the same ground
        return options[0]

    areas, faults = {}, {}
    for path, uid in uids.items():
        try:
            if new_level and len(path) == depth:
                parent = locate(path[:-1]).id
                areas[path] = Area(f"{parent}-{path[-1].key}", path[-1].text, new_level, parent)
            else:
                areas[path] = locate(path, uid)
        except InputError as error:
            faults[path] = error
    return geography.with_areas(areas.values()), {path: area.id for path, area in areas.items()}, faults


def _meanings(geography: Geography, text: str) -> list[Area]:
    """The areas that `text` may name, as it stands or without a code in front or a word such as "District"."""
    tokens = text.split()
    for name in filter(None, (text, without_code(text), *_without_kind(text))):
        if found := geography.named(name):
            # "Kisii County" is not the district of that name.
            return [area for area in found if name_key(area.level) in map(name_key, tokens)] or found
    return []


def _without_kind(name: str) -> tuple[str, ...]:
    """What is left of a name that ends or begins with a word such as "District"."""
    tokens = name.split()
    cuts = ((tokens[-1], tokens[:-1]), (tokens[0], tokens[1:])) if len(tokens) > 1 else ()
    return tuple(" ".join(rest) for kind, rest in cuts if fold(kind) in words.AREA)
