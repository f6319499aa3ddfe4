"""The third stage: from records to the tidy tables of a source.

counts       people by area, sex and age, with `remainders` and `unknowns` for those who lack one of these
migration    migrants by area, and flows between areas
estimates    populations, rates and flows by measure
sums         checks the totals of the last two, which the store does not keep
"""

from __future__ import annotations

import re

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import UNNAMED, Country
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.table.frames.counts import read_counts
from popstore.ingest.table.frames.estimates import read_estimates
from popstore.ingest.table.frames.migration import read_flows, read_migrants
from popstore.ingest.table.labels.captions import MOVE_TO_JULY
from popstore.ingest.table.records import OTHER, Records, listing
from popstore.ingest.table.settings import Settings

_READERS = {"counts": read_counts, "migrants": read_migrants, "flows": read_flows, "estimates": read_estimates}
_OF_A_CENSUS = ("counts", "migrants", "flows")
_ONLY_FOR = {
    "unions": (("counts",), 'Write a union as "A + B".'),
    "remainder": (("counts",), "Remove the key."),
    "unknown": (("counts",), "Remove the key."),
    "date": (_OF_A_CENSUS, MOVE_TO_JULY),
    "sample_fraction": (_OF_A_CENSUS, "Remove the key."),
    "period_years": (("migrants", "flows", "estimates"), "Remove the key, or say what the figures are with `holds:`."),
}


def make_frames(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    _refuse_other_countries(records, country)
    holds = settings.holds or _holds(records)
    if holds == "estimates" and "measure" not in records:
        records.note("layout", "The estimates name no measure, and were taken for population. If not, set `measure:`.")
        records = records.with_columns(measure=pl.lit("population"))
    for key, (kinds, fix) in _ONLY_FOR.items():
        if key in settings.model_fields_set and getattr(settings, key) and holds not in kinds:
            raise InputError(f"{records.grid.name} holds {holds}, which take no `{key}`.", fix)
    if holds == "counts" and "measure" in records and set(map(fold, records.labels("measure"))) != {"population"}:
        raise InputError(
            f"{records.grid.name} has measures other than population.",
            "Keep it alone with `where: {measure: population}`.",
        )
    return _READERS[holds](records, settings, country, geography)


def _refuse_other_countries(records: Records, country: Country) -> None:
    for column in records.frame.columns:
        if fold(header := column.removeprefix(OTHER)) not in words.COUNTRY:
            continue
        named = [label for label in records.labels(column) if label and fold(label) not in words.TOTAL]
        if len(set(map(fold, named))) > 1 or any(
            re.fullmatch("[A-Z]{3}", code) and code != country.code and country is not UNNAMED for code in named
        ):
            raise InputError(
                f"{records.grid.name} has rows for {listing(named)}, and the source is for {country.name}.",
                f"Keep its rows alone with `where: {{{header}: ...}}`, or correct `country:`.",
            )


def _holds(records: Records) -> str:
    if "origin" in records or "destination" in records:
        return "flows"
    if "direction" in records or fold(records.frame["column"][0]) in ("migrants", "migrantes", "flow"):
        return "migrants"
    return "estimates" if "measure" in records else "counts"
