"""The model in PyMC. Equation numbers are those of Alexander and Alkema (2021).

Log populations are the parameters and the multipliers follow from them. That is the paper's recursion read
backwards, with a constant Jacobian. Arrays are [area, year, age]; a `cohort` is an age at the start of a step.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from popstore.evidence.migrants import DIRECTIONS
from popstore.models.national.bounds import log_within_bounds
from popstore.models.subnational import priors
from popstore.models.subnational.data import Observed
from popstore.models.subnational.problem import Problem

Tensor = Any


def define(problem: Problem) -> pm.Model:
    grid = problem.grid
    years, ages = grid.years[: grid.fitted], [age.label for age in grid.ages]
    coords = {"area": grid.areas, "year": years, "age": ages, "cohort": ages[:-1], "component": [1, 2]}
    with pm.Model(coords=coords | ({"step": years[:-1]} if grid.fitted > 1 else {})) as model:
        sd = {name: _standard_deviation(name, problem) for name in problem.sds}
        intercept, deviation = _mortality(sd)
        migration = _migrants(problem, sd) if problem.migrants else _net_migration(problem, sd)
        log_population = _population(problem, sd, migration.get("level"))
        if grid.fitted > 1:
            _steps(problem, sd, log_population, intercept, deviation, migration)

        for number, counts in enumerate((*problem.people, *problem.migrants), 1):
            _observe(counts, number, log_population if counts.subject == "population" else migration[counts.subject])

        log_ratio = pt.logsumexp(log_population, axis=0) - grid.log_national[: grid.fitted]
        pm.Potential("national_bounds", log_within_bounds(log_ratio, lambda z: pm.logcdf(pm.Normal.dist(), z)))

    for name, value in problem.starting_values().items():
        model.set_initval(model[name], value)
    for name in problem.sds:
        model.set_initval(sd[name], priors.SD_PRIORS[name].median)
    return model


def _standard_deviation(name: str, problem: Problem) -> Tensor:
    if problem.settings.sd_priors == "paper":
        return pm.HalfNormal(f"sd_{name}", 1)
    return pm.LogNormal(f"sd_{name}", np.log(priors.SD_PRIORS[name].median), priors.SD_PRIORS[name].spread)


def _population(problem: Problem, sd: dict[str, Tensor], net_level: Tensor | None) -> Tensor:
    """Priors on the first year and the youngest age (eq. 23-24), which shares in each step's level of migration."""
    fitted = problem.grid.fitted
    log_population = pm.Flat("log_population", dims=("area", "year", "age"))
    pm.Deterministic("population", pt.exp(log_population), dims=("area", "year", "age"))
    _correlated("first_year", log_population[:, 0] - problem.log_expected[:, 0], problem.first_covariance)
    if fitted > 1 and problem.settings.youngest_age_prior == "paper":
        _independent("youngest_age", log_population[:, 1:, 0] - problem.log_expected[:, 1:fitted, 0], priors.PAPER_SD)
    elif fitted > 1:
        drift = pt.diff(log_population[:, :, 0] - problem.log_youngest[:fitted], axis=1)
        drift -= 0 if net_level is None else net_level[:, 1:]
        _correlated("youngest_age", drift, priors.autoregressive(fitted - 1, priors.PERSISTENCE), sd["youngest_age"])
    return log_population


def _mortality(sd: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
    """Each area's intercept, and its random walk about the national coefficients (eq. 6 and 27)."""
    intercept = pm.Normal("mortality_intercept", 0, sd["mortality_intercept"], dims="area")
    deviation = pm.Flat("mortality_deviation", dims=("area", "year", "component"))
    changes = pt.concatenate([deviation[:, :1], deviation[:, 1:] - deviation[:, :-1]], axis=1)
    _independent("mortality_walk", changes, sd["mortality_change"])
    return intercept, deviation


def _migrants(problem: Problem, sd: dict[str, Tensor]) -> dict[str, Tensor]:
    """Log migrants by their age and year at the end of a step: a smooth level and a fixed pattern (eq. 29-40)."""
    log_migrants = {}
    for direction in DIRECTIONS:
        level = pm.Flat(f"{direction}_level", dims=("area", "year"))
        _independent(f"{direction}_first", level[:, 0] - problem.log_first_migrants, priors.FIRST_MIGRANTS_SD)
        if problem.grid.fitted > 1:
            slopes = pt.diff(level, axis=1)
            bends = pt.concatenate([slopes[:, :1], slopes[:, 1:] - slopes[:, :-1]], axis=1)
            _independent(f"{direction}_walk", bends, sd[f"{direction}_migration"])
        pattern = pm.MvNormal(
            f"{direction}_pattern", problem.log_standard_pattern, problem.pattern_covariance, dims=("area", "age")
        )
        log_migrants[direction] = level[:, :, None] + pattern[:, None, :]
        pm.Deterministic(f"{direction}_migrants", pt.exp(log_migrants[direction]), dims=("area", "year", "age"))
    return log_migrants


def _net_migration(problem: Problem, sd: dict[str, Tensor]) -> dict[str, Tensor]:
    """log(1 + net rate), for the step that ends in each year: a passing level and a lasting age pattern."""
    level = pm.Flat("net_level", dims=("area", "year"))
    pattern = pm.Flat("net_pattern", dims=("area", "cohort"))
    _correlated(
        "net_level_prior", level, priors.autoregressive(problem.grid.fitted, priors.PERSISTENCE), sd["net_level"]
    )
    _correlated(
        "net_pattern_prior", pattern - problem.expected_net_pattern, problem.net_pattern_covariance, sd["net_pattern"]
    )
    return {"net": level[:, :, None] + pattern[:, None, :], "level": level}


def _steps(
    problem: Problem,
    sd: dict[str, Tensor],
    log_population: Tensor,
    intercept: Tensor,
    deviation: Tensor,
    migration: dict[str, Tensor],
) -> None:
    """The cohort component projection (eq. 18), with its mortality (25), migration (28, 43) and multipliers (44-45)."""
    dims = ("area", "step", "cohort")
    before, after = log_population[:, :-1, :-1], log_population[:, 1:, 1:]

    national = problem.national_logit[: problem.grid.fitted - 1]
    logit = national + intercept[:, None, None] + deviation[:, :-1] @ problem.mortality.components
    dying = pm.Deterministic("mortality_probability", pt.sigmoid(logit), dims=dims)

    if problem.migrants:
        rate = pt.exp(migration["in"][:, 1:, 1:] - before) - pt.exp(migration["out"][:, 1:, 1:] - before)
    else:
        rate = pt.expm1(migration["net"][:, 1:])
    pm.Deterministic("internal_migration", rate, dims=dims)
    imbalance = (rate * pt.exp(before)).sum(axis=0) / pt.exp(after).sum(axis=0)
    excess = pt.maximum(abs(imbalance) - priors.BALANCE_LIMIT, 0)
    _independent("migration_balance", excess, priors.BALANCE_SOFTNESS)

    loss = priors.HEAVIEST_LOSS
    log_migration = pt.log1p(pt.maximum(rate, -loss)) + pt.arcsinh(pt.minimum(rate + loss, 0) / (1 - loss))
    log_multiplier = after - before - pt.log1p(-dying) - log_migration
    pm.Deterministic("multiplier", pt.exp(log_multiplier), dims=dims)
    own = log_multiplier - problem.log_national_multiplier[: problem.grid.fitted - 1]
    _independent("multiplier_prior", own @ priors.age_differences(len(problem.grid.ages)).T, sd["multiplier"])


def _observe(counts: Observed, number: int, log_cells: Tensor) -> None:
    """The data model (eq. 19, 41 and 42)."""
    on_the_date = pt.exp((log_cells * counts.weights[:, None]).sum(axis=1))
    expected = pt.log(counts.members @ on_the_date @ counts.groups.T)
    name = f"log_count_{number}_{counts.subject}_{counts.year}"
    pm.MvNormal(name, expected, chol=np.linalg.cholesky(counts.covariance), observed=counts.log_count)


def _independent(name: str, value: Tensor, sd: Tensor) -> None:
    pm.Potential(name, pm.logp(pm.Normal.dist(0, sd), value))


def _correlated(name: str, value: Tensor, covariance: Tensor, scale: Tensor = 1.0) -> None:
    """`value` is normal along its last axis, about zero, with `scale` squared times this covariance."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    _independent(name, (whitening * value[:, None, :]).sum(axis=-1), scale)
