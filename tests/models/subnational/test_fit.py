import datetime
import subprocess
import sys
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from scipy import special
from subnational_inputs import (
    draws,
    errors,
    finding,
    inputs_from,
    like_the_paper,
    settings,
    small_country,
    truth_for,
    two_censuses,
)

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.models import subnational
from popstore.models.national import National
from popstore.models.subnational import density
from popstore.models.subnational.problem import build_problem

AGES = age_groups(15, 50)


@pytest.fixture(scope="module")
def country():
    return small_country()


@pytest.fixture(scope="module")
def inputs(country):
    return like_the_paper(country)


@pytest.fixture(scope="module")
def fit(inputs):
    return subnational.fit(inputs, settings(until=2027))


def assert_cohorts_add_up(fit):
    people, rate = draws(fit, "population"), draws(fit, "internal_migration")
    before = people[:, :, :-1, :-1]
    expected = before * (1 - draws(fit, "mortality_probability")) * (1 + rate) * draws(fit, "multiplier")
    np.testing.assert_allclose(people[:, :, 1:, 1:][rate > -0.5], expected[rate > -0.5])
    np.testing.assert_allclose(draws(fit, "net_internal_migrants"), rate * before, atol=1e-6)
    net = (draws(fit, "in_migrants") - draws(fit, "out_migrants"))[..., 1:]
    np.testing.assert_allclose(net, rate * before, atol=1e-6)


def test_years_run_in_fives_through_the_last_census_to_at_least_until(fit, country):
    population = fit.measure("population")
    assert population.years == tuple(range(1989, 2030, 5))
    assert (population.areas, population.sexes, population.ages) == (country._geography.leaves, ("female",), AGES)
    assert (fit.method, len(population.draws)) == ("laplace", 400)


def test_the_stored_deaths_and_migrants_carry_the_true_cohorts_forward(fit, country):
    """The multiplier is whatever they leave over, so it is left out here, and both ends of a step are the truth's."""
    true = truth_for(country, fit.measure("population"))[:, :5, 0]
    dying, moved = (np.median(draws(fit, n), axis=0)[:, :4] for n in ("mortality_probability", "internal_migration"))

    def error(factor):
        return np.abs(np.log(true[:, :-1, :-1] * factor / true[:, 1:, 1:])).mean()

    assert error((1 - dying) * (1 + moved)) < 0.7 * min(error(1 - dying), error(1 + moved))


def test_the_stored_flows_agree_with_each_other(fit):
    assert_cohorts_add_up(fit)


def test_populations_migrants_and_deaths_are_near_the_truth(fit, country):
    assert np.abs(errors(country, fit)[:, 4]).mean() < 0.04
    assert np.abs(errors(country, fit)[:, :5]).mean() < 0.07
    true = country.components([2008], sexes=["female"], ages=[AgeGroup(15, 50)])
    for name in ("in_migrants", "out_migrants"):
        estimated = np.median(draws(fit, name)[:, :, 3].sum(axis=-1), axis=0)
        np.testing.assert_allclose(estimated, 5 * true[name].ravel(), rtol=0.25)
    # Those aged 15-44 in 2004 reach ages 18-47 by the middle of the step.
    deaths = country.components(range(2004, 2009), sexes=["female"], ages=[AgeGroup(18, 48)])["deaths"].sum()
    modelled = draws(fit, "mortality_probability")[:, :, 3] * draws(fit, "population")[:, :, 3, :-1]
    assert modelled.sum(axis=(1, 2)).mean() == pytest.approx(deaths, rel=0.15)


@pytest.mark.parametrize("migrants", [True, False])
def test_a_long_projection_stays_finite_and_its_migrants_balance(country, migrants):
    fit = subnational.fit(like_the_paper(country, migrants=migrants), settings(until=2029, sd_priors="paper"))
    assert all(np.isfinite(measure.draws).all() for measure in fit.measures)
    np.testing.assert_allclose(draws(fit, "net_internal_migrants")[:, :, 4:].sum(axis=1), 0, atol=0.01)


def test_the_seed_decides_the_draws_and_until_leaves_the_past_alone(inputs, fit):
    past = draws(subnational.fit(inputs, settings()), "population")
    np.testing.assert_allclose(past, draws(fit, "population")[:, :, :5], rtol=1e-6)
    again = subnational.fit(inputs, settings(until=2027))
    np.testing.assert_array_equal(draws(again, "population"), draws(fit, "population"))
    assert not np.allclose(past, draws(subnational.fit(inputs, settings(seed=2)), "population"))


def test_estimates_follow_the_censuses_level_and_say_so(country):
    fit = subnational.fit(two_censuses(country, bias=0.1), settings(until=2019))
    true = truth_for(country, fit.measure("population")).sum(axis=(0, 2, 3))
    excess = draws(fit, "population").sum(axis=(1, 3)).mean(axis=0) / true - 1
    np.testing.assert_allclose(excess[:3], 0, atol=0.015)
    # Only the national bounds draw a projection towards the figure that is 10% higher.
    assert excess[2] < excess[3] < excess[4] < 0.05
    assert finding(fit, "census_gap").value == pytest.approx(1 / 1.1 - 1, abs=0.01)


def test_ages_that_the_last_census_misreports_are_not_projected_as_a_loss(country):
    """It counts a fifth too many at 30-34. That cohort must then survive as the true one does."""
    heaped = pl.col("population") * pl.when(pl.col("age_start") == 30).then(1.2).otherwise(1)
    inputs = inputs_from(country, [country.census(1999), country.census(2009).with_columns(heaped)])
    fit = subnational.fit(inputs, settings(until=2014))
    nation = np.median(draws(fit, "population").sum(axis=1), axis=0)
    true = truth_for(country, fit.measure("population")).sum(axis=(0, 2))
    assert nation[-1, 1:] / nation[-2, :-1] == pytest.approx(true[-1, 1:] / true[-2, :-1], abs=0.02)


def test_the_papers_prior_holds_the_youngest_age_to_the_national_figure(country):
    fit = subnational.fit(two_censuses(country, bias=0.1), settings(until=2019, youngest_age_prior="paper"))
    youngest = draws(fit, "population")[:, :, -1, 0]
    true = country.population([2019], sexes=["female"], ages=AGES[:1]).sum()
    assert youngest.sum(axis=1).mean() == pytest.approx(1.1 * true, rel=0.015)
    np.testing.assert_allclose(np.log(youngest).std(axis=0), 0.01, rtol=0.2)


def test_censuses_count_on_their_own_dates(country):
    dates = datetime.date(1996, 12, 20), datetime.date(2003, 3, 1), datetime.date(2009, 12, 30)
    inputs = inputs_from(country, [country.census(date.year, date=date) for date in dates])
    fit = subnational.fit(inputs, settings(census_error=0.005, coverage_error=0))
    assert fit.measure("population").years == (1994, 1999, 2004, 2009)
    # Moving these censuses to the nearest grid year would be wrong by 1.5% to 8%.
    np.testing.assert_allclose(errors(country, fit).mean(axis=(0, 2, 3))[1:], 0, atol=0.007)


def test_men_in_ten_year_groups_are_estimated_in_five(country):
    inputs = inputs_from(country, [country.census(1999, age_width=10), country.census(2009)])
    fit = subnational.fit(inputs, settings(sex="male", ages="20-59"))
    assert fit.measure("population").ages == age_groups(20, 60)
    assert np.abs(errors(country, fit)).mean() < 0.025


def test_areas_mortality_is_centred_on_the_nations_in_projected_years_too(inputs):
    centre = special.expit(build_problem(inputs, settings(until=2029)).national_logit[-1])
    np.testing.assert_allclose(centre, 1 - inputs.national.survival(2024.5, 5, ["female"], AGES[1:])[0, 0])


def test_a_census_given_twice_is_no_surer_than_given_once(country):
    once = two_censuses(country)
    twice = replace(once, censuses=(*once.censuses, replace(once.censuses[-1], source="again")))
    fits = [subnational.fit(one, settings()) for one in (once, twice)]
    spreads = [np.log(draws(fit, "population")[:, :, -1]).std(axis=0).mean() for fit in fits]
    assert spreads[1] == pytest.approx(spreads[0], rel=0.05)
    assert finding(fits[1], "counted_twice").year == 2009


def with_first_area_scaled(country, year, factor):
    chosen = (pl.col("area_id") == country._geography.leaves[0]) & (pl.col("year") == year)
    scaled = pl.col("population") * pl.when(chosen).then(factor).otherwise(1)
    return inputs_from(country, [country.census(one).with_columns(scaled) for one in (1999, 2004, 2009)])


@pytest.mark.parametrize("year", [1999, 2009])
def test_an_inhabited_area_that_is_all_zeros_was_not_counted(country, year):
    fit = subnational.fit(with_first_area_scaled(country, year, 0), settings())
    assert np.abs(errors(country, fit)[0]).mean() < 0.06
    assert finding(fit, "missing_counts").year == year


def test_a_count_that_the_estimates_cannot_follow_is_named(country, fit):
    found = subnational.fit(with_first_area_scaled(country, 2004, 0.8), settings()).findings
    assert (country._geography.leaves[0], 2004) in {(f.area_id, f.year) for f in found if f.check == "census_coverage"}
    assert not {"census_coverage", "migrants_against_censuses"} & {one.check for one in fit.findings}


def test_the_other_sex_may_have_other_ages(country):
    women, men = country.census(2009).filter(sex="female"), country.census(2009, age_width=10).filter(sex="male")
    assert not build_problem(inputs_from(country, [women, men]), settings()).findings


def test_an_area_with_far_more_in_their_twenties_than_their_teens_goes_on_drawing_the_young(country):
    adults = (pl.col("area_id") == country._geography.leaves[0]) & (pl.col("age_start") >= 20)
    census = country.census(2009).with_columns(pl.col("population") * pl.when(adults).then(2).otherwise(1))
    rates = draws(subnational.fit(inputs_from(country, [census]), settings(until=2014)), "internal_migration")
    assert 0.05 < np.median(rates[:, 0, 0, 0]) < 0.5
    np.testing.assert_allclose(np.median(rates[:, 0, 0, 1:], axis=0), 0, atol=0.03)


def test_one_census_is_projected_even_if_it_counts_areas_together(country):
    fit = subnational.fit(inputs_from(country, [country.census(2009, level="district")]), settings(until=2019))
    districts = country._geography.membership(country._geography.at("district"))
    summed = np.einsum("dc,ncta->ndta", districts, draws(fit, "population"))
    true = country.population([2009, 2014, 2019], level="district", sexes=["female"], ages=AGES)[:, :, 0]
    np.testing.assert_allclose(np.median(summed, axis=0)[:, 0], true[:, 0], rtol=0.03)
    low, high = np.quantile(summed, [0.05, 0.95], axis=0)
    assert np.mean((low < true) & (true < high)) > 0.75
    assert {one.check for one in fit.findings if one.severity == "warning"} == {"areas_not_told_apart"}


def test_a_national_run_is_carried_draw_by_draw(inputs, country, fit):
    years, ages = tuple(range(1984, 2030, 5)), age_groups(0, 80, open_ended=True)
    level = np.exp(0.05 * np.random.default_rng(0).standard_normal((400, 1, len(years), 1, 1)))
    people = level * country.population(years, level="national")
    run = Fit((Measure("population", "", people, ("XSM",), years, ("female", "male"), ages),), "nuts")
    national = National.from_fit(run, name="nation", rates=inputs.national)
    carried = subnational.fit(replace(inputs, national=national), settings(until=2027))
    scaled, plain = (np.log(draws(one, "population")[:, :, 4].sum(axis=(1, 2))) for one in (carried, fit))
    unscaled = scaled - np.log(level[:, 0, 5].ravel())
    assert unscaled.mean() == pytest.approx(plain.mean(), abs=0.01)
    assert unscaled.std() == pytest.approx(plain.std(), rel=0.15)
    assert scaled.std() > 0.045 > 3 * plain.std()
    assert_cohorts_add_up(carried)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda c, i: replace(i, national=None), {}, "national"),
        (lambda c, i: replace(i, censuses=()), {}, "at least one census"),
        (lambda c, i: i, {"until": 2070}, "2059 or earlier"),
        (lambda c, i: i, {"until": 2059, "draws": 100_000}, "fewer `draws`"),
        (lambda c, i: inputs_from(c, [c.census(2009, age_width=10)]), {}, "female ages 15-49 cannot be made"),
        (lambda c, i: inputs_from(c, [c.census(2009).filter(sex="male")]), {}, "which are of male"),
        (lambda c, i: inputs_from(c, [c.census(2009)[34:]]), {}, "No census counts female ages 15-49 in"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(country, inputs, change, keys, message):
    with pytest.raises(ModelError, match=message):
        subnational.fit(change(country, inputs), settings(**keys))


def test_too_many_areas_counted_together_are_refused(country, monkeypatch):
    monkeypatch.setattr(density, "LARGEST_BLOCK", 200)
    inputs = inputs_from(country, [country.census(1999, level="national"), country.census(2009)])
    with pytest.raises(ModelError, match="to 5 others"):
        subnational.fit(inputs, settings())


@pytest.mark.parametrize("ages", ["15-24", "0-49", "15+", "16-49", "15-50", "60-84"])
def test_ages_must_be_adult_five_year_groups(ages):
    with pytest.raises(ValidationError, match="five-year groups"):
        settings(ages=ages)


def test_importing_the_model_loads_no_sampler():
    code = "import sys, popstore.models.subnational; assert not {'numba', 'pymc', 'nutpie', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_stored_components_and_coefficients_give_the_stored_mortality(fit):
    logit = fit.measure("mortality_mean").draws + fit.measure("mortality_intercept").draws
    for k in (1, 2):
        logit = logit + fit.measure(f"mortality_coefficient_{k}").draws * fit.measure(f"mortality_component_{k}").draws
    np.testing.assert_allclose(special.expit(logit), fit.measure("mortality_probability").draws, rtol=0.15)
