"""Bayesian reconstruction of a nation's population and vital rates from its censuses (Wheldon 2013).

Start with `definition`, the model in PyMC, and `cohorts`, its projection. `assembly` makes a `Problem` of the counts
(`data`, `baseline`), the `initial_estimates` and the `priors`. `levels` brings initial estimates to the `scattered`
ones of surveys, after `smoothing`. `fitting` samples the problem, through `density` and `kernels` or by `laplace`, and
`outputs` turns the draws into measures. docs/models/reconstruction-specification.md has the equations.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from popstore.errors import ModelError
from popstore.models.interface import Inputs, ModelTraits
from popstore.models.reconstruction.settings import Settings

if TYPE_CHECKING:
    from popstore.demography.measures import Fit, Validation

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "pymc_model", "validate"]

VERSION = 9
TRAITS = ModelTraits(
    title="Population reconstruction",
    summary="First estimates of births, deaths and migration are revised until they agree with the censuses, "
    "allowing for errors in all of them.",
    is_national=True,
)
CITATION = (
    "Wheldon, M. C. (2013). Bayesian Population Reconstruction: A Method for Estimating Age- and Sex-specific Vital "
    "Rates and Population Counts with Uncertainty from Fragmentary Data. PhD dissertation, University of Washington."
)


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Draws of the population, its rates and their indicators, and the same before the censuses as `prior_...`."""

    from popstore.models.reconstruction.assembly import build_problem
    from popstore.models.reconstruction.fitting import posterior, with_prior

    problem, country = build_problem(inputs, settings), inputs.geography.country
    return with_prior(posterior(problem, settings, country), problem, settings, country)


def pymc_model(inputs: Inputs, settings: Settings) -> Any:
    """The `pymc.Model` whose posterior `fit` samples, from the baseline to the last census."""
    from popstore.models.inference.own_definition import amended
    from popstore.models.reconstruction.assembly import build_problem
    from popstore.models.reconstruction.definition import define

    problem = build_problem(inputs, settings)
    if not len(problem.counts):
        raise ModelError("There is no census after the baseline, so there is no posterior.", "Add one to `censuses`.")
    return amended(define(problem.to_last_census()), settings)


def validate(inputs: Inputs, settings: Settings, census_year: int | None = None) -> Validation:
    """Fit again without one census, or without each after the baseline in turn, and score the predictions of it."""

    from popstore.models.reconstruction.leave_out import leave_out

    return leave_out(inputs, settings, census_year)
