"""Misreported ages, taken out of the counts before the fit.

People round their ages, to 30 and 40 above all, so that five-year groups zigzag. Cohorts cannot show this, because a
heap at 30 in one census meets a heap at 40 in the next. Left in, it would be carried along the cohort as real people.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.evidence.census_errors import zigzag
from popstore.models.subnational.data import Observed
from popstore.models.subnational.grid import Grid

# The counts must hold this share of the people to stand for the nation. Without a city they lack its young adults.
_NEARLY_ALL = 0.98


def without_misreporting(people: Sequence[Observed], grid: Grid) -> tuple[tuple[Observed, ...], FloatArray]:
    """The counts with their ages corrected, and each leaf's latest log of counted over true [leaf, age].

    Every area keeps its total. Counts in wider groups than five years are left as they are.
    """
    corrected, latest = list(people), np.zeros((len(grid.areas), len(grid.ages)))
    sizes = _leaf_sizes(people)
    for year in sorted({counts.year for counts in people}):
        blocks = [k for k, counts in enumerate(people) if counts.year == year and len(counts.groups) == len(grid.ages)]
        if not blocks:
            continue
        expected = people[blocks[0]].weights @ grid.log_national[: grid.fitted]
        total = np.log(sum(np.exp(people[k].log_count).sum(axis=0) for k in blocks))
        is_counted = np.vstack([people[k].members for k in blocks]).any(axis=0)
        is_national = sizes[is_counted].sum() > _NEARLY_ALL * sizes.sum()
        national = _roughness(total - expected) * is_national
        for k in blocks:
            counts = people[k]
            error = national + zigzag(counts.log_count - expected - national, counts.variance, grid.ages)
            counted = np.exp(counts.log_count)
            error += np.log((counted * np.exp(-error)).sum(axis=1) / counted.sum(axis=1))[:, None]
            corrected[k] = replace(counts, log_count=counts.log_count - error, misreporting=error)
            latest = np.where(counts.members.sum(axis=0)[:, None] > 0, counts.members.T @ error, latest)
    return tuple(corrected), latest


def _leaf_sizes(people: Sequence[Observed]) -> FloatArray:
    """[leaf]: roughly its people, from the latest of the finest counts that take it in."""
    sizes = np.zeros(people[0].members.shape[1])
    for counts in sorted(people, key=lambda one: (-one.members.sum(axis=1).mean(), one.time)):
        each = np.exp(counts.log_count).sum(axis=1) / counts.members.sum(axis=1)
        sizes = np.where(counts.members.any(axis=0), each @ counts.members, sizes)
    return sizes


def _roughness(log_ratio: FloatArray) -> FloatArray:
    """What a parabola over age leaves of the log ratio of a whole census to the national figures.

    Those figures follow cohorts, so they hold the nation's real bulges. Only a smooth departure from them is believed.
    """
    age = np.arange(len(log_ratio))
    return log_ratio - np.polyval(np.polyfit(age, log_ratio, 2), age)
