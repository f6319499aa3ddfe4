"""Carrying values from one schedule of age groups to another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popstore.ages import AgeGroup
from popstore.arrays import FloatArray

__all__ = ["shares"]


def shares(held: Sequence[AgeGroup], wanted: Sequence[AgeGroup]) -> FloatArray:
    """The matrix [held, wanted] of the part of each held group that lies in each wanted one, if spread evenly.

    An open group goes whole to the wanted group that holds its first age.
    """
    starts, stops = np.array([(age.start, age.stop) for age in held]).T[:, :, None]
    lows, highs = np.array([(age.start, age.stop) for age in wanted]).T[:, None, :]
    stops = np.where(np.isinf(stops), starts + 1, stops)
    return np.maximum(np.minimum(stops, highs) - np.maximum(starts, lows), 0) / (stops - starts)
