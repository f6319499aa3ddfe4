"""Draws as measures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from popstore.demography.ages import ALL_AGES, AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.heaping import myers, whipple
from popstore.demography.measures import Fit, Measure
from popstore.demography.principal_components import PrincipalComponents, mortality_measures
from popstore.models.single_year.correlation import misreporting_factor
from popstore.models.single_year.density import Density
from popstore.models.single_year.migration import BOUND, by_group_at_end
from popstore.models.single_year.misreporting import whipple_ages
from popstore.models.single_year.populations import Paths, simulate
from popstore.models.single_year.problem import AREA_SPREAD, Problem
from popstore.models.single_year.settings import Settings
from popstore.progress import progress

_DEVIATIONS = {
    "census_error": "a smoothed count's error, on the log scale",
    "cohort_noise": "a cohort's unexplained change in a year, on the log scale",
    "migration_level": "areas' first migration levels, as a proportion a year",
    "migration_walk": "the yearly change in a migration level, as a proportion a year",
    "migration_counts": "an observed migration level's error, as a proportion a year",
    "migration_effect": "the migration effects, as log growth a year",
    "national_mortality": "the yearly change in the mortality coefficients that all areas share, on the logit scale",
    "area_mortality": "areas' mortality coefficients about the national ones, on the logit scale",
    "area_mortality_walk": "the yearly change in an area's own part of the mortality coefficients, on the logit scale",
}
_INDICES = {"whipple": "Whipple's index of heaping (100 is none)", "myers": "Myers's index of heaping (0 is none)"}


def sampled_measures(density: Density, positions: FloatArray) -> tuple[Measure, ...]:
    problem = density.problem
    settings, leaves, steps = problem.settings, problem.geography.leaves, tuple(problem.years[:-1])
    people = np.empty((len(positions), len(leaves), len(problem.years), 1, len(problem.ages)), np.float32)
    smaller, done = [], 0
    with progress("Simulating populations", len(positions)) as advance:
        for paths in simulate(density, positions, np.random.default_rng([settings.seed, 1])):
            people[done : done + len(paths.level), :, :, 0] = np.exp(paths.log_people)
            by_step = (one[:, :, : len(steps)] for one in (paths.coefficients, paths.national, paths.level))
            smaller.append((*by_step, paths.effect, paths.misreporting, _net_migrants(problem, paths)))
            done += len(paths.level)
            advance(done)
    coefficients, national, level, effect, misreporting, migrants = (
        np.concatenate(parts, dtype=np.float32) for parts in zip(*smaller, strict=True)
    )

    def by_year(name: str, description: str, draws: FloatArray) -> Iterator[Measure]:
        if steps:
            yield Measure(
                name, description, draws[..., None, None], leaves, steps, (settings.sex,), (settings.ages,), 1
            )

    def timeless(name: str, what: str, draws: FloatArray, areas: tuple[str, ...], *ages: AgeGroup) -> Measure:
        shaped = draws.reshape(len(draws), len(areas), 1, 1, -1)
        return Measure(name, what, shaped, areas, (None,), (settings.sex,), ages or (ALL_AGES,))

    measures = [
        Measure("population", "Persons on 1 July.", people, leaves, tuple(problem.years), (settings.sex,), problem.ages)
    ]
    for i in range(coefficients.shape[-1]):
        what = f"Coefficient on component {i + 1} of mortality, on the logit scale at a typical age."
        measures += by_year(f"mortality_coefficient_{i + 1}", what, coefficients[..., i])
    measures += _mortality(problem, coefficients, national)
    if settings.variant == "paper":
        what = "Log growth of a cohort in a year for each unit of the level that walks, by its age at the start."
        pattern = problem.migration.loading.mean(axis=1)[None]
        measures.append(timeless("migration_pattern", what, pattern, leaves, *problem.ages[:-1]))
        what = (
            "Net internal migrants in the year, as a proportion of the people in these ages at its start. Where "
            "counted migrants' ages differ in sign, their sum without signs, with the sign of the net."
        )
        usual = np.mean([count.people / count.people.sum(axis=1, keepdims=True) for count in problem.counts], axis=0)
        level += (effect * usual[:, :-1]).sum(axis=2, keepdims=True)
        measures += by_year("migration_level", what, np.clip(level, -BOUND, BOUND))
    else:
        what = "Change in internal migration since the first year, as log growth a year at a typical age."
        measures += by_year("migration_shift", what, level)
    what = "Lasting log growth of a cohort by internal migration in a year, by its age at the start."
    measures.append(timeless("migration_effect", what, effect, leaves, *problem.ages[:-1]))
    if steps:
        what = "Arrivals less departures within the country in the year, in persons, by age at its end."
        first, stop = settings.ages.start, int(settings.ages.stop)
        ages = (AgeGroup(first + 1, first + 5), *age_groups(first + 5, stop))
        measures.append(
            Measure("net_internal_migrants", what, migrants[:, :, :, None], leaves, steps, (settings.sex,), ages, 1)
        )
    what = "Log of counted over true persons that all the area's censuses share, because ages are misreported."
    measures.append(timeless("age_misreporting", what, misreporting, leaves, *problem.ages))

    parameters = density.unpack(positions)
    what = "Factor that multiplies the standard deviations of the area's migration and noise."
    measures.append(timeless("area_scale", what, np.exp(AREA_SPREAD * parameters.area_scale), leaves))
    for name, draws in zip(problem.medians, density.deviations(parameters).T, strict=True):
        what = f"Standard deviation of {_DEVIATIONS[name]}."
        measures.append(timeless(f"sd_{name}", what, draws, (problem.geography.country,)))
    return tuple(measures)


def _net_migrants(problem: Problem, paths: Paths) -> FloatArray:
    """Equation 13, as [draw, leaf, step, five-year group at its end]. The youngest age has only just entered."""
    steps = len(problem.years) - 1
    growth = paths.effect[:, :, None] + paths.level[:, :, :steps, None] * problem.migration.loading[:, :steps]
    return by_group_at_end(-np.exp(paths.log_people[:, :, 1:, 1:]) * np.expm1(-growth)).astype(np.float32)


def _mortality(problem: Problem, coefficients: FloatArray, national: FloatArray) -> Iterator[Measure]:
    """Probabilities are kept for the middle age of each five, since the components make them smooth."""
    mortality, sex, steps, ages = problem.mortality, problem.settings.sex, tuple(problem.years[:-1]), problem.ages[:-1]
    basis, geography = PrincipalComponents(mortality.mean, mortality.components), problem.geography
    for measure in mortality_measures(basis, mortality.centre, geography.country, steps, sex, ages, 1):
        if measure.period and mortality.national_response is not None:  # Here the nation's are estimated: equation 12.
            k = int(measure.name[-1])
            what = f"Mean over areas of the coefficient on component {k} of mortality in the period."
            measure = replace(measure, description=what, draws=national[..., k - 1, None, None])
        yield measure
    if steps:
        dying = special.expit(mortality.mean[2::5] + coefficients @ mortality.components[:, 2::5]).astype(np.float32)
        what = "Probability of dying in the year, by age at its start, for every fifth age."
        yield Measure(
            "mortality_probability", what, dying[:, :, :, None], geography.leaves, steps, (sex,), ages[2::5], 1
        )


def as_counted(fit: Fit, settings: Settings) -> Fit:
    """The fit with one new census's errors, of the sizes found in the others, in its last three years.

    Each area also misreports its ages as it did before.
    """
    population, rng = fit.measure("population"), np.random.default_rng([settings.seed, 2])
    draws, by_age = population.draws[:, :, -3:], misreporting_factor(len(population.ages))
    errors = rng.standard_normal((*draws.shape[:2], 1, 1, by_age.shape[1])) @ by_age.T
    errors *= fit.measure("sd_census_error").draws
    errors += settings.coverage_error * rng.standard_normal((*draws.shape[:2], 1, 1, 1))
    errors += settings.national_error * rng.standard_normal((len(draws), 1, 1, 1, 1))
    errors += fit.measure("age_misreporting").draws
    return replace(fit, measures=(replace(population, draws=draws * np.exp(errors), years=population.years[-3:]),))


def census_measures(problem: Problem) -> Iterator[Measure]:
    """The smoothed censuses, and for those by single age the indices of heaping in each area and the nation."""
    settings, geography, first = problem.settings, problem.geography, problem.settings.ages.start
    smoothed = np.stack([count.people for count in problem.counts], axis=1)[None, :, :, None]
    years, sexes = tuple(count.year for count in problem.counts), (settings.sex,)
    what = "Persons counted by the census, smoothed over single ages and moved to 1 July."
    yield Measure("smoothed_census", what, smoothed, geography.leaves, years, sexes, problem.ages)

    single = [count for count in problem.counts if count.raw is not None]
    areas, stop = tuple(dict.fromkeys((geography.country, *geography.leaves))), int(settings.ages.stop)
    # Myers's ages are whole decades.
    spans = {"whipple": whipple_ages(settings), "myers": range(stop - (stop - first) // 10 * 10, stop)}
    for when, field in (("before", "raw"), ("after", "smoothed")) if single else ():
        counts = np.tensordot(geography.membership(areas), np.stack([getattr(c, field) for c in single], axis=1), 1)
        for name, index in (("whipple", whipple), ("myers", myers)):
            values, span = index(counts + 1e-9, first, spans[name]), AgeGroup(spans[name].start, spans[name].stop)
            what, labels = f"{_INDICES[name]}, {when} smoothing.", tuple(count.year for count in single)
            yield Measure(f"{name}_{when}", what, values[None, :, :, None, None], areas, labels, sexes, (span,))
