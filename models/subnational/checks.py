"""The notes and warnings that say how to read a fit."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.measures import Measure
from popstore.errors import format_list
from popstore.evidence.migrants import DIRECTIONS
from popstore.findings import Finding
from popstore.models.subnational.data import Observed
from popstore.models.subnational.problem import Problem

# A census this far from the national figure is outside the model's own bounds on their ratio.
_FAR_FROM_NATIONAL = 0.2
# An estimate this many standard errors from its count is more than the stated errors can explain.
_FAR_FROM_COUNT = 3
# There are hundreds of age groups, so one must be further: by this many standard errors, and by this factor.
_FAR_FROM_AGE_GROUP, _NOTABLE_FACTOR = 4, 1.1
_DRAWS_FOR_A_MEDIAN = 400


def notes(problem: Problem, counted_slope: float, population: Measure) -> Iterator[Finding]:
    grid, settings = problem.grid, problem.settings
    last = grid.years[grid.fitted - 1]
    totals = np.median(population.draws[:, :, : grid.fitted].sum(axis=(1, 3, 4)), axis=0)
    gaps = totals / np.exp(grid.log_national[: grid.fitted]).sum(axis=1) - 1
    gap = f'{abs(gaps[-1]):.1%} {"above" if gaps[-1] > 0 else "below"} "{grid.national.name}"'
    if settings.youngest_age_prior == "paper":
        level = (
            f"The youngest age and the first year follow the national figures, and the rest the censuses: in {last} "
            f"the areas add up to {gap}. Projections pass to the national figures' level as cohorts enter, and "
            "their intervals are far too narrow at the younger ages."
        )
    else:
        level = (
            f"The estimates follow the level of the censuses: in {last} the areas add up to {gap}, and projections "
            "narrow that gap only slowly. An undercount common to the whole country is neither corrected nor in the "
            "intervals."
        )
    yield Finding("census_gap", "note", level, year=last, value=float(gaps[-1]))

    worst = int(np.abs(gaps).argmax())
    if abs(gaps[worst]) > _FAR_FROM_NATIONAL:
        message = (
            f'In {grid.years[worst]} the areas add up to {1 + gaps[worst]:.0%} of "{grid.national.name}". Check that '
            "the censuses count persons, cover the whole country, and are of the same country."
        )
        yield Finding("census_gap", "warning", message, year=grid.years[worst], value=float(gaps[worst]))
    yield from _misfits(problem, population)
    if settings.census_prior == "calibrated":
        yield from _discounted_ages(problem, population)
    migrants = problem.counted.observed if problem.counted else problem.migrants
    if migrants and grid.fitted > 1:
        yield from _contrary_migrants(problem, migrants)
    if problem.counted:
        basis = "The censuses bear out" if grid.fitted > 1 else "One census cannot test them, so the prior takes"
        message = (
            f"{basis} {counted_slope:.0%} of the counted net migration. Counts overstate it where movers return. "
            "`in_migrants` and `out_migrants` have the counted turnover, and differ by the estimated net."
        )
        yield Finding("counted_migration", "note", message, value=counted_slope)
    if problem.misreporting.any():
        area, age = np.unravel_index(np.abs(problem.misreporting).argmax(), problem.misreporting.shape)
        excess = float(np.expm1(problem.misreporting[area, age]))
        message = (
            "Zigzags over age are taken for misreporting, and removed from the counts. In the last census the largest "
            f"is in {grid.geography[grid.areas[area]].name}, where {abs(excess):.0%} too "
            f"{'many' if excess > 0 else 'few'} were counted at ages {grid.ages[age].label}."
        )
        yield Finding("age_heaping", "note", message, grid.areas[area], value=excess)
    if grid.national.draws > 1:
        message = (
            f'Each draw is scaled, by year and age, as one draw of "{grid.national.name}" departs from the mean of '
            "them all. The multipliers take up the difference."
        )
        yield Finding("national_draws", "note", message)
    if not migrants:
        message = (
            "No counts of migrants were used, so only net migration is estimated. It is what the censuses leave "
            "after mortality, and includes changes in their coverage and any difference between the area's "
            "international migration and the nation's."
        )
        yield Finding("migration_uncounted", "note", message)
    if grid.fitted == 1:
        message = "With one census, how fast areas change comes from the priors, and so does the width of projections."
        yield Finding("one_census", "note", message)
    message = "No deaths are observed by area: areas' mortality is the nation's, with a spread that is mostly prior."
    if settings.sd_priors == "paper":
        message = "No deaths are observed by area, and the paper's priors let mortality explain the censuses' faults."
    yield Finding("mortality_unobserved", "note", message + " Do not rank areas by it.")


def _misfits(problem: Problem, population: Measure) -> Iterator[Finding]:
    """For each block of counts, the area whose total the estimates miss by most, if they miss any."""
    grid = problem.grid
    log_people = np.log(population.draws[:_DRAWS_FOR_A_MEDIAN, :, : grid.fitted, 0])
    for counts in problem.people:
        counted = np.exp(counts.log_count)
        total = counted.sum(axis=1)
        by_leaf = np.exp(counts.weights @ log_people) @ counts.groups.sum(axis=0)
        ratio = np.median(by_leaf @ counts.members.T, axis=0) / total
        error = np.sqrt(np.einsum("ri,rij,rj->r", counted, counts.covariance, counted)) / total
        distance = np.abs(np.log(ratio)) / error
        if missed := int((distance > _FAR_FROM_COUNT).sum()):
            worst, *rest = np.argsort(-distance)[:missed]
            names = [grid.geography[counts.areas[row]].name for row in rest]
            area, gap = grid.geography[counts.areas[worst]], float(ratio[worst] - 1)
            others = f", and far from those of {format_list(names)}" if names else ""
            message = (
                f"The estimates are {abs(gap):.0%} {'above' if gap > 0 else 'below'} the {counts.year} count of "
                f"{area.name}{others}. That census disagrees with the others"
                f"{' or with the counts of migrants' if problem.migrants else ''}: check coverage and boundaries."
            )
            yield Finding("census_coverage", "warning", message, area.id, counts.year, gap)


def _discounted_ages(problem: Problem, population: Measure) -> Iterator[Finding]:
    """Where the estimates depart from the ages that the last census gave, though they may keep the area's total.

    Neither the removal of zigzags nor the heavy tails can tell a real bulge from misreporting. The user may know.
    """
    grid, by_age = problem.grid, [counts for counts in problem.people if len(counts.groups) > 1]
    log_people = np.log(population.draws[:_DRAWS_FOR_A_MEDIAN, :, : grid.fitted, 0])
    last, missed = max((counts.year for counts in by_age), default=None), []
    for counts in (counts for counts in by_age if counts.year == last):
        counted = np.exp(counts.log_count + counts.misreporting)
        estimated = np.median(counts.members @ np.exp(counts.weights @ log_people) @ counts.groups.T, axis=0)
        gaps = np.log(estimated / counted)
        beyond_total = np.abs(gaps - np.log(estimated.sum(axis=1) / counted.sum(axis=1))[:, None])
        limit = np.maximum(_FAR_FROM_AGE_GROUP * np.sqrt(counts.variance), np.log(_NOTABLE_FACTOR))
        for row, group in np.argwhere(np.minimum(beyond_total, np.abs(gaps)) > limit):
            fives = np.flatnonzero(counts.groups[group])
            ages = AgeGroup(grid.ages[fives[0]].start, grid.ages[fives[-1]].end)
            missed.append((float(gaps[row, group]), counts.areas[row], ages))
    if missed:
        missed.sort(key=lambda one: -abs(one[0]))
        log_gap, area, ages = missed[0]
        gap = float(np.expm1(log_gap))
        names = list(dict.fromkeys(grid.geography[other].name for _, other, _ in missed if other != area))
        others = f", and over {_NOTABLE_FACTOR - 1:.0%} from it at some age in {format_list(names)}" if names else ""
        message = (
            f"The estimates are {abs(gap):.0%} {'above' if gap > 0 else 'below'} the {last} count at ages {ages.label} "
            f"in {grid.geography[area].name}{others}. That is taken for misreported ages. If the bulge or gap is real, "
            "as at a new university or camp, set `census_prior: paper`."
        )
        yield Finding("discounted_ages", "warning", message, area, last, gap)


def _contrary_migrants(problem: Problem, migrants: Sequence[Observed]) -> Iterator[Finding]:
    """Whether the areas that gain counted migrants are those that lose people, as when the directions are swapped."""
    people = problem.log_expected[:, : problem.grid.fitted]
    growth = (people[:, 1:, 1:] - people[:, :-1, :-1]).mean(axis=(1, 2))
    rates = []
    for way in DIRECTIONS:
        total, times = np.zeros((2, len(growth)))
        for counts in (counts for counts in migrants if counts.subject == way):
            present = counts.members @ np.exp(counts.weights @ people) @ counts.groups.sum(axis=0)
            total += np.exp(counts.log_count).sum(axis=1) / present @ counts.members
            times += counts.members.sum(axis=0)
        rates.append(total / times)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = float(np.corrcoef(rates[0] - rates[1], growth)[0, 1])
    # Two standard errors of a correlation between unrelated figures.
    if correlation < -2 / np.sqrt(len(growth) - 1):
        message = (
            "The areas that gain counted migrants are those whose cohorts shrink between censuses (a correlation of "
            f"{correlation:.2f}). Check that origins and destinations are not swapped."
        )
        yield Finding("migrants_against_censuses", "warning", message, value=correlation)
