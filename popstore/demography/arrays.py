"""Array types named in signatures, and linear interpolation as a matrix."""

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
