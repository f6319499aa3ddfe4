"""The normal prior on the log variances, and how variances differ from one unit to another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.data import Observed
from popstore.models.denominator.terms import PACES, TRUE_GROUPS, Group, Term

# Prior medians of standard deviations in log shares, for a unit of a million people. They are round figures, tried on
# the censuses that the manual names. Those of rates are for a year, and for each pace: lasting, drifting and passing.
_RATES = {
    "migration": (0.007, 0.007, 0.006),
    "families": (0.002, 0.0014, 0.0014),
    "youth": (0.012, 0.0035, 0.0028),
    "broad": (0.002, 0.0014, 0.0014),
    "narrow": (0.0015, 0.0007, 0.0007),
    "youth_by_sex": (0.005, 0.002, 0.002),
    "broad_by_sex": (0.001, 0.0007, 0.0007),
    "mortality": (0.005, 0.0022, 0.0022),
    "fertility": (0.12, 0.04, 0.02),
}
_CENTRES = {
    **{f"{kind}_{pace}": sd for kind, sds in _RATES.items() for pace, sd in zip(PACES, sds, strict=True)},
    "past_migration": 0.008,
    "past_fertility": 0.04,
    "chance": 0.00015,
    "heaping_habit": 0.015,
    "ragged_habit": 0.008,
    "smooth_habit": 0.012,
    "exaggeration_habit": 0.04,
    "ragged": 0.007,
    "smooth": 0.008,
    "oldest": 0.02,
    "counting": 0.0007,
    "coverage": 0.015,
    "unreported_migration": 0.003,
}

_REFERENCE_SIZE = 1e6
_FEWEST = 300
# By group: how the log variance changes with log size, and how unsure that is.
_SIZE_SLOPE = np.array([-0.15, -0.25, 0, -1, -0.2, -1, -0.2])
_SIZE_SLOPE_SD = np.array([0.15, 0.15, 0.1, 0.01, 0.15, 0.01, 0.15])
# A unit's own log variance of lasting migration, passing migration and census errors, and the groups that each scales.
_OWN = 0.4 + 0.5 * np.eye(3)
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


def prior_for(terms: Sequence[Term], units: Sequence[Observed]) -> Prior:
    log_size = np.log([(unit.size + _FEWEST) / _REFERENCE_SIZE for unit in units])
    typical = np.median(log_size)
    groups = np.eye(len(Group))[[term.group for term in terms]]
    mean = 2 * np.log([_CENTRES[term.name] for term in terms]) + groups @ _SIZE_SLOPE * typical
    covariance = np.array([[_covariance(one, other) for one in terms] for other in terms])
    nested_sd = np.where(_SIZE_SLOPE == -1, 0.01, 0.7)
    return Prior(
        np.concatenate([mean, _SIZE_SLOPE, np.zeros(len(Group))]),
        block_diag(covariance, np.diag(_SIZE_SLOPE_SD**2), np.diag(nested_sd**2)),
        np.column_stack([log_size - typical, [unit.nested for unit in units]]),
        groups,
        _OWN,
        _OWN_LOADINGS,
    )


def _covariance(one: Term, other: Term) -> float:
    """A country that is high in one variance is likely to be high in those like it."""
    true = one.group in TRUE_GROUPS
    shared = 0.5**2
    if true != (other.group in TRUE_GROUPS):
        return shared
    shared += 0.7**2 * (one.kind == other.kind)
    if true:
        return shared + 0.7**2 + 0.5**2 * (one.pace == other.pace) + 0.8**2 * (one is other)
    # Countries differ far more in the quality of their counts, and a census tends to be like the one before.
    shared += 1.2**2
    if one.time is None or other.time is None:
        return shared + 0.8**2 * (one is other)
    alike = np.exp(-abs(one.time - other.time) / 20) * (1 + (one.kind == other.kind))
    return float(shared + 0.8**2 * alike + 0.4**2 * (one is other))
