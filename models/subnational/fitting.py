"""Fitting the model, exactly or approximately."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.models.inference.sampling import density_sampler, fit_by_nuts, laplace_fit
from popstore.models.subnational import kernels, outputs
from popstore.models.subnational.checks import notes
from popstore.models.subnational.components import components
from popstore.models.subnational.density import Density
from popstore.models.subnational.laplace import approximate
from popstore.models.subnational.problem import Problem

# R-hat also judges each draw's distance from the median, whose autocorrelation only halves with each transition.
_THIN = 4


def fit_problem(problem: Problem) -> Fit:
    settings = problem.settings
    density = Density(problem)
    rng = np.random.default_rng([settings.seed, 0])
    approximation = approximate(density, rng)
    if settings.method == "laplace":
        measures = _measures(density, *approximation.draw(settings.draws, rng))
        fit = laplace_fit(measures, found_mode=approximation.converged)
    else:
        log_density = partial(kernels.whitened_log_density, density.terms, approximation.whitening)
        sampler = density_sampler(log_density, np.zeros(approximation.size), jitter=1.0)
        fit = fit_by_nuts(
            sampler, settings, lambda draws: _measures(density, *approximation.at(draws["position"])), thin=_THIN
        )
    return replace(fit, findings=(*fit.findings, *problem.findings, *notes(problem, fit.measure("population"))))


def _measures(density: Density, log_sds: FloatArray, parameters: FloatArray) -> tuple[Measure, ...]:
    problem = density.problem
    sds = dict(zip(problem.sds, np.exp(log_sds).T, strict=True))
    forward, national = np.random.default_rng([problem.settings.seed, 1]).spawn(2)
    parts = components(problem, density.packing.unpack(parameters), sds, forward)
    return outputs.measures(problem, parts, sds, national)
