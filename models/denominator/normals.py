"""Random numbers for draws of shares, as [unit, draw, ...], in antithetic pairs.

Every second draw mirrors the one before it. Each is still a draw from the posterior, but their median is nearly free of
Monte Carlo error. From a hundred independent draws, it would be off by an eighth of a standard deviation, which ten
years after a census is as much as the model gains over simple methods.
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray


def mirrored_normals(rng: np.random.Generator, units: int, draws: int, *rest: int) -> FloatArray:
    normals = np.repeat(rng.standard_normal((units, (draws + 1) // 2, *rest), np.float32), 2, axis=1)[:, :draws]
    normals[:, 1::2] *= -1
    return normals


def paired_uniforms(rng: np.random.Generator, units: int, draws: int) -> FloatArray:
    """The two draws of a pair get the same number, so that they mirror each other within one case of a mixture."""
    return np.repeat(rng.random((units, (draws + 1) // 2)), 2, axis=1)[:, :draws]


def regional_normals(rng: np.random.Generator, regions: IntArray, shared: FloatArray, likeness: float) -> FloatArray:
    """Standard normals with the correlation `likeness` within a region, through `shared` [region, draw, ...]."""
    normals, has_one = mirrored_normals(rng, len(regions), *shared.shape[1:]), regions >= 0
    normals[has_one] = (1 - likeness) ** 0.5 * normals[has_one] + likeness**0.5 * shared[regions[has_one]]
    return normals
