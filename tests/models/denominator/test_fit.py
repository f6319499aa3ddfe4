"""What every fit promises: its cells, its sums and its accounts."""

import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from
from threadpoolctl import threadpool_limits

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Geography
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.models.denominator import Settings, fit, laplace, predict_census
from popstore.models.national import National

AGES = age_groups(0, 80, open_ended=True)


def settings(**keys):
    return Settings(**{"model": "denominator", "until": 2020, "draws": 40, "national_uncertainty": False} | keys)


def finding(result, check):
    return [one for one in result.findings if one.check == check][-1]


@pytest.fixture(scope="module")
def inputs(country):
    return inputs_from(country, country.census(2000, noise=0.01), country.census(2010, noise=0.01), bias=0.08)


@pytest.fixture(scope="module")
def result(inputs):
    return fit(inputs, settings())


def test_every_leaf_year_sex_and_age_is_estimated(result, country):
    population = result.measure("population")
    assert (population.areas, population.years) == (country._geography.leaves, tuple(range(2000, 2021)))
    assert (population.sexes, population.ages) == (SEXES, AGES)
    assert population.draws.dtype == np.float32
    assert (population.draws > 0).all()
    assert finding(result, "convergence").passed


def test_areas_add_up_to_wpp_in_every_draw(result, country):
    nation = result.measure("population").draws[:, :, [0, 10, 20]].sum(axis=1)
    expected = 1.08 * country.population([2000, 2010, 2020], level="national")
    np.testing.assert_allclose(nation, np.broadcast_to(expected, nation.shape), rtol=1e-3)
    np.testing.assert_allclose(nation, np.broadcast_to(nation[0], nation.shape), rtol=1e-6)
    assert "leave out national uncertainty" in finding(result, "national_uncertainty").message


def test_anchored_on_censuses_areas_add_up_to_what_they_counted(inputs):
    draws = fit(inputs, settings(anchor="census")).measure("population").draws
    for census in inputs.censuses:
        nation = draws[:, :, census.year - 2000].sum(axis=1)
        np.testing.assert_allclose(nation, np.broadcast_to(census.population.sum(axis=0), nation.shape), rtol=1e-5)


def test_the_gap_between_census_and_wpp_is_stored_and_pointed_out(result):
    (total,) = (measure for measure in result.measures if measure.name == "census_gap" and len(measure.ages) == 1)
    np.testing.assert_allclose(total.draws, 1 / 1.08 - 1, atol=0.003)
    gap = finding(result, "census_gap")
    assert (gap.severity, gap.value) == ("warning", pytest.approx(1 / 1.08 - 1, abs=0.003))


def test_births_deaths_and_migrants_account_for_all_change(result):
    births, deaths, migrants = (result.measure(name).draws[..., 0, 0] for name in ("births", "deaths", "net_migrants"))
    change = np.diff(result.measure("population").draws.sum(axis=(-2, -1), dtype=float), axis=-1)
    np.testing.assert_allclose(births - deaths + migrants, change, atol=0.05)


@pytest.mark.parametrize(("name", "tolerance"), [("births", 0.06), ("deaths", 0.2)])
def test_births_and_deaths_are_near_the_simulated_ones(result, country, name, tolerance):
    true = 1.08 * country.components(range(2000, 2010), sexes=["both"])[name]
    estimate = np.median(result.measure(name).draws[:, :, :10], axis=0)
    assert estimate.sum() == pytest.approx(true.sum(), rel=0.02)
    assert np.abs(estimate / true - 1).mean() < tolerance


def test_the_single_age_profile_is_the_nation(result, country):
    profile = result.measure("single_age_profile")
    true = 1.08 * country.population(profile.years, level="national", ages=profile.ages)
    assert profile.ages == age_groups(0, 80, 1, open_ended=True)
    nation = result.measure("population").draws[0].sum(axis=0)
    np.testing.assert_allclose(np.add.reduceat(profile.draws[0, 0], range(0, 81, 5), axis=-1), nation, rtol=1e-5)
    infants, even_split = profile.draws[0, 0, ..., 0], nation[..., 0] / 5
    # Five-year groups cannot show the ups and downs of single years' births, but can show their trend.
    assert abs((infants / true[0, ..., 0]).mean() - 1) < 0.01 < abs((even_split / true[0, ..., 0]).mean() - 1)


def test_births_do_not_jump_where_the_periods_of_wpp_meet(result):
    births = result.measure("births").draws[0].sum(axis=0).ravel()
    assert np.abs(np.diff(np.log(births), n=2)).max() < 0.02


def test_intervals_widen_away_from_the_censuses(result):
    spread = np.log(result.measure("population").draws).std(axis=0).mean(axis=(0, 2, 3))
    assert spread[10] < spread[15] < spread[20]


def test_national_uncertainty_reaches_the_truth_that_a_biased_wpp_misses(inputs, country):
    draws = fit(inputs, settings(national_uncertainty=True, draws=1000)).measure("population").draws
    nation = draws.sum(axis=(1, 3, 4))
    assert nation[:, 10].min() < country.population([2010]).sum()
    assert np.median(nation[:, 10]) == pytest.approx(1.08 * country.population([2010]).sum(), rel=0.03)
    under_five = np.log(draws[..., 0].sum(axis=(1, 3))).std(axis=0)
    assert under_five[20] > under_five[10]


def test_a_reconstruction_is_followed_draw_by_draw(inputs, country):
    years = tuple(range(2000, 2021, 5))
    draws = np.linspace(0.9, 1.1, 40)[:, None, None, None, None] * country.population(years, level="national")
    run = Fit((Measure("population", "", draws, (country._geography.country,), years, SEXES, AGES),), "nuts")
    result = fit(replace(inputs, national=National.from_fit(run, name="rebuilt")), settings(until=None))
    np.testing.assert_allclose(result.measure("population").draws[:, :, ::5].sum(axis=1), draws[:, 0], rtol=1e-5)
    assert "left out" in finding(result, "components").message


def test_the_seed_alone_decides_the_numbers(inputs, result):
    with threadpool_limits(2):
        again = fit(inputs, settings())
    assert all(np.array_equal(a.draws, b.draws) for a, b in zip(again.measures, result.measures, strict=True))
    assert not np.array_equal(fit(inputs, settings(seed=2)).measures[0].draws, result.measures[0].draws)


def test_shares_owe_nothing_to_the_national_figures(inputs, country):
    bent = country.wpp_series().with_columns(
        pl.col("value") * (1 + pl.col("age_start") * (pl.col("year") - 1900) / 2e4)
    )
    national = National.from_series(bent.filter(measure="population"), name="bent")
    date = datetime.date(2020, 3, 1)
    one, other = (
        predict_census(each, settings(), date).measures[0].draws
        for each in (inputs, replace(inputs, national=national))
    )
    np.testing.assert_allclose(
        one / one.sum(axis=1, keepdims=True), other / other.sum(axis=1, keepdims=True), rtol=2e-3
    )


def test_until_defaults_to_ten_years_after_the_revision(inputs):
    assert fit(inputs, settings(until=None)).measure("population").years[-1] == 2029


def test_a_nation_without_areas_is_its_anchor(country):
    alone = Geography.nation(country._geography.country, "Nation")
    inputs = replace(inputs_from(country, country.census(2010, level="national")), geography=alone)
    draws = fit(inputs, settings(until=2010)).measure("population").draws
    np.testing.assert_allclose(draws[0], country.population([2010], level="national"), rtol=1e-3)


def test_a_search_that_stops_early_holds_the_run_back(inputs, monkeypatch):
    monkeypatch.setattr(laplace, "_MOST_STEPS", 2)
    assert finding(fit(inputs, settings(until=2010)), "convergence").blocks


def test_part_of_a_country_is_not_scaled_up_to_the_whole_in_silence(country):
    inputs = inputs_from(country, country.census(2010, undercount=0.7))
    with pytest.raises(ModelError, match="2010 census does not look like a count"):
        fit(inputs, settings(until=2010))
    assert not finding(fit(inputs, settings(until=2010, anchor="census")), "census_gap").blocks


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"national": None}, {}, "needs national figures"),
        ({"censuses": ()}, {}, "needs at least one census"),
        ({}, {"until": 1995}, "before the first census in 2000"),
        ({}, {"until": 2100}, "gives the population from"),
    ],
)
def test_what_is_missing_is_named(inputs, changes, keys, message):
    with pytest.raises(ModelError, match=message):
        fit(replace(inputs, **changes), settings(**keys))


def test_too_much_is_refused_before_any_fitting(country):
    yearly = inputs_from(country, *(country.census(year) for year in range(1990, 2020)))
    with pytest.raises(ModelError, match="counts for 30 years"):
        fit(yearly, settings())
