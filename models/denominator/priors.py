"""The prior on the terms' variances: what other countries suggest, before this one's censuses are seen.

Log variances are normal (equations 9 and 10). Their means depend on the size of the units and on how young the nation
is. Their covariance says that a country high in one variance is likely to be high in those like it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.data import Evidence
from popstore.models.denominator.grid import AGES
from popstore.models.denominator.terms import TRUE_GROUPS, Group, Term

# Standard deviations are stated for a unit of a million people, in a nation of whom a quarter are under 15.
_REFERENCE_SIZE, _REFERENCE_YOUTH = 1e6, 0.25
FEWEST_PEOPLE = 300  # Added to every size, so that a hamlet's variances stay finite.
# By group: how far a country's slope of log variance on log size may be from the usual one.
# The luck of small numbers has a variance of one over the size, so its slope is known.
_SIZE_SLOPE_SD = np.array([0.15, 0.15, 0.1, 0.01, 0.15, 0.01, 0.15])
_NESTED_SD = np.array([0.7, 0.7, 0.7, 0.01, 0.7, 0.01, 0.7])
# A unit's own log variance of lasting migration, passing migration and census errors, and the groups that each scales.
_OWN_COVARIANCE = 0.4 + 0.5 * np.eye(3)
_OWN_LOADINGS = np.array([[1, 0, 0], [0, 1, 0], [0.2, 0.2, 0.2], [0, 0, 0], [0, 0, 1], [0, 0, 0], [0, 0, 1]])

# A census of a unit is sound, off or far off: the chance of each, and its coverage variance as (multiple, addition).
COVERAGE_CHANCES = np.array([0.93, 0.06, 0.01])
COVERAGE_VARIANCES = np.array([(1, 0), (16, 0), (16, 0.35**2)])


@dataclass(frozen=True)
class Prior:
    """Shared parameters are the terms' log variances, then by group a slope on size and a step for nested units."""

    mean: FloatArray
    covariance: FloatArray
    covariates: FloatArray  # [unit, 2]
    groups: FloatArray  # [term, group], 0 or 1
    own_covariance: FloatArray
    own_loadings: FloatArray  # [group, own parameter]

    def group_scales(self, shared: FloatArray, own: FloatArray) -> FloatArray:
        """[unit, group]: by how much each unit multiplies the variances."""
        effects = shared[len(self.groups) :].reshape(2, len(Group))
        return np.exp(self.covariates @ effects + own @ self.own_loadings.T)


@dataclass(frozen=True)
class Hyperprior:
    """A country's prior as a linear mixed model over countries, whose coefficients and variances are to be learned.

    The mean is the sum of `predictors`, each times its coefficient. The covariance is `fixed`, plus the sum of
    `likenesses`, each times its variance.
    """

    predictors: Mapping[str, FloatArray]  # Each is [shared parameter].
    likenesses: Mapping[str, FloatArray]  # Each is [shared parameter, shared parameter].
    fixed: FloatArray
    covariates: FloatArray
    groups: FloatArray

    @classmethod
    def of(cls, terms: Sequence[Term], evidence: Evidence) -> Hyperprior:
        log_size = np.log([(unit.size + FEWEST_PEOPLE) / _REFERENCE_SIZE for unit in evidence.units])
        typical = np.median(log_size)
        groups = np.eye(len(Group))[[term.group for term in terms]]
        effects = np.zeros(2 * len(Group))

        predictors = {term.name: np.append([one.name == term.name for one in terms], effects) for term in terms}
        for group in Group:
            name, members = group.name.lower(), groups[:, group]
            predictors[f"size:{name}"] = np.append(typical * members, np.arange(len(effects)) == group)
            predictors[f"youth:{name}"] = np.append(youth(evidence) * members, effects)

        likenesses = {name: np.pad(matrix, (0, len(effects))) for name, matrix in _likenesses(terms).items()}
        fixed = block_diag(np.zeros((len(terms),) * 2), np.diag(_SIZE_SLOPE_SD**2), np.diag(_NESTED_SD**2))
        covariates = np.column_stack([log_size - typical, [unit.nested for unit in evidence.units]])
        return cls(predictors, likenesses, fixed, covariates, groups)

    def prior(self, coefficients: Mapping[str, float], variances: Mapping[str, float]) -> Prior:
        mean = np.sum([coefficients[name] * values for name, values in self.predictors.items()], axis=0)
        covariance = self.fixed + sum(variances[name] * matrix for name, matrix in self.likenesses.items())
        return Prior(mean, covariance, self.covariates, self.groups, _OWN_COVARIANCE, _OWN_LOADINGS)


def youth(evidence: Evidence) -> float:
    """The share under 15 at the last census, less a quarter, in tens of points: -1 in Japan, and 2 in Kenya.

    It stands in for much else: young nations have rougher censuses, and fertility that differs more between areas.
    It is kept within the range of the countries that were learned from.
    """
    under_15 = evidence.structure[-1].reshape(-1, len(AGES))[:, :3].sum()
    return float(np.clip((under_15 - _REFERENCE_YOUTH) / 0.1, -1.3, 2))


def _likenesses(terms: Sequence[Term]) -> dict[str, FloatArray]:
    """[term, term] for each way in which two terms' variances can rise and fall together from country to country."""

    def same(*labels: object) -> FloatArray:
        return np.array([[one == other for one in labels] for other in labels], float)

    is_true = np.array([term.group in TRUE_GROUPS for term in terms])
    true, error = np.outer(is_true, is_true), np.outer(~is_true, ~is_true)
    kind, pace, itself = same(*(t.kind for t in terms)), same(*(t.pace for t in terms)), np.eye(len(terms))
    # A census tends to be like the one before.
    times = np.array([np.nan if term.time is None else term.time for term in terms])
    near = np.nan_to_num(np.exp(-np.abs(times[:, None] - times) / 20))
    return {
        "all": np.ones_like(itself),
        "true": 1.0 * true,
        "true_kind": true * kind,
        "true_pace": true * pace,
        "true_term": true * itself,
        "error": 1.0 * error,
        "error_kind": error * kind,
        "error_term": error * itself,
        "census": near,
        "census_kind": near * kind,
    }
