"""The four models of areas make the same decisions about the same censuses. The country is simulated."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.demography.ages import AgeGroup
from popstore.demography.census import censuses_from
from popstore.errors import ModelError
from popstore.models.interface import model_for

MODELS = {
    "denominator": {"draws": 40},
    "subnational": {"draws": 100, "method": "laplace"},
    "single_year": {"draws": 100, "method": "laplace"},
    "projection": {},
}
OF_EVIDENCE = {"counted_twice", "missing_counts", "true_zeros", "unused_counts", "unused_migrants"}


@pytest.fixture(scope="module")
def land():
    return simulate_country(seed=3, provinces=2, districts=4, counties=6)


def fitted(name, inputs):
    """Each area's median women aged 15-49 in 2019, and the findings about the evidence."""
    model = model_for(name)
    fit = model.fit(inputs, model.Settings(model=name, until=2024, **MODELS[name]))
    people = fit.measure("population")
    ages = [AgeGroup(15, 50).contains(age) for age in people.ages]
    women = people.draws[:, :, people.years.index(2019), people.sexes.index("female")][..., ages].sum(axis=-1)
    return np.median(women, axis=0), [finding for finding in fit.findings if finding.check in OF_EVIDENCE]


def true_women(land):
    return land.population([2019], sexes=["female"], ages=[AgeGroup(15, 50)]).ravel()


def emptied(land, *years):
    where = (pl.col("area_id") == land._geography.leaves[0]) & pl.col("year").is_in(years)
    counts = pl.concat(land.census(year) for year in (2009, 2019))
    return inputs_from(land, counts.with_columns(population=pl.when(where).then(0.0).otherwise("population")))


@pytest.mark.parametrize("name", MODELS)
def test_a_sample_is_set_aside_for_the_full_count_of_its_year(name, land):
    full = inputs_from(land, land.census(2009), land.census(2019))
    sample = censuses_from("sample", land.census(2019, fraction=0.001, age_width=1))
    women, (finding,) = fitted(name, replace(full, censuses=(full.censuses[0], *sample, full.censuses[1])))
    assert (finding.check, finding.severity, finding.year) == ("counted_twice", "warning", 2019)
    assert '"sample" in 2019 are set aside for those in "censuses"' in finding.message
    np.testing.assert_array_equal(women, fitted(name, full)[0])


@pytest.mark.parametrize("year", [2009, 2019])
@pytest.mark.parametrize("name", MODELS)
def test_an_area_of_zeros_that_another_census_finds_inhabited_was_not_counted(name, year, land):
    women, (finding,) = fitted(name, emptied(land, year))
    assert (finding.check, finding.severity, finding.year) == ("missing_counts", "warning", year)
    assert land._geography[land._geography.leaves[0]].name in finding.message
    assert women[0] == pytest.approx(true_women(land)[0], rel=0.2 if year == 2019 else 0.04)
    np.testing.assert_allclose(women[1:], true_women(land)[1:], rtol=0.04)


@pytest.mark.parametrize("name", MODELS)
def test_an_area_that_every_census_finds_empty_is_believed(name, land):
    women, findings = fitted(name, emptied(land, 2009, 2019))
    assert [(finding.check, finding.year) for finding in findings] == [("true_zeros", 2009), ("true_zeros", 2019)]
    assert women[0] < 25
    np.testing.assert_allclose(women[1:] / women.sum(), true_women(land)[1:] / true_women(land)[1:].sum(), rtol=0.04)


@pytest.mark.parametrize("name", ["subnational", "single_year"])
def test_a_model_of_log_counts_refuses_an_area_that_was_emptied(name, land):
    with pytest.raises(ModelError, match="is empty in 2019 and not in another census"):
        fitted(name, replace(emptied(land, 2019), empty_areas=land._geography.leaves[:1]))


@pytest.mark.parametrize("name", ["denominator", "projection"])
def test_an_area_that_the_user_says_was_emptied_has_nobody(name, land):
    women, (finding,) = fitted(name, replace(emptied(land, 2019), empty_areas=land._geography.leaves[:1]))
    assert (finding.check, finding.year) == ("true_zeros", 2019)
    assert women[0] < 25
    np.testing.assert_allclose(women[1:] / women.sum(), true_women(land)[1:] / true_women(land)[1:].sum(), rtol=0.04)


@pytest.mark.parametrize("name", MODELS)
def test_arrivals_without_departures_are_not_used(name, land):
    inputs = inputs_from(land, land.census(2009), land.census(2019))
    _, (finding,) = fitted(name, replace(inputs, migrants=land.migrants(2019).filter(direction="in")))
    assert (finding.check, finding.severity) == ("unused_migrants", "warning")
