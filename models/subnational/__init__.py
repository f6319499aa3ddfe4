"""Adult populations of small areas by the Bayesian cohort component model of Alexander and Alkema (2021).

Start with `definition`, the model in PyMC, and its `priors`. `problem` puts the counts (`data`, `totals`,
`migrants`) on the `grid`, less their `misreporting`, and `reliability` weighs them and the `counted_migration`.
`fitting` samples the same model through `density` and `kernels`, in coordinates that `laplace` finds.
`components` projects each draw past the last census, and `outputs` makes the measures. Equation numbers in the code are
the paper's; docs/models/subnational-specification.md states the model as it is here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from popstore.models.interface import Inputs, ModelTraits
from popstore.models.subnational.settings import Settings

if TYPE_CHECKING:
    import datetime

    from popstore.demography.measures import Fit

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "predict_census", "pymc_model"]

VERSION = 7
TRAITS = ModelTraits(
    title="Population estimates",
    summary="Each area's cohorts are followed in five-year steps, with deaths and migration estimated along the way.",
)
CITATION = (
    "Alexander, M. and Alkema, L. (2021). A Bayesian cohort component projection model to estimate adult "
    "populations at the subnational level in data-sparse settings."
)


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Draws of the population and its components, from the first census to `until`."""
    from popstore.models.subnational.fitting import fit_problem
    from popstore.models.subnational.problem import build_problem

    return fit_problem(build_problem(inputs, settings))


def predict_census(inputs: Inputs, settings: Settings, date: datetime.date) -> Fit:
    """A fit whose `population` is what a census near `date` would count, errors included. Validation scores this."""
    from popstore.models.subnational.fitting import fit_problem
    from popstore.models.subnational.problem import build_problem

    problem = build_problem(inputs, settings.model_copy(update={"until": date.year + 1}))
    return fit_problem(problem, as_counted=True)


def pymc_model(inputs: Inputs, settings: Settings) -> Any:
    """The model up to the last census, as a `pymc.Model`. `fit` samples this same density."""
    from popstore.models.inference.own_definition import amended
    from popstore.models.subnational.definition import define
    from popstore.models.subnational.problem import build_problem
    from popstore.models.subnational.reliability import with_reliabilities

    return amended(define(with_reliabilities(build_problem(inputs, settings))), settings)
