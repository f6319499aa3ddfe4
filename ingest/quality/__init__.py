"""Quality checks, which every source passes through whatever its adapter.

An error keeps the source out of the store. A warning is stored and shown, because an odd figure may be true.

    expectations   each value on its own: present, in range, given once
    completeness   every area, sex and age is counted, and none twice
    totals         the parts add up to the totals that the file states
    plausibility   sex ratios, age heaping and unknown ages
    indicators     proxies and surveys: gaps, outliers and jumps
    comparisons    a census against the one before it, and against WPP. The pipeline runs these, across sources
"""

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
    """All findings about one source. `partial` says that it leaves out some people on purpose.

    Each stage relies on those before it: totals mean nothing if a cell is given twice. So the first stage to find an
    error is the last that is run.
    """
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
