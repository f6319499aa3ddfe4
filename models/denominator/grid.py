"""The ages and cells of the model, and tables of any shape laid over them."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.evidence.tabulations import Shape

OPEN_AGE = 80
AGES = age_groups(0, OPEN_AGE, open_ended=True)
CELLS = len(SEXES) * len(AGES)  # Flat arrays over cells hold women by age, then men by age.
MIDDLE_AGES = np.array([group.start + 2.5 for group in AGES])
AGE = np.arange(100.0)  # The single ages through which cohorts are followed.


def bump(peak: float, before: float, after: float, ages: FloatArray = AGE) -> FloatArray:
    """A normal curve by age, of height one, with one standard deviation below its peak and another above."""
    return np.exp(-0.5 * ((ages - peak) / np.where(ages < peak, before, after)) ** 2)


@lru_cache(maxsize=256)
def overlap(shape: Shape) -> FloatArray:
    """[row, cell]: the part of each cell that a row of a table counts."""

    def part(row: AgeGroup, cell: AgeGroup) -> float:
        # Counts that end inside the open group are taken to see it as fifteen years wide.
        stop = cell.end or OPEN_AGE + 15
        return max(0, min(row.stop, stop) - max(row.start, cell.start)) / (stop - cell.start)

    by_sex = [[sex in (own, "both") for own in SEXES] for sex in shape.sexes]
    return np.kron(by_sex, [[part(row, cell) for cell in AGES] for row in shape.ages])


def is_complete(shape: Shape) -> bool:
    """Whether a table of this shape counts everybody."""
    return bool(np.allclose(overlap(shape).sum(axis=0), 1))
