"""Giving each record the id of its area, in the catalog's geography or in one made from the table."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels.areas import UNKNOWN_LEVEL, Name, Path, below_the_nation, nation_keys, path_of
from popstore.demography.labels.spelling import spelling
from popstore.errors import InputError
from popstore.ingest.table.labels.corrections import field_named
from popstore.ingest.table.labels.matching import match_areas
from popstore.ingest.table.labels.own_areas import make_areas
from popstore.ingest.table.labels.subtotals import is_subtotal
from popstore.ingest.table.records import Records
from popstore.ingest.table.settings import Settings

_CELL = ("year", "sex", "age_start", "age_end", "measure", "direction", "origin", "destination")


def with_area_ids(
    records: Records,
    settings: Settings,
    country: Country,
    geography: Geography | None,
    ends: Sequence[str] = ("area",),
    *,
    unknown: bool = False,
) -> tuple[Records, Geography]:
    """Add `area_id`, or an id for each of `ends`, and return the geography that holds them.

    With `unknown`, areas such as "Not stated" are allowed, and have `UNKNOWN_LEVEL`.
    """
    ranks = sorted({c.removesuffix("_code") for c in records.frame.columns if c.startswith("parent")}, reverse=True)
    sizes: dict[Path, Counter[int]] = defaultdict(Counter)
    first: dict[Path, str] = {}
    written = {}
    first_cell = [name for name in ("line", "column", "sheet") if name in records]
    for end in ends:
        roles = [*ranks, end] if end == "area" else [end]
        columns = [name for role in roles for name in (role, f"{role}_code") if name in records]
        if not columns:
            records = records.with_columns(pl.lit("Total").alias(end))
            columns = [end]
        sized = records.frame.with_columns(size=_people_once(records, settings, columns))
        groups = sized.group_by(*columns, "year", maintain_order=True).agg(pl.first(*first_cell), pl.sum("size"))
        paths, rows = {}, []
        for record in groups.iter_rows(named=True):
            place = records.place(record, end)
            path = path_of([Name(record.get(role, ""), record.get(f"{role}_code", "")) for role in roles], place)
            paths[labels := tuple(record[name] for name in columns)] = path
            rows.append((labels, place, record["year"], record["size"]))
        paths = _with_spellings_kept_apart(records, columns, paths)
        for labels, place, year, size in rows:
            sizes[paths[labels]][year] += size
            first.setdefault(paths[labels], place)
        written[end] = columns, paths

    nation = nation_keys(country, geography, sizes)
    members = {path: _members(below_the_nation(path, nation, country), geography) for path in sizes}
    single: dict[Path, Counter[int]] = {member: Counter() for path in sizes for member in members[path]}
    places: dict[Path, str] = {}
    for path, by_year in sizes.items():
        for member in members[path]:
            places.setdefault(member, first[path])
        single[members[path][0]].update(by_year)
    if geography is None:
        geography, ids = make_areas(records, settings, country, single, places)
    else:
        geography, ids = match_areas(records, settings, geography, places)
    for path, area_id in ids.items():
        if geography[area_id].level == UNKNOWN_LEVEL and not unknown:
            raise InputError(
                f'{places[path]}: figures for an area that is "{path[-1].text}" cannot be placed.',
                "Drop these rows, and any totals that include them, under `corrections:`.",
            )
    areas = {path: geography.union([ids[member] for member in members[path]]) for path in sizes}

    for end, (columns, paths) in written.items():
        with_ids = [(*labels, areas[path].id) for labels, path in paths.items()]
        table = pl.DataFrame(with_ids, schema=dict.fromkeys([*columns, f"{end}_id"], pl.String), orient="row")
        records = records.with_frame(records.frame.join(table, on=columns, how="left", maintain_order="left"))
    return records, geography.with_areas(areas.values())


def _with_spellings_kept_apart(
    records: Records, columns: list[str], paths: dict[tuple[str, ...], Path]
) -> dict[tuple[str, ...], Path]:
    """Two spellings of a name are one area, unless the table gives each its own figure for the same people."""
    alike = defaultdict(list)
    for labels, path in paths.items():
        alike[tuple(name.key for name in path)].append(labels)
    cell = [name for name in _CELL if name in records and name not in columns]

    def cells_of(labels: tuple[str, ...]) -> set[tuple[object, ...]]:
        return set(records.frame.filter(**dict(zip(columns, labels, strict=True))).select(cell).rows())

    apart = set()
    for one, other in (pair for spellings in alike.values() for pair in combinations(spellings, 2)):
        names = zip(paths[one], paths[other], strict=True)
        differing = [(a, b) for a, b in names if spelling(a.code or a.text) != spelling(b.code or b.text)]
        if differing and cells_of(one) & cells_of(other):
            a, b = differing[-1]
            apart.add(a.key)
            message = f'"{a.text}" and "{b.text}" each have figures, so they are two areas. If not, remove one.'
            records.note("area_names", message, "warning")
    return {labels: tuple(n._replace(is_exact=n.key in apart) for n in path) for labels, path in paths.items()}


def _people_once(records: Records, settings: Settings, columns: list[str]) -> pl.Expr:
    """The figures without their totals, so that a row with only a total compares with an area that has ages."""
    if "number" not in records:
        return pl.lit(0)
    kinds = [name for name in ("origin", "destination", "direction") if name in records]
    within = dict.fromkeys([*columns, "year", *kinds, *(field_named(records, name) for name in settings.sum_over)])
    return pl.when(is_subtotal(records.frame, list(within))).then(0).otherwise("number")


def _members(path: Path, geography: Geography | None) -> list[Path]:
    """The areas that "A + B" stands for."""
    if not path or "+" not in path[-1].text:
        return [path]
    if geography and any(path[-1].text in (area.name, *area.aliases) for area in geography.areas if not area.members):
        return [path]
    return [(*path[:-1], Name(text.strip())) for text in path[-1].text.split("+") if text.strip()] or [path]
