"""A population between the dates on which it is known, found by following its cohorts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import graduate, with_infants

__all__ = ["LAST_AGE", "SINGLE_AGES", "Cohorts", "by_single_age"]

LAST_AGE = 130
SINGLE_AGES = age_groups(0, LAST_AGE, 1)

# Past this age a cohort departs from the life table through deaths, which multiply, more than migrants, who add.
_OLD = 70


def by_single_age(
    counts: FloatArray, ages: tuple[AgeGroup, ...], person_years: FloatArray, births: FloatArray | None = None
) -> FloatArray:
    """`counts` in groups from birth to an open one, as [draw, SINGLE_AGES] with every group's total kept.

    `person_years` is a life table's Lx on SINGLE_AGES. The open group is spread as a stable population would be,
    only so that its cohorts can be followed. `births` are those of each age's cohort, if they are known. Their ups
    and downs then carry into the single ages, and infants are the survivors of the last year's.
    """
    top, below = ages[-1].start, ages[-2].start
    survivors = person_years if births is None else person_years * births
    closed, _ = graduate(counts[..., :-1], ages[:-1], survivors[..., :top])
    if births is not None and (width := ages[0].end or 0) > 1:
        # Migrants build up with age, and infants have had half a year to the group's mean of half its width.
        migration = (counts[..., 0] / survivors[..., :width].sum(axis=-1)) ** (1 / width)
        closed[..., :width] = with_infants(
            closed[..., :width], np.minimum(survivors[..., 0] * migration, births[..., 0])
        )
    tail, before = person_years[..., top:], person_years[..., below:top]
    beyond = np.arange(LAST_AGE - top)
    tiny = np.finfo(float).tiny
    log_births = np.log(np.maximum(counts[..., -2:], tiny)) - np.log(np.stack([before.sum(-1), tail.sum(-1)], -1))
    years_apart = (top - below + 1) / 2 + tail @ beyond / tail.sum(-1)
    growth = np.clip((log_births[..., 0] - log_births[..., 1]) / years_apart, -0.1, 0.1)
    shape = tail * np.exp(-growth[..., None] * beyond)
    return np.concatenate([closed, counts[..., -1:] * shape / shape.sum(-1, keepdims=True)], axis=-1)


@dataclass(frozen=True)
class Cohorts:
    """A population on two dates, `gap` years apart. All is on SINGLE_AGES, and `person_years` is a life table's Lx.

    `births` holds those of each year between the dates, if they are known.
    """

    first: FloatArray
    last: FloatArray
    gap: int
    person_years: FloatArray
    births: FloatArray | None = None

    def after(self, elapsed: float) -> FloatArray:
        """The population `elapsed` years after the first date."""
        whole, part = int(elapsed), elapsed % 1
        # Within a year, an age is a mix of the two cohorts that hold it at the year's ends.
        return (1 - part) * self._after_whole_years(whole) + part * self._after_whole_years(whole + 1)

    def mobility(self, elapsed: float) -> FloatArray:
        """The part of each cohort that came or went between the dates, by its age `elapsed` years after the first."""
        forward, backward = self._survived(min(round(elapsed), self.gap))
        moved = np.abs(backward - forward) / np.maximum(forward + backward, np.finfo(float).tiny) * 2
        return np.where(np.arange(LAST_AGE) < _OLD, moved, 0)

    def _after_whole_years(self, years: int) -> FloatArray:
        """Each cohort survived forward and backward, with more weight on the nearer end of its span."""
        if years == 0 or years >= self.gap:
            return self.last if years else self.first
        age = np.arange(LAST_AGE)
        forward, backward = self._survived(years)
        lived = np.minimum(age + 0.5, years)
        share = lived / (lived + self.gap - years)
        added = (1 - share) * forward + share * backward
        if self.births is not None:
            added[..., 0] = np.minimum(added[..., 0], self.births[years - 1])
        multiplied = forward ** (1 - share) * backward**share
        return np.where(age < _OLD, added, np.where(backward > 0, multiplied, (1 - share) * forward))

    def _survived(self, years: int) -> tuple[FloatArray, FloatArray]:
        """The cohorts without migration: from the first date or from their birth, and from the last date."""
        age, lived = np.arange(LAST_AGE), self.person_years
        was, will_be = np.maximum(age - years, 0), np.minimum(age + self.gap - years, LAST_AGE - 1)
        forward = self.first[..., was] * (lived / lived[was])
        backward = self.last[..., will_be] * (lived / lived[will_be])
        newborn = backward[..., :years] if self.births is None else self.births[:years][::-1] * lived[:years]
        forward[..., :years] = newborn
        return forward, backward
