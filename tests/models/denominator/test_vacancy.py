"""Areas that lack a sex, some ages or everybody. The country is simulated, and the zeros are written into it."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

from popstore.models.denominator import Settings, fit

YEARS = (2000, 2010)


def without(counts, area, cells=True):
    return counts.with_columns(population=pl.when(cells, area_id=area).then(0.0).otherwise("population"))


def fitted(inputs):
    """Mean people as [leaf, year from 2000, sex, age], and the severity of each check."""
    result = fit(inputs, Settings(model="denominator", until=2015, draws=100, anchor="census"))
    assert all(np.isfinite(measure.draws).all() for measure in result.measures)
    return result.measure("population").draws.mean(axis=0), {f.check: f.severity for f in result.findings}


def totals(counts):
    return counts["population"].to_numpy().reshape(counts["area_id"].n_unique(), -1).sum(axis=1)


def test_a_labour_camp_gets_no_women_or_children_and_takes_none_from_other_areas(country):
    lacking = (pl.col("sex") == "female") | (pl.col("age_start") < 20)
    counts = [without(country.census(year), country._geography.leaves[0], lacking) for year in YEARS]
    people, checks = fitted(inputs_from(country, *counts))
    assert not people[0, :, 0].any() and not people[0, :, 1, :4].any()
    np.testing.assert_allclose(people[:, 10].sum(axis=(1, 2)), totals(counts[1]), rtol=0.03)
    assert checks["true_zeros"] == "note" and "census_coverage" not in checks


def test_an_area_that_no_census_finds_anybody_in_stays_empty(country):
    counts = [without(country.census(year), country._geography.leaves[0]) for year in YEARS]
    people, checks = fitted(inputs_from(country, *counts))
    assert not people[0].any()
    np.testing.assert_allclose(people[:, 10].sum(axis=(1, 2)), totals(counts[1]), rtol=0.03)
    assert checks["true_zeros"] == "note"


def test_an_area_is_emptied_only_if_the_user_vouches_for_its_zeros(country):
    area = country._geography.leaves[0]
    first, last = country.census(2000), without(country.census(2010), area)
    inputs = inputs_from(country, first, last)
    people, checks = fitted(inputs)
    assert people[0, 10].sum() == pytest.approx(country.population([2010])[0].sum(), rel=0.2)
    assert checks["missing_counts"] == "warning"

    people, checks = fitted(replace(inputs, empty_areas=(area,)))
    assert not people[0, 11:].any()
    np.testing.assert_allclose(people[:, 0].sum(axis=(1, 2)), totals(first), rtol=0.03)
    np.testing.assert_allclose(people[1:, 10].sum(axis=(1, 2)), totals(last)[1:], rtol=0.03)
    assert not {"missing_counts", "census_coverage"} & set(checks)


def test_the_interval_of_an_emptied_area_allows_for_its_people_leaving_early_or_late(country):
    area = country._geography.leaves[0]
    inputs = inputs_from(country, country.census(2000), without(country.census(2010), area), empty_areas=(area,))
    result = fit(inputs, Settings(model="denominator", until=2010, draws=100))
    midway = result.measure("population").draws[:, 0, 5].sum(axis=(1, 2)) / country.population([2005])[0].sum()
    lower, median, upper = np.quantile(midway, [0.05, 0.5, 0.95])
    assert lower < 0.15 and 0.4 < median < 0.6 and upper > 0.8
