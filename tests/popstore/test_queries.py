import io
import json
import subprocess
import sys

import fsspec
import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import popstore
from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.groups import Group

SUMMED = """
SELECT avg(n), stddev(n), median(n), quantile_cont(n, 0.05), quantile_cont(n, 0.975) FROM (
    SELECT sum(value) AS n FROM draws
    WHERE run = 'late' AND measure = 'population' AND year = 2020 AND list_contains(?, area_id) AND {} GROUP BY draw
)"""
COLUMNS = ("mean", "sd", "median", "lower_90", "upper_95")
WRA = "sex = 'female' AND age_start BETWEEN 15 AND 45"


def test_a_stored_denominator_is_a_summary_of_summed_draws(built, country):
    province = country._geography[country._geography.at("province")[0]]
    found = built.store.denominators("late", group="wra", area=province.name.upper(), year=2020)
    [expected] = built.query(SUMMED.format(WRA), country._geography.leaves_of(province.id))
    assert found.select(COLUMNS).row(0) == pytest.approx(expected, rel=1e-5)


def test_overlapping_areas_are_combined_without_counting_anyone_twice(built, country):
    first, second = country._geography.at("province")
    inside, outside = country._geography.leaves_of(first), country._geography.leaves_of(second)[0]
    found = built.store.denominators("late", ages="60+", area=[first, inside[0], outside], combine="Zone", year=2020)
    [expected] = built.query(SUMMED.format("age_start >= 60"), [*inside, outside])
    assert found["area_name"].item() == "Zone" and found.select(COLUMNS).row(0) == pytest.approx(expected, rel=1e-5)


def test_a_level_within_an_area_gives_its_parts(built, country):
    province = country._geography.at("province")[0]
    found = built.store.denominators("late", group="total", level="county", area=province, year=2020)
    assert tuple(found["area_id"]) == country._geography.leaves_of(province)


def test_single_ages_add_to_their_groups_and_are_near_the_truth(built, country):
    ask = {"run": "late", "level": "national", "year": 2019}
    singles = built.store.denominators(group="under_15", single_ages=True, **ask)["mean"]
    assert singles.sum() == pytest.approx(built.store.denominators(group="under_15", **ask)["mean"].item())
    truth = country.population([2019], ages=age_groups(0, 15, 1)).sum(axis=(0, 1, 2))
    np.testing.assert_allclose(singles, truth, rtol=0.04)


def test_a_catalog_group_equals_the_same_group_on_request(built):
    stored = built.store.denominators("late", group="school_girls").drop("population_group")
    asked = built.store.denominators("late", ages="9-14", sex="female").drop("population_group")
    assert_frame_equal(stored, asked, rel_tol=1e-4)


def test_the_sql_view_of_group_draws_agrees_with_the_summaries(built):
    [(cells, gap)] = built.query(
        """SELECT count(*), max(abs(again / median - 1)) FROM denominators FULL JOIN (
            SELECT run, population_group, area_id, year, median(value) AS again FROM denominator_draws GROUP BY ALL
        ) USING (run, population_group, area_id, year) WHERE again IS NOT NULL"""
    )
    assert [(cells,)] == built.query("SELECT count(*) FROM denominators") and gap < 1e-6


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        ({"run": "lat"}, 'Did you mean "late"'),
        ({"year": 2050}, "Its years are 2019 to 2021"),
        ({"group": "under5"}, 'Did you mean "under_5"'),
        ({"level": "countie"}, 'Did you mean "county"'),
        ({"area": "Atlantis"}, "not a known area"),
        ({"run": "early", "ages": "85+"}, r"80\+ as one group"),
        ({"run": "late", "ages": "105+"}, r"100\+ as one group"),
        ({"ages": "young"}, "not an age range"),
        ({"release": "nope"}, "no release"),
    ],
)
def test_what_cannot_be_answered_is_an_error_and_not_an_empty_table(built, ask, message):
    with pytest.raises(popstore.PopstoreError, match=message):
        built.store.denominators(**ask)


def test_a_run_of_women_has_no_total():
    women = (("female",), age_groups(15, 50))
    assert Group("female", AgeGroup(15, 50)).is_within(*women)
    assert not any(Group(*g).is_within(*women) for g in [("both", AgeGroup(15, 25)), ("female", AgeGroup(10, 20))])
    assert not Group("female", AgeGroup(15, None)).is_within(*women)


def test_rates_divide_by_each_draw(built, country, tmp_path):
    area = country._geography[country._geography.leaves[0]]
    (tmp_path / "e.csv").write_text(f"Doses given\n\nArea;Year;Vaccine;Events\n{area.name};2020;HPV;1 200\n")
    found = built.store.rates("late", tmp_path / "e.csv", group="wra", per=1000)
    below = built.store.draws("late", area=area.id, year=2020, sex="female").filter(
        pl.col("age_start").is_between(15, 45)
    )
    expected = np.quantile(1.2e6 / below.group_by("draw").agg(pl.sum("value"))["value"].to_numpy(), [0.05, 0.5, 0.95])
    assert found.select("vaccine", "lower_90", "median", "upper_90").row(0) == pytest.approx(("HPV", *expected))


def test_events_by_sex_and_age_get_their_own_denominators(built):
    events = pl.DataFrame({"area": "XSM", "year": 2020, "events": 9, "sex": ["Female", "male"], "age": ["0-4", "0"]})
    found = built.store.rates("late", events, group="under_5")["population"]
    ask = {"run": "late", "level": "national", "year": 2020}
    own = [
        built.store.denominators(**ask, sex=s, ages=a)["median"].item() for s, a in [("female", "0-4"), ("male", "0")]
    ]
    assert found.to_list() == pytest.approx(own)
    with pytest.raises(popstore.InputError, match="which does not hold"):
        built.store.rates("late", events, group="wra")


def test_few_events_get_the_poisson_interval(built):
    events = pl.DataFrame({"area": ["XSM"], "year": [2020], "events": [4], "population_group": ["total"]})
    found = built.store.rates("late", events, poisson=True)
    bounds = [found[bound].item() * found["population"].item() for bound in ("lower_90", "upper_90")]
    assert bounds == pytest.approx(stats.gamma(4.5).ppf([0.05, 0.95]), rel=0.08)


@pytest.mark.parametrize(
    "row", ["Atlantis,2020,5", "XSM,1990,5", "XSM,2020,-5", "XSM,2020,", "XSM,2020,1,200", "XSM,2020,many"]
)
def test_a_bad_row_of_events_is_named(built, tmp_path, row):
    (tmp_path / "e.csv").write_text(f"area,year,events\nXSM,2020,1\n{row}\n")
    with pytest.raises(popstore.InputError, match=r"e\.csv, line 3") as caught:
        built.store.rates("late", tmp_path / "e.csv", group="total")
    assert "corrections" not in str(caught.value)


def test_a_run_opens_in_arviz_with_its_chains(built, country):
    import arviz

    data, area = built.store.arviz("late"), country._geography.leaves[1]
    cell = data.posterior["population"].sel(area=area, year=2021, sex="male", age="80+")
    assert cell.shape == (2, 100)
    stored = built.store.draws("late", area=area, year=2021, sex="male").filter(age_start=80)["value"]
    np.testing.assert_array_equal(cell.to_numpy().ravel(), stored)
    assert not data.posterior["growth"].isnull().any()
    assert arviz.rhat(data, var_names=["growth"])["growth"].item() < 1.05


def test_sql_joins_a_frame_and_cannot_write(built):
    mine = pl.DataFrame({"area_id": ["XSM"], "n": [2]})
    found = built.store.sql(
        "SELECT sum(n) AS n FROM areas JOIN mine USING (area_id) WHERE level = ?", ["national"], tables={"mine": mine}
    )
    assert (found.rows(), found.dtypes) == ([(2,)], [pl.Int64])
    with pytest.raises(popstore.StoreError, match="read-only"):
        built.store.sql("DELETE FROM _popstore.runs")


def test_a_query_may_begin_with_a_comment(built):
    assert built.cli("sql", "-- Is it = 2?\nSELECT count(*) AS n FROM runs", "--format", "csv").stdout == "n\n2\n"


def test_every_output_format_gives_the_same_numbers(built):
    expected = built.store.denominators("late", group="wra", year=[2019, 2020])
    ask = ("denominators", "late", "--group", "wra", "--year", "2019-2020", "--format")
    for form, read in {"csv": pl.read_csv, "json": pl.read_json, "parquet": pl.read_parquet}.items():
        found = read(io.BytesIO(built.cli(*ask, form).stdout_bytes))
        assert_frame_equal(found.drop("run_id"), expected.drop("run_id"), check_dtypes=False)
    table = built.cli(*ask, "table")
    assert f"{expected['median'][0]:,.0f}" in table.stdout and "SIMULATED" in table.stderr


def test_output_never_overwrites_the_store(project):
    assert "store itself" in project.cli("runs", "--format", "csv", "--output", project.path).stderr
    assert json.loads(project.cli("runs", "--format", "json").stdout)[0]["status"] == "current"


def test_a_store_is_read_from_an_fsspec_location(built):
    fsspec.filesystem("memory").put_file(str(built.path), "/stores/a.duckdb")
    with popstore.open("memory://stores/a.duckdb") as remote:
        assert_frame_equal(remote.denominators(), built.store.denominators())
        with pytest.raises(popstore.StoreError, match="not written"):
            remote.release("r1")
    assert not remote.path.exists()


def test_reading_loads_no_sampler(built):
    script = (
        "import sys, popstore; store = popstore.open(sys.argv[1]); store.denominators(); store.denominators(ages='0');"
        "print({'pymc', 'pytensor', 'nutpie', 'numba', 'arviz', 'great_expectations'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, built.path], text=True) == "set()\n"


def test_several_levels_can_be_asked_for_and_an_area_keeps_those_at_or_below_it(built, country):
    found = built.store.denominators("late", group="total", level=["county", "national"], year=2020)
    assert found["area_id"].to_list() == ["XSM", *country.areas()["area_id"]]
    district = country.areas()["parent_id"].mode().min()
    within = built.store.denominators("late", group="total", level=["province", "county"], area=district, year=2020)
    assert within["area_id"].to_list() == country.areas().filter(parent_id=district)["area_id"].to_list()


@pytest.mark.parametrize(
    "columns",
    [
        {"Gender": "F", "Age Group": "15-19"},
        {"sex": "Total", "ageGroup": "15-19"},
        {"age_start": 15, "age_end": 20, "coverage": "any", "village": "any"},
    ],
)
def test_events_are_narrowed_whatever_their_columns_are_called(built, columns):
    events = pl.DataFrame({"area": "XSM", "year": 2020, "events": 9, **columns})
    girls = built.store.denominators("late", level="national", year=2020, sex="female", ages="15-19")
    assert built.store.rates("late", events, group="wra")["population"].item() == pytest.approx(girls["median"].item())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age_of_mother": "15-19"}, "may say who is at risk"),
        ({"childSex": "F"}, "may say who is at risk"),
        ({"age_start": 15, "age_end": 19}, "first age above"),
        ({"age_start": 15}, "or both"),
        ({"sex": "f", "gender": "f"}, "twice"),
    ],
)
def test_events_that_may_be_of_part_of_the_group_are_refused(built, columns, message):
    with pytest.raises(popstore.InputError, match=message):
        built.store.rates("late", pl.DataFrame({"area": "XSM", "year": 2020, "events": 9, **columns}), group="wra")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [0, 5, 10]}, "start of a group"),
        ({"age": ["0-5", "5-10"]}, "share the age 5"),
        ({"age": ["0-5", "5+"]}, "share the age 5"),
        ({"year_end": [2025]}, "last year, or the one after it"),
        ({"country": ["XSM", "NPL"]}, "Row 2 .*NPL"),
        ({"group": ["under_5"]}, "population_group"),
    ],
)
def test_events_of_other_people_or_years_than_they_seem_are_refused(built, columns, message):
    with pytest.raises(popstore.InputError, match=message):
        built.store.rates("late", pl.DataFrame({"area": "XSM", "year": 2020, "events": 9, **columns}), group="total")


def test_events_take_the_labels_that_a_census_takes(built):
    def people(sex, age):
        events = pl.DataFrame({"area": "XSM", "year": 2020, "events": 9, "sex": sex, "age": age})
        return built.store.rates("late", events)["population"].to_list()

    assert people(["H", "M"], ["5 à 9 ans", "<1"]) == people(["male", "female"], ["5-9", "0"])
    assert people("Total", ["0-5", "5-20", "20-60", "60+"]) == people("both", ["0-4", "5-19", "20-59", "60+"])


def test_what_pandas_gives_is_taken(built):
    events = pd.DataFrame({"area": "XSM", "year": 2020, "events": 9, "age": ["0-4"]})
    year = events["year"].max()
    children = built.store.denominators("late", group="under_5", level="national", year=year)["median"].item()
    found = built.store.rates("late", events.set_index("age"), group="total")
    assert found["population"].item() == pytest.approx(children)
    assert built.store.sql("SELECT ? + 1", [year]).item() == 2021


def test_an_option_given_twice_is_refused(built):
    result = built.cli("denominators", "late", "--ages", "0-4", "--ages", "5-9")
    assert result.exit_code == 2 and "--ages can be given only once" in result.stderr


def test_a_level_that_leaves_people_out_says_so(project, country, caplog):
    parent = country.areas()["parent_id"][0]
    alone = set(country.areas().filter(parent_id=parent)["area_id"])
    project.rewrite("areas.csv", lambda rows: [r | {"level": "island"} if r["id"] in alone else r for r in rows])
    project.build()
    assert set(project.store.denominators("late", level="county")["area_id"]).isdisjoint(alone)
    assert f"leaves out {country.areas()['area_name'][0]}" in caplog.text


def test_an_empty_list_is_not_taken_for_all(project):
    for ask in (lambda: project.store.denominators("late", area=[]), lambda: project.store.release("r1", [])):
        with pytest.raises(popstore.InputError, match="empty list"):
            ask()
