import numpy as np
import pytest
from scipy.signal import lfilter

from popstore.demography.ages import age_groups
from popstore.demography.measures import Measure
from popstore.models.inference.convergence import arviz_diagnostics, assess, ess_bulk, ess_tail, rhat


def measure(name="population", seed=0):
    draws = np.random.default_rng(seed).normal(size=(2000, 2, 1, 1, 2))
    return Measure(name, "", draws, ("north", "south"), (2020,), ("female",), age_groups(15, 25))


@pytest.mark.parametrize("length", [300, 301])
def test_every_cell_gets_the_figures_that_arviz_gives(length):
    noise = np.random.default_rng(1).normal(size=(6, 4, length))
    cells = [lfilter([1], [1, -rho], own) for rho, own in zip([-0.5, 0, 0.6, 0.97, 0.3, 0], noise, strict=True)]
    cells[4] = cells[4].round(1)
    cells[5] = cells[5] * np.array([[1], [1], [1], [3]])
    draws = np.stack([cell.ravel() for cell in cells], axis=1)
    expected = np.array([arviz_diagnostics(cell) for cell in cells]).T
    # Halving a chain of odd length drops a draw, which ArviZ still counts in its quantiles.
    np.testing.assert_allclose(rhat(draws, 4), expected[0], rtol=1e-3 if length % 2 else 1e-6)
    np.testing.assert_allclose(ess_bulk(draws, 4), expected[1], rtol=1e-3)
    np.testing.assert_allclose(ess_tail(draws, 4), expected[2], rtol=0.1 if length % 2 else 1e-3)


def test_independent_draws_pass_and_constant_cells_are_ignored():
    population = measure()
    population.draws[:, 0, 0, 0, 0] = 7
    diagnostics, (finding,) = assess([population], 4, {"diverging": np.zeros(2000)})
    assert finding.passed
    assert diagnostics["min_ess_bulk"] > 1500


def test_a_stray_chain_is_an_error_that_names_the_cell():
    population = measure()
    population.draws[:500, 1, 0, 0, 1] += 1
    _, (finding,) = assess([population], 4, {})
    assert (finding.severity, finding.passed) == ("error", False)
    assert "population (south, 2020, ages 20-24)" in finding.message


def test_one_divergence_is_an_error():
    diagnostics, (finding,) = assess([measure()], 4, {"diverging": np.eye(1, 2000)[0]})
    assert not finding.passed
    assert "target_accept" in finding.message
    assert diagnostics["divergences"] == 1


def test_another_measure_that_mixes_badly_is_a_warning():
    mortality = measure("mortality", seed=1)
    mortality.draws[:500] += 2
    _, (verdict, warning) = assess([measure(), mortality], 4, {})
    assert verdict.passed
    assert (warning.severity, warning.passed) == ("warning", False)
    assert "mortality" in warning.message


@pytest.mark.parametrize("value", [np.nan, 1.0])
def test_draws_that_are_not_numbers_or_never_move_do_not_pass(value):
    population = measure()
    population.draws[:] = value
    _, (finding,) = assess([population], 4, {})
    assert (finding.severity, finding.passed) == ("error", False)
