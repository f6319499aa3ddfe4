"""Bringing counts on different maps to common ground: merged geographies, and sums into coarser areas."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from popstore.demography.ages import NOBODY_OLDER, SEXES
from popstore.demography.areas import Area, Geography, name_key
from popstore.errors import InputError, suggest


def merged(base: Geography, other: Geography) -> tuple[Geography, dict[str, str]]:
    """One geography with the areas of both, and the id in it of each of `other`'s areas.

    Areas are the same if their ids are, or failing that their names or aliases, as when tables differ in accents.
    """
    areas = {area.id: area for area in base.areas}
    unmatched = defaultdict(list)
    for area in base.areas:
        if area.id not in other and not area.members:
            unmatched[name_key(area.name)].append(area)
    ids: dict[str, str] = {}
    for area in sorted((a for a in other.areas if not a.members), key=lambda a: len(other.ancestors(a.id))):
        parent = None if area.parent is None else ids[area.parent]
        keys = [name_key(name) for name in (area.name, *area.aliases)]
        key = next(filter(unmatched.get, keys), keys[0])
        twins = [areas[area.id]] if area.id in base else unmatched[key]
        placed = [twin for twin in twins if twin.parent == parent or base.country in (twin.parent, parent)]
        if area.id in base and not placed:
            raise InputError(
                f'"{area.name}" lies in "{areas[area.id].parent}" in one source and in "{parent}" in another.',
                "Give both sources one geography file.",
            )
        if len(placed) == 1:
            (twin,) = placed
            ids[area.id] = twin.id
            # A district named like its region must not take the region's match too.
            unmatched[key] = [a for a in unmatched[key] if a.id != twin.id]
            if twin.parent == base.country and parent != twin.id:
                areas[twin.id] = replace(twin, parent=parent)
        else:
            ids[area.id] = area.id
            areas[area.id] = replace(area, parent=parent)
    geography = Geography(base.country, tuple(areas.values()))
    unions = {area.id: geography.union([ids[m] for m in area.members]) for area in other.areas if area.members}
    return geography.with_areas(unions.values()), ids | {old: union.id for old, union in unions.items()}


def at_level(geography: Geography, level: str | None, observed: Iterable[str]) -> Geography:
    """The tree down to `level` or, without one, as far as any of the `observed` areas tells its branches apart."""
    tree = [area for area in geography.areas if not area.members]
    if level is None:
        seen = {part for area in observed for part in geography[area].members or (area,)}
        divided = {ancestor for area in seen for ancestor in geography.ancestors(area)}
    elif level in geography.levels:
        coarser = geography.levels[: geography.levels.index(level)]
        divided = {area.id for area in tree if area.level in coarser}
    else:
        raise InputError(f'The geography has no level "{level}".', suggest(level, geography.levels))
    return Geography(geography.country, tuple(area for area in tree if area.parent is None or area.parent in divided))


def connected(sets: Iterable[Iterable[str]]) -> list[frozenset[str]]:
    """The finest grouping in which each of `sets` lies within one group."""
    group_of: dict[str, frozenset[str]] = {}
    for members in map(frozenset, sets):
        group = members.union(*{group_of[member] for member in members if member in group_of})
        group_of.update(dict.fromkeys(group, group))
    return sorted(set(group_of.values()), key=min)


def destinations(fine: Geography, coarse: Geography, area_ids: Sequence[str]) -> dict[str, Area]:
    """For each of one census's areas, the area of `coarse` (a cut of `fine`) or the union that it adds into.

    An area is left out if the census covers only part of its destination.
    """
    holders = {
        area: {next(a for a in (part, *fine.ancestors(part)) if a in coarse) for part in fine[area].members or (area,)}
        for area in area_ids
    }
    union_of = {holder: coarse.union(sorted(group)) for group in connected(holders.values()) for holder in group}
    covered = {leaf for area in area_ids for leaf in fine.leaves_of(area)}
    whole = {
        union.id
        for union in set(union_of.values())
        if all(covered.issuperset(fine.leaves_of(part)) for part in union.members or (union.id,))
    }
    return {area: union for area, held in holders.items() if (union := union_of[min(held)]).id in whole}


def summed(counts: pl.DataFrame, into: Mapping[str, Area]) -> pl.DataFrame:
    """One year's `tables.COUNTS` added into other areas, by the ages and sexes that their parts share.

    An area is left out if some of its parts count other people than the rest: no men, say, or adults only.
    """
    rows = counts.filter(pl.col("area_id").is_in(list(into))).with_columns(
        part="area_id", area_id=pl.col("area_id").replace({old: area.id for old, area in into.items()})
    )
    if rows["part"].n_unique() == rows["area_id"].n_unique():
        return rows.drop("part")
    schedule, start = pl.struct("part", "sex"), pl.col("age_start")
    reach = rows.drop_nulls("age_start").with_columns(
        first=start.min().over(schedule),
        last=pl.col("age_end").fill_null(NOBODY_OLDER).clip(upper_bound=NOBODY_OLDER).max().over(schedule),
        **{sex: pl.col("sex").is_in([sex, "both"]).any().over("part") for sex in SEXES},
    )
    uneven = reach.filter(pl.struct("first", "last", *SEXES).n_unique().over("area_id") > 1)
    rows = rows.join(uneven, on="area_id", how="anti")
    rows = rows.with_columns(
        shared_start=pl.when(
            schedule.n_unique().over("area_id", "age_start") == schedule.n_unique().over("area_id")
        ).then(start),
        sex=pl.when((pl.col("sex") == "both").any().over("area_id")).then(pl.lit("both")).otherwise("sex"),
        date=pl.col("date").mode().min().over("area_id"),
    ).sort("area_id", "age_start", "part", "sex")
    end, variance = pl.col("age_end"), pl.col("variance")
    return (
        rows.with_columns(
            age_start=pl.when(start.is_not_null()).then(pl.col("shared_start").forward_fill().over("area_id")),
            was=start,
        )
        .filter(start.is_not_null() | pl.col("was").is_null())
        .group_by("area_id", "year", "date", "sex", "age_start", maintain_order=True)
        .agg(
            age_end=pl.when(end.is_not_null().all()).then(end.max()),
            population=pl.col("population").sum(),
            variance=pl.when(variance.is_not_null().any()).then(variance.sum()),
        )
    )
