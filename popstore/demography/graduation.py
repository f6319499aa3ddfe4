"""Splitting age groups: smoothly into single years of age, or evenly into other groups."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress, pairwise
from typing import Any

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray

__all__ = ["MOST_INFANTS", "graduate", "shares", "single_ages", "with_infants"]

# Beside a much larger group the smooth curve dips below zero. No age gets less than this part of its group's mean.
_FLOOR = 0.05
# Births and the youngest group are estimated apart. However they disagree, infants are at most this part of it.
MOST_INFANTS = 0.6


def single_ages(ages: Sequence[AgeGroup]) -> tuple[AgeGroup, ...]:
    """The single years in each closed group, and an open group as it is."""
    return tuple(
        single
        for age in ages
        for single in ([age] if age.end is None else [AgeGroup(x, x + 1) for x in range(age.start, age.end)])
    )


def graduate(
    counts: FloatArray,
    ages: Sequence[AgeGroup],
    guide: FloatArray | None = None,
    among: Sequence[AgeGroup] | None = None,
) -> tuple[FloatArray, tuple[AgeGroup, ...]]:
    """`counts`, whose last axis is `ages`, by single age: smooth, never negative, and with each group's total kept.

    `guide` is a population by `single_ages(ages)` that broadcasts against the result, such as the nation's.
    The ratio to it is then what is smooth, so its uneven cohorts and its infant mortality carry over.
    `among` gives the single ages of only some groups, which all the groups still help to shape.
    """
    ages = tuple(ages)
    singles = single_ages(ages)
    if counts.shape[-1] != len(ages):
        raise ValueError(f"counts have {counts.shape[-1]} ages, but there are labels for {len(ages)}")
    if any(younger.stop > older.start for younger, older in pairwise(ages)):
        raise ValueError("age groups must be in order and must not overlap")
    if guide is not None and guide.shape[-1] != len(singles):
        raise ValueError(f"the guide has {guide.shape[-1]} ages, but the groups hold {len(singles)} single ages")

    dtype: Any = np.float32 if counts.dtype == np.float32 else np.float64
    widths = [1 if age.end is None else age.end - age.start for age in ages]
    group = np.repeat(np.arange(len(ages)), widths)
    summing = np.eye(len(ages), dtype=dtype)[group]
    shape = np.ones(len(singles), dtype) if guide is None else _positive(guide).astype(dtype)

    def times(values: FloatArray, matrix: FloatArray) -> FloatArray:
        return (values.reshape(-1, matrix.shape[0]) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])

    ratio = (counts / times(shape, summing)).astype(dtype, copy=False)
    wanted = np.array([among is None or age in among for age in ages])[group]
    weight = times(ratio, _smoothest(ages)[:, wanted].astype(dtype))
    np.maximum(weight, _FLOOR * ratio[..., group[wanted]], out=weight)
    weight *= shape[..., wanted]
    own, parent = np.unique(group[wanted], return_inverse=True)
    total = times(weight, summing[np.ix_(wanted, own)])
    weight *= np.divide(counts[..., own], total, out=np.zeros_like(total), where=total > 0)[..., parent]
    return weight, tuple(compress(singles, wanted))


def with_infants(children: FloatArray, infants: FloatArray) -> FloatArray:
    """The single ages of the youngest group, with `infants` at age 0 and the others scaled to keep its total."""
    total, older = children.sum(axis=-1, keepdims=True), children[..., 1:]
    infants = np.minimum(infants[..., None], MOST_INFANTS * total)
    room = np.maximum(older.sum(axis=-1, keepdims=True), np.finfo(children.dtype).tiny)
    return np.concatenate([infants, older / room * (total - infants)], axis=-1)


def _positive(guide: FloatArray) -> FloatArray:
    """The guide over its largest value, with empty ages raised just enough to divide by."""
    largest = guide.max(axis=-1, keepdims=True)
    return np.maximum(guide / np.where(largest > 0, largest, 1), 1e-9)


@lru_cache(maxsize=32)
def _smoothest(ages: tuple[AgeGroup, ...]) -> FloatArray:
    """The matrix [group, single age] from group means to the curve with the least squared second differences."""
    closed = [range(age.start, age.end) for age in ages if age.end is not None]
    matrix = np.zeros((len(ages), len(single_ages(ages))))
    if len(closed) < len(ages):
        matrix[-1, -1] = 1
    if not closed:
        return matrix
    grid = np.arange(closed[0].start, closed[-1].stop)
    means = np.array([np.isin(grid, years) / len(years) for years in closed])
    # One group says nothing about a slope, so it is spread evenly.
    differences = np.diff(np.eye(len(grid)), n=min(2, len(closed)), axis=0)
    system = np.block([[differences.T @ differences, means.T], [means, np.zeros((len(closed), len(closed)))]])
    curves = np.linalg.solve(system, np.eye(len(system))[:, len(grid) :])[: len(grid)]
    covered = means.any(axis=0)
    matrix[: len(closed), : covered.sum()] = curves[covered].T
    return matrix


def shares(held: Sequence[AgeGroup], wanted: Sequence[AgeGroup]) -> FloatArray:
    """The matrix [held, wanted] of the part of each held group that lies in each wanted one, if spread evenly.

    An open group goes whole to the wanted group that holds its first age.
    """
    starts, stops = np.array([(age.start, age.stop) for age in held]).T[:, :, None]
    lows, highs = np.array([(age.start, age.stop) for age in wanted]).T[:, None, :]
    stops = np.where(np.isinf(stops), starts + 1, stops)
    return np.maximum(np.minimum(stops, highs) - np.maximum(starts, lows), 0) / (stops - starts)
