"""From microdata to the store, as a user gets there."""

import csv
import gzip
from pathlib import Path

import numpy as np
import pytest
import yaml
from ipums_files import write_extract
from ipums_service import KEY, Service
from loopback import serving

import popstore
from popstore.demography.ages import age_groups
from popstore.simulation import simulate_country

EXAMPLE = Path(__file__).parents[3] / "examples" / "kenya_ipums.yaml"
PAPER = Path(__file__).parents[3] / "benchmarks" / "kenya_1979_2009.yaml"

CATALOG = """
country: XSM
geography: areas.csv
sources:
  wpp: {kind: wpp, revision: 2019, path: wpp, simulated: true}
  ipums:
    kind: ipums
    path: extract.xml
    simulated: true
    age_width: 5
    by_year:
      2009: {area: GEO2_XS2009, origin: XS2009A_MIGCOUNTY, period_years: 1}
runs:
  women: {model: subnational, national: wpp, censuses: [ipums], until: 2009}
"""


def build_example(sources, mirror, real_file, tmp_path, monkeypatch):
    """Into kenya.duckdb, from a mock of IPUMS. The codes and labels are IPUMS's for Kenya. The records are made up."""
    with real_file("ken/derived/ipums_value_labels.csv").open() as file:
        labels = {int(row["code"]): row["label"] for row in csv.DictReader(file) if row["variable"] == "GEOLEV2"}
    districts = [code for code, label in labels.items() if label != "Waterbodies"]
    persons = [
        {"COUNTRY": 404, "YEAR": year, "SAMPLE": 404_000_001 + 100 * year, "PERNUM": 1, "SEX": sex}
        | {"GEO2_KE": district, "MIG2_1_KE": 404001001}
        for year in (1979, 1989, 1999, 2009)
        for district in districts
        for sex in (1, 2)
    ]
    codebook = write_extract(tmp_path, persons, {"GEO2_KE": labels, "MIG2_1_KE": labels}, without=["GEO1_XS"])
    (data := tmp_path / "extract.dat.gz").write_bytes(gzip.compress((tmp_path / "extract.dat").read_bytes()))
    service = Service(codebook, data, [*persons[0], "SERIAL", "PERWT", "AGE", "GEO1_KE"])
    example = yaml.safe_load(EXAMPLE.read_text(encoding="utf-8"))
    example |= {"sources": {name: example["sources"][name] for name in sources}, "runs": {}}
    (catalog := tmp_path / "catalog.yaml").write_text(yaml.safe_dump(example), encoding="utf-8")

    with serving(service) as service.url:
        monkeypatch.setenv("POPSTORE_IPUMS_API_URL", service.url)
        monkeypatch.setenv("IPUMS_API_KEY", KEY)
        popstore.build(catalog=catalog, store=tmp_path / "kenya.duckdb", mirror=mirror)
    return service


def test_the_kenya_example_orders_and_stores_its_samples(mirror, real_file, tmp_path, monkeypatch):
    service = build_example(["ipums"], mirror, real_file, tmp_path, monkeypatch)
    with popstore.open(tmp_path / "kenya.duckdb") as store:
        counted = store.sql("SELECT year, count(DISTINCT area_id), sum(population) FROM census_counts GROUP BY 1")
    assert sorted(counted.rows()) == [(year, 35, 700) for year in (1979, 1989, 1999)]
    assert list(service.orders[0]["definition"]["samples"]) == ["ke1979a", "ke1989a", "ke1999a", "ke2009a"]
    assert KEY.encode() not in (tmp_path / "kenya.duckdb").read_bytes()


@pytest.mark.slow
def test_the_kenya_example_has_the_shape_of_the_papers_own_inputs(mirror, real_file, tmp_path, monkeypatch):
    example, paper = (yaml.safe_load(path.read_text(encoding="utf-8")) for path in (EXAMPLE, PAPER))
    ours, theirs = example["runs"]["kenya_1979_2019"], paper.pop("runs")["paper"]
    assert all(ours[key] == theirs[key] for key in ("model", "national", "level"))
    assert all(example["sources"][name] == paper["sources"][name] for name in ("wpp", "totals_2009", "census_2019"))
    del paper["sources"]["wpp"], paper["sources"]["census_2019"]
    build_example(
        [name for name in ours["censuses"] if name != "census_2019"], mirror, real_file, tmp_path, monkeypatch
    )
    (tmp_path / "paper.yaml").write_text(yaml.safe_dump(paper), encoding="utf-8")
    popstore.build(catalog=tmp_path / "paper.yaml", store=tmp_path / "paper.duckdb", mirror=mirror)

    for query in (
        "SELECT DISTINCT date, area_id, sex FROM census_counts WHERE sex <> 'male'",
        "SELECT DISTINCT date, period_years, direction FROM census_migrants WHERE direction IN ('in', 'out')",
        # IPUMS has 2009's migrants by district, and the paper by county.
        "SELECT DISTINCT year, area_id FROM census_migrants WHERE year < 2009",
    ):
        made, given = (set(popstore.open(tmp_path / f"{name}.duckdb").sql(query).rows()) for name in ("kenya", "paper"))
        assert made == given != set()


@pytest.mark.slow
def test_the_subnational_model_recovers_the_truth_from_microdata(tmp_path):
    country = simulate_country(provinces=3, districts=9, counties=12, population=1_000_000)
    country.write_geography(tmp_path / "areas.csv")
    country.write_wpp(tmp_path / "wpp")
    country.write_ipums(tmp_path / "extract.xml", [1979, 1989, 1999, 2009], county_years=[2009], unknown=0.002)
    (tmp_path / "catalog.yaml").write_text(CATALOG)
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb")
    with popstore.open(tmp_path / "store.duckdb") as store:
        cells = store.sql("FROM estimates WHERE measure = 'population' ORDER BY area_id, year, age_start")

    truth = country.population(range(1979, 2010, 5), sexes=["female"], ages=age_groups(15, 50)).ravel()
    error = np.abs(cells["median"].to_numpy() / truth - 1)
    covered = np.mean((cells["lower_90"].to_numpy() <= truth) & (truth <= cells["upper_90"].to_numpy()))
    print(f"median error {np.median(error):.3f}, mean error {error.mean():.3f}, 90% intervals cover {covered:.3f}")
    assert np.median(error) < 0.05
    assert 0.85 <= covered <= 0.95
