import contextlib
import itertools
import os
import threading

import numpy as np
import pytest

from popstore.demography.measures import Measure
from popstore.errors import ModelError
from popstore.models.inference import sampling
from popstore.models.inference.sampling import Draws, density_sampler, fit_by_nuts, pymc_sampler
from popstore.models.inference.settings import SamplerSettings

MEAN, SD = np.array([10.0, -3.0]), np.array([0.01, 2.0])


def settings(**keys):
    return SamplerSettings(model="any", **{"tune": 150, **keys})


def normal(position):
    z = (position - MEAN) / SD
    return -z @ z / 2, -z / SD


def as_population(draws):
    return [Measure("population", "", draws["position"].reshape(-1, 2, 1, 1, 1), ("a", "b"))]


def test_a_known_density_is_recovered_and_passes():
    fit = fit_by_nuts(density_sampler(normal, MEAN), settings(), as_population)
    z = (fit.measure("population").draws.reshape(-1, 2) - MEAN) / SD
    assert z.shape == (2000, 2)
    np.testing.assert_allclose([z.mean(axis=0), z.std(axis=0)], [[0, 0], [1, 1]], atol=0.08)
    assert [finding.passed for finding in fit.findings] == [True]
    assert (fit.method, fit.chains) == ("nuts", 4)
    np.testing.assert_allclose(fit.sample_stats["lp"], -(z**2).sum(axis=1) / 2)


def test_the_seed_alone_decides_the_draws(monkeypatch):
    def draws(seed, cores):
        monkeypatch.setattr(os, "cpu_count", lambda: cores)
        monkeypatch.setattr(os, "process_cpu_count", lambda: cores, raising=False)
        return density_sampler(normal, MEAN)(settings(draws=80, tune=30, seed=seed), 1)["position"]

    np.testing.assert_array_equal(draws(0, cores=1), draws(0, cores=4))
    assert not np.array_equal(draws(0, cores=1), draws(1, cores=1))


def test_thinning_hides_no_divergence():
    def walled(position):
        return normal(position) if position[1] < MEAN[1] + 2 else (-np.inf, position)

    sampler = density_sampler(walled, MEAN)
    whole, thinned = sampler(settings(draws=360), 1), sampler(settings(draws=120), 3)
    np.testing.assert_array_equal(thinned["position"], whole["position"][2::3])
    assert thinned.sample_stats["diverging"].sum() == whole.sample_stats["diverging"].sum() > 0


def test_a_run_is_repeated_for_longer_and_with_smaller_steps_until_it_converges():
    def sampler(asked, thin, step_size):
        position = np.random.default_rng(0).normal(size=(2000, 2))
        position[:500] += thin < 6
        return Draws({"position": position}, 4, {"diverging": np.full(2000, float(asked.target_accept < 0.99))})

    fit = fit_by_nuts(sampler, settings(), as_population)
    assert fit.findings[0].passed
    assert (fit.diagnostics["attempts"], fit.diagnostics["thin"]) == (3, 6)
    assert not fit_by_nuts(sampler, settings(retries=1), as_population).findings[0].passed


def test_forced_steps_shrink_to_a_third_after_divergences():
    def sampler(asked, thin, step_size):
        drawn = density_sampler(normal, MEAN)(asked, thin, step_size)
        steps.append(drawn.sample_stats["step_size"].mean())
        return Draws(drawn.values, 4, {**drawn.sample_stats, "diverging": np.array([len(steps) == 1])})

    steps = []
    fit_by_nuts(sampler, settings(draws=400, retries=1), as_population, force_steps=True)
    assert steps[1] == pytest.approx(steps[0] / 3, rel=0.05)


def test_progress_is_reported_while_the_chains_run(monkeypatch):
    done, calls, reported = [], itertools.count(), threading.Event()

    def advance(draws):
        done.append(draws)
        if draws:
            reported.set()

    def stalling(position):
        # Reports come on a timer, which so small a fit would otherwise outrun.
        if next(calls) == 500:
            reported.wait(60)
        return normal(position)

    monkeypatch.setattr(sampling, "progress", lambda label, total: contextlib.nullcontext(advance))
    density_sampler(stalling, MEAN)(settings(draws=800, tune=100), 1)
    assert 0 < max(done) <= 4 * 300


def test_a_density_that_is_nowhere_finite_is_a_model_error():
    with pytest.raises(ModelError, match="sampler stopped"):
        density_sampler(lambda position: (np.nan, position), MEAN)(settings(), 1)


@pytest.mark.slow
def test_a_pymc_model_gives_its_variables_on_their_own_scales():
    import pymc as pm

    with pm.Model() as model:
        rate = pm.Gamma("rate", alpha=2, beta=1)
        pm.Deterministic("table", rate * np.arange(6.0).reshape(2, 3))
        pm.Poisson("count", rate, observed=[7, 9, 14])
    draws = pymc_sampler(model)(settings(), 2)
    # The posterior is Gamma(2 + 30, 1 + 3).
    assert draws["rate"].mean() == pytest.approx(8, abs=0.12)
    assert draws["rate"].std() == pytest.approx(32**0.5 / 4, rel=0.08)
    np.testing.assert_allclose(draws["table"][:, 1, 0], 3 * draws["rate"])


@pytest.mark.parametrize(("draws", "chains", "stored"), [(2000, 4, 2000), (2000, 3, 2001), (40, 4, 80)])
def test_draws_are_counted_over_all_chains(draws, chains, stored):
    sampled = density_sampler(normal, MEAN)(settings(draws=draws, chains=chains, tune=30), 1)
    assert len(sampled["position"]) == stored


def test_only_the_first_attempt_has_its_trajectories_limited():
    """Two parameters correlated at 0.999 need far more than three steps to cross their posterior."""
    precision = np.linalg.inv([[1, 0.999], [0.999, 1]])
    sampler = density_sampler(lambda x: (-0.5 * x @ precision @ x, -precision @ x), np.zeros(2), first_depth=2)
    first, second = (sampler(settings(draws=200), 1).sample_stats["n_steps"].max() for _ in range(2))
    assert first <= 3 and second > 7
