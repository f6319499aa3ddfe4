"""Each area's child mortality beside the nation's, from the latest survey: a Fay-Herriot model (equations 16 and 17).

A census counts the children who survived, so mortality tells little about how many there are. What it does tell is
how many births it took to leave them, and how many of the area's deaths are theirs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import EVENT_MEASURES
from popstore.demography.measures import Measure
from popstore.evidence.rounds import Ground, Round
from popstore.evidence.surveys import Survey
from popstore.findings import Finding
from popstore.models.denominator.grid import AGES
from popstore.models.national import National

# The prior of the standard deviation of log mortality between areas: its median, and the spread of its own log.
_USUAL_SD, _SD_SPREAD = 0.25, 0.5
# What a survey cannot see: differences within its areas, and change since the years that it describes.
_UNSEEN_SD = 0.1
# Most infants who die do so within a month. So this part of their deaths is past when those under one are counted.
_DEAD_BY_THE_COUNT = 0.75


def latest_round(
    surveys: Sequence[Survey], units: Sequence[Ground], span: tuple[float, float]
) -> tuple[Round | None, list[Finding]]:
    """The last survey, in the measure that it has for most areas. Under-five mortality rests on more deaths."""
    found = [
        (survey.source, measure, *survey.rounds(measure, units, *span))
        for measure in ("under_5_mortality", "infant_mortality")
        for survey in surveys
    ]
    rounds = [(source, measure, one) for source, measure, of_source, _ in found for one in of_source]
    if not rounds:
        return None, [finding for *_, of_source in found for finding in of_source]
    source, chosen, last = max(rounds, key=lambda each: (each[2].end, len(each[2].areas)))
    findings = [finding for _, measure, _, of_source in found if measure == chosen for finding in of_source]
    message = (
        f'Child mortality by area is from the {chosen} of "{source}" for {last.span}, '
        f"in {len(last.areas)} areas. No other estimate of mortality is used."
    )
    return last, [*findings, Finding("survey_mortality", "note", message)]


def relative_mortality(survey: Round, leaves: Sequence[str], draws: int, rng: np.random.Generator) -> FloatArray:
    """[draw, leaf]: the ratio to the typical area. Noisy estimates are drawn towards one, by as much as they need."""
    log_sds = np.linspace(-3, 3, 61)
    between = (_USUAL_SD * np.exp(_SD_SPREAD * log_sds))[:, None] ** 2
    precision = 1 / (between + survey.variance)
    gaps = survey.log_values - (precision @ survey.log_values / precision.sum(axis=1))[:, None]
    log_density = (np.log(precision) - precision * gaps**2).sum(axis=1) - np.log(precision.sum(axis=1)) - log_sds**2
    chosen = rng.choice(len(log_sds), draws, p=softmax(log_density / 2))

    trust = (between * precision)[chosen]
    by_area = trust * gaps[chosen] + np.sqrt(trust * survey.variance) * rng.standard_normal(trust.shape)
    log_ratios = np.sqrt(between[chosen]) * rng.standard_normal((draws, len(leaves)))
    position = {leaf: i for i, leaf in enumerate(leaves)}
    for a, area in enumerate(survey.areas):
        log_ratios[:, [position[leaf] for leaf in area]] = by_area[:, a, None]
    return np.exp(log_ratios + _UNSEEN_SD * rng.standard_normal(log_ratios.shape))


def accounts(
    survey: Round, measures: Mapping[str, Measure], national: National, rng: np.random.Generator
) -> dict[str, Measure]:
    """Those of a fit's `measures` that change when each area has its own child mortality. The nation's do not.

    Where more infants die, the same children took more births. Net migrants take up what is left of the accounts.
    """
    calendar, surviving = EVENT_MEASURES["births"], EVENT_MEASURES["surviving_infants"]
    if surviving not in measures:
        return {}
    population = measures["population"]
    before = {name: measure.draws[..., 0, 0] for name, measure in measures.items() if name != "population"}
    ratios = relative_mortality(survey, population.areas, len(population.draws), rng)[..., None]
    ratios = ratios * _nation(before[calendar]) / _nation(ratios * before[calendar])  # [draw, leaf, year]
    dying = np.minimum(ratios * (1 - _nation(before[surviving]) / _nation(before[calendar])), 0.5)

    def shared_out(name: str, by: FloatArray) -> FloatArray:
        return by * _nation(before[name]) / _nation(by)

    per_infant = 1 / (1 - _DEAD_BY_THE_COUNT * dying)
    after = {calendar: shared_out(calendar, before[calendar] * per_infant)}
    after[surviving] = shared_out(surviving, after[calendar] * (1 - dying))
    if "deaths" in before:
        windows = [national.window((year or 0) + 1.0) for year in population.years[:-1]]
        rates = np.array([national.mortality(*window, SEXES, AGES).mean(axis=0)[:, 0] for window in windows])
        of_children = np.minimum((population.draws[:, :, :-1, :, 0] * rates).sum(axis=-1), before["deaths"])
        after["deaths"] = shared_out("deaths", before["deaths"] + (ratios[..., :-1] - 1) * of_children)
        after["births"] = shared_out("births", before["births"] * per_infant[..., :-1])
        natural_increase = after["births"] - after["deaths"] - before["births"] + before["deaths"]
        after["net_migrants"] = before["net_migrants"] - natural_increase
    return {
        name: replace(measures[name], draws=values.astype(np.float32)[..., None, None])
        for name, values in after.items()
    }


def _nation(by_area: FloatArray) -> FloatArray:
    return np.maximum(by_area.sum(axis=1, keepdims=True, dtype=np.float64), 1e-30)
