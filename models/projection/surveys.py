"""Surveys' estimates of total fertility, weighed against what the census's children say."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import format_list
from popstore.evidence.rounds import Round
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.projection.adjustment import quotient
from popstore.models.projection.base import Base
from popstore.models.projection.stages import Projector

# The relative error of an area's fertility when read from a census's children, who are often missed or made older.
_CHILD_WOMAN_ERROR = 0.15
# How far an area's log fertility drifts from the nation's in a year, which makes an old survey count for less.
_YEARLY_DRIFT = 0.015
# A census's error in children is largest for infants, and gone by this age.
_WELL_COUNTED_FROM = 10


def with_surveyed_fertility(projector: Projector, base: Base, inputs: Inputs) -> tuple[Projector, Base, list[Finding]]:
    """Each area's level of fertility as the inverse-variance mean of its present level and a survey's, in logs.

    The survey is the nearest in time that tells the area from others, since old ones would outvote it. It tells only
    how its areas differ, so the nation's births stay as they were. Areas with fertility under `assumptions` keep it.
    """
    geography, start = projector.grid.geography, projector.grid.years[0]
    leaves, used = geography.leaves, []
    findings: list[Finding] = []
    is_free = np.array([leaf == geography.country or not projector.vital.has_own("fertility", leaf) for leaf in leaves])
    first = projector.cycle(base.population, start)[-1]
    # A survey asks the women who live in an area, whereas Feeney's rates leave its internal migrants out.
    women = (first.frame.population_in + first.frame.population_out)[:, :, 0] / 2
    by_age = quotient(first.frame.births_by_mother, women, first.rates.fertility * projector.grid.step)
    births, tfr = first.frame.births.sum(axis=-1) + 1e-9, by_age.sum(axis=-1) + 1e-9
    rounds: list[Round] = []
    for survey in inputs.surveys:
        own, found = survey.rounds("tfr", [frozenset([leaf]) for leaf in leaves], -math.inf, math.inf)
        rounds, findings = rounds + own, findings + found
        if own:
            used.append(f'"{survey.source}"')
        elif not found:
            message = f'"{survey.source}" has no total fertility, which is all that a projection takes from a survey.'
            findings.append(Finding("unused_evidence", "warning", message))
    if not used:
        return projector, base, findings
    log_factor = np.zeros_like(births)
    for one in sorted(rounds, key=lambda one: -abs(start - one.time)):
        members = np.array([[leaf in area for leaf in leaves] for area in one.areas], dtype=float)
        born = births @ members.T
        gap = one.log_values - np.log(born / ((births / tfr) @ members.T))
        gap -= np.average(gap, axis=1, weights=born, keepdims=True)
        variance = one.variance + _YEARLY_DRIFT**2 * abs(start - one.time)
        weight = _CHILD_WOMAN_ERROR**2 / (_CHILD_WOMAN_ERROR**2 + variance)
        # It replaces only what it can tell: not how the parts of its areas differ, nor all of them from the rest.
        so_far = (births * log_factor) @ members.T / born
        log_factor += (weight * gap - so_far + np.average(so_far, axis=1, weights=born, keepdims=True)) @ members
    factor = np.exp(log_factor)
    factor *= (births @ is_free / np.maximum((births * factor) @ is_free, 1e-9))[:, None]
    factor = np.where(is_free, factor, 1)
    means = factor.mean(axis=0)
    most = int(np.abs(np.log(means)).argmax())
    message = (
        f"Areas' fertility follows {format_list(used)}, weighed against the base population's children. That changes "
        f"it most in {geography[leaves[most]].name}, by {means[most] - 1:+.0%}. Child mortality is not used."
    )
    is_from_children = isinstance(projector.fertility_levels, np.ndarray)
    if base.origin == "census" and is_from_children:
        base = _with_children_corrected(base, factor)
        message += f" The census's children under {_WELL_COUNTED_FROM} are corrected to agree."
    findings.append(Finding("evidence_weight", "note", message, leaves[most], value=float(means[most] - 1)))
    return replace(projector, fertility_levels=projector.fertility_levels * factor[..., None]), base, findings


def _with_children_corrected(base: Base, factor: FloatArray) -> Base:
    """If the children counted gave the wrong fertility, they were miscounted, by `factor` [draw, leaf] at birth.

    Left as they are, they would jump to meet the first projected births. The nation keeps its number at every age.
    """
    middles = np.array([age.start + base.grid.step / 2 for age in base.grid.ages])
    people = base.population * factor[..., None, None] ** np.maximum(1 - middles / _WELL_COUNTED_FROM, 0)
    nation = quotient(base.population.sum(axis=1, keepdims=True), people.sum(axis=1, keepdims=True), 1.0)
    return replace(base, population=people * nation)
