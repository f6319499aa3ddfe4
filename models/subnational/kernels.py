"""The log density and its gradient, compiled once for every country and cached.

Nothing here knows demography but the step of a cohort: the model arrives as sparse matrices (`system.py`).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np

from popstore.arrays import FloatArray, IntArray

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
# Sums may be reordered for speed. The order is fixed at compilation, so results still repeat.
_vectorised = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})

# The linear forms that a cohort's step is made of, in their order.
BEFORE, AFTER, LOGIT, ARRIVING, LEAVING = range(5)
FORMS = 5


class Affine(NamedTuple):
    """A sparse matrix by rows, and a vector to add to its product."""

    starts: IntArray
    columns: IntArray
    values: FloatArray
    offset: FloatArray


class Terms(NamedTuple):
    """parameters -> `forms` -> features -> `residuals`, which are normal about zero.

    The forms are FORMS for each step of a cohort, then the log cells of each observed sum. The features are the
    parameters, each step's log multiplier, and the log of each observed sum.
    """

    forms: Affine
    sum_starts: IntArray  # where each observed sum's forms begin, and where the last ends
    residuals: Affine
    deviation_of: IntArray  # [residual]: which standard deviation it has; one past the last, for 1
    balance_cell: IntArray  # [step]: its year and age
    population: IntArray  # [cell, area]: the parameters that add up to each national figure
    log_national: FloatArray  # [cell]
    log_medians: FloatArray  # [deviation]
    # Passed, and not imported, because numba's cache would not notice a change in another file.
    sd_of_log_deviations: float  # zero for half-normal priors
    heaviest_loss: float
    balance: tuple[float, float]  # limit, softness
    bounds: tuple[float, float, float]  # below, above, spread


class Whitening(NamedTuple):
    """A map from about standard normal positions to log standard deviations and parameters (`approximation.py`)."""

    log_deviations: FloatArray
    deviation_factor: FloatArray  # [deviation, deviation]
    centre: FloatArray  # [parameter]
    block_starts: IntArray
    axes: FloatArray  # each block's [parameter, axis] in turn, flat, in single precision
    precision: FloatArray  # [axis, deviation]: the part of each axis's unit precision that each supplies
    pull: FloatArray  # [axis, deviation]: the gradient along each axis that each supplies
    set_starts: IntArray  # sets of parameters whose exponentials are observed as a sum
    set_members: IntArray
    set_shares: FloatArray


@_vectorised
def _apply(affine: Affine, vector: FloatArray) -> FloatArray:
    starts, columns, values, offset = affine
    product = np.empty(len(offset))
    for row in range(len(offset)):
        total = offset[row]
        for entry in range(starts[row], starts[row + 1]):
            total += values[entry] * vector[columns[entry]]
        product[row] = total
    return product


@_vectorised
def _add_transposed(affine: Affine, vector: FloatArray, total: FloatArray) -> None:
    starts, columns, values, _ = affine
    for row in range(len(vector)):
        weight = vector[row]
        for entry in range(starts[row], starts[row + 1]):
            total[columns[entry]] += values[entry] * weight


@_compiled
def linearise(terms: Terms, parameters: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Residuals; each form; the slope of its feature along each form; and [step, 2] rates of arriving and leaving."""
    forms = _apply(terms.forms, parameters)
    size, steps, starts = len(parameters), len(terms.balance_cell), terms.sum_starts
    features, slopes, rates = np.empty(size + steps + len(starts) - 1), np.empty(len(forms)), np.empty((steps, 2))
    for i in range(size):
        features[i] = parameters[i]

    kept = 1 - terms.heaviest_loss
    for step in range(steps):
        at = FORMS * step
        odds = math.exp(forms[at + LOGIT])
        arriving, leaving = math.exp(forms[at + ARRIVING]), math.exp(forms[at + LEAVING])
        factor = 1 + arriving - leaving
        if factor >= kept:
            log_expected, slope = math.log(factor / (1 + odds)), 1 / factor
        else:
            beyond = factor / kept - 1
            log_expected, slope = math.log(kept / (1 + odds)) + math.asinh(beyond), 1 / kept / math.hypot(1, beyond)
        features[size + step] = forms[at + AFTER] - forms[at + BEFORE] - log_expected
        slopes[at + BEFORE], slopes[at + AFTER], slopes[at + LOGIT] = -1.0, 1.0, odds / (1 + odds)
        slopes[at + ARRIVING], slopes[at + LEAVING] = -slope * arriving, slope * leaving
        rates[step, 0], rates[step, 1] = arriving, leaving

    for i in range(len(starts) - 1):
        first, total = starts[i], 1.0
        slopes[first] = 1.0
        for at in range(first + 1, starts[i + 1]):
            slopes[at] = math.exp(forms[at] - forms[first])
            total += slopes[at]
        for at in range(first, starts[i + 1]):
            slopes[at] /= total
        features[size + steps + i] = forms[first] + math.log(total)
    return _apply(terms.residuals, features), forms, slopes, rates


@_compiled
def log_density(
    terms: Terms, log_deviations: FloatArray, parameters: FloatArray
) -> tuple[float, FloatArray, FloatArray]:
    """The log posterior, up to a constant, and its gradients in the order of the arguments."""
    residuals, forms, slopes, rates = linearise(terms, parameters)
    size, steps, starts = len(parameters), len(terms.balance_cell), terms.sum_starts
    count = len(log_deviations)

    precision, squares, rows = np.ones(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        precision[k] = math.exp(-2 * log_deviations[k])
    for row in range(len(residuals)):
        k = terms.deviation_of[row]
        squares[k] += residuals[row] ** 2
        rows[k] += 1
        residuals[row] *= -precision[k]
    value, by_deviation = -squares[count] / 2, np.empty(count)
    for k in range(count):
        prior, slope, _ = deviation_prior(log_deviations[k], terms.log_medians[k], terms.sd_of_log_deviations)
        value += prior - precision[k] * squares[k] / 2 - rows[k] * log_deviations[k]
        by_deviation[k] = slope + precision[k] * squares[k] - rows[k]

    by_feature = np.zeros(size + steps + len(starts) - 1)
    _add_transposed(terms.residuals, residuals, by_feature)
    for at in range(FORMS * steps):
        slopes[at] *= by_feature[size + at // FORMS]
    for i in range(len(starts) - 1):
        for at in range(starts[i], starts[i + 1]):
            slopes[at] *= by_feature[size + steps + i]
    by_parameter = by_feature[:size]
    value += _balance(terms, forms, rates, slopes) + _national_bounds(terms, parameters, by_parameter)
    _add_transposed(terms.forms, slopes, by_parameter)
    return value, by_deviation, by_parameter


@_compiled
def deviation_prior(log_deviation: float, log_median: float, sd: float) -> tuple[float, float, float]:
    """The prior's log density on the log scale, its slope and its curvature."""
    if sd == 0:
        variance = math.exp(2 * log_deviation)
        return log_deviation - variance / 2, 1 - variance, -2 * variance
    z = (log_deviation - log_median) / sd
    return -z * z / 2, -z / sd, -1 / sd**2


@_compiled
def _balance(terms: Terms, forms: FloatArray, rates: FloatArray, by_form: FloatArray) -> float:
    limit, softness = terms.balance
    cells = len(terms.log_national)
    net, people, slope = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    before, after = np.empty(len(rates)), np.empty(len(rates))
    for step in range(len(rates)):
        before[step], after[step] = math.exp(forms[FORMS * step + BEFORE]), math.exp(forms[FORMS * step + AFTER])
        net[terms.balance_cell[step]] += before[step] * (rates[step, 0] - rates[step, 1])
        people[terms.balance_cell[step]] += after[step]
    value = 0.0
    for cell in range(cells):
        if abs(net[cell]) > limit * people[cell]:
            excess = (abs(net[cell]) / people[cell] - limit) / softness
            value -= excess**2 / 2
            slope[cell] = -math.copysign(excess, net[cell]) / softness / people[cell]
    for step in range(len(rates) if value else 0):
        at, cell = FORMS * step, terms.balance_cell[step]
        by_form[at + BEFORE] += slope[cell] * before[step] * (rates[step, 0] - rates[step, 1])
        by_form[at + AFTER] -= slope[cell] * after[step] * net[cell] / people[cell]
        by_form[at + ARRIVING] += slope[cell] * before[step] * rates[step, 0]
        by_form[at + LEAVING] -= slope[cell] * before[step] * rates[step, 1]
    return value


@_compiled
def _national_bounds(terms: Terms, parameters: FloatArray, by_parameter: FloatArray) -> float:
    below, above, spread = terms.bounds
    cells, areas = terms.population.shape
    shares, value = np.empty(areas), 0.0
    for cell in range(cells):
        ratio = 0.0
        for area in range(areas):
            shares[area] = math.exp(parameters[terms.population[cell, area]] - terms.log_national[cell])
            ratio += shares[area]
        edge = below if ratio < 1 else above
        z = edge - abs(math.log(ratio)) / spread
        if z > -30:
            twice_cdf = math.erfc(-z / math.sqrt(2))
            log_twice_cdf, slope = math.log(twice_cdf), math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / twice_cdf
        else:
            log_twice_cdf, slope = -z * z / 2 - math.log(-z * math.sqrt(math.pi / 2)), -z - 1 / z
        value += log_twice_cdf - math.log(math.erfc(-edge / math.sqrt(2)))
        for area in range(areas):
            by_parameter[terms.population[cell, area]] += (
                math.copysign(slope / spread, 1 - ratio) * shares[area] / ratio
            )
    return value


@_vectorised
def along_axes(white: Whitening, vector: FloatArray, transposed: bool) -> FloatArray:
    """The product with the block-diagonal matrix of axes, or with its transpose."""
    product, at = np.zeros(len(vector)), 0
    for block in range(len(white.block_starts) - 1):
        first, last = white.block_starts[block], white.block_starts[block + 1]
        source, target = vector[first:last], product[first:last]
        for row in range(last - first):
            entries = white.axes[at : at + last - first]
            at += last - first
            if transposed:
                weight = source[row]
                for i in range(len(entries)):
                    target[i] += entries[i] * weight
            else:
                total = 0.0
                for i in range(len(entries)):
                    total += entries[i] * source[i]
                target[row] = total
    return product


@_vectorised
def unwhiten(white: Whitening, position: FloatArray) -> tuple[FloatArray, FloatArray, tuple[FloatArray, ...]]:
    """Log standard deviations, parameters, and what the gradient needs of the way there."""
    count, size = len(white.log_deviations), len(white.centre)
    log_deviations, gain = np.empty(count), np.empty(count)
    for k in range(count):
        shift = 0.0
        for j in range(count):
            shift += white.deviation_factor[k, j] * position[j]
        log_deviations[k], gain[k] = white.log_deviations[k] + shift, math.expm1(-2 * shift)

    scale, mean, along = np.empty(size), np.empty(size), np.empty(size)
    for axis in range(size):
        precision, pull = 1.0, 0.0
        for k in range(count):
            precision += white.precision[axis, k] * gain[k]
            pull += white.pull[axis, k] * gain[k]
        scale[axis], mean[axis] = 1 / math.sqrt(precision), pull / precision
        along[axis] = mean[axis] + scale[axis] * position[count + axis]
    parameters = along_axes(white, along, size < 0)

    # A shear that makes the log of each set's sum linear in the position. It leaves volumes unchanged.
    shares = np.empty(len(white.set_members))
    for i in range(len(white.set_starts) - 1):
        total, linear = 0.0, 0.0
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            shares[at] = white.set_shares[at] * math.exp(parameters[white.set_members[at]])
            total += shares[at]
            linear += white.set_shares[at] * parameters[white.set_members[at]]
        bend = math.log(total) - linear
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            shares[at] /= total
            parameters[white.set_members[at]] -= bend
    for i in range(size):
        parameters[i] += white.centre[i]
    return log_deviations, parameters, (gain, scale, mean, shares)


@_vectorised
def whitened_log_density(terms: Terms, white: Whitening, position: FloatArray) -> tuple[float, FloatArray]:
    log_deviations, parameters, (gain, scale, mean, shares) = unwhiten(white, position)
    value, by_deviation, by_parameter = log_density(terms, log_deviations, parameters)
    count, size = len(gain), len(scale)

    for i in range(len(white.set_starts) - 1):
        total = 0.0
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            total += by_parameter[white.set_members[at]]
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            by_parameter[white.set_members[at]] -= total * (shares[at] - white.set_shares[at])
    by_axis = along_axes(white, by_parameter, size > 0)

    gradient, by_gain = np.zeros(count + size), np.zeros(count)
    for axis in range(size):
        value += math.log(scale[axis])
        gradient[count + axis] = by_axis[axis] * scale[axis]
        by_pull = by_axis[axis] * scale[axis] ** 2
        by_precision = -by_pull * (mean[axis] + scale[axis] * position[count + axis] / 2) - scale[axis] ** 2 / 2
        for k in range(count):
            by_gain[k] += by_pull * white.pull[axis, k] + by_precision * white.precision[axis, k]
    for k in range(count):
        for j in range(count):
            gradient[j] += white.deviation_factor[k, j] * (by_deviation[k] - 2 * (1 + gain[k]) * by_gain[k])
    return value, gradient
