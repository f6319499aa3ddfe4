"""Rates from counts of migrants, on cases worked by hand."""

import datetime

import numpy as np
import polars as pl
import pytest

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.census import Census
from popstore.demography.tables import MIGRANTS, tidy
from popstore.evidence.enumerations import enumerations_of
from popstore.evidence.migrants import screen_migrants
from popstore.evidence.net_migration import counted_rates, residual_rates

DATE = datetime.date(2020, 7, 1)
EVERY_AGE = age_groups(0, 80, open_ended=True)


def census(sexes=SEXES, ages=EVERY_AGE):
    people = np.full((1, len(sexes), len(ages)), 1e6)
    return Census("census", DATE, 2020, ("A",), sexes, ages, people, None, np.zeros((1, len(sexes))))


def rate(rows, *censuses, ages=(20, 25), at=22.0):
    """Of women, or None. Each row is a direction, a sex, a period in years and thousands of migrants."""
    frame = pl.DataFrame(rows, schema=["direction", "sex", "period_years", "migrants"], orient="row").with_columns(
        pl.col("migrants") * 1000, area_id=pl.lit("A"), year=2020, date=DATE, age_start=ages[0], age_end=ages[1]
    )
    geography = Geography("X", (Area("X", "X", "national", None), Area("A", "A", "area", "X")))
    people = enumerations_of(geography, censuses or (census(),))
    migrants, _ = screen_migrants(geography, tidy(MIGRANTS, frame), ["female"])
    rates, known = counted_rates(geography, people, migrants, 2020, ["female"], np.array([at]))
    return rates.item() if known.all() else None


def test_a_rate_is_the_cohorts_log_growth_in_a_year():
    rows = [("in", "female", 1, 150), ("out", "female", 1, 50)]
    assert rate(rows) == pytest.approx(np.log(10 / 9), rel=1e-4)
    assert rate(rows, census(("female",)), census(("male",))) == pytest.approx(np.log(10 / 9), rel=1e-4)


def test_arrivals_by_sex_are_set_against_departures_of_both():
    rows = [("in", "female", 1, 150), ("in", "male", 1, 150), ("out", "both", 1, 100)]
    assert rate(rows) == pytest.approx(np.log(10 / 9), rel=1e-4)
    assert rate([rows[0], rows[2]]) is None


def test_the_shortest_period_with_both_directions_is_used():
    rows = [("in", "female", 1, 900), ("in", "female", 5, 150), ("out", "female", 5, 50)]
    assert rate(rows, at=20.0) == pytest.approx(np.log(10 / 9) / 5, rel=1e-4)


def test_migrants_of_all_ages_are_not_put_into_a_census_of_adults():
    rows, adults = [("in", "female", 1, 150), ("out", "female", 1, 50)], census(ages=age_groups(15, 50))
    assert rate(rows, adults, ages=(0, None)) is None
    assert rate(rows, adults) == pytest.approx(np.log(10 / 9), rel=1e-4)


def test_residual_rates_are_the_yearly_change_in_a_cohorts_share():
    earlier = np.full((2, 1, 6), 1e6)
    later = earlier * np.array([1.2, 0.8])[:, None, None]
    np.testing.assert_allclose(
        residual_rates(earlier, later, 10, np.array([15.0])).ravel(), np.log([1.2, 0.8]) / 10, rtol=1e-4
    )
