"""Do a country's censuses agree with each other, and with WPP?"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from popstore.demography.ages import NOBODY_OLDER, AgeGroup, Sex
from popstore.demography.areas import Geography
from popstore.demography.census import Census
from popstore.errors import PopstoreError
from popstore.evidence.regrouping import connected, merged
from popstore.findings import Finding, or_passed

# Yearly growth that is seldom real: of an area against its nation, and of the nation.
_AREA_GROWTH_GAP = 0.03
_NATIONAL_GROWTH = (-0.02, 0.045)
_WPP_GAP = 0.05


@dataclass(frozen=True)
class Headcount:
    """One census year of one source, as totals by area."""

    source: str
    year: int
    time: float
    geography: Geography
    sexes: frozenset[Sex]
    ages: AgeGroup
    people: dict[str, float]

    @property
    def is_nationwide(self) -> bool:
        return sum(len(self.geography.leaves_of(area)) for area in self.people) == len(self.geography.leaves)


def headcounts(censuses: Sequence[Census], geography: Geography) -> list[Headcount]:
    """Totals by area for each source and year. A year whose areas cover different sexes or ages is left out."""
    by_year = defaultdict(list)
    for census in censuses:
        by_year[census.source, census.year].append(census)
    counts = []
    for (source, year), blocks in by_year.items():
        people: dict[str, float] = defaultdict(float)
        sexes: dict[str, set[Sex]] = defaultdict(set)
        for block in blocks:
            for area, count in zip(block.areas, block.prorated().population.sum(axis=(1, 2)), strict=True):
                people[area] += count
                sexes[area].update(("female", "male") if block.sexes == ("both",) else block.sexes)
        spans = {AgeGroup(b.ages[0].start, b.ages[-1].end if b.ages[-1].stop < NOBODY_OLDER else None) for b in blocks}
        whose = {frozenset(own) for own in sexes.values()}
        if len(spans) == len(whose) == 1:
            counts.append(Headcount(source, year, blocks[0].time, geography, whose.pop(), spans.pop(), dict(people)))
    return counts


def check_change(counts: Sequence[Headcount]) -> list[tuple[str, Finding]]:
    """Each census against the last one before it that counted the same people. Findings come with their source."""
    findings = []
    for later in sorted(counts, key=lambda count: count.time):
        alike = [c for c in counts if (c.sexes, c.ages) == (later.sexes, later.ages) and later.time - c.time >= 1]
        if alike:
            earlier = max(alike, key=lambda count: (count.year, count.source == later.source))
            findings += [(later.source, finding) for finding in _change(earlier, later)]
    return findings


def _change(earlier: Headcount, later: Headcount) -> list[Finding]:
    """Warnings of implausible growth between two censuses, of the nation or of an area against the nation.

    Growth is the yearly exponential rate, ln(later / earlier) / years. If the censuses have different areas, they are
    compared on the smallest unions that both count whole.
    """
    try:
        geography, ids = merged(earlier.geography, later.geography)
    except PopstoreError:
        return []  # Sources on different maps may serve different runs. A run that reads both is refused.
    counted = [
        {geography.leaves_of(area): people for area, people in earlier.people.items()},
        {geography.leaves_of(ids[area]): people for area, people in later.people.items()},
    ]
    names = {frozenset(geography.leaves_of(area.id)): area for area in geography.areas}
    groups = connected([*counted[0], *counted[1]])
    group_of = {leaf: group for group in groups for leaf in group}
    people, covered = {group: [0.0, 0.0] for group in groups}, dict.fromkeys(groups, 0)
    for i, counts in enumerate(counted):
        for leaves, count in counts.items():
            people[group_of[leaves[0]]][i] += count
            covered[group_of[leaves[0]]] += len(leaves)
    common = {group: pair for group, pair in people.items() if covered[group] == 2 * len(group) and min(pair) > 0}
    if not common:
        return []
    span, period = later.time - earlier.time, f"from {earlier.year} to {later.year}"
    overall = sum(after for _, after in common.values()) / sum(before for before, _ in common.values())
    findings = []
    if not _NATIONAL_GROWTH[0] <= math.log(overall) / span <= _NATIONAL_GROWTH[1]:
        message = f"The total {_moved(overall)} {period}, which is rare. Check the units and coverage of both censuses."
        findings.append(Finding("intercensal_change", "warning", message, geography.country, later.year, overall - 1))
    for group, (before, after) in common.items():
        if abs(math.log(after / before / overall)) / span > _AREA_GROWTH_GAP:
            area = names.get(group) or geography.union(sorted(group))
            message = (
                f"{area.name} {_moved(after / before)} {period} ({before:,.0f} to {after:,.0f}), while the total "
                f"{_moved(overall)}. One census may be off there, or the boundary may have moved."
            )
            findings.append(Finding("intercensal_change", "warning", message, area.id, later.year, after / before - 1))
    return or_passed(findings, "intercensal_change", "warning", f"No area changed implausibly {period}.")


def _moved(ratio: float) -> str:
    return f"{'grew' if ratio >= 1 else 'fell'} {abs(ratio - 1):.0%}"


def check_against_national(
    counts: Sequence[Headcount], name: str, population: Callable[[float, Sequence[Sex], AgeGroup], float]
) -> list[tuple[str, Finding]]:
    """Each nationwide census's gap from the national figure, which passes if it is within 5%.

    `population` gives that figure for a date, sexes and ages, and `name` says whose it is.
    """
    findings = []
    for count in (count for count in counts if count.is_nationwide):
        try:
            expected = population(count.time, sorted(count.sexes), count.ages)
        except PopstoreError:
            continue  # The census lies outside its years.
        counted = sum(count.people.values())
        gap = counted / expected - 1
        message = (
            f"The {count.year} census counts {counted:,.0f}, which is {abs(gap):.1%} "
            f"{'above' if gap > 0 else 'below'} {name} ({expected:,.0f})."
        )
        finding = Finding(
            "census_against_wpp", "warning", message, count.geography.country, count.year, gap, abs(gap) <= _WPP_GAP
        )
        findings.append((count.source, finding))
    return findings
