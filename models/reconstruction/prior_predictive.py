"""Draws of what no census informs: the prior itself, and the years after the last census.

Both use rejection sampling, since the prior gives no weight to a projection that empties a cohort (equation 2.14).
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models.reconstruction.cohorts import is_possible
from popstore.models.reconstruction.problem import Problem

_MOST_REDRAWS = 200
# Sevenfold. The exponential of an error whose variance is inverse-gamma has no mean, so without a cap one draw in
# thousands would decide the mean that is stored, and that other models use.
_MAX_ERROR = 2


def prior_draws(problem: Problem, draws: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Errors [draw, error] and hyperparameters [draw, parameter] from the prior."""
    errors, hyper = np.empty((draws, problem.size)), np.empty((draws, problem.hyper_size))
    alpha, beta = np.array([block.prior for block in problem.blocks]).T
    baseline, wanted = problem.blocks[0], np.arange(draws)
    for _ in range(_MOST_REDRAWS):
        log_variances = np.log(beta / rng.gamma(alpha, size=(len(wanted), len(alpha))))
        correlations = rng.logistic(size=(len(wanted), problem.hyper_size - len(alpha)))
        hyper[wanted] = np.concatenate([log_variances, correlations], axis=1)
        standard = rng.standard_normal((len(wanted), problem.size))
        standard[:, baseline.cells] = problem.count_noise(rng, (len(wanted), baseline.size))
        errors[wanted] = problem.errors(_capped(standard * problem.scales(hyper[wanted])), hyper[wanted])
        wanted = wanted[~is_possible(problem.population(errors[wanted]))]
        if not len(wanted):
            return errors, hyper
    raise ModelError(
        "The priors are so wide that nearly all of their draws empty a cohort.",
        "State smaller `errors`, above all for `migration`.",
    )


def extend_past_last_census(
    problem: Problem, observed: FloatArray, hyper: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """Errors [draw, error] for every step, given posterior draws of the innovations up to the last census.

    Later innovations are new normal draws, with each draw's own variances and correlations.
    """
    known = problem.to_last_census()
    if known.size == problem.size:
        return problem.errors(observed, hyper)
    errors, wanted = np.empty((len(hyper), problem.size)), np.arange(len(hyper))
    for _ in range(_MOST_REDRAWS):
        innovations = _capped(rng.standard_normal((len(wanted), problem.size)) * problem.scales(hyper[wanted]))
        for block, part in zip(problem.blocks, known.blocks, strict=True):
            innovations[:, block.offset : block.offset + part.size] = observed[wanted, part.cells]
        errors[wanted] = problem.errors(innovations, hyper[wanted])
        wanted = wanted[~is_possible(problem.population(errors[wanted]))]
        if not len(wanted):
            return errors
    raise ModelError(
        f"The errors are so large that some draws empty a cohort between {known.grid.years[-1]} and "
        f"{problem.grid.years[-1]}.",
        "Set an earlier `until`, or state smaller `errors` for `migration` with a larger `alpha`.",
    )


def _capped(innovations: FloatArray) -> FloatArray:
    return np.clip(innovations, -_MAX_ERROR, _MAX_ERROR)
