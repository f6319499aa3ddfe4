"""Quality checks. An error blocks the source; warnings are stored and shown."""

from __future__ import annotations

from popstore.demography.census import censuses_from
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.quality.completeness import check_ages, check_areas
from popstore.ingest.quality.expectations import check_values
from popstore.ingest.quality.indicators import check_proxies, check_surveys
from popstore.ingest.quality.plausibility import check_plausibility
from popstore.ingest.quality.totals import check_totals


def check_source(data: SourceData, *, partial: bool = False) -> list[Finding]:
    """Each stage relies on those before it, so the first to find an error is the last."""
    if data.proxies.height or data.surveys.height:
        return check_proxies(data.proxies, data.geography) + check_surveys(data.surveys, data.geography)
    findings: list[Finding] = []
    for stage in (
        lambda: check_values(data),
        lambda: check_ages(data.counts, data.geography, partial) + check_areas(data.counts, data.geography, partial),
        lambda: check_totals(data.counts, data.totals, data.geography),
        lambda: check_plausibility(censuses_from("", data.counts), data.geography),
    ):
        findings += stage()
        if any(finding.blocks for finding in findings):
            break
    return findings
