"""Evidence of any shape, judged against the simulated truth."""

import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.demography.census import censuses_from
from popstore.demography.tables import COUNTS, tidy
from popstore.errors import ModelError
from popstore.models import denominator
from popstore.models.denominator import Settings, fit
from popstore.models.validation import hold_out


def fitted(inputs, **keys):
    result = fit(
        inputs, Settings(**{"model": "denominator", "until": 2010, "draws": 100, "national_uncertainty": False} | keys)
    )
    assert not any(finding.blocks for finding in result.findings)
    return result


def share_error(result, country, year, *, totals=False):
    """The mean absolute relative error of the median share, over cells or over areas' totals."""
    population = result.measure("population")
    estimate = np.median(population.draws[:, :, population.years.index(year)], axis=0)
    true = country.population([year])[:, 0]
    if totals:
        estimate, true = estimate.sum(axis=(1, 2)), true.sum(axis=(1, 2))
    return np.abs(estimate / estimate.sum(axis=0) / (true / true.sum(axis=0)) - 1).mean()


def summed(counts, **labels):
    """The counts with some labels overwritten, and the rows that then share a cell added up."""
    keys = [name for name in COUNTS if name not in ("population", "variance")]
    return tidy(COUNTS, tidy(COUNTS, counts.with_columns(**labels)).group_by(keys).agg(pl.col("population").sum()))


def totals_of(counts):
    return summed(counts, sex=pl.lit("both"), age_start=0, age_end=None)


def changed(counts, where, factor):
    return counts.with_columns(population=pl.col("population") * pl.when(where).then(factor).otherwise(1))


@pytest.fixture(scope="module")
def from_2000_alone(country):
    return fitted(inputs_from(country, country.census(2000)))


def test_one_census_is_enough_and_says_so(from_2000_alone, country):
    assert share_error(from_2000_alone, country, 2000) < 0.02
    assert "one_census" in {finding.check for finding in from_2000_alone.findings}


def test_irregular_dates_are_interpolated(country):
    dates = datetime.date(1993, 11, 20), datetime.date(2001, 2, 3), datetime.date(2012, 9, 9)
    result = fitted(inputs_from(country, *(country.census(date.year, date=date) for date in dates)))
    assert max(share_error(result, country, year) for year in (1993, 1997, 2001, 2007)) < 0.012


def test_totals_without_ages_set_the_totals(country, from_2000_alone):
    result = fitted(inputs_from(country, country.census(2000), totals_of(country.census(2010))))
    assert share_error(result, country, 2010, totals=True) < 0.4 * share_error(
        from_2000_alone, country, 2010, totals=True
    )


def test_totals_alone_work_with_a_warning(country):
    result = fitted(inputs_from(country, totals_of(country.census(2000)), totals_of(country.census(2010))))
    assert share_error(result, country, 2005, totals=True) < 0.02
    assert "no_ages" in {finding.check for finding in result.findings}


def test_a_census_may_give_ages_for_some_areas_only(country):
    later, some = country.census(2010), pl.col("area_id").is_in(country._geography.leaves[:4])
    inputs = inputs_from(country, country.census(2000), later.filter(some), totals_of(later.filter(~some)))
    result = fitted(inputs, anchor="census")
    assert share_error(result, country, 2010, totals=True) < 0.015
    assert result.measure("population").draws[0, :, -1].sum() == pytest.approx(later["population"].sum(), rel=1e-5)


@pytest.mark.parametrize(
    "layout",
    [{"age_width": 1, "open_age": 95}, {"age_width": 10, "open_age": 60}, {"age_width": 6, "open_age": 66}],
    ids=str,
)
def test_any_age_groups_are_used(country, layout):
    result = fitted(inputs_from(country, country.census(2000), country.census(2010, unknown_age=0.1, **layout)))
    assert share_error(result, country, 2010) < 0.02


def test_counts_of_women_alone_inform_everybody(country, from_2000_alone):
    women = country.census(2010).filter(pl.col("age_start").is_between(15, 45), sex="female")
    result = fitted(inputs_from(country, country.census(2000), women))
    assert share_error(result, country, 2010) < 0.6 * share_error(from_2000_alone, country, 2010)


def test_areas_that_split_are_carried_back(country):
    result = fitted(inputs_from(country, country.census(2000, level="district"), country.census(2010)))
    summing = country._geography.membership(country._geography.at("district"))
    districts = summing @ np.median(result.measure("population").draws[:, :, 0].sum(axis=(-2, -1)), axis=0)
    np.testing.assert_allclose(districts, country.population([2000], level="district").sum(axis=(1, 2, 3)), rtol=0.02)
    assert share_error(result, country, 2010) < 0.012
    assert share_error(result, country, 2000) < 0.05


def test_boundaries_that_cross_are_compared_where_they_agree(country):
    geography = country._geography
    first, second, third = geography.leaves[:3]
    unions = {1990: geography.union([first, second]), 2000: geography.union([second, third])}
    earlier = [
        summed(country.census(year), area_id=pl.col("area_id").replace(dict.fromkeys(union.members, union.id)))
        for year, union in unions.items()
    ]
    inputs = replace(
        inputs_from(country, *earlier, country.census(2010)), geography=geography.with_areas(unions.values())
    )
    assert share_error(fitted(inputs), country, 1995) < 0.025


def test_an_area_that_one_census_missed_is_filled_in(country):
    partial = country.census(2000).filter(pl.col("area_id") != country._geography.leaves[3])
    result = fitted(inputs_from(country, country.census(1990), partial, country.census(2010)))
    assert share_error(result, country, 2000) < 0.012
    assert not [finding for finding in result.findings if finding.check == "census_coverage"]


def test_areas_that_no_census_tells_apart_are_named(country):
    with pytest.raises(ModelError, match="No census gives a count of its own for"):
        fitted(inputs_from(country, country.census(2010, level="district")))


@pytest.mark.parametrize("counted", [0.1, 0.5, 1.4])
def test_a_census_that_is_plainly_off_is_discounted_and_pointed_out(country, counted):
    area = country._geography.leaves[2]
    faulty = changed(country.census(2000), pl.col("area_id") == area, counted)
    result = fitted(inputs_from(country, country.census(1990), faulty, country.census(2010)))
    (warning,) = (finding for finding in result.findings if finding.check == "census_coverage")
    assert (warning.area_id, warning.year) == (area, 2000)
    assert 1 + warning.value == pytest.approx(counted, rel=0.03)
    assert share_error(result, country, 2000) < 0.012


def test_two_censuses_that_disagree_on_an_area_are_pointed_out_though_neither_can_be_blamed(country):
    area = country._geography.leaves[2]
    doubled = changed(country.census(2010), pl.col("area_id") == area, 2)
    result = fitted(inputs_from(country, country.census(2000), doubled))
    (warning,) = (finding for finding in result.findings if finding.check == "census_coverage")
    assert (warning.area_id, "one census or the other" in warning.message) == (area, True)


def test_a_row_that_is_wrongly_zero_does_not_empty_its_cohort(country):
    cell = (pl.col("area_id") == country._geography.leaves[2]) & (pl.col("age_start") == 40)
    result = fitted(inputs_from(country, country.census(2000), changed(country.census(2010), cell, 0)))
    estimate = np.median(result.measure("population").draws[:, 2, -1], axis=0)
    np.testing.assert_allclose(estimate, country.population([2010])[2, 0], rtol=0.15)


def test_a_full_count_is_preferred_to_a_sample_of_it(country, from_2000_alone):
    inputs = inputs_from(country, country.census(2000))
    (sample,) = inputs_from(country, country.census(2000, fraction=0.001)).censuses
    both = fitted(replace(inputs, censuses=(replace(sample, source="sample"), *inputs.censuses)))
    assert share_error(both, country, 2000) == pytest.approx(share_error(from_2000_alone, country, 2000), abs=0.003)


def test_counts_of_migrants_reveal_a_trend_that_totals_cannot(country):
    inputs = inputs_from(country, totals_of(country.census(2000)))
    informed = replace(inputs, migrants=country.migrants(2000, period_years=5))
    without, with_them = (share_error(fitted(each), country, 2010, totals=True) for each in (inputs, informed))
    then, now = (people / people.sum() for people in country.population([2000, 2010]).sum(axis=(2, 3)).T)
    assert with_them < 0.85 * np.abs(then / now - 1).mean()  # The error of constant shares.
    assert with_them < 0.9 * without


def test_migrants_of_one_sex_are_not_taken_for_everybody(country, from_2000_alone):
    women = country.migrants(2000, sexes=["female"])
    result = fitted(inputs_from(country, country.census(2000), migrants=women))
    assert np.array_equal(result.measure("population").draws, from_2000_alone.measure("population").draws)
    assert "unused_migrants" in {finding.check for finding in result.findings}


def test_a_yearly_register_is_followed(country):
    result = fitted(inputs_from(country, *(country.census(year) for year in range(2003, 2011))))
    assert share_error(result, country, 2007) < 0.005


def test_villages_with_empty_cells_keep_their_size():
    villages = simulate_country(provinces=2, districts=4, counties=20, first_year=2000, last_year=2010, population=3000)
    counts = [
        changed(villages.census(year, noise=0.3), pl.col("area_id") == villages._geography.leaves[0], 0)
        for year in (2000, 2010)
    ]
    assert (counts[1]["population"] == 0).mean() > 0.1
    draws = fitted(inputs_from(villages, *counts), anchor="census").measure("population").draws
    totals = np.median(draws[:, :, -1].sum(axis=(-2, -1)), axis=0)
    counted = counts[1]["population"].to_numpy().reshape(20, -1).sum(axis=1)
    assert totals[0] < 2
    np.testing.assert_allclose(totals[1:], counted[1:], rtol=0.15)


def test_a_count_of_one_area_is_set_aside_with_a_warning(country):
    special = country.census(2010).filter(area_id=country._geography.leaves[0])
    result = fitted(inputs_from(country, country.census(2000), special))
    assert any(finding.check == "unused_counts" and finding.year == 2010 for finding in result.findings)


def test_a_census_in_two_files_is_one_census(country):
    north = pl.col("area_id").is_in(country._geography.leaves[:5])
    first, last = country.census(2000), changed(country.census(2010), north, 1.2)
    whole = inputs_from(country, first, last)
    halves = censuses_from("north", last.filter(north)) + censuses_from("south", last.filter(~north))
    results = fitted(whole), fitted(replace(whole, censuses=whole.censuses[:1] + halves))
    np.testing.assert_allclose(*(result.measure("population").draws for result in results), rtol=1e-3)


def test_a_blank_area_does_not_lower_the_census_level_of_the_others(country):
    blank = changed(country.census(2010), pl.col("area_id") == country._geography.leaves[0], 0)
    result = fitted(inputs_from(country, country.census(2000), blank), anchor="census")
    assert result.measure("population").draws[0, :, -1].sum() == pytest.approx(
        country.population([2010]).sum(), rel=0.01
    )


def test_evidence_that_would_mislead_is_refused(country):
    first, last = country.census(2000), country.census(2010)
    men_without_ages = summed(last.filter(sex="male"), age_start=0, age_end=None)
    tenth = [
        changed(counts, pl.lit(True), 0.1).filter(pl.col("area_id") != leaf)
        for counts, leaf in zip((first, last), country._geography.leaves, strict=False)
    ]
    for censuses, keys, message in [
        ([pl.concat([last.filter(sex="female"), men_without_ages])], {}, "sexes have different age groups"),
        ([last.filter(sex="female")], {"anchor": "census"}, "every area, sex and age"),
        (tenth, {}, "2000 census does not look like a count"),
    ]:
        with pytest.raises(ModelError, match=message):
            fitted(inputs_from(country, *censuses), **keys)


def test_a_lower_open_age_in_the_earlier_census_does_not_handicap_the_simple_methods(country):
    age = pl.col("age_start")
    earlier = summed(
        country.census(2000), age_start=age.clip(upper_bound=75), age_end=pl.when(age < 75).then("age_end")
    )
    scores = hold_out(
        denominator, inputs_from(country, earlier, country.census(2010)), Settings(model="denominator")
    ).scores
    assert "cohort_share" in scores["method"] and scores["age_start"].max() == 75
