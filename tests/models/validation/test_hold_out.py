import datetime
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.demography.ages import SEXES, age_groups
from popstore.demography.measures import Fit, Measure
from popstore.demography.tables import PREDICTIONS, SCORES
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models import denominator
from popstore.models.validation import hold_out
from popstore.models.validation.scores import crps
from popstore.queries.group_scores import group_scores
from popstore.settings import RunSettings

AGES = age_groups(0, 80, open_ended=True)
SETTINGS = RunSettings(model="oracle")


@pytest.fixture(scope="module")
def country():
    return simulate_country(seed=5, provinces=2, districts=6, counties=10, first_year=1990, population=5e7)


@pytest.fixture(scope="module")
def inputs(country):
    return inputs_from(country, *(country.census(year) for year in (1990, 2000, 2010)))


def oracle(country, *, factor=1.0, spread=0.0, step=1, sexes=SEXES, ages=AGES, findings=()):
    """A model that knows the truth, and keeps what it was shown."""
    shown = []

    def fit(inputs, settings):
        shown.append(inputs)
        years = tuple(range(1990, settings.until + 1, step))
        truth = factor * country.population(years, sexes=sexes, ages=ages)
        draws = truth * np.exp(spread * np.random.default_rng(0).standard_normal((200 if spread else 1, *truth.shape)))
        population = Measure("population", "", draws, country._geography.leaves, years, sexes, ages)
        return Fit((population,), "oracle", findings=findings)

    return SimpleNamespace(fit=fit, shown=shown)


def headline(validation, method="oracle", target="share"):
    pooled = pl.all_horizontal(pl.col("level", "sex", "age_start").is_null())
    return dict(validation.scores.filter(pooled, method=method, target=target).select("metric", "value").rows())


def test_nothing_from_the_census_year_on_reaches_the_model(country, inputs):
    years = (1990, 2000, 2010)
    moves = {name: pl.concat(map(getattr(country, name), years)) for name in ("migrants", "flows")}
    model = oracle(country)
    hold_out(model, replace(inputs, **moves), SETTINGS, 2000)
    (shown,) = model.shown
    assert [census.year for census in shown.censuses] == [1990]
    assert set(shown.migrants["year"]) == set(shown.flows["year"]) == {1990}


def test_the_same_census_under_an_earlier_year_does_not_reach_the_model(country, inputs):
    date = datetime.date(2010, 1, 10)
    twin = replace(inputs.censuses[-1], source="sample", year=2009, date=date)
    censuses = (*inputs.censuses[:2], twin, replace(inputs.censuses[-1], date=date))
    migrants = country.migrants(2009).with_columns(date=date)
    model = oracle(country)
    validation = hold_out(model, replace(inputs, censuses=censuses, migrants=migrants), SETTINGS)
    assert [census.year for census in model.shown[0].censuses] == [1990, 2000]
    assert model.shown[0].migrants.is_empty()
    assert "simple_methods" not in {finding.check for finding in validation.findings}


def test_cohort_methods_are_scored_when_only_other_ages_are_in_wide_groups(country, inputs):
    ages = (*age_groups(0, 60), *age_groups(60, 80, 10, open_ended=True))
    wide = replace(inputs, censuses=tuple(census.regrouped(ages) for census in inputs.censuses))
    validation = hold_out(oracle(country, ages=age_groups(15, 50)), wide, SETTINGS)
    assert {"cohort_share", "hamilton_perry"} <= set(validation.scores["method"])


def test_a_refits_warnings_are_passed_on(country, inputs):
    model = oracle(country, findings=(Finding("unused_counts", "warning", "2000 is left out."),))
    messages = [finding.message for finding in hold_out(model, inputs, SETTINGS).findings]
    assert "Without the 2010 census: 2000 is left out." in messages


def test_a_national_error_is_kept_out_of_the_shares(country, inputs):
    validation = hold_out(oracle(country, factor=1.1), inputs, SETTINGS)
    assert (validation.scores.schema, validation.predictions.schema) == (SCORES, PREDICTIONS)
    assert not validation.scores.drop("value").is_duplicated().any()
    assert headline(validation)["mean_abs_error_pct"] < 0.01
    assert headline(validation, target="national")["mean_error_pct"] == pytest.approx(10, abs=0.01)
    assert "coverage_90" not in headline(validation)
    assert set(validation.scores["level"]) == {None, "county", "district", "province", "national"}


def test_errors_are_signed_absolute_and_root_mean_square(country, inputs):
    factor = np.exp(0.1 * np.random.default_rng(3).standard_normal((10, 1, 2, 17)))
    true = country.population([2010])
    predicted = factor * true * true.sum(axis=0) / (factor * true).sum(axis=0)
    percent = 100 * (predicted / true - 1)
    validation = hold_out(oracle(country, factor=factor), inputs, SETTINGS)
    scores = headline(validation)
    assert scores["mean_error_pct"] == pytest.approx(percent.mean(), abs=0.01)
    assert scores["mean_abs_error_pct"] == pytest.approx(np.abs(percent).mean(), abs=0.01)
    assert scores["rmse_pct"] == pytest.approx(np.sqrt((percent**2).mean()), abs=0.01)
    assert scores["rmse_persons"] == pytest.approx(np.sqrt(((predicted - true) ** 2).mean()), rel=1e-3)
    by_age = validation.scores.filter(
        pl.col("sex").is_null(), method="oracle", target="share", level="county", age_start=20, metric="mean_error_pct"
    )
    assert by_age["value"].item() == pytest.approx(percent[..., 4].mean(), abs=0.01)
    medians = validation.scores.filter(
        pl.col("sex").is_null(), method="oracle", target="share", level="county", metric="median_error_pct"
    )
    by_age = medians.drop_nulls("age_start").sort("age_start")["value"]
    np.testing.assert_allclose(by_age, np.median(percent, axis=(0, 1, 2)), atol=0.01)


def test_right_intervals_cover_and_low_ones_leave_the_census_above(country):
    noisy = inputs_from(country, country.census(2000), country.census(2010, noise=0.05))
    right = headline(hold_out(oracle(country, spread=0.05), noisy, SETTINGS))
    assert right["coverage_90"] == pytest.approx(0.9, abs=0.04)
    assert right["pit_distance"] < 0.08
    low = headline(hold_out(oracle(country, spread=0.05, factor=0.8), noisy, SETTINGS), target="national")
    assert (low["above_90"], low["below_90"], low["pit_mean"]) == (1, 0, pytest.approx(1))


def test_a_sampled_census_widens_the_intervals_that_are_scored(country):
    sampled = inputs_from(country, country.census(2000), country.census(2010, fraction=0.01))
    assert headline(hold_out(oracle(country, spread=0.001), sampled, SETTINGS))["coverage_90"] > 0.85


def test_crps_matches_the_closed_form_for_a_normal():
    draws, z = norm.ppf((np.arange(2000) + 0.5) / 2000), 0.7
    expected = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(draws[:, None], np.array([z]))[0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("step", [1, 5])
def test_adult_women_on_any_grid_are_moved_to_the_census_date(country, step):
    late = inputs_from(country, country.census(2002), country.census(2012, date=datetime.date(2012, 12, 20)))
    model = oracle(country, step=step, sexes=("female",), ages=age_groups(15, 50, step))
    validation = hold_out(model, late, SETTINGS)
    assert headline(validation)["cells"] == headline(validation, "cohort_share")["cells"] == 70
    assert abs(headline(validation, target="national")["mean_error_pct"]) < 0.2


def test_scores_are_for_the_areas_that_the_censuses_have_in_common():
    country = simulate_country(seed=5, provinces=4, districts=24, counties=30, first_year=2000, last_year=2010)
    split = inputs_from(country, country.census(2000, level="district"), country.census(2010))
    validation = hold_out(denominator, split, denominator.Settings(model="denominator", draws=40))
    assert headline(validation, "denominator")["cells"] == 24 * 34
    assert headline(validation, "denominator")["error_over_best_simple"] < 1
    assert set(validation.predictions["method"]) == {"denominator", "constant_share", "cohort_share"}


def test_a_refit_that_did_not_converge_is_passed_on(country, inputs):
    model = oracle(country, findings=(Finding("convergence", "error", "R-hat is 2."),))
    (failure,) = (finding for finding in hold_out(model, inputs, SETTINGS).findings if finding.blocks)
    assert failure.message == "Without the 2010 census: R-hat is 2."


@pytest.mark.parametrize(("year", "message"), [(1990, "no census comes before it"), (2005, "no census in that year")])
def test_a_year_that_cannot_be_held_out_is_explained(country, inputs, year, message):
    with pytest.raises(ModelError, match=message):
        hold_out(oracle(country), inputs, SETTINGS, year)


def of_groups(validation):
    return {score.name: score for score in group_scores(validation.scores)}


def test_groups_are_scored_in_persons_with_the_national_error_and_as_shares_without_it(country, inputs):
    groups = of_groups(hold_out(oracle(country, factor=1.1), inputs, SETTINGS))
    assert list(groups)[:3] == ["total", "under_5", "wra"] and "under_1" not in groups
    children, true = groups["under_5"], country.population([2010])[..., 0].sum()
    assert (children.areas, children.areas_held) == (10, None)
    assert (children.counted, children.error_persons) == pytest.approx((true, 0.1 * true / 10), rel=1e-3)
    assert (children.total_error_pct, children.error_pct) == pytest.approx((10, 10), abs=0.01)
    assert children.share_error_pct < 0.01 < children.best_simple_pct
    assert "(10.0%) on average. All areas together were 10.0% above the census" in children.in_words


def test_a_groups_interval_is_of_summed_draws(country, inputs):
    # Each cell's interval of 8% either way holds a bias of 4%. That of the sum of 34 independent cells does not.
    groups = of_groups(hold_out(oracle(country, factor=1.04, spread=0.05), inputs, SETTINGS))
    assert (groups["under_5"].areas_held, groups["total"].areas_held) == (10, 0)
    assert "held the count in 0 of 10 areas" in groups["total"].in_words


def test_a_run_is_scored_only_for_the_groups_that_it_holds_whole(country, inputs):
    for ages, names in ((age_groups(15, 50), ["wra"]), (age_groups(20, 40), ["female 20-39"])):
        assert list(of_groups(hold_out(oracle(country, sexes=("female",), ages=ages), inputs, SETTINGS))) == names


def with_zeros(country, year):
    where = (pl.col("area_id") == country._geography.leaves[0]) & (pl.col("year") == year)
    counts = pl.concat(country.census(one) for one in (1990, 2000, 2010))
    return inputs_from(country, counts.with_columns(population=pl.when(where).then(0.0).otherwise("population")))


def test_an_area_that_the_held_out_census_missed_is_not_scored(country):
    validation = hold_out(oracle(country), with_zeros(country, 2010), SETTINGS)
    assert headline(validation)["cells"] == 9 * 34 and headline(validation)["mean_abs_error_pct"] < 0.01
    assert "missing_counts" in {finding.check for finding in validation.findings}


def test_an_area_that_an_earlier_census_missed_does_not_wreck_the_simple_methods(country, inputs):
    whole, missed = (hold_out(oracle(country), each, SETTINGS) for each in (inputs, with_zeros(country, 2000)))
    errors = [headline(validation, "cohort_share")["mean_abs_error_pct"] for validation in (whole, missed)]
    assert errors[1] < 1.3 * errors[0]
