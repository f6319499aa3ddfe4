"""How far a figure may be from its signal: the covariance of an area's log coverage over rounds (equations 4-7)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import expit

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator.updating.layers import Layer


class Part(IntEnum):
    """A series' parameters. The first four are logs of standard deviations, for an area of median size."""

    LASTING = 0  # How areas differ for good.
    TREND = 1  # Drift that keeps its direction: its size after ten years.
    WANDERING = 2  # Drift that turns within a few years.
    PASSING = 3  # What is new in each round.
    FADING = 4  # How far drift is towards the nation's coverage: systems even out as they mature.


_DECADE = 10.0
_TREND_YEARS, _WANDERING_YEARS = 12.0, 5.0
_FADING_SPAN = 15.0


@dataclass(frozen=True)
class CoverageKernel:
    """The parts of the covariance between a layer's columns that no parameter changes."""

    owner: IntArray
    years_back: FloatArray  # [column]: before the last round of its series.
    correlations: FloatArray  # [part, column, column]
    alike: FloatArray  # [column, column]: how far two proxies follow the same people, from 0 to 1.

    @classmethod
    def of(cls, layer: Layer) -> CoverageKernel:
        times, owner = layer.times, layer.owner
        apart = np.abs(times[:, None] - times)
        last = np.array([times[owner == s].max() for s in range(len(layer.series))])
        correlations = [
            np.ones_like(apart),
            np.exp(-0.5 * (apart / _TREND_YEARS) ** 2) / (2 - 2 * np.exp(-0.5 * (_DECADE / _TREND_YEARS) ** 2)),
            np.exp(-apart / _WANDERING_YEARS),
            1.0 * (apart < 0.01),
        ]
        people = np.array([np.sqrt(one.weights[-1]) * (one.kind != "fertility") for one in layer.series])
        alike = (people @ people.T)[np.ix_(owner, owner)]
        return cls(owner, np.minimum(last[owner] - times, _FADING_SPAN), np.array(correlations), alike)

    def covariance(self, parts: FloatArray, log_odds_shared: float) -> FloatArray:
        """[column, column], from `parts` [series, part] and the share of errors that alike proxies have in common."""
        of_column = parts[self.owner].T
        sds = np.exp(of_column[: Part.FADING])
        drifting = np.hypot(sds[Part.TREND], sds[Part.WANDERING])
        fading = of_column[Part.FADING] * drifting / np.hypot(drifting, sds[Part.LASTING])
        sds[: Part.PASSING] *= np.exp(fading * self.years_back / _DECADE)
        between = np.where(self.owner[:, None] == self.owner, 1, expit(log_odds_shared) * self.alike)
        return between * np.einsum("pi,pij,pj->ij", sds, self.correlations, sds)


def known_covariance(layer: Layer) -> FloatArray:
    """[area, column, column]: the errors whose size comes with the figures. A step shifts all earlier rounds."""
    times, owner = layer.times, layer.owner
    shifted = (owner[:, None] == owner) & (times[:, None] <= times)
    steps = (shifted * layer.step_variance[:, None, :]) @ shifted.T
    return steps + (layer.variance[:, None, :] + 1e-8) * np.eye(len(times))


def drift_in_ten_years(parts: FloatArray) -> float:
    """The standard deviation of the change in the median area's log coverage, from one series' `parts`."""
    trend, wandering = np.exp(parts[[Part.TREND, Part.WANDERING]])
    return float(np.sqrt(trend**2 + 2 * wandering**2 * (1 - np.exp(-_DECADE / _WANDERING_YEARS))))
