"""The posterior of the variances, by Laplace's method with the populations integrated out.

Parameters are shared by the country, or a unit's own. Units are independent given the shared ones, so each Newton
step takes time in proportion to their number.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.data import Observed
from popstore.models.denominator.density import Covariances, score_units
from popstore.models.denominator.priors import Prior
from popstore.progress import progress

_MOST_STEPS = 100
_LONGEST_STEP = 1.5
# In posterior standard deviations, for few units and for many.
_NEAR_ENOUGH = (0.1, 0.4)
# Of the average information, in any direction.
_LEAST_CURVATURE = 0.3
_VALUES_AT_ONCE = 250_000


@dataclass(frozen=True)
class Variances:
    """A normal approximation at a point, with Newton's step from it."""

    shared: FloatArray
    own: FloatArray  # [unit, parameter]
    log_density: float
    shared_precision: FloatArray  # marginal
    own_covariance: FloatArray  # [unit, parameter, parameter], given the shared
    own_slopes: FloatArray  # [unit, parameter, shared]
    shared_step: FloatArray
    own_step: FloatArray  # with the shared held still
    prior_pull: FloatArray  # The prior's gradient for the shared log variances, and 0 for the other shared parameters.

    @property
    def better_step(self) -> FloatArray:
        """`shared_step`, corrected for the logarithms. Without that, steps zigzag for long when units are many.

        Average information is the curvature in the variances themselves. In their logarithms the chain rule also takes
        away the likelihood's gradient, which near the mode is the opposite of the prior's.
        """
        ratios, axes = eigh(self.shared_precision + np.diag(self.prior_pull), self.shared_precision)
        return axes @ (axes.T @ self.shared_precision @ self.shared_step / np.maximum(ratios, _LEAST_CURVATURE))

    @property
    def distance(self) -> float:
        """How far off the mode seems to be, in posterior standard deviations: of the shared, or of a typical unit."""
        own = np.linalg.solve(self.own_covariance, self.own_step[..., None])[..., 0]
        shared = self.shared_step @ self.shared_precision @ self.shared_step
        return float(np.sqrt(max(shared, (own * self.own_step).sum(axis=1).mean())))

    def sample(self, rng: np.random.Generator, count: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Shared and own parameters, in mirrored pairs so that few draws balance."""
        shared_factor = np.linalg.cholesky(np.linalg.inv(self.shared_precision))
        own_factor = np.linalg.cholesky(self.own_covariance)
        for first in range(0, count, 2):
            shared = shared_factor @ rng.standard_normal(len(self.shared))
            own = self.own_slopes @ shared + np.einsum("uab,ub->ua", own_factor, rng.standard_normal(self.own.shape))
            for sign in (1, -1)[: count - first]:
                yield self.shared + sign * shared, self.own + sign * own


def batches(n_units: int, values_each: int) -> Iterator[slice]:
    width = max(1, _VALUES_AT_ONCE // values_each)
    return (slice(start, min(start + width, n_units)) for start in range(0, n_units, width))


def learn_variances(units: Sequence[Observed], covariances: Covariances, prior: Prior) -> tuple[Variances, int]:
    """The approximation at the mode, and the number of evaluations that it took to get there."""
    best = approximation_at(prior.mean, np.zeros((len(units), len(prior.own_covariance))), units, covariances, prior)
    length, steps = 1.0, 1
    # Standard deviations shrink with the root of the number of units, so this asks about the same precision of all.
    near_enough = np.clip(0.01 * len(units) ** 0.5, *_NEAR_ENOUGH)
    with progress("Learning the variances") as done:
        while best.distance > near_enough and steps < _MOST_STEPS and length > 1e-3:
            step = _shortened(best.better_step)
            own_step = _shortened(best.own_step) + best.own_slopes @ step
            trial = approximation_at(
                best.shared + length * step, best.own + length * own_step, units, covariances, prior
            )
            if trial.log_density > best.log_density:
                best, length = trial, min(1, 2 * length)
            else:
                length /= 3
            steps += 1
            done(steps)
    return best, steps


def _shortened(step: FloatArray) -> FloatArray:
    return step / np.maximum(1, np.abs(step).max(axis=-1, keepdims=True) / _LONGEST_STEP)


def approximation_at(
    shared: FloatArray, own: FloatArray, units: Sequence[Observed], covariances: Covariances, prior: Prior
) -> Variances:
    n_terms = len(prior.groups)
    variances = np.exp(shared[:n_terms])
    by_group, scales = covariances.by_group(variances), prior.group_scales(shared, own)
    precision, own_precision = np.linalg.inv(prior.covariance), np.linalg.inv(prior.own_covariance)
    gradient, own_gradient = precision @ (prior.mean - shared), -own @ own_precision
    log_density = 0.5 * (gradient @ (shared - prior.mean) + (own_gradient * own).sum())
    prior_pull = np.where(np.arange(len(shared)) < n_terms, gradient, 0)
    loadings = prior.groups @ prior.own_loadings
    own_covariance, own_slopes = np.empty((*own.shape, own.shape[1])), np.empty((*own.shape, len(shared)))

    for batch in batches(len(units), covariances.matrices[0].size):
        likelihood, score, information = score_units(units[batch], covariances, variances, by_group, scales[batch])
        # [unit, term, shared]: how each of a unit's log variances moves with the shared parameters.
        identity = np.broadcast_to(np.eye(n_terms), information.shape)
        jacobian = np.concatenate([identity, *(x[:, None, None] * prior.groups for x in prior.covariates[batch].T)], 2)
        weighted = information @ jacobian
        cross = loadings.T @ weighted
        own_covariance[batch] = np.linalg.inv(own_precision + loadings.T @ information @ loadings)
        own_slopes[batch] = -own_covariance[batch] @ cross
        own_gradient[batch] += score @ loadings
        log_density += likelihood.sum()
        gradient += np.tensordot(score, jacobian, 2) + np.tensordot(own_gradient[batch], own_slopes[batch], 2)
        precision += np.tensordot(jacobian, weighted, ([0, 1], [0, 1]))
        precision += np.tensordot(cross, own_slopes[batch], ([0, 1], [0, 1]))

    step = np.linalg.solve(precision, gradient)
    own_step = np.einsum("uab,ub->ua", own_covariance, own_gradient)
    return Variances(shared, own, log_density, precision, own_covariance, own_slopes, step, own_step, prior_pull)
