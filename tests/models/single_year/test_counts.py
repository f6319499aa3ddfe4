"""Censuses of awkward shapes, against the simulated truth."""

import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from
from single_year_truth import AGES

from popstore import simulate_country
from popstore.demography.ages import age_groups
from popstore.demography.census import censuses_from
from popstore.demography.heaping import whipple
from popstore.errors import ModelError
from popstore.models import single_year
from popstore.models.single_year.data import counts_of

AGE = pl.col("age_start")


@pytest.fixture(scope="module")
def land():
    return simulate_country(seed=2, provinces=2, districts=6, counties=15)


def counted(inputs):
    return counts_of(inputs, inputs.national, single_year.Settings(model="single_year"))[0]


def errors(land, count):
    return count.people / land.population([count.year], sexes=["female"], ages=AGES)[:, 0, 0] - 1


def test_heaping_is_removed_when_older_ages_come_in_groups(land):
    inputs = inputs_from(land, land.census(2019, age_width=1, heaping=0.2))
    census = inputs.censuses[0].regrouped(age_groups(0, 50, 1) + age_groups(50, 80, open_ended=True))
    (count,) = counted(replace(inputs, censuses=(census,)))
    assert whipple(count.raw.sum(axis=0), 15, range(23, 48)) > 170
    assert whipple(count.people.sum(axis=0), 15, range(23, 48)) == pytest.approx(100, abs=2)
    assert np.abs(errors(land, count)).mean() < 0.02


def test_a_gap_below_the_runs_ages_does_not_shift_them_and_one_within_is_refused(land):
    census = land.census(2019)
    (count,) = counted(inputs_from(land, census.filter(AGE != 10)))
    assert np.abs(errors(land, count)).mean() < 0.02
    with pytest.raises(ModelError, match="does not count"):
        counted(inputs_from(land, land.census(2019, age_width=1).filter(AGE != 17)))


def test_unknown_ages_are_not_all_given_to_the_ages_of_a_partial_table(land):
    census = land.census(2019, unknown_age=0.1).filter(AGE.is_null() | AGE.is_between(15, 45))
    (count,) = counted(inputs_from(land, census))
    assert count.people.sum() == pytest.approx(census.filter(AGE.is_not_null(), sex="female")["population"].sum())


def test_each_area_is_moved_from_its_own_census_day(land):
    early = pl.col("area_id").is_in(land._geography.leaves[:7])
    january, december = (land.census(2019, date=datetime.date(2019, month, 15)) for month in (1, 12))
    (count,) = counted(inputs_from(land, january.filter(early), december.filter(~early)))
    by_area = errors(land, count).mean(axis=1)
    assert abs(by_area[:7].mean() - by_area[7:].mean()) < 0.012  # Eleven months' growth is over 0.025.


def test_an_area_keeps_its_own_growth_between_census_day_and_1_july(land):
    censuses = (land.census(year, date=datetime.date(year, 1, 1)) for year in (2009, 2019))
    count = counted(inputs_from(land, *censuses))[-1]
    truth = land.population([2019], sexes=["female"], ages=AGES).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(count.people.sum(axis=1), truth, rtol=0.004)


def test_the_sexes_may_come_from_two_sources(land):
    census = land.census(2019)
    blocks = tuple(censuses_from(sex, census.filter(sex=sex))[0] for sex in ("male", "female"))
    (count,) = counted(replace(inputs_from(land, census), censuses=blocks))
    assert np.abs(errors(land, count)).mean() < 0.02


def test_ages_in_which_a_sample_found_nobody_are_uncertain(land):
    census = land.census(2019, fraction=0.01)
    empty = (pl.col("area_id") == land._geography.leaves[0]) & (AGE == 45)
    census = census.with_columns(pl.when(empty).then(0.0).otherwise(c).alias(c) for c in ("population", "variance"))
    (count,) = counted(inputs_from(land, census, empty_areas=land._geography.leaves[:1]))
    np.testing.assert_allclose(count.sampling[0].diagonal()[-5:], 1)
    assert count.people[0, -5:].sum() == pytest.approx(50, rel=0.05)  # half of one person sampled
