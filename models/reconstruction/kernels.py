"""The log posterior and its gradient as plain loops, with the projection differentiated by hand in reverse mode.

A name `d_x` is the derivative of the log posterior with respect to `x`. Shapes are data, so numba compiles this once
for all countries and options, and keeps the result on disk. It is all in one file because numba's cache notices changes
only to the file that holds a function. `definition.py` is the model as people should read it; tests hold the two equal.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from popstore.demography.arrays import FloatArray, IntArray

POPULATION, FERTILITY, SURVIVAL, MIGRATION, SRB = range(5)
WORK_ROWS = 14


class FlatProblem(NamedTuple):
    """A `Problem`, in the types that numba takes."""

    step: int
    steps: int
    sexes: int
    ages: int
    first_fertile: int
    fertile_ages: int
    offsets: IntArray  # where each of the five blocks starts in `centre`, and where the last ends
    centre: FloatArray
    alpha: FloatArray  # [block]
    beta: FloatArray  # [block]
    correlations: IntArray  # [correlation, (block, stride of its axis, length of its axis)]
    rho: FloatArray  # [correlation]
    degrees_of_freedom: float  # 0 for the normal likelihood
    log_people: FloatArray
    variance: FloatArray
    row: IntArray
    before: IntArray
    after: IntArray
    weight: FloatArray


class Whitening(NamedTuple):
    """The change of variables that `density.py` explains. It has a stage for each block.

    `target` is about J @ innovations, plus census error. J is sparse: a stage's part of row i has the entries from
    `bounds[stage, i]` to `bounds[stage, i + 1]`. A stage works in some directions of the space of counts, in which
    its block adds `eigenvalues` times its variance, and all that comes later adds the variance exp(noise @ hyper).
    """

    order: IntArray  # [stage], the block of each
    target: FloatArray
    bounds: IntArray
    columns: IntArray
    entries: FloatArray
    first: IntArray  # where each stage's directions start, and where the last one's end
    directions: FloatArray  # [direction, count]
    transposed: FloatArray  # [count, direction]
    eigenvalues: FloatArray  # [direction]
    noise: FloatArray  # [stage, block]
    mode: FloatArray  # [block]: a log variance is mode + asinh(bend (x - mode)) / bend
    bend: float


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # Nothing here allocates, and Python calls no private function: leaving out the code for both shortens compilation.
    lean = {"_nrt": False, "no_cfunc_wrapper": True, "no_cpython_wrapper": function.__name__.startswith("_")}
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **lean)(function)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(nogil=True, error_model="numpy", **lean)(function)


@_compiled
def project(m: FlatProblem, errors: FloatArray, values: FloatArray, people: FloatArray, expected: FloatArray) -> bool:
    """Fill the last three: the true rates, the population and the expected counts. False if a cohort empties."""
    at, ages, cells = m.offsets, m.ages, m.sexes * m.ages
    for i in range(len(values)):
        x = m.centre[i] + errors[i] if i < len(errors) else m.centre[i]
        if at[SURVIVAL] <= i < at[MIGRATION]:
            values[i] = 1 / (1 + math.exp(-x))
        else:
            values[i] = x if at[MIGRATION] <= i < at[SRB] else math.exp(x)
    for i in range(len(people)):
        people[i] = values[i] if i < cells else 0.0
    for t in range(m.steps):
        births, srb = 0.0, values[at[SRB] + t]
        for sex in range(m.sexes):
            now = t * cells + sex * ages
            later, survival = now + cells, at[SURVIVAL] + (t * m.sexes + sex) * (ages + 1)
            aged = 0.0
            for a in range(ages):
                half = people[now + a] * values[at[MIGRATION] + now + a] / 2
                exposed = people[now + a] + half
                if sex == 0 and 0 <= a - m.first_fertile < m.fertile_ages:
                    rate = values[at[FERTILITY] + t * m.fertile_ages + a - m.first_fertile]
                    births += rate * m.step * (exposed + aged) / 2
                people[later + a] = aged + half
                aged = exposed * values[survival + a + 1]
            people[later + ages - 1] += aged
            people[later] += births * (srb if sex else 1.0) / (1 + srb) * values[survival]
    for i in range(len(people)):
        if not 0 < people[i] < 1e15:
            return False
    for i in range(len(expected)):
        expected[i] = 0.0
    for i in range(len(m.row)):
        first, second = people[m.before[i]], people[m.after[i]]
        expected[m.row[i]] += second if m.weight[i] == 1 else first * math.exp(m.weight[i] * math.log(second / first))
    return True


@_compiled
def pull_back(
    m: FlatProblem, values: FloatArray, people: FloatArray, d_expected: FloatArray, d_people: FloatArray, d: FloatArray
) -> None:
    """`project` in reverse: fill `d` with the gradient over errors, given that over expected counts."""
    at, ages, cells = m.offsets, m.ages, m.sexes * m.ages
    for i in range(len(people)):
        d_people[i] = 0.0
    for i in range(len(m.row)):
        first, second, weight = people[m.before[i]], people[m.after[i]], m.weight[i]
        term = d_expected[m.row[i]] * (second if weight == 1 else first * math.exp(weight * math.log(second / first)))
        d_people[m.before[i]] += term * (1 - weight) / first
        d_people[m.after[i]] += term * weight / second
    for back in range(m.steps):
        t = m.steps - 1 - back
        srb, d_births, d_srb = values[at[SRB] + t], 0.0, 0.0
        for other in range(m.sexes):  # Men first, since women need the worth of a birth of either sex.
            sex = m.sexes - 1 - other
            now = t * cells + sex * ages
            later, survival = now + cells, at[SURVIVAL] + (t * m.sexes + sex) * (ages + 1)
            d_births += d_people[later] * (srb if sex else 1.0) / (1 + srb) * values[survival]
            d_children = d_people[later] * (people[later] - people[now] * values[at[MIGRATION] + now] / 2)
            d[survival] = d_children * (1 - values[survival])
            d_srb += d_children * (sex - srb / (1 + srb))
            d_aged = d_people[later + ages - 1]
            for younger in range(ages):
                a = ages - 1 - younger
                half, survives = values[at[MIGRATION] + now + a] / 2, values[survival + a + 1]
                exposed = people[now + a] * (1 + half)
                d[survival + a + 1] = d_aged * exposed * survives * (1 - survives)
                d_exposed, d_mothers = d_aged * survives, 0.0
                if sex == 0 and 0 <= a - m.first_fertile < m.fertile_ages:
                    i = at[FERTILITY] + t * m.fertile_ages + a - m.first_fertile
                    d_mothers = d_births * values[i] * m.step / 2
                    aged = people[now + a - 1] * (1 + values[at[MIGRATION] + now + a - 1] / 2) * values[survival + a]
                    d[i] = d_mothers * (exposed + aged)
                d_half = d_exposed + d_mothers + d_people[later + a]
                d[at[MIGRATION] + now + a] = d_half * people[now + a] / 2
                d_people[now + a] += d_exposed + d_mothers + d_half * half
                d_aged = d_people[later + a] + d_mothers
        if m.sexes == 2:
            d[at[SRB] + t] = d_srb
    for i in range(cells):
        d[i] = d_people[i] * people[i]


@_compiled
def _to_counts(bounds: IntArray, columns: IntArray, entries: FloatArray, vector: FloatArray, out: FloatArray) -> None:
    """out = J @ vector, for a sparse J in compressed-row form."""
    for i in range(len(out)):
        total = 0.0
        for k in range(bounds[i], bounds[i + 1]):
            total += entries[k] * vector[columns[k]]
        out[i] = total


@_compiled
def _from_counts(bounds: IntArray, columns: IntArray, entries: FloatArray, vector: FloatArray, out: FloatArray) -> None:
    """The transpose of `_to_counts`, added to `out`."""
    for i in range(len(vector)):
        factor = vector[i]
        for k in range(bounds[i], bounds[i + 1]):
            out[columns[k]] += entries[k] * factor


@_compiled
def _combine(matrix: FloatArray, first_row: int, first_column: int, factors: FloatArray, out: FloatArray) -> None:
    """out = factors @ a block of the matrix."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(factors)):
        factor, row = factors[i], matrix[first_row + i, first_column:]
        for j in range(len(out)):
            out[j] += row[j] * factor


@_compiled
def _whiten(w: Whitening, hyper: FloatArray, innovations: FloatArray, work: FloatArray) -> float:
    """Turn draws of the prior into `innovations` that fit the censuses, in place. Returns the log Jacobian."""
    counts, log_jacobian = len(w.target), 0.0
    unexplained, rows, origin = work[0, :counts], work[1, :counts], w.first[0]
    for i in range(counts):
        unexplained[i] = w.target[i]
    for stage in range(len(w.order)):
        low, high, bounds = w.first[stage], w.first[stage + 1], w.bounds[stage]
        own, wanted, shift = work[2, low:high], work[3, low:high], work[4, low:high]
        variance, log_noise = math.exp(hyper[w.order[stage]]), 0.0
        for block in range(len(w.order)):
            log_noise += w.noise[stage, block] * hyper[block]
        noise = work[5, stage] = math.exp(log_noise)
        _to_counts(bounds, w.columns, w.entries, innovations, rows)
        _combine(w.transposed, origin, low, rows, own)
        _combine(w.transposed, origin, low, unexplained, wanted)
        for i in range(high - low):
            spread = variance * w.eigenvalues[low + i] + noise
            shift[i] = variance * (wanted[i] / spread - own[i] / (spread + math.sqrt(noise * spread)))
            log_jacobian += math.log(noise / spread) / 2
        _combine(w.directions, low, origin, shift, rows)
        _from_counts(bounds, w.columns, w.entries, rows, innovations)
        _to_counts(bounds, w.columns, w.entries, innovations, rows)
        for i in range(counts):
            unexplained[i] -= rows[i]
    return log_jacobian


@_compiled
def _pull_back_whitening(w: Whitening, hyper: FloatArray, d: FloatArray, d_hyper: FloatArray, work: FloatArray) -> None:
    """`_whiten` in reverse, with the `work` that it left."""
    counts = len(w.target)
    d_explained, rows, origin = work[0, :counts], work[1, :counts], w.first[0]
    for i in range(counts):
        d_explained[i] = 0.0
    for back in range(len(w.order)):
        stage = len(w.order) - 1 - back
        low, high, bounds = w.first[stage], w.first[stage + 1], w.bounds[stage]
        own, wanted, d_shift = work[2, low:high], work[3, low:high], work[4, low:high]
        variance, noise, d_log_noise = math.exp(hyper[w.order[stage]]), work[5, stage], 0.0
        _from_counts(bounds, w.columns, w.entries, d_explained, d)
        _to_counts(bounds, w.columns, w.entries, d, rows)
        _combine(w.transposed, origin, low, rows, d_shift)
        for i in range(high - low):
            signal = variance * w.eigenvalues[low + i]
            spread = signal + noise
            root = math.sqrt(noise * spread)
            shrink, pull = 1 / (spread + root), d_shift[i] * variance
            toward, away = wanted[i] / spread, own[i] * shrink
            d_spread = pull * (away * shrink * (1 + root / spread / 2) - toward / spread) - 0.5 / spread
            d_hyper[w.order[stage]] += pull * (toward - away) + d_spread * signal
            d_log_noise += pull * away * shrink * root / 2 + d_spread * noise + 0.5
            own[i], wanted[i] = -pull * shrink, -pull / spread
        for block in range(len(w.order)):
            d_hyper[block] += w.noise[stage, block] * d_log_noise
        _combine(w.directions, low, origin, own, rows)
        _from_counts(bounds, w.columns, w.entries, rows, d)
        _combine(w.directions, low, origin, wanted, rows)
        for i in range(counts):
            d_explained[i] += rows[i]


@_compiled
def _error_density(squared: float, degrees_of_freedom: float) -> tuple[float, float]:
    """A normal or Student-t log density of a standardised error z, less a constant, and its derivative over -z."""
    if degrees_of_freedom == 0:
        return -squared / 2, 1.0
    return (
        -(degrees_of_freedom + 1) / 2 * math.log1p(squared / degrees_of_freedom),
        (degrees_of_freedom + 1) / (degrees_of_freedom + squared),
    )


@_compiled
def log_density(m: FlatProblem, w: Whitening, x: FloatArray, gradient: FloatArray, work: FloatArray) -> float:
    """The log posterior, less a constant, at `x`: standard scores of the innovations, and then the log variances, bent.

    Fills `gradient`, and leaves the innovations and log variances in the last two rows of `work`.
    """
    at, blocks = m.offsets, len(m.alpha)
    size = at[blocks]
    hyper, d_hyper = work[13], gradient[size:]
    errors, d, values = work[6, :size], work[7], work[8, : at[SRB + 1]]
    people, d_people = work[9, : (m.steps + 1) * m.sexes * m.ages], work[10]
    expected, innovations = work[11, : len(m.log_people)], work[12]

    total = 0.0
    for block in range(blocks):
        hyper[block] = w.mode[block] + math.asinh(w.bend * (x[size + block] - w.mode[block])) / w.bend
        scale = math.exp(hyper[block] / 2)
        total -= m.alpha[block] * hyper[block] + m.beta[block] / (scale * scale)
        d_hyper[block] = m.beta[block] / (scale * scale) - m.alpha[block]
        for i in range(at[block], at[block + 1]):
            innovations[i] = scale * x[i]
    total += _whiten(w, hyper, innovations, work)

    for i in range(size):
        errors[i] = innovations[i]
    for c in range(len(m.correlations)):
        block, stride, length = m.correlations[c, 0], m.correlations[c, 1], m.correlations[c, 2]
        rho, fresh = m.rho[c], math.sqrt(1 - m.rho[c] * m.rho[c])
        for start in range(at[block], at[block + 1], stride * length):
            for i in range(start + stride, start + stride * length):
                errors[i] = rho * errors[i - stride] + fresh * errors[i]

    if not project(m, errors, values, people, expected):
        return -math.inf
    census_variance = math.exp(hyper[POPULATION])
    for i in range(len(expected)):
        residual, variance = m.log_people[i] - math.log(expected[i]), census_variance + m.variance[i]
        density, pull = _error_density(residual * residual / variance, m.degrees_of_freedom)
        total += density - math.log(variance) / 2
        d_hyper[POPULATION] += (pull * residual * residual / variance - 1) * census_variance / variance / 2
        expected[i] = pull * residual / variance / expected[i]
    pull_back(m, values, people, expected, d_people, d)

    for c in range(len(m.correlations)):
        block, stride, length = m.correlations[c, 0], m.correlations[c, 1], m.correlations[c, 2]
        rho, fresh = m.rho[c], math.sqrt(1 - m.rho[c] * m.rho[c])
        for start in range(at[block], at[block + 1], stride * length):
            for back in range(stride * (length - 1)):
                i = start + stride * length - 1 - back
                d[i - stride] += rho * d[i]
                d[i] *= fresh

    for block in range(blocks):
        precision, degrees = math.exp(-hyper[block]), m.degrees_of_freedom if block == POPULATION else 0.0
        d_log_variance = 0.0
        for i in range(at[block], at[block + 1]):
            squared = innovations[i] * innovations[i] * precision
            density, pull = _error_density(squared, degrees)
            total += density
            d_log_variance += pull * squared / 2
            d[i] -= pull * innovations[i] * precision
        d_hyper[block] += d_log_variance

    _pull_back_whitening(w, hyper, d, d_hyper, work)
    for block in range(blocks):
        scale, d_log_variance = math.exp(hyper[block] / 2), 0.0
        for i in range(at[block], at[block + 1]):
            gradient[i] = d[i] * scale
            d_log_variance += gradient[i] * x[i] / 2
        bent = w.bend * (x[size + block] - w.mode[block])
        slope = 1 / math.sqrt(1 + bent * bent)
        total += math.log(slope)
        d_hyper[block] = (d_hyper[block] + d_log_variance - w.bend * bent * slope) * slope
    return total
