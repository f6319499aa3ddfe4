from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from reconstruction_inputs import EXAMPLES, example

import popstore
from popstore.models.reconstruction import fit
from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.laplace import laplace_draws

QUERIES = Path(__file__).parents[3] / "sql" / "examples"


@pytest.fixture(scope="module")
def fitted(mirror):
    fits = {}

    def get(name, method="nuts"):
        if (name, method) not in fits:
            fits[name, method] = fit(*example(mirror, name, method=method))
        return fits[name, method]

    return get


INDICATORS = ("tfr", "e0", "survival")
METHODS = ["laplace", pytest.param("nuts", marks=pytest.mark.slow)]


@pytest.mark.parametrize("method", METHODS)
def test_burkina_faso_has_the_authors_posterior(real_file, fitted, method):
    reference = pl.read_csv(real_file("reconstruction/derived/burkina_faso_posterior.csv")).drop_nulls("age")
    assert len(reference) == 548
    for (name,), cells in reference.sort("year", "age").group_by("measure"):
        draws = fitted("burkina_faso", method).measure(name).draws
        lower, median, upper = np.quantile(draws.reshape(len(draws), -1), [0.025, 0.5, 0.975], axis=0)
        assert ((cells["median"] - median).abs() / cells["sd"]).max() < 0.3
        widths = pl.Series(upper - lower) / (cells["upper_95"] - cells["lower_95"])
        assert widths.is_between(0.8, 1.25).all()
        assert widths.mean() == pytest.approx(1, abs=0.06)


def half_width(draws):
    return np.diff(np.quantile(draws, [0.025, 0.975], axis=0), axis=0).mean() / 2


@pytest.mark.parametrize("method", METHODS)
def test_burkina_faso_has_the_figures_of_section_2_5_2(fitted, method):
    tfr, e0, survival = (fitted("burkina_faso", method).measure(name).draws[:, 0, :, 0] for name in INDICATORS)
    assert np.median(tfr, axis=0).ravel()[[0, 1, 2, 3, 8]] == pytest.approx([7.1, 7.4, 7.4, 7.4, 6.4], abs=0.15)
    assert np.median(e0, axis=0).ravel()[[0, 8]] == pytest.approx([35, 52], abs=0.6)
    assert 1 - np.median(survival, axis=0)[[0, 8], 0] == pytest.approx([0.25, 0.12], abs=0.007)


@pytest.mark.parametrize("method", METHODS)
def test_thailand_has_the_half_widths_of_section_4_3_2(fitted, method):
    published = {"tfr": 0.07, "e0": 1.7, "e0_sex_gap": 2.5, "u5mr_sex_ratio": 0.5, "net_migrants": 5 * 82_199}
    for name, expected in published.items():
        assert half_width(fitted("thailand", method).measure(name).draws) == pytest.approx(expected, rel=0.1), name


@pytest.mark.parametrize("method", METHODS)
def test_thailand_has_the_populations_of_tables_4_8_and_4_9(fitted, method):
    """Within 1%, since the tables seem to take 105 boys per 100 girls in place of the posterior's ratio."""
    women = [13.6, 15.8, 18.5, 21.2, 23.8, 26.4, 28.9, 30.6, 32.3]
    men = [13.7, 16.0, 18.5, 21.2, 23.7, 26.0, 28.3, 29.9, 31.1]
    millions = fitted("thailand", method).measure("population").draws[:, 0].sum(axis=-1) / 1e6
    assert np.median(millions, axis=0) == pytest.approx(np.transpose([women, men]), rel=0.01)


@pytest.mark.slow
def test_thailand_has_the_probabilities_of_table_4_1(fitted, mirror):
    """Seven periods are within 0.04. That from 1985 is 0.05 off, and no sampler of this posterior would mend that.

    The table is one run of the author's Metropolis sampler, whose figures vary from run to run with a standard
    deviation near 0.03: see `benchmarks/reconstruction_paper.py --metropolis`. So 1985 is allowed two of those.
    """
    table = np.array([0.82, 0.71, 0.48, 0.45, 0.28, 0.26, 0.44, 0.54])
    problem = build_problem(*example(mirror, "thailand"))
    errors = laplace_draws(problem, 20_000, np.random.default_rng(1))[0]
    above = (problem.components(errors).srb > 1.06).mean(axis=0)
    assert np.delete(above, 5) == pytest.approx(np.delete(table, 5), abs=0.04)
    assert above[5] == pytest.approx(table[5], abs=2 * 0.03)
    # NUTS has 2,000 draws, and so a Monte Carlo error of 0.011.
    assert (fitted("thailand").measure("srb").draws > 1.06).mean(axis=0).ravel() == pytest.approx(above, abs=0.035)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["burkina_faso", "thailand"])
def test_the_examples_converge_and_laplace_is_close(fitted, name):
    diagnostics = fitted(name).diagnostics
    assert max(diagnostics["max_rhat"], diagnostics["max_rhat_other"]) <= 1.01
    assert min(diagnostics["min_ess_bulk"], diagnostics["min_ess_bulk_other"]) >= 400
    assert diagnostics["divergences"] == 0
    exact, near = (fitted(name, method).measure("population").draws for method in ("nuts", "laplace"))
    apart = np.abs(np.median(near, axis=0) - np.median(exact, axis=0)) / exact.std(axis=0)
    assert ((apart <= 0.25) & (np.abs(near.std(axis=0) / exact.std(axis=0) - 1) <= 0.15)).mean() >= 0.95


def test_the_example_queries_answer_from_a_built_store(mirror, fitted, tmp_path):
    catalog = yaml.safe_load((EXAMPLES / "thailand.yaml").read_text())
    run = catalog["runs"]["thailand"] | {"method": "laplace"}
    catalog["runs"] = {"thailand": run, "doubled": run | {"multiply": {"mortality": 2}}}
    catalog["runs"]["projected"] = run | {"until": 2020}
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump(catalog))
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb", mirror=mirror)

    def answer(query):
        return popstore.open(tmp_path / "store.duckdb").sql((QUERIES / f"reconstruction_{query}.sql").read_text())

    srb = fitted("thailand", "laplace").measure("srb").draws.squeeze()
    above, rose = (answer(query).filter(run="thailand") for query in ("srb_above", "srb_rose"))
    assert above["probability"].to_list() == pytest.approx((srb > 1.06).mean(axis=0), abs=0.01)
    assert rose["probability_of_rise"].item() == pytest.approx((srb[:, -1] > srb[:, 0]).mean(), abs=0.01)
    assert answer("srb_rose").filter(run="projected").drop("run").equals(rose.drop("run"))
    compared = answer("compare_initial_estimates").filter(pl.col("run") != "projected", measure="survival")
    assert compared["run"].to_list() == ["thailand", "doubled"]
    tfr = answer("prior_and_posterior").filter(run="thailand", measure="tfr")
    assert len(tfr) == 8
    assert (tfr["posterior_half_width"] < tfr["prior_half_width"]).all()

    def draws(name):
        return fitted("thailand", "laplace").measure(name).draws.squeeze()

    deaths = answer("compare_death_rates").filter(sex="female", year=1980)
    assert deaths["run"][-1] == "doubled"
    expected = half_width(np.log(draws("mortality")[:, 4, 0]))
    assert deaths.filter(run="thailand")["mean_half_width"].item() == pytest.approx(expected, rel=0.01)
    apart = answer("compare_quantiles").filter(other_run="thailand", measure="survival", quantile="median")
    assert apart["mean_percent"][0] > 1 > 100 * apart["mean_percent"][1]
    sexes = answer("sex_differences").filter(run="thailand")
    assert sexes["girls_die_more"].to_list() == pytest.approx((draws("u5mr_sex_ratio") < 1).mean(axis=0), abs=0.01)
    slopes = np.polyfit(np.arange(1960, 2000, 5), draws("e0_sex_gap").T, 1)[0]
    trend = answer("trends").filter(run="projected", measure="e0_sex_gap", statistic="slope").row(0)[3:]
    assert trend == pytest.approx([*np.quantile(slopes, [0.025, 0.975]), (slopes > 0).mean()], abs=0.001)
    errors = np.log(draws("initial_fertility") / np.median(draws("fertility"), axis=0))
    older, younger = errors[:, 1:].ravel(), errors[:, :-1].ravel()
    lagged = answer("error_correlations").filter(run="thailand", rate="fertility", across="age")["correlation"].item()
    assert lagged == pytest.approx(older @ younger / np.linalg.norm(older) / np.linalg.norm(younger), abs=0.001)
