"""`method: laplace`: a normal approximation to the parameters that all areas share, at their mode.

Each area's own parameters are first integrated out: its mortality shocks after linearising, and its scale by quadrature
on a grid. They are then drawn given the shared ones.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from popstore.demography.arrays import FloatArray
from popstore.models.single_year.density import Density, Parameters, normal_log_density, total_covariance

# The quadrature's nodes, in prior standard deviations. They reach further up, where an area with a faulty census lies.
_SCALES = np.linspace(-3, 4.5, 16)
# Finding the areas' own parameters costs most, so this many draws share the common ones.
_DRAWS_SHARING = 8


def approximate_draws(density: Density, draws: int, rng: np.random.Generator) -> tuple[FloatArray, bool]:
    """Positions [draw, parameter], and whether the mode was found. Shared parameters come in antithetic pairs."""
    marginal = _Marginal(density)
    mode = marginal.mode()
    slope, root = marginal.loss(mode)[1], _covariance_root(_hessian(lambda x: marginal.loss(x)[1], mode, marginal.size))
    shocks = rng.standard_normal((-(-draws // (2 * _DRAWS_SHARING)), marginal.size)) @ root.T
    positions = [marginal.with_area_parameters(common, rng) for common in mode + np.concatenate([shocks, -shocks])]
    return rng.permutation(np.concatenate(positions))[:draws], bool(np.abs(slope @ root).max() < 0.1)


def shared_mode(density: Density) -> Parameters:
    """The mode of the parameters that all areas share. The areas' own are zero."""
    marginal = _Marginal(density)
    return marginal.parameters(marginal.mode())


def whitening(density: Density, positions: FloatArray) -> FloatArray:
    """A square root of the covariance of all but the areas' mortality, from the mean curvature at `positions`."""
    return _covariance_root(
        -np.mean([_hessian(lambda x: density(x)[1], one, density.edges[4]) for one in positions], axis=0)
    )


def _hessian(gradient: Callable[[FloatArray], FloatArray], at: FloatArray, size: int) -> FloatArray:
    """Second derivatives among the first `size` parameters, by forward differences of the gradient."""
    moved = np.array([gradient(at + nudge)[:size] for nudge in 1e-5 * np.eye(size, len(at))])
    return (moved - gradient(at)[:size]) / 1e-5


def _covariance_root(curvature: FloatArray) -> FloatArray:
    """The symmetric square root of the inverse of `curvature`, which is minus a log density's Hessian."""
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    # The prior alone has a curvature of 1, so anything much flatter is an artefact of the expansion.
    return vectors / np.sqrt(np.maximum(values, 0.5)) @ vectors.T


@dataclass(frozen=True)
class _Marginal:
    """The posterior of the shared (`common`) parameters, with each area's own integrated out."""

    density: Density

    @property
    def size(self) -> int:
        return self.density.edges[3]

    def mode(self) -> FloatArray:
        limits = [(-6, 6)] * self.size  # Unbounded, a first step can overflow.
        return optimize.minimize(self.loss, np.zeros(self.size), jac=True, method="L-BFGS-B", bounds=limits).x

    def loss(self, common: FloatArray) -> tuple[float, FloatArray]:
        """Minus the log density, and its gradient."""
        parameters = self.parameters(common)
        residual, dying = self.density.residual(parameters)
        joint, weighted, slopes = self._on_grid(parameters, residual)
        probabilities = special.softmax(joint, axis=0)[..., None]
        slopes = (probabilities * slopes).sum(axis=(0, 1))
        bounds, gradient = self.density.backward(parameters, dying, (probabilities * weighted).sum(axis=0), slopes[:-1])
        self.density.unpack(gradient).deviations[-1] = self.density.spreads[-1] * slopes[-1]
        log_density = special.logsumexp(joint, axis=0).sum() + bounds - common @ common / 2
        return -float(log_density), common - gradient[: self.size]

    def with_area_parameters(self, common: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Several whole positions that share `common`, with the areas' scales and mortality drawn given it."""
        parameters = self.parameters(common)
        residual, _ = self.density.residual(parameters)
        joint, _, _ = self._on_grid(parameters, residual)
        nodes = (joint + rng.gumbel(size=(_DRAWS_SHARING, *joint.shape))).argmax(axis=1)
        scales = _SCALES[nodes] + (_SCALES[1] - _SCALES[0]) * rng.uniform(-0.5, 0.5, nodes.shape)

        # Matheron's rule: a prior draw, plus the Kalman gain times the data less those simulated from that draw.
        design = self.density.deviations(parameters)[-1] * self._mortality_design
        others = total_covariance(self.density.covariances, self.density.variances(parameters, scales))
        shocks = rng.standard_normal((*nodes.shape, design.shape[-1], 1))
        simulated = design @ shocks + np.linalg.cholesky(others) @ rng.standard_normal((*others.shape[:-1], 1))
        shocks += design.mT @ np.linalg.solve(others + design @ design.mT, residual[..., None] - simulated)
        return np.hstack([np.tile(common, (_DRAWS_SHARING, 1)), scales, shocks.reshape(_DRAWS_SHARING, -1)])

    def parameters(self, common: FloatArray) -> Parameters:
        return self.density.unpack(np.pad(common, (0, self.density.edges[-1] - self.size)))

    def _on_grid(self, parameters: Parameters, residual: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """`normal_log_density` plus the log prior at each of `_SCALES`, with the areas' mortality as one more term."""
        variances = self.density.variances(parameters, np.repeat(_SCALES[:, None], len(residual), axis=1))
        mortality = np.full_like(variances[..., :1], self.density.deviations(parameters)[-1] ** 2)
        likelihood, weighted, slopes = normal_log_density(
            residual, self._covariances, np.dstack([variances, mortality])
        )
        return likelihood - _SCALES[:, None] ** 2 / 2, weighted, slopes

    @cached_property
    def _mortality_design(self) -> FloatArray:
        """[leaf, pooled datum, shock]: the expected changes' slope in the areas' shocks, at the prior's centre."""
        density, problem = self.density, self.density.problem
        _, dying = density.residual(self.parameters(np.zeros(self.size)))
        spans = (density.cohort_paths * dying[0]).reshape(
            len(density.cohort_paths), *problem.contrasts.cohort_paths.shape[1:]
        )
        response = problem.mortality.area_response[: problem.fitted, : problem.fitted]
        design = -(response.T @ spans @ problem.mortality.components.T)
        flat = design.reshape(len(design), design.shape[1] * design.shape[2])
        return np.broadcast_to(flat, (len(dying), *flat.shape))

    @cached_property
    def _covariances(self) -> FloatArray:
        design = self._mortality_design
        return np.concatenate([self.density.covariances, (design @ design.mT)[:, None]], axis=1)
