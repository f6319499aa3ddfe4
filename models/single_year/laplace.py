"""The fast approximation.

The areas' mortality shocks are linearised and integrated out, and each area's scale is summed over a grid. The
parameters that are left, which all areas share, get a normal approximation at their mode.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from popstore.demography.arrays import FloatArray
from popstore.models.single_year.density import Density, Parameters, combined, normal_terms

_SCALES = np.linspace(-3, 4.5, 16)
# Finding the areas' own parameters costs most, so this many draws share the common ones.
_DRAWS_SHARING = 8


def approximate_draws(density: Density, draws: int, rng: np.random.Generator) -> tuple[FloatArray, bool]:
    """Positions as [draw, parameter], and whether the mode was found."""
    marginal = _Marginal(density)
    # Unbounded, a first step can overflow.
    limits = [(-6, 6)] * marginal.size
    found = optimize.minimize(marginal.loss, np.zeros(marginal.size), jac=True, method="L-BFGS-B", bounds=limits)
    slope, root = marginal.loss(found.x)[1], _root(_slopes(lambda x: marginal.loss(x)[1], found.x, marginal.size))
    shocks = rng.standard_normal((-(-draws // (2 * _DRAWS_SHARING)), marginal.size)) @ root.T
    positions = [marginal.completed(common, rng) for common in found.x + np.concatenate([shocks, -shocks])]
    return rng.permutation(np.concatenate(positions))[:draws], bool(np.abs(slope @ root).max() < 0.1)


def whitening(density: Density, positions: FloatArray) -> FloatArray:
    """A square root of the covariance of all but the areas' mortality, from the mean curvature at `positions`."""
    return _root(-np.mean([_slopes(lambda x: density(x)[1], one, density.edges[4]) for one in positions], axis=0))


def _slopes(gradient: Callable[[FloatArray], FloatArray], at: FloatArray, size: int) -> FloatArray:
    """Second derivatives among the first `size` parameters, by differences."""
    moved = np.array([gradient(at + nudge)[:size] for nudge in 1e-5 * np.eye(size, len(at))])
    return (moved - gradient(at)[:size]) / 1e-5


def _root(curvature: FloatArray) -> FloatArray:
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # The prior alone has a curvature of 1, so anything much flatter is an artefact of the expansion.
    return vectors / np.sqrt(np.maximum(values, 0.5)) @ vectors.T


@dataclass(frozen=True)
class _Marginal:
    density: Density

    @property
    def size(self) -> int:
        return self.density.edges[3]

    def loss(self, common: FloatArray) -> tuple[float, FloatArray]:
        parameters = self._parameters(common)
        residual, dying = self.density.residual(parameters)
        joint, weighted, slopes = self._on_grid(parameters, residual)
        chances = special.softmax(joint, axis=0)[..., None]
        slopes = (chances * slopes).sum(axis=(0, 1))
        bounds, gradient = self.density.backward(parameters, dying, (chances * weighted).sum(axis=0), slopes[:-1])
        self.density.unpack(gradient).deviations[-1] = self.density.spreads[-1] * slopes[-1]
        log_density = special.logsumexp(joint, axis=0).sum() + bounds - common @ common / 2
        return -float(log_density), common - gradient[: self.size]

    def completed(self, common: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Several whole positions that share `common`."""
        parameters = self._parameters(common)
        residual, _ = self.density.residual(parameters)
        joint, _, _ = self._on_grid(parameters, residual)
        nodes = (joint + rng.gumbel(size=(_DRAWS_SHARING, *joint.shape))).argmax(axis=1)
        scales = _SCALES[nodes] + (_SCALES[1] - _SCALES[0]) * rng.uniform(-0.5, 0.5, nodes.shape)

        # Matheron's rule: a draw from the prior, moved by what it leaves unexplained.
        design = self.density.deviations(parameters)[-1] * self._mortality_design
        others = combined(self.density.covariances, self.density.variances(parameters, scales))
        shocks = rng.standard_normal((*nodes.shape, design.shape[-1], 1))
        simulated = design @ shocks + np.linalg.cholesky(others) @ rng.standard_normal((*others.shape[:-1], 1))
        shocks += design.mT @ np.linalg.solve(others + design @ design.mT, residual[..., None] - simulated)
        return np.hstack([np.tile(common, (_DRAWS_SHARING, 1)), scales, shocks.reshape(_DRAWS_SHARING, -1)])

    def _parameters(self, common: FloatArray) -> Parameters:
        return self.density.unpack(np.pad(common, (0, self.density.edges[-1] - self.size)))

    def _on_grid(self, parameters: Parameters, residual: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`normal_terms` at each scale, whose prior is added, with the areas' mortality as the last term."""
        variances = self.density.variances(parameters, np.repeat(_SCALES[:, None], len(residual), axis=1))
        mortality = np.full_like(variances[..., :1], self.density.deviations(parameters)[-1] ** 2)
        likelihood, weighted, slopes = normal_terms(residual, self._covariances, np.dstack([variances, mortality]))
        return likelihood - _SCALES[:, None] ** 2 / 2, weighted, slopes

    @cached_property
    def _mortality_design(self) -> FloatArray:
        """[leaf, pooled datum, shock]: the expected changes' slope in the areas' shocks, at the prior's centre."""
        density, problem = self.density, self.density.problem
        _, dying = density.residual(self._parameters(np.zeros(self.size)))
        spans = (density.of_steps * dying[0]).reshape(len(density.of_steps), *problem.of_steps.shape[1:])
        response = problem.mortality.area_response[: problem.fitted, : problem.fitted]
        design = -(response.T @ spans @ problem.mortality.components.T)
        flat = design.reshape(len(design), design.shape[1] * design.shape[2])
        return np.broadcast_to(flat, (len(dying), *flat.shape))

    @cached_property
    def _covariances(self) -> FloatArray:
        design = self._mortality_design
        return np.concatenate([self.density.covariances, (design @ design.mT)[:, None]], axis=1)
