"""Fitting: the posterior by NUTS or by the fast approximation, carried on past the last census."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.inference.own_definition import fit_by_pymc
from popstore.models.inference.sampling import Draws, density_sampler, fit_by_nuts, laplace_fit
from popstore.models.reconstruction.outputs import initial_measures, measures_of
from popstore.models.reconstruction.prior_predictive import extend_past_last_census, prior_draws
from popstore.models.reconstruction.problem import Problem
from popstore.models.reconstruction.settings import Settings

_POSTERIOR, _FUTURE, _PRIOR = range(3)
# Beyond this standard deviation of errors, log counts are far from linear in them, and both methods struggle.
_LARGE_ERROR = 0.25
_CORRELATIONS_FIXED = (
    "The correlations are held at their most probable values, so the intervals leave out doubt about them. "
    "`method: laplace` averages over them, and shows whether that matters."
)


def posterior(problem: Problem, settings: Settings, country: str) -> Fit:
    """The posterior's measures, by the method that `settings` names. With no census to fit, they are the prior's."""

    def measures(innovations: FloatArray, hyper: FloatArray) -> list[Measure]:
        errors = extend_past_last_census(problem, innovations, hyper, _stream(settings, _FUTURE))
        return measures_of(problem, errors, hyper, country)

    draws = settings.draws
    if not len(problem.counts) and settings.amend:
        raise ModelError("With no census after the baseline there is no posterior to amend.", "Add one to `censuses`.")
    if not len(problem.counts):
        errors, hyper = prior_draws(problem, draws, _stream(settings, _POSTERIOR))
        return Fit(tuple(measures_of(problem, errors, hyper, country)), "prior")

    if settings.method == "laplace":
        from popstore.models.reconstruction.laplace import laplace_draws

        innovations, hyper, effective = laplace_draws(problem.to_last_census(), draws, _stream(settings, _POSTERIOR))
        fit = laplace_fit(measures(innovations, hyper), found_mode=True)
        return replace(fit, diagnostics={"importance_ess": effective})

    required = [name for block in problem.blocks for name in (block.name, f"sd_{block.name}")]
    if settings.method == "pymc":
        from popstore.models.reconstruction.definition import define, unknowns

        fitted = problem.to_last_census()
        model = define(fitted)
        names = [variable.name for variable in model.free_RVs]
        return fit_by_pymc(model, names, settings, lambda d: measures(*unknowns(fitted, d.values)), required=required)

    from popstore.models.reconstruction.density import Density

    density = Density(problem.to_last_census())

    def from_draws(sampled: Draws) -> list[Measure]:
        return measures(*density.unknowns(sampled["position"]))

    # nutpie takes its first scales from the gradient. Near the mode they are far too wide, and a chain whose step is
    # forced would never move.
    start = density.start + np.resize([0.7, -0.7], len(density.start))
    sampler = density_sampler(density, start, jitter=0.3, label="Reconstructing")
    fit = fit_by_nuts(sampler, settings, from_draws, thin=3, required=required, force_steps=True)
    held = [Finding("correlations_held", "note", _CORRELATIONS_FIXED)] if problem.correlated else []
    return replace(fit, findings=(*fit.findings, *held))


def with_prior(fit: Fit, problem: Problem, settings: Settings, country: str) -> Fit:
    """`fit` with the prior and the initial estimates added, and the findings about its inputs and its errors."""
    errors, hyper = prior_draws(problem, settings.draws, _stream(settings, _PRIOR))
    prior = measures_of(problem, errors, hyper, country, prior=True)
    findings = [*fit.findings, *problem.findings]
    for name, what in {"population": "counts", "migration": "migration proportions"}.items():
        spread = float(np.median(fit.measure(f"sd_{name}").draws))
        if len(problem.counts) and spread > _LARGE_ERROR:
            message = (
                f"The censuses are far from the initial estimates: {what} are typically out by {spread:.0%} of an age "
                "group. NUTS may not converge, and `laplace` is unreliable. Check that the censuses count the same "
                "population in the same unit, and give better initial estimates of migration by age and sex."
            )
            findings.append(Finding("large_errors", "warning", message, value=spread))
    return replace(fit, measures=(*fit.measures, *prior, *initial_measures(problem, country)), findings=tuple(findings))


def _stream(settings: Settings, purpose: int) -> np.random.Generator:
    """Random numbers for one purpose, so that drawing more for one does not change those of another."""
    return np.random.default_rng([settings.seed, purpose])
