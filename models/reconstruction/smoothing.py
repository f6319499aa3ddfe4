"""Three ways to draw one series through scattered estimates: medians, loess and a weighted smoothing spline.

Wheldon (2013) uses them for Laos (appendix 4.B.1), Burkina Faso (section 2.5.1) and Thailand (appendix 4.B.2).
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from scipy.interpolate import RBFInterpolator

from popstore.demography.arrays import FloatArray

Smoothing = Literal["spline", "loess", "median"]

# Each loess fit uses this share of the estimates, as in R.
_SPAN = 0.75
# The years on either side that a spline may average over. Under three, it would join rival estimates by wild swings.
_BANDWIDTHS = (50, 25, 15, 10, 7, 5, 4, 3)


def smooth(
    method: Smoothing, times: FloatArray, values: FloatArray, weights: FloatArray, middles: FloatArray, step: int
) -> FloatArray:
    """The series at the `middles` of periods `step` years long. It is level before and after the estimates.

    It never leaves the range of the values, as a curve might in a long gap between them.
    """
    if method == "median":
        return _medians(times, values, middles, step)
    if not np.ptp(times):
        return np.full(len(middles), np.average(values, weights=weights))
    curve = _spline if method == "spline" else _loess
    fitted = curve(times, values, weights / weights.mean(), middles.clip(times.min(), times.max()))
    return np.asarray(fitted.clip(values.min(), values.max()))


def _medians(times: FloatArray, values: FloatArray, middles: FloatArray, step: int) -> FloatArray:
    """The median of each period's estimates, unweighted. A period with none lies on a line between its neighbours."""
    periods = np.floor((times - middles[0]) / step + 0.5)
    held = np.unique(periods)
    medians = [np.median(values[periods == period]) for period in held]
    return np.asarray(np.interp(np.arange(len(middles)), held, medians))


def _loess(times: FloatArray, values: FloatArray, weights: FloatArray, at: FloatArray) -> FloatArray:
    """Cleveland's local regression: at each time, a quadratic through the nearest estimates, with tricube weights.

    A quadratic through three dates would only repeat them, so with fewer than five it is a straight line.
    """
    fitted, dates = [], np.unique(times)
    for time in at:
        distance = np.abs(times - time)
        # The reach takes in two dates at least, so that a line can be drawn.
        reach = max(np.quantile(distance, _SPAN), 1.5 * np.sort(np.abs(dates - time))[1])
        near = weights * np.clip(1 - (distance / reach) ** 3, 0, None) ** 3
        degree = 2 if len(np.unique(times[near > 0])) >= 5 else 1
        fitted.append(np.polynomial.polynomial.polyfit(times - time, values, degree, w=np.sqrt(near))[0])
    return np.array(fitted)


def _spline(times: FloatArray, values: FloatArray, weights: FloatArray, at: FloatArray) -> FloatArray:
    """The cubic smoothing spline that best predicts each estimate from the others (leave-one-out cross-validation).

    A spline with the roughness penalty lambda averages over about (lambda / estimates a year) ** (1 / 4) years.
    """

    def left_out_error(penalty: float) -> float:
        influence = cubic_spline(times, np.eye(len(times)), weights, penalty, times)
        misses = (values - influence @ values) / np.maximum(1 - np.diag(influence), 1e-6)
        return float(weights @ misses**2)

    penalties = [years**4 * len(times) / float(np.ptp(times)) for years in _BANDWIDTHS]
    return cubic_spline(times, values, weights, min(penalties, key=left_out_error), at)


def cubic_spline(
    times: FloatArray, values: FloatArray, weights: FloatArray, penalty: float, at: FloatArray
) -> FloatArray:
    """The curve f that minimises sum(weights (values - f)^2) + penalty * integral(f''^2).

    It is a line plus a sum of |t - time|^3 / 12. Unlike SciPy's B-splines, that form allows few and equal times.
    """
    curve = RBFInterpolator(times[:, None], values, kernel="cubic", degree=1, smoothing=12 * penalty / weights)
    return np.asarray(curve(at[:, None]))
