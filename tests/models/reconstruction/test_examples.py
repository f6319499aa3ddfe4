from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from reconstruction_inputs import EXAMPLES, example

import popstore
from popstore.models.reconstruction import fit

QUERIES = Path(__file__).parents[3] / "sql" / "examples"


@pytest.fixture(scope="module")
def fitted(mirror):
    fits = {}

    def get(name, method="nuts"):
        if (name, method) not in fits:
            fits[name, method] = fit(*example(mirror, name, method=method))
        return fits[name, method]

    return get


METHODS = ["laplace", pytest.param("nuts", marks=pytest.mark.slow)]


@pytest.mark.parametrize("method", METHODS)
def test_burkina_faso_has_the_authors_posterior(real_file, fitted, method):
    reference = pl.read_csv(real_file("reconstruction/derived/burkina_faso_posterior.csv")).drop_nulls("age")
    assert len(reference) == 548
    for (name,), cells in reference.sort("year", "age").group_by("measure"):
        draws = fitted("burkina_faso", method).measure(name).draws
        lower, median, upper = np.quantile(draws.reshape(len(draws), -1), [0.025, 0.5, 0.975], axis=0)
        assert ((cells["median"] - median).abs() / cells["sd"]).max() < 0.3
        assert (pl.Series(upper - lower) / (cells["upper_95"] - cells["lower_95"])).is_between(0.8, 1.25).all()


@pytest.mark.parametrize("method", METHODS)
def test_thailand_has_the_fertility_of_section_4_3_2(fitted, method):
    lower, median, upper = np.quantile(fitted("thailand", method).measure("tfr").draws, [0.025, 0.5, 0.975], axis=0)
    assert median.ravel() == pytest.approx([6.06, 5.91, 5.16, 4.01, 2.94, 2.29, 1.99, 1.79], abs=0.05)
    assert (upper - lower).mean() / 2 == pytest.approx(0.07, abs=0.01)


@pytest.mark.slow
def test_thailand_has_the_probabilities_of_table_4_1(fitted):
    """Within 0.04, and twice the Monte Carlo error of 2,000 draws. Without that allowance 1985-90 is 0.006 too far."""
    above = (fitted("thailand").measure("srb").draws > 1.06).mean(axis=0).ravel()
    assert above == pytest.approx([0.82, 0.71, 0.48, 0.45, 0.28, 0.26, 0.44, 0.54], abs=0.04 + 2 * 0.01)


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
    survival = example(mirror, "thailand")[0].series["thailand_inputs"].filter(measure="survival")
    survival.with_columns(pl.col("value") ** 2).drop("area_id").write_csv(tmp_path / "worse.csv")
    catalog["sources"]["worse"] = {"kind": "table", "path": "worse.csv", "simulated": True}
    catalog["runs"] = {"thailand": run, "doubled": run | {"initial_estimates": ["worse", "thailand_inputs"]}}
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
