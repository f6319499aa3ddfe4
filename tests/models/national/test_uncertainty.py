"""Draws of the nation: where they are centred, how they spread, and what a census does to them."""

import json
import runpy
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from popstore.models.national import errors
from popstore.models.national.uncertainty import Gap, Uncertainty

CELLS = 34
TYPICAL = Uncertainty(2019, np.array(errors.shipped().circumstance_means), errors.shipped())
BENCHMARKS = Path(__file__).parents[3] / "benchmarks"


def around_figures(times, *gaps, uncertainty=TYPICAL, draws=2000, counted=False):
    return uncertainty.around_figures(times, gaps, draws, np.random.default_rng(1), counted=counted)


def around_censuses(times, share=1.0):
    return TYPICAL.around_censuses(times, [2010.5], share, 2000, np.random.default_rng(1), counted=False)


def census(time, gap):
    return Gap(time, np.full(CELLS, gap), np.eye(CELLS))


def width(factors, cells=slice(CELLS)):
    """[time]: the half-width of the 90% interval of these cells' mean."""
    return np.quantile(factors[..., cells].mean(axis=-1), 0.95, axis=0) - 1


@pytest.mark.parametrize("draws", [20, 21, 1000])
def test_the_mean_and_median_are_the_figures_however_few_the_draws(draws):
    factors = around_figures([2000.5, 2100.5], census(2020.5, -0.3), draws=draws)
    assert factors.shape == (draws, 2, CELLS + 1)
    assert factors.min() > 0
    np.testing.assert_allclose(factors.mean(axis=0), 1)
    np.testing.assert_allclose(np.median(factors[..., :7].mean(axis=-1), axis=0), 1)


def test_one_term_alone_has_the_quantiles_of_students_t():
    shipped = errors.shipped()
    alone = replace(shipped, sizes=dict.fromkeys(shipped.sizes, 0.0) | {"level": 0.01})
    factors = around_figures([2020.5], uncertainty=replace(TYPICAL, parameters=alone), draws=40_000)
    expected = 0.01 * stats.t.ppf([0.75, 0.95], shipped.degrees_of_freedom)
    assert np.quantile(factors[:, 0, 0], [0.75, 0.95]) - 1 == pytest.approx(expected, rel=0.05)


def test_the_error_grows_with_the_years_and_fastest_among_those_not_yet_born():
    factors = around_figures([2015.5, 2025.5, 2030.5])
    everyone, children = width(factors), width(factors, [0, 17])
    assert everyone[0] < everyone[1] < everyone[2]
    assert children[2] / children[0] > 1.5 * everyone[2] / everyone[0]


def test_a_cohort_carries_its_error():
    girls = around_figures([2030.5, 2040.5])
    same_cohort, other = (stats.spearmanr(girls[:, 0, 0], girls[:, 1, age]).statistic for age in (2, 8))
    assert same_cohort > 0.85 > 0.5 > other


def test_a_census_that_the_revision_had_not_seen_narrows_it_if_they_agree_and_widens_it_if_not():
    without, agreeing, disagreeing = (
        around_figures([2029.5], *gaps) for gaps in ([], [census(2029.5, 0)], [census(2029.5, -0.2)])
    )
    assert width(agreeing, [0, 17]) < 0.6 * width(without, [0, 17])
    assert width(agreeing) < width(without) < 0.2 < width(disagreeing)


def test_a_census_that_the_revision_had_seen_is_not_counted_twice():
    assert width(around_figures([2010.5], census(2010.5, 0))) == pytest.approx(width(around_figures([2010.5])), rel=0.1)


def test_a_census_to_come_is_less_sure_than_the_population():
    assert width(around_figures([2015.5], counted=True)) > 1.1 * width(around_figures([2015.5]))


def test_the_censuses_level_is_least_sure_long_after_them_and_in_a_small_part_of_the_country():
    whole, part = (width(around_censuses([2010.5, 2030.5], share)) for share in (1, 0.02))
    assert 0 < whole[0] == part[0] < whole[1] < part[1]


@pytest.fixture(scope="module")
def benchmarks(real_file, mirror):
    real_file("wpp/wpp2010")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("POPSTORE_MIRROR", str(mirror))
        patch.syspath_prepend(BENCHMARKS)
        yield runpy.run_path(str(BENCHMARKS / "national_calibration.py")), sys.modules["national_errors"]


@pytest.mark.slow
def test_the_shipped_sizes_are_those_that_the_script_estimates(benchmarks):
    learned, shipped = json.loads(json.dumps(asdict(benchmarks[1].of_revisions()))), errors.shipped()
    assert learned["sizes"] == pytest.approx({name: shipped.sizes[name] for name in learned["sizes"]}, rel=0.01)


@pytest.mark.slow
def test_intervals_from_wpp_2017_hold_wpp_2024_in_countries_that_were_left_out(benchmarks):
    for name, rows in benchmarks[0]["against_the_latest_revision"](folds=8).items():
        lower, upper, truth = np.array(rows).T
        assert len(rows) == 160
        assert 0.85 <= ((lower <= truth) & (truth <= upper)).mean() <= 0.95, name
