"""From tallies to rows, with people of unknown sex or area shared out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray
from popstore.ingest.ipums.persons import UNKNOWN_SEX, Layout


def prorated(
    people: FloatArray, variance: FloatArray, unknown: FloatArray, unknown_variance: FloatArray, axis: int
) -> tuple[FloatArray, FloatArray]:
    """Add `unknown`, whose `axis` has length one, along that axis in proportion to `people`.

    Where `people` has no one to go by, the proportions are those of the whole table.
    """
    if not unknown.any():
        return people, variance
    known = people.sum(axis=axis, keepdims=True)
    overall = people.sum(axis=tuple(i for i in range(people.ndim) if i != axis), keepdims=True)
    fallback = overall / overall.sum() if overall.sum() > 0 else np.full_like(overall, 1 / overall.size)
    share = np.where(known > 0, people / np.where(known > 0, known, 1), fallback)
    # To first order, count = people + share * unknown moves with its own cell, the other cells and the unknown.
    lift = np.divide(unknown, known, out=np.zeros_like(known), where=known > 0)
    others = variance.sum(axis=axis, keepdims=True) - variance
    spread = (1 + lift * (1 - share)) ** 2 * variance + (lift * share) ** 2 * others + share**2 * unknown_variance
    return people + share * unknown, spread


def without_unknown_sex(
    people: FloatArray, variance: FloatArray, layout: Layout, prorate: bool
) -> tuple[FloatArray, FloatArray]:
    """From the positions of a tally to [area, sex, age] of the layout."""
    known = layout.arrange(people), layout.arrange(variance)
    if not prorate or UNKNOWN_SEX in layout.sex_positions:
        return known
    unknown, unknown_variance = (sums[:, UNKNOWN_SEX:] @ layout.summing for sums in (people, variance))
    return prorated(*known, unknown, unknown_variance, axis=1)


def cell_rows(area_ids: Sequence[str], layout: Layout, **values: FloatArray) -> pl.DataFrame:
    """A row for each cell of arrays that are [area, sex, age]."""
    area, sex, age = np.indices((len(area_ids), len(layout.sexes), len(layout.ages))).reshape(3, -1)
    labels = {
        "area_id": pl.Series(area_ids, dtype=pl.String)[area],
        "sex": pl.Series(layout.sexes)[sex],
        "age_start": pl.Series([group.start if group else None for group in layout.ages], dtype=pl.Int32)[age],
        "age_end": pl.Series([group.end if group else None for group in layout.ages], dtype=pl.Int32)[age],
    }
    frame = pl.DataFrame({**labels, **{name: array.ravel() for name, array in values.items()}})
    return frame.sort("area_id", maintain_order=True)
