"""People whose area or sex the census does not know: shared out among the rest, or left out."""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.labels.areas import UNKNOWN_LEVEL
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.quality.totals import check_totals
from popstore.ingest.table.labels.sexes import UNKNOWN_SEX
from popstore.ingest.table.labels.subtotals import CELL
from popstore.ingest.table.settings import Settings
from popstore.ingest.unknowns import unknown_people

_SCOPE = ["year", "scope"]


def without_unknowns(data: SourceData, settings: Settings, name: str) -> SourceData:
    """A year's stated totals include these people, so they are checked here, before the counts change."""
    geography, nowhere = data.geography, set(data.geography.at(UNKNOWN_LEVEL))
    unplaced = pl.col("area_id").is_in(list(nowhere))
    is_unknown = unplaced | (pl.col("sex") == UNKNOWN_SEX)
    unknown, counts = data.counts.filter(is_unknown), data.counts.filter(~is_unknown)
    if settings.partial and nowhere and "unknown" not in settings.model_fields_set:
        raise InputError(
            f"{name} leaves out some people on purpose, so those of unknown area may not belong to the areas it has.",
            "Set `unknown: drop` or `unknown: prorate`.",
        )
    years, findings = sorted(unknown["year"].unique()), _in_totals_alone(data)
    for year in years:
        census = data.counts.filter(year=year)
        listed = _without(geography, nowhere - set(census["area_id"]))
        findings += check_totals(census, data.totals.filter(year=year), listed)
        everyone = float(census["population"].sum())
        for subject, rows in (("area", unplaced), ("sex", is_unknown & ~unplaced)):
            if people := float(census.filter(rows)["population"].sum()):
                findings.append(unknown_people(subject, people, everyone, year, settings.unknown))
    if unknown.height and settings.unknown == "prorate":
        counts = _prorated(counts, unknown.filter(pl.col("population") > 0), geography, name)
    return replace(
        data,
        geography=_without(geography, nowhere),
        counts=counts,
        totals=data.totals.filter(~pl.col("year").is_in(years) & ~is_unknown),
        findings=(*data.findings, *findings),
    )


def _in_totals_alone(data: SourceData) -> list[Finding]:
    """People of unknown sex or age whom only the nation or a parent lists are in no count, and would be lost."""
    findings = []
    outer = data.totals.filter(pl.col("population") > 0).join(data.counts, on=["year", "area_id"], how="anti")
    all_ages = (pl.col("age_start") == 0) & pl.col("age_end").is_null()
    for subject, is_unknown, is_undivided in (
        ("sex", pl.col("sex") == UNKNOWN_SEX, pl.col("sex") == "both"),
        ("age", pl.col("age_start").is_null(), all_ages),
    ):
        holding_them = data.counts.filter((is_unknown.any() | is_undivided.all()).over("year"))
        for row in outer.filter(is_unknown).join(holding_them, on="year", how="anti").head(1).to_dicts():
            message = (
                f"{row['place']}: {row['population']:,.0f} people of unknown {subject} are listed for "
                f"{data.geography[row['area_id']].name}, but in none of its areas. Under `corrections:`, set their "
                "area to Unknown, or drop them."
            )
            findings.append(Finding(f"unknown_{subject}", "error", message, row["area_id"], row["year"]))
    return findings


def _without(geography: Geography, ids: set[str]) -> Geography:
    return Geography(geography.country, tuple(area for area in geography.areas if area.id not in ids))


def _prorated(counts: pl.DataFrame, unknown: pl.DataFrame, geography: Geography, name: str) -> pl.DataFrame:
    """Each figure goes to the cells that its people could belong to, in proportion to the people there.

    Those are within its `scope`: its own area, or the parent under which an unknown area is listed.
    """
    scopes = {area.id: area.parent for area in geography.areas if area.level == UNKNOWN_LEVEL}
    unknown = unknown.with_columns(scope=pl.col("area_id").replace(scopes)).with_row_index("figure")
    links = pl.DataFrame(
        [
            (area, scope)
            for area in counts["area_id"].unique(maintain_order=True)
            for scope in _holders(area, geography)
        ],
        schema={"area_id": pl.String, "scope": pl.String},
        orient="row",
    )
    known = counts.with_row_index("row").join(links, on="area_id").join(unknown, on=_SCOPE, how="semi")
    cells = known.group_by(*_SCOPE, *CELL, maintain_order=True).agg(people=pl.sum("population"), rows=pl.len())

    start, stop = pl.col("age_start"), pl.col("age_end").fill_null(1000)
    own_start, own_stop = pl.col("age_start_unknown").fill_null(0), pl.col("age_end_unknown").fill_null(1000)
    same_age = ((start < own_stop) & (own_start < stop)).fill_null((own_start == 0) & (own_stop == 1000))
    same_sex = (pl.col("sex") == "both") | ~pl.col("sex_unknown").is_in(["female", "male"])
    figures = unknown.select("figure", *_SCOPE, *CELL, "population")
    pairs = cells.join(figures, on=_SCOPE, suffix="_unknown")
    pairs = pairs.filter(same_age, same_sex | (pl.col("sex") == pl.col("sex_unknown")))
    for row in unknown.join(pairs, on="figure", how="anti").head(1).to_dicts():
        raise InputError(
            f"{name}: {row['population']:,.0f} people of unknown area or sex in {geography[row['scope']].name}, "
            f"{row['year']}, cannot be placed, since no one else of their sex and age is counted there.",
            "Check the rows, or set `unknown: drop`.",
        )
    # Where nobody of that age is known, as among the very old, the cells get equal parts.
    people, rows = pl.sum("people").over("figure"), pl.sum("rows").over("figure")
    gains = pairs.select(
        *_SCOPE,
        *CELL,
        per_person=pl.when(people > 0).then(pl.col("population") / people),
        per_row=pl.when(people == 0).then(pl.col("population") / rows),
    )
    gains = known.join(gains, on=[*_SCOPE, *CELL], nulls_equal=True).sort("row", "per_person", "per_row")
    gains = gains.group_by("row").agg(pl.sum("per_person", "per_row"))
    lift = 1 + pl.col("per_person").fill_null(0)
    return (
        counts.with_row_index("row")
        .join(gains, on="row", how="left", maintain_order="left")
        .with_columns(pl.col("population") * lift + pl.col("per_row").fill_null(0), pl.col("variance") * lift**2)
        .select(counts.columns)
    )


def _holders(area_id: str, geography: Geography) -> list[str]:
    """The area, and those that hold all of it."""
    lineages = [(member, *geography.ancestors(member)) for member in geography[area_id].members or (area_id,)]
    return list(dict.fromkeys([area_id, *(area for area in lineages[0] if all(area in own for own in lineages))]))
