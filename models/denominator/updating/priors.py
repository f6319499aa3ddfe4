"""What is known of a source's errors before its figures are seen (equations 14 and 15)."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.updating.coverage import Part
from popstore.models.denominator.updating.layers import Expectation, Layer

# How the variance of an area's coverage changes with its size, on logs: small areas lose more of their people's
# visits to neighbours, and gain more from them.
SIZE_SLOPE = -0.2
# The degrees of freedom of the Student t of an area's coverage, and of the censuses' forecast for it.
_COVERAGE_FREEDOM, _CENSUS_FREEDOM = 4.0, 6.0
# The mean and standard deviation of the log odds of the share of their errors that two proxies of the same people
# have in common, and of the log of the multiple by which all the censuses' variances may be too small or large.
_SHARED, _INFLATION = (0.5, 1.0), (0.0, 0.3)
# A survey's errors beyond those of sampling, by `Part`: births that are omitted or misdated, and a sampling frame
# that has aged. These are assumed, not learned.
_FERTILITY_SDS, _FERTILITY_SPREAD = (0.03, 0.02, 0.02, 0.02), 0.4
# A projection starts from a census and then strays as far as any forecast does, however smooth it looks. So its
# trend is held near the uncertainty of the censuses' own forecast.
_ESTIMATE_SDS, _ESTIMATE_SPREAD = (0.03, np.nan, 0.005, 0.003), (1.0, 0.15, 1.0, 1.0, 0.01)


@dataclass(frozen=True)
class Prior:
    """A normal prior on `State.parameters`, and the degrees of freedom of each of an area's scales."""

    mean: FloatArray
    covariance: FloatArray
    freedom: FloatArray

    def log_density(self, parameters: FloatArray) -> float:
        gap = parameters - self.mean
        return float(-0.5 * gap @ self._precision @ gap)

    @cached_property
    def _precision(self) -> FloatArray:
        return np.linalg.inv(self.covariance)


@dataclass(frozen=True)
class Learned:
    """The regression of a proxy's parts on its `signs`, over the real proxies of several countries."""

    coefficients: FloatArray  # [sign, part]
    covariance: FloatArray  # [part, part]


@cache
def learned() -> Learned:
    """As benchmarks/proxies_priors.py wrote it."""
    held = json.loads(resources.files(__package__).joinpath("learned_priors.json").read_text(encoding="utf-8"))
    return Learned(np.array(held["coefficients"]), np.array(held["covariance"]))


def prior_for(layer: Layer, expectation: Expectation, proxies: Learned) -> Prior:
    means, covariances = [], []
    for s, series in enumerate(layer.series):
        if series.kind == "count":
            means.append(signs(layer, expectation, s) @ proxies.coefficients)
            covariances.append(proxies.covariance)
        elif series.kind == "estimate":
            means.append(np.append(np.log(_ESTIMATE_SDS), 0))
            means[-1][Part.TREND] = np.log(_forecast_sd(layer, expectation, s))
            covariances.append(np.diag(_ESTIMATE_SPREAD) ** 2)
        else:
            means.append(np.append(np.log(_FERTILITY_SDS), 0))
            covariances.append(np.diag([*[_FERTILITY_SPREAD] * len(_FERTILITY_SDS), 0.01]) ** 2)
    return Prior(
        np.concatenate([*means, [_SHARED[0], _INFLATION[0]]]),
        block_diag(*covariances, _SHARED[1] ** 2, _INFLATION[1] ** 2),
        np.array([*[_COVERAGE_FREEDOM] * len(means), _CENSUS_FREEDOM]),
    )


def signs(layer: Layer, expectation: Expectation, s: int) -> FloatArray:
    """What the national figures of the layer's series `s` hint of its areas', each 0 for a usual proxy, after a 1.

    A count that is near its whole group nationally has little room to differ between areas. And where the nation's
    coverage moves, so do the areas', unevenly.
    """
    columns = np.flatnonzero(layer.owner == s)
    seen, times = layer.seen[:, columns], layer.times[columns]
    counted, share = ((seen * np.exp(logs[:, columns])).sum(axis=0) for logs in (layer.log_values, expectation.mean))
    coverage = np.log(counted / share / layer.series[s].national[[layer.columns[c].place for c in columns]])
    shortfall = np.log((min(abs(coverage[-1]), 0.5) + 0.15) / 0.3)
    if np.ptp(times) < 2:
        return np.array([1, shortfall, 0])
    change_a_decade = 10 * abs(np.polyfit(times - times.mean(), coverage, 1)[0])
    return np.array([1, shortfall, np.log((min(change_a_decade, 0.3) + 0.03) / 0.1)])


def _forecast_sd(layer: Layer, expectation: Expectation, s: int) -> float:
    """The median area's standard deviation at the series' least certain round."""
    return float(np.median(np.linalg.norm(expectation.loadings[:, layer.owner == s], axis=-1), axis=0).max())
