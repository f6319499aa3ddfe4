"""Denominators: read as stored where they are, and otherwise summed from the draws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from popstore import sql
from popstore.demography.ages import AgeGroup
from popstore.demography.areas import UNION, Area, Geography
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.errors import InputError, PopstoreError, StoreError, format_list, suggest
from popstore.progress import log
from popstore.store.reader import Reader, Row

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray


@dataclass(frozen=True)
class Selection:
    """Who, where and when. An empty part means all."""

    groups: Sequence[str] = ()
    own_group: Group | None = None
    levels: Sequence[str] = ()
    areas: Sequence[str] = ()
    years: Sequence[int] = ()
    combine: str | None = None
    single_ages: bool = False


def chosen_runs(reader: Reader, run: str | None, release: str | None) -> list[Row]:
    """The run, or else every current run, as it is now or in a release."""
    if run is not None:
        return [reader.run(f"{run}@{release}" if release else run)]
    if release:
        reader.require_release(release)
        ids = reader.column("SELECT run_id FROM releases WHERE release = ? ORDER BY run", [release])
    else:
        ids = reader.column("SELECT run_id FROM runs WHERE is_current ORDER BY run")
    if not ids:
        raise StoreError(
            "The store has no current run.", "Run `popstore build`; `popstore runs` lists any that failed."
        )
    return reader.run_versions(ids)


def denominators(reader: Reader, runs: Sequence[Row], selection: Selection) -> pl.DataFrame:
    """From each of the runs that can answer. The others say why not, and if none can, that is an error."""
    frames, refusals = [], []
    for run in runs:
        try:
            frames.append(_of_run(reader, run, selection))
        except PopstoreError as error:
            refusals.append((run["run"], error))
    if not frames:
        raise refusals[0][1]
    for name, refusal in refusals:
        log.warning('note: run "%s" is left out. %s', name, refusal.message.replace(f'Run "{name}"', "It"))
    return pl.concat(frames, how="vertical_relaxed")


def _of_run(reader: Reader, run: Row, selection: Selection) -> pl.DataFrame:
    population = reader.block(run["run_id"], "population")
    geography = reader.geography(run["run_id"])
    areas = chosen_areas(geography, selection)
    if not selection.areas:
        for level in selection.levels:
            within = {leaf for area in geography.at(level) for leaf in geography.leaves_of(area)}
            if outside := [geography[leaf].name for leaf in geography.leaves if leaf not in within]:
                log.warning('note: the level "%s" of run "%s" leaves out %s.', level, run["run"], format_list(outside))
    years = checked_years(run, population, selection.years)
    stored = reader.groups(run["run_id"])
    groups = {name: named_group(run, population, stored, name) for name in selection.groups}
    if selection.own_group:
        groups[selection.own_group.label] = covered(run, population, selection.own_group)
    groups = groups or ({"all": _everyone(population)} if selection.single_ages else stored)
    if selection.single_ages:
        singles = [single for group in groups.values() for single in _by_single_age(group, population["ages"])]
        groups = {single.label: single for single in singles}
    if not any(area.members for area in areas) and groups.keys() <= stored.keys():
        parameters = {"run_id": run["run_id"], "groups": list(groups), "areas": [a.id for a in areas], "years": years}
        return reader.frame(sql.query("denominators"), parameters)

    from popstore.store.summaries import summarise

    places = pl.DataFrame(
        {"level": [a.level for a in areas], "area_id": [a.id for a in areas], "area_name": [a.name for a in areas]}
    )
    labelled = [
        places.with_row_index("place")
        .with_columns(order=list(groups).index(name), population_group=pl.lit(name), year=pl.lit(year, pl.Int32))
        .hstack(summarise(draws))
        for name, year, draws in summed_draws(reader, population, geography, groups, areas, years)
    ]
    return (
        pl.concat(labelled)
        .sort("order", "place", "year")
        .select(
            *(pl.lit(run[column]).alias(column) for column in ("run", "run_id", "country")),
            "population_group",
            pl.exclude("order", "place", "population_group"),
        )
    )


def summed_draws(
    reader: Reader,
    population: Row,
    geography: Geography,
    groups: Mapping[str, Group],
    areas: Sequence[Area],
    years: Sequence[int],
) -> Iterator[tuple[str, int, FloatArray]]:
    """For each group and year, its draws as [area, draw]."""
    from popstore.store.summaries import group_draws, measures_by_year, rows_of, sum_areas

    geography = geography.with_areas(areas)
    leaves = sorted({leaf for area in areas for leaf in geography.leaves_of(area.id)})
    for year, measures in measures_by_year(reader, population, list(groups.values()), leaves, years):
        rows = rows_of(geography, measures["population"].areas, [area.id for area in areas])
        for name, by_leaf in zip(groups, group_draws(measures, year, list(groups.values())), strict=True):
            yield name, year, sum_areas(by_leaf, rows)


def checked_years(run: Row, population: Row, years: Sequence[int]) -> list[int]:
    held = list(population["years"])
    if absent := sorted(set(years) - set(held)):
        listed = f"{held[0]} to {held[-1]}" if len(held) == held[-1] - held[0] + 1 else ", ".join(map(str, held))
        raise StoreError(
            f'Run "{run["run"]}" has no estimates for {format_list([str(year) for year in absent])}.',
            f"Its years are {listed}.",
        )
    return sorted(set(years)) or held


def named_group(run: Row, population: Row, stored: Mapping[str, Group], name: str) -> Group:
    if name not in stored and name not in BUILT_IN_GROUPS:
        raise StoreError(f'Run "{run["run"]}" has no population group "{name}".', suggest(name, stored))
    if name not in stored and BUILT_IN_GROUPS[name].event:
        raise StoreError(
            f'Run "{run["run"]}" cannot give {BUILT_IN_GROUPS[name].in_words}.',
            "They come from a `denominator`, `projection` or `reconstruction` run that has national rates. "
            f"If it is one, `popstore check {run['run']}` says what it lacks, or else it needs building again.",
        )
    return stored.get(name) or covered(run, population, BUILT_IN_GROUPS[name])


def covered(run: Row, population: Row, group: Group) -> Group:
    if not group.is_within(population["sexes"], population["ages"]):
        last = population["ages"][-1]
        raise StoreError(
            f'Run "{run["run"]}" cannot give {group.in_words}: it estimates {_everyone(population).in_words}'
            + (f", with {last.label} as one group." if last.end is None else "."),
            "Ask for other ages or another sex, or use another run.",
        )
    return group


def _everyone(population: Row) -> Group:
    sexes, ages = population["sexes"], population["ages"]
    return Group(sexes[0] if len(sexes) == 1 else "both", AgeGroup(ages[0].start, ages[-1].end))


def _by_single_age(group: Group, ages: Sequence[AgeGroup]) -> list[Group]:
    from popstore.demography.graduation import single_ages

    if group.event:
        raise InputError(f"The group {group.label} is of events, so it has no single ages.", "Ask for it apart.")
    return [Group(group.sex, age) for age in single_ages(ages) if group.ages.contains(age)]


def chosen_areas(geography: Geography, selection: Selection) -> list[Area]:
    """The areas named or, with levels too, the areas of those levels within them."""
    levels = selection.levels
    for level in levels:
        if level not in geography.levels:
            raise InputError(f'There is no level "{level}".', suggest(level, geography.levels))
    if selection.areas:
        areas = list(dict.fromkeys(a for name in selection.areas for a in _named(geography, name, levels)))
    else:
        areas = [area for area in geography.areas if area.level in (levels or geography.levels)]
        areas.sort(key=lambda area: geography.levels.index(area.level))
    if selection.combine is None:
        return areas
    if not selection.areas:
        raise InputError("Name the areas to combine.")
    leaves = sorted({leaf for area in areas for leaf in geography.leaves_of(area.id)})
    return [Area("+".join(sorted(area.id for area in areas)), selection.combine, UNION, None, (), tuple(leaves))]


def _named(geography: Geography, name: str, levels: Sequence[str]) -> list[Area]:
    if not levels:
        return [geography.find(name)]
    found, refusals = [], []
    for level in levels:
        try:
            found += _at_level(geography, name, level)
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found


def _at_level(geography: Geography, name: str, level: str) -> list[Area]:
    try:
        return [geography.find(name, level=level)]
    except InputError:
        outer = geography.find(name)
        within = [geography[area] for area in geography.at(level) if outer.id in geography.ancestors(area)]
        if not within:
            raise
        return within
