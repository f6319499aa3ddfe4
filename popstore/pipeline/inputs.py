"""A run's inputs, read back from the store and brought onto one map."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import polars as pl

from popstore import sql
from popstore.demography.ages import SEXES
from popstore.demography.areas import Area, Geography
from popstore.demography.census import Census, censuses_from
from popstore.demography.countries import Country
from popstore.demography.tables import COUNTS, FLOWS, MIGRANTS, tidy
from popstore.errors import InputError, ModelError, format_list
from popstore.evidence.regrouping import at_level, destinations, merged, summed
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.pipeline.census_roles import (
    on_partial_sources,
    on_zeros_within,
    redrawn,
    require_counts,
    require_past,
    totals_as_counts,
)
from popstore.pipeline.later_evidence import official_figures_of, proxies_of, surveys_of
from popstore.queries.national import wpp_national
from popstore.settings import RunSettings
from popstore.store.reader import Reader

_AREA_COLUMNS = ("area_id", "origin_id", "destination_id")


def assemble(
    reader: Reader, country: Country, settings: RunSettings, versions: Mapping[str, str]
) -> tuple[Inputs, list[Finding]]:
    """What a model is given, and findings about whatever was left out of it.

    `versions` holds the source or run id for each name in the settings. Each source has areas of its own. These are
    first merged into one `fine` geography. The run's `level` then picks a `coarse` one from it, and each year's counts
    and migrants are summed to that. Where a census counted two of the run's areas only together, they stay together as
    a union.
    """
    others = settings.other_inputs()
    runs = {name: run for name in others if (run := reader.run_version(versions[name]))}
    fine = Geography.nation(country.code, country.name)
    frames: dict[str, dict[str, pl.DataFrame]] = {"counts": {}, "migrants": {}, "flows": {}, "series": {}}
    estimates: dict[str, pl.DataFrame] = {}  # Of the sources under `censuses` that hold no counts.
    observed: set[str] = set()  # The areas that have figures other than counts.
    # A run's draws keep their labels, so its map comes first.
    for name in dict.fromkeys((*runs, *settings.censuses, *others)):
        own = reader.geography(versions[name])
        fine, ids = merged(fine, own)
        tables = ["counts", "migrants", "flows"] * (name in settings.censuses) + ["series"] * (name in others)
        if name in runs:
            observed.update(own.leaves)
            continue
        for table in tables:
            frame = reader.source_table(table, versions[name])
            frame = frame.with_columns(pl.col(c).replace(ids) for c in _AREA_COLUMNS if c in frame.columns)
            frames[table][name] = frame
            if table == "series":
                observed.update(frame["area_id"].unique())
        if name not in others and frames["counts"][name].is_empty():
            estimates[name] = reader.source_table("series", versions[name]).with_columns(pl.col("area_id").replace(ids))
    frames["counts"] |= {
        name: totals_as_counts(rows, frames["counts"].values(), fine) for name, rows in estimates.items()
    }
    sources = {name: reader.source_version(versions[name]) or {} for name in frames["counts"]}
    partial = {name for name, source in sources.items() if source.get("is_partial")}
    for name, counts in frames["counts"].items():
        require_counts(name, (by_source[name] for by_source in frames.values() if name in by_source))
        if not sources[name].get("is_simulated"):
            require_past(name, counts)
        _require_each_area_once(name, counts, fine, is_partial=name in partial or name in estimates)

    national = _national(reader, versions[settings.national]) if settings.national else None
    notes: list[Finding] = []
    if partial:
        redrawing = redrawn(fine, frames["counts"], national, kept=observed)
        fine, notes = redrawing.geography, list(redrawing.findings)
        if redrawing.meanings:
            partial = set()  # The change of boundary is what they lacked.
        for table in ("counts", "migrants", "flows"):
            frames[table] = {name: redrawing.applied(frame, _AREA_COLUMNS) for name, frame in frames[table].items()}
    observed.update(area for counts in frames["counts"].values() for area in counts["area_id"].unique())
    coarse, empty = at_level(fine, settings.level, observed), _empty_leaves(settings, fine)
    notes += on_zeros_within(fine, coarse, frames["counts"], empty)
    censuses, migrants, flows = list[Census](), [tidy(MIGRANTS)], [tidy(FLOWS)]
    unions: list[Area] = []
    already_counted: set[tuple[object, ...]] = set()
    for name in settings.censuses:
        for year, rows, into in _by_year(frames["counts"][name], fine, coarse):
            unions += into.values()
            censuses += censuses_from(name, sums := tidy(COUNTS, summed(rows, into)))
            notes += _on_unused_areas(name, year, rows, sums, into, fine)
        for year, moved, into in _by_year(frames["migrants"][name], fine, coarse):
            unions += into.values()
            between = frames["flows"][name].filter(year=year)
            if len(set(into.values())) == moved["area_id"].n_unique():
                moved, between = _relabelled(moved, into), _relabelled(between, into)
            else:
                if between.is_empty() and len(coarse.leaves) > 1:
                    notes.append(_on_unused_migrants(name, year, ": without origins they cannot be summed"))
                moved, between = _migration_between(moved, between, into)
            if already_counted & (moves := _moves_counted(moved, coarse.with_areas(into.values()))):
                notes.append(_on_unused_migrants(name, year, ", since an earlier source in the list counts them"))
                continue
            already_counted |= moves
            migrants.append(tidy(MIGRANTS, moved))
            flows.append(tidy(FLOWS, between))
    inputs = Inputs(
        coarse.with_areas(unions),
        tuple(sorted(censuses, key=lambda census: census.date)),
        national,
        pl.concat(migrants),
        pl.concat(flows),
        frames["series"],
        {name: reader.fit(run) for name, run in runs.items()},
        empty_areas=tuple(leaf for leaf in coarse.leaves if empty.issuperset(fine.leaves_of(leaf))),
        proxies=proxies_of(reader, fine, settings, versions),
        surveys=surveys_of(reader, fine, settings, versions),
        official=official_figures_of(reader, fine, settings, versions),
    )
    return inputs, [*notes, *on_partial_sources(inputs.censuses, partial, inputs.geography, settings)]


def _on_unused_areas(
    name: str, year: int, rows: pl.DataFrame, sums: pl.DataFrame, into: Mapping[str, Area], fine: Geography
) -> Iterator[Finding]:
    """A warning about the areas of `rows` that went into none of the `sums`."""
    used = set(sums["area_id"])
    if unused := sorted(fine[a].name for a in set(rows["area_id"]) if a not in into or into[a].id not in used):
        message = f'"{name}", {year}: {format_list(unused)} count only part of an area of this run, and are not used.'
        yield Finding("unused_counts", "warning", message, year=year)


def _on_unused_migrants(name: str, year: int, because: str) -> Finding:
    return Finding("unused_migrants", "warning", f'"{name}", {year}: migrants are not used{because}.', year=year)


def _empty_leaves(settings: RunSettings, geography: Geography) -> set[str]:
    try:
        return {leaf for name in settings.empty_areas for leaf in geography.leaves_of(geography.find(name).id)}
    except InputError as error:
        raise ModelError(f"`empty_areas`: {error.message}", error.fix) from None


def _moves_counted(migrants: pl.DataFrame, geography: Geography) -> set[tuple[object, ...]]:
    """Each finest area, sex, period and direction of internal migration that a frame counts."""
    cells = migrants.filter(pl.col("direction") != "from_abroad").select(
        "area_id", "sex", "year", "period_years", "direction"
    )
    return {
        (leaf, one, *period_and_direction)
        for area, sex, *period_and_direction in cells.unique().iter_rows()
        for leaf in geography.leaves_of(area)
        for one in (SEXES if sex == "both" else (sex,))
    }


def _by_year(
    frame: pl.DataFrame, fine: Geography, coarse: Geography
) -> Iterator[tuple[int, pl.DataFrame, dict[str, Area]]]:
    """Each year's rows, and the area of the run that each of their areas adds into."""
    for year in frame["year"].unique().sort():
        rows = frame.filter(year=year)
        yield year, rows, destinations(fine, coarse, rows["area_id"].unique().sort().to_list())


def _national(reader: Reader, version_id: str) -> National:
    """The national figures of a WPP source, or of a run. A run's are completed by the rates of the WPP that it read."""
    if source := reader.source_version(version_id):
        return wpp_national(reader, source)
    run = reader.run(version_id)
    sources = reader.rows(sql.query("wpp_inputs"), [version_id])
    return National.from_fit(
        reader.fit(run), name=run["run"], rates=wpp_national(reader, sources[0]) if sources else None
    )


def _require_each_area_once(name: str, counts: pl.DataFrame, geography: Geography, is_partial: bool) -> None:
    """Raise if a source counts an area twice, or not at all, on the merged map.

    Each source was checked against its own map. Only together can they show that one lacks an area, or spells it
    differently.
    """
    for year, areas in counts.group_by("year").agg(pl.col("area_id").unique()).sort("year").iter_rows():
        covered = {leaf for area in areas for leaf in geography.leaves_of(area)}
        counted = set(areas)
        for area in areas:
            for outer in counted.intersection(geography.ancestors(area)):
                raise ModelError(
                    f'Source "{name}" counts both {geography[outer].name} and {geography[area].name} in {year}, but in '
                    "another source the first contains the second.",
                    "If an area is named like its region, give this table a parent column, or write a geography file.",
                )
        missing = [geography[leaf].name for leaf in geography.leaves if leaf not in covered]
        if missing and not is_partial:
            raise ModelError(
                f'Source "{name}" has no count in {year} for {format_list(missing)}, which another source has.',
                "Spell the names alike, or write a geography file with aliases. If an area was part of another, "
                'count the two as "A + B". If it was really not counted, say `partial: true`.',
            )


def _relabelled(frame: pl.DataFrame, into: Mapping[str, Area]) -> pl.DataFrame:
    """The rows whose areas all have a place in the run, under the run's ids for them."""
    ids = {old: area.id for old, area in into.items()}
    columns = [column for column in _AREA_COLUMNS if column in frame.columns]
    return frame.filter(pl.col(c).is_in(list(ids)) for c in columns).with_columns(pl.col(columns).replace(ids))


def _migration_between(
    migrants: pl.DataFrame, flows: pl.DataFrame, into: Mapping[str, Area]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Migrants and flows for coarser areas. A move within one is no move, so migrants come from the flows."""

    def total(frame: pl.DataFrame) -> pl.DataFrame:
        variance = pl.col("variance")
        keys = [column for column in frame.columns if column not in ("migrants", "variance")]
        return frame.group_by(keys, maintain_order=True).agg(
            pl.col("migrants").sum(), variance=pl.when(variance.is_not_null().any()).then(variance.sum())
        )

    flows = total(_relabelled(flows, into).filter(pl.col("origin_id") != pl.col("destination_id")))
    parts = [
        tidy(MIGRANTS, flows.with_columns(area_id="destination_id", direction=pl.lit("in"))),
        tidy(MIGRANTS, flows.with_columns(area_id="origin_id", direction=pl.lit("out"))),
        tidy(MIGRANTS, _relabelled(migrants.filter(direction="from_abroad"), into)),
    ]
    return total(pl.concat(parts)), flows
