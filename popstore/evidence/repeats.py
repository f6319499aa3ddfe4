"""Figures that two sources both hold: one export under two names, or two vaccines that are given in one visit.

A model takes two sources that agree for two witnesses, and concludes that both are accurate. That is wrong if they
are the same reports, so those are recognised by their numbers, and weighed once.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import format_list
from popstore.evidence.regrouping import connected
from popstore.evidence.rounds import Round
from popstore.findings import Finding

# Separate systems of counting do not share a nation out among its areas to within 1% of each other. A few figures
# may agree so well by chance, and must then be equal but for rounding.
_CLOSE, _EQUAL, _MANY = 0.01, 0.001, 20
_MOST_AREAS = 2 / 3  # The rest may differ by more, as late reports and corrections make them do.


def weighed_once(
    sources: Mapping[str, tuple[list[Round], list[Finding]]],
) -> tuple[dict[str, list[Round]], list[Finding]]:
    """Each source's rounds, but for those that it repeats from one with more figures, or from one listed earlier."""
    kept: dict[str, list[Round]] = {}
    findings = [finding for _, found in sources.values() for finding in found]
    for source, (rounds, _) in sorted(sources.items(), key=lambda item: -sum(len(one.areas) for one in item[1][0])):
        for other, others in kept.items():
            if again := {one.time: one.span for one in _repeated(rounds, others)}:
                rounds = [one for one in rounds if one.time not in again]
                message = (
                    f'Not used, of "{source}": its figures for {format_list(list(again.values()))} are shared among '
                    f'areas just as those of "{other}" are, so they would be the same evidence twice.'
                )
                findings.append(Finding("unused_evidence", "warning", message))
        kept[source] = rounds
    return {source: kept[source] for source in sources}, findings


def _repeated(rounds: Sequence[Round], others: Sequence[Round]) -> list[Round]:
    """Those of `rounds` that `others` have too, for the same areas or for their parts, but for a common factor."""
    pairs = [(one, _gaps(one, other)) for one in rounds for other in others if abs(one.time - other.time) <= 0.5]
    pairs = [(one, gaps) for one, gaps in pairs if len(gaps) > 1 and 2 * len(gaps) > len(one.areas)]
    limit = _CLOSE if sum(len(gaps) for _, gaps in pairs) >= _MANY else _EQUAL
    scatter = [np.quantile(abs(gaps), _MOST_AREAS) for _, gaps in pairs]
    return [one for one, _ in pairs] if pairs and np.median(scatter) < limit else []


def _gaps(one: Round, other: Round) -> FloatArray:
    """The log ratios of two rounds' sums, about their median, over the smallest areas that both fill."""
    grounds = connected([*one.areas, *other.areas])
    place = {leaf: g for g, ground in enumerate(grounds) for leaf in ground}
    sums, leaves = np.zeros((2, 2, len(grounds)))
    for r, each in enumerate((one, other)):
        within = [place[min(area)] for area in each.areas]
        np.add.at(sums[r], within, each.reported)
        np.add.at(leaves[r], within, list(map(len, each.areas)))
    are_filled = (leaves == list(map(len, grounds))).all(axis=0) & (sums > 0).all(axis=0)
    gaps = np.log(sums[0, are_filled] / sums[1, are_filled])
    return gaps - np.median(gaps) if len(gaps) else gaps
