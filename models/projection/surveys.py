"""Surveys' estimates of total fertility, weighed against what the census's children say."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.projection.stages import Projector

# The relative error of an area's fertility when read from a census's children, who are often missed or made older.
_CHILD_WOMAN_ERROR = 0.15
# How far an area's log fertility drifts from the nation's in a year, which makes an old survey count for less.
_YEARLY_DRIFT = 0.015


def with_surveyed_fertility(
    projector: Projector, population: FloatArray, inputs: Inputs
) -> tuple[Projector, list[Finding]]:
    """Each area's level of fertility as the inverse-variance mean of its present level and the surveys', in logs.

    A survey tells only how areas differ, so the nation's births stay as they were. Areas with fertility of their own
    under `assumptions` keep it.
    """
    geography, start = projector.grid.geography, projector.grid.years[0]
    leaves, findings, used = geography.leaves, [], []
    is_free = np.array([leaf == geography.country or not projector.vital.has_own("fertility", leaf) for leaf in leaves])
    frame = projector.cycle(population, start)[-1]
    births, tfr = frame.frame.births.sum(axis=-1), projector.grid.step * frame.rates.fertility.sum(axis=-1) + 1e-9
    weighted, precision = np.zeros_like(births), np.full(len(leaves), _CHILD_WOMAN_ERROR**-2)
    for survey in inputs.surveys:
        rounds, found = survey.rounds("tfr", [frozenset([leaf]) for leaf in leaves], -math.inf, math.inf)
        findings += found
        for one in rounds:
            members = np.array([[leaf in area for leaf in leaves] for area in one.areas], dtype=float)
            born = births @ members.T + 1e-9
            gap = one.log_values - np.log(born / ((births / tfr) @ members.T + 1e-9))
            gap -= np.average(gap, axis=1, weights=born, keepdims=True)
            weight = 1 / (one.variance + _YEARLY_DRIFT**2 * abs(start - one.time))
            weighted, precision = weighted + (gap * weight) @ members, precision + weight @ members
        if rounds:
            used.append(f'"{survey.source}"')
        elif not found:
            message = f'"{survey.source}" has no total fertility, which is all that a projection takes from a survey.'
            findings.append(Finding("unused_evidence", "warning", message))
    if not used:
        return projector, findings
    factor = np.exp(weighted / precision)
    factor *= (births @ is_free / np.maximum((births * factor) @ is_free, 1e-9))[:, None]
    factor = np.where(is_free, factor, 1)
    means = factor.mean(axis=0)
    most = int(np.abs(np.log(means)).argmax())
    message = (
        f"Areas' fertility follows {format_list(used)}, weighed against the base population's children. That changes "
        f"it most in {geography[leaves[most]].name}, by {means[most] - 1:+.0%}. Child mortality is not used."
    )
    findings.append(Finding("evidence_weight", "note", message, leaves[most], value=float(means[most] - 1)))
    return replace(projector, fertility_levels=projector.fertility_levels * factor[..., None]), findings
