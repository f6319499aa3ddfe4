import json
import re
from pathlib import Path

import polars as pl
import project as stand_in
import pytest
import yaml
from report_pages import FORMULA, TAGGED, census_points

import popstore

ROOT = Path(__file__).parents[3]


def stored(store, run, **choice):
    return round(store.denominators(run, **choice)["median"].item())


def test_names_stay_text_on_the_page_and_in_its_downloads(_small, visit):
    report = visit(_small.store, "small", area="C", group="wra", year=2020)
    assert report.text("#answer-words") == f"women aged 15-49 in {TAGGED} on 1 July 2020"
    assert f"Bureau `{TAGGED}` {FORMULA}" in report.text("#sources")
    report.page.locator("#chart-map .role-mark path").nth(2).hover(force=True)
    assert TAGGED in report.text("#vg-tooltip-element")
    assert report.page.locator("img").count() == 0

    table = {row["area_id"]: row for row in report.download("#download")}
    assert {key: row["area_name"] for key, row in table.items()} == {
        "A": "Hill",
        "B": "Lake",
        "C": TAGGED,
        "D": f"'{FORMULA}",
    }
    columns = ("population_group", "area_id", "year", "median", "lower_90", "upper_90")
    in_store = _small.query(
        "SELECT population_group, area_id, year, round(median)::INT, round(lower_90)::INT, round(upper_90)::INT "
        "FROM denominators"
    )
    downloaded = [tuple(row[column] for column in columns) for row in report.download("#download-all")]
    assert sorted(downloaded) == sorted(tuple(map(str, row)) for row in in_store)


def test_an_area_is_found_on_the_map_in_the_table_or_by_its_address(_small, visit):
    report = visit(_small.store, "small", width=360, year=2019)
    report.page.locator("#chart-map .role-mark path").first.click()
    assert "in Hill" in report.text("#answer-words")
    assert report.text("#absences") == "The 2009 census has a count only for Hill + Lake, so it has no point here."

    report.page.fill("#search", "LAK")
    report.page.locator("#areas button").click()
    report.page.reload()
    report.wait()
    assert report.answer == stored(_small.store, "small", area="Lake", group="total", year=2019)
    assert not report.overflows()


def test_a_tiny_count_keeps_its_interval_and_a_region_has_its_districts_warnings(small, visit):
    small.rewrite("2019.csv", lambda rows: [row | {"population": 9000} if row["area"] == "C" else row for row in rows])
    small.edit(runs={"small": {"level": "region", "scale": 0.00004}}).build()
    report = visit(small.store, "small", area="South", group="under_5", year=2020)
    assert report.text("#answer-range") == (
        "Probably between 1 and 1 (90% interval). Projected 1 year past its census of 2019."
    )
    assert f"{TAGGED} grew 246%" in report.text("#area-warnings")
    report.pick(area="North")
    assert TAGGED not in report.text("#area-warnings")


def test_the_demo(tmp_path, visit):
    store = popstore.demo(tmp_path / "demo")
    assert "<title>SIMULATED" in (tmp_path / "demo" / "report.html").read_text("utf-8")
    scores = store.validate("simulated")
    report = visit(store, "simulated", year=2026)
    assert list(report.drawings()) == [
        *("trend", "map", "pyramid", "growth_map", "births", "deaths", "net_migrants"),
        *("census_fit", "area_fit", "nation", "coverage", "pit", "error_by_age"),
    ]
    assert report.cut_labels() == []
    assert report.text(".banner").startswith("Simulated data.")
    assert report.text("#answer-range").startswith("Probably between")
    assert "scaled to the United Nations' national figures (Simulated WPP 2019)" in report.text("#level-note")
    assert report.changed_by(area="Indigo City") >= {"trend", "map", "pyramid", "deaths", "net_migrants"}
    assert report.changed_by(group="Children under 5") == {"trend", "map", "growth_map", "area_fit", "nation"}
    assert report.answer == stored(store, "simulated", area="Indigo City", group="under_5", year=2026)
    assert {row["is_simulated"] for row in report.download("#download")} == {"true"}

    headline = scores.filter(pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), target="share")
    error = headline.filter(method="denominator", metric="mean_abs_error_pct")["value"].item()
    assert f"missed its counts by {error:.1f}%" in report.text("#validation")
    assert "Hamilton-Perry" in report.text("#scores")
    children = scores.filter(pl.col("level").is_null(), target="persons", age_end=5, metric="mean_abs_error_persons")
    missed = f"{children['value'].item():,.0f}"
    assert f"Children under five: an area's figure was off by {missed} people" in report.text("#group-verdicts")
    assert missed in report.text("#group-scores")
    # Nine counties, two sexes and 17 ages: neither larger areas nor totals.
    assert f"of {9 * 2 * 17} held-out counts" in report.text("#chart-pit")


def test_an_outline_far_too_small_for_its_people_is_named(small, visit):
    outlines = json.loads((small.folder / "outlines.geojson").read_text())
    sliver = [[179.0, 0.0], [179.0001, 0.0], [179.0001, 0.0001], [179.0, 0.0001], [179.0, 0.0]]
    outlines["features"][0]["geometry"] = {"type": "Polygon", "coordinates": [sliver]}
    (small.folder / "outlines.geojson").write_text(json.dumps(outlines))
    small.build()
    assert "The outline given for Hill is far too small" in visit(small.store, "small").text("#chart-map")


@pytest.mark.slow
def test_kenya(tmp_path, mirror, visit):
    catalog = yaml.safe_load((ROOT / "catalog.yaml").read_text("utf-8"))
    catalog["runs"] = {"kenya": catalog["runs"]["kenya"] | {"draws": 100}}
    project = stand_in.Project(tmp_path).edit(**catalog)
    project.build("kenya", mirror=mirror)
    report = visit(project.store, "kenya", year=2026)
    assert (tmp_path / "kenya.html").stat().st_size < 10_000_000
    assert len(report.drawings()["map"]) == 47
    assert "far too small" not in report.text("#chart-map")
    assert re.search(r"2019 census counted [5-9]\.\d% fewer people.*WPP 2024", report.text("#level-note"))

    assert report.changed_by(area="Isiolo") >= {"trend", "map", "pyramid", "census_fit", "births"}
    assert report.answer == stored(project.store, "kenya", area="Isiolo", group="total", year=2026)
    assert "Isiolo grew 87%" in report.text("#area-warnings")
    assert report.text("#answer-words") == "people in Isiolo on 1 July 2026"
    assert report.changed_by(year=2012) >= {"map", "pyramid"}
    report.pick(area="Meru")
    assert "Meru + Tharaka-Nithi" in report.text("#absences")
    # The published totals, less the 1,524 intersex people of 2019.
    points = census_points(project.store.charts("kenya")["trend"])
    assert [point["counted"] for point in points] == [38_610_097, 47_564_296 - 1524]

    report.page.set_viewport_size({"width": 360, "height": 740})
    report.wait()
    assert not report.overflows()


@pytest.mark.slow
def test_burkina_faso(tmp_path, mirror, visit):
    popstore.build(catalog=ROOT / "examples/burkina_faso.yaml", store=tmp_path / "store.duckdb", mirror=mirror)
    report = visit(popstore.open(tmp_path / "store.duckdb"), "burkina_faso")
    for chart in ("tfr", "e0", "u5mr", "net_migrants"):
        # The posterior's band, and the prior's two bounds.
        assert report.page.locator(f"#chart-{chart} .mark-area path").count() == 1
        assert report.page.locator(f"#chart-{chart} .mark-line path[stroke-dasharray]").count() == 2
        assert "Prior" in report.page.locator(f"#chart-{chart} svg").text_content()
    assert "independent searches agree" in report.text("#convergence")
    assert report.changed_by(group="Women aged 15-49") == {"trend"}
    assert report.changed_by(year=1975) == {"pyramid", "migration", "fertility", "mortality"}
