"""The queries in sql/examples, against a simulated truth and the stored measures."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from single_year_truth import AGES

import popstore

QUERIES = Path(__file__).parents[3] / "sql" / "examples"


def test_age_shares_cohorts_and_mortality_at_every_age(tmp_path):
    land = popstore.simulate_country(provinces=1, districts=2, counties=3)
    land.write_geography(tmp_path / "areas.csv")
    land.write_wpp(tmp_path / "wpp")
    land.write_census(tmp_path / "census.csv", [land.census(year, age_width=1) for year in (2009, 2019)])
    sources = {"wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"}, "c": {"kind": "table", "path": "census.csv"}}
    run = {"model": "single_year", "national": "wpp", "censuses": ["c"], "method": "laplace", "draws": 160}
    catalog = {"country": land._geography.country, "geography": "areas.csv", "sources": sources, "runs": {"own": run}}
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb")
    with popstore.open(tmp_path / "store.duckdb") as store:
        shares, cohorts, mortality = (
            store.sql((QUERIES / f"single_year_{name}.sql").read_text(encoding="utf-8"))
            for name in ("age_shares", "cohorts", "mortality")
        )
        stored = store.sql("FROM estimates WHERE measure = 'mortality_probability'").rename({"age_start": "age"})

    district = land.population([2019], level="district", sexes=["female"], ages=AGES)[0].ravel()
    found = shares.filter(area_id=land.areas("district")["area_id"][0], year=2019)["share"]
    np.testing.assert_allclose(found, district / district.sum(), rtol=0.05)

    county = land.population(range(2009, 2020), sexes=["female"], ages=AGES)[0, :, 0]
    born_in_1984 = cohorts.filter(area_id=land.areas()["area_id"][0], cohort=1984)["median"]
    np.testing.assert_allclose(born_in_1984, county.diagonal(10), rtol=0.05)

    both = mortality.join(stored, on=["area_id", "year", "age"])
    assert (mortality["age"].n_unique(), len(both)) == (34, len(stored))
    assert both.select((pl.col("probability") / pl.col("median")).mean()).item() == pytest.approx(1, abs=0.03)
