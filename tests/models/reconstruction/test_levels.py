"""Initial estimates that are made from surveys and model life tables. All the data are simulated."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import yaml
from pydantic import ValidationError
from reconstruction_inputs import TABLE_2_2, census, small
from table_files import read
from un_site import package_series

import popstore
from popstore import simulate_country
from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import censuses_from
from popstore.demography.tables import SERIES, fertility_as_survey, tidy
from popstore.errors import ModelError
from popstore.evidence.surveys import Survey
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.reconstruction import Settings, validate
from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.outputs import initial_measures

NATION = Geography.nation("XSM", "Simulated")
FERTILE = age_groups(15, 50)
SCHEDULE = "year,15-19,20-24,25-29,30-34,35-39,40-44\n"


def survey(text, name="surveys", **keys):
    data = read(text, **keys)
    series, estimates = (frame.with_columns(area_id=pl.lit("XSM")) for frame in (data.series, data.surveys))
    return Survey(name, estimates if len(estimates) else fertility_as_survey(name, series), NATION, series)


def initial(inputs, settings):
    problem = build_problem(inputs, settings)
    values = {one.name.removeprefix("initial_"): one.draws[0, 0] for one in initial_measures(problem, "XSM")}
    return values, {finding.check: finding for finding in problem.findings}


@pytest.fixture(scope="module")
def country():
    return simulate_country(provinces=1, districts=1, counties=2, first_year=1989, last_year=2015)


@pytest.fixture(scope="module")
def wpp(country):
    return National.from_series(country.wpp_series(), name="wpp", revision=2019)


@pytest.fixture(scope="module")
def made(country, wpp):
    counts = censuses_from("counts", pl.concat(country.census(year, level="national") for year in (1989, 2009)))
    series = {"standard": country.wpp_series().filter(measure="mortality", year=1990)}

    def make(*surveys, national=wpp, tables=None, **keys):
        settings = Settings(model="reconstruction", surveys=[one.source for one in surveys], **keys)
        return initial(Inputs(NATION, counts, national, series=series | (tables or {}), surveys=surveys), settings)

    return make


@pytest.mark.parametrize("step", [5, 1])
def test_total_fertility_sets_the_level_and_the_age_pattern_stays(made, step):
    before, _ = made(step=step)
    after, findings = made(survey("year,tfr\n1985,8\n2015,2\n"), step=step)
    middles = np.arange(1989.5, 2009, step) + step / 2
    assert after["tfr"].ravel() == pytest.approx(8 * 0.25 ** ((middles - 1985.5) / 30))
    assert after["fertility"] / after["tfr"] == pytest.approx(before["fertility"] / before["tfr"])
    assert after["survival"] == pytest.approx(before["survival"])
    assert "initial_estimates_made" in findings


def test_beyond_the_surveys_the_former_trend_goes_on(made):
    before, after = (made(*surveys)[0]["tfr"].ravel() for surveys in ([], [survey("year,tfr\n1996-1998,4\n")]))
    assert after == pytest.approx(4 * before / before[1])


@pytest.mark.parametrize("step", [5, 1])
@pytest.mark.parametrize("year", [1985, 1989, 2009, 2013])
def test_an_estimate_just_outside_the_run_is_carried_into_it_along_the_trend(made, year, step):
    """The given fertility falls by 3% a year, and the survey finds a tenth more than that line."""

    def line(time):
        return 6 * np.exp(-0.03 * (time - 1990))

    starts = np.arange(1989, 2009, step)
    rows = [
        {"measure": "fertility", "area_id": "XSM", "year": start, "year_end": start + step, "sex": "female"}
        | {"age_start": age, "age_end": age + step, "value": line(start + 0.5 + step / 2) / 30}
        for start in starts.tolist()
        for age in range(15, 45, step)
    ]
    found = survey(f"year,tfr\n{year},{1.1 * line(year + 0.5)}\n")
    values, _ = made(found, tables={"rates": tidy(SERIES, rows)}, initial_estimates="rates")
    assert values["tfr"].ravel() == pytest.approx(1.1 * line(starts + 0.5 + step / 2))


@pytest.mark.parametrize(
    ("table", "run", "said"),
    [
        ("year,tfr\n1970,8\n1975,7.5\n", {}, "over 5 years outside"),
        ("year,tfr\n2022,3\n", {"smoothing": "median"}, "over 5 years outside"),
        ("year,sex,u5mr\n1999,male,0.1\n", {"sex": "female"}, "do not set female under_5_mortality"),
    ],
)
def test_estimates_that_say_nothing_of_the_run_are_left_out_with_a_warning(made, table, run, said):
    before, (after, findings) = made(sex=run.get("sex"))[0], made(survey(table), **run)
    assert said in findings["unused_evidence"].message
    assert findings["unused_evidence"].severity == "warning"
    assert all(after[name] == pytest.approx(before[name]) for name in ("tfr", "u5mr"))


def test_a_measure_that_is_only_given_by_area_is_warned_of(made):
    both = survey("year,tfr,u5mr\n1999,5,100\n", area="Kenya")
    area = pl.when(measure="tfr").then(pl.lit("north")).otherwise("area_id")
    findings = made(replace(both, estimates=both.estimates.with_columns(area_id=area)))[1]
    assert "tfr from 1999 only for smaller areas" in findings["unused_evidence"].message


def test_a_level_far_from_the_one_that_it_replaces_is_warned_of(made):
    assert (
        "times what is otherwise given" in made(survey("year,sex,5q0\n1999,both,0.009\n"))[1]["stray_estimate"].message
    )


def test_a_schedule_may_list_the_ages_without_births(made):
    plain = survey(SCHEDULE + "1999,.1,.3,.2,.2,.1,.1\n", measure="fertility")
    header = SCHEDULE.replace("year,", "year,0-4,5-9,10-14,").strip() + ",45+\n"
    whole = survey(header + "1999,0,0,0,.1,.3,.2,.2,.1,.1,0\n", measure="fertility")
    assert made(whole)[0]["fertility"] == pytest.approx(made(plain)[0]["fertility"])


def test_validation_scores_the_initial_estimates_of_the_run_itself(country, wpp):
    """The survey is too late for the censuses' years alone, but the run reaches it."""
    counts = censuses_from("counts", pl.concat(country.census(year, level="national") for year in (1989, 1999)))
    inputs = Inputs(NATION, counts, wpp, surveys=(survey("year,tfr\n2008,3\n"),))
    settings = Settings(model="reconstruction", surveys="surveys", until=2009, draws=80)
    problem, result = build_problem(inputs, settings), validate(inputs, settings)
    projected = problem.counts.expected(problem.population(np.zeros((1, problem.size))))
    totals = result.predictions.filter(pl.col("age_end").is_null(), age_start=0, method="initial_estimates")
    assert totals["predicted"].sum() == pytest.approx(projected.sum())
    assert "`surveys` stay in each fit" in result.findings[-1].message


@pytest.mark.parametrize(("start", "step"), [(1990, 5), (1991, 5), (1993, 5), (1991, 1)])
def test_a_step_that_splits_a_period_of_crisis_has_the_deaths_of_its_own_years(mirror, start, step):
    rwanda = National.from_series(package_series(mirror, 2024, "RWA"), name="wpp", revision=2024)
    settings = Settings(model="reconstruction", start=start, until=start + 5, step=step)
    problem = build_problem(Inputs(Geography.nation("RWA", "Rwanda"), national=rwanda), settings)
    projected = problem.population(np.zeros(problem.size))[-1].sum()
    assert projected == pytest.approx(rwanda.population(start + 5.5).sum(), rel=0.025)


def test_estimates_are_weighted_by_their_standard_errors(made):
    table = "survey,year,tfr,se\nA,1996-1998,4,0.04\nB,1996-1998,5,0.1\n"
    assert made(survey(table, area="Kenya"))[0]["tfr"][1].item() == pytest.approx(4**0.8 * 5**0.2)


def test_medians_of_levels_and_of_age_patterns_are_multiplied_as_for_laos(made):
    # Total fertility is 5, 6 and 3, and the first age group's share is 0.1, 0.2 and 0.15.
    rows = "1990,.1,.3,.2,.2,.1,.1\n1991,.24,.24,.24,.24,.12,.12\n1992,.09,.15,.12,.12,.06,.06\n"
    values, _ = made(survey(SCHEDULE + rows, measure="fertility"), smoothing="median")
    assert values["fertility"][0, 0] == pytest.approx([0.15, 0.25, 0.2, 0.2, 0.1, 0.1])


@pytest.mark.parametrize("step", [5, 1])
def test_surveys_and_one_standard_table_recover_a_simulated_country(made, wpp, step):
    """No rate is given on the grid. The standard is the country's own table of 1990-95."""
    deaths, births = ["year,sex,under_5_mortality,adult_mortality"], [SCHEDULE.strip() + ",45-49"]
    for year in (1988, 1993, 1997, 2003, 2008):
        births.append(",".join(map(str, [year, *wpp.fertility(year - 2, 5, FERTILE)[0]])))
        for sex in SEXES:
            alive = wpp.life_table(year - 2, 5, sex).lx[0]
            deaths.append(f"{year},{sex},{1 - alive[5]},{1 - alive[60] / alive[15]}")
    surveys = survey("\n".join(deaths)), survey("\n".join(births), "births", measure="fertility")
    values, findings = made(*surveys, national=None, model_life_table="standard", step=step)
    truth, _ = made(step=5)
    middle = slice(None) if step == 5 else slice(2, None, 5)
    assert values["tfr"][middle] == pytest.approx(truth["tfr"], rel=0.02)
    assert values["u5mr"][middle] == pytest.approx(truth["u5mr"], rel=0.02)
    # An epidemic among young adults peaks in 2001. Brass's model cannot bend so, and gives the old more deaths too.
    assert values["e0"][middle][0] == pytest.approx(truth["e0"][0], abs=0.5)
    assert values["e0"][middle] == pytest.approx(truth["e0"], abs=2.5)
    assert not {"data_used_twice", "rates_kept", "stray_estimate", "sexes_alike"} & set(findings)


def test_mortality_of_both_sexes_keeps_the_ratio_between_them(made):
    before, _ = made()
    after, findings = made(survey("year,u5mr,imr\n1996-1998,200,120\n", area="Kenya"))
    girls, boys = after["u5mr"][1, :, 0]
    assert (girls + boys) / 2 == pytest.approx(0.2)
    assert boys / girls == pytest.approx(before["u5mr"][1, 1, 0] / before["u5mr"][1, 0, 0])
    assert findings["unused_evidence"].severity == "note"
    assert "sexes_alike" in made(survey("year,u5mr\n1997,200\n", area="Kenya"), sex="female")[1]


def test_another_model_life_table_keeps_child_mortality_and_changes_that_of_adults(made, country):
    standard = country.wpp_series().filter(measure="mortality", year=2000)
    older = standard.with_columns(value=pl.col("value") * pl.when(pl.col("age_start") >= 20).then(2).otherwise(1))
    before, after = made()[0], made(tables={"older": older}, model_life_table="older")[0]
    assert after["u5mr"] == pytest.approx(before["u5mr"])
    assert (after["mortality"] / before["mortality"])[2, :, 6:12] == pytest.approx(2, rel=0.1)


def test_a_slip_a_long_silence_and_an_unused_measure_are_warned_of(made):
    rows = "".join(f"{year},{0.5 if year == 1999 else 4}\n" for year in range(1990, 2009))
    assert "0.5 in 1999" in made(survey("year,tfr\n" + rows), smoothing="median")[1]["stray_estimate"].message
    assert made(survey("year,srb,e0\n1999,1.1,60\n"))[1]["unused_evidence"].severity == "warning"
    inputs, settings = small(surveys=["surveys"], sexes=SEXES)
    rates = {"rates": inputs.series["rates"].filter(pl.col("measure") != "srb")}
    values, findings = initial(replace(inputs, series=rates, surveys=(survey("year,srb\n1961,1.1\n"),)), settings)
    assert values["srb"] == pytest.approx(1.1)
    assert "rates_kept" in findings
    assert "assumed_srb" not in findings


@pytest.mark.parametrize(
    ("table", "source", "run", "said"),
    [
        ("year,tfr\n1999,0\n", {}, {}, "1999: tfr is 0"),
        ("year,imr\n1999,50\n", {"area": "Kenya"}, {}, "no estimates that a reconstruction can use"),
        ("year,15-19,20-24\n1999,.1,.2\n", {"measure": "fertility"}, {}, "15-19, 20-24, which do not give total"),
        ("year,tfr\n1999,5\n", {}, {"national": None}, "no initial estimates of fertility.*\n.*fertility by age"),
        ("year,under_5_mortality,adult_mortality\n1999,.5,.001\n", {}, {}, "no table like the standard"),
        ("year,age,45q15\n1999,15-49,.2\n", {}, {}, "adult_mortality is given for ages 15-49"),
        ("year,adult_mortality\n1999,.3\n", {}, {"open_age": 60}, "`open_age` of 65"),
        ("year,tfr\n1999,5\n", {}, {"model_life_table": "a_run"}, "has no female death rates"),
    ],
)
def test_what_cannot_make_an_initial_estimate_is_refused(made, table, source, run, said):
    with pytest.raises(ModelError, match=said):
        made(survey(table, **source), **run)


def test_a_model_that_reads_only_surveys_says_when_child_mortality_is_in_a_table_of_estimates():
    rounds, (finding,) = survey("year,tfr,u5mr,45q15\n1999,5,.1,.3\n").rounds("under_5_mortality", [], 1990, 2010)
    assert not rounds
    assert finding.severity == "warning" and "`holds: surveys`" in finding.message


def test_a_model_life_table_with_a_gap_is_refused(made, country):
    gap = country.wpp_series().filter(pl.col("age_start") != 30, measure="mortality", year=1995)
    with pytest.raises(ModelError, match=r'"gap", female mortality of 1995.*without a gap'):
        made(tables={"gap": gap}, model_life_table="gap")


@pytest.mark.parametrize("keys", [{"smoothing": "loess"}, {"surveys": "rates"}, {"multiply": {"survival": 1.1}}])
def test_keys_that_would_do_nothing_are_refused(keys):
    with pytest.raises(ValidationError):
        small(**keys)


def test_multiply_scales_table_2_1_and_says_so():
    values, findings = initial(*small(multiply={"fertility": 1.1, "mortality": 2, "migration": 2}))
    assert values["fertility"][0, 0] == pytest.approx([0.44, 0.33])
    assert values["survival"][0, 0] == pytest.approx([0.81, 0.9025, 0.7225, 0.64, 0.01])
    assert values["migration"][0, 0] == pytest.approx([-0.05, -0.1, -0.11, -0.01])
    assert findings["estimates_multiplied"].severity == "warning"
    inputs, settings = small([census(year) for year in TABLE_2_2], multiply={"migration": 2})
    with pytest.raises(ModelError, match="0 in every cell"):
        initial(
            replace(inputs, series={"rates": inputs.series["rates"].filter(pl.col("measure") != "migration")}), settings
        )


@pytest.mark.slow
def test_a_catalog_of_scattered_estimates_builds_and_stores_what_it_made(country, tmp_path):
    counts = pl.concat(country.census(year, level="national") for year in (1989, 1999))
    ages = pl.format("{}-{}", "age_start", pl.col("age_end") - 1).fill_null(pl.format("{}+", "age_start"))
    counts.select("year", "sex", "population", age=ages).write_csv(tmp_path / "counts.csv")
    standard = country.wpp_series().filter(measure="mortality", year=1990)
    standard.select("sex", "value", age="age_start").write_csv(tmp_path / "standard.csv")
    files = {
        "births": SCHEDULE + "1992,.1,.3,.2,.2,.1,.1\n",
        "children": "survey,year,u5mr,se\nA,1991-1993,100,5\nB,1996-1998,80,5\n",
        "adults": "year,sex,adult_mortality\n1995,female,0.25\n1995,male,0.3\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
    keys = {"births": {"measure": "fertility"}, "children": {"area": "Kenya"}, "adults": {}, "counts": {}}
    keys["standard"] = {"measure": "mortality", "year": 2000}
    run = {"model": "reconstruction", "censuses": "counts", "surveys": list(files), "model_life_table": "standard"}
    catalog = {
        "country": "KEN",
        "sources": {name: {"kind": "table", "path": f"{name}.csv", "simulated": True} | keys[name] for name in keys},
        "runs": {"nation": run | {"method": "laplace", "draws": 80}},
    }
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
    popstore.build(catalog=tmp_path / "catalog.yaml", store=tmp_path / "store.duckdb")
    stored = popstore.open(tmp_path / "store.duckdb").sql(
        "SELECT avg(median) AS value FROM estimates WHERE measure IN ('initial_tfr', 'initial_u5mr') "
        "GROUP BY measure, year ORDER BY measure, year"
    )
    assert stored["value"].to_list() == pytest.approx([5, 5, 0.1, 0.08], rel=1e-4)
