"""A source's files, by whatever route they came, as one series with its provenance."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from importlib import resources

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import LocalFile
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.wpp import bulk, names, packages
from popstore.ingest.wpp.roles import Role
from popstore.ingest.wpp.series import STATED_TOTAL
from popstore.ingest.wpp.settings import PACKAGED, Settings


def read_source(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography
) -> SourceData:
    roles = {role: files[label] for label in sorted(files) if (role := Role.parse(label))}
    data = {role: file for role, file in roles.items() if role.kind == "data"}
    findings: list[Finding] = []
    citation = "United Nations, Department of Economic and Social Affairs, Population Division ({0}). "
    citation += "World Population Prospects {0}"
    if data:
        revision = next(iter(data)).revision
        named = [(file, role.member or None) for role, file in data.items()]
        series = bulk.read_files(named, country, revision, names.TABLES * settings.single_ages)
        citation += ", Data Portal." if settings.route == "api" else ", Online Edition."
    else:
        revision = max(PACKAGED) if settings.revision == "latest" else settings.revision
        series = packages.read_package(revision, country, files)
        citation += ", as given by the R package wpp{0}."
        if absent := [name for name in packages.pinned()[revision] if name not in files]:
            findings.append(Finding("wpp_files", "note", f"Read without the optional files {', '.join(absent)}."))
    findings += bulk.disagreements(series)

    patched = False
    for role, file in roles.items():
        if role.kind == "patch":
            patch = bulk.read_patch(file, role.member or None, country, revision, bulk.by_single_age(series))
            message = f"{file.name} has nothing for {country.name}."
            if patch is not None:
                series, patched = bulk.patched(series, patch), True
                measures = ", ".join(sorted(set(patch["measure"]) - {STATED_TOTAL}))
                message = f"{file.name} replaces {measures} for {country.name}."
            findings.append(Finding("wpp_patch", "note", message, country.code))
    if not patched and settings.route != "api":
        findings += _known_corrections(revision, country)

    return SourceData(
        geography,
        series=series.filter(pl.col("measure") != STATED_TOTAL),
        findings=tuple(findings),
        revision=revision,
        citation="Simulated, in the layout of World Population Prospects."
        if settings.simulated
        else citation.format(revision),
        licence=None if settings.simulated else "CC BY 3.0 IGO",
    )


def _known_corrections(revision: int, country: Country) -> Iterator[Finding]:
    for row in csv.DictReader(resources.files(__package__).joinpath("corrections.csv").read_text("utf-8").splitlines()):
        if (row["revision"], row["country"]) == (str(revision), country.code):
            message = (
                f"The UN corrected WPP {revision} for {country.name} on {row['date']}, and these files may not have "
                f"the correction. Add {row['url']} under `patches:`."
            )
            yield Finding("wpp_patch", "warning", message, country.code)
