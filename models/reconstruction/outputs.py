"""Draws of the errors, turned into the measures that a run stores."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.life_tables import death_rates_from_survival, e0_from_survival, under_five_from_survival
from popstore.demography.measures import Measure
from popstore.models.reconstruction.cohorts import project
from popstore.models.reconstruction.problem import AXES, Problem, correlation

_ERRORS_IN = {
    "population": "log census counts",
    "fertility": "log fertility rates",
    "survival": "logit survival proportions",
    "migration": "migration proportions",
    "srb": "the log sex ratio at birth",
}
_INITIAL = ("fertility", "tfr", "survival", "mortality", "e0", "u5mr", "migration", "srb")


def initial_measures(problem: Problem, country: str) -> list[Measure]:
    """The initial estimates themselves, as one exact draw each, under names that begin `initial_`."""
    exact = measures_of(problem, np.zeros((1, problem.size)), np.zeros((1, problem.hyper_size)), country)
    return [
        replace(one, name=f"initial_{one.name}", description=f"The initial estimate. {one.description}")
        for one in exact
        if one.name in _INITIAL
    ]


def measures_of(
    problem: Problem, errors: FloatArray, hyper: FloatArray, country: str, *, prior: bool = False
) -> list[Measure]:
    """The population, rates and indicators that each draw implies. With `prior`, their names begin `prior_`."""
    grid, true = problem.grid, problem.components(errors)
    population, births = project(true, grid)
    both_sexes, measures = len(grid.sexes) == 2, []

    def add(name: str, description: str, draws: FloatArray, **labels: Any) -> None:
        shape = [len(labels.get(axis, [None])) for axis in ("years", "sexes", "ages")]
        if prior:
            name, description = f"prior_{name}", f"before the censuses are used: {description}"
        description = f"{description[0].upper()}{description[1:]}."
        measures.append(Measure(name, description, draws.reshape(len(draws), 1, *shape), (country,), **labels))

    periods = {"years": grid.years[:-1], "period": grid.step}
    by_sex = {**periods, "sexes": grid.sexes}
    add("population", "persons on 1 July", population, years=grid.years, sexes=grid.sexes, ages=grid.ages)

    of_women, mothers = {**periods, "sexes": ("female",)}, problem.fertile
    by_mother = "births per woman-year, by the mother's age at the birth"
    add("fertility", by_mother, true.fertility[..., mothers], **of_women, ages=grid.ages[mothers])
    add("tfr", "total fertility, in births per woman", grid.step * true.fertility.sum(axis=-1), **of_women)
    add("births", "births of both sexes in the period", births, **periods)
    add("srb", "boys born per girl", true.srb if both_sexes else true.srb[:1], **periods)

    e0, u5mr = e0_from_survival(true.survival, grid.step), under_five_from_survival(true.survival, grid.step)
    surviving = "share of a cohort that survives the period, by age at its end"
    add("survival", surviving, true.survival, **by_sex, ages=grid.survival_ages)
    add(
        "mortality",
        "deaths per person-year",
        death_rates_from_survival(true.survival, grid.step),
        **by_sex,
        ages=grid.ages,
    )
    add("e0", "life expectancy at birth, in years", e0, **by_sex)
    add("u5mr", "probability of dying before age five", u5mr, **by_sex)

    moving = "net migrants in the period, as a proportion of the population of this age at its start"
    add("migration", moving, true.migration, **by_sex, ages=grid.ages)
    migrants = np.einsum("dtsa,dtsa->dts", true.migration, population[:, :-1])
    add("net_migrants", "arrivals less departures in the period, in persons", migrants, **by_sex)

    if both_sexes:
        everyone, children = population.sum(axis=-1), population[..., : 5 // grid.step].sum(axis=-1)
        ratio = "males per female in the population"
        add("sex_ratio", ratio, everyone[..., 1] / everyone[..., 0], years=grid.years)
        under_five = {"years": grid.years, "ages": (AgeGroup(0, 5),)}
        add("child_sex_ratio", "boys per girl under five", children[..., 1] / children[..., 0], **under_five)
        add("u5mr_sex_ratio", "boys' under-five mortality over girls'", u5mr[..., 1] / u5mr[..., 0], **periods)
        add("e0_sex_gap", "women's life expectancy less men's, in years", e0[..., 0] - e0[..., 1], **periods)

    for block, log_variance in zip(problem.blocks, hyper.T, strict=False):
        errors_in = f"errors in {_ERRORS_IN[block.name]}"
        add(f"sd_{block.name}", f"standard deviation of {errors_in}", np.exp(log_variance / 2))
        for axis, place in block.correlations:
            description = f"correlation of {errors_in} between neighbours in {AXES[axis]}"
            rho = correlation(hyper[:, place])
            add(f"correlation_{block.name}_{AXES[axis]}", description, rho if np.ptp(rho) else rho[:1])
    if problem.degrees_of_freedom and len(problem.counts) and not prior:
        measures += _census_weights(problem, problem.degrees_of_freedom, population, np.exp(hyper[:, :1]), country)
    return measures


def _census_weights(
    problem: Problem, nu: float, population: FloatArray, variance: FloatArray, country: str
) -> Iterator[Measure]:
    """How much each count is believed under the Student-t likelihood (section 2.5.3).

    A t error is a normal one whose precision is multiplied by a gamma variable. Given the standardised error z, that
    variable has the mean (nu + 1) / (nu + z^2), which is far below 1 for an outlier.
    """
    counts = problem.counts
    squares = (counts.log_people - np.log(counts.expected(population))) ** 2 / (variance + counts.variance)
    weights, what = (
        (nu + 1) / (nu + squares),
        "Weight of a census count: about 1 if it is usual, and near 0 if an outlier.",
    )
    for year, sex in dict.fromkeys((cell.year, cell.sex) for cell in counts.cells):
        ages = {i: cell.age for i, cell in enumerate(counts.cells) if (cell.year, cell.sex) == (year, sex)}
        draws = weights[:, None, None, None, list(ages)]
        yield Measure("census_weight", what, draws, (country,), (year,), (sex,), tuple(ages.values()))
