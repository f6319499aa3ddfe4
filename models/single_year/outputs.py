"""Draws as measures, and what a reader should know about them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from popstore.ages import ALL_AGES, AgeGroup
from popstore.arrays import FloatArray
from popstore.findings import Finding
from popstore.heaping import myers, whipple
from popstore.models.measures import Fit, Measure
from popstore.models.single_year.correlation import misreporting
from popstore.models.single_year.density import Density
from popstore.models.single_year.nation import national_fives
from popstore.models.single_year.populations import simulate
from popstore.models.single_year.problem import AREA_SPREAD, Problem
from popstore.models.single_year.settings import Settings
from popstore.progress import progress

_DEVIATIONS = {
    "census_error": "a smoothed count's relative error",
    "cohort_noise": "a cohort's unexplained log change in a year",
    "migration_level": "areas' first migration levels",
    "migration_walk": "the yearly change in a migration level",
    "migration_counts": "an observed migration level's error",
    "migration_effect": "the migration effects",
    "national_mortality": "the yearly change in the national mortality coefficients",
    "area_mortality": "areas' mortality coefficients about the national ones",
    "area_mortality_walk": "the yearly change in an area's mortality coefficients, less the nation's",
}
_INDICES = {"whipple": "Whipple's index of heaping (100 is none)", "myers": "Myers's index of heaping (0 is none)"}
_FAR_FROM_NATIONAL = 0.2


def sampled_measures(density: Density, positions: FloatArray) -> tuple[Measure, ...]:
    problem = density.problem
    settings, leaves, steps = problem.settings, problem.geography.leaves, tuple(problem.years[:-1])
    people = np.empty((len(positions), len(leaves), len(problem.years), 1, len(problem.ages)), np.float32)
    smaller, done = [], 0
    with progress("Simulating populations", len(positions)) as advance:
        for paths in simulate(density, positions, np.random.default_rng([settings.seed, 1])):
            people[done : done + len(paths.level), :, :, 0] = np.exp(paths.log_people)
            smaller.append((paths.coefficients[:, :, : len(steps)], paths.level[:, :, : len(steps)], paths.effect))
            done += len(paths.level)
            advance(done)
    coefficients, level, effect = (np.concatenate(parts, dtype=np.float32) for parts in zip(*smaller, strict=True))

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
        what = f"Coefficient of the mortality component {i + 1}, in typical change of logit mortality."
        measures += by_year(f"mortality_coefficient_{i + 1}", what, coefficients[..., i])
    if settings.variant == "paper":
        measures += by_year("migration_level", "Net migrants in a year, as a share of the people in these ages.", level)
    else:
        what = "Expected log growth by migration in a year, of the cohort of this age at its start."
        measures += by_year("migration_shift", "Change in migration since the first year, at a typical age.", level)
        measures.append(timeless("migration_effect", what, effect, leaves, *problem.ages[:-1]))

    parameters = density.unpack(positions)
    what = "What multiplies the standard deviations of the area's migration and noise."
    measures.append(timeless("area_scale", what, np.exp(AREA_SPREAD * parameters.area_scale), leaves))
    for name, draws in zip(problem.medians, density.deviations(parameters).T, strict=True):
        what = f"Standard deviation of {_DEVIATIONS[name]}."
        measures.append(timeless(f"sd_{name}", what, draws, (problem.geography.country,)))
    return tuple(measures)


def as_counted(fit: Fit, settings: Settings) -> Fit:
    """The fit with one new census's errors, of the sizes found in the others, in its last three years."""
    population, rng = fit.measure("population"), np.random.default_rng([settings.seed, 2])
    draws, by_age = population.draws[:, :, -3:], misreporting(len(population.ages))
    errors = rng.standard_normal((*draws.shape[:2], 1, 1, by_age.shape[1])) @ by_age.T
    errors *= fit.measure("sd_census_error").draws
    errors += settings.coverage_error * rng.standard_normal((*draws.shape[:2], 1, 1, 1))
    errors += settings.national_error * rng.standard_normal((len(draws), 1, 1, 1, 1))
    return replace(fit, measures=(replace(population, draws=draws * np.exp(errors), years=population.years[-3:]),))


def census_measures(problem: Problem) -> Iterator[Measure]:
    """The smoothed censuses, and for those by single age the indices of heaping in each area and the nation."""
    settings, geography, first = problem.settings, problem.geography, problem.settings.ages.start
    smoothed = np.stack([count.people for count in problem.counts], axis=1)[None, :, :, None]
    years, sexes = tuple(count.year for count in problem.counts), (settings.sex,)
    what = "The census by single age, smoothed and moved to 1 July."
    yield Measure("smoothed_census", what, smoothed, geography.leaves, years, sexes, problem.ages)

    single = [count for count in problem.counts if count.raw is not None]
    areas, stop = tuple(dict.fromkeys((geography.country, *geography.leaves))), int(settings.ages.stop)
    # Whipple's ages are centred on the 0s and 5s, and Myers's are whole decades.
    spans = {"whipple": range(max(first + 3, 23), stop - 2), "myers": range(stop - (stop - first) // 10 * 10, stop)}
    for when, field in (("before", "raw"), ("after", "smoothed")) if single else ():
        counts = np.tensordot(geography.membership(areas), np.stack([getattr(c, field) for c in single], axis=1), 1)
        for name, index in (("whipple", whipple), ("myers", myers)):
            values, span = index(counts + 1e-9, first, spans[name]), AgeGroup(spans[name].start, spans[name].stop)
            what, labels = f"{_INDICES[name]}, {when} smoothing.", tuple(count.year for count in single)
            yield Measure(f"{name}_{when}", what, values[None, :, :, None, None], areas, labels, sexes, (span,))


def notes(problem: Problem, measures: dict[str, Measure]) -> Iterator[Finding]:
    for i, year in enumerate(measures["whipple_before"].years if "whipple_before" in measures else ()):
        w0, w1, m0, m1 = (
            measures[f"{n}_{when}"].draws[0, 0, i].item() for n in _INDICES for when in ("before", "after")
        )
        message = (
            f"Smoothing took Whipple's index for {year} from {w0:.0f} to {w1:.0f}, "
            f"and Myers's from {m0:.1f} to {m1:.1f}."
        )
        yield Finding("age_heaping", "note", message, year=year, value=w0)
    for count in problem.counts:
        if count.raw is None:
            message = f"The census of {count.year} lacks single ages, so its age groups were split by graduation."
            yield Finding("ages_graduated", "note", message, year=count.year)

    figures = national_fives(problem.national, problem.settings, [count.year for count in problem.counts])
    for count, national in zip(problem.counts, figures, strict=True):
        gap = float(count.people.sum() / national.sum() - 1)
        message = (
            f'In {count.year} the census is {abs(gap):.1%} {"above" if gap > 0 else "below"} "{problem.national.name}".'
        )
        if abs(gap) > _FAR_FROM_NATIONAL:
            message += " Check that it counts persons, covers the whole country, and is of the same country."
            yield Finding("national_bounds", "warning", message, year=count.year, value=gap)
        elif count is problem.counts[-1]:
            message += (
                " Estimates and projections stay near the censuses' level; raise `national_error` to loosen that."
            )
            yield Finding("national_level", "note", message, year=count.year, value=gap)

    migration, leaves = problem.migration, problem.geography.leaves
    if problem.settings.variant == "paper":
        message = f"Migration is modelled in {migration.modelled.sum()} of the {len(leaves)} areas."
        yield Finding("migration_areas", "note", message, value=float(migration.modelled.sum()))
    if uncounted := int((~migration.has_counts).sum()):
        message = (
            f"{uncounted} of the {len(leaves)} areas have no counts of migrants. Their net migration is what the "
            "censuses leave after mortality, and includes changes in their coverage."
        )
        yield Finding("migration_uncounted", "note", message)
    if len(problem.counts) == 1:
        message = "With one census, how fast areas change comes from the priors, and so does the width of projections."
        yield Finding("single_census", "note", message)
