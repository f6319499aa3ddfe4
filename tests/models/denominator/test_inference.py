"""The fast algebra against plain versions of the same thing."""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl
import pytest
from scipy.stats import multivariate_normal
from simulated_inputs import inputs_from

from popstore import simulate_country
from popstore.models import denominator
from popstore.models.denominator import priors
from popstore.models.denominator.cohorts import Cohorts
from popstore.models.denominator.density import LEVEL_VARIANCE, score_units
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.grid import AGE
from popstore.models.denominator.laplace import approximation_at
from popstore.models.denominator.terms import TRUE_GROUPS, Group


@pytest.fixture(scope="module")
def posterior(country):
    """With a coarse census, migrants, and a first area whose last count may or may not be off."""
    doubtful = 1 + 0.12 * (pl.col("area_id") == country._geography.leaves[0])
    censuses = (
        country.census(2000, age_width=20, open_age=60, coverage_sd=0.02),
        country.census(2010, noise=0.01).with_columns(pl.col("population") * doubtful),
    )
    return Problem.of(inputs_from(country, *censuses, migrants=country.migrants(2010))).posterior([2020.5])


def plain_mixture(posterior, index):
    """For each state of the unit's two censuses: its prior chance, and the covariance of the unit's rows."""
    unit, covariances, mode = posterior.latent.evidence.units[index], posterior.latent.covariances, posterior.variances
    scales = posterior.prior.group_scales(mode.shared, mode.own)[index]
    variances = np.exp(mode.shared[: len(posterior.latent.terms)]) * [
        scales[term.group] for term in posterior.latent.terms
    ]
    rows = unit.weights @ np.eye(covariances.matrices.shape[1])[unit.columns]
    is_cell = covariances.censuses.sum(axis=1)
    for state in product(range(3), repeat=2):
        own = variances.copy()
        multiple, addition = priors.COVERAGE_VARIANCES[list(state)].T
        own[covariances.coverage] = own[covariances.coverage] * multiple + addition
        latent = np.tensordot(own, covariances.matrices, 1) + LEVEL_VARIANCE * np.outer(is_cell, is_cell)
        yield priors.COVERAGE_CHANCES[list(state)].prod(), rows @ latent @ rows.T + np.diag(unit.noise), rows, variances


def scored(posterior, units, log_variances):
    mode, variances = posterior.variances, np.exp(log_variances)
    scales = posterior.prior.group_scales(mode.shared, mode.own)[: len(units)]
    return score_units(
        units, posterior.latent.covariances, variances, posterior.latent.covariances.by_group(variances), scales
    )


def test_the_likelihood_is_that_of_a_mixture_of_normals(posterior):
    unit = replace(posterior.latent.evidence.units[0], freedom=1.0)
    density = sum(
        chance * multivariate_normal(cov=covariance).pdf(unit.values)
        for chance, covariance, *_ in plain_mixture(posterior, 0)
    )
    fast, _, _ = scored(posterior, [unit], posterior.variances.shared[: len(posterior.latent.terms)])
    assert fast[0] - len(unit.values) / 2 * np.log(2 * np.pi) == pytest.approx(np.log(density), abs=1e-5)


def test_the_gradient_is_the_slope_of_the_likelihood(posterior):
    units, point = posterior.latent.evidence.units[:2], posterior.variances.shared[: len(posterior.latent.terms)]
    slopes = [
        (scored(posterior, units, point + step)[0] - scored(posterior, units, point - step)[0]) / 2e-3
        for step in 1e-3 * np.eye(len(point))
    ]
    np.testing.assert_allclose(scored(posterior, units, point)[1], np.transpose(slopes), atol=1e-4)


def test_draws_have_the_moments_of_the_conditional_normals(posterior):
    unit = replace(posterior.latent.evidence.units[0], freedom=1.0)
    future, seen = slice(68, 102), [*range(68), 102]
    weights, means, squares = [], [], []
    for chance, covariance, rows, variances in plain_mixture(posterior, 0):
        true = sum(
            v * t.covariance for v, t in zip(variances, posterior.latent.terms, strict=True) if t.group in TRUE_GROUPS
        )
        cross = (true[future][:, seen] + LEVEL_VARIANCE * (np.array(seen) < 68)) @ rows.T
        gain = np.linalg.solve(covariance, cross.T).T
        weights.append(chance * multivariate_normal(cov=covariance).pdf(unit.values))
        means.append(gain @ unit.values)
        squares.append(np.diag(true[future, future] + LEVEL_VARIANCE - gain @ cross.T) + means[-1] ** 2)
    mean = np.average(means, axis=0, weights=weights)
    sd = np.sqrt(np.average(squares, axis=0, weights=weights) - mean**2)

    whole = posterior.conditional(posterior.variances.shared, posterior.variances.own)
    latent = replace(posterior.latent, evidence=replace(posterior.latent.evidence, units=(unit,)))
    alone = replace(whole, latent=latent, scales=whole.scales[:1])
    np.testing.assert_allclose(alone.mean()[0, -1, :34] - unit.level, mean, atol=1e-6)
    draws = alone.draws(np.random.default_rng(1), 8000, likeness=0.3)[0, :, -1, :34]
    assert np.abs((draws.mean(axis=0) - unit.level - mean) / sd).max() < 0.05
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=0.05)


def test_the_fast_path_agrees_with_the_pymc_definition():
    """On three districts, with a coarse census, migrants and a doubtful count."""
    small = simulate_country(seed=5, provinces=1, districts=3, counties=3, first_year=1990, population=2e6)
    doubtful = 1 + 0.12 * (pl.col("area_id") == small._geography.leaves[0])
    censuses = small.census(2000, age_width=20, open_age=60), small.census(2010, noise=0.01)
    inputs = inputs_from(
        small, censuses[0], censuses[1].with_columns(pl.col("population") * doubtful), migrants=small.migrants(2010)
    )
    model = denominator.pymc_model(inputs, denominator.Settings(model="denominator", until=2020))
    log_shares = model.replace_rvs_by_values([model["log_shares"]])[0]
    plain = model.compile_fn([model.logp(), log_shares], inputs=model.value_vars, mode="FAST_COMPILE")

    posterior = Problem.of(inputs).posterior([2020.5])
    latent, mode, rng = posterior.latent, posterior.variances, np.random.default_rng(0)
    points, gaps, densities = [(mode.shared, mode.own), *mode.sample(rng, 4)], [], []
    for shared, own in points:
        log_density, means = plain({"shared": shared, "own": own})
        fast = approximation_at(shared, own, latent.evidence.units, latent.covariances, posterior.prior)
        gaps.append(log_density - fast.log_density)
        densities.append(log_density)
        np.testing.assert_allclose(posterior.conditional(shared, own).mean()[..., :34], means, atol=1e-5)
    assert np.ptp(gaps) < 1e-4
    assert densities[0] > max(densities[1:]) + 1


def test_migrants_age_with_their_cohort_and_have_children():
    cohorts = Cohorts.at([2000, 2010, 2020], [], [], censuses=[2000], structure=np.full(34, 1 / 34))
    women_of_42_and_22 = np.column_stack([np.concatenate([age == AGE, 0 * AGE]) for age in (42, 22)])
    just_before = np.searchsorted(cohorts.edges, 2000) - 1
    effect = cohorts.design(women_of_42_and_22, migration=True)[..., just_before].reshape(3, 2, 17, 2)
    assert effect[:, 0, :, 0].argmax(axis=-1).tolist() == [8, 10, 12]
    # Two and a half years of a rise of one, in one of a group's five ages.
    assert effect[0, 0, 8, 0] == pytest.approx(0.5, rel=0.03)
    assert effect[1, 1, 0, 1] > 5 * effect[1, 1, 0, 0]


def test_the_noise_of_a_census_is_learned(country):
    def learned(noise):
        censuses = [country.census(year, noise=noise) for year in (2000, 2010)]
        posterior = Problem.of(inputs_from(country, *censuses)).posterior([])
        mode = posterior.variances
        by_group = posterior.latent.covariances.by_group(np.exp(mode.shared[: len(posterior.latent.terms)]))
        scales = np.median(posterior.prior.group_scales(mode.shared, mode.own), axis=0)
        return np.sqrt(sum(scales[g] * np.median(by_group[g].diagonal()) for g in (Group.MISREPORTING, Group.COUNTING)))

    assert learned(0.05) == pytest.approx(0.05, rel=0.5)
    assert learned(0) < 0.015
