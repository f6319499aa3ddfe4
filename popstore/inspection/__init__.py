"""`inspect`: how a file is understood as a `table` source, without a catalog or a store."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from popstore.catalog.document import Document
from popstore.catalog.keys import validated
from popstore.demography.areas import Geography
from popstore.demography.countries import UNNAMED, Country, find_country
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import Location, file_name, mirror_location
from popstore.errors import InputError
from popstore.ingest import table
from popstore.ingest.adapter import SourceData
from popstore.ingest.geography import read_geography, shipped_geographies
from popstore.ingest.quality import check_source
from popstore.ingest.table.layout.outline import BLOCKS, outline
from popstore.inspection.text import described

# What a source holds, and the frame that has it. Flows come with migrants, and surveys may come with estimates.
_FRAMES = {
    "counts": "counts",
    "flows": "flows",
    "migrants": "migrants",
    "proxy": "proxies",
    "surveys": "surveys",
    "estimates": "series",
}
_FINDINGS = dict.fromkeys(("severity", "check", "message"), pl.String)
_AREAS = dict.fromkeys(("area_id", "name", "level", "parent_id"), pl.String)


@dataclass(frozen=True)
class Inspection:
    """How a file was understood. Print it for a summary.

    `holds` is counts, migrants, flows, estimates, proxy or surveys, or None if the file was refused. `blocks` has the
    tables that were found, and why any was left out. `figures` has the rows that a build would store, and `areas`
    their areas. `findings` has the notes, warnings and errors, with any refusal among the errors.
    """

    file: str
    holds: str | None
    blocks: pl.DataFrame
    figures: pl.DataFrame
    areas: pl.DataFrame
    findings: pl.DataFrame

    @property
    def errors(self) -> list[str]:
        """What would stop a build, each with its remedy. Empty if the file can be used."""
        return self.findings.filter(severity="error")["message"].to_list()

    def __str__(self) -> str:
        return described(self.file, self.holds, self.blocks, self.figures, self.areas, self.findings)


def inspect(
    file: Location,
    *,
    country: str | None = None,
    geography: Location | None = None,
    keys: Mapping[str, Any] | None = None,
    mirror: Location | None = None,
) -> Inspection:
    """Read and check a file or URL as a build would, and store nothing. `keys` are those of a `table` source.

    A file that cannot be read raises no error: the reason is in the result, beside the blocks that were found.
    With `country`, its name in a row or a title means the nation, and the names of its regions are known.
    """
    location = os.fspath(file)
    given = {"kind": "table", "url" if "://" in location else "path": location, **(keys or {})}
    settings = validated(table.Settings, given, Document("The keys", given, {}), ("the source",))
    nation = find_country(code) if (code := country or settings.country) else UNNAMED
    fetcher = Fetcher(mirror=mirror_location(mirror))
    areas = _geography(geography, nation, fetcher)
    local = fetcher.fetch(table.files(settings, nation, fetcher)["table"])
    found = Inspection(local.name, None, BLOCKS.to_frame(), pl.DataFrame(), pl.DataFrame(schema=_AREAS), pl.DataFrame())
    try:
        sheets = table.sheets_of(local, settings)
        found = replace(found, blocks=outline(local.name, sheets, settings, nation, areas))
        return _with_data(found, table.read_cells(local.name, sheets, settings, nation, areas), settings)
    except InputError as error:
        return replace(found, findings=pl.DataFrame([("error", "layout", str(error))], _FINDINGS, orient="row"))


def _geography(location: Location | None, country: Country, fetcher: Fetcher) -> Geography | None:
    if location is None:
        return None
    if country is UNNAMED:
        shown = file_name(os.fspath(location))
        raise InputError(f"The geography {shown} needs its country.", "Give the country's code too.")
    name = os.fspath(location)
    return read_geography(shipped_geographies().get(name) or fetcher.fetch(FileRef(name)), country)


def _with_data(found: Inspection, data: SourceData, settings: table.Settings) -> Inspection:
    holds = next((holds for holds, frame in _FRAMES.items() if getattr(data, frame).height), "counts")
    checks = check_source(data, partial=settings.partial or data.partial)
    findings = [
        ("note" if finding.passed else finding.severity, finding.check, finding.message)
        for finding in (*data.findings, *checks)
        if not finding.passed or finding.check == "stated_totals"
    ]
    areas = [(area.id, area.name, area.level, area.parent) for area in data.geography.areas]
    return replace(
        found,
        holds=holds,
        blocks=found.blocks.clear() if holds in ("proxy", "surveys") else found.blocks,  # these have no blocks
        figures=getattr(data, _FRAMES[holds]),
        areas=pl.DataFrame(areas, _AREAS, orient="row"),
        findings=pl.DataFrame(findings, _FINDINGS, orient="row"),
    )
