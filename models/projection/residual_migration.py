"""Net migration by age from two populations some years apart, with what is plainly not migration taken out.

Populations are [draw, leaf, sex, age] in five-year groups from birth to an open one. Rates have the same shape. Each
is the yearly rate, on the log scale, of those who reach that age group in a five-year step.
"""

from __future__ import annotations

import numpy as np

from popstore.demography.arrays import FloatArray, interpolation_weights
from popstore.evidence.net_migration import residual_rates
from popstore.models.projection.grid import Grid

# Few areas gain or lose more than this in a year for decades, while a faulty census often suggests it.
_FASTEST = 0.03
# The same for people who have settled, which most have by the first of these ages. From the second, deaths mislead.
_FASTEST_SETTLED, _SETTLED_FROM, _OLD_FROM = 0.01, 35, 70
# How much the log change in a cohort's share between two censuses truly differs between the ages of one area.
_SD_YOUNG, _SD_SETTLED = 0.25, 0.1
# The ages that young adults reach in a step, and those of women with small children: younger migrants seldom have any.
_YOUNG_ADULTS, _MOTHERS = (15, 20, 25, 30), (25, 30, 35)
_OLDEST = 140  # One longest step past the highest open age.


def five_year_rates(before: FloatArray, after: FloatArray, gap: float) -> FloatArray:
    """The change in each cohort's share of the nation, with the young adults' peak restored.

    Over ten years a cohort passes through two five-year steps, so its change is their mean. That flattens the peak at
    which the young leave home, and a city projected with it loses its bulge at ages 20-29. The steps can be told apart
    by the slope of the area's share over age, as in the variable-r methods of demography: were the
    population stationary, that slope would be the rate of migration itself. So what the gap would smooth away from the
    slope is added back. Past the age of settling there is no peak, and the slope is mostly misreported ages.
    """
    ages = _first_ages(after)
    before, after = before[..., :-1], after[..., :-1]
    rates = residual_rates(before, after, gap, ages)
    midway, edges = np.sqrt(before * after), ages[1:-1]
    slope = np.diff(np.log((midway + 1) / (midway + 1).sum(axis=1, keepdims=True))) / 5
    rates[..., 1:-1] += (slope - residual_rates(midway, midway, gap, edges)) * (edges < _SETTLED_FROM)
    return rates


def believable(suggested: FloatArray, people: FloatArray, sampling: float, gap: float) -> FloatArray:
    """The `suggested` rates without what chance, misreported ages and a change in coverage put into them.

    `sampling` is the two censuses' sampling variance for each person. Few move in middle age, so that is where the
    errors show. An area's ups and downs there measure its misreporting, and each age's departure from the area's
    overall rate is shrunk by its reliability. If the middle-aged seem to come or go quickly along with the young,
    the censuses differ in coverage or in overstating ages, and all the area's rates are scaled down.
    """
    ages = _first_ages(suggested)
    is_settled = ages >= _SETTLED_FROM
    is_middle_aged = is_settled & (ages < _OLD_FROM)
    overall = overall_rate(suggested, people)[..., None, None]
    departures = suggested - overall
    misreporting = (gap * departures[..., is_middle_aged]).var(axis=-1, keepdims=True) if is_settled.any() else 0
    real, chance = np.where(is_settled, _SD_SETTLED, _SD_YOUNG) ** 2, (1 + sampling) / (people + 1)
    rates = np.clip(overall, -_FASTEST, _FASTEST) + departures * real / (real + chance + misreporting)
    if is_settled.any():
        young, settled = (
            rates[..., group].mean(axis=(-2, -1), keepdims=True)
            for group in (np.isin(ages, _YOUNG_ADULTS), is_middle_aged)
        )
        shared = np.abs(np.clip(settled, np.minimum(young, 0), np.maximum(young, 0)))
        rates *= _FASTEST_SETTLED / np.maximum(shared, _FASTEST_SETTLED)
    # These are changes in shares, so one area's false loss was a false gain for all the others.
    rates -= np.average(rates - suggested, axis=1, weights=people + 1e-9, keepdims=True)
    return np.where(is_settled, np.clip(rates, -_FASTEST, _FASTEST), rates)


def overall_rate(rates: FloatArray, people: FloatArray) -> FloatArray:
    """Of all sexes and ages, as [draw, leaf]."""
    return np.average(rates, axis=(-2, -1), weights=people + 1e-9)


def with_children_following(rates: FloatArray) -> FloatArray:
    """Those born in a step move as mothers do. No child under five arrives faster than mothers or young women.

    No pair of censuses sees the newborn move. Children seem to arrive wherever the earlier census missed them, which
    would be taken out of the area's fertility. They may still leave on their own, as a city's do for a rural home.
    """
    ages = _first_ages(rates)
    if ages[-1] < _MOTHERS[0]:
        return rates
    mothers, young = (rates[..., :1, np.isin(ages, group)].mean(axis=-1) for group in (_MOTHERS, _YOUNG_ADULTS))
    fastest, rates = np.maximum(np.minimum(mothers, young), 0), rates.copy()
    rates[..., 0], rates[..., 1] = np.minimum(mothers, fastest), np.minimum(rates[..., 1], fastest)
    return rates


def on_grid(rates: FloatArray, grid: Grid) -> FloatArray:
    """For the grid's own step and ages, such that five steps of one year move as many as one step of five.

    A step's rate is a mean over the exact ages that a cohort passes through. So this finds the curve by exact age,
    straight between multiples of five, whose five-year means are `rates`, and takes its means over the grid's steps.
    """
    knots, exact = _first_ages(rates), np.arange(0.125, _OLDEST, 0.25)
    curves = interpolation_weights(knots, exact)

    def means(first_ages: FloatArray, step: int) -> FloatArray:
        time_spent = np.maximum(step - np.abs(exact[:, None] - first_ages), 0)
        return curves @ time_spent / time_spent.sum(axis=0)

    return rates @ np.linalg.solve(means(knots, 5), means(np.array([age.start for age in grid.ages]), grid.step))


def _first_ages(values: FloatArray) -> FloatArray:
    return 5.0 * np.arange(values.shape[-1])
