"""`method: laplace`: draws from the linearised model, in two stages.

The hyperparameters come from their marginal posterior, by sampling-importance-resampling. Given them, the innovations
are normal, and are drawn by Matheron's rule.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import softmax

from popstore.demography.arrays import FloatArray
from popstore.demography.eigenvectors import reproducible_eigh
from popstore.errors import ModelError
from popstore.models.reconstruction.cohorts import is_possible
from popstore.models.reconstruction.linearisation import LinearModel, find_mode
from popstore.models.reconstruction.problem import Problem

_PROPOSALS = 800
_PROPOSAL_DEGREES = 5
# How many values of the hyperparameters are kept. Each costs a factorisation, so a few draws share one.
# With a hundred, the widths of intervals for vital rates varied by a fifth from seed to seed.
_RESAMPLED = 500


def laplace_draws(problem: Problem, draws: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray, float]:
    """Draws of the innovations and of `hyper`, and the effective size of the importance weights.

    The proposal is a multivariate Student-t at the mode, whose heavy tails cover those of the log variances.
    """
    linear, mode, _ = find_mode(problem)
    values, axes = reproducible_eigh(_negative_hessian(linear.log_marginal, mode))
    standard = rng.standard_normal((_PROPOSALS, len(mode)))
    standard /= np.sqrt(rng.chisquare(_PROPOSAL_DEGREES, (_PROPOSALS, 1)) / _PROPOSAL_DEGREES)
    proposals = mode + standard / np.sqrt(np.maximum(values, 0.1)) @ axes.T
    log_proposal = -(_PROPOSAL_DEGREES + len(mode)) / 2 * np.log1p((standard**2).sum(axis=1) / _PROPOSAL_DEGREES)
    weights = softmax(np.array([linear.log_marginal(hyper, curved=True) for hyper in proposals]) - log_proposal)

    # Systematic resampling.
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(_RESAMPLED) + rng.random()) / _RESAMPLED)
    hyper = proposals[np.minimum(chosen, _PROPOSALS - 1)]
    sizes = np.bincount(np.arange(draws) % _RESAMPLED, minlength=_RESAMPLED)
    innovations = np.concatenate(
        [_conditional_draws(linear, at, size, rng) for at, size in zip(hyper, sizes, strict=True) if size]
    )
    order = rng.permutation(draws)
    return innovations[order], np.repeat(hyper, sizes, axis=0)[order], float(1 / np.sum(weights**2))


def _negative_hessian(function: Callable[[FloatArray], float], mode: FloatArray, width: float = 0.3) -> FloatArray:
    """By central differences, wide enough to see the bulk of the distribution and not only its peak."""
    steps, top = width * np.eye(len(mode)), function(mode)

    def drop(step: FloatArray) -> float:
        return (2 * top - function(mode + step) - function(mode - step)) / width**2

    hessian = np.diag([drop(step) for step in steps])
    for i, j in itertools.combinations(range(len(mode)), 2):
        hessian[i, j] = hessian[j, i] = (drop(steps[i] + steps[j]) - drop(steps[i] - steps[j])) / 4
    return hessian


def _conditional_draws(linear: LinearModel, hyper: FloatArray, draws: int, rng: np.random.Generator) -> FloatArray:
    """Draw the innovations from their posterior given `hyper`, by Matheron's rule.

    For a prior draw x, counts y and a draw e of their errors, x + K (y + e - J x) is an exact posterior draw of the
    linear model, where J is the Jacobian and K the Kalman gain. This factorises only the covariance of the counts,
    which is far smaller than that of the innovations. Draws that empty a cohort are rejected.
    """
    problem, counts = linear.problem, linear.problem.counts
    jacobian, variance = linear.innovation_jacobian(hyper), linear.innovation_variance(hyper)
    factor = linear.cholesky_factor(hyper), True
    kept = np.empty((0, problem.size))
    for _ in range(100):
        wanted = draws - len(kept)
        prior = rng.standard_normal((wanted, problem.size)) * np.sqrt(variance)
        noise = rng.standard_normal((wanted, len(counts))) * np.sqrt(linear.count_variance(hyper))
        weighted = cho_solve(factor, (linear.target + noise - prior @ jacobian.T).T, check_finite=False).T
        innovations = prior + weighted @ jacobian * variance
        # A second step, from the true projection, takes out what the linear model missed.
        population = problem.population(problem.errors(innovations, hyper))
        possible = is_possible(population)
        residuals = counts.log_people + noise[possible] - np.log(counts.expected(population[possible]))
        residuals -= weighted[possible] * linear.count_variance(hyper)
        innovations = innovations[possible] + cho_solve(factor, residuals.T, check_finite=False).T @ jacobian * variance
        kept = np.concatenate([kept, innovations[is_possible(problem.population(problem.errors(innovations, hyper)))]])
        if len(kept) == draws:
            return kept
    raise ModelError(
        "The errors are too large for `method: laplace`: nearly all of its draws empty a cohort.",
        "Use `method: nuts`, or check the initial estimates against the censuses.",
    )
