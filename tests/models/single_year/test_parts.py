"""Smoothing, mortality components, migration areas, and inputs that are refused."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError
from single_year_truth import AGES, rural_rows, simulated

from popstore.demography.census import censuses_from
from popstore.errors import ModelError
from popstore.models import single_year
from popstore.models.single_year.data import counts_of
from popstore.models.single_year.mortality import non_negative_components
from popstore.models.single_year.outputs import census_measures
from popstore.models.single_year.problem import build_problem


def posed(inputs, **keys):
    return build_problem(inputs, single_year.Settings(model="single_year", **keys))


@pytest.fixture(scope="module")
def small():
    return simulated(1, districts=8, heaping=0.2, coverage_sd=0, noise=0, migrants=True)


def test_smoothing_removes_heaping_and_finds_the_truth_on_1_july(small):
    land, inputs = small
    found = {measure.name: measure.draws[0] for measure in census_measures(posed(inputs))}
    # A fifth of people round to a 0 or a 5, which then hold 0.2 + 0.8 / 5 of all.
    np.testing.assert_allclose(found["whipple_before"], 180, atol=6)
    np.testing.assert_allclose(found["whipple_after"], 100, atol=2)
    assert found["myers_before"].min() > 12
    assert found["myers_after"].max() < 2
    truth = land.population([2009, 2019], level="district", sexes=["female"], ages=AGES)
    assert np.abs(found["smoothed_census"] / truth - 1).mean() < 0.015


@pytest.mark.parametrize("age_width", [1, 5])
def test_rounding_to_tens_leaves_no_wave_over_age(age_width):
    land, inputs = simulated(1, (2009,), districts=8, hard=True, age_width=age_width, coverage_sd=0, noise=0)
    row = rural_rows(land)[1]
    truth = land.population([2009], level="district", sexes=["female"], ages=AGES)[row, 0, 0]
    # From age 30, the counts are up to 45% out in five-year groups.
    assert np.abs(posed(inputs).counts[0].people[row] / truth - 1)[15:].max() < 0.1


def test_sampling_variance_is_carried_through_the_spline():
    land, inputs = simulated(1, districts=2)
    samples = (land.census(2009, level="district", fraction=0.1, age_width=1, replicate=i) for i in range(40))
    settings = single_year.Settings(model="single_year")
    counts = [
        counts_of(replace(inputs, censuses=censuses_from("sample", sample)), inputs.national, settings)[0][0]
        for sample in samples
    ]
    spread = np.log([count.people for count in counts]).std(axis=0, ddof=1)
    assert (spread / np.sqrt(counts[0].sampling.diagonal(0, 1, 2))).mean() == pytest.approx(1, abs=0.15)


def test_five_year_censuses_are_graduated():
    land, inputs = simulated(1, districts=8, age_width=5, heaping=0, coverage_sd=0, noise=0)
    found = {measure.name: measure.draws[0] for measure in census_measures(posed(inputs))}
    truth = land.population([2009, 2019], level="district", sexes=["female"], ages=AGES)
    assert np.abs(found["smoothed_census"] / truth - 1).mean() < 0.015
    assert "whipple_before" not in found


def test_components_are_non_negative_and_find_those_planted():
    rng = np.random.default_rng(1)
    planted = np.repeat(np.eye(2), 8, axis=1) * rng.uniform(0.5, 1, 16)
    planted /= np.linalg.norm(planted, axis=1, keepdims=True)
    schedules = -5 + rng.standard_normal((400, 2)) * [3, 1] @ planted
    np.testing.assert_allclose(non_negative_components(schedules), planted, atol=0.03)
    assert non_negative_components(rng.standard_normal((12, 16))).min() >= 0


@pytest.mark.parametrize("variant", ["paper", "abstract"])
def test_mortality_is_centred_on_the_nations_in_each_year(small, variant):
    _, inputs = small
    mortality = posed(inputs, variant=variant, until=2029).mortality
    for step in (0, 19):
        survival = inputs.national.survival(2009.5 + step, 1, ["female"], AGES[1:])[0, 0]
        modelled = 1 / (1 + np.exp(mortality.logit(mortality.centre[step])))
        assert modelled.prod() == pytest.approx(survival.prod(), abs=0.005)


def test_observed_levels_are_the_true_net_migration(small):
    land, inputs = small
    events = land.components([2018], level="district", sexes=["female"], ages=AGES)
    people = land.population([2019], level="district", sexes=["female"], ages=AGES).sum(axis=(1, 2, 3))
    true = (events["in_migrants"] - events["out_migrants"]).sum(axis=(1, 2, 3)) / people
    migration = posed(inputs, migration_threshold=0).migration
    composition = posed(inputs).counts[-1].people[:, :-1] / people[:, None]
    implied = migration.levels[:, -1] * (migration.loading[:, -1] * composition).sum(axis=1)
    assert np.abs(implied - true).max() < 0.25 * np.abs(true).max()


def test_migration_areas_are_chosen_by_threshold_or_by_name(small):
    _, inputs = small
    some, every = (posed(inputs, migration_threshold=least).migration.modelled for least in (0.01, 0))
    assert 0 < some.sum() < every.sum() == 8
    third = inputs.geography[inputs.geography.leaves[2]].name
    assert np.flatnonzero(posed(inputs, migration_areas=third).migration.modelled).tolist() == [2]


def test_migrants_of_a_year_without_a_census_are_not_dropped_in_silence(small):
    land, inputs = small
    survey = land.migrants(2015, level="district")
    findings = posed(replace(inputs, migrants=pl.concat([inputs.migrants, survey]))).findings
    assert [(finding.check, finding.year) for finding in findings if finding.year] == [("unused_migrants", 2015)]


def test_a_census_of_coarser_areas_is_left_out_with_a_warning():
    land, inputs = simulated(1, districts=12)
    coarse = censuses_from("old", land.census(1999, level="province"))
    problem = posed(replace(inputs, censuses=(*coarse, *inputs.censuses)))
    assert problem.years[0] == 2009
    assert [(finding.check, finding.year) for finding in problem.findings] == [("unused_counts", 1999)]
    with pytest.raises(ModelError, match=r"1999 does not count .* on its own"):
        posed(replace(inputs, censuses=coarse))


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda i: replace(i, national=None), {}, "needs national figures"),
        (lambda i: replace(i, censuses=()), {}, "needs a census"),
        (lambda i: replace(i, censuses=(replace(i.censuses[0], year=1980), i.censuses[1])), {}, "too far apart"),
        (
            lambda i: replace(i, migrants=i.migrants.with_columns(pl.col("migrants") * 1000)),
            {},
            "ages .* are more than",
        ),
        (lambda i: i, {"until": 2015}, "before the census of 2019"),
        (lambda i: i, {"until": 2100}, "gives the population from"),
        (lambda i: i, {"until": 2030, "draws": 100_000, "chains": 16}, "the limit is"),
        (lambda i: i, {"migration_areas": "Atlantis"}, "`migration_areas`"),
    ],
)
def test_inputs_that_cannot_work_are_refused(small, change, keys, message):
    with pytest.raises(ModelError, match=message):
        posed(change(small[1]), **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"ages": "15-47"},
        {"ages": "15+"},
        {"variant": "abstract", "migration_areas": "A"},
        {"variant": "abstract", "migration_threshold": 0.01},
        {"migration_areas": "A", "migration_threshold": 0.01},
    ],
)
def test_contradictory_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        single_year.Settings(model="single_year", **keys)
