"""Counts of people, and the totals that a table states beside them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels.areas import UNKNOWN_LEVEL
from popstore.demography.tables import COUNTS, TOTALS, tidy
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.table.frames.remainders import with_remainders, without_totals
from popstore.ingest.table.frames.unknowns import without_unknowns
from popstore.ingest.table.labels.ages import with_ages
from popstore.ingest.table.labels.categories import without_residence_rows
from popstore.ingest.table.labels.duplicates import (
    cell_fields,
    one_record_each,
    with_codes_for_namesakes,
    without_reprints,
)
from popstore.ingest.table.labels.figures import with_people
from popstore.ingest.table.labels.nesting import with_nested_areas
from popstore.ingest.table.labels.periods import with_census_dates
from popstore.ingest.table.labels.places import with_area_ids
from popstore.ingest.table.labels.sexes import UNKNOWN_SEX, with_sexes
from popstore.ingest.table.labels.subtotals import CELL, is_subtotal, summed
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings, Union

_CENSUS = ("area_id", "year")
_KEYS = (*_CENSUS, *CELL)


def read_counts(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    records = with_ages(with_sexes(with_census_dates(records, settings), unknown=True), settings)
    written = [role for role in ("area_code", "area", "parent") if role in records]
    records = with_people(records, settings, [*written, "year"] if written else [])
    records = without_residence_rows(without_reprints(records, settings), cell_fields(records, settings))
    records = with_nested_areas(records, settings, country, geography)
    records = with_codes_for_namesakes(records, settings)
    records, geography = with_area_ids(records, settings, country, geography, unknown=True)
    records = one_record_each(records, _KEYS, settings)
    _refuse_several_dates(records)
    records = _with_the_other_sex(_with_ages_one_to_four(records), settings)
    if settings.empty_cells == "zero":
        records = _with_absent_cells(records, geography)
    for union in settings.unions:
        records, geography = _with_union(records, geography, union)

    is_total = is_subtotal(records.frame, _CENSUS) | holds_other_areas(records.frame, geography)
    counts, totals = with_remainders(records, is_total, settings, geography)
    if settings.unit is None:
        _refuse_shares(records, counts)
    _warn_of_lost_sexes(records, counts, totals)
    _warn_of_undivided_areas(records, counts, geography)
    data = SourceData(
        geography,
        tidy(COUNTS, counts.rename({"number": "population"})).sort(
            "year", "area_id", "sex", "age_start", nulls_last=True
        ),
        tidy(TOTALS, totals.rename({"number": "population"}).with_columns(place=records.places())),
        findings=tuple(records.findings),
    )
    if settings.remainder == "ignore":
        data = without_totals(data, records.grid.name)
    data = without_unknowns(data, settings, records.grid.name)
    return replace(data, findings=(*data.findings, *_summaries(data.counts, totals, records.grid.name)))


def _warn_of_lost_sexes(records: Records, counts: pl.DataFrame, totals: pl.DataFrame) -> None:
    """A count has one sex and one age group, so a table that gives the two apart can be stored by only one of them."""
    if (counts["sex"] == "both").all() and totals.filter(pl.col("sex") != "both").join(
        counts, on=_CENSUS, how="semi"
    ).height:
        message = (
            "The sexes are given for all ages together, so the ages of both sexes were stored. "
            "To store the sexes instead, write `where: {age: Total}`."
        )
        records.note("layout", message, "warning")


def _warn_of_undivided_areas(records: Records, counts: pl.DataFrame, geography: Geography) -> None:
    """Where most areas have ages, one that has only a total is more likely a sum of the others."""
    areas = counts.group_by(_CENSUS, maintain_order=True).agg(is_whole=pl.col("age_start").max() == 0)
    odd = areas.filter(pl.col("is_whole") & (pl.col("is_whole").mean().over("year") < 0.5))["area_id"].unique()
    if names := sorted(geography[area].name for area in odd if geography[area].level != UNKNOWN_LEVEL):
        message = (
            f"{listing(names)}: only a total is given, where other areas have ages. If it is a sum of other areas, "
            "people are counted twice: drop it under `corrections:`."
        )
        records.note("hidden_subtotal", message, "warning")


def _summaries(counts: pl.DataFrame, totals: pl.DataFrame, name: str) -> Iterator[Finding]:
    censuses = counts.group_by("year", maintain_order=True).agg(pl.col("area_id").n_unique(), pl.sum("population"))
    for year, areas, people in censuses.rows():
        message = f"{name}: {people:,.0f} people in {areas:,} area{'s' * (areas > 1)} in {year}"
        if stated := (totals["year"] == year).sum():
            message += f", and {stated:,} stated totals that are not added in"
        yield Finding("layout", "note", f"{message}.", year=year)


def holds_other_areas(frame: pl.DataFrame, geography: Geography, column: str = "area_id") -> pl.Series:
    """Which records are for an area that has a part of it listed in the same year."""
    listed = frame.select(column, "year").unique()
    leaves = {area: frozenset(geography.leaves_of(area)) for area in listed[column].unique()}

    @cache
    def size(area: str) -> tuple[int, int]:
        return len(leaves[area]), -1000 if geography[area].members else -len(geography.ancestors(area))

    covering = defaultdict(list)
    for area, year in listed.iter_rows():
        for leaf in leaves[area]:
            covering[leaf, year].append(area)
    outer = {
        (area, year)
        for (_, year), areas in covering.items()
        if len(areas) > 1
        for area in areas
        if any(size(other) < size(area) and leaves[other] <= leaves[area] for other in areas)
    }
    holds = listed.with_columns(holds=pl.Series([pair in outer for pair in listed.iter_rows()], dtype=pl.Boolean))
    return frame.select(column, "year").join(holds, on=[column, "year"], how="left", maintain_order="left")["holds"]


def _refuse_several_dates(records: Records) -> None:
    differing = records.frame.filter(pl.col("date") != pl.col("date").first().over(_CENSUS))
    if differing.height:
        record = differing.row(0, named=True)
        raise InputError(
            f"{records.place(record, 'date')}: {record['date']} is not the date of the earlier rows for "
            f"{record['area_id']} in {record['year']}.",
            "Give each area one date a census. A spreadsheet counts upwards when a date is dragged down.",
        )


def _with_ages_one_to_four(records: Records) -> Records:
    """Where infants are the only part of 0-4 that a census shows, the rest of that group is the difference."""
    frame, keys = records.frame, [*_CENSUS, "sex"]
    has_the_rest = pl.col("age_start").is_between(1, 4).any().over("year")
    infants = frame.filter(age_start=0, age_end=1).select(*keys, infants="number", infants_variance="variance")
    both = frame.filter(~has_the_rest, age_start=0, age_end=5).join(infants, on=keys, maintain_order="left")
    if both.is_empty():
        return records
    if (wrong := both.filter(pl.col("infants") > pl.col("number"))).height:
        records.refuse(
            wrong, "value", "is for ages 0-4, but is less than age 0.", "If it means 1-4, say so in `labels:`."
        )
    records.note("layout", "Ages 1-4 were found by taking age 0 from ages 0-4.")
    rest = both.with_columns(
        age_start=pl.lit(1, pl.Int32),
        number=pl.col("number") - pl.col("infants"),
        variance=(pl.col("variance") - pl.col("infants_variance")).clip(0),
    )
    return records.with_frame(pl.concat([frame, rest.select(frame.columns)]))


def _with_the_other_sex(records: Records, settings: Settings) -> Records:
    """Where every figure is given for both sexes and for one, as in Portugal's HM and H, the other is the rest."""
    frame, keys = records.frame, [*_CENSUS, "age_start", "age_end"]
    sexes = set(records.labels("sex"))
    if settings.partial or sexes not in ({"both", "male"}, {"both", "female"}):
        return records
    ((given,), (other,)) = sexes - {"both"}, {"male", "female"} - sexes
    one = frame.filter(sex=given).select(*keys, part="number", part_variance="variance")
    both = frame.filter(sex="both").join(one, on=keys, nulls_equal=True, maintain_order="left")
    if 2 * both.height < frame.height:
        return records
    if (wrong := both.filter(pl.col("part") > pl.col("number"))).height:
        records.refuse(wrong, "value", f"is for both sexes, but is less than the {given}s.", "Correct the cell.")
    records.note("layout", f"The {other}s were found by taking the {given}s from both sexes.")
    rest = both.with_columns(
        sex=pl.lit(other),
        number=pl.col("number") - pl.col("part"),
        variance=(pl.col("variance") - pl.col("part_variance")).clip(0),
    )
    return records.with_frame(pl.concat([frame, rest.select(frame.columns)]))


def _refuse_shares(records: Records, counts: pl.DataFrame) -> None:
    """A distribution adds up to 100 or 1,000: in each area, in each of its sexes, or over all areas."""
    has_fractions = (counts["number"] % 1 != 0).any()
    for keys in (["year"], [*_CENSUS], [*_CENSUS, "sex"]):
        sums = counts.group_by(keys).agg(pl.sum("number"))["number"]
        is_telling = (has_fractions or len(sums) > 2) and counts["number"].n_unique() > 5
        for whole in (100, 1000, 10_000, 100_000) if is_telling else ():
            if ((sums - whole).abs() <= min(0.015 * whole, 20)).all():
                raise InputError(
                    f"{records.grid.name}: the figures add up to {whole:,}, so they are shares and not people.",
                    "Use a table of numbers of people.",
                )


def _with_absent_cells(records: Records, geography: Geography) -> Records:
    """Give every area the sexes and ages that the others have in that year, where it has nothing overlapping."""
    frame = records.frame
    is_known = (pl.col("sex") != UNKNOWN_SEX) & ~pl.col("area_id").is_in(geography.at(UNKNOWN_LEVEL))
    parts = frame.filter(~is_subtotal(frame, _CENSUS), is_known).drop_nulls("age_start")
    stop = pl.col("age_end").fill_null(1000)
    cells = parts.select("year", *CELL).unique().with_columns(stop=stop).sort("age_start", "stop")
    overlaps = (pl.col("stop") > pl.col("age_start").shift(-1)).any().over("year", "sex")
    mixes_sexes = (pl.col("sex") == "both").any().over("year") & (pl.col("sex") != "both").any().over("year")
    cells = cells.filter(~overlaps & ~mixes_sexes).drop("stop")
    absent = (
        parts.select(*_CENSUS, "date")
        .unique()
        .join(cells, on="year")
        .join(frame, on=_KEYS, how="anti", nulls_equal=True)
    )
    if absent.height:
        shown = listing([f"{area} in {year}" for area, year in sorted(set(absent.select(_CENSUS).rows()))])
        records.note("correction", f"{absent.height:,} cells that have no row were taken as zero ({shown}).")
    return records.with_frame(pl.concat([frame, absent.with_columns(number=0.0)], how="diagonal"))


def _with_union(records: Records, geography: Geography, union: Union) -> tuple[Records, Geography]:
    try:
        ids = [geography.find(name).id for name in union.areas]
    except InputError as error:
        raise InputError(f"{records.grid.name}, `unions`: {error.message}", error.fix) from error
    area = geography.union(ids)
    concerned = pl.col("area_id").is_in(ids) & (pl.col("year").is_in(union.years) if union.years else True)
    parts = records.frame.filter(concerned)
    years = sorted(parts["year"].unique())
    if not years or set(union.years) - set(years):
        raise InputError(
            f"{records.grid.name} has no figures for {area.name} in some year of its union.", "Correct `unions`."
        )

    # A cell can be added up only if every part has it. Unknown ages and subtotals may well be missing from one.
    in_all = pl.len().over("year", *CELL) == pl.col("area_id").n_unique().over("year")
    is_unknown = pl.col("age_start").is_null() | (pl.col("sex") == UNKNOWN_SEX)
    uneven = parts.filter(~in_all & ~is_subtotal(parts, _CENSUS) & ~is_unknown)
    if uneven.height:
        records.refuse(
            uneven, "age", f"is not given for every part of {area.name}.", "The parts need the same ages and sexes."
        )
    together = summed(parts.filter(in_all | is_unknown).with_columns(area_id=pl.lit(area.id)), _KEYS)
    reason = f" Reason: {union.reason}" if union.reason else ""
    records.note("correction", f"{area.name} are one area in {listing(years)}.{reason}", area_id=area.id)
    frame = pl.concat([records.frame.filter(~concerned), together], how="diagonal")
    return records.with_frame(frame), geography.with_areas([area])
