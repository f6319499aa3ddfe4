"""Correlation between neighbouring ages."""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.eigenvectors import reproducible_eigh


def smooth(ages: FloatArray, reach: float) -> FloatArray:
    """Correlations that fade over about `reach` years of age."""
    return np.exp(-0.5 * np.square((ages[:, None] - ages) / reach))


def factor(covariance: FloatArray, kept: float = 0.9999) -> FloatArray:
    """F, with few columns, such that F F' has the share `kept` of the variance. Leading axes are kept."""
    values, vectors = reproducible_eigh(covariance)
    values = np.maximum(values[..., ::-1], 0)
    needed = np.cumsum(values, axis=-1) < kept * values.sum(axis=-1, keepdims=True)
    columns = int(needed.sum(axis=-1).max()) + 1
    return (vectors[..., ::-1] * np.sqrt(values)[..., None, :])[..., :columns]


def misreporting(ages: int) -> FloatArray:
    """[age, shock]: errors of unit variance in a smoothed count."""
    return np.linalg.cholesky(0.98 * smooth(np.arange(ages, dtype=float), 2.5) + 0.02 * np.eye(ages))
