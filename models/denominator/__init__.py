"""Every age, sex, area and year, from whatever censuses there are: a Bayesian cohort model of areas' shares.

A population is an area's share times the nation. docs/models/denominator-specification.md has the equations.

| Step | Files |
|---|---|
| A run, from inputs to measures | `settings`, `fitting`, `outputs`, `accounts`, `coverage`, `checks` |
| The evidence, by unit | `grid`, `hierarchy`, `data`, `linearisation`, `migrants`, `vacancy` |
| The cohort model of shares | `definition` (read this first), `cohorts`, `terms`, `priors` |
| Fitting it | `density`, `laplace`, `conditioning`, `normals`, `shares`, `knots` |
| What other countries teach of the years after a census | `learned`, `trends`, `surprises` |
| Proxies and surveys | `updating/` |
| The nation | `nation`, `anchor`, `official_level`, `official_gaps`, `census_ages` |
"""

from __future__ import annotations

import datetime
from typing import Any

from popstore.demography.measures import Fit
from popstore.models.denominator.settings import Settings
from popstore.models.interface import Inputs, ModelTraits

__all__ = ["CITATION", "TRAITS", "VERSION", "Settings", "fit", "predict_census", "pymc_model"]

VERSION = 11
TRAITS = ModelTraits(
    title="Population estimates",
    summary="Each area's share of the nation is followed through the censuses, by sex and birth cohort, and carried "
    "to other years.",
)
CITATION = "popstore's denominator model: a Bayesian cohort model of subnational shares (docs/models/denominator.md)."


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Draws of the true population on 1 July of each year, and of its births, deaths and net migrants."""
    from popstore.models.denominator.fitting import estimate

    return estimate(inputs, settings)


def predict_census(inputs: Inputs, settings: Settings, date: datetime.date) -> Fit:
    """Draws of what a census on a later `date` would count, with its errors of coverage and of age.

    Leaves that the censuses count only together are right only when summed.
    """
    from popstore.models.denominator.fitting import predict

    return predict(inputs, settings, date)


def pymc_model(inputs: Inputs, settings: Settings) -> Any:
    """The model of shares given the censuses and migrants, as a `pymc.Model`. It leaves out proxies and the nation."""
    from popstore.models.denominator.fitting import Problem

    return Problem.of(inputs).definition([] if settings.until is None else [settings.until + 0.5])
