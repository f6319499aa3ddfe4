"""Areas that change between censuses, from files to the store. The country is simulated, and so is its WPP."""

import datetime

import polars as pl
import pytest
from project import Project

import popstore
from popstore.demography.ages import AgeGroup
from popstore.errors import PopstoreError
from popstore.pipeline.census_roles import require_past

NAMES = ("North", "South", "East", "West", "Centre", "Coast", "Lake", "Hill")
PARTS = dict(zip(NAMES, (0.25, 0.2, 0.15, 0.14, 0.1, 0.08, 0.06, 0.02), strict=True))


@pytest.fixture(scope="module")
def land():
    return popstore.simulate_country(provinces=2, districts=3, counties=5, first_year=2009, population=2e6)


class Run:
    """Censuses of 2009 and 2019 that give areas these parts of the nation, and a default run on them."""

    def __init__(self, folder, land, earlier, later, partial=True, **keys):
        land.write_wpp(folder / "wpp")
        rows, self.nation = [], {}
        for year, parts in ((2009, earlier), (2019, later)):
            cells = land.census(year).group_by("sex", "age_start", "age_end").agg(pl.sum("population"))
            self.nation[year] = cells["population"].sum()
            for area, part in parts.items():
                for sex, start, end, people in cells.sort("sex", "age_start").iter_rows():
                    rows.append((area, year, sex, AgeGroup(start, end).label, round(part * people)))
        pl.DataFrame(rows, ["area", "year", "sex", "age", "population"], orient="row").write_csv(folder / "census.csv")
        sources = {
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            "census": {"kind": "table", "path": "census.csv", "partial": partial},
        }
        run = {"model": "denominator", "national": "wpp", "censuses": ["census"], "until": 2020, "draws": 40} | keys
        self.project = Project(folder).edit(country="XSM", sources=sources, runs={"r": run})
        self.project.build()

    def parts(self, year):
        query = "SELECT area_name, mean FROM denominators WHERE population_group = 'total' AND level != 'national'"
        query += " AND year = ?"
        return {area: people / self.nation[year] for area, people in self.project.query(query, year)}

    def findings(self, check):
        return self.project.query("SELECT severity, message FROM checks WHERE name = 'r' AND check_name = ?", check)


def without(name, **others):
    return {area: part for area, part in PARTS.items() if area != name} | others


@pytest.mark.parametrize("successors", [{"Upper": 0.25}, {"Upper": 0.15, "Lower": 0.1}], ids=["renamed", "split"])
def test_an_area_that_plainly_became_others_is_not_counted_twice(tmp_path, land, successors):
    run = Run(tmp_path, land, PARTS, without("North", **successors))
    for year in (2009, 2019):
        assert run.parts(year) == pytest.approx(without("North", **successors), rel=0.05 if year == 2009 else 0.015)
    ((severity, message),) = run.findings("boundary_change")
    assert severity == "warning" and "has North" in message and "1.25 times the nation" in message


@pytest.mark.parametrize("is_new", [True, False], ids=["carved out", "absorbed"])
def test_an_area_that_was_plainly_part_of_another_is_counted_within_it(tmp_path, land, is_new):
    divided = PARTS | {"North": 0.157, "New": 0.093}
    run = Run(tmp_path, land, *((PARTS, divided) if is_new else (divided, PARTS)))
    for year in (2009, 2019):
        parts = run.parts(year)
        assert (parts["North"] + parts["New"], parts["East"]) == pytest.approx((0.25, 0.15), rel=0.015)
    ((severity, message),) = run.findings("boundary_change")
    assert severity == "warning" and '"New + North"' in message


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (without("Hill", Height=0.02), "has Hill, and that of 2019 has Height"),
        (PARTS | {"Lake": 0.03, "New": 0.03}, "within Lake"),
    ],
    ids=["renamed", "carved out"],
)
@pytest.mark.slow
def test_a_change_too_small_to_show_in_the_nation_is_pointed_out(tmp_path, land, later, words):
    ((severity, message),) = Run(tmp_path, land, PARTS, later).findings("boundary_change")
    assert severity == "warning" and words in message and "counted twice" in message


@pytest.mark.slow
def test_an_area_that_was_really_missed_is_estimated_without_alarm(tmp_path, land):
    run = Run(tmp_path, land, without("East"), PARTS)
    assert run.parts(2009) == pytest.approx(PARTS, rel=0.05)
    assert [severity for severity, _ in run.findings("boundary_change")] == ["note"]


@pytest.mark.slow
def test_the_catalog_can_say_that_an_area_was_emptied(tmp_path, land):
    run = Run(tmp_path, land, PARTS, PARTS | {"Hill": 0, "North": 0.27}, partial=False, empty_areas="hill")
    assert (run.parts(2009)["Hill"], run.parts(2019)["Hill"]) == pytest.approx((0.02, 0), abs=5e-4)
    assert not run.findings("missing_counts")
    with pytest.raises(PopstoreError, match='`empty_areas`: "Hilly" is not a known area'):
        run.project.edit(runs={"r": {"empty_areas": "Hilly"}}).build()


def test_zeros_that_hide_in_a_larger_area_are_pointed_out(project, country):
    area = country._geography[country._geography.leaves[0]]
    zeroed = lambda row: row | {"population": 0} if {area.id, area.name} & set(row.values()) else row  # noqa: E731
    project.rewrite("census_2019.csv", lambda rows: list(map(zeroed, rows)))
    query = "SELECT message FROM checks WHERE name = 'late' AND check_name = 'missing_counts'"
    project.edit(runs={"late": {"level": "province", "national": None}}).build("late")
    ((message,),) = project.query(query)
    assert f"nobody in {area.name}" in message
    project.edit(runs={"late": {"empty_areas": area.name}}).build("late")
    assert not project.query(query)


@pytest.mark.slow
def test_totals_that_divide_an_area_after_its_census_set_the_shares_and_raise_no_warning(tmp_path, land):
    areas = [f"{name},{name},region," for name in NAMES] + ["N1,Old,district,North", "N2,New,district,North"]
    (tmp_path / "areas.csv").write_text("\n".join(["id,name,level,parent", *areas, ""]))
    (tmp_path / "split.csv").write_text("area,year,population\nOld,2019,420000\nNew,2019,180000\n")
    split = {"kind": "table", "path": "split.csv", "partial": True}
    Project(tmp_path).edit(geography="areas.csv", sources={"split": split})
    run = Run(tmp_path, land, PARTS, PARTS, partial=False, censuses=["census", "split"])
    parts = run.parts(2019)
    assert (parts["Old"], parts["New"]) == pytest.approx((0.175, 0.075), rel=0.02)
    assert (
        run.project.query("SELECT message FROM checks WHERE name = 'r' AND severity = 'warning' AND NOT passed") == []
    )
    assert run.project.query("SELECT severity FROM checks WHERE check_name = 'joined_areas'") == [("note",)]


def test_asking_for_an_area_below_those_of_the_run_names_the_one_that_holds_it(project, country):
    geography = country._geography
    leaf = geography[geography.leaves[0]]
    project.edit(runs={"late": {"level": "province"}}).build("late")
    province = geography[geography.ancestors(leaf.id)[-2]].name
    with pytest.raises(PopstoreError, match=f"does not estimate {leaf.name} apart from the rest of {province}"):
        project.store.denominators("late", area=leaf.name)


def test_a_census_in_the_future_is_refused(tmp_path):
    require_past("census", pl.DataFrame({"year": [datetime.date.today().year]}))
    (tmp_path / "census.csv").write_text("area,year,population\nHill,2078,1200\nPlain,2078,3400\n")
    sources, run = {"census": {"kind": "table", "path": "census.csv"}}, {"model": "projection", "censuses": "census"}
    with pytest.raises(PopstoreError, match="counts for 2078, in the future"):
        Project(tmp_path).edit(country="NPL", sources=sources, runs={"r": run}).build()
