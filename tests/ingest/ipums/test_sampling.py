"""Simulated microdata against the simulated truth."""

import numpy as np
import polars as pl
import pytest
from ipums_files import read_extract, totals

from popstore.simulation import simulate_country

BY_COUNTY = {"area": "GEO2_XS2009", "origin": "XS2009A_MIGCOUNTY"}


def test_a_full_count_is_the_truth_in_each_censuss_own_geography(tmp_path):
    country = simulate_country(provinces=2, districts=3, counties=5, population=60_000)
    country.write_ipums(tmp_path / "full.xml", [1999, 2009], fraction=1, county_years=[2009], period_years=5)
    by_year = {2009: BY_COUNTY | {"period_years": 5}}
    read = read_extract(tmp_path / "full.xml", geography=country._geography, by_year=by_year, age_width=5, open_age=80)
    for year, level in ((1999, "district"), (2009, "county")):
        counts = read.counts.filter(year=year)["population"].to_numpy()
        # Each cell of origin, sex and single age was rounded to whole people.
        np.testing.assert_allclose(counts, country.population([year], level=level).ravel(), atol=12)
        for table, truth, by in (
            (read.migrants, country.migrants, ("area_id", "direction", "sex")),
            (read.flows, country.flows, ("origin_id", "destination_id")),
        ):
            expected = totals(truth(year, level=level, period_years=5), *by, value="migrants")
            assert totals(table.filter(year=year), *by, value="migrants") == pytest.approx(expected, abs=30)


@pytest.mark.slow
def test_reported_variances_are_those_of_repeated_samples(tmp_path):
    country = simulate_country(provinces=1, districts=4, counties=4, population=25_000)
    tables = {"single ages": [], "five-year ages": [], "migrants": [], "flows": []}
    for replicate in range(150):
        country.write_ipums(tmp_path / "x.xml", [2009], fraction=0.2, period_years=5, unknown=0.01, replicate=replicate)
        single, grouped = (read_extract(tmp_path / "x.xml", age_width=width, open_age=70) for width in (1, 5))
        for frames, frame in zip(
            tables.values(), (single.counts, grouped.counts, grouped.migrants, grouped.flows), strict=True
        ):
            frames.append(frame.rename({"population": "count", "migrants": "count"}, strict=False))

    for name, frames in tables.items():
        cells = pl.concat(frames).group_by(pl.exclude("count", "variance"))
        cells = cells.agg(real=pl.var("count"), reported=pl.mean("variance"), of_persons=4 * pl.mean("count"))
        real, reported, of_persons = cells.filter(pl.col("of_persons") > 40).drop(cells.columns[:-3]).sum().row(0)
        print(f"{name}: reported {reported / real:.3f}, without clustering {of_persons / real:.3f}")
        assert reported / real == pytest.approx(1, abs=0.05 if "ages" in name else 0.1), name
        assert of_persons / real < 0.9, name
