"""Fitting the model, exactly or approximately."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.models.inference.own_definition import fit_by_pymc
from popstore.models.inference.sampling import Draws, density_sampler, fit_by_nuts, laplace_fit
from popstore.models.single_year.checks import notes
from popstore.models.single_year.density import Density, Parameters
from popstore.models.single_year.laplace import approximate_draws, whitening
from popstore.models.single_year.outputs import census_measures, sampled_measures
from popstore.models.single_year.problem import Problem

# The sampler's coordinates come from the mean Hessian at this many draws of the approximation.
_CURVATURES = 10


def fit_problem(problem: Problem) -> Fit:
    density = Density(problem)
    fit = {"nuts": _by_nuts, "laplace": _by_laplace, "pymc": _by_pymc}[problem.settings.method](density)
    measures = (*fit.measures, *census_measures(problem))
    findings = (*fit.findings, *problem.findings, *notes(problem, {measure.name: measure for measure in measures}))
    return replace(fit, measures=measures, findings=findings)


def _by_nuts(density: Density) -> Fit:
    """Sample in coordinates in which the approximation is a standard normal, which shortens the trajectories."""
    settings = density.problem.settings
    pilot, _ = approximate_draws(density, 200, np.random.default_rng(settings.seed))
    root = whitening(density, pilot[:_CURVATURES])
    size, centre = len(root), pilot[:, : len(root)].mean(axis=0)

    def unwhitened(white: FloatArray) -> FloatArray:
        return np.concatenate([centre + white[..., :size] @ root.T, white[..., size:]], axis=-1)

    def log_density(white: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density(unwhitened(white))
        gradient[:size] = gradient[:size] @ root
        return value, gradient

    return fit_by_nuts(
        density_sampler(log_density, np.zeros(density.edges[-1]), jitter=1.5, first_depth=4),
        settings,
        lambda draws: sampled_measures(density, unwhitened(draws["position"])),
        thin=5,
        required=_required(density.problem),
    )


def _by_laplace(density: Density) -> Fit:
    settings = density.problem.settings
    positions, found_mode = approximate_draws(density, settings.draws, np.random.default_rng(settings.seed))
    return laplace_fit(sampled_measures(density, positions), found_mode=found_mode)


def _by_pymc(density: Density) -> Fit:
    from popstore.models.single_year.definition import define

    names = [name for name, shape in zip(Parameters._fields, density.shapes, strict=True) if all(shape)]

    def measures(draws: Draws) -> tuple[Measure, ...]:
        return sampled_measures(density, np.hstack([draws[name].reshape(len(draws[name]), -1) for name in names]))

    problem = density.problem
    return fit_by_pymc(define(problem), names, problem.settings, measures, required=_required(problem))


def _required(problem: Problem) -> tuple[str, ...]:
    """Fresh noise in every draw of a population could hide a stuck chain, so the deviations must converge too."""
    return ("population", *(f"sd_{name}" for name in problem.medians))
