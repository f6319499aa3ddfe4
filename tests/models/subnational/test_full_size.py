"""Fits by NUTS with the default settings."""

import numpy as np
import pytest
from real_kenya import kenya_inputs
from subnational_inputs import finding, like_the_paper, small_country, truth_for

from popstore.models import subnational
from popstore.simulation import simulate_country


def by_both_methods(inputs, until):
    settings = subnational.Settings(model="subnational", until=until)
    fit = subnational.fit(inputs, settings)
    assert fit.method == "nuts"
    assert finding(fit, "convergence").passed
    assert fit.diagnostics["max_rhat"] <= 1.01
    assert fit.diagnostics["min_ess_bulk"] >= 400
    assert fit.diagnostics["divergences"] == 0

    exact = fit.measure("population").draws
    quick = subnational.fit(inputs, settings.model_copy(update={"method": "laplace"})).measure("population").draws
    shift = np.abs(np.median(quick, axis=0) - np.median(exact, axis=0)) / exact.std(axis=0)
    close = np.mean((shift < 0.25) & (np.abs(quick.std(axis=0) / exact.std(axis=0) - 1) < 0.15))
    print(f"{fit.diagnostics}; laplace agrees in {close:.1%} of cells")
    assert close >= 0.95
    return fit


def test_a_small_country_converges():
    by_both_methods(like_the_paper(small_country(), years=(1999, 2009), migrants=False), 2014)


@pytest.mark.slow
def test_a_country_of_the_papers_size_converges_and_its_intervals_hold():
    country = simulate_country()
    population = by_both_methods(like_the_paper(country, years=(1979, 1989, 1999, 2009)), 2019).measure("population")
    assert len(population.areas) == 47
    low, high = np.quantile(population.draws, [0.05, 0.95], axis=0)
    truth = truth_for(country, population)
    assert 0.85 <= ((low <= truth) & (truth <= high))[:, :7].mean() <= 0.95


@pytest.mark.slow
def test_kenya_converges_and_follows_its_2019_census(mirror):
    inputs = kenya_inputs(mirror)
    fit = by_both_methods(inputs, 2029)
    population = fit.measure("population")
    assert population.years == (2009, 2014, 2019, 2024, 2029)
    census = inputs.censuses[-1].regrouped(population.ages)
    counted = dict(zip(census.areas, census.population[:, census.sexes.index("female")].sum(axis=1), strict=True))
    estimated = np.median(population.draws[:, :, 2].sum(axis=(2, 3)), axis=0)
    np.testing.assert_allclose(estimated, [counted[area] for area in population.areas], rtol=0.06)
    assert estimated.sum() == pytest.approx(sum(counted.values()), rel=0.015)
    by_age = census.population[[census.areas.index(area) for area in population.areas], census.sexes.index("female")]
    people = np.median(population.draws[:, :, :, 0], axis=0)
    assert np.abs(people[:, 2] / by_age - 1).mean() < 0.06
    totals = people.sum(axis=-1)
    np.testing.assert_allclose(totals[:, 1], np.sqrt(totals[:, 0] * totals[:, 2]), rtol=0.05)
    assert -0.12 < finding(fit, "census_gap").value < -0.02
