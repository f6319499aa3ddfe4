"""Real doses against a real census, by way of the catalog's short form."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from project import Project
from real_kenya import kenya_inputs

EXAMPLE = Path(__file__).parents[3] / "examples" / "kenya_health.yaml"


@pytest.mark.slow
def test_a_years_first_doses_put_kenyas_under_fives_within_eight_percent(mirror, tmp_path):
    given = yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))["sources"]
    run = {"model": "denominator", "national": "wpp", "censuses": ["census_2009"], "level": "district", "until": 2019}
    project = Project(tmp_path).edit(
        country="KEN",
        geography="kenya",
        sources={
            "wpp": {"kind": "wpp", "revision": 2017},
            "census_2009": given["census_2009"],
            "doses": given["doses"] | {"where": {"year": 2019}},
        },
        runs={"districts": run | {"proxies": {"doses": "surviving_infants"}}},
    )
    project.build(mirror=mirror)
    assert project.query("SELECT DISTINCT year(period_start) FROM proxy_counts") == [(2019,)]

    counted = {
        area: people[:, [age.stop <= 5 for age in census.ages]].sum()
        for census in kenya_inputs(mirror, "district").censuses
        if census.year == 2019
        for area, people in zip(census.areas, census.population, strict=True)
    }
    rows = project.store.denominators("districts", group="under_5", level="district", year=2019)
    ratios = rows.select(pl.col("median") / pl.col("area_id").replace_strict(counted)).to_series().to_numpy()
    assert len(ratios) == 35
    assert np.abs(ratios * sum(counted.values()) / rows["median"].sum() - 1).mean() < 0.08
