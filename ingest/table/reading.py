"""The three stages, from the cells of a file to the frames of a source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids import Grid
from popstore.ingest.table.frames import make_frames
from popstore.ingest.table.labels import settle_labels
from popstore.ingest.table.layout import find_records
from popstore.ingest.table.layout.choice import weigh_rivals
from popstore.ingest.table.settings import Settings


def read_table(
    name: str, sheets: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> SourceData:
    records, choice = find_records(name, sheets, settings, country, geography)
    data = make_frames(settle_labels(records, settings), settings, country, geography)
    totals = data.counts.group_by("year").agg(pl.sum("population"))["population"] / (settings.unit or 1)
    return replace(data, findings=(*data.findings, *weigh_rivals(name, choice, totals.to_list())))
