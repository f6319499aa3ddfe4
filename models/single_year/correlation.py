"""Correlation between neighbouring ages, and factors that turn independent shocks into correlated ones."""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.eigenvectors import reproducible_eigh


def squared_exponential(ages: FloatArray, length_scale: float) -> FloatArray:
    """The correlation matrix exp(-d^2 / (2 length_scale^2)) of ages d years apart, whose draws are smooth curves."""
    return np.exp(-0.5 * np.square((ages[:, None] - ages) / length_scale))


def low_rank_factor(covariance: FloatArray, kept: float = 0.9999) -> FloatArray:
    """A matrix F with few columns such that F F' is nearly `covariance`: its leading principal components.

    They hold the share `kept` of the variance. `covariance` may have leading axes.
    """
    values, vectors = reproducible_eigh(covariance)
    values = np.maximum(values[..., ::-1], 0)
    needed = np.cumsum(values, axis=-1) < kept * values.sum(axis=-1, keepdims=True)
    columns = int(needed.sum(axis=-1).max()) + 1
    return (vectors[..., ::-1] * np.sqrt(values)[..., None, :])[..., :columns]


def misreporting_factor(ages: int) -> FloatArray:
    """[age, shock]: makes errors of unit variance in a smoothed count.

    The spline leaves errors that are smooth over about five ages. The 2% of independent noise keeps the matrix
    invertible.
    """
    return np.linalg.cholesky(0.98 * squared_exponential(np.arange(ages, dtype=float), 2.5) + 0.02 * np.eye(ages))
