"""Whether the sources under a run's `censuses` are what that key takes them for: counts of the whole nation."""

from __future__ import annotations

import datetime
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES
from popstore.demography.areas import Geography
from popstore.demography.census import Census, censuses_from
from popstore.demography.tables import COUNTS, tidy
from popstore.errors import ModelError, format_list
from popstore.evidence.boundary_changes import Redrawing, allow_for_boundary_changes
from popstore.evidence.enumerations import Enumeration, enumerations_of
from popstore.evidence.tabulations import Shape, age_spans
from popstore.evidence.zeros import screen_zeros
from popstore.findings import Finding
from popstore.models.national import National
from popstore.settings import RunSettings


def totals_as_counts(series: pl.DataFrame, counts: Iterable[pl.DataFrame], geography: Geography) -> pl.DataFrame:
    """A table of estimates as `tables.COUNTS`, if it holds nothing but totals that divide the areas of these `counts`.

    Totals for the parts of a joined area repeat a census. Stored as estimates, they stay out of any sum of the store's
    counts. Here they take that census's date. For any other table of estimates the result is empty.
    """
    counted = pl.concat(counts)
    dates = counted.group_by("year").agg(pl.col("date").mode().min())
    is_total = (pl.col("measure") == "population") & (pl.col("age_start") == 0) & pl.col("age_end").is_null()
    totals = series.filter(is_total).join(dates, on="year", maintain_order="left")
    if totals.is_empty() or len(totals) < len(series):
        return tidy(COUNTS)
    around = {
        (year, leaf): leaves
        for area, year in counted.select("area_id", "year").unique().iter_rows()
        if len(leaves := set(geography.leaves_of(area))) > 1
        for leaf in leaves
    }
    parts = ((year, geography.leaves_of(area)) for area, year in totals.select("area_id", "year").iter_rows())
    divides = any(set(leaves) < around.get((year, leaves[0]), set()) for year, leaves in parts)
    return tidy(COUNTS, totals.with_columns(population="value")) if divides else tidy(COUNTS)


def require_counts(name: str, tables: Iterable[pl.DataFrame]) -> None:
    """`tables` are what the run reads of the source. If all are empty, it would be ignored."""
    if all(table.is_empty() for table in tables):
        raise ModelError(
            f'"{name}" is listed under `censuses`, but holds no counts of people or migrants, and would not be used.',
            f"Take it out of `censuses`. In a denominator run, official figures go under `anchor: {name}` to be added "
            "up to, or under `compare_with` to be shown beside the estimates. Other evidence goes under `proxies` or "
            "`surveys`. Totals for the parts of a joined area may stay, if the table has nothing but the population of "
            "all ages, in the very year of a census that counts those parts as one.",
        )


def require_past(name: str, counts: pl.DataFrame) -> None:
    """A census from the future would be scaled to the national projection for its year, and look like an estimate."""
    if future := sorted(year for year in set(counts["year"]) if year > datetime.date.today().year):
        raise ModelError(
            f'"{name}" is listed under `censuses`, but has counts for {format_list(list(map(str, future)))}, in the '
            "future.",
            "If its years are of another calendar, write them as Gregorian years. If its figures are projections, take "
            "it out of `censuses`: a denominator run takes official figures under `anchor` or `compare_with`.",
        )


def redrawn(
    geography: Geography, counts: Mapping[str, pl.DataFrame], national: National | None, kept: Collection[str]
) -> Redrawing:
    """What to make of the areas that only some censuses have. `counts` are by source."""

    def national_total(time: float, shape: Shape) -> float | None:
        if national is None or not national.dates[0] <= time <= national.dates[-1]:
            return None
        try:
            return float(national.population(time, shape.sexes, age_spans(shape.ages)).sum(axis=(1, 2)).mean())
        except ModelError:  # It lacks those sexes or ages.
            return None

    return allow_for_boundary_changes(geography, _as_given(geography, counts), national_total, kept)


def on_zeros_within(
    fine: Geography, coarse: Geography, counts: Mapping[str, pl.DataFrame], empty_areas: Collection[str]
) -> Iterator[Finding]:
    """An area that was not counted, and is finer than the run's, hides in a sum where no model can see it."""
    is_finer = ~pl.col("area_id").is_in([area.id for area in coarse.areas])
    totals = (rows.filter(is_finer).group_by("area_id", "year").agg(pl.sum("population")) for rows in counts.values())
    if not any((frame["population"] == 0).any() for frame in totals):
        return
    censuses = _as_given(fine, counts)
    for census in censuses:
        screened, _ = screen_zeros(census, [other for other in censuses if other is not census], empty_areas)
        if names := sorted(fine[area].name for area in screened.missed_areas if area not in coarse):
            message = (
                f'In {census.year} "{census.source}" has nobody in {format_list(names)}, where another census found '
                "many. This run adds those zeros into larger areas, whose counts are then too low. Correct them, or "
                "estimate a finer `level`. If the zeros are real, name the area under the run's `empty_areas`."
            )
            yield Finding("missing_counts", "warning", message, year=census.year)


def _as_given(geography: Geography, counts: Mapping[str, pl.DataFrame]) -> list[Enumeration]:
    return enumerations_of(geography, [block for name, rows in counts.items() for block in censuses_from(name, rows)])


def on_partial_sources(
    censuses: Sequence[Census], partial: set[str], geography: Geography, settings: RunSettings
) -> Iterator[Finding]:
    """An area that every source leaves out is on no map, so its people would be given to the others unseen."""
    is_raised = "anchor" in settings.official_inputs().values() or not settings.keeps_census_totals()
    sources = sorted({census.source for census in censuses})
    if not (settings.national and is_raised and sources and partial.issuperset(sources)):
        return
    counted = {
        (census.year, leaf) for census in censuses for area in census.areas for leaf in geography.leaves_of(area)
    }
    lacks_nothing_else = len(counted) == len(geography.leaves) * len({census.year for census in censuses}) and all(
        census.sexes in (SEXES, ("both",)) and age_spans(census.ages) == [ALL_AGES] for census in censuses
    )
    message = (
        f"Every census ({format_list(sources)}) is marked `partial`, yet its areas are scaled to the whole nation. If "
        "a part of the country is left out, its people are being shared among the rest: add its counts, or use the "
        "denominator model with `anchor: census`."
    )
    yield Finding("partial_scaled", "warning" if lacks_nothing_else else "note", message)
