"""The shortest catalog, for countries whose demography is as unlike Kenya's as WPP has."""

import polars as pl
import pytest

import popstore

CATALOG = """
country: {code}
sources:
  wpp: {{kind: wpp, revision: 2019}}
  censuses: {{kind: table, path: censuses.csv}}
runs:
  states: {{model: denominator, national: wpp, censuses: [censuses], until: 2030}}
"""
SHARES = {2000: {"North": 0.5, "South": 0.3, "Islands": 0.2}, 2010: {"North": 0.52, "South": 0.3, "Islands": 0.18}}


@pytest.mark.slow
@pytest.mark.parametrize(("code", "number"), [("JPN", 392), ("QAT", 634), ("TON", 776), ("SYR", 760), ("CHI", 830)])
def test_the_short_catalog_adds_up_to_wpp(code, number, mirror, tmp_path):
    rows, total = ["area,year,sex,age,population"], 0
    for sex, name in (("female", "popF.txt"), ("male", "popM.txt")):
        wpp = pl.read_csv(mirror / "wpp/wpp2019" / name, separator="\t", quote_char=None, infer_schema_length=None)
        for row in wpp.filter(country_code=number).iter_rows(named=True):
            total += 1000 * row["2020"]
            for year, shares in SHARES.items():
                rows += [f"{a},{year},{sex},{row['age']},{970 * s * row[str(year)]:.0f}" for a, s in shares.items()]
    (tmp_path / "censuses.csv").write_text("\n".join(rows) + "\n")
    (tmp_path / "catalog.yaml").write_text(CATALOG.format(code=code))
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb", mirror=mirror)
    people = popstore.open(tmp_path / "store.duckdb").denominators("states", group="total", level="area", year=2020)
    assert people["mean"].sum() == pytest.approx(total, rel=1e-5)
    # The rise from 50% to 52% may be all census error, or a trend that goes on in full.
    assert 0.50 < people.filter(area_id="North")["median"].item() / total < 0.545
