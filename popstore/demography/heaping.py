"""Indices of age heaping: the habit of reporting ages that end in certain digits, above all 0 and 5.

Each takes counts by single age on the last axis, from `first_age` on.
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray


def whipple(counts: FloatArray, first_age: int = 0, ages: range = range(23, 63)) -> FloatArray:
    """Whipple's index: 100 when ages ending in 0 and 5 hold their fifth of `ages`, and 500 when they hold everyone.

    The UN calls data under 105 highly accurate, from 125 rough, and from 175 very rough.
    """
    if len(ages) % 5:
        raise ValueError("Whipple's index needs a multiple of five ages")
    within = counts[..., np.array(ages) - first_age]
    return np.asarray(500 * within[..., np.array(ages) % 5 == 0].sum(axis=-1) / within.sum(axis=-1))


def myers(counts: FloatArray, first_age: int = 0, ages: range = range(10, 70)) -> FloatArray:
    """Myers's blended index: the percentage of people who would have to change final digit, from 0 to 90."""
    if len(ages) % 10 or len(ages) < 20:
        raise ValueError("Myers's index needs two or more whole decades of ages")
    decades = counts[..., np.array(ages) - first_age].reshape(*counts.shape[:-1], -1, 10)
    # Blending gives each digit an equal turn at coming first, which cancels the fall of numbers with age.
    turns = np.arange(1, 11)
    blended = turns * decades[..., :-1, :].sum(axis=-2) + (10 - turns) * decades[..., 1:, :].sum(axis=-2)
    return np.asarray(50 * np.abs(blended / blended.sum(axis=-1, keepdims=True) - 0.1).sum(axis=-1))
