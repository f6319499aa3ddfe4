"""Proxies and surveys from the catalog to SQL, `validate`, the report and `update`, in a SIMULATED country."""

import polars as pl
import pytest
from project import Project

import popstore
from popstore.errors import CatalogError

COUNTRY = popstore.simulate_country(provinces=2, districts=4, counties=8, first_year=2009, population=3_000_000)
RUN = {"model": "denominator", "national": "wpp", "censuses": ["censuses"], "until": 2022, "draws": 50}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("later_evidence")
    COUNTRY.write_wpp(folder / "wpp")
    COUNTRY.write_geography(folder / "areas.csv")
    COUNTRY.write_census(folder / "censuses.csv", [COUNTRY.census(2009), COUNTRY.census(2019)])
    COUNTRY.write_dhis2(folder / "dhis2.csv", range(2017, 2021))
    fertility = "".join(f"{area},2020,3.5,0.3\n" for area in COUNTRY.areas()["area_id"])
    (folder / "survey.csv").write_text("area,survey_year,tfr,tfr_se\n" + fertility)
    project = Project(folder).edit(
        country="XSM",
        geography="areas.csv",
        sources={
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            "censuses": {"kind": "table", "path": "censuses.csv"},
            "doses": {"kind": "table", "path": "dhis2.csv", "indicator": "Penta 1"},
            "survey": {"kind": "table", "path": "survey.csv"},
        },
        runs={
            "all": RUN | {"proxies": {"doses": "surviving_infants"}, "surveys": ["survey"]},
            "for_doses": {"like": "all", "without": ["doses"]},
        },
    )
    project.build()
    return project


def test_sql_gives_each_sources_coverage_weight_and_shift(built):
    sources = built.query("SELECT run, source, kind, count(weight), count(coverage) FROM evidence_effects GROUP BY ALL")
    assert set(sources) == {
        ("all", "doses", "proxy", 8, 4 * 8),
        ("all", "survey", "survey", 8, 0),
        ("for_doses", "survey", "survey", 8, 0),
    }
    served = COUNTRY.services([2020]).filter(indicator="Penta 1").group_by("area_id").agg(pl.sum("served"))
    implied = built.query(
        "SELECT area_id, coverage * median FROM evidence_effects JOIN denominators USING (run, area_id, year) "
        "WHERE source = 'doses' AND year = 2020 AND population_group = 'surviving_infants'"
    )
    assert dict(implied) == pytest.approx(dict(served.rows()), rel=0.01)


def test_validate_and_the_report_show_the_run_with_and_without_a_proxy(built, tmp_path):
    project = built.copy(tmp_path / "copy")
    result = project.cli("validate", "all")
    assert result.exit_code == 0, result.output
    assert 'ages 0-4, with and without "doses"' in result.stdout and "level:doses" in result.stdout
    page = project.store.report("all", tmp_path / "report.html").read_text(encoding="utf-8")
    section = page[page.index('<section id="later">') :].split("</section>")[0]
    ((area, shift),) = project.query(
        "SELECT area_name, shift FROM evidence_effects WHERE source = 'doses' ORDER BY abs(shift) DESC LIMIT 1"
    )
    assert f"<td>{area}</td><td>{shift:+.1%}</td>" in section and "without it" in section
    assert "ithout:doses" not in page


def test_a_new_month_refits_only_the_run_that_uses_it(built, tmp_path):
    project = built.copy(tmp_path / "copy")
    assert project.update().status == "unchanged"
    COUNTRY.write_dhis2(project.folder / "dhis2.csv", range(2017, 2022))
    project.rewrite("dhis2.csv", lambda rows: [row for row in rows if row["periodid"] <= "202101"])
    rebuilt = {outcome.name for outcome in project.update().outcomes if outcome.status == "built"}
    assert rebuilt == {"doses", "all"}
    assert project.query("SELECT DISTINCT year FROM evidence_effects WHERE source = 'doses' AND weight > 0") == [
        (2021,)
    ]


def test_a_bare_table_of_people_by_year_is_weighed_as_estimates_and_is_suspect_in_validation(built, tmp_path):
    project = built.copy(tmp_path / "copy")
    people = COUNTRY.truth([2020, 2021, 2022]).group_by("area_id", "year").agg(population=pl.sum("value").round())
    people.rename({"area_id": "area"}).sort("area", "year").write_csv(project.folder / "official.csv")
    project.edit(
        sources={"official": {"kind": "table", "path": "official.csv"}},
        runs={"planned": RUN | {"proxies": {"official": "total"}, "anchor": "official"}},
    ).build()
    ((weight,),) = project.query("SELECT median(weight) FROM evidence_effects WHERE source = 'official'")
    assert 0.1 < weight < 0.7
    assert "may have been revised after the census" in project.cli("validate", "planned").output


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"like": "all", "without": ["dose"]}, '"dose" is none of the proxies and surveys'),
        ({"like": "other"}, "these runs copy each other"),
        (RUN | {"proxies": {"doses": "infants"}}, '"infants" is not a population group'),
    ],
)
def test_a_mistake_in_the_keys_is_named(built, tmp_path, run, message):
    with pytest.raises(CatalogError, match=message):
        built.copy(tmp_path / "copy").edit(runs={"other": run}).build()
