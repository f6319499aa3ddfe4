"""Where the fitted migration should not be believed.

`people` is the mean population [leaf, year, age], and `migrants` the mean net internal migrants [leaf, step, group].
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popstore.demography.arrays import BoolArray, FloatArray
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.single_year.migration import by_group_at_end
from popstore.models.single_year.misreporting import excess_rounding
from popstore.models.single_year.problem import Problem
from popstore.models.single_year.terms import has_effect

# In standard deviations. Less than this is not pointed out, however large it is in a small area.
BEYOND_CHANCE = 3
# From this age, an area's cohorts seldom change by this factor more than the median area's between two censuses.
_SETTLED_FROM, _SETTLED_CHANGE = 25, 1.2
# The factor by which a cohort may change in ten years for no reason that the model projects.
_UNEXPLAINED = 1.25
# An area's share of three of these ages may stand above its shares of those four years to each side by this factor.
# Nairobi's is 1.1.
_STUDENT_AGES, _SHARPEST_PEAK = range(17, 26), 1.25
# Net migrants may add up to this share of their sum without signs, or of the people.
_IMBALANCE, _SLIGHT_IMBALANCE = 0.25, 0.002


def area_names(problem: Problem, chosen: BoolArray, size: FloatArray | None = None) -> str:
    """Of the chosen leaves, with the largest `size` first."""
    order = range(len(chosen)) if size is None else np.argsort(-size)
    return format_list([problem.geography[problem.geography.leaves[leaf]].name for leaf in order if chosen[leaf]])


def sharp_peaks(problem: Problem) -> Iterator[Finding]:
    """Migration is smooth over age, so it cannot keep a narrow peak in place as cohorts pass through it."""
    first, heights = problem.settings.ages.start, []
    middles = [age - first for age in _STUDENT_AGES if 5 <= age - first < len(problem.ages) - 5]
    if not middles:
        return
    for count in problem.counts:
        people = count.people if count.raw is None else count.raw + 1
        log_shares = np.log(people / people.sum(axis=0))
        before, peak, after = (
            np.array([log_shares[:, age + shift - 1 : age + shift + 2].mean(axis=1) for age in middles])
            for shift in (-4, 0, 4)
        )
        excuse = BEYOND_CHANCE * count.chance(slice(middles[0] - 1, middles[0] + 2))
        heights.append(
            (peak - np.maximum(before, after)).max(axis=0) - excuse - excess_rounding(count, problem.settings)
        )
    height = np.min(heights, axis=0)
    if (sharp := height > np.log(_SHARPEST_PEAK)).any():
        message = (
            f"Every census has a narrow peak of young adults in {area_names(problem, sharp, height)}, as a "
            "university or barracks makes. This model cannot keep such a peak in place, so distrust those areas at "
            "all ages. Use a coarser `level`, or compare with the `denominator` model."
        )
        yield Finding("extreme_migration", "warning", message, problem.geography.leaves[height.argmax()])


def settled_cohorts(problem: Problem, as_reported: FloatArray) -> Iterator[Finding]:
    """A miscount that the fit did not discount shows as a change in the cohorts that seldom move.

    `as_reported` is `people` with each area's lasting misreporting, which may have taken up a part of that change.
    """
    if len(problem.counts) == 1:
        return
    earlier, later = problem.counts[-2:]
    gap, first = later.year - earlier.year, max(_SETTLED_FROM - problem.settings.ages.start, 0)
    if first + gap >= len(problem.ages):
        return
    start, end = slice(first, -gap), slice(first + gap, None)
    before, after = (as_reported[:, problem.years.index(count.year)] for count in (earlier, later))
    change = np.log(after[:, end].sum(axis=1) / before[:, start].sum(axis=1))
    change -= np.median(change)
    chance = BEYOND_CHANCE * np.hypot(earlier.chance(start), later.chance(end))
    far = np.abs(change) > np.maximum(np.log(_SETTLED_CHANGE) * max(gap / 10, 1), chance)
    if far.any():
        worst = int((np.abs(change) * far).argmax())
        area, value = problem.geography[problem.geography.leaves[worst]], float(np.expm1(change[worst]))
        message = (
            f"Cohorts aged {problem.ages[first].start} and over change unusually from {earlier.year} to {later.year} "
            f"in {area_names(problem, far, np.abs(change))}: by {value:+.0%} in {area.name}, beside the median area. "
            "That is mostly taken for migration. If a census miscounted or a boundary moved, those areas are wrong "
            "in every year: correct the count, or add a census."
        )
        yield Finding("extreme_migration", "warning", message, area.id, later.year, value)


def contradicted_migrants(problem: Problem, people: FloatArray, migrants: FloatArray) -> Iterator[Finding]:
    """Where counted migrants fix the age pattern, the rest of cohorts' change is noise, which is not projected."""
    fixed = problem.migration.known.any(axis=1) & ~has_effect(problem.migration, problem.settings)
    if len(problem.counts) == 1 or not fixed.any():
        return
    steps = problem.fitted
    start = by_group_at_end(people[:, :steps, :-1])
    stayers = np.maximum(by_group_at_end(people[:, 1 : steps + 1, 1:]) - migrants[:, :steps], 1e-9)
    yearly = np.log(stayers / start).mean(axis=1)
    yearly -= np.median(yearly, axis=0)
    in_ten_years = 5 * (yearly[:, 1:] + yearly[:, :-1]) * fixed[:, None]
    size = np.abs(in_ten_years).max(axis=1)
    if (far := size > np.log(_UNEXPLAINED)).any():
        worst = int(size.argmax())
        group = int(np.abs(in_ten_years[worst]).argmax())
        area, age = problem.geography[problem.geography.leaves[worst]], problem.settings.ages.start + 5 * group
        value = float(np.expm1(in_ten_years[worst, group]))
        message = (
            f"The censuses contradict the counted migrants of {area_names(problem, far, size)}. In {area.name}, "
            f"cohorts change by {value:+.0%} more over ages {age}-{age + 9} than migrants and deaths explain. "
            "Projections and `net_internal_migrants` follow the migrants' ages all the same. Use `variant: abstract`, "
            "or leave out the migrants."
        )
        yield Finding("migrants_against_censuses", "warning", message, area.id, value=value)


def unbalanced_migrants(problem: Problem, people: FloatArray, migrants: FloatArray) -> Iterator[Finding]:
    """Each area has its own rates, and nothing makes the gains equal the losses."""
    net, gross = migrants.sum(axis=(0, 2)), np.abs(migrants).sum(axis=(0, 2))
    excess = np.abs(net) / np.maximum(_IMBALANCE * gross, _SLIGHT_IMBALANCE * people[:, :-1].sum(axis=(0, 2)))
    if excess.max() > 1:
        step = int(excess.argmax())
        message = (
            f"In {problem.years[step]} the areas' `net_internal_migrants` add up to {net[step]:+,.0f}, not to zero. "
            "They include changes in the censuses' coverage, and rates that outlast the population that they fitted."
        )
        yield Finding("components", "warning", message, year=problem.years[step], value=float(net[step]))
