"""Judging each proxy and survey on the group that it tells of, beside the two rules that need no model."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.evidence.proxies import Proxy
from popstore.evidence.tabulations import Shape
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.validation.areas import Areas
from popstore.settings import RunSettings

_CHILDREN = BUILT_IN_GROUPS["under_5"]
# The change rule needs a figure from about the time of the census that it carries forward.
_YEARS_FROM_CENSUS = 3


def known_before(inputs: Inputs, date: datetime.date, anchor: str | None) -> tuple[Inputs, list[Finding]]:
    """With only the proxies' and surveys' figures whose periods had ended by `date`."""
    proxies = tuple(early for proxy in inputs.proxies if (early := proxy.before(date)).reports.height)
    surveys = tuple(ended for survey in inputs.surveys if (ended := survey.before(date)).estimates.height)
    known = replace(inputs, proxies=proxies, surveys=surveys)
    findings = [
        Finding("unused_evidence", "note", f'"{source}" has nothing from before {date}, so this test leaves it out.')
        for source in followed_groups(inputs)
        if source not in followed_groups(known)
    ]
    for proxy in proxies:
        if proxy.is_estimate or proxy.keys.coverage:
            what = "These estimates" if proxy.is_estimate else "Its `coverage`"
            message = f'"{proxy.source}": {what} may have been made after the census, which would flatter the scores.'
            findings.append(Finding("evidence_hindsight", "warning", message))
    if anchor in inputs.official:
        message = (
            f'"{anchor}", the run\'s `anchor`, may have been revised after the census. That would flatter the errors '
            "in persons and in the nation, but not those in shares."
        )
        findings.append(Finding("evidence_hindsight", "warning", message))
    return known, findings


def on_amendment(settings: RunSettings) -> list[Finding]:
    """The code under `amend` has no dates by which to cut it, and was written for a model of all the censuses."""
    if not getattr(settings, "amend", None):
        return []
    message = (
        "The code under `amend` runs unchanged without the held-out census. Later figures in it flatter the scores. "
        "The model also ends at the last census that is left, so an index such as [-1] may mean an earlier year."
    )
    return [Finding("evidence_hindsight", "warning", message)]


def followed_groups(inputs: Inputs) -> dict[str, Group]:
    """By source, the people that a census can check it on. Births and fertility show in the children under five."""
    groups = {proxy.source: proxy.keys.group for proxy in inputs.proxies}
    groups = {source: _CHILDREN if group.event else group for source, group in groups.items()}
    return groups | {survey.source: _CHILDREN for survey in inputs.surveys}


def without(inputs: Inputs, source: str) -> Inputs:
    return replace(
        inputs,
        proxies=tuple(proxy for proxy in inputs.proxies if proxy.source != source),
        surveys=tuple(survey for survey in inputs.surveys if survey.source != source),
    )


def nearest_cells(group: Group, shape: Shape) -> tuple[FloatArray, Shape]:
    """The cells [sex, age] of a census that come nearest to making up `group`, and the one cell that is their sum."""
    stops = [age.end or age.start + 15 for age in shape.ages]
    inside = np.array(
        [
            (min(stop, group.ages.stop) - max(age.start, group.ages.start)) / (stop - age.start)
            for age, stop in zip(shape.ages, stops, strict=True)
        ]
    )
    ages = np.flatnonzero(inside >= min(0.5, inside.max()))
    sexes = (group.sex,) if group.sex in shape.sexes else shape.sexes
    cells = np.outer(np.isin(shape.sexes, sexes), np.isin(np.arange(len(inside)), ages))
    span = AgeGroup(shape.ages[ages[0]].start, shape.ages[ages[-1]].end)
    return cells.astype(float), Shape(sexes if len(sexes) == 1 else ("both",), (span,))


def simple_rules(
    proxy: Proxy, geography: Geography, areas: Areas, base: FloatArray, base_time: float
) -> Iterator[tuple[str, FloatArray]]:
    """Each rule's people by area, up to a constant. `base` is the group at the census of `base_time`.

    The *level* rule shares the group out as the proxy's last year is shared. The *change* rule multiplies the census
    by the proxy's change since then. An area without figures keeps its share, and those with joint ones move together.
    """
    units = [frozenset(geography.leaves[leaf] for leaf in leaves) for leaves in areas.values()]
    rounds, _ = proxy.rounds(units, -np.inf, np.inf)
    if not rounds:
        return
    first, last = min(rounds, key=lambda one: abs(one.time - base_time)), rounds[-1]
    place = {leaf: u for u, unit in enumerate(units) for leaf in unit}
    members = {area: sorted({place[leaf] for leaf in area}) for area in last.areas}
    now = dict(zip(last.areas, np.exp(last.log_values), strict=True))
    starts = {"level": {area: base[own].sum() for area, own in members.items()}}
    if first is not last and abs(first.time - base_time) <= _YEARS_FROM_CENSUS:
        starts["change"] = dict(zip(first.areas, np.exp(first.log_values), strict=True))
    for rule, then in starts.items():
        moved, has_figures = base.copy(), np.zeros(len(base), bool)
        for area in (area for area in now if then.get(area)):
            moved[members[area]] *= now[area] / then[area]
            has_figures[members[area]] = True
        if moved[has_figures].sum():
            moved[has_figures] *= base[has_figures].sum() / moved[has_figures].sum()
            yield rule, moved
