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
from popstore.models.subnational.density import System
from popstore.models.subnational.laplace import approximate
from popstore.models.subnational.problem import Problem

# A draw's distance from the median halves its correlation with each transition, and R-hat looks at that too.
_THIN = 4


def fit_problem(problem: Problem) -> Fit:
    settings = problem.settings
    system = System(problem)
    rng = np.random.default_rng([settings.seed, 0])
    approximation = approximate(system, rng)
    if settings.method == "laplace":
        measures = _measures(system, *approximation.draw(settings.draws, rng))
        fit = laplace_fit(measures, found_mode=approximation.settled)
    else:
        density = partial(kernels.whitened_log_density, system.terms, approximation.whitening)
        sampler = density_sampler(density, np.zeros(approximation.size), jitter=1.0)
        fit = fit_by_nuts(
            sampler, settings, lambda draws: _measures(system, *approximation.at(draws["position"])), thin=_THIN
        )
    return replace(fit, findings=(*fit.findings, *problem.findings, *notes(problem, fit.measure("population"))))


def _measures(system: System, log_deviations: FloatArray, parameters: FloatArray) -> tuple[Measure, ...]:
    problem = system.problem
    deviations = dict(zip(problem.deviations, np.exp(log_deviations).T, strict=True))
    forward, national = np.random.default_rng([problem.settings.seed, 1]).spawn(2)
    parts = components(problem, system.layout.unpack(parameters), deviations, forward)
    return outputs.measures(problem, parts, deviations, national)
