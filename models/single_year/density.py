"""The log posterior of `definition.define` and its gradient in NumPy, so that fitting compiles nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.national.bounds import log_within_bounds
from popstore.models.single_year.mortality import COMPONENTS
from popstore.models.single_year.problem import AREA_SPREAD, Problem


class Parameters(NamedTuple):
    """Every entry is standard normal in the prior. Leading axes, such as draws, are allowed."""

    deviations: FloatArray  # [name in `Problem.medians`]
    national_errors: FloatArray  # [shock of `NationalErrors`]
    national_mortality: FloatArray  # [fitted step, component]; empty in the abstract's variant
    area_scale: FloatArray  # [leaf]
    area_mortality: FloatArray  # [leaf, fitted step, component]


@dataclass(frozen=True)
class Density:
    """Called with a position, which is `Parameters` end to end, returns the log posterior and its gradient."""

    problem: Problem

    @cached_property
    def shapes(self) -> tuple[tuple[int, ...], ...]:
        problem, leaves = self.problem, len(self.problem.data)
        national = 0 if problem.mortality.national_response is None else problem.fitted
        return (
            (len(problem.medians),),
            (problem.nation.design.shape[1],),
            (national, COMPONENTS),
            (leaves,),
            (leaves, problem.fitted, COMPONENTS),
        )

    @cached_property
    def edges(self) -> list[int]:
        """Where each field of `Parameters` starts in a position, and where the last ends."""
        return [0, *np.cumsum([math.prod(shape) for shape in self.shapes]).tolist()]

    def unpack(self, position: FloatArray) -> Parameters:
        parts = zip(self.edges, self.edges[1:], self.shapes, strict=False)
        return Parameters(*(position[..., a:b].reshape((*position.shape[:-1], *shape)) for a, b, shape in parts))

    def deviations(self, parameters: Parameters) -> FloatArray:
        """The standard deviations [..., name in `Problem.medians`]."""
        return self._medians * np.exp(self.spreads * parameters.deviations)

    def __call__(self, position: FloatArray) -> tuple[float, FloatArray]:
        parameters = self.unpack(position)
        variances = self.variances(parameters, parameters.area_scale)
        residual, dying = self.residual(parameters)
        try:
            log_likelihood, weighted, slopes = normal_log_density(residual, self.covariances, variances)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros_like(position)
        bounds, gradient = self.backward(parameters, dying, weighted, slopes.sum(axis=0))
        self.unpack(gradient).area_scale[:] = AREA_SPREAD * (slopes @ self.is_process)
        return float(log_likelihood.sum() + bounds - position @ position / 2), gradient - position

    def variances(self, parameters: Parameters, area_scale: FloatArray) -> FloatArray:
        """What each term's covariance is multiplied by, as [..., leaf, term], for `area_scale` [..., leaf]."""
        own = self.deviations(parameters)[..., None, : len(self.problem.terms) - 1]
        deviations = np.concatenate([np.ones_like(own[..., :1]), own], axis=-1)
        return np.square(deviations * np.exp(AREA_SPREAD * area_scale[..., None] * self.is_process))

    def mortality_shifts(self, parameters: Parameters) -> tuple[FloatArray, FloatArray]:
        """What the nation's and the areas' shocks add to the coefficients, as [..., leaf, fitted step, component]."""
        mortality, fitted = self.problem.mortality, self.problem.fitted
        deviations = self.deviations(parameters)[..., None, None, None, :]
        area = deviations[..., -1] * (mortality.area_response[:fitted, :fitted] @ parameters.area_mortality)
        if mortality.national_response is None:
            return np.zeros_like(area[..., :1, :, :]), area
        walk = mortality.national_response[:fitted, :fitted] @ parameters.national_mortality
        return deviations[..., -2] * walk[..., None, :, :], area

    def residual(self, parameters: Parameters) -> tuple[FloatArray, FloatArray]:
        """The pooled data less what mortality and national errors explain, and the probabilities of dying."""
        problem = self.problem
        coefficients = problem.mortality.centre[: problem.fitted] + sum(self.mortality_shifts(parameters))
        odds = np.exp(problem.mortality.logit(coefficients.reshape(-1, COMPONENTS))).reshape(len(problem.data), -1)
        errors = self._national_design @ parameters.national_errors
        total = 1 + odds
        return self.data + np.log(total) @ self.cohort_paths.T - errors, odds / total

    def backward(
        self, parameters: Parameters, dying: FloatArray, weighted: FloatArray, slopes: FloatArray
    ) -> tuple[float, FloatArray]:
        """The bounds' log probability, and the gradient of it plus the likelihood, by the chain rule in reverse.

        `weighted` and `slopes` are the likelihood's own derivatives, from `normal_log_density`. The gradient in the
        areas' scales is left at zero.
        """
        problem, mortality, fitted = self.problem, self.problem.mortality, self.problem.fitted
        position = np.zeros(self.edges[-1])
        gradient, deviations = self.unpack(position), self.deviations(parameters)
        by_logit = (-(weighted @ self.cohort_paths) * dying).reshape(-1, len(mortality.mean))
        by_coefficient = (by_logit @ mortality.components.T).reshape(self.shapes[-1])
        gradient.area_mortality[:] = deviations[-1] * (mortality.area_response[:fitted, :fitted].T @ by_coefficient)
        gradient.deviations[-1] = np.vdot(gradient.area_mortality, parameters.area_mortality)
        if mortality.national_response is not None:
            by_walk = mortality.national_response[:fitted, :fitted].T @ by_coefficient.sum(axis=0)
            gradient.national_mortality[:] = deviations[-2] * by_walk
            gradient.deviations[-2] = np.vdot(gradient.national_mortality, parameters.national_mortality)
        gradient.deviations[: len(slopes) - 1] = slopes[1:]
        gradient.deviations[:] *= self.spreads

        nation = problem.nation
        log_ratios = nation.log_ratios - nation.in_bounds @ parameters.national_errors
        below, bounds, above = log_within_bounds(log_ratios + _NUDGES)
        by_bounds = (below - above) / (2 * _NUDGE) @ nation.in_bounds
        gradient.national_errors[:] = weighted.sum(axis=0) @ self._national_design + by_bounds
        return float(bounds.sum()), position

    @cached_property
    def data(self) -> FloatArray:
        return self.problem.data @ self.problem.contrasts.pooling.T

    @cached_property
    def cohort_paths(self) -> FloatArray:
        """[pooled datum, fitted step * age]."""
        cohort_paths = self.problem.contrasts.cohort_paths
        return self.problem.contrasts.pooling @ cohort_paths.reshape(
            len(cohort_paths), math.prod(cohort_paths.shape[1:])
        )

    @cached_property
    def _national_design(self) -> FloatArray:
        return self.problem.contrasts.pooling @ self.problem.nation.design

    @cached_property
    def covariances(self) -> FloatArray:
        """[leaf, term, pooled datum, pooled datum], for standard deviations of 1."""
        pooled = [self.problem.contrasts.pooling @ term.design for term in self.problem.terms]
        return np.stack([design @ design.mT for design in pooled], axis=1)

    @cached_property
    def is_process(self) -> FloatArray:
        return np.array([term.is_process for term in self.problem.terms], dtype=float)

    @cached_property
    def spreads(self) -> FloatArray:
        return self.problem.spreads

    @cached_property
    def _medians(self) -> FloatArray:
        return np.array(list(self.problem.medians.values()))


# The bounds' slope is taken by central differences, which is exact to about 1e-9.
_NUDGE = 1e-6
_NUDGES = np.array([-_NUDGE, 0, _NUDGE])[:, None]


def total_covariance(covariances: FloatArray, variances: FloatArray) -> FloatArray:
    """[..., leaf, n, n]: the sum over terms of `covariances` [leaf, term, n, n] times `variances` [..., leaf, term]."""
    leaves, terms, n, _ = covariances.shape
    return (variances[..., None, :] @ covariances.reshape(leaves, terms, n * n)).reshape(*variances.shape[:-1], n, n)


def normal_log_density(
    residual: FloatArray, covariances: FloatArray, variances: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each leaf's multivariate normal log density, less a constant, and what its gradient needs.

    With residual r and total covariance C, those are w = inv(C) r, and the derivative in the log standard deviation of
    each term, whose covariance is V: w' V w - trace(inv(C) V). Leading axes of `variances` are kept.
    """
    leaves, terms, n, _ = covariances.shape
    covariance = total_covariance(covariances, variances)
    half_log_determinant = np.log(np.linalg.cholesky(covariance).diagonal(0, -2, -1)).sum(axis=-1)
    precision = np.linalg.inv(covariance)
    weighted = precision @ residual[..., None]
    excess = (weighted * weighted.mT - precision).reshape(*precision.shape[:-2], n * n, 1)
    slopes = variances * (covariances.reshape(leaves, terms, n * n) @ excess)[..., 0]
    return -half_log_determinant - (weighted[..., 0] * residual).sum(axis=-1) / 2, weighted[..., 0], slopes
