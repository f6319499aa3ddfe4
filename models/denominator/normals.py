"""Random numbers for draws of shares, as [unit, draw, ...], in antithetic pairs.

Every second draw mirrors the one before it. Each is still a draw from the posterior, but their median is nearly free of
Monte Carlo error. From a hundred independent draws, it would be off by an eighth of a standard deviation, which ten
years after a census is as much as the model gains over simple methods.
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray


def first_normals(rng: np.random.Generator, units: int, draws: int, *rest: int) -> FloatArray:
    """Standard normals for the first draw of each pair. Whatever is linear in them need be worked out only once."""
    return rng.standard_normal((units, (draws + 1) // 2, *rest), np.float32)


def mirrored(firsts: FloatArray, draws: int) -> FloatArray:
    """Each of `firsts` followed by its negative."""
    pairs = np.empty((len(firsts), draws, *firsts.shape[2:]), firsts.dtype)
    pairs[:, ::2] = firsts
    np.negative(firsts[:, : draws // 2], out=pairs[:, 1::2])
    return pairs


def mirrored_normals(rng: np.random.Generator, units: int, draws: int, *rest: int) -> FloatArray:
    return mirrored(first_normals(rng, units, draws, *rest), draws)


def paired_uniforms(rng: np.random.Generator, units: int, draws: int) -> FloatArray:
    """The two draws of a pair get the same number, so that they mirror each other within one case of a mixture."""
    return np.repeat(rng.random((units, (draws + 1) // 2)), 2, axis=1)[:, :draws]


def regional_normals(rng: np.random.Generator, regions: IntArray, shared: FloatArray, likeness: float) -> FloatArray:
    """`first_normals` with the correlation `likeness` within a region, through the regions' own, which are `shared`."""
    normals, has_one = rng.standard_normal((len(regions), *shared.shape[1:]), np.float32), regions >= 0
    normals[has_one] = (1 - likeness) ** 0.5 * normals[has_one] + likeness**0.5 * shared[regions[has_one]]
    return normals
