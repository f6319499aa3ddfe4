"""Adults by single age and year in small areas, by the cohort models of Alexander and Alkema (2018).

Start with `problem`, which states the model as arrays, from the smoothed counts (`data`) and the priors of `mortality`,
`migration`, `misreporting` and the `nation`. `reliability` discounts the counts that are plainly off. `definition` is
the posterior in PyMC. `fitting` samples that through `density`, or by `laplace`. `populations` rebuilds and projects
each draw's cohorts, and `outputs` makes the measures. Equation numbers in the code are the paper's;
docs/models/single_year-specification.md states the model as it is here.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from popstore.models.interface import Inputs, ModelTraits
from popstore.models.single_year.settings import Settings

if TYPE_CHECKING:
    import datetime

    from popstore.demography.measures import Fit
    from popstore.models.single_year.problem import Problem

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "predict_census", "pymc_model"]

VERSION = 8
TRAITS = ModelTraits(
    title="Population estimates by single age",
    summary="Each area's cohorts are followed year by year, from censuses that are first cleared of rounded ages.",
)
CITATION = (
    "Alexander, M. and Alkema, L. (2018). A Bayesian hierarchical model to estimate subnational populations of women "
    "of reproductive age. Population Association of America annual meeting."
)


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Draws of every single age in every year, from the first census to `until`."""
    from popstore.models.single_year.fitting import fit_problem

    return fit_problem(_posed(inputs, settings))


def predict_census(inputs: Inputs, settings: Settings, date: datetime.date) -> Fit:
    """A fit whose `population` is what a census near `date` would count, errors included. Validation scores this."""
    from popstore.models.single_year.outputs import as_counted

    return as_counted(fit(inputs, settings.model_copy(update={"until": date.year + 1})), settings)


def pymc_model(inputs: Inputs, settings: Settings) -> Any:
    """The posterior that `fit` samples, as a `pymc.Model`."""
    from popstore.models.inference.own_definition import amended
    from popstore.models.single_year.definition import define

    return amended(define(_posed(inputs, settings)), settings)


def _posed(inputs: Inputs, settings: Settings) -> Problem:
    from popstore.models.single_year.problem import build_problem
    from popstore.models.single_year.reliability import with_reliabilities

    return with_reliabilities(build_problem(inputs, settings))
