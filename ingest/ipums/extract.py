"""A whole extract, in one pass over its records."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.ipums.areas import AreaMatcher
from popstore.ingest.ipums.batch import Batch
from popstore.ingest.ipums.census import CensusTabulation
from popstore.ingest.ipums.codebook import Codebook, Variable, read_codebook
from popstore.ingest.ipums.conventions import area_candidates, question_candidates
from popstore.ingest.ipums.households import OutOfOrder, sorted_by_household, whole_households
from popstore.ingest.ipums.records import HOUSEHOLD_SIZES, person_batches
from popstore.ingest.ipums.samples import Samples
from popstore.ingest.ipums.settings import Settings

_LICENCE = "IPUMS's conditions of use, which the extract's codebook states. The records may not be passed on."


def tabulate_extract(
    settings: Settings, country: Country, codebook_file: LocalFile, data: LocalFile, geography: Geography | None
) -> SourceData:
    """Counts, migrants and flows of each of the country's censuses. A file that is out of order is read twice."""
    codebook = read_codebook(codebook_file)
    matcher = AreaMatcher(codebook, settings, country, geography)
    samples = Samples(codebook, settings, country)
    variables = _needed_variables(codebook, settings, samples.key_names)

    def tabulate(batches: Iterable[Batch]) -> list[CensusTabulation]:
        censuses: dict[int, CensusTabulation] = {}
        for key, households in whole_households(batches, samples.key_names):
            if (year := samples.year_of(key, households)) is not None:
                if year not in censuses:
                    censuses[year] = CensusTabulation(year, households, codebook, settings, matcher)
                censuses[year].add(households)
        return [censuses[year] for year in sorted(censuses)]

    try:
        censuses = tabulate(person_batches(data, codebook, variables))
    except OutOfOrder:
        censuses = tabulate(sorted_by_household(person_batches(data, codebook, variables)))
    findings = samples.check(data.name) + _case_selection_findings(codebook, settings)
    if geography is None:
        _check_one_geography(censuses, codebook)

    areas, frames = [], []
    for census in censuses:
        own_areas, own_frames, own_findings = census.result()
        areas += own_areas
        frames.append(own_frames)
        findings += own_findings
    counts, migrants, flows = (pl.concat(own[name] for own in frames) for name in ("counts", "migrants", "flows"))
    return SourceData(
        matcher.geography.with_areas(sorted(areas, key=lambda area: area.id)),
        counts=counts,
        migrants=migrants,
        flows=flows,
        findings=tuple(findings),
        citation=codebook.citation,
        licence=_LICENCE,
        partial=any(variable.selection for variable in codebook.variables.values()),
    )


def _needed_variables(codebook: Codebook, settings: Settings, key_names: list[str]) -> list[Variable]:
    """The variables that the tabulation can use. Only these are parsed, however many the extract has."""
    needed = [codebook.variable(settings.weight, "weight")]
    needed += filter(None, map(codebook.first_of, [*key_names, "SERIAL", "PERNUM", "SEX", "AGE", *HOUSEHOLD_SIZES]))
    for keys in (settings, *map(settings.of_census, settings.by_year)):
        for area in area_candidates(codebook, keys):
            needed.append(area)
            for question in question_candidates(codebook, keys, area):
                needed += [question.origin, question.destination]
    return list({variable.name: variable for variable in needed}.values())


def _case_selection_findings(codebook: Codebook, settings: Settings) -> list[Finding]:
    return [
        Finding(
            "case_selection",
            "note" if settings.partial else "warning",
            f"The extract holds only the cases selected by {variable.name} ({variable.selection[:200]}), "
            "so its counts are not of the whole population.",
        )
        for variable in codebook.variables.values()
        if variable.selection
    ]


def _check_one_geography(censuses: list[CensusTabulation], codebook: Codebook) -> None:
    """Without a geography file, raise if the censuses take their areas from different variables."""
    used = {census.area.name for census in censuses if census.area}
    used |= {census.migration.question.destination.name for census in censuses if census.migration}
    if len(used := used - {"COUNTRY", "CNTRY"}) > 1:
        raise InputError(
            f"{codebook.name}: areas come from {' and '.join(sorted(used))}, and nothing says how these lie in one "
            "another.",
            "Give the catalog a geography file, or use one variable as `area` throughout.",
        )
