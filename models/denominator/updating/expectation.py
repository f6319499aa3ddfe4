"""What the draws so far expect of a layer's signals, in a few factors for each area (equation 3)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.eigenvectors import reproducible_eigh
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.updating.layers import Layer

# An area's signals are smooth in time, so a few principal components hold all that the draws can tell of them.
# Each one more is another regressor, and takes some draws to estimate.
_MOST_FACTORS, _DRAWS_A_FACTOR = 6, 25
_LEAST_VARIANCE = 1e-4  # Of a factor that is kept, beside that of all the area's signals.


@dataclass(frozen=True)
class Expectation:
    """Signals = mean + loadings @ factors.

    The first factors are what is unknown up to the last census: its errors, and the years between censuses. The rest
    are the forecast's own errors. They are kept apart because evidence that the forecast is poor is no evidence that
    the census was.
    """

    mean: FloatArray  # [area, column]
    loadings: FloatArray  # [area, column, factor]
    factors: FloatArray  # [area, draw, factor], uncorrelated over draws and of variance one.
    is_forecast: IntArray  # [factor], 0 or 1.
    sizes: FloatArray  # [area]: roughly, its share of the nation.

    @classmethod
    def of(cls, layer: Layer, log_shares: FloatArray, knots: Sequence[float], last_census: float) -> Expectation:
        signals, at_census = layer.signals(log_shares, knots), layer.shares(log_shares, knots, last_census)
        mean, draws = signals.mean(axis=1), signals.shape[1]
        signals -= mean[:, None]
        least = _LEAST_VARIANCE * signals.var(axis=1).sum(axis=1)
        counted = np.stack([series.signal(-1, at_census) for series in layer.series], axis=-1).astype(float)
        past = _components(np.concatenate([counted, signals[..., layer.times <= last_census]], axis=-1), least)
        forecast = _components(signals - past @ (past.swapaxes(1, 2) @ signals) / draws, least)
        factors = np.concatenate([past, forecast], axis=-1)
        is_forecast = np.repeat([0, 1], [past.shape[-1], forecast.shape[-1]])
        sizes = at_census[..., :CELLS].mean(axis=(1, 2), dtype=float)
        return cls(mean, signals.swapaxes(1, 2) @ factors / draws, factors, is_forecast, sizes)

    @property
    def sds(self) -> FloatArray:
        """[area, column]"""
        return np.linalg.norm(self.loadings, axis=-1)

    @property
    def unnormalising(self) -> FloatArray:
        """[area]: by how much the variance of a log share understates that of the area's own, independent, change.

        An area that is half of the nation can gain only half as much in share as it gains on the rest.
        """
        return 1 / np.maximum(1 - 2 * self.sizes + self.sizes @ self.sizes, 0.1)


def _components(values: FloatArray, least: FloatArray) -> FloatArray:
    """The leading principal components of [area, draw, column], standardised. Those of too little variance are 0."""
    draws = values.shape[1]
    most = min(_MOST_FACTORS, draws // _DRAWS_A_FACTOR)
    values = values - values.mean(axis=1, keepdims=True)
    variances, vectors = reproducible_eigh(values.swapaxes(1, 2) @ values / draws)
    variances, vectors = variances[:, None, -most:], vectors[..., -most:]
    is_kept = variances > np.maximum(least[:, None, None], 1e-10)
    return values @ (is_kept * vectors / np.sqrt(np.maximum(variances, 1e-10)))
