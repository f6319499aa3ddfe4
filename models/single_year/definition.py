"""The model in PyMC. Equation numbers are those of Alexander and Alkema (2018), unless they are the abstract's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from popstore.models.national.bounds import log_within_bounds
from popstore.models.single_year.mortality import COMPONENTS
from popstore.models.single_year.problem import AREA_SPREAD, Problem


def define(problem: Problem) -> Any:
    """The marginal posterior that is sampled: that of the standard deviations, mortality and the national errors.

    Migration, noise and the counts' errors are normal, so they are integrated out, and appear only in the covariance of
    the data. The free variables are standard normal (non-centred), and are named as in `density.Parameters`.
    """
    mortality, nation, fitted, pooling = problem.mortality, problem.nation, problem.fitted, problem.contrasts.pooling
    coords = {
        "deviation": list(problem.medians),
        "area": problem.geography.leaves,
        "year": range(problem.years[0], problem.years[0] + fitted),
        "component": range(1, COMPONENTS + 1),
    }
    with pm.Model(coords=coords) as model:
        standardised = pm.Normal("deviations", dims="deviation")
        sd = {
            name: pm.Deterministic(f"sd_{name}", median * pt.exp(problem.spreads[i] * standardised[i]))
            for i, (name, median) in enumerate(problem.medians.items())
        }

        # Mortality: equations 10-12, or the abstract's 5 and 6.
        by_area = mortality.area_response[:fitted, :fitted] @ pm.Normal(
            "area_mortality", dims=("area", "year", "component")
        )
        if mortality.national_response is None:
            shifts = sd["area_mortality_walk"] * by_area
        else:
            shocks = pm.Normal("national_mortality", dims=("year", "component"))
            walk = mortality.national_response[:fitted, :fitted] @ shocks
            shifts = sd["national_mortality"] * walk + sd["area_mortality"] * by_area
        beta = pm.Deterministic("beta", mortality.centre[:fitted] + shifts, dims=("area", "year", "component"))
        log_survival = -pt.softplus(mortality.logit(beta))

        # Migration (13-15, or the abstract's 7), noise (3-4) and errors of the counts (6).
        area_scale = pt.exp(AREA_SPREAD * pm.Normal("area_scale", dims="area"))[:, None, None]
        covariance = 0
        for term in problem.terms:
            design = pooling @ term.design
            scale = sd.get(term.name, 1) * (area_scale if term.is_process else 1)
            covariance += scale**2 * (design @ design.mT)

        # Data: the change of each cohort between censuses (5-6), and the observed migration levels (14).
        errors = pm.Normal("national_errors", shape=nation.design.shape[1])
        if len(pooling):
            expected = pt.tensordot(
                log_survival, np.tensordot(pooling, problem.contrasts.cohort_paths, 1), [[1, 2], [1, 2]]
            )
            expected += pooling @ nation.design @ errors
            pm.MvNormal("changes", expected, covariance, observed=problem.data @ pooling.T)

        # The national bounds: equations 16-18.
        if len(nation.log_ratios):
            log_ratios = nation.log_ratios - nation.in_bounds @ errors
            within = log_within_bounds(log_ratios, lambda z: pm.logcdf(pm.Normal.dist(), z))
            pm.Potential("national_bounds", within.sum())
    return model
