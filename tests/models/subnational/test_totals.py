"""Censuses that give only a total for some areas."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from real_kenya import kenya_with_totals
from subnational_inputs import draws, errors, finding, inputs_from, settings, small_country

from popstore.demography.census import censuses_from
from popstore.errors import ModelError
from popstore.models import subnational
from popstore.models.validation import hold_out


def totals_of(counts, *, by_sex=False):
    rows = counts if by_sex else counts.with_columns(sex=pl.lit("both"))
    summed = rows.group_by("area_id", "year", "date", "sex").agg(pl.sum("population"), pl.first("variance"))
    return summed.with_columns(age_start=pl.lit(0), age_end=None).select(counts.columns).cast(counts.schema)


def with_totals(inputs, totals):
    blocks = (*inputs.censuses, *censuses_from("totals", totals))
    return replace(inputs, censuses=tuple(sorted(blocks, key=lambda block: block.date)))


def error_of_all_ages(country, fit, year):
    return np.abs(errors(country, fit)[:, fit.measure("population").years.index(year)].mean(axis=(1, 2)))


@pytest.fixture(scope="module")
def country():
    return small_country()


@pytest.fixture(scope="module")
def by_province(country):
    return inputs_from(country, [country.census(1989, level="province"), country.census(2009)])


def test_totals_divide_the_areas_that_a_census_counts_together(country, by_province):
    divided = with_totals(by_province, totals_of(country.census(1989)))
    given, assumed = (subnational.fit(inputs, settings()) for inputs in (divided, by_province))
    assert error_of_all_ages(country, given, 1989).mean() < error_of_all_ages(country, assumed, 1989).mean() / 2
    assert finding(given, "totals_only").year == 1989
    assert all(one.passed for one in given.findings if one.severity != "note")


def test_the_parts_that_totals_tell_apart_are_scored(country, by_province):
    inputs = with_totals(by_province, totals_of(country.census(1989)))
    rows = hold_out(subnational, inputs, settings()).predictions.filter(level="county", target="share")
    assert set(rows.filter(method="constant_share")["area_id"]) == set(country._geography.leaves)


@pytest.mark.parametrize("by_sex", [True, False])
def test_a_later_census_of_totals_corrects_the_projection(country, by_sex):
    alone = inputs_from(country, [country.census(1989)])
    totals = totals_of(country.census(2009), by_sex=by_sex)
    given, projected = (subnational.fit(one, settings(until=2009)) for one in (with_totals(alone, totals), alone))
    assert error_of_all_ages(country, given, 2009).mean() < error_of_all_ages(country, projected, 2009).mean() / 2
    low, high = np.quantile(draws(given, "population")[:, :, -1].sum(axis=-1), [0.05, 0.95], axis=0)
    true = country.population([2009], sexes=["female"], ages=["15-49"]).ravel()
    assert ((low < true) & (true < high)).sum() >= len(true) - 1


def test_one_area_without_ages_still_has_its_total_used(country):
    first, counts = country._geography.leaves[0], country.census(2009)
    spreads = []
    for own in ([totals_of(counts.filter(area_id=first))], []):
        inputs = inputs_from(country, [country.census(1989), counts.filter(pl.col("area_id") != first), *own])
        fit = subnational.fit(inputs, settings())
        spreads.append(np.log(draws(fit, "population")[:, 0, -1].sum(axis=-1)).std())
        assert "unused_counts" not in {one.check for one in fit.findings}
    assert spreads[0] < 0.8 * spreads[1]


def test_totals_that_tell_nothing_new_are_reported(country):
    inputs = with_totals(inputs_from(country, [country.census(2009)]), totals_of(country.census(2009)))
    assert '"totals"' in finding(subnational.fit(inputs, settings()), "counted_twice").message


def test_totals_alone_are_refused(country):
    with pytest.raises(ModelError, match="no census has all that area's people by sex and age"):
        subnational.fit(inputs_from(country, [totals_of(country.census(2009))]), settings())


def test_muranga_does_not_inherit_kiambus_growth(mirror):
    """From 2009 to 2019 all Murang'a's people grew by 12%, and Kiambu's by 49%."""
    inputs = kenya_with_totals(mirror)
    women = np.median(draws(subnational.fit(inputs, settings()), "population").sum(axis=-1), axis=0)
    muranga, kiambu = (women[inputs.geography.leaves.index(area)] for area in ("KE021", "KE022"))
    assert muranga[2] / muranga[0] == pytest.approx(1.12, abs=0.08)
    assert kiambu[2] / kiambu[0] == pytest.approx(1.49, abs=0.08)
