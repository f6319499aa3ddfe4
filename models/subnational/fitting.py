"""Fitting the model, exactly or approximately."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.models.inference.own_definition import fit_by_pymc
from popstore.models.inference.sampling import Draws, density_sampler, fit_by_nuts, laplace_fit
from popstore.models.subnational import kernels, outputs
from popstore.models.subnational.checks import notes
from popstore.models.subnational.components import Arrays, components
from popstore.models.subnational.density import Density
from popstore.models.subnational.laplace import approximate
from popstore.models.subnational.problem import Problem
from popstore.models.subnational.reliability import with_reliabilities

# R-hat also judges each draw's distance from the median, whose autocorrelation only halves with each transition.
# That is so however long a trajectory is, so many of 15 steps serve better than fewer of 31.
_THIN, _DEPTH = 7, 4


def fit_problem(stated: Problem, *, as_counted: bool = False) -> Fit:
    """With `as_counted`, the only measure is the population as a further census would count it."""
    problem = with_reliabilities(stated)
    fit = _by_pymc(problem) if problem.settings.method == "pymc" else _in_whitened_coordinates(Density(problem))
    population = fit.measure("population")
    return replace(
        fit,
        measures=(outputs.as_counted(population, problem),) if as_counted else fit.measures,
        findings=(*fit.findings, *problem.findings, *notes(stated, float(problem.net_slopes[1]), population)),
    )


def _in_whitened_coordinates(density: Density) -> Fit:
    settings = density.problem.settings
    rng = np.random.default_rng([settings.seed, 0])
    approximation = approximate(density, rng)

    def measures(log_sds: FloatArray, parameters: FloatArray) -> tuple[Measure, ...]:
        sds = dict(zip(density.problem.sds, np.exp(log_sds).T, strict=True))
        return _measures(density.problem, density.packing.unpack(parameters), sds)

    if settings.method == "laplace":
        return laplace_fit(measures(*approximation.draw(settings.draws, rng)), found_mode=approximation.converged)
    log_density = partial(kernels.whitened_log_density, density.terms, approximation.whitening)
    sampler = density_sampler(log_density, np.zeros(approximation.size), jitter=1.0, first_depth=_DEPTH)
    return fit_by_nuts(sampler, settings, lambda draws: measures(*approximation.at(draws["position"])), thin=_THIN)


def _by_pymc(problem: Problem) -> Fit:
    from popstore.models.subnational.definition import define

    def measures(draws: Draws) -> tuple[Measure, ...]:
        sds = {name: draws[f"sd_{name}"] for name in problem.sds}
        return _measures(problem, {name: draws[name] for name in problem.shapes}, sds)

    names = [*problem.shapes, *(f"sd_{name}" for name in problem.sds)]
    # The definition's parameters are populations, and those of one cohort move almost as one.
    return fit_by_pymc(define(problem), names, problem.settings, measures, correlated=True)


def _measures(problem: Problem, parameters: Arrays, sds: Arrays) -> tuple[Measure, ...]:
    forward, national = np.random.default_rng([problem.settings.seed, 1]).spawn(2)
    return outputs.measures(problem, components(problem, parameters, sds, forward), sds, national)
