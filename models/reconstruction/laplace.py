"""The fast approximation: variances from the linear model's marginal, then errors from its normal conditional."""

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
from popstore.models.reconstruction.linearisation import Linear, most_probable
from popstore.models.reconstruction.problem import Problem

_PROPOSALS = 400
_PROPOSAL_DEGREES = 5
_GROUPS = 100


def laplace_draws(problem: Problem, draws: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray, float]:
    """Draws of the innovations and of `hyper`, and the effective number of distinct values of `hyper` proposed."""
    linear, mode, _ = most_probable(problem)
    values, curvatures = reproducible_eigh(_curvature(linear.log_marginal, mode))
    standard = rng.standard_normal((_PROPOSALS, len(mode)))
    standard /= np.sqrt(rng.chisquare(_PROPOSAL_DEGREES, (_PROPOSALS, 1)) / _PROPOSAL_DEGREES)
    proposals = mode + standard / np.sqrt(np.maximum(values, 0.1)) @ curvatures.T
    log_proposal = -(_PROPOSAL_DEGREES + len(mode)) / 2 * np.log1p((standard**2).sum(axis=1) / _PROPOSAL_DEGREES)
    weights = softmax(np.array([linear.log_marginal(hyper) for hyper in proposals]) - log_proposal)

    chosen = np.searchsorted(np.cumsum(weights), (np.arange(_GROUPS) + rng.random()) / _GROUPS)
    hyper = proposals[np.minimum(chosen, _PROPOSALS - 1)]
    sizes = np.bincount(np.arange(draws) % _GROUPS, minlength=_GROUPS)
    innovations = np.concatenate([_given(linear, at, size, rng) for at, size in zip(hyper, sizes, strict=True) if size])
    order = rng.permutation(draws)
    return innovations[order], np.repeat(hyper, sizes, axis=0)[order], float(1 / np.sum(weights**2))


def _curvature(function: Callable[[FloatArray], float], mode: FloatArray, width: float = 0.3) -> FloatArray:
    """Minus the Hessian, by differences wide enough to see the bulk of the distribution."""
    steps, top = width * np.eye(len(mode)), function(mode)

    def drop(step: FloatArray) -> float:
        return (2 * top - function(mode + step) - function(mode - step)) / width**2

    curvature = np.diag([drop(step) for step in steps])
    for i, j in itertools.combinations(range(len(mode)), 2):
        curvature[i, j] = curvature[j, i] = (drop(steps[i] + steps[j]) - drop(steps[i] - steps[j])) / 4
    return curvature


def _given(linear: Linear, hyper: FloatArray, draws: int, rng: np.random.Generator) -> FloatArray:
    """Draws of the prior, each moved to fit its own noisy copy of the censuses."""
    problem, counts = linear.problem, linear.problem.counts
    jacobian, variance = linear.over_innovations(hyper), linear.innovation_variance(hyper)
    factor = linear.factor(hyper), True
    kept = np.empty((0, problem.size))
    for _ in range(100):
        wanted = draws - len(kept)
        prior = rng.standard_normal((wanted, problem.size)) * np.sqrt(variance)
        noise = rng.standard_normal((wanted, len(counts))) * np.sqrt(linear.count_variance(hyper))
        pull = cho_solve(factor, (linear.target + noise - prior @ jacobian.T).T, check_finite=False).T
        innovations = prior + pull @ jacobian * variance
        # A second step, from the true projection, takes out what the linear model missed.
        population = problem.population(problem.errors(innovations, hyper))
        possible = is_possible(population)
        misses = counts.log_people + noise[possible] - np.log(counts.expected(population[possible]))
        misses -= pull[possible] * linear.count_variance(hyper)
        innovations = innovations[possible] + cho_solve(factor, misses.T, check_finite=False).T @ jacobian * variance
        kept = np.concatenate([kept, innovations[is_possible(problem.population(problem.errors(innovations, hyper)))]])
        if len(kept) == draws:
            return kept
    raise ModelError(
        "The errors are too large for `method: laplace`: nearly all of its draws empty a cohort.",
        "Use `method: nuts`, or check the initial estimates against the censuses.",
    )
