"""The example queries for the 2021 paper's figures, against the same sums made from the draws."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from subnational_inputs import small_country

import popstore

QUERIES = Path(__file__).parents[3] / "sql" / "examples"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder, country = tmp_path_factory.mktemp("queries"), small_country()
    country.write_geography(folder / "areas.csv")
    country.write_wpp(folder / "wpp")
    sources = {"wpp": {"kind": "wpp", "revision": 2019, "path": "wpp", "simulated": True}}
    for name, table in {"census": country.census, "migrants": country.migrants}.items():
        pl.concat([table(1999), table(2009)]).drop("variance").write_csv(folder / f"{name}.csv")
        sources[name] = {"kind": "table", "path": f"{name}.csv", "simulated": True}
    run = {"model": "subnational", "national": "wpp", "censuses": ["census", "migrants"], "method": "laplace"}
    catalog = {"country": "XSM", "geography": "areas.csv", "sources": sources, "runs": {"women": run | {"draws": 80}}}
    (folder / "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
    popstore.build(catalog=folder / "catalog.yaml", store=folder / "store.duckdb")
    with popstore.open(folder / "store.duckdb") as opened:
        yield opened


def answer(store, name):
    return store.sql((QUERIES / f"subnational_{name}.sql").read_text(encoding="utf-8"))


def drawn(store, measure):
    """[area, step, age, draw]"""
    rows = store.sql(f"FROM draws WHERE measure = '{measure}' ORDER BY area_id, year, age_start, draw")
    return rows["value"].to_numpy().reshape([rows[key].n_unique() for key in ("area_id", "year", "age_start", "draw")])


def test_migrants_are_summed_within_each_draw(store):
    arrivals = drawn(store, "in_migrants")
    over_time, by_age = (answer(store, f"migrants_{q}").filter(measure="in_migrants") for q in ("over_time", "by_age"))
    np.testing.assert_allclose(over_time["upper_90"], np.quantile(arrivals.sum(axis=2), 0.95, axis=-1).ravel())
    shares = arrivals.sum(axis=1) / arrivals.sum(axis=(1, 2))[:, None]
    np.testing.assert_allclose(by_age["median"], np.median(shares, axis=-1).ravel())


def test_counted_migrants_have_the_simulated_ages(store):
    area = small_country()._geography.leaves[0]
    counted = small_country().migrants(2009).filter(area_id=area, direction="out", sex="female").sort("age_start")
    true = counted.filter(pl.col("age_start").is_between(15, 49))["migrants"].to_numpy().reshape(7, -1).sum(axis=1)
    shares = answer(store, "counted_migrants_by_age").filter(area_id=area, direction="out", year=2009)["share"]
    np.testing.assert_allclose(shares, true / true.sum())


def test_mortality_deviations_are_areas_coefficients_less_the_nations(store):
    own, national = (drawn(store, f"{whose}mortality_coefficient_2") for whose in ("", "national_"))
    rows = answer(store, "mortality_deviations").filter(measure="mortality_coefficient_2")
    np.testing.assert_allclose(rows["lower_90"], np.quantile(own - national, 0.05, axis=-1).ravel(), atol=1e-3)
