"""The model in PyMC, level by level as in Wheldon (2013), sections 2.3.3 and 4.2.3."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from popstore.demography.arrays import FloatArray
from popstore.models.reconstruction.cohorts import advance
from popstore.models.reconstruction.problem import AXES, MAX_CORRELATION, Block, Problem


def define(problem: Problem) -> Any:
    grid, counts, degrees = problem.grid, problem.counts, problem.degrees_of_freedom
    coords = {
        "year": grid.years,
        "period": grid.years[:-1],
        "sex": grid.sexes,
        "age": [age.label for age in grid.ages],
        "survival_age": [age.label for age in grid.survival_ages],
    }
    with pm.Model(coords=coords) as model:
        # Level 4: how wrong each kind of initial estimate is.
        variance = {
            block.name: pm.InverseGamma(f"variance_{block.name}", alpha=block.prior.alpha, beta=block.prior.beta)
            for block in problem.blocks
        }

        # Level 3: the truth is the initial estimate plus an error, on the log, logit or natural scale.
        true = {
            block.name: block.of(problem.centre)
            + pt.sqrt(variance[block.name]) * _standard_errors(block, degrees if block.name == "population" else None)
            for block in problem.blocks
        }
        fertility = pt.zeros((grid.steps, len(grid.ages)))[:, problem.fertile].set(pt.exp(true["fertility"][:, 0]))
        fertility = pm.Deterministic("fertility", fertility, dims=("period", "age"))
        survival = pm.Deterministic("survival", pt.sigmoid(true["survival"]), dims=("period", "sex", "survival_age"))
        migration = pm.Deterministic("migration", true["migration"], dims=("period", "sex", "age"))
        srb = pt.exp(true["srb"][:, 0, 0]) if "srb" in true else pt.as_tensor(problem.initial.srb[: grid.steps])
        srb = pm.Deterministic("srb", srb, dims="period")

        # Level 2: the projection, in which no cohort may empty.
        people = [pt.exp(true["population"][0])]
        for t in range(grid.steps):
            people.append(advance(people[-1], fertility[t], survival[t], migration[t], srb[t], grid, pt.concatenate)[0])
        population = pm.Deterministic("population", pt.stack(people), dims=("year", "sex", "age"))
        pm.Potential("positive", pt.switch(pt.all(population > 0), 0.0, -np.inf))

        # Level 1: the censuses, against the projection carried to their dates at constant growth rates.
        log_people = pt.log(population.flatten())
        terms = pt.exp((1 - counts.weight) * log_people[counts.before] + counts.weight * log_people[counts.after])
        expected = pt.log(pt.zeros(len(counts))[counts.row].inc(terms))
        scale = pt.sqrt(variance["population"] + counts.variance)
        if degrees is None:
            pm.Normal("log_census", expected, scale, observed=counts.log_people)
        else:
            pm.StudentT("log_census", nu=degrees, mu=expected, sigma=scale, observed=counts.log_people)
    return model


def unknowns(problem: Problem, draws: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """The innovations and `hyper` that `Problem` works with, from draws of the model's free variables."""
    blocks = problem.blocks
    hyper = np.column_stack(
        [np.log(draws[f"variance_{block.name}"]) for block in blocks]
        + [
            logit(draws[f"correlation_{block.name}_{AXES[axis]}"] / MAX_CORRELATION)
            for block in blocks
            for axis, _ in block.correlations
        ]
    )
    standard = np.hstack([draws[f"{block.name}_innovation"].reshape(len(hyper), -1) for block in blocks])
    return standard * problem.scales(hyper), hyper


def _standard_errors(block: Block, degrees_of_freedom: float | None) -> Any:
    name = f"{block.name}_innovation"
    if degrees_of_freedom is None:
        errors = pm.Normal(name, shape=block.shape)
    else:
        errors = pm.StudentT(name, nu=degrees_of_freedom, shape=block.shape)
    for axis, _ in block.correlations:
        rho = pm.Uniform(f"correlation_{block.name}_{AXES[axis]}", 0, MAX_CORRELATION)
        along = [pt.moveaxis(errors, axis, 0)[i] for i in range(block.shape[axis])]
        for i in range(1, len(along)):
            along[i] = rho * along[i - 1] + pt.sqrt(1 - rho**2) * along[i]
        errors = pt.stack(along, axis=axis)
    return errors
