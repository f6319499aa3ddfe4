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
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import NOBODY, UNSEEN, Layer

_WARM_UP, _STATES, _SWEEPS_A_STATE = 100, 50, 6
# So many areas pin the parameters down, and more would only cost time.
_MOST_AREAS = 250
_WANTED_ACCEPTANCE = 0.4


@dataclass(frozen=True)
class State:
    parameters: FloatArray  # Each series' parts, the log odds of shared errors, and the two log inflations.
    scales: FloatArray  # [area, each series and then the censuses]: multiples of their variances.
    levels: FloatArray  # [column]: the national log coverage.

    @property
    def parts(self) -> FloatArray:
        return self.parameters[:-3].reshape(-1, len(Part))

    @property
    def log_odds_shared(self) -> float:
        return float(self.parameters[-3])

    def cautious(self, caution: FloatArray) -> State:
        """With each series' variances multiplied by its `caution` (equation 9)."""
        wider = np.outer(np.log(caution) / 2, np.array(list(Part)) != Part.FADING)
        return replace(self, parameters=self.parameters + np.pad(wider.ravel(), (0, 3)))

    @property
    def inflation(self) -> FloatArray:
        """[area, past or forecast]: the multiple of the variance that the draws so far have."""
        return np.exp(self.parameters[-2:]) * self.scales[:, -1:]

    @property
    def widening(self) -> FloatArray:
        """The same, but never narrowing all areas. A proxy that agrees with the forecast may miss the same moves."""
        return np.exp(self.parameters[-2:].clip(0)) * self.scales[:, -1:]


@dataclass(frozen=True)
class Likelihood:
    kernel: CoverageKernel
    residuals: FloatArray  # [area, column]: the figures less their expected signals.
    seen: FloatArray  # [area, column]
    expected: FloatArray  # [area, past or forecast, column, column]: the covariance of the signals.
    known: FloatArray  # [area, column, column]
    exposure: FloatArray  # [area, series]: the usual multiple of the coverage variances for such an area.

    @classmethod
    def of(cls, layer: Layer, expectation: Expectation) -> Likelihood:
        loadings = np.stack([expectation.loadings * (expectation.is_forecast == part) for part in (0, 1)], axis=1)
        is_vacant = np.abs(expectation.mean) > -np.log(NOBODY)
        return cls(
            CoverageKernel.of(layer),
            layer.log_values - expectation.mean,
            layer.seen * ~is_vacant,
            expectation.unnormalising[:, None, None, None] * loadings @ loadings.mT,
            known_covariance(layer) + UNSEEN * is_vacant[:, None] * np.eye(len(layer.columns)),
            priors.exposure(layer, expectation),
        )

    def of_areas(self, areas: IntArray) -> Likelihood:
        arrays = self.residuals, self.seen, self.expected, self.known, self.exposure
        return Likelihood(self.kernel, *(array[areas] for array in arrays))

    def errors(self, state: State) -> FloatArray:
        """[area, column, column]: the covariance of the figures about their signals."""
        sds = np.sqrt(self.exposure * state.scales[:, :-1])[:, self.kernel.owner]
        coverage = self.kernel.covariance(state.parts, state.log_odds_shared)
        return self.known + sds[:, :, None] * coverage * sds[:, None, :]

    def of_signals(self, state: State) -> FloatArray:
        return np.einsum("ap,apij->aij", state.inflation, self.expected)

    def covariance(self, state: State) -> FloatArray:
        return self.errors(state) + self.of_signals(state)

    def gaps(self, state: State) -> FloatArray:
        """[area, column]: the residuals about the national levels."""
        return self.seen * (self.residuals - state.levels)

    def log_density(self, state: State) -> FloatArray:
        """[area]. Bordering the covariance with the gaps makes one Cholesky factor give the quadratic form too."""
        areas, n = self.residuals.shape
        bordered = np.full((areas, n + 1, n + 1), 1e30)
        bordered[:, :n, :n], bordered[:, n, :n] = self.covariance(state), self.gaps(state)
        try:
            root = np.linalg.cholesky(bordered)
        except np.linalg.LinAlgError:  # Only a proposal with absurd variances gets here, and it is to be refused.
            return np.full(areas, -np.inf)
        return -np.log(root.diagonal(axis1=1, axis2=2)[:, :n]).sum(axis=1) - 0.5 * (root[:, n, :n] ** 2).sum(axis=1)


def sample(
    likelihood: Likelihood, prior: priors.Prior, rng: np.random.Generator, count: int = _STATES
) -> Iterator[State]:
    """`count` draws from the posterior, far enough apart to be nearly independent."""
    n_areas = len(likelihood.residuals)
    levels = np.ma.median(np.ma.masked_array(likelihood.residuals, likelihood.seen == 0), axis=0).data
    state = State(prior.mean, np.ones((n_areas, len(prior.freedom))), levels)
    if n_areas <= _MOST_AREAS:
        yield from _chain(likelihood, prior, state, count, rng)
        return
    some = rng.choice(n_areas, _MOST_AREAS, replace=False)
    sweeps = 10
    for learned in _chain(likelihood.of_areas(some), prior, replace(state, scales=state.scales[some]), count, rng):
        state = replace(state, parameters=learned.parameters)
        for _ in range(sweeps):
            state = _with_new_scales(likelihood, prior, state, rng)
        state, sweeps = _with_new_levels(likelihood, state, rng), 1
        yield state


def _chain(
    likelihood: Likelihood, prior: priors.Prior, state: State, count: int, rng: np.random.Generator
) -> Iterator[State]:
    """Each parameter takes a random step in turn, and then each count tries a leap between drifting and steady."""
    strides = np.sqrt(prior.covariance.diagonal())
    for sweep in range(_WARM_UP + count * _SWEEPS_A_STATE):
        state = _with_new_levels(likelihood, _with_new_scales(likelihood, prior, state, rng), rng)
        density = likelihood.log_density(state).sum() + prior.log_density(state.parameters)
        leaps = prior.steadying * rng.choice([-1, 1], (len(prior.steadying), 1))
        accepted = []
        for step in (*np.diag(strides * rng.standard_normal(len(strides))), *leaps):
            proposed = replace(state, parameters=state.parameters + step)
            other = likelihood.log_density(proposed).sum() + prior.log_density(proposed.parameters)
            accepted.append(np.log(rng.random()) < other - density)
            if accepted[-1]:
                state, density = proposed, other
        if sweep < _WARM_UP:
            strides *= np.exp((np.array(accepted[: len(strides)]) - _WANTED_ACCEPTANCE) / np.sqrt(1 + sweep / 4))
        if sweep >= _WARM_UP and (sweep + 1 - _WARM_UP) % _SWEEPS_A_STATE == 0:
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
