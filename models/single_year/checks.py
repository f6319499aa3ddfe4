"""What a reader should know about a fit."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.single_year.migration_checks import (
    BEYOND_CHANCE,
    area_names,
    contradicted_migrants,
    settled_cohorts,
    sharp_peaks,
    unbalanced_migrants,
)
from popstore.models.single_year.nation import national_fives
from popstore.models.single_year.problem import Problem

_HEAPED = 110
_FAR_FROM_NATIONAL = 0.2
# An estimate is pointed out if it is this far from an area's count, as a whole or by its lasting misreporting.
_FAR_FROM_COUNT = 0.1
# The same on the log scale for a five-year group, apart from that misreporting and from what most areas share.
_FAR_AT_AN_AGE = 0.2
# A projection is pointed out if it has moved this far from the last census's level, to beyond the nominal bounds.
_FAR_DRIFT, _BOUNDS = 0.05, 0.1


def notes(problem: Problem, measures: Mapping[str, Measure]) -> Iterator[Finding]:
    population, misreporting = measures["population"], measures["age_misreporting"]
    people = population.draws.mean(axis=0, dtype=float)[:, :, 0]  # [leaf, year, age]
    as_reported = people * np.exp(misreporting.draws.mean(axis=0)[:, :, 0])
    yield from _on_ages(problem, measures)
    yield from _on_the_level(problem, population)
    yield from _on_the_nations_ages(problem, people)
    yield from _on_the_areas(problem, population, as_reported)
    yield from _on_misreporting(problem, misreporting)
    yield from _on_migration(problem)
    yield from sharp_peaks(problem)
    yield from settled_cohorts(problem, as_reported)
    if "net_internal_migrants" in measures:
        migrants = measures["net_internal_migrants"].draws.mean(axis=0, dtype=float)[:, :, 0]
        yield from contradicted_migrants(problem, people, migrants)
        yield from unbalanced_migrants(problem, people, migrants)
    if problem.settings.priors == "paper" and problem.years[-1] > problem.counts[-1].year:
        message = (
            "With `priors: paper`, a cohort that enters after the last census is known only within a factor of five, "
            "and its median is too low. Compare these projections with the paper's, and publish those of the default."
        )
        yield Finding("paper_priors", "warning", message)


def _on_ages(problem: Problem, measures: Mapping[str, Measure]) -> Iterator[Finding]:
    names = ("whipple_before", "whipple_after", "myers_before", "myers_after")
    for i, year in enumerate(measures[names[0]].years if names[0] in measures else ()):
        w0, w1, m0, m1 = (measures[name].draws[0, 0, i].item() for name in names)
        message = (
            f"Smoothing took Whipple's index for {year} from {w0:.0f} to {w1:.0f}, "
            f"and Myers's from {m0:.1f} to {m1:.1f}."
        )
        if w1 > _HEAPED:
            message += " The heaping that is left is taken for real cohorts: raise `smoothing`."
        yield Finding("age_heaping", "warning" if w1 > _HEAPED else "note", message, year=year, value=w0)
    for count in problem.counts:
        if count.raw is None:
            message = f"The census of {count.year} lacks single ages, so its age groups were split by graduation."
            yield Finding("ages_graduated", "note", message, year=count.year)


def _on_the_level(problem: Problem, population: Measure) -> Iterator[Finding]:
    def beside(gap: float) -> str:
        return f'{abs(gap):.1%} {"above" if gap > 0 else "below"} "{problem.national.name}"'

    counts, until = problem.counts, problem.years[-1]
    years, estimated = [count.year for count in counts], population.draws.mean(axis=0).sum(axis=(0, 2, 3))
    totals = [*(count.people.sum() for count in counts), *estimated[[problem.years.index(years[-1]), -1]]]
    figures = national_fives(problem.national, problem.settings, [*years, years[-1], until])
    *gaps, start, projected = (totals / figures.sum(axis=1) - 1).tolist()
    for count, gap in zip(counts, gaps, strict=True):
        message = f"In {count.year} the census is {beside(gap)}."
        if abs(gap) > _FAR_FROM_NATIONAL:
            message += " Check that it counts persons, covers the whole country, and is of the same country."
            yield Finding("census_gap", "warning", message, year=count.year, value=gap)
        elif count is counts[-1]:
            message += " Estimates stay near the censuses' level; raise `national_error` to loosen that."
            yield Finding("census_gap", "note", message, year=count.year, value=gap)
    if abs(projected - start) > _FAR_DRIFT and abs(projected) > _BOUNDS:
        message = (
            f"By {until} the areas add up to {beside(projected)}, though in {years[-1]} they are {beside(start)}. "
            "If the censuses differ in coverage, that is being projected as migration: raise `national_error`."
        )
        yield Finding("national_drift", "warning", message, year=until, value=projected)


def _on_the_nations_ages(problem: Problem, people: FloatArray) -> Iterator[Finding]:
    count = problem.counts[-1]
    estimated, counted = (
        one.sum(axis=0).reshape(-1, 5).sum(axis=1) for one in (people[:, problem.years.index(count.year)], count.people)
    )
    gaps = estimated / counted - 1
    group = int(np.abs(gaps).argmax())
    if abs(gap := float(gaps[group])) > _FAR_FROM_COUNT:
        age = problem.settings.ages.start + 5 * group
        message = (
            f"At ages {age}-{age + 4} the areas add up to {abs(gap):.0%} {'more' if gap > 0 else 'less'} than the "
            f'{count.year} census counted. Where it disagrees with "{problem.national.name}" or with earlier censuses, '
            "that is partly taken for an error in every area."
        )
        yield Finding("census_gap", "warning", message, year=count.year, value=gap)


def _on_the_areas(problem: Problem, population: Measure, as_reported: FloatArray) -> Iterator[Finding]:
    settings, counts = problem.settings, problem.counts
    for count in counts:
        at = problem.years.index(count.year)
        estimated = np.median(population.draws[:, :, at].sum(axis=(2, 3)), axis=0)
        counted = count.people.sum(axis=1)
        far = np.abs(estimated - counted) > np.maximum(_FAR_FROM_COUNT * counted, BEYOND_CHANCE * np.sqrt(counted))
        for first in range(0, len(problem.ages), 5):
            group = slice(first, first + 5)
            gap = np.log(as_reported[:, at, group].sum(axis=1) / count.people[:, group].sum(axis=1))
            far |= np.abs(gap - np.median(gap)) > np.maximum(_FAR_AT_AN_AGE, BEYOND_CHANCE * count.chance(group))
        if far.any():
            message = (
                f"The estimates are more than {_FAR_FROM_COUNT:.0%} from the {count.year} count of "
                f"{area_names(problem, far)}, in total or at some ages. Check the censuses' coverage and boundaries."
            )
            if len(counts) > 1 and settings.priors == "calibrated" and settings.coverage_error:
                message += " Of two that disagree, the later is believed." * (len(counts) == 2)
                message += " If the change is real, as in a boom, `coverage_error: 0` follows it and projects it."
            yield Finding("census_coverage", "warning", message, year=count.year)


def _on_misreporting(problem: Problem, misreporting: Measure) -> Iterator[Finding]:
    excess = np.expm1(misreporting.draws.mean(axis=0)[:, 0, 0])  # [leaf, age]
    largest = np.abs(excess).max(axis=1)
    if len(far := np.argsort(-largest)[: (largest > _FAR_FROM_COUNT).sum()]):
        areas, age = [problem.geography[misreporting.areas[leaf]] for leaf in far], np.abs(excess[far[0]]).argmax()
        worst = float(excess[far[0], age])
        message = (
            f"In {format_list([area.name for area in areas])}, ages are heaped and older cohorts change implausibly, "
            f"so the age structure of every census is corrected. In {areas[0].name}, {abs(worst):.0%} too "
            f"{'many' if worst > 0 else 'few'} are taken to be counted at age {misreporting.ages[age].start}."
        )
        yield Finding("age_heaping", "warning", message, areas[0].id, value=worst)


def _on_migration(problem: Problem) -> Iterator[Finding]:
    migration, areas, paper = problem.migration, len(problem.geography.leaves), problem.settings.variant == "paper"
    if paper:
        message = f"Migration is modelled in {migration.modelled.sum()} of the {areas} areas."
        yield Finding("migration_areas", "note", message, value=float(migration.modelled.sum()))
    uncounted = int((~migration.known.any(axis=1)).sum())
    if len(problem.counts) == 1:
        message = "With one census, how fast areas change comes from the priors, and so does the width of projections."
        yield Finding("one_census", "note", message)
        if uncounted and areas > 1 and len(problem.years) > 1:
            message = (
                f"With one census and no counts of migrants, migration in {uncounted} of the {areas} areas is guessed "
                "from their age structure. Expect little better than constant shares. Add a census or its migrants."
            )
            yield Finding("migration_uncounted", "warning", message)
    elif uncounted:
        message = (
            f"{uncounted} of the {areas} areas have no counts of migrants. Their net migration is what the "
            "censuses leave after mortality, and includes changes in their coverage."
        )
        yield Finding("migration_uncounted", "note", message)
