"""How much weight a series got in each area, and how far it moved it (equations 11 and 12)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.evidence.rounds import Ground
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import UNSEEN, Layer
from popstore.models.denominator.updating.sampler import Likelihood, State
from popstore.models.denominator.updating.signals import Series

_EVERY_NTH_STATE = 3


class Influence(NamedTuple):
    """Of one series on its own signal, at the time of its last round in a layer. Arrays are [area]."""

    series: Series
    areas: tuple[Ground, ...]
    year: int
    weight: FloatArray  # The share of the variance that it takes away, given all else in the layer.
    shift: FloatArray  # The estimate with it over that without it, less one.
    parts: FloatArray  # [part]: the medians of its parameters.


def influences(
    layer: Layer, likelihood: Likelihood, expectation: Expectation, states: Sequence[State], parts: FloatArray
) -> Iterator[Influence]:
    some = states[::_EVERY_NTH_STATE]
    for s, series in enumerate(layer.series):
        own = layer.owner == s
        last = int(np.flatnonzero(own)[layer.times[own].argmax()])
        (mean, variance), (mean_without, variance_without) = (
            np.mean([_posterior(likelihood, state, last, hidden) for state in some], axis=0)
            for hidden in (np.zeros_like(own), own)
        )
        shift = mean - mean_without
        shift -= np.average(shift, weights=expectation.sizes)
        weight = np.clip(1 - variance / np.maximum(variance_without, 1e-12), 0, 1)
        has = np.flatnonzero(likelihood.seen[:, own].any(axis=1))
        areas = tuple(layer.areas[a] for a in has)
        yield Influence(series, areas, int(layer.times[last]), weight[has], np.expm1(shift[has]), parts[s])


def _posterior(likelihood: Likelihood, state: State, column: int, hidden: FloatArray) -> FloatArray:
    """[mean or variance, area] of one column's signal about its expectation, if the `hidden` columns were missing."""
    with_signal = likelihood.of_signals(state)[:, column]
    covariance = likelihood.covariance(state) + np.diag(UNSEEN * hidden)
    gain = np.linalg.solve(covariance, with_signal[..., None])[..., 0]
    mean = (gain * likelihood.gaps(state)).sum(axis=1)
    return np.array([mean, with_signal[:, column] - (gain * with_signal).sum(axis=1)])
