import json

import numpy as np
import pytest
import vl_convert
from report_pages import FORMULA, TAGGED, census_points

import popstore
from popstore.report import figures


def rows(chart):
    return chart.data["values"]


def shapes(chart):
    return chart.transform[0]["from"]["data"]["values"]


def counted(store, area, group):
    return {
        point["census"]: point["counted"]
        for point in census_points(store.charts("small", area=area, group=group)["trend"])
    }


@pytest.mark.parametrize(
    ("area", "group", "expected"),
    [
        ("Hill", "total", {2019: 8040}),  # Counted with Lake in 2009.
        ("Hill", "wra", {2019: 1010}),  # A quarter of the 40 women of unknown age.
        ("North", "male", {2009: 10_000, 2019: 12_000}),
        ("Fiji", "under_15", {2009: 4 * 8400, 2019: 4 * 10_000 + 20}),
        ("Fiji", "under_1", {}),  # No census has it.
    ],
)
def test_census_points_count_the_same_people_on_the_same_ground(_small, area, group, expected):
    assert counted(_small.store, area, group) == expected


def test_a_census_is_compared_with_the_estimate_on_its_own_day(_small):
    charts = _small.store.charts("small", area="Lake")
    (point,) = census_points(charts["trend"])
    assert (point["year"], point["date"]) == (2019.25, "1 October 2019")
    # The stand-in grows 2% a year, and the census is three months after 1 July.
    mean = _small.store.denominators("small", area="Lake", group="total", year=2019)["mean"].item()
    gaps = [row["gap"] for row in rows(charts["census_fit"])]
    assert gaps == pytest.approx([16_000 / (mean * 1.02**0.25) - 1] * 8, abs=0.0005)


def test_each_census_is_set_against_the_finest_areas_that_it_counts(_small):
    # The run's years begin in 2019, so 2009 has nothing to be set against.
    dots = rows(_small.store.charts("small", group="total")["area_fit"])
    assert [(dot["name"], dot["counted"]) for dot in sorted(dots, key=lambda dot: dot["counted"])] == [
        ("Hill", 8040),
        ("Lake", 16_000),
        (TAGGED, 24_000),
        (FORMULA, 32_000),
    ]
    median = _small.store.denominators("small", area="Lake", group="total", year=2019)["median"].item()
    (lake,) = (dot for dot in dots if dot["name"] == "Lake")
    assert lake["gap"] == pytest.approx(16_000 / (median * 1.02**0.25) - 1, abs=0.0005)


def test_growth_in_a_tiny_area_is_not_made_by_rounding(small):
    small.edit(runs={"small": {"scale": 0.001}}).build()
    assert {row["growth"] for row in rows(small.store.charts("small", year=2020)["growth_map"])} == {0.02}


def test_a_larger_areas_pyramid_has_the_interval_of_its_summed_draws(_small):
    draws = _small.query(
        "SELECT sum(value) FROM draws WHERE measure = 'population' AND area_id IN ('A', 'B') AND year = 2020 "
        "AND sex = 'male' AND age_start = 15 GROUP BY draw"
    )
    pyramid = rows(_small.store.charts("small", area="North", year=2020)["pyramid"])
    (bar,) = (row for row in pyramid if (row["sex"], row["ages"]) == ("Male", "15-49"))
    assert [bar["lower"], bar["median"], bar["upper"]] == pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), abs=0.6)


def test_a_pruned_version_keeps_its_charts_and_says_that_it_is_old(small):
    small.edit(runs={"small": {"scale": 1.01}}).build()
    small.store.prune()
    pyramid = small.store.charts("small~1", year=2019)["pyramid"]
    assert sum(row["median"] for row in rows(pyramid)) == pytest.approx(80_000, rel=0.01)
    assert {row["lower"] for row in rows(pyramid)} == {None}
    assert "SUPERSEDED VERSION" in pyramid.title["subtitle"]


def test_a_map_stays_in_one_piece_across_the_180th_meridian(_small):
    drawn = shapes(_small.store.charts("small")["map"])
    wests = {shape["name"]: min(x for x, _ in shape["geometry"]["coordinates"][0][0]) for shape in drawn}
    assert wests == {"Hill": 0, "Lake": 250, TAGGED: 500, FORMULA: 750}


def test_without_a_geography_outlines_find_their_areas_by_name_and_parent(small):
    places = [("North", "Central"), ("North", "Évora"), ("South", "Central"), ("South", "Dune")]
    lines = [f"{area},{parent},2019,{sex},0+,{100 + i}" for i, (parent, area) in enumerate(places) for sex in "FM"]
    (small.folder / "2019.csv").write_text("\n".join(["area,parent,year,sex,age,population", *lines]), "utf-8")
    outlines = json.loads((small.folder / "outlines.geojson").read_text())
    for feature, (parent, area) in zip(outlines["features"], places, strict=True):
        feature["properties"] = {"name": area.replace("É", "E").upper(), "in": parent}
    (small.folder / "outlines.geojson").write_text(json.dumps(outlines))
    small.edit(
        geography=None,
        sources={"early": None, "outlines": {"columns": {"parent": "in"}}},
        runs={
            "small": {"censuses": ["late"]},
            "coarse": {"model": "stand_in", "censuses": ["late"], "level": "region"},
        },
    ).build()
    fine = ["Central (North)", "Central (South)", "Dune", "Évora"]
    for run, expected in (("small", fine), ("coarse", ["North", "South"])):
        assert sorted(shape["name"] for shape in shapes(small.store.charts(run)["map"])) == expected


def test_notebook_charts_are_valid_combine_and_draw_names_as_text(_small):
    charts = _small.store.charts("small", area="C", group="wra")
    assert list(charts) == ["trend", "map", "growth_map", "pyramid", "census_fit", "area_fit"]
    for chart in charts.values():
        chart.to_dict(validate=True)
    beside = charts["trend"] | _small.store.charts("small", group="wra")["trend"]
    drawing = vl_convert.vegalite_to_svg((beside & charts["map"]).to_dict())
    assert "Counted: 3,000" in drawing and "Counted: 10,010" in drawing
    assert "&lt;img src=x" in drawing and "Women aged 15-49" in drawing


def test_a_run_too_large_for_a_page_keeps_the_year_asked_for(_small, monkeypatch, tmp_path):
    monkeypatch.setattr(figures, "_MOST_DENOMINATORS", 1)
    assert figures.years_that_fit(range(2000, 2031), 4, 2026) == [2000, 2015, 2026, 2030]
    assert "it holds only 2019 and 2021" in _small.store.report("small", tmp_path / "a.html").read_text("utf-8")
    assert [row["year"] for row in rows(_small.store.charts("small", year=2020)["trend"])] == [2019, 2020, 2021]


def test_an_unknown_choice_is_refused_with_the_nearest(_small):
    for choice, said in (({"area": "Hil"}, '"Hill"'), ({"group": "wrx"}, '"wra"'), ({"year": 2030}, "2019 to 2021")):
        with pytest.raises(popstore.PopstoreError, match=said):
            _small.store.charts("small", **choice)
