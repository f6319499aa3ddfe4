"""The log density and its gradient, compiled by numba once for every country and cached.

The only demography here is a cohort's step, in `evaluate`. The rest of the model arrives as sparse matrices
(`density.py`). Gradients are by reverse-mode differentiation, written by hand: `by_x` is the derivative with respect to
x.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np

from popstore.demography.arrays import FloatArray, IntArray

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")
# Sums may be reordered for speed. The order is fixed at compilation, so results still repeat.
_vectorised = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})

# The linear forms that a cohort's step is made of, in their order.
LOGIT, ARRIVING, LEAVING = range(3)
FORMS = 3
# numba would compile a function again for each literal True or False.
_NO, _YES = np.False_, np.True_


class Affine(NamedTuple):
    """A sparse matrix by rows, and a vector to add to its product."""

    starts: IntArray
    columns: IntArray
    values: FloatArray
    offset: FloatArray


class Terms(NamedTuple):
    """parameters -> features -> `residuals`, which are normal about zero.

    The features are the parameters, each step's log multiplier, and the log of each observed sum. A step is one
    cohort of one area passing from a year to the next, and comes after the step that led to it.
    """

    forms: Affine  # FORMS for each step
    before: IntArray  # [step]: the parameter that is its log population at the start
    after: IntArray
    in_persons: float  # 1 if the forms of migration are log persons; 0 if they are log rates
    balance_cell: IntArray  # [step]: its year and age
    cells: Affine  # the log cells of each observed sum in turn
    sum_starts: IntArray
    residuals: Affine
    sd_of: IntArray  # [residual]: which standard deviation it has; one past the last, for 1
    population: IntArray  # [cell, area]: the parameters that add up to each national figure
    log_national: FloatArray  # [cell]
    log_medians: FloatArray  # [sd]
    spreads: FloatArray  # [sd], of their logs; zero for a half-normal prior
    # Passed, and not imported, because numba's cache would not notice a change in another file.
    heaviest_loss: float
    balance: tuple[float, float]  # limit, softness
    bounds: tuple[float, float, float]  # below, above, spread


class Whitening(NamedTuple):
    """A map from about standard normal positions to log standard deviations and parameters (`laplace.py`)."""

    log_sds: FloatArray
    sd_factor: FloatArray  # [sd, sd]
    centre: FloatArray  # [parameter], in forward form
    block_starts: IntArray
    axes: FloatArray  # each block's [parameter, axis] in turn, flat, in single precision
    precision: FloatArray  # [axis, sd]: the part of each axis's unit precision that each supplies
    score: FloatArray  # [axis, sd]: the gradient along each axis that each supplies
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
def evaluate(
    terms: Terms, parameters: FloatArray, forward: bool | np.bool_
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """The features, and what their derivatives need.

    Returns the features; the derivative of each step's log population along its forms; each step's rates of arriving
    and leaving; and each cell's share of the sum that it is counted in. In `forward` form, a parameter that would be a
    log population after a step is that step's log multiplier.
    """
    forms = _apply(terms.forms, parameters)
    size, steps, starts = len(parameters), len(terms.before), terms.sum_starts
    features, slopes, rates = np.empty(size + steps + len(starts) - 1), np.empty(len(forms)), np.empty((steps, 2))
    for i in range(size):
        features[i] = parameters[i]

    kept = 1 - terms.heaviest_loss
    for step in range(steps):
        at, before, given = FORMS * step, features[terms.before[step]], parameters[terms.after[step]]
        odds = math.exp(forms[at + LOGIT])
        arriving = math.exp(forms[at + ARRIVING] - terms.in_persons * before)
        leaving = math.exp(forms[at + LEAVING] - terms.in_persons * before)
        factor = 1 + arriving - leaving
        if factor >= kept:
            expected, slope = before + math.log(factor / (1 + odds)), 1 / factor
        else:
            beyond = factor / kept - 1
            expected, slope = (
                before + math.log(kept / (1 + odds)) + math.asinh(beyond),
                1 / kept / math.hypot(1, beyond),
            )
        if forward:
            features[terms.after[step]], features[size + step] = expected + given, given
        else:
            features[size + step] = given - expected
        slopes[at + LOGIT], slopes[at + ARRIVING], slopes[at + LEAVING] = (
            -odds / (1 + odds),
            slope * arriving,
            -slope * leaving,
        )
        rates[step, 0], rates[step, 1] = arriving, leaving

    shares = _apply(terms.cells, features)
    for i in range(len(starts) - 1):
        first, total = shares[starts[i]], 1.0
        shares[starts[i]] = 1.0
        for at in range(starts[i] + 1, starts[i + 1]):
            shares[at] = math.exp(shares[at] - first)
            total += shares[at]
        for at in range(starts[i], starts[i + 1]):
            shares[at] /= total
        features[size + steps + i] = first + math.log(total)
    return features, slopes, rates, shares


@_compiled
def log_density(terms: Terms, log_sds: FloatArray, parameters: FloatArray) -> tuple[float, FloatArray, FloatArray]:
    """The log posterior of parameters in forward form, up to a constant, and its gradient along each argument."""
    size, steps, starts, count = len(parameters), len(terms.before), terms.sum_starts, len(log_sds)
    features, slopes, rates, shares = evaluate(terms, parameters, _YES)
    residuals = _apply(terms.residuals, features)

    precision, squares, rows = np.ones(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for k in range(count):
        precision[k] = math.exp(-2 * log_sds[k])
    for row in range(len(residuals)):
        k = terms.sd_of[row]
        squares[k] += residuals[row] * residuals[row]
        rows[k] += 1
        residuals[row] *= -precision[k]
    value, by_log_sd = -squares[count] / 2, np.empty(count)
    for k in range(count):
        prior, slope, _ = sd_prior(log_sds[k], terms.log_medians[k], terms.spreads[k])
        value += prior - precision[k] * squares[k] / 2 - rows[k] * log_sds[k]
        by_log_sd[k] = slope + precision[k] * squares[k] - rows[k]

    by_feature, by_form, people = np.zeros(len(features)), np.zeros(len(slopes)), np.empty(size)
    _add_transposed(terms.residuals, residuals, by_feature)
    for i in range(len(starts) - 1):
        for at in range(starts[i], starts[i + 1]):
            shares[at] *= by_feature[size + steps + i]
    _add_transposed(terms.cells, shares, by_feature)
    value += _national_bounds(terms, features, people, by_feature)
    value += _balance(terms, people, rates, by_feature, by_form)

    for step in range(steps - 1, -1, -1):
        at, by_after = FORMS * step, by_feature[terms.after[step]]
        for form in range(at, at + FORMS):
            by_form[form] += by_after * slopes[form]
        by_rates = by_form[at + ARRIVING] + by_form[at + LEAVING]
        by_feature[terms.before[step]] += by_after - terms.in_persons * by_rates
        by_feature[terms.after[step]] += by_feature[size + step]
    _add_transposed(terms.forms, by_form, by_feature)
    return value, by_log_sd, by_feature[:size]


@_compiled
def sd_prior(log_sd: float, log_median: float, spread: float) -> tuple[float, float, float]:
    """The log prior of a log sd, and its two derivatives. It is log-normal, or half-normal if `spread` is 0."""
    if spread == 0:
        variance = math.exp(2 * log_sd)
        return log_sd - variance / 2, 1 - variance, -2 * variance
    z = (log_sd - log_median) / spread
    return -z * z / 2, -z / spread, -1 / spread**2


@_compiled
def _balance(terms: Terms, people: FloatArray, rates: FloatArray, by_feature: FloatArray, by_form: FloatArray) -> float:
    """The log penalty on national net internal migration (eq. 43). Adds its gradient to the last two arguments."""
    limit, softness = terms.balance
    cells = len(terms.log_national)
    net, total, slope = np.zeros(cells), np.zeros(cells), np.zeros(cells)
    for step in range(len(rates)):
        net[terms.balance_cell[step]] += people[terms.before[step]] * (rates[step, 0] - rates[step, 1])
        total[terms.balance_cell[step]] += people[terms.after[step]]
    value = 0.0
    for cell in range(cells):
        if abs(net[cell]) > limit * total[cell]:
            excess = (abs(net[cell]) / total[cell] - limit) / softness
            value -= excess * excess / 2
            slope[cell] = -math.copysign(excess, net[cell]) / softness / total[cell]
    for step in range(len(rates) if value else 0):
        cell = terms.balance_cell[step]
        by_rate = slope[cell] * people[terms.before[step]]
        by_feature[terms.before[step]] += by_rate * (rates[step, 0] - rates[step, 1])
        by_feature[terms.after[step]] -= slope[cell] * people[terms.after[step]] * net[cell] / total[cell]
        by_form[FORMS * step + ARRIVING] += by_rate * rates[step, 0]
        by_form[FORMS * step + LEAVING] -= by_rate * rates[step, 1]
    return value


@_compiled
def _national_bounds(terms: Terms, features: FloatArray, people: FloatArray, by_feature: FloatArray) -> float:
    """The log probability that the national bounds hold (eq. 20-22). Its gradient is added to `by_feature`.

    Also fills `people` with the populations.
    """
    below, above, spread = terms.bounds
    value = 0.0
    for cell in range(len(terms.log_national)):
        total = 0.0
        for i in terms.population[cell]:
            people[i] = math.exp(features[i])
            total += people[i]
        log_ratio = math.log(total) - terms.log_national[cell]
        edge = below if log_ratio < 0 else above
        z = edge - abs(log_ratio) / spread
        if z > -30:
            twice_cdf = math.erfc(-z / math.sqrt(2))
            log_twice_cdf, slope = math.log(twice_cdf), math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / twice_cdf
        else:  # erfc would underflow, so this is the normal tail's asymptote.
            log_twice_cdf, slope = -z * z / 2 - math.log(-z * math.sqrt(math.pi / 2)), -z - 1 / z
        value += log_twice_cdf - math.log(math.erfc(-edge / math.sqrt(2)))
        for i in terms.population[cell]:
            by_feature[i] -= math.copysign(slope / spread, log_ratio) * people[i] / total
    return value


@_vectorised
def along_axes(white: Whitening, vector: FloatArray, transposed: bool | np.bool_) -> FloatArray:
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
    """Log standard deviations, parameters in forward form, and what the gradient needs of the way there."""
    count, size = len(white.log_sds), len(white.centre)
    log_sds, gain = np.empty(count), np.empty(count)
    for k in range(count):
        shift = 0.0
        for j in range(count):
            shift += white.sd_factor[k, j] * position[j]
        log_sds[k], gain[k] = white.log_sds[k] + shift, math.expm1(-2 * shift)

    scale, mean, along = np.empty(size), np.empty(size), np.empty(size)
    for axis in range(size):
        precision, score = 1.0, 0.0
        for k in range(count):
            precision += white.precision[axis, k] * gain[k]
            score += white.score[axis, k] * gain[k]
        scale[axis], mean[axis] = 1 / math.sqrt(precision), score / precision
        along[axis] = mean[axis] + scale[axis] * position[count + axis]
    parameters = along_axes(white, along, _NO)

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
    return log_sds, parameters, (gain, scale, mean, shares)


@_vectorised
def whitened_log_density(terms: Terms, white: Whitening, position: FloatArray) -> tuple[float, FloatArray]:
    """The log posterior at a position of the sampler, with the Jacobian of `unwhiten`, and its gradient."""
    log_sds, parameters, (gain, scale, mean, shares) = unwhiten(white, position)
    value, by_log_sd, by_parameter = log_density(terms, log_sds, parameters)
    count, size = len(gain), len(scale)

    for i in range(len(white.set_starts) - 1):
        total = 0.0
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            total += by_parameter[white.set_members[at]]
        for at in range(white.set_starts[i], white.set_starts[i + 1]):
            by_parameter[white.set_members[at]] -= total * (shares[at] - white.set_shares[at])
    by_axis = along_axes(white, by_parameter, _YES)

    gradient, by_gain = np.zeros(count + size), np.zeros(count)
    for axis in range(size):
        value += math.log(scale[axis])
        gradient[count + axis] = by_axis[axis] * scale[axis]
        by_score = by_axis[axis] * scale[axis] ** 2
        by_precision = -by_score * (mean[axis] + scale[axis] * position[count + axis] / 2) - scale[axis] ** 2 / 2
        for k in range(count):
            by_gain[k] += by_score * white.score[axis, k] + by_precision * white.precision[axis, k]
    for k in range(count):
        for j in range(count):
            gradient[j] += white.sd_factor[k, j] * (by_log_sd[k] - 2 * (1 + gain[k]) * by_gain[k])
    return value, gradient
