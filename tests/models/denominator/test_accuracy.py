"""Real censuses held out, and simulated truth, at full size."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from real_kenya import kenya_inputs
from simulated_inputs import inputs_from

import popstore
from popstore.models import denominator
from popstore.models.denominator.fitting import estimate
from popstore.models.denominator.learned import shipped
from popstore.models.validation import hold_out
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

EXAMPLES = Path(__file__).parents[3] / "examples"
METHODS = ("constant_share", "cohort_share", "repeat_growth", "hamilton_perry")
# The simple methods' errors, from a separate script that read the raw files.
REFERENCE = {
    ("kenya", 2019): (43, 13.93, 14.63),
    ("mexico", 2010): (32, 6.76, 5.67, 7.26, 4.86),
    ("mexico", 2020): (32, 6.38, 4.52, 6.12, 3.56),
    ("indonesia_harmonised", 2010): (26, 13.32, 10.38, 18.68, 14.31),
    ("indonesia_harmonised", 2020): (26, 10.27, 6.80, 17.03, 13.61),
}


def headline(scores):
    pooled = scores.filter(pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), target="share")
    return {(method, metric): value for method, metric, value in pooled.select("method", "metric", "value").rows()}


@pytest.fixture(scope="module")
def stores(mirror, tmp_path_factory):
    paths = {}
    for example, run, first_year in (("mexico", "mexico", 1990), ("indonesia", "indonesia_harmonised", 1971)):
        folder = tmp_path_factory.mktemp(example)
        catalog = yaml.safe_load((EXAMPLES / f"{example}.yaml").read_text(encoding="utf-8"))
        catalog["runs"][run]["until"] = first_year  # Only the refits matter here.
        if "geography" in catalog:
            catalog["geography"] = str(EXAMPLES / catalog["geography"])
        (folder / "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
        popstore.build(run, catalog=folder / "catalog.yaml", store=folder / "store.duckdb", mirror=mirror)
        paths[run] = folder / "store.duckdb"
    return paths


@pytest.fixture(scope="module")
def held_out(mirror, stores):
    scores = {
        ("kenya", 2019): hold_out(denominator, kenya_inputs(mirror), denominator.Settings(model="denominator")).scores
    }
    for run, path in stores.items():
        with popstore.open(path) as store:
            scores |= {(run, year): store.validate(run, year, mirror=mirror) for year in (2010, 2020)}
    return {census: headline(frame) for census, frame in scores.items()}


@pytest.mark.slow
@pytest.mark.parametrize("census", REFERENCE, ids=str)
def test_the_simple_methods_match_the_reference(held_out, census):
    areas, *errors = REFERENCE[census]
    scores = held_out[census]
    assert scores["denominator", "cells"] == areas * 34
    found = [scores[method, "mean_abs_error_pct"] for method in METHODS if (method, "cells") in scores]
    assert found == pytest.approx(errors, abs=0.006)


@pytest.mark.slow
def test_the_model_beats_the_best_simple_method(held_out):
    """But for Indonesia's census of 2020, where cohort shares do a little better."""
    ratios = {census: scores["denominator", "error_over_best_simple"] for census, scores in held_out.items()}
    assert np.exp(np.log(list(ratios.values())).mean()) <= 0.82
    assert ratios.pop(("indonesia_harmonised", 2020)) <= 1.1
    assert max(ratios.values()) <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "year", "most"),
    [("mexico", 2010, 1), ("indonesia_harmonised", 2010, 1), ("indonesia_harmonised", 2020, 1.1)],
)
def test_one_census_alone_rivals_the_best_simple_method(stores, run, year, most):
    with snapshot(stores[run]) as reader:
        model, settings, inputs = restored(reader, reader.run(run))
    two = tuple(census for census in inputs.censuses if census.year in (year - 10, year))
    scores = hold_out(model, replace(inputs, censuses=two, migrants=inputs.migrants.clear()), settings).scores
    assert headline(scores)["denominator", "error_over_best_simple"] < most


@pytest.mark.slow
def test_intervals_cover_held_out_censuses(held_out):
    covered, cells = ([s["denominator", metric] for s in held_out.values()] for metric in ("coverage_90", "cells"))
    assert min(covered) >= 0.8
    assert 0.85 <= np.average(covered, weights=cells) <= 0.95


@pytest.mark.slow
def test_countries_that_are_left_out_of_what_is_learned_are_forecast_well(real_file, monkeypatch):
    """The panels of under a hundred areas. The first release scored 0.96 on them, and held 73% in the worst."""
    monkeypatch.setenv("POPSTORE_MIRROR", str(real_file("panels").parent))
    monkeypatch.syspath_prepend(EXAMPLES.parent / "benchmarks")
    benchmark = importlib.import_module("denominator_panels")
    small = [trial for trial in benchmark.PANELS if len(trial.census(trial.year).areas) < 100]
    scores = pl.DataFrame([benchmark.scores(trial, draws=200) for trial in small])
    assert len(scores) == 11
    assert np.exp(scores["cells"].log().mean()) < 0.88 and scores["cells"].max() < 1.1
    assert np.exp(scores["totals"].log().mean()) < 0.92
    assert scores["held"].min() >= 80


def simulated_coverage(seed, ageing):
    """For cells and for areas' totals: at the censuses, between them and ahead.

    The simulator has none of the surprises that real countries show after a census, so the model's are left out.
    """
    country = popstore.simulate_country(seed=seed, counties=80, first_year=1990, last_year=2020, ageing=ageing)
    censuses = [country.census(year, coverage_sd=0.02, noise=0.015, heaping=0.1) for year in (1990, 2000, 2010)]
    settings = denominator.Settings(model="denominator", until=2020, draws=200, national_uncertainty=False)
    calm = replace(shipped(), spread=shipped().spread | {"everyone": 0, "young_adults": 0, "any_age": 0})
    draws = estimate(inputs_from(country, *censuses), settings, learned=calm).measure("population").draws
    for years in ([1990, 2000, 2010], [1992, 1995, 2003, 2005], [2015, 2020]):
        truth, chosen = country.population(years), draws[:, :, np.array(years) - 1990]
        for axes in ((), (-2, -1)):
            lower, upper = np.quantile(chosen.sum(axis=axes), [0.05, 0.95], axis=0)
            yield ((lower < truth.sum(axis=axes)) & (truth.sum(axis=axes) < upper)).mean()


@pytest.mark.slow
@pytest.mark.parametrize("ageing", [False, True])
def test_intervals_cover_the_simulated_truth(ageing):
    # A country's areas share its learned variances, so coverage in one country can be ten points from the mean.
    coverage = np.mean([list(simulated_coverage(seed, ageing)) for seed in (21, 22, 23)], axis=0)
    assert coverage.min() > 0.82
    assert coverage.max() < 0.97


@pytest.mark.slow
def test_kenyas_sub_counties_seen_in_one_census_add_up_to_their_counties(mirror, tmp_path):
    catalog = {
        "country": "KEN",
        "geography": "kenya",
        "sources": {
            "wpp": {"kind": "wpp", "revision": 2024},
            "old": {"kind": "knbs", "census": 2009},
            "new": {"kind": "knbs", "census": 2019, "level": "sub_county"},
        },
        "runs": {"fine": {"model": "denominator", "national": "wpp", "censuses": ["old", "new"]}},
    }
    catalog["runs"]["fine"] |= {"anchor": "census", "until": 2020, "draws": 50}
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb", mirror=mirror)
    with popstore.open(tmp_path / "store.duckdb") as store:
        counted = store.sql(
            "SELECT area_id, sum(population) AS counted FROM census_counts WHERE year = 2019 GROUP BY 1"
        )
        both = store.denominators(group="total", level="sub_county", year=2019).join(counted, on="area_id")
        nairobi = store.denominators(group="total", level="county", area="Nairobi", year=2019)
    assert len(both) == len(counted) > 340
    assert (both["median"] / both["counted"] - 1).abs().median() < 0.02
    assert nairobi["median"].item() == pytest.approx(4_397_073, rel=0.02)
