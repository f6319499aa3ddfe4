"""Official figures beside a run's own, area by area. Nothing here changes an estimate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from popstore.demography.ages import NOBODY_OLDER, SEXES
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.measures import Measure
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.national.official import Official, Rows

# They share no cell, and need no single ages.
_GROUPS = ("total", "under_5", "wra")
_MOST_NAMED = 5
# Figures further than this factor from the estimates in the typical area are in other units, or of something else.
_FARTHEST = 3


def beside(
    official: Official, population: Measure, geography: Geography, *, is_anchor: bool
) -> tuple[list[Measure], list[Finding]]:
    """The official figures for each area, year and group that both have, and the run's gap from them."""
    source = official.source
    areas = [area.id for area in geography.areas if not area.members and area.id in official.geography]
    years = [year for year in official.given if year in population.years]
    rows = {(area, year): official.rows(area, year) for area in areas for year in years}
    measures, findings = [], list(_on_unused(official, geography))
    for group in (BUILT_IN_GROUPS[name] for name in _GROUPS):
        totals = {key: total for key, own in rows.items() if (total := _total(own, group))}
        # A block of a measure is a full table, so each run of years with the same areas has its own.
        given = {year: tuple(area for area in areas if (area, year) in totals) for year in years}
        gaps = None
        for own_areas, run in groupby(filter(given.get, years), key=given.__getitem__):
            own_years = tuple(run)
            labels = (own_areas, own_years, (group.sex,), (group.ages,))
            theirs = np.array([[totals[area, year] for year in own_years] for area in own_areas])[None, ..., None, None]
            ours = _estimates(population, geography, group, own_areas, own_years)[..., None, None]
            description = f'The estimate over the figure of "{source}", less one.'
            gaps = Measure(f"official_gap:{source}", description, (ours / theirs - 1).astype(np.float32), *labels)
            measures += [Measure(f"official:{source}", f'Persons, by "{source}".', theirs, *labels), gaps]
        if gaps and not (is_anchor and gaps.areas == (geography.country,)):
            findings.append(_on_gaps(source, group, gaps, geography))
    if not measures and not is_anchor:
        message = (
            f'"{source}" is not shown beside the estimates: for the areas and years of this run, it gives neither '
            "everyone, nor those under five, nor women aged 15-49."
        )
        findings.append(Finding("unused_evidence", "warning", message))
    return measures, findings


def _estimates(
    population: Measure, geography: Geography, group: Group, areas: Sequence[str], years: Sequence[int]
) -> FloatArray:
    """[draw, area, year]."""
    cells = np.outer([group.sex in (sex, "both") for sex in SEXES], [group.ages.contains(a) for a in population.ages])
    by_leaf = np.tensordot(population.draws, cells.astype(np.float32))[..., list(map(population.years.index, years))]
    position = {leaf: i for i, leaf in enumerate(population.areas)}
    sums = [by_leaf[:, [position[leaf] for leaf in geography.leaves_of(area)]].sum(axis=1) for area in areas]
    return np.stack(sums, axis=1)


def _total(rows: Rows, group: Group) -> float | None:
    """The sum of rows that make up the group exactly, if there are such. The widest are tried first."""

    def tiled(sex: str) -> float | None:
        total, age = 0.0, float(group.ages.start)
        while age < min(group.ages.stop, NOBODY_OLDER):
            fitting = [
                (a.stop, n) for (s, a), n in rows.items() if s == sex and a.start == age and group.ages.contains(a)
            ]
            if not fitting:
                return None
            age, people = max(fitting)
            total += people
        return total

    if (total := tiled(group.sex)) is not None or group.sex != "both":
        return total
    women, men = map(tiled, SEXES)
    return None if women is None or men is None else women + men


def _on_gaps(source: str, group: Group, gaps: Measure, geography: Geography) -> Finding:
    """For the last year, in the finest areas that have figures."""
    parents = {geography[area].parent for area in gaps.areas}
    finest = [a for a, area in enumerate(gaps.areas) if area not in parents]
    lower, median, upper = np.quantile(gaps.draws[:, finest, -1, 0, 0], [0.05, 0.5, 0.95], axis=0)
    inside = int(((lower <= 1e-5) & (upper >= -1e-5)).sum())
    most = [
        f"{geography[gaps.areas[finest[a]]].name} ({median[a]:+.1%})" for a in np.argsort(-abs(median))[:_MOST_NAMED]
    ]
    who = "everyone" if group == BUILT_IN_GROUPS["total"] else group.in_words
    message = (
        f'For {who} in {gaps.years[-1]}, "{source}" lies within the 90% intervals in {inside} of '
        f"{len(finest)} areas. The estimates differ from it most in {', '.join(most)}."
    )
    typical = float(np.median(median))
    is_alike = 1 / _FARTHEST < 1 + typical < _FARTHEST
    if not is_alike:
        message += " Check that it is in persons, and set its `unit` if not."
    return Finding("official_gap", "note" if is_alike else "warning", message, year=gaps.years[-1], value=typical)


def _on_unused(official: Official, geography: Geography) -> Iterator[Finding]:
    def is_shown(area: str, year: int) -> bool:
        """Itself, or in the sum for an area of the run other than the nation."""
        around: Sequence[str] = official.geography.ancestors(area)[:-1]
        is_own = area in geography and not geography[area].members
        return is_own or any(outer in geography and official.rows(outer, year) for outer in around)

    last_given = {area: year for year, areas in official.given.items() for area in areas}
    if names := [official.geography[area].name for area, year in last_given.items() if not is_shown(area, year)]:
        message = (
            f'The figures of "{official.source}" for {format_list(names)} are not shown beside the estimates, since '
            "the run has no such areas. Spell them as the censuses do."
        )
        yield Finding("unused_evidence", "warning", message)
    if others := sorted({*official.series["measure"]} - {"population"}):
        message = f'Only the population of "{official.source}" is used, and not its {format_list(others)}.'
        yield Finding("unused_evidence", "warning", message)
