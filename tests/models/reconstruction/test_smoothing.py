import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from popstore.models.reconstruction.smoothing import cubic_spline, smooth

MIDDLES = np.arange(1962.5, 2000, 5)
METHODS = ["spline", "loess", "median"]


def smoothed(method, points, weights=None):
    times, values = np.array(points, dtype=float).T
    return smooth(method, times, values, np.ones(len(times)) if weights is None else np.array(weights), MIDDLES, 5)


def test_the_spline_is_the_textbook_one():
    rng = np.random.default_rng(1)
    times, values, weights = np.sort(rng.uniform(1960, 2000, 12)), rng.normal(size=12), rng.uniform(0.2, 3, 12)
    at = MIDDLES[1:-1]
    expected = make_smoothing_spline(times, values, weights, lam=40)(at)
    assert cubic_spline(times, values, weights, 40, at) == pytest.approx(expected)


def test_medians_are_within_periods_and_an_empty_period_lies_between():
    points = [(1960, 7), (1961, 6), (1964.9, 1), (1971, 5), (1972, 3), (1976, 3.5)]
    assert smoothed("median", points) == pytest.approx([6, 5, 4, 3.5, 3.5, 3.5, 3.5, 3.5])


def test_loess_follows_a_quadratic_exactly():
    times = np.linspace(1960, 2000, 15)
    assert smoothed("loess", np.c_[times, (times - 1950) ** 2]) == pytest.approx((MIDDLES - 1950) ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_simulated_fertility_transition_is_recovered_better_than_any_survey_has_it(method):
    def truth(time):
        return np.log(2 + 4.5 / (1 + np.exp((time - 1978) / 5)))

    rng, errors = np.random.default_rng(2), []
    for _ in range(10):
        times = rng.uniform(1960, 2000, 40)
        errors.append(smoothed(method, np.c_[times, truth(times) + rng.normal(0, 0.08, 40)]) - truth(MIDDLES))
    assert np.sqrt(np.mean(np.square(errors))) < (0.06 if method == "median" else 0.04)


@pytest.mark.parametrize("method", ["spline", "loess"])
def test_few_or_rival_estimates_give_a_calm_series(method):
    assert smoothed(method, [(1980, 4)]) == pytest.approx(4)
    assert smoothed(method, [(1980, 4), (1980, 8)], [3, 1]) == pytest.approx(5)
    assert smoothed(method, [(1970, 6), (1990, 4)]) == pytest.approx([6, 6, 5.75, 5.25, 4.75, 4.25, 4, 4])
    rivals = [(1960, 5), (1979.9, 5.3), (1980.1, 4.7), (2000, 5)]
    assert smoothed(method, rivals) == pytest.approx(5, abs=0.1)
    assert smoothed(method, rivals, [1, 100, 1, 1])[3] > 5.2
