"""Array types named in signatures, linear interpolation as a matrix, and a robust mean."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def interpolation_weights(known: Sequence[float] | FloatArray, wanted: Sequence[float] | FloatArray) -> FloatArray:
    """The matrix [known, wanted] of straight lines between points, in any order, level beyond the first and last."""
    order = np.argsort(known, kind="stable")
    return np.array([np.interp(wanted, np.asarray(known)[order], unit[order]) for unit in np.eye(len(known))])


def trimmed_mean(values: Sequence[float] | FloatArray, share: float) -> float:
    """The mean without that `share` of the values at either end. SciPy's is slow to import."""
    cut = int(share * len(values))
    return float(np.sort(values)[cut : len(values) - cut].mean())
