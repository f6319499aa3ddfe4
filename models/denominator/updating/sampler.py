"""Sampling how large each source's errors are, by Metropolis within Gibbs.

With the signals and the coverages integrated out, an area's residuals are normal (equation 8). What is left to
sample is small: a few parameters a series, a national level a round, and each area's own scales, which give both the
censuses and the proxies the heavy tails of a Student t. An area where they plainly disagree is then put down to
whichever of them the rest of the evidence makes less likely.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator.updating import priors
from popstore.models.denominator.updating.coverage import CoverageKernel, Part, known_covariance
from popstore.models.denominator.updating.layers import NOBODY, UNSEEN, Expectation, Layer

WARM_UP, STATES, _SWEEPS_A_STATE = 100, 50, 6
# So many areas pin the parameters down, and more would only cost time.
_MOST_AREAS = 250
_WANTED_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class State:
    parameters: FloatArray  # Each series' parts, then the log odds of shared errors and the censuses' log inflation.
    scales: FloatArray  # [area, each series and then the censuses]: multiples of their variances.
    levels: FloatArray  # [column]: the national log coverage.

    @property
    def parts(self) -> FloatArray:
        return self.parameters[:-2].reshape(-1, len(Part))

    @property
    def inflation(self) -> FloatArray:
        """[area]: the multiple of the variance that the draws so far have."""
        return np.exp(self.parameters[-1]) * self.scales[:, -1]


@dataclass(frozen=True)
class Likelihood:
    kernel: CoverageKernel
    residuals: FloatArray  # [area, column]: the figures less their expected signals.
    seen: FloatArray  # [area, column]
    expected: FloatArray  # [area, column, column]: the covariance of the signals.
    known: FloatArray  # [area, column, column]
    by_size: FloatArray  # [area]: the multiple of the coverage variances that goes with its size.

    @classmethod
    def of(cls, layer: Layer, expectation: Expectation) -> Likelihood:
        loadings, sizes = expectation.loadings, expectation.sizes
        is_vacant = np.abs(expectation.mean) > -np.log(NOBODY)
        return cls(
            CoverageKernel.of(layer),
            layer.log_values - expectation.mean,
            layer.seen & ~is_vacant,
            expectation.unnormalising[:, None, None] * loadings @ loadings.swapaxes(1, 2),
            known_covariance(layer) + UNSEEN * is_vacant[:, None] * np.eye(len(layer.columns)),
            np.maximum(sizes / np.median(sizes), 1e-3) ** priors.SIZE_SLOPE,
        )

    def of_areas(self, areas: IntArray) -> Likelihood:
        arrays = self.residuals, self.seen, self.expected, self.known, self.by_size
        return Likelihood(self.kernel, *(array[areas] for array in arrays))

    def errors(self, state: State) -> FloatArray:
        """[area, column, column]: the covariance of the figures about their signals."""
        sds = np.sqrt(self.by_size[:, None] * state.scales[:, self.kernel.owner])
        coverage = self.kernel.covariance(state.parts, state.parameters[-2])
        return self.known + sds[:, :, None] * coverage * sds[:, None, :]

    def covariance(self, state: State) -> FloatArray:
        return self.errors(state) + state.inflation[:, None, None] * self.expected

    def gaps(self, state: State) -> FloatArray:
        """[area, column]: the residuals about the national levels."""
        return self.seen * (self.residuals - state.levels)

    def log_density(self, state: State) -> FloatArray:
        """[area]. Bordering the covariance with the gaps makes one Cholesky factor give the quadratic form too."""
        areas, n = self.residuals.shape
        bordered = np.full((areas, n + 1, n + 1), 1e30)
        bordered[:, :n, :n], bordered[:, n, :n] = self.covariance(state), self.gaps(state)
        root = np.linalg.cholesky(bordered)
        return -np.log(root.diagonal(axis1=1, axis2=2)[:, :n]).sum(axis=1) - 0.5 * (root[:, n, :n] ** 2).sum(axis=1)


def sample(likelihood: Likelihood, prior: priors.Prior, rng: np.random.Generator) -> Iterator[State]:
    """`STATES` draws from the posterior, far enough apart to be nearly independent."""
    n_areas = len(likelihood.residuals)
    levels = np.ma.median(np.ma.masked_array(likelihood.residuals, likelihood.seen == 0), axis=0).data
    state = State(prior.mean, np.ones((n_areas, len(prior.freedom))), levels)
    if n_areas <= _MOST_AREAS:
        yield from _chain(likelihood, prior, state, rng)
        return
    some = rng.choice(n_areas, _MOST_AREAS, replace=False)
    sweeps = 10
    for learned in _chain(likelihood.of_areas(some), prior, replace(state, scales=state.scales[some]), rng):
        state = replace(state, parameters=learned.parameters)
        for _ in range(sweeps):
            state = _with_new_scales(likelihood, prior, state, rng)
        state, sweeps = _with_new_levels(likelihood, state, rng), 1
        yield state


def _chain(likelihood: Likelihood, prior: priors.Prior, state: State, rng: np.random.Generator) -> Iterator[State]:
    strides = np.sqrt(prior.covariance.diagonal())
    for sweep in range(WARM_UP + STATES * _SWEEPS_A_STATE):
        state = _with_new_levels(likelihood, _with_new_scales(likelihood, prior, state, rng), rng)
        density = likelihood.log_density(state).sum() + prior.log_density(state.parameters)
        for p in range(len(strides)):
            parameters = state.parameters.copy()
            parameters[p] += strides[p] * rng.standard_normal()
            proposed = replace(state, parameters=parameters)
            other = likelihood.log_density(proposed).sum() + prior.log_density(parameters)
            if accepted := np.log(rng.random()) < other - density:
                state, density = proposed, other
            if sweep < WARM_UP:
                strides[p] *= np.exp((accepted - _WANTED_ACCEPTANCE) / np.sqrt(1 + sweep / 4))
        if sweep >= WARM_UP and (sweep + 1 - WARM_UP) % _SWEEPS_A_STATE == 0:
            yield state


def _with_new_scales(likelihood: Likelihood, prior: priors.Prior, state: State, rng: np.random.Generator) -> State:
    """A Metropolis step in each log scale, for all areas at once. A scale's prior is inverse gamma, of mean one."""
    density = likelihood.log_density(state)
    for s, freedom in enumerate(prior.freedom):
        scales, step = state.scales.copy(), 1.5 * rng.standard_normal(len(density))
        scales[:, s] *= np.exp(step)
        other = likelihood.log_density(replace(state, scales=scales))
        by_prior = -freedom / 2 * step - (freedom - 2) / 2 * (1 / scales[:, s] - 1 / state.scales[:, s])
        accepted = np.log(rng.random(len(density))) < other - density + by_prior
        state = replace(state, scales=np.where(accepted[:, None], scales, state.scales))
        density = np.where(accepted, other, density)
    return state


def _with_new_levels(likelihood: Likelihood, state: State, rng: np.random.Generator) -> State:
    """Given the rest, the levels are normal about their generalised least squares estimate."""
    precisions = np.linalg.inv(likelihood.covariance(state))
    # The added precision only holds a level in place if none of these areas has a figure for it.
    precision = precisions.sum(axis=0) + np.eye(len(state.levels))
    shift = np.linalg.solve(precision, np.einsum("aij,aj->i", precisions, likelihood.gaps(state)))
    noise = np.linalg.solve(np.linalg.cholesky(precision).T, rng.standard_normal(len(shift)))
    return replace(state, levels=state.levels + shift + noise)
