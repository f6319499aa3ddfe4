"""What a reader of a run should know: whether it converged, and what its figures rest on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations

from popstore.errors import ModelError, format_list
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.models.denominator.laplace import Variances

_FARTHEST_FROM_MODE = 0.5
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


def require_sexes_alike(counts: Sequence[Enumeration]) -> None:
    """An area's two sexes share one error of coverage here, so they must come as one table."""
    for one, other in combinations(counts, 2):
        if (one.source, one.year) == (other.source, other.year):
            names = [one.geography[area].name for area in other.tables if area in one.tables]
            raise ModelError(
                f'Source "{one.source}", {one.year}: the sexes have different age groups or dates in '
                f"{format_list(names)}.",
                "Give both sexes the same age groups and date.",
            )


def on_the_evidence(counts: Sequence[Enumeration], until: int) -> Iterator[Finding]:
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


COMPONENTS = Finding(
    "components",
    "note",
    "Deaths by area follow national rates, births follow the children counted, and net migrants are what is left, "
    "changes in census coverage included. Censuses alone cannot tell these apart.",
)
