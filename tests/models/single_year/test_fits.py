"""Whole fits, against a simulated truth and on Kenya."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from real_kenya import kenya_inputs
from single_year_truth import AGES, against_truth, rural_rows, simulated

from popstore.models import single_year
from popstore.models.national import National
from popstore.models.plausibility import plausibility
from popstore.models.single_year.terms import Contrasts
from popstore.models.validation import hold_out

VARIANTS = ["paper", "abstract"]
QUICK = {"method": "laplace", "draws": 200}


def settings(**keys):
    return single_year.Settings(model="single_year", **keys)


def fit(inputs, **keys):
    return single_year.fit(inputs, settings(**keys))


def warnings(found, check):
    return [one for one in found.findings if one.check == check and one.severity == "warning"]


def with_area(inputs, row, changed):
    """`changed(people [sex, age], year)` gives the counts of one area."""
    censuses = tuple(replace(census, population=census.population.copy()) for census in inputs.censuses)
    for census in censuses:
        census.population[row] = changed(census.population[row], census.year)
    return replace(inputs, censuses=censuses)


@pytest.fixture(scope="module")
def small():
    return simulated(1, districts=8)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("migrants", [False, True])
def test_90_percent_intervals_cover_85_to_95_percent_of_a_simulated_truth(variant, migrants):
    covered = []
    for seed in (12, 13):
        land, inputs = simulated(seed, migrants=migrants, hard=True)
        inside, error = against_truth(land, fit(inputs, variant=variant, until=2029, **QUICK))
        teens, twenties = land.population([2009], sexes=["female"], ages=["15-19", "20-24"])[:, 0, 0].T
        assert (twenties / teens).max() > 1.5  # Nairobi's is 1.6.
        covered.append(inside.mean())
        assert np.abs(error[:, :11]).mean() < 0.03
    assert 0.85 <= np.mean(covered) <= 0.95


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_capitals_cohorts_pass_smoothly_from_one_census_to_the_next(variant, monkeypatch):
    """The second fit lets noise vary between the censuses, which invents a bust and a boom: the test must see that."""
    land, inputs = simulated(12, hard=True)
    capital = land.areas()["is_city"].arg_max()

    def swing():
        """The range over the years of the median's mean log growth of a cohort."""
        people = fit(inputs, variant=variant, **QUICK).measure("population").draws[:, capital, :, 0]
        medians = np.log(np.median(people, axis=0))
        return np.ptp((medians[1:, 1:] - medians[:-1, :-1]).mean(axis=1))

    assert swing() < 0.005
    of = Contrasts.of
    monkeypatch.setattr(Contrasts, "of", lambda *given: replace(of(*given), intercensal_mean=np.eye(10)))
    assert swing() > 0.005


@pytest.mark.parametrize("year", [1999, 2009, 2019])
def test_one_of_three_counts_that_is_twice_too_high_is_named_and_discounted(year):
    land, inputs = simulated(1, (1999, 2009, 2019), districts=8)
    row = rural_rows(land)[0]
    factor = np.where(np.arange(8) == row, 2, 1)[:, None, None]
    censuses = tuple(replace(c, population=c.population * factor) if c.year == year else c for c in inputs.censuses)
    found = fit(replace(inputs, censuses=censuses), until=2024, **QUICK)
    assert np.abs(against_truth(land, found)[1][row].mean(axis=1)).max() < 0.2
    (warning,) = (one for one in found.findings if one.check == "census_coverage")
    assert warning.year == year
    assert inputs.geography[inputs.geography.leaves[row]].name in warning.message


def test_an_inflated_count_that_passes_for_migration_is_pointed_out():
    land, inputs = simulated(13, hard=True)
    row, found = rural_rows(land)[0], fit(inputs, **QUICK)
    assert against_truth(land, found)[1][row, 0].mean() > 0.2
    assert [one.area_id for one in warnings(found, "extreme_migration")] == [inputs.geography.leaves[row]]


def test_a_boom_in_a_small_area_is_pointed_out_and_the_advice_follows_it(small):
    land, inputs = small
    row = rural_rows(land)[0]
    inputs = with_area(inputs, row, lambda people, year: people / 2000 * (2.2 if year == 2019 else 1))
    (warning,) = warnings(fit(inputs, **QUICK), "census_coverage")
    assert "`coverage_error: 0`" in warning.message
    followed = fit(inputs, coverage_error=0, **QUICK).measure("population").draws[:, row, 0].sum(axis=(1, 2))
    census = inputs.censuses[0].of_sex("female").population[row, 0, 15:50].sum()
    assert census < 500
    assert np.median(followed) == pytest.approx(census, rel=0.15)


def test_chance_in_a_tiny_area_is_not_projected_as_migration(small):
    land, inputs = small
    row, rng = rural_rows(land)[0], np.random.default_rng(0)
    inputs = with_area(inputs, row, lambda people, _: rng.poisson(people / people[0, 15:50].sum() * 100))
    found = fit(inputs, until=2029, **QUICK)
    fives = np.median(found.measure("population").draws[:, row, -1].reshape(-1, 7, 5).sum(axis=-1), axis=0)
    assert 5 < fives.min() <= fives.max() < 40  # Each census expects from 7 to 27 in a group.
    assert not warnings(found, "extreme_migration")


def test_a_university_town_is_pointed_out(small):
    land, inputs = small
    row, ages = rural_rows(land)[0], np.arange(inputs.censuses[0].population.shape[-1])
    inputs = with_area(inputs, row, lambda people, _: people * (1 + 0.7 * np.exp(-np.square(ages - 20.5) / 6)))
    (warning,) = (one for one in fit(inputs, **QUICK).findings if "university" in one.message)
    assert warning.area_id == inputs.geography.leaves[row]


def test_counted_migrants_that_the_censuses_contradict_are_pointed_out():
    """A city with far too many counted arrivals over 25."""
    land, inputs = simulated(1, districts=8, migrants=True)
    city = inputs.geography.leaves[land.areas()["is_city"].arg_max()]
    older = (pl.col("area_id") == city) & (pl.col("direction") == "in") & (pl.col("age_start") >= 25)
    wrong = replace(inputs, migrants=inputs.migrants.with_columns(pl.col("migrants") * (1 + 4 * older.cast(int))))
    assert not warnings(fit(inputs, **QUICK), "migrants_against_censuses")
    assert [one.area_id for one in warnings(fit(wrong, **QUICK), "migrants_against_censuses")] == [city]


def test_heaped_ages_that_every_census_shifts_downwards_are_not_taken_for_emigration():
    land, inputs = simulated(12, districts=12, hard=True)
    row = rural_rows(land)[1]
    factor = np.ones_like(inputs.censuses[0].population)
    factor[row] = np.interp(np.arange(factor.shape[-1]), [30, 50], [1.08, 0.55])
    censuses = tuple(replace(census, population=census.population * factor) for census in inputs.censuses)
    found = fit(replace(inputs, censuses=censuses), until=2029, **QUICK)
    # The counts at 45-49 are 37% short.
    assert np.abs(against_truth(land, found)[1][row, :, -5:]).mean() < 0.2
    (warning,) = (one for one in found.findings if one.check == "age_heaping" and one.severity == "warning")
    assert warning.area_id == inputs.geography.leaves[row]


def test_net_migrants_by_age_are_near_the_true_ones():
    land, inputs = simulated(12, hard=True, migrants=True)
    measure = fit(inputs, **QUICK).measure("net_internal_migrants")
    events = land.components(measure.years, level="district", sexes=["female"], ages=measure.ages)
    true, found = (events["in_migrants"] - events["out_migrants"]).sum(axis=1), measure.draws.mean(axis=0).sum(axis=1)
    assert np.abs(found - true).sum() < 0.4 * np.abs(true).sum()


def test_the_papers_own_priors_leave_new_cohorts_and_national_mortality_free():
    _, inputs = simulated(1, districts=8, migrants=True)
    found = fit(inputs, priors="paper", until=2024, **QUICK)
    people = np.log(found.measure("population").draws[:, :, :, 0])
    assert people[:, :, -1, 0].std(axis=0).mean() == pytest.approx(1, abs=0.15)  # equation 7
    assert people[:, :, -1, 10:].std(axis=0).mean() < 0.1
    assert not found.measure("migration_effect").draws.any()  # equation 13
    nation, areas = (found.measure(f"{whose}mortality_coefficient_1").draws for whose in ("national_", ""))
    assert np.corrcoef(nation[:, 0, -1].ravel(), areas[:, :, -1].mean(axis=1).ravel())[0, 1] > 0.7  # equation 11
    assert any(one.check == "paper_priors" for one in found.findings)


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
    assert not warnings(fit(inputs, **QUICK), "components")
    (unbalanced,) = warnings(fit(short, **QUICK), "components")
    assert unbalanced.value < 0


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
    moved = [any("census counted" in one.message for one in warnings(found, "census_gap")) for found in (firm, loose)]
    assert moved == [False, True]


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
def test_kenya_is_believable_between_the_censuses_and_after_them(mirror, variant):
    inputs = kenya_inputs(mirror, "district")
    found = fit(inputs, variant=variant, until=2029, **QUICK)
    population = found.measure("population")
    fives = np.median(population.draws.reshape(*population.draws.shape[:3], 7, 5).sum(axis=-1), axis=0)
    # The censuses count about 258,000 women aged 20-24 in Nairobi in 2009, and 300,000 in 2019.
    young = fives[population.areas.index("KED101"), :, 1]
    assert young[:11].min() > 0.93 * young[0]
    assert young[-1] > 0.95 * young[10]
    # As counted, Mandera's women aged 35-39 in 2009 are a quarter as many ten years later.
    assert (fives[:, 5:, 4:] / fives[:, :-5, 3:-1]).min() > 0.75
    assert all(one.passed for one in plausibility(found, inputs))
    # The government annulled the 2009 counts of these two, and of Garissa and Turkana.
    (warning,) = (one for one in found.findings if one.check == "census_coverage")
    assert warning.year == 2009
    assert all(name in warning.message for name in ("Mandera", "Wajir"))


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
