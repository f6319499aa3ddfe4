"""A fit's measures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from popstore.demography.ages import ALL_AGES, AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.demography.principal_components import mortality_measures
from popstore.evidence.census_errors import coverage_mixture
from popstore.models.subnational import priors
from popstore.models.subnational.components import Components, log_migration_factor
from popstore.models.subnational.grid import STEP, Grid
from popstore.models.subnational.problem import Problem

_DESCRIPTIONS = {
    "population": "Persons on 1 July.",
    "mortality_probability": "Probability of dying in the period, by age at its start.",
    "mortality_intercept": "The area's mortality above the nation's, in logits.",
    "mortality_coefficient_1": "Coefficient on the first principal component of mortality in the period, in logits.",
    "mortality_coefficient_2": "Coefficient on the second principal component of mortality in the period, in logits.",
    "in_migrants": "Persons who arrived from the rest of the country in the period, by age at its end.",
    "out_migrants": "Persons who left for the rest of the country in the period, by age at its end.",
    "net_internal_migrants": (
        "Arrivals less departures within the country in the period, in persons, by age at its end, without the run's "
        "youngest age group."
    ),
    "internal_migration": "Net internal migrants in the period, as a proportion of the age group at its start.",
    "multiplier": (
        "Factor for what else changes a cohort in the period, such as international migration and misreported ages, "
        "by age at its start."
    ),
    **{f"sd_{name}": f"Standard deviation of {prior.of}." for name, prior in priors.SD_PRIORS.items()},
}


def measures(
    problem: Problem, parts: Components, sds: Mapping[str, FloatArray], rng: np.random.Generator
) -> tuple[Measure, ...]:
    grid = problem.grid
    national = _national_departures(grid, len(parts.log_population), rng)[:, None]
    log_population = parts.log_population + national
    before, after = log_population[:, :, :-1, :-1], log_population[:, :, 1:, 1:]
    log_multiplier = after - before - np.log1p(-parts.dying) - log_migration_factor(parts.migration)
    # Migrants scale with the cohort that they come from, which leaves its rate as it was.
    migrant_scale = np.exp(np.concatenate([national[:, :, 1:, :1], national[:, :, :-1, :-1]], axis=-1))

    def flow(name: str, draws: FloatArray, ages: tuple[AgeGroup, ...]) -> Measure:
        labels = grid.areas, grid.years[:-1], (grid.sex,), ages
        return Measure(name, _DESCRIPTIONS[name], draws[:, :, :, None], *labels, STEP)

    def flows() -> Iterator[Measure]:
        cohorts, whole = grid.ages[:-1], (AgeGroup(grid.ages[0].start, grid.ages[-1].end),)
        yield flow("mortality_probability", parts.dying, cohorts)
        for k in range(2):
            yield flow(f"mortality_coefficient_{k + 1}", parts.mortality_coefficients[..., k, None], whole)
        for way, migrants in parts.migrants.items():
            yield flow(f"{way}_migrants", migrants * migrant_scale, grid.ages)
        yield flow("net_internal_migrants", parts.migration * np.exp(before), grid.ages[1:])
        yield flow("internal_migration", parts.migration, cohorts)
        yield flow("multiplier", np.exp(log_multiplier), cohorts)

    def constant(name: str, draws: FloatArray, areas: tuple[str, ...]) -> Measure:
        by_area = draws.reshape(-1, len(areas), 1, 1, 1)
        return Measure(name, _DESCRIPTIONS[name], by_area, areas, (None,), (grid.sex,), (ALL_AGES,))

    people = np.exp(log_population)[:, :, :, None]
    return (
        Measure("population", _DESCRIPTIONS["population"], people, grid.areas, grid.years, (grid.sex,), grid.ages),
        *(flows() if len(grid.years) > 1 else ()),
        *mortality_measures(
            problem.mortality,
            problem.mortality.coefficients(problem.national_logit),
            grid.geography.country,
            grid.years[:-1],
            grid.sex,
            grid.ages[:-1],
            STEP,
        ),
        constant("mortality_intercept", parts.mortality_intercept, grid.areas),
        *(constant(f"sd_{name}", draws, (grid.geography.country,)) for name, draws in sds.items()),
    )


def as_counted(population: Measure, problem: Problem) -> Measure:
    """With the errors of a new census: the last one's misreporting, and fresh errors of coverage and by age.

    An area that was hard to count stays so. In each draw its errors are at least as large as in one of its past counts.
    """
    settings, (draws, areas, *_, ages) = problem.settings, population.draws.shape
    rng = np.random.default_rng([settings.seed, 2])
    shared, by_age = np.full((draws, areas), settings.coverage_error**2), np.zeros((draws, areas))
    if settings.census_prior == "calibrated":
        weights, variances = coverage_mixture(np.array(settings.coverage_error**2))
        shared = rng.choice(variances, shared.shape, p=weights) * (settings.coverage_error > 0)
        for area in range(areas):
            past = [
                (counts.shared_variance[row], np.broadcast_to(counts.excess_variance, len(counts.areas))[row])
                for counts in problem.people
                for row in np.flatnonzero(counts.members[:, area])
            ]
            own, by_age[:, area] = rng.choice(past, draws).T
            shared[:, area] = np.maximum(shared[:, area], own)
    errors = np.sqrt(settings.census_error**2 + by_age)[..., None] * rng.standard_normal((draws, areas, ages))
    errors += problem.misreporting + np.sqrt(shared)[..., None] * rng.standard_normal((draws, areas, 1))
    return replace(population, draws=population.draws * np.exp(errors)[:, :, None, None])


def _national_departures(grid: Grid, draws: int, rng: np.random.Generator) -> FloatArray:
    """[draw, year, age]: log national draws less their mean. With as many of them as of ours, draw i takes draw i."""
    departures = grid.log_national_draws - grid.log_national
    if len(departures) in (1, draws):
        return departures
    return departures[rng.permutation(max(draws, len(departures)))[:draws] % len(departures)]
