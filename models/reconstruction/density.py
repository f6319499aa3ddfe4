"""The log posterior that NUTS samples, reparameterised to be nearly standard normal (*whitened*).

Censuses pin down some sums of errors, tightly if census error is small, and say nothing of the rest. So neither the
centred form (the errors) nor the non-centred one (errors over their standard deviation) suits a sampler. Under the
linear model each block of innovations is normal, given the variances and the blocks before it and with those after it
integrated out. The sampler's coordinates are standard scores under those distributions. This is a change of variables,
with its Jacobian: where the linear model is poor, sampling is slower but no less exact.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from popstore.demography.arrays import FloatArray
from popstore.models.reconstruction import kernels
from popstore.models.reconstruction.linearisation import LinearModel, find_mode, flattened
from popstore.models.reconstruction.problem import Problem

# Derivatives this far below the largest of their row are left out of the change of variables, to keep it sparse.
_NEGLIGIBLE_EFFECT = 3e-3
# So are directions in which a block adds less than this share of the variance that later blocks do.
_NEGLIGIBLE_SIGNAL = 0.03
# Far from its mode a standard deviation grows in step with its coordinate. If it grew exponentially, so would what
# the linear model misses, and trajectories would diverge there.
_BEND = 0.5
# Migration touches every count, so it goes last, where the change of variables is exact for any variances.
_ORDER = (kernels.POPULATION, kernels.SRB, kernels.FERTILITY, kernels.SURVIVAL, kernels.MIGRATION)


class Density:
    """Called with a position, returns the log posterior and its gradient.

    Correlations are held at their most probable values: no cheap change of variables follows them, and without one
    chains do not mix. If not `whitened`, the coordinates are those of the PyMC model.
    """

    def __init__(self, problem: Problem, *, whitened: bool = True) -> None:
        linear, hyper, innovations = find_mode(problem)
        self._size = problem.size
        self._flat = flattened(problem, hyper)
        self._whitening = _whitening(linear, hyper, innovations, whitened)
        longest = max(len(problem.centre), len(problem.counts), len(self._whitening.eigenvalues))
        self._work = (kernels.WORK_ROWS, longest)
        log_variances, self.correlations = np.split(hyper, [len(problem.blocks)])
        self.start = np.concatenate([np.zeros(problem.size), log_variances])

    def __call__(self, position: FloatArray) -> tuple[float, FloatArray]:
        gradient = np.zeros(len(position))
        return kernels.log_density(self._flat, self._whitening, position, gradient, np.empty(self._work)), gradient

    def unknowns(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The innovations and `hyper` of each position."""
        unknowns, gradient, work = np.empty_like(positions), np.empty(len(self.start)), np.empty(self._work)
        for row, position in zip(unknowns, positions, strict=True):
            kernels.log_density(self._flat, self._whitening, position, gradient, work)
            row[: self._size], row[self._size :] = work[-2, : self._size], work[-1, : len(row) - self._size]
        innovations, log_variances = np.split(unknowns, [self._size], axis=1)
        return innovations, np.hstack([log_variances, np.tile(self.correlations, (len(positions), 1))])


def _whitening(linear: LinearModel, hyper: FloatArray, innovations: FloatArray, whitened: bool) -> kernels.Whitening:
    """The change of variables, built from the last block to the first.

    For each block, a generalised eigendecomposition finds the directions in the space of counts in which its variance
    (the signal) and that of census error and all later blocks (the noise) are both diagonal. In those directions the
    block's conditional distribution is a set of scalar formulas, which stay cheap as the variances change.
    """
    problem = linear.problem
    full = linear.innovation_jacobian(hyper)
    effects = np.abs(full) * problem.scales(hyper)
    jacobian = np.where(effects > _NEGLIGIBLE_EFFECT * effects.max(axis=1, keepdims=True), full, 0)

    order = [number for number in _ORDER if number < len(problem.blocks)]
    later = {kernels.POPULATION: np.diag(linear.count_variance(hyper))}
    stages = []
    for number in reversed(order):
        part = jacobian[:, problem.blocks[number].cells]
        product, variance = part @ part.T, np.exp(hyper[number])
        eigenvalues, vectors = eigh(product, sum(later.values()))
        kept = (eigenvalues * variance > _NEGLIGIBLE_SIGNAL) & whitened
        eigenvalues, directions = eigenvalues[kept], vectors.T[kept]

        # What comes later is taken to grow with each variance, in the share that it has of these directions.
        weights = eigenvalues * variance / (1 + eigenvalues * variance)
        noise = np.zeros(len(order))
        for other, covariance in later.items():
            noise[other] = np.sum(weights / weights.sum() * np.sum(directions @ covariance * directions, axis=1))
        unit = np.exp(noise @ hyper[: len(order)])
        stages.append((directions * np.sqrt(unit), eigenvalues * unit, noise))
        later[number] = product * variance

    by_stage, eigenvalues_by_stage, noises = zip(*reversed(stages), strict=True)
    masks = np.zeros((len(order), problem.size), dtype=bool)
    for mask, number in zip(masks, order, strict=True):
        mask[problem.blocks[number].cells] = True
    stage, rows, columns = np.nonzero((jacobian != 0) & masks[:, None])
    edges = len(jacobian) * np.arange(len(order))[:, None] + np.arange(len(jacobian) + 1)
    return kernels.Whitening(
        np.array(order),
        linear.target - (full - jacobian) @ innovations,
        np.searchsorted(stage * len(jacobian) + rows, edges).astype(np.uint64),
        columns.astype(np.uint32),
        jacobian[rows, columns],
        np.cumsum([0, *map(len, by_stage)]),
        np.ascontiguousarray(np.concatenate(by_stage)),
        np.ascontiguousarray(np.concatenate(by_stage).T),
        np.concatenate(eigenvalues_by_stage),
        np.array(noises),
        hyper[: len(order)],
        _BEND if whitened else 1e-12,
    )
