"""Inverse-gamma priors for the error variances, from what an expert can say (Wheldon 2013, 2.3.4 and 3.2.3)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv, logit, stdtr

from popstore.demography.arrays import FloatArray
from popstore.models.reconstruction.settings import ErrorPrior


class InverseGamma(NamedTuple):
    alpha: float
    beta: float


def variance_prior(name: str, stated: ErrorPrior | None, step: int, survival: FloatArray) -> InverseGamma:
    """The prior for the variance of the errors in `name`. `survival` holds its initial estimates."""
    if stated is None:
        usual = {"migration": 0.2 * math.sqrt(step / 5), "srb": 0.02}
        stated = ErrorPrior(mean_absolute=usual.get(name, 0.1))
    if stated.relative is not None:
        return _from_interval(*_interval(name, stated.relative, survival), stated.alpha or 0.5)
    if stated.mean_absolute is not None:
        return _from_mean_absolute(stated.mean_absolute, stated.mean_absolute_upper, stated.alpha or 1)
    assert stated.beta is not None
    return InverseGamma(stated.alpha or 1, stated.beta)


def _from_mean_absolute(median: float, upper: float | None, alpha: float) -> InverseGamma:
    """The prior under which the mean absolute error has this median, and `upper` as its 97.5th percentile.

    A normal error's mean absolute value is sd * sqrt(2 / pi). The quantile q of an inverse-gamma variance is beta over
    the quantile 1 - q of a unit gamma, so the ratio of two quantiles fixes alpha, and the median then fixes beta.
    """
    if upper is not None:
        alpha = brentq(lambda a: gammaincinv(a, 0.5) / gammaincinv(a, 0.025) - (upper / median) ** 2, 0.1, 1000)
    return InverseGamma(alpha, float(gammaincinv(alpha, 0.5)) * median**2 * math.pi / 2)


def _interval(name: str, relative: float, survival: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The errors, on the model's scale, that put the truth `relative` below and above an initial estimate.

    On the log scale the interval is symmetric, from 1 / (1 + relative) to 1 + relative times the estimate. The
    dissertation does not say so, but that gives its figures for the sex ratio at birth (sections 4.3.1 and 4.3.2).
    """
    if name == "migration":
        return np.array(-relative), np.array(relative)
    if name == "survival":
        centre = logit(survival)
        return logit(survival * (1 - relative)) - centre, logit(np.minimum(survival * (1 + relative), 1)) - centre
    return -np.log1p(np.array(relative)), np.log1p(np.array(relative))


def _from_interval(lower: FloatArray, upper: FloatArray, alpha: float) -> InverseGamma:
    """The widest prior under which every error, a Student-t variable, has a 90% chance of lying in its interval."""

    def spare(log_scale: float) -> float:
        scale = math.exp(log_scale)
        return float(np.min(stdtr(2 * alpha, upper / scale) - stdtr(2 * alpha, lower / scale))) - 0.9

    return InverseGamma(alpha, alpha * math.exp(2 * brentq(spare, -30, 10)))
