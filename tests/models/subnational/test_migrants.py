import datetime

import numpy as np
import polars as pl
import pytest
from subnational_inputs import draws, errors, finding, settings, small_country, two_censuses

from popstore.demography.ages import ALL_AGES, AgeGroup, age_groups
from popstore.models import subnational
from popstore.models.subnational.problem import build_problem
from popstore.simulation import simulate_country

AGES = age_groups(15, 50)


@pytest.fixture(scope="module")
def country():
    return small_country()


def as_observed(country, migrants):
    return build_problem(two_censuses(country, [migrants]), settings(migration_prior="paper"))


def test_without_counts_only_net_migration_is_estimated_and_cities_gain(country):
    fit = subnational.fit(two_censuses(country), settings())
    assert "in_migrants" not in {measure.name for measure in fit.measures}
    true = country.components(range(1999, 2009), sexes=["female"], ages=[AgeGroup(18, 48)])
    net = (true["in_migrants"] - true["out_migrants"]).sum(axis=(1, 2, 3))
    estimated = draws(fit, "net_internal_migrants").sum(axis=(2, 3)).mean(axis=0)
    assert np.abs(estimated - net).sum() < 0.35 * np.abs(net).sum()
    assert finding(fit, "migration_uncounted")


@pytest.mark.parametrize("period", [1, 5])
def test_migrants_without_ages_or_sexes_are_scaled_to_the_run_and_the_step(country, period):
    totals = country.migrants(2009, period_years=period, sexes=["both"], ages=[ALL_AGES])
    fit = subnational.fit(two_censuses(country, [totals]), settings())
    true = country.migrants(2009, period_years=5, sexes=["female"], ages=AGES).filter(direction="in")["migrants"].sum()
    assert draws(fit, "in_migrants")[:, :, -1].sum(axis=(1, 2)).mean() == pytest.approx(true, rel=0.3)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (lambda c: c.migrants(2009).filter(direction="in"), "no out-migrants for any area"),
        (lambda c: c.migrants(2009).filter(area_id=c._geography.leaves[0]), "no in-migrants for"),
        (lambda c: c.migrants(2019), "of 2019 are not used"),
        (lambda c: c.migrants(2009).with_columns(period_years=pl.col("period_years") * 20), "over 10 years"),
    ],
)
def test_migrants_that_cannot_be_used_are_left_out_with_a_warning(country, counts, message):
    problem = as_observed(country, counts(country))
    assert not problem.migrants
    assert message in finding(problem, "unused_migrants").message


def test_empty_cells_of_a_thin_sample_do_no_harm(country):
    migrants = country.migrants(2009, fraction=0.002)
    assert (migrants.filter(pl.col("age_start").is_between(15, 45), direction="in")["migrants"] == 0).any()
    assert np.abs(errors(country, subnational.fit(two_censuses(country, [migrants]), settings()))).mean() < 0.03


@pytest.mark.parametrize(("period", "width", "groups"), [(5, 5, 7), (1, 5, 7), (1, 1, 7), (5, 10, 4)])
def test_counts_become_the_migrants_of_a_step_by_age_at_its_end(country, period, width, groups):
    counts = country.migrants(2009, period_years=period, ages=age_groups(0, 80, width, open_ended=True))
    (arrivals,) = (one for one in as_observed(country, counts).migrants if one.subject == "in")
    true = country.migrants(2009, period_years=5, sexes=["female"], ages=AGES).filter(direction="in")
    true = arrivals.groups @ true.group_by("age_start").agg(pl.sum("migrants")).sort("age_start")["migrants"].to_numpy()
    assert len(true) == groups
    # Five times one year's migrants aged 15-19 would be 40% too many.
    np.testing.assert_allclose(np.exp(arrivals.log_count).sum(axis=0), true, rtol=0.2 if width < 10 else 0.35)


def test_both_questions_of_a_census_count_whatever_the_end_of_the_projection(country):
    date = datetime.date(2009, 11, 1)
    one, five = (country.migrants(2009, period_years=period, date=date) for period in (1, 5))
    five = five.with_columns(pl.col("migrants") / 4)

    def counted(*questions, until=None):
        return build_problem(two_censuses(country, [country.migrants(1999), *questions]), settings(until=until)).counted

    both, alone = counted(one, five, until=2019), [counted(question, until=2019) for question in (one, five)]
    mean = np.sqrt(alone[0].gross["in"] * alone[1].gross["in"])
    np.testing.assert_allclose(both.gross["in"], mean)
    np.testing.assert_allclose(counted(one, five).net, both.net)


def test_an_area_may_lack_an_age(country):
    first = country._geography.leaves[0]
    counts = country.migrants(2009).filter((pl.col("area_id") != first) | (pl.col("age_start") != 40))
    own = [one.groups.sum(axis=0).tolist() for one in as_observed(country, counts).migrants if first in one.areas]
    assert own == [[1, 1, 1, 1, 1, 0, 1]] * 2


def test_migrants_by_province_say_that_they_miss_moves_within_it(country):
    assert finding(as_observed(country, country.migrants(2009, level="province")), "migrants_counted_together")
    assert {one.severity for one in as_observed(country, country.migrants(2009)).findings} == {"note"}


def test_swapped_origins_and_destinations_are_noticed():
    country = simulate_country(provinces=2, districts=6, counties=12, population=3_000_000)
    swapped = country.migrants(2009).with_columns(pl.col("direction").replace({"in": "out", "out": "in"}))
    fit = subnational.fit(two_censuses(country, [swapped]), settings(draws=80))
    assert finding(fit, "migrants_against_censuses").value < -0.6
