"""Whole fits, against a simulated truth and on Kenya."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from real_kenya import kenya_inputs
from single_year_truth import AGES, against_truth, simulated

from popstore.models import single_year
from popstore.models.national import National
from popstore.models.validation import hold_out

VARIANTS = ["paper", "abstract"]
QUICK = {"method": "laplace", "draws": 200}


def settings(**keys):
    return single_year.Settings(model="single_year", **keys)


def fit(inputs, **keys):
    return single_year.fit(inputs, settings(**keys))


@pytest.fixture(scope="module")
def small():
    return simulated(1, districts=8)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("migrants", [False, True])
def test_90_percent_intervals_cover_85_to_95_percent_of_a_simulated_truth(variant, migrants):
    covered = []
    for seed in (11, 12):
        land, inputs = simulated(seed, migrants=migrants)
        inside, error = against_truth(land, fit(inputs, variant=variant, until=2029, **QUICK))
        covered.append(inside.mean())
        assert np.abs(error[:, :11]).mean() < 0.03
    assert 0.85 <= np.mean(covered) <= 0.95


@pytest.mark.parametrize("variant", VARIANTS)
def test_cohorts_pass_smoothly_through_the_censuses(variant):
    _, inputs = simulated(3, (1999, 2009, 2019), districts=8, migrants=True)
    people = np.log(fit(inputs, variant=variant, until=2024, **QUICK).measure("population").draws[:, :, :, 0])
    medians = np.median(people, axis=0)
    by_year = np.sqrt(np.square(medians[:, 1:, 1:] - medians[:, :-1, :-1]).mean(axis=(0, 2)))
    assert by_year.max() < 1.5 * np.median(by_year)


@pytest.mark.parametrize("variant", VARIANTS)
def test_cohorts_follow_the_nations_international_migration(small, variant):
    """A third of those aged 25-34 leave in the five years after the last census, and the national figures say so."""
    land, inputs = small
    left = (pl.col("measure") == "population") & (pl.col("year") == 2025) & pl.col("age_start").is_in([25, 30])
    series = land.wpp_series().with_columns(value=pl.col("value") * pl.when(left).then(2 / 3).otherwise(1))
    found = fit(
        replace(inputs, national=National.from_series(series, name="wpp")), variant=variant, until=2025, **QUICK
    )
    people = found.measure("population").draws[:, :, -1, 0, 10:20].sum(axis=(1, 2)).mean()
    assert people == pytest.approx(series.filter(left, sex="female")["value"].sum(), rel=0.05)


def test_a_loss_that_most_areas_share_is_not_taken_for_an_error_of_the_whole_census():
    land, inputs = simulated(101)
    inside, error = against_truth(land, fit(inputs, **QUICK))
    assert np.abs(error[:, [0, -1]].mean(axis=(0, 2))).max() < 0.015
    assert inside.mean() > 0.85


def test_a_change_in_coverage_that_is_projected_as_migration_is_pointed_out(small):
    _, inputs = small
    first, last = inputs.censuses
    short = replace(inputs, censuses=(first, replace(last, population=0.82 * last.population)))
    checks = [{f.check for f in fit(one, variant="abstract", until=2034, **QUICK).findings} for one in (inputs, short)]
    assert ["national_drift" in found for found in checks] == [False, True]


def test_heaping_that_is_left_and_an_area_that_was_not_enumerated_are_pointed_out(small):
    _, inputs = small
    first, last = inputs.censuses
    missed = replace(last, population=last.population * (np.arange(8) > 0)[:, None, None])
    fits = fit(inputs, **QUICK), fit(replace(inputs, censuses=(first, missed)), smoothing=0, **QUICK)
    clean, faulty = ({f.check for f in one.findings if f.severity == "warning"} for one in fits)
    assert not clean
    assert {"age_heaping", "missing_counts"} <= faulty


def test_only_migration_areas_have_a_level(small):
    _, inputs = small
    level = fit(inputs, migration_areas=inputs.geography.leaves[0], until=2030, **QUICK).measure("migration_level")
    assert 0 < np.abs(level.draws[:, 0]).min() <= np.abs(level.draws).max() <= 0.2
    assert not level.draws[:, 1:].any()


def test_the_national_bounds_pull_an_uncertain_census_towards_the_national_figures(small):
    land, inputs = small
    inputs = replace(inputs, national=National.from_series(land.wpp_series(bias=0.4), name="wpp"))
    firm, loose = (fit(inputs, national_error=error, **QUICK) for error in (0.001, 0.3))
    totals = [one.measure("population").draws[:, :, -1].sum(axis=(1, 2, 3)).mean() for one in (firm, loose)]
    truth = land.population([2019], sexes=["female"], ages=AGES).sum()
    assert totals[0] / truth == pytest.approx(1, abs=0.03)
    assert 0.9 < totals[1] / (1.4 * truth) < 1.1
    assert any(finding.check == "census_gap" and finding.severity == "warning" for finding in firm.findings)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("until", [None, 2012])
@pytest.mark.parametrize("migrants", [False, True])
def test_one_census_is_enough(variant, until, migrants):
    _, inputs = simulated(1, (2009,), districts=3, migrants=migrants)
    found = fit(inputs, variant=variant, until=until, sex="male", ages="20-59", **QUICK)
    assert found.measure("population").draws.shape == (200, 3, 4 if until else 1, 1, 40)
    assert all(np.isfinite(measure.draws).all() for measure in found.measures)


def test_the_seed_decides_the_draws():
    _, inputs = simulated(1, districts=3)
    keys = {"draws": 40, "tune": 30, "chains": 2, "until": 2021}
    first, again, other = (fit(inputs, seed=seed, **keys) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.measure("population").draws, again.measure("population").draws)
    assert (first.measure("population").draws != other.measure("population").draws).mean() > 0.99
    assert first.findings[0].check == "convergence"
    assert not first.findings[0].passed


@pytest.mark.parametrize("variant", VARIANTS)
def test_kenya_is_scored_on_its_2019_census(mirror, variant):
    scores = hold_out(single_year, kenya_inputs(mirror, "district"), settings(variant=variant, **QUICK)).scores
    overall = pl.all_horizontal(pl.col("level", "sex", "age_start").is_null())
    pooled = scores.filter(overall, method="single_year", target="share")
    found = dict(pooled.select("metric", "value").iter_rows())
    assert found["cells"] == 35 * 7
    assert found["error_over_best_simple"] < 1
    assert found["coverage_90"] > 0.8


@pytest.mark.parametrize("variant", VARIANTS)
def test_nairobis_young_women_neither_dip_between_the_censuses_nor_vanish_after_them(mirror, variant):
    """The censuses count about 258,000 women aged 20-24 there in 2009, and 300,000 in 2019."""
    population = fit(kenya_inputs(mirror, "district"), variant=variant, until=2029, **QUICK).measure("population")
    young = np.median(population.draws[:, population.areas.index("KED101"), :, 0, 5:10].sum(axis=-1), axis=0)
    assert young[:11].min() > 0.93 * young[0]
    assert young[-1] > 0.95 * young[10]


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_nuts_converges_on_kenya_and_the_approximation_agrees(mirror, variant):
    inputs = kenya_inputs(mirror, "district")
    exact, quick = (fit(inputs, variant=variant, until=2025, method=method) for method in ("nuts", "laplace"))
    assert exact.diagnostics["max_rhat"] <= 1.01
    assert exact.diagnostics["min_ess_bulk"] >= 400
    assert exact.diagnostics["divergences"] == 0
    a, b = exact.measure("population").draws, quick.measure("population").draws
    near = np.abs(np.median(a, axis=0) - np.median(b, axis=0)) < 0.25 * a.std(axis=0)
    assert (near & (np.abs(b.std(axis=0) / a.std(axis=0) - 1) < 0.15)).mean() >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("variant", VARIANTS)
def test_nuts_recovers_a_simulated_truth(variant):
    land, inputs = simulated(11, migrants=True)
    inside, _ = against_truth(land, fit(inputs, variant=variant, until=2029, chains=2, draws=300))
    assert 0.85 <= inside.mean() <= 0.95
