"""Denominators: read as stored where they are, and otherwise summed from the draws."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from popstore import sql
from popstore.demography.areas import Area, Geography
from popstore.demography.groups import Group
from popstore.demography.periods import Period
from popstore.demography.person_time import Weights
from popstore.errors import InputError, PopstoreError, StoreError, format_list, suggest
from popstore.queries.estimated import Estimated, checked_years
from popstore.queries.notes import note
from popstore.queries.zones import ZONE, Zoning
from popstore.store.reader import Reader, Row

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray
    from popstore.queries.crosswalk import Crosswalk

MOST_ROWS = 1_000_000  # of zones, dates and periods, whose number the run does not bound


@dataclass(frozen=True)
class Selection:
    """Who, where and when. An empty part means all. At most one of `years`, `dates` and `periods` is given."""

    groups: Sequence[str] = ()
    own_group: Group | None = None
    levels: Sequence[str] = ()
    areas: Sequence[str] = ()
    years: Sequence[int] = ()
    combine: str | None = None
    single_ages: bool = False
    zones: Crosswalk | None = None
    dates: Sequence[datetime.date] = ()
    periods: Sequence[Period] = ()


class _Time(NamedTuple):
    year: int
    weights: Weights
    columns: Mapping[str, Any]  # beyond those of the view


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


def of_each_run(runs: Sequence[Row], answer: Callable[[Row], pl.DataFrame]) -> pl.DataFrame:
    """From each of the runs that can answer. The others say why not, and if none can, that is an error."""
    frames, refusals = [], []
    for run in runs:
        try:
            frames.append(answer(run))
        except PopstoreError as error:
            refusals.append((run["run"], error))
    if not frames:
        raise refusals[0][1]
    for name, refusal in refusals:
        note(f'run "{name}" is left out. ' + refusal.message.replace(f'Run "{name}"', "It"))
    return pl.concat(frames, how="vertical_relaxed")


def denominators(reader: Reader, runs: Sequence[Row], selection: Selection) -> pl.DataFrame:
    return of_each_run(runs, lambda run: _of_run(Estimated(reader, run), selection))


def _of_run(estimated: Estimated, selection: Selection) -> pl.DataFrame:
    run, geography = estimated.run, estimated.geography
    if not selection.zones:
        _refuse_finer_areas(estimated.reader, run, geography, selection.areas)
    zoning, areas = chosen_places(
        selection.zones.over(run, geography) if selection.zones else Zoning(geography), selection
    )
    if not selection.areas and not selection.zones:
        for level in selection.levels:
            within = {leaf for area in geography.at(level) for leaf in geography.leaves_of(area)}
            if outside := [geography[leaf].name for leaf in geography.leaves if leaf not in within]:
                note(f'the level "{level}" of run "{run["run"]}" leaves out {format_list(outside)}.')
    times, groups = _times(estimated, selection), _groups(estimated, selection)
    is_unbounded = selection.zones or selection.dates or selection.periods
    is_plain = not is_unbounded and not any(area.members for area in areas)
    if is_plain and groups.keys() <= estimated.stored_groups.keys():
        parameters = {"groups": list(groups), "areas": [a.id for a in areas], "years": [time.year for time in times]}
        return estimated.reader.frame(sql.query("denominators"), {"run_id": run["run_id"], **parameters})
    if is_unbounded and (rows := len(groups) * len(areas) * len(times)) > MOST_ROWS:
        raise InputError(
            f"That is {rows:,} figures to work out from the draws, and the limit is {MOST_ROWS:,}.",
            "Ask for fewer groups, areas or times at once.",
        )
    return _from_draws(estimated, zoning, groups, areas, times)


def _groups(estimated: Estimated, selection: Selection) -> dict[str, Group]:
    groups = {name: estimated.group(name) for name in selection.groups}
    if selection.own_group:
        groups[selection.own_group.label] = estimated.covered(selection.own_group)
    if selection.single_ages:
        wholes = groups.values() or [estimated.everyone]
        return {single.label: single for group in wholes for single in estimated.single_ages(group)}
    for name in (name for name, group in groups.items() if group.event and selection.dates):
        raise InputError(f"The group {name} is of events, so it has no size on a date.", "Give a year or a period.")
    return groups or {name: g for name, g in estimated.stored_groups.items() if not (g.event and selection.dates)}


def _times(estimated: Estimated, selection: Selection) -> list[_Time]:
    if selection.dates:
        return [_Time(date.year, estimated.on_date(date), {"date": date}) for date in sorted(set(selection.dates))]
    if selection.periods:
        return [
            _Time(p.middle.year, estimated.during(p), {"period": p.label, "period_start": p.start, "period_end": p.end})
            for p in sorted(set(selection.periods))
        ]
    return [_Time(year, {year: 1}, {}) for year in checked_years(estimated.run, estimated.population, selection.years)]


def _from_draws(
    estimated: Estimated, zoning: Zoning, groups: Mapping[str, Group], areas: Sequence[Area], times: Sequence[_Time]
) -> pl.DataFrame:
    """A year's draws are read when a time first needs them, and let go after the last that does."""
    from popstore.store.summaries import summarise

    last_use = {year: number for number, time in enumerate(times) for year in time.weights}
    coming = estimated.draws(list(groups.values()), areas, list(last_use), zoning)
    held: dict[int, FloatArray] = {}
    places = pl.DataFrame(
        {"level": [a.level for a in areas], "area_id": [a.id for a in areas], "area_name": [a.name for a in areas]}
    )
    labels = pl.DataFrame({"population_group": list(groups)}).join(places, how="cross", maintain_order="left_right")
    units = {name: group.event or "person-years" for name, group in groups.items()}
    frames = []
    for number, time in enumerate(times):
        held |= {year: next(coming) for year in time.weights if year not in held}
        draws = sum(weight * held[year] for year, weight in time.weights.items()).clip(min=0)  # type: ignore[union-attr]
        held = {year: values for year, values in held.items() if last_use[year] > number}
        frames.append(
            labels.with_row_index("order")
            .with_columns(year=pl.lit(time.year, pl.Int32))
            .hstack(summarise(draws.reshape(len(labels), -1)))
            .with_columns(**{name: pl.lit(value) for name, value in time.columns.items()})
        )
    found = pl.concat(frames).sort("order", maintain_order=True)
    if "period" in found.columns:
        found = found.with_columns(unit=pl.col("population_group").replace_strict(units))
    about = (pl.lit(estimated.run[column]).alias(column) for column in ("run", "run_id", "country"))
    return found.select(*about, pl.exclude("order"))


def chosen_places(zoning: Zoning, selection: Selection) -> tuple[Zoning, list[Area]]:
    """The areas named or, with levels too, the areas of those levels within them. A combined one joins the zoning."""
    geography, levels = zoning.geography, selection.levels
    for level in levels:
        if level not in geography.levels:
            beside = " beside zones" if zoning.source else ""
            raise InputError(f'There is no level "{level}"{beside}.', suggest(level, geography.levels))
    named = [zoning.split_share(name) for name in selection.areas]
    pieces = [(area, share) for name, share in named for area in _named(zoning, name, levels)]
    if selection.combine is not None:
        if not pieces:
            raise InputError("Name the areas to combine.")
        zoning, union = zoning.combined(selection.combine, pieces)
        return zoning, [union]
    if any(share for _, share in pieces):
        raise InputError("A share of an area is only for areas that are combined.", "Give `combine` a name, or zones.")
    if pieces:
        return zoning, list(dict.fromkeys(area for area, _ in pieces))
    wanted = levels or ([ZONE] if zoning.source else geography.levels)
    areas = [area for area in geography.areas if area.level in wanted]
    return zoning, sorted(areas, key=lambda area: geography.levels.index(area.level))


def _refuse_finer_areas(reader: Reader, run: Row, geography: Geography, names: Sequence[str]) -> None:
    """An area of the geography file that is below the run's own is not misspelt, and must not be called so."""
    for name in (name for name in names if name not in geography and not geography.named(name)):
        for version in reader.column("SELECT version_id FROM run_inputs WHERE run_id = ?", [run["run_id"]]):
            given = reader.geography(version)
            for area in given.named(name):
                holder = next((outer for outer in given.ancestors(area.id) if outer in geography), None)
                if holder is not None and holder in geography.leaves:
                    whole = geography[holder].name
                    raise InputError(
                        f'Run "{run["run"]}" does not estimate {area.name} apart from the rest of {whole}.',
                        "Add a table with at least a total for each part of that area to the run's `censuses`, and "
                        "check its `level`.",
                    )


def _named(zoning: Zoning, name: str, levels: Sequence[str]) -> list[Area]:
    if not levels:
        return [zoning.find(name)]
    found, refusals = [], []
    for level in levels:
        try:
            found += _at_level(zoning, name, level)
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    return found


def _at_level(zoning: Zoning, name: str, level: str) -> list[Area]:
    geography = zoning.geography
    try:
        return [geography.find(name, level=level)]
    except InputError:
        outer = zoning.find(name)
        within = [geography[area] for area in geography.at(level) if outer.id in geography.ancestors(area)]
        if not within:
            raise
        return within
