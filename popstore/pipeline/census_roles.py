"""Whether the sources under a run's `censuses` are what that key takes them for: counts of the whole nation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES
from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.errors import ModelError, format_list
from popstore.evidence.tabulations import age_spans
from popstore.findings import Finding
from popstore.settings import RunSettings


def require_counts(name: str, tables: Iterable[pl.DataFrame]) -> None:
    """`tables` are what the run reads of the source. If all are empty, it would be ignored."""
    if all(table.is_empty() for table in tables):
        raise ModelError(
            f'"{name}" is listed under `censuses`, but holds no counts of people or migrants, and would not be used.',
            f"Take it out of `censuses`. In a denominator run, official figures go under `anchor: {name}` to be added "
            "up to, or under `compare_with` to be shown beside the estimates. Other evidence goes under `proxies` or "
            "`surveys`.",
        )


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
