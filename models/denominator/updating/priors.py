"""What is known of a source's errors before its figures are seen (equations 6, 7 and 13 to 15).

The regression in learned_priors.json comes from real proxies, by benchmarks/proxies.py. The constants here are
assumed, and docs/models/proxies-specification.md says what guided each.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.updating.coverage import Part
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import Layer

# A count's variances are multiplied by these when the draws are moved. No model of coverage is right, and believing
# one in full trusts a poor proxy too far, at a greater cost than doubting a good one. The first is for a count of
# nearly all of its group, and the second for one that only goes with it, as told by these shortfalls.
_CAUTION, _SHORTFALLS = (5.0, 8.0), (0.15, 0.5)
# The power of an area's size, and of the censuses' uncertainty about it, that its coverage's standard deviations have.
_BY_SIZE, _BY_UNCERTAINTY, _MOST_UNCERTAINTY = -0.05, 0.7, 3.0
# The degrees of freedom of the Student t of an area's coverage, and of the censuses' forecast for it.
_COVERAGE_FREEDOM, _CENSUS_FREEDOM = 4.0, 6.0
# Means and standard deviations: of the log odds of the share of their errors that two proxies of the same people have
# in common, and of the logs of the multiples by which the censuses' past and forecast variances may be wrong.
_COMMON_MEANS, _COMMON_SDS = (0.5, 0.0, 0.0), (1.0, 0.3, 0.6)
# A register that is kept the same way for decades is *steady*: it drifts a tenth as much as the usual proxy. The log
# odds of that if the nation's coverage stands still, and what they lose for each 1% that it moves in ten years.
_STEADY_DRIFT, _STEADY_LOG_ODDS, _STEADY_LOSS = 0.1, 1.5, 0.25
_USUAL_CHANGE, _USUAL_AREA = 0.07, 1e6
# A survey's errors beyond those of sampling, by `Part`: births that are omitted or misdated, and a sampling frame
# that has aged.
_FERTILITY_SDS, _FERTILITY_SPREAD = (0.03, 0.02, 0.02, 0.02), (0.4, 0.4, 0.4, 0.4, 0.01)
# A projection starts from a census and then strays as far as any forecast does, however smooth it looks. So its
# trend is held near the uncertainty of the censuses' own forecast.
_ESTIMATE_SDS, _ESTIMATE_SPREAD = (0.03, np.nan, 0.005, 0.003), (1.0, 0.15, 1.0, 1.0, 0.01)


@dataclass(frozen=True)
class Prior:
    """The prior on `State.parameters`, and the degrees of freedom of each of an area's scales.

    It is normal, but that each count may be steady: a mixture of two normals with different means.
    """

    mean: FloatArray
    covariance: FloatArray
    steadying: FloatArray  # [count, parameter]: what is added to the mean if that count is steady.
    log_odds_steady: FloatArray  # [count]
    freedom: FloatArray
    caution: FloatArray  # [series]: the multiple of its variances with which the draws are moved.

    def log_density(self, parameters: FloatArray) -> float:
        gap = parameters - self.mean
        pull = self.steadying @ self._precision
        log_odds = self.log_odds_steady + pull @ gap - 0.5 * (pull * self.steadying).sum(axis=1)
        return float(-0.5 * gap @ self._precision @ gap + np.logaddexp(0, log_odds).sum())

    @cached_property
    def _precision(self) -> FloatArray:
        return np.linalg.inv(self.covariance)


class Signs(NamedTuple):
    """What a count's national figures hint of its areas', before any area's coverage is looked at."""

    shortfall: float  # How far the nation's log coverage is from 0. A count of nearly everyone has little room to vary.
    change: float  # How far it moves in ten years. Where the nation's coverage moves, so do the areas', unevenly.
    area: float  # The people in the median area. Small ones trade more of their services with neighbours.

    @classmethod
    def of(cls, layer: Layer, expectation: Expectation, s: int) -> Signs:
        """Of the layer's series `s`."""
        series, columns = layer.series[s], np.flatnonzero(layer.owner == s)
        seen, times = layer.seen[:, columns], layer.times[columns]
        counted, share = ((seen * np.exp(x[:, columns])).sum(axis=0) for x in (layer.log_values, expectation.mean))
        coverage = np.log(counted / share / series.national[[layer.columns[c].place for c in columns]])
        change = 10 * abs(np.polyfit(times - times.mean(), coverage, 1)[0]) if np.ptp(times) >= 2 else _USUAL_CHANGE
        return cls(abs(float(np.median(coverage))), change, float(np.median(expectation.sizes)) * series.everyone)

    @property
    def regressors(self) -> FloatArray:
        """A one, and then each sign on a log scale on which a usual proxy is 0 and none is far out."""
        shortfall = (min(self.shortfall, 0.5) + 0.15) / 0.3
        change = (min(self.change, 0.3) + 0.03) / (_USUAL_CHANGE + 0.03)
        return np.array([1, *np.log([shortfall, change, np.clip(self.area / _USUAL_AREA, 0.005, 5)])])


@dataclass(frozen=True)
class Learned:
    """The regression of a count's parts on its signs, over the real proxies of several countries."""

    coefficients: FloatArray  # [regressor, part]
    covariance: FloatArray  # [part, part]


@cache
def learned() -> Learned:
    held = json.loads(resources.files(__package__).joinpath("learned_priors.json").read_text(encoding="utf-8"))
    return Learned(np.array(held["coefficients"]), np.array(held["covariance"]))


def prior_for(layer: Layer, expectation: Expectation, counts: Learned) -> Prior:
    means, covariances, log_odds, caution = [], [], {}, np.ones(len(layer.series))
    for s, series in enumerate(layer.series):
        if series.kind == "count":
            signs = Signs.of(layer, expectation, s)
            means.append(signs.regressors @ counts.coefficients)
            covariances.append(counts.covariance)
            log_odds[s] = _STEADY_LOG_ODDS - _STEADY_LOSS * 100 * min(signs.change, 0.2)
            caution[s] = np.interp(signs.shortfall, _SHORTFALLS, _CAUTION)
        elif series.kind == "estimate":
            means.append(np.append(np.log(_ESTIMATE_SDS), 0))
            means[-1][Part.TREND] = np.log(np.median(_uncertainty(layer, expectation)[:, s]))
            covariances.append(np.diag(_ESTIMATE_SPREAD) ** 2)
        else:
            means.append(np.append(np.log(_FERTILITY_SDS), 0))
            covariances.append(np.diag(_FERTILITY_SPREAD) ** 2)
    drift = np.log(_STEADY_DRIFT) * np.isin(list(Part), [Part.TREND, Part.WANDERING])
    return Prior(
        np.concatenate([*means, _COMMON_MEANS]),
        block_diag(*covariances, np.diag(_COMMON_SDS) ** 2),
        np.pad(np.kron(np.eye(len(means))[list(log_odds)], drift), ((0, 0), (0, len(_COMMON_MEANS)))),
        np.array(list(log_odds.values())),
        np.array([*[_COVERAGE_FREEDOM] * len(means), _CENSUS_FREEDOM]),
        caution,
    )


def exposure(layer: Layer, expectation: Expectation) -> FloatArray:
    """[area, series]: the usual multiple of the variances of coverage for such an area, beside the median one.

    Where a population is hard to forecast, with nomads, refugees or a boom, its records are poor too. If that were
    not allowed for, a proxy's large errors in just those areas would pass for proof that it was right.
    """
    uncertainty = _uncertainty(layer, expectation)
    uncertainty = np.clip(uncertainty / np.median(uncertainty, axis=0), 1 / _MOST_UNCERTAINTY, _MOST_UNCERTAINTY)
    sizes = np.maximum(expectation.sizes / np.median(expectation.sizes), 1e-3)
    return (sizes[:, None] ** _BY_SIZE * uncertainty**_BY_UNCERTAINTY) ** 2


def _uncertainty(layer: Layer, expectation: Expectation) -> FloatArray:
    """[area, series]: the standard deviation of the signal at its least certain round."""
    sds = expectation.sds + 1e-6
    return np.column_stack([sds[:, layer.owner == s].max(axis=1) for s in range(len(layer.series))])
