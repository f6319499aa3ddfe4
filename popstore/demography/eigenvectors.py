"""Eigenvectors that are the same on every processor.

LAPACK may return an eigenvector with either sign, and any basis for a repeated eigenvalue. Which it returns depends
on rounding, and so on the processor. Every choice gives the same distribution, but a seed then gives other draws.
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray

# Relative to the largest entry: far above rounding error, and far below anything that a model resolves.
_TIE_BREAK = 1e-6


def reproducible_eigh(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`numpy.linalg.eigh` of symmetric matrices [..., n, n], with both choices fixed.

    A tiny, irregular diagonal separates repeated eigenvalues. Each vector is then signed so that its product with a
    fixed irregular vector is positive. (Making its largest entry positive would not do: a matrix that reads the same
    from both ends has vectors whose two largest entries differ only in sign.) The values are Rayleigh quotients of
    the matrix as given, so the diagonal does not bias them.
    """
    size = matrix.shape[-1]
    irregular = np.sqrt(np.arange(2, size + 2) * np.pi) % 1
    scale = np.abs(matrix).max(axis=(-2, -1), keepdims=True, initial=0)
    vectors = np.linalg.eigh(matrix + _TIE_BREAK * scale * np.diag(irregular)).eigenvectors
    vectors *= np.where(irregular @ vectors < 0, -1, 1)[..., None, :]
    return (vectors * (matrix @ vectors)).sum(axis=-2), vectors
