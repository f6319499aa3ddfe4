"""From catalog to denominators: official figures, partial censuses, and the groups that count births."""

import base64
import gzip
import json
import re

import polars as pl
import pytest
import requests
from project import simulated_project

OFFICIAL = {2019: 2_800_000, 2020: 2_900_000, 2021: 3_050_000}
RUN = {"model": "denominator", "national": "wpp", "censuses": ["census_2019"], "until": 2021, "draws": 20}


@pytest.fixture(scope="module")
def anchored(country, tmp_path_factory):
    project = simulated_project(tmp_path_factory.mktemp("anchored"), country)
    rows = "".join(f"population,{year},{people}\n" for year, people in OFFICIAL.items())
    (project.folder / "official.csv").write_text(f"measure,year,value\n{rows}")
    project.edit(
        sources={"official": {"kind": "table", "path": "official.csv"}, "census_2009": None},
        runs={"early": None, "late": None, "r": RUN | {"anchor": "official"}},
    )
    project.build()
    return project


@pytest.fixture
def project(anchored, tmp_path):
    return anchored.copy(tmp_path / "project")


def totals(project, group="total"):
    return dict(project.store.denominators("r", group=group, level="national")["year", "mean"].rows())


def test_the_areas_add_up_to_the_official_totals(anchored):
    assert totals(anchored) == pytest.approx(OFFICIAL, abs=1)


def test_totals_without_a_measure_column_serve_as_well(project):
    (project.folder / "official.csv").write_text("year,population\n2019,2700000\n2021,2750000\n")
    project.build()
    assert totals(project)[2021] == pytest.approx(2_750_000, abs=1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"anchor": "census", "censuses": ["census_2019", "official"]}, "would not be used.*`anchor: official`"),
        ({"national": "official"}, "name that table under `anchor`"),
        ({"anchor": "offical"}, "official.*may also be `national` or `census`"),
    ],
)
def test_official_figures_under_the_wrong_key_are_refused_with_the_right_one(project, keys, message):
    result = project.edit(runs={"r": keys}).cli("build")
    assert result.exit_code
    assert re.search(message, result.stderr, re.DOTALL)


def test_official_figures_that_no_run_names_are_reported(project):
    project.edit(sources={"forgotten": {"kind": "table", "path": "official.csv"}})
    warnings = re.findall("warning: (.*): No run uses", project.cli("build").stderr)
    assert warnings == ["forgotten"]


def test_a_partial_census_is_not_scaled_to_the_nation_in_silence_and_the_advice_gives_its_counts(project, country):
    census = country.census(2019, undercount=0.03)
    country.write_census(project.folder / "census_2019.csv", census)
    project.edit(sources={"census_2019": {"partial": True}}, runs={"r": {"anchor": "national"}}).build()
    warned = "SELECT severity FROM checks WHERE check_name = 'partial_scaled'"
    assert project.query(warned) == [("warning",)]
    project.edit(runs={"r": {"anchor": "census"}}).build()
    assert project.query(warned) == []
    assert totals(project)[2019] == pytest.approx(census["population"].sum(), abs=1)


@pytest.mark.parametrize("group", ["births", "surviving_infants", "pregnancies"])
def test_a_group_of_births_works_wherever_under_5_does(anchored, tmp_path, group):
    store, expected = anchored.store, totals(anchored, group)[2020]
    assert 0.9 < expected / totals(anchored, "under_1")[2020] < 1.2
    where = "WHERE population_group = ? AND area_id = 'XSM' AND year = 2020"
    assert anchored.query(f"SELECT avg(value) FROM denominator_draws {where}", group) == [(pytest.approx(expected),)]

    (tmp_path / "events.csv").write_text("area,year,events\nXSM,2020,50000\n")
    assert store.rates("r", tmp_path / "events.csv", group=group, per=100)["median"].item() == pytest.approx(
        5e6 / expected, rel=0.01
    )

    store.export("r", tmp_path / "out.csv", group=group, level="national", year=2020)
    assert pl.read_csv(tmp_path / "out.csv")["mean"].item() == pytest.approx(expected, abs=1)
    (tmp_path / "ids.csv").write_text(f"kind,name,id\narea,XSM,Nation00001\ngroup,{group},Element0001\n")
    store.export("r", tmp_path / "out.json", format="dhis2-json", mapping=tmp_path / "ids.csv", year=2020)
    (value,) = json.loads((tmp_path / "out.json").read_text())["dataValues"]
    assert float(value["value"]) == pytest.approx(expected, abs=1)


@pytest.mark.slow
def test_births_are_served_and_reported(anchored, tmp_path):
    with anchored.start("serve", "--port", 0) as process:
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            (row,) = requests.get(f"{url}/denominators?run=r&group=births&level=national&year=2020").json()["data"]
        finally:
            process.kill()
    assert row["mean"] == pytest.approx(totals(anchored, "births")[2020])
    anchored.store.report("r", tmp_path / "r.html", group="births")
    packed = re.findall("H4sI[A-Za-z0-9+/=]+", (tmp_path / "r.html").read_text(encoding="utf-8"))
    page = "".join(gzip.decompress(base64.b64decode(text)).decode() for text in packed)
    assert "Surviving infants" in page
    assert "The estimates against" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "scaled to the official figures of" in page
