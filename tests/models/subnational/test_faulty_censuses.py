"""Censuses as faulty as real ones: simulated, and those of the 2021 paper."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from real_kenya import kenya_inputs, kenya_with_totals
from subnational_inputs import draws, errors, finding, inputs_from, settings

import popstore
from popstore.models import subnational
from popstore.models.plausibility import plausibility
from popstore.models.subnational.problem import build_problem
from popstore.models.validation import hold_out
from popstore.pipeline.stored_run import restored
from popstore.simulation import simulate_country
from popstore.store.reader import snapshot

YEARS = (1989, 1999, 2009)


@pytest.fixture(scope="module")
def country():
    return simulate_country(seed=12, provinces=2, districts=14, counties=14, capital=True)


def area_of(country, *, is_city):
    """The capital, or the other area of median size."""
    areas = country.areas().with_columns(people=country.population([2009]).sum(axis=(1, 2, 3))).filter(is_city=is_city)
    area = areas["area_id"][0] if is_city else areas.sort("people")["area_id"][len(areas) // 2]
    return area, country._geography.leaves.index(area)


@pytest.mark.parametrize("year", YEARS[1:])
def test_a_count_that_is_half_too_high_is_named_and_discounted(country, year):
    area, row = area_of(country, is_city=False)
    inputs = inputs_from(country, [country.census(y, miscounted={area: 1.5 if y == year else 1}) for y in YEARS])
    robust, plain = (subnational.fit(inputs, settings(until=2019, census_prior=p)) for p in ("calibrated", "paper"))
    assert np.abs(errors(country, robust)[row]).mean() < np.abs(errors(country, plain)[row]).mean() / 2
    assert (finding(robust, "census_coverage").area_id, finding(robust, "census_coverage").year) == (area, year)


def test_of_two_censuses_that_disagree_the_later_is_believed(country):
    area, row = area_of(country, is_city=False)
    inputs = inputs_from(country, [country.census(1999, miscounted={area: 1.6}), country.census(2009)])
    assert np.abs(errors(country, subnational.fit(inputs, settings()))[row, -1]).mean() < 0.03


def test_ages_rounded_to_tens_are_not_taken_for_people(country):
    area, row = area_of(country, is_city=False)
    inputs = inputs_from(country, [country.census(year, heaping_on_tens={area: 0.3}) for year in YEARS])
    robust, plain = (subnational.fit(inputs, settings(until=2019, census_prior=p)) for p in ("calibrated", "paper"))
    assert (
        np.abs(errors(country, robust)[row, :, 0, 2:]).mean() < np.abs(errors(country, plain)[row, :, 0, 2:]).mean() / 2
    )
    assert finding(robust, "age_heaping").area_id == area


@pytest.mark.parametrize(("years", "age"), [(YEARS, 20), (YEARS[-1:], 35)])
def test_a_real_bulge_that_is_discounted_is_named_and_the_advice_restores_it(country, years, age):
    area, row = area_of(country, is_city=False)
    *earlier, last = (country.census(year, noise=0.02) for year in years)
    plain = subnational.fit(inputs_from(country, [*earlier, last]), settings(draws=80))
    assert "discounted_ages" not in {one.check for one in plain.findings}

    is_bulge = (pl.col("area_id") == area) & (pl.col("age_start") == age)
    last = last.with_columns(pl.col("population") * pl.when(is_bulge).then(1.5).otherwise(1))
    inputs = inputs_from(country, [*earlier, last])
    warning = finding(subnational.fit(inputs, settings(draws=80)), "discounted_ages")
    assert (warning.severity, warning.area_id, warning.year) == ("warning", area, 2009)
    followed = draws(subnational.fit(inputs, settings(draws=80, census_prior="paper")), "population")
    counted = last.filter(is_bulge, sex="female")["population"].item()
    assert np.median(followed[:, row, -1, (age - 15) // 5]) == pytest.approx(counted, rel=0.1)


def test_a_census_without_the_capital_has_no_misreporting_for_that(country):
    capital, _ = area_of(country, is_city=True)
    censuses = [country.census(1999), country.census(2009).filter(pl.col("area_id") != capital)]
    misreporting = build_problem(inputs_from(country, censuses), settings()).misreporting
    assert np.abs(np.median(misreporting, axis=0)).max() < 0.015


def test_a_capital_keeps_its_young_women_between_two_censuses_and_after_them():
    country = simulate_country(seed=12, capital=True)
    _, row = area_of(country, is_city=True)
    teens, twenties = country.population([2009], sexes=["female"], ages=["15-19", "20-24"])[row].ravel()
    assert twenties / teens > 1.4
    fit = subnational.fit(inputs_from(country, [country.census(1999), country.census(2009)]), settings(until=2019))
    assert np.abs(errors(country, fit)[row, :, 0, 1]).max() < 0.15


def test_counts_that_overstate_net_migration_are_scaled_down(country):
    censuses, true = [country.census(year) for year in YEARS], country.migrants(2009)
    slopes = [
        finding(
            subnational.fit(inputs_from(country, censuses, [counts]), settings(draws=80)), "counted_migration"
        ).value
        for counts in (true, true.with_columns(pl.col("migrants") * 3))
    ]
    assert 0.2 < slopes[1] < 0.4 and 0.5 < slopes[0] < 1.2


def test_kenyas_cohorts_are_believable(mirror):
    inputs = kenya_with_totals(mirror)
    fit = subnational.fit(inputs, settings(until=2034))
    people = np.median(draws(fit, "population"), axis=0)
    nation, nairobi = people.sum(axis=0), people[inputs.geography.leaves.index("KE047"), :, 1]
    assert (nation[3:, 1:] / nation[2:-1, :-1]).min() > 0.92
    assert (np.diff(nairobi[:5]) > 0).all()
    # Both censuses find far too few women aged 45-49 in Garissa, Wajir and Mandera. They do not leave at that age.
    north = [inputs.geography.leaves.index(area) for area in ("KE007", "KE008", "KE009")]
    assert np.median(draws(fit, "internal_migration"), axis=0)[north, 2:, -1].min() > -0.2
    # So there are more of them between the censuses than in either, and the run says so of the worst case.
    failed = [one.message for one in plausibility(fit, inputs) if not one.passed]
    assert len(failed) <= 1 and all(message.startswith("Garissa, female, ages 45-49") for message in failed)


def overall(scores, method, metric, level):
    cells = scores.filter(pl.col("sex").is_null(), pl.col("age_start").is_null(), target="share", level=level)
    return cells.filter(method=method, metric=metric)["value"].item()


def test_from_2009_alone_kenya_beats_constant_shares(mirror):
    scores = hold_out(subnational, kenya_inputs(mirror), settings()).scores
    ours, constant = (overall(scores, m, "mean_abs_error_pct", "county") for m in ("subnational", "constant_share"))
    assert ours < constant


@pytest.mark.slow
def test_the_papers_inputs_predict_2019_within_12_percent_and_migrants_help(mirror, tmp_path):
    catalog = Path(__file__).parents[3] / "benchmarks/kenya_1979_2009.yaml"
    popstore.build(catalog=catalog, store=tmp_path / "store.duckdb", mirror=mirror)
    with snapshot(tmp_path / "store.duckdb") as reader:
        inputs = restored(reader, reader.run("paper"))[2]
    counted, uncounted = (
        hold_out(subnational, one, settings()).scores
        for one in (inputs, replace(inputs, migrants=inputs.migrants.clear()))
    )
    error, without = (overall(one, "subnational", "mean_abs_error_pct", "district") for one in (counted, uncounted))
    assert error < min(without, 12)
    for level, areas in (("district", 35), ("county", 47)):
        assert overall(counted, "subnational", "cells", level) == 7 * areas
        assert 0.85 <= overall(counted, "subnational", "coverage_90", level) <= 0.95
    # The government annulled the 2009 counts of these four.
    discounted = popstore.open(tmp_path / "store.duckdb").check("paper").filter(check_name="census_coverage", year=2009)
    assert all(name in discounted["message"].item() for name in ("Mandera", "Wajir", "Garissa", "Turkana"))
