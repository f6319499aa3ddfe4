"""Moving draws of the shares so that they allow for one layer of figures."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import Layer
from popstore.models.denominator.updating.sampler import Likelihood, State


def factor_shifts(
    likelihood: Likelihood, expectation: Expectation, states: Sequence[State], rng: np.random.Generator
) -> FloatArray:
    """[area, draw, factor]: what turns draws of the factors into draws from their posterior (equation 9).

    This is Matheron's rule. For a prior draw f and figures y* simulated from it, f + K (y - y*) is a posterior draw,
    where K is the Kalman gain. The draws take the states in turn, so that any run of them is a fair sample.
    """
    shifts, loadings = np.empty_like(expectation.factors), expectation.loadings
    unnormalising = expectation.unnormalising[:, None, None]
    for s, state in enumerate(states):
        draws = slice(s, None, len(states))
        before, inflation = expectation.factors[:, draws], state.inflation[:, None, expectation.is_forecast]
        factors = np.sqrt(state.widening[:, None, expectation.is_forecast]) * before
        noise = rng.standard_normal((*before.shape[:2], loadings.shape[1]))
        simulated = factors @ loadings.mT + noise @ np.linalg.cholesky(likelihood.errors(state)).mT
        gain = inflation * unnormalising * np.linalg.solve(likelihood.covariance(state), loadings)
        shifts[:, draws] = factors + (likelihood.gaps(state)[:, None] - simulated) @ gain - before
    return shifts


def move(log_shares: FloatArray, layer: Layer, factors: FloatArray, shifts: FloatArray) -> None:
    """Add to `log_shares` [leaf, draw, time, cell or births], in place, their regression on the factors' shifts.

    This carries evidence on one group and year to all the others, as far as the censuses' draws tie them together:
    from births to the same cohort at later ages, and to their mothers (equation 10).
    """
    draws = log_shares.shape[1]
    for members, factor, shift in zip(layer.members, factors, shifts, strict=True):
        own = log_shares[members].reshape(len(members), draws, -1)
        slopes = factor.T.astype(np.float32) @ (own - own.mean(axis=1, keepdims=True)) / draws
        log_shares[members] += (shift.astype(np.float32) @ slopes).reshape(-1, *log_shares.shape[1:])
    for draw in range(draws):
        log_shares[:, draw] -= np.log(np.exp(log_shares[:, draw]).sum(axis=0, dtype=np.float64))
