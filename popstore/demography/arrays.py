"""Array types named in signatures, and linear interpolation as a matrix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def interpolation_weights(known: FloatArray, wanted: FloatArray) -> FloatArray:
    """The matrix [known, wanted] of straight lines between points, level beyond the first and the last."""
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])
