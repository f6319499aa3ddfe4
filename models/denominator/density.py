"""The likelihood of the variances, with the true log shares integrated out (equation 11), and its derivatives.

Given its variances, a unit's evidence is normal but for coverage errors, which are a mixture of normals that is summed
exactly. They add one direction a census to the covariance, so Woodbury's identity gives every case from one inverse.
The curvature is the *average information* of Gilmour, Thompson and Cullis (1995), as in REML for mixed models.
`definition.py` has the same likelihood, plainly.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, product

import numpy as np
from scipy.linalg import lapack

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator import priors
from popstore.models.denominator.data import Observed
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.terms import Group, Term

# A unit's overall level has, in effect, a flat prior.
LEVEL_VARIANCE = 4.0
# Of one unit's censuses. More would make the cases too many to sum over, and are too unlikely to matter.
MOST_CENSUSES_OFF = 2


@dataclass(frozen=True)
class Covariances:
    """The terms over the observed part of the latent vector."""

    matrices: FloatArray  # [term, latent, latent]
    groups: FloatArray  # [term, group], 0 or 1
    coverage: IntArray  # The coverage term of each census.
    censuses: FloatArray  # [latent, census], 0 or 1

    @classmethod
    def of(cls, terms: Sequence[Term], matrices: FloatArray, n_censuses: int) -> Covariances:
        groups = np.array([term.group for term in terms])
        censuses = np.zeros((matrices.shape[1], n_censuses))
        censuses[: n_censuses * CELLS] = np.repeat(np.eye(n_censuses), CELLS, axis=0)
        coverage = np.flatnonzero(groups == Group.COVERAGE)[:n_censuses]
        return cls(matrices, np.eye(len(Group))[groups], coverage, censuses)

    def by_group(self, variances: FloatArray) -> FloatArray:
        """[group, latent, latent], without coverage."""
        return np.tensordot((self.groups.T * variances)[: Group.COVERAGE], self.matrices, 1)

    def of_units(self, by_group: FloatArray, scales: FloatArray) -> FloatArray:
        """[unit, latent, latent], without coverage."""
        is_cell = self.censuses.sum(axis=1)
        total = np.tensordot(scales[:, : Group.COVERAGE], by_group, 1)
        total += LEVEL_VARIANCE * np.outer(is_cell, is_cell)
        return total


def row_precision(unit: Observed, covariance: FloatArray) -> tuple[FloatArray, float]:
    """The inverse and log determinant of the covariance of a unit's rows."""
    whole = len(unit.columns) == len(covariance)
    rows = covariance.copy() if whole else covariance[np.ix_(unit.columns, unit.columns)]
    if unit.weights is not None:
        rows = unit.weights @ rows @ unit.weights.T
    rows.flat[:: len(rows) + 1] += unit.noise
    factor, failed = lapack.dpotrf(rows.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    log_determinant = 2 * np.log(factor.diagonal()).sum()
    lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverse = lower + lower.T
    inverse.flat[:: len(rows) + 1] /= 2
    return inverse, log_determinant


@lru_cache
def _cases(n_censuses: int) -> IntArray:
    """[case, census]: the ways in which a unit's censuses can be sound (0), off (1) or far off (2)."""
    cases = []
    for n_off in range(MOST_CENSUSES_OFF + 1):
        for places, classes in product(combinations(range(n_censuses), n_off), product((1, 2), repeat=n_off)):
            cases.append(np.zeros(n_censuses, int))
            cases[-1][list(places)] = classes
    return np.array(cases)


@dataclass(frozen=True)
class Coverage:
    """The posterior of coverage errors: a mixture of normals, with axes [unit, case, census...]."""

    weights: FloatArray
    means: FloatArray
    covariances: FloatArray
    variances: FloatArray  # of the prior
    learned_part: FloatArray  # How much of `variances` scales with the learned variance.
    log_evidence: FloatArray  # [unit], over what it would be without coverage errors

    @classmethod
    def given(cls, precision: FloatArray, score: FloatArray, usual: FloatArray, freedom: FloatArray) -> Coverage:
        """From the likelihood's `precision` and `score` for the errors at zero, and their `usual` variance."""
        cases = _cases(score.shape[1])
        multiple, addition = np.moveaxis(priors.COVERAGE_VARIANCES[cases], -1, 0)
        learned = usual[:, None] * multiple
        variances = learned + addition
        posterior = precision[:, None] + np.eye(score.shape[1]) / variances[..., None]
        covariances = np.linalg.inv(posterior)
        means = np.einsum("ukcd,ud->ukc", covariances, score)
        log_determinant = np.linalg.slogdet(posterior)[1] + np.log(variances).sum(axis=-1)
        log_weights = np.log(priors.COVERAGE_CHANCES[cases]).sum(axis=-1) + 0.5 * (
            np.einsum("ukc,uc->uk", means, score) - freedom[:, None] * log_determinant
        )
        log_evidence = np.logaddexp.reduce(log_weights, axis=1)
        weights = np.exp(log_weights - log_evidence[:, None])
        return cls(weights, means, covariances, variances, learned / variances, log_evidence)


def score_units(
    units: Sequence[Observed], covariances: Covariances, variances: FloatArray, by_group: FloatArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each unit's log likelihood, and its gradient [unit, term] and average information in the log variances.

    Log determinants are weighted by the unit's `freedom`, which restores what removing the family's mean took away.
    """
    precision = covariances.of_units(by_group, scales)
    pull = np.zeros(precision.shape[:2])
    log_likelihood = np.zeros(len(units))
    for i, unit in enumerate(units):
        inverse, log_determinant = row_precision(unit, precision[i])
        weighted = inverse @ unit.values
        log_likelihood[i] = -0.5 * (unit.values @ weighted + unit.freedom * log_determinant)
        if unit.weights is not None:
            inverse, weighted = unit.weights.T @ inverse @ unit.weights, weighted @ unit.weights
        pull[i, unit.columns] = weighted
        if len(inverse) == len(precision[i]):
            precision[i] = inverse
        else:
            precision[i] = 0
            precision[i][np.ix_(unit.columns, unit.columns)] = inverse

    freedom = np.array([unit.freedom for unit in units])
    own = variances * (scales @ covariances.groups.T)
    reach = precision @ covariances.censuses
    mixture = Coverage.given(
        covariances.censuses.T @ reach, pull @ covariances.censuses, own[:, covariances.coverage], freedom
    )
    mean = np.einsum("uk,ukc->uc", mixture.weights, mixture.means)
    within = np.einsum("uk,ukcd->ucd", mixture.weights, mixture.covariances)
    spread = mixture.means - mean[:, None]
    between = np.einsum("uk,ukc,ukd->ucd", mixture.weights, spread, spread)
    pull -= np.einsum("unc,uc->un", reach, mean)
    precision -= reach @ within @ reach.transpose(0, 2, 1)

    n_terms, size = covariances.matrices.shape[:2]
    parts = (pull @ covariances.matrices.reshape(-1, size).T).reshape(len(units), n_terms, size) * own[..., None]
    curvature = freedom[:, None, None] * precision - reach @ between @ reach.transpose(0, 2, 1)
    traces = curvature.reshape(len(units), -1) @ covariances.matrices.reshape(n_terms, -1).T
    gradient = 0.5 * (np.einsum("ujn,un->uj", parts, pull) - own * traces)

    unsure = 1 - np.einsum("ukcc->ukc", mixture.covariances) / mixture.variances
    by_case = mixture.learned_part * (mixture.means**2 / mixture.variances - freedom[:, None, None] * unsure)
    gradient[:, covariances.coverage] = 0.5 * np.einsum("uk,ukc->uc", mixture.weights, by_case)
    errors = np.einsum("uk,ukc->uc", mixture.weights, mixture.learned_part * mixture.means)
    parts[:, covariances.coverage] = errors[..., None] * covariances.censuses.T
    information = 0.5 * parts @ precision @ parts.transpose(0, 2, 1)
    return log_likelihood + mixture.log_evidence, gradient, information
