"""Fitting the model, exactly or approximately."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit
from popstore.models.inference.sampling import density_sampler, fit_by_nuts, laplace_fit
from popstore.models.single_year.checks import notes
from popstore.models.single_year.density import Density
from popstore.models.single_year.laplace import approximate_draws, whitening
from popstore.models.single_year.outputs import census_measures, sampled_measures
from popstore.models.single_year.problem import Problem

# The sampler's coordinates come from the mean Hessian at this many draws of the approximation.
_CURVATURES = 10


def fit_problem(problem: Problem) -> Fit:
    density = Density(problem)
    fit = _by_laplace(density) if problem.settings.method == "laplace" else _by_nuts(density)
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
        density_sampler(log_density, np.zeros(density.edges[-1]), jitter=1.5),
        settings,
        lambda draws: sampled_measures(density, unwhitened(draws["position"])),
        thin=3,
        # Fresh noise in every draw of a population could hide a stuck chain, so the deviations must converge too.
        required=("population", *(f"sd_{name}" for name in density.problem.medians)),
    )


def _by_laplace(density: Density) -> Fit:
    settings = density.problem.settings
    positions, found_mode = approximate_draws(density, settings.draws, np.random.default_rng(settings.seed))
    return laplace_fit(sampled_measures(density, positions), found_mode=found_mode)
