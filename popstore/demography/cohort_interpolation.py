"""A population between the dates on which it is known, found by following its cohorts."""

from __future__ import annotations

import numpy as np

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import graduate

__all__ = ["LAST_AGE", "SINGLE_AGES", "between", "by_single_age"]

LAST_AGE = 130
SINGLE_AGES = age_groups(0, LAST_AGE, 1)

# Past this age a cohort departs from the life table through deaths, which multiply, more than migrants, who add.
_OLD = 70


def by_single_age(counts: FloatArray, ages: tuple[AgeGroup, ...], person_years: FloatArray) -> FloatArray:
    """`counts` in groups from birth to an open one, as [draw, SINGLE_AGES] with every group's total kept.

    `person_years` is a life table's Lx on SINGLE_AGES. The open group is spread as a stable population would be,
    only so that its cohorts can be followed.
    """
    top, below = ages[-1].start, ages[-2].start
    closed, _ = graduate(counts[..., :-1], ages[:-1], person_years[..., :top])
    tail, before = person_years[..., top:], person_years[..., below:top]
    beyond = np.arange(LAST_AGE - top)
    tiny = np.finfo(float).tiny
    log_births = np.log(np.maximum(counts[..., -2:], tiny)) - np.log(np.stack([before.sum(-1), tail.sum(-1)], -1))
    years_apart = (top - below + 1) / 2 + tail @ beyond / tail.sum(-1)
    growth = np.clip((log_births[..., 0] - log_births[..., 1]) / years_apart, -0.1, 0.1)
    shape = tail * np.exp(-growth[..., None] * beyond)
    return np.concatenate([closed, counts[..., -1:] * shape / shape.sum(-1, keepdims=True)], axis=-1)


def between(first: FloatArray, last: FloatArray, gap: int, elapsed: float, person_years: FloatArray) -> FloatArray:
    """The population `elapsed` years after `first`, when `last` comes `gap` years after it. All are on SINGLE_AGES."""
    whole = int(elapsed)
    part = elapsed - whole
    # Within a year, an age is a mix of the two cohorts that hold it at the year's ends.
    earlier, later = (_after_whole_years(first, last, gap, years, person_years) for years in (whole, whole + 1))
    return (1 - part) * earlier + part * later


def _after_whole_years(first: FloatArray, last: FloatArray, gap: int, years: int, lived: FloatArray) -> FloatArray:
    """Each cohort survived forward from `first` and backward from `last`, with more weight on the nearer."""
    if years == 0 or years >= gap:
        return last if years else first
    age = np.arange(LAST_AGE)
    was, will_be = np.maximum(age - years, 0), np.minimum(age + gap - years, LAST_AGE - 1)
    forward = first[..., was] * (lived / lived[..., was])
    backward = last[..., will_be] * (lived / lived[..., will_be])
    share = years / gap
    added = (1 - share) * forward + share * backward
    multiplied = forward ** (1 - share) * backward**share
    old = np.where(backward > 0, multiplied, (1 - share) * forward)
    return np.where(age < years, backward, np.where(age < _OLD, added, old))
