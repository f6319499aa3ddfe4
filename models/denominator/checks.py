"""What a reader of a run should know: whether it converged, and what its figures rest on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from popstore.findings import Finding, Severity
from popstore.models.denominator.evidence import Question
from popstore.models.denominator.hierarchy import Count
from popstore.models.denominator.nation import Nation
from popstore.models.denominator.settings import Settings
from popstore.models.denominator.variances import Variances

_FARTHEST_FROM_MODE = 0.5
_LARGE_GAP = 0.05
_FAR_AHEAD = 15


def convergence(variances: Variances) -> Finding:
    passed = variances.distance <= _FARTHEST_FROM_MODE
    message = (
        f"The search for the most probable variances ended {variances.distance:.2f} posterior standard deviations "
        f"from them; the limit is {_FARTHEST_FROM_MODE}."
    )
    if not passed:
        message += " Look in `popstore check` for a census whose areas or ages are mislabelled."
    return Finding("convergence", "error", message, value=variances.distance, passed=passed)


def on_the_nation(nation: Nation, settings: Settings) -> Iterator[Finding]:
    name = nation.national.name
    followed = f'"{name}"' if settings.anchor == "national" else "the censuses"
    for year, gap in nation.total_gaps().items():
        message = (
            f'The {year} census is {abs(gap):.1%} {"above" if gap > 0 else "below"} "{name}". '
            f"The areas add up to {followed}; `anchor` chooses which."
        )
        severity: Severity = "warning" if abs(gap) > _LARGE_GAP else "note"
        yield Finding("census_gap", severity, message, year=year, value=gap)

    if not settings.national_uncertainty:
        message = (
            f'Intervals carry the draws of "{name}", and no other national uncertainty.'
            if nation.national.draws > 1 and settings.anchor == "national"
            else f"Intervals leave out national uncertainty: they are for areas' shares of {followed}, taken as exact."
        )
        yield Finding("national_uncertainty", "note", f"{message} `national_uncertainty: true` adds it.")


def on_the_evidence(counts: Sequence[Count], until: int) -> Iterator[Finding]:
    if all(len(table.shape.ages) == 1 for count in counts for table in count.tables.values()):
        message = "No census gives ages, so every area has the nation's age structure, with wide intervals."
        yield Finding("no_ages", "warning", message)
    if len({count.year for count in counts}) == 1:
        message = (
            "With one census, trends are read from each area's age structure, and errors of coverage cannot be seen. "
            "An earlier census, even totals alone, would help."
        )
        yield Finding("one_census", "note", message)
    if until > counts[-1].year + _FAR_AHEAD:
        message = (
            f"Years after {counts[-1].year + _FAR_AHEAD} are over {_FAR_AHEAD} years from a census: use the intervals."
        )
        yield Finding("far_from_census", "note", message)


def on_partial_counts(counts: Sequence[Count]) -> Iterator[Finding]:
    for count in counts:
        message = f'"{count.source}" has too few areas in {count.year} to compare, so their totals are not used.'
        yield Finding("unused_counts", "warning", message, year=count.year)


def on_migrants(migrants: pl.DataFrame, used: Sequence[Question]) -> Iterator[Finding]:
    for year in sorted(set(migrants["year"]) - {int(question.time) for question in used}):
        message = f"The migrants of {year} are not used: that needs both directions, both sexes and all adults."
        yield Finding("unused_counts", "warning", message, year=year)


COMPONENTS = Finding(
    "components",
    "note",
    "Deaths by area follow national rates, births follow the children counted, and net migrants are what is left, "
    "changes in census coverage included. Censuses alone cannot tell these apart.",
)
