import hashlib
import re

import project as stand_in
import pytest
from loopback import serving

import popstore

TOTAL = "SELECT mean FROM {} WHERE run_id = ? AND population_group = 'total' AND level = 'national' AND year = 2019"


def statuses(result):
    return {outcome.name: outcome.status for outcome in result.outcomes if outcome.status != "unchanged"}


def scaled(factor):
    return lambda rows: [row | {"population": factor * float(row["population"])} for row in rows]


def current(project, run):
    [(run_id,)] = project.query("SELECT run_id FROM runs WHERE run = ? AND is_current", run)
    return run_id


def test_the_store_holds_the_census_and_its_lineage(built, country):
    [(people,)] = built.query("SELECT sum(population) FROM census_counts WHERE year = 2019")
    assert people == country.census(2019)["population"].sum()
    checksums = dict(built.query("SELECT file_name, sha256 FROM lineage WHERE run = 'early'"))
    assert checksums == {
        name: hashlib.sha256((built.folder / name).read_bytes()).hexdigest()
        for name in ("areas.csv", "census_2009.csv")
    }
    assert built.query("SELECT DISTINCT is_simulated FROM runs") == [(True,)]


def test_a_second_build_does_nothing(project):
    before = project.path.stat()
    assert [project.build().status for _ in range(3)] == ["unchanged"] * 3
    assert (project.path.stat().st_mtime_ns, stand_in.fitted) == (before.st_mtime_ns, [])


def test_a_changed_input_refits_only_what_reads_it_and_keeps_the_earlier_version(project):
    project.build()
    old = current(project, "late")
    project.rewrite("census_2019.csv", scaled(1.1))
    result = project.build()
    assert statuses(result) == {"census_2019": "built", "late": "built"}
    assert result["late"].change["change"] == pytest.approx(0.1, abs=1e-4)
    [(was,)] = project.query(TOTAL.format("all_denominators"), old)
    assert project.query(TOTAL.format("denominators"), current(project, "late")) == [(pytest.approx(1.1 * was),)]
    assert project.query("SELECT count(DISTINCT run_id) FROM draws WHERE run = 'late'") == [(1,)]
    assert project.query("SELECT count(DISTINCT source_id) FROM census_counts WHERE year = 2019") == [(1,)]


def test_new_bytes_with_the_same_figures_refit_nothing(project):
    project.rewrite("census_2019.csv", lambda rows: rows[::-1])
    assert statuses(project.build()) == {"census_2019": "built"}


def test_going_back_to_earlier_settings_needs_no_fit(project):
    first = current(project, "late")
    project.edit(runs={"late": {"seed": 2}}).build()
    assert project.edit(runs={"late": {"seed": 1}}).build()["late"].version_id == current(project, "late") == first
    assert len(stand_in.fitted) == 1


def test_a_new_population_group_needs_no_fit(project):
    project.edit(groups={"old_men": {"sex": "male", "ages": "60+"}}).build()
    assert stand_in.fitted == []
    assert project.query("SELECT count(DISTINCT run) FROM denominators WHERE population_group = 'old_men'") == [(2,)]


def test_the_same_inputs_give_the_same_store_elsewhere(project, built):
    project.path.unlink()
    project.build()
    assert project.query("FROM denominators ORDER BY ALL") == built.query("FROM denominators ORDER BY ALL")


def test_a_renamed_source_is_not_counted_twice(project):
    before = project.query("SELECT sum(population) FROM census_counts")
    renamed = {"census_2019": None, "latest": {"kind": "table", "path": "census_2019.csv"}}
    project.edit(sources=renamed, runs={"late": {"censuses": ["latest"]}}).build()
    assert project.query("SELECT sum(population) FROM census_counts") == before


def test_a_coarser_level_sums_the_counts(project, country):
    project.edit(runs={"late": {"level": "province"}}).build()
    assert set(project.store.estimates("late")["area_id"]) == set(country._geography.at("province"))
    [(total,)] = project.query(TOTAL.format("denominators"), current(project, "late"))
    assert total == pytest.approx(country.census(2019)["population"].sum(), rel=0.01)


@pytest.mark.parametrize(("trouble", "message"), [("diverges", "did not converge"), ("negative", "negative")])
def test_a_run_that_fails_its_checks_is_kept_but_not_current(project, trouble, message):
    good = current(project, "late")
    project.edit(runs={"late": {"trouble": trouble}})
    for _ in range(2):
        with pytest.raises(popstore.BuildError, match=message):
            project.build()
    assert (current(project, "late"), len(stand_in.fitted)) == (good, 1)
    [(failed,)] = project.query("SELECT run_id FROM runs WHERE status = 'failed'")
    assert project.query("SELECT count(*) FROM all_draws WHERE run_id = ?", failed) > [(0,)]
    assert project.cli("check").exit_code == 1
    with pytest.raises(popstore.StoreError, match="failed its checks"):
        project.store.promote(failed)
    project.edit(runs={"late": {"trouble": None}}).build()
    assert project.cli("check").exit_code == 0


@pytest.mark.parametrize("trouble", ["refuses", "crashes"])
def test_one_failure_does_not_stop_the_other_runs(project, trouble):
    with pytest.raises(popstore.BuildError) as caught:
        project.edit(runs={"early": {"trouble": trouble}, "late": {"seed": 2}}).build()
    assert statuses(caught.value.result) == {"early": "failed", "late": "built"}


def test_a_table_in_thousands_is_not_scaled_up_to_the_nation(project):
    project.rewrite("census_2019.csv", scaled(0.001))
    with pytest.raises(popstore.BuildError, match="does not look like a count of XSM"):
        project.build()


def test_an_area_that_only_one_source_has_is_refused(project):
    project.edit(geography=None)
    first = project.query("SELECT min(area_name) FROM census_counts")[0][0]
    project.rewrite("census_2009.csv", lambda rows: [row for row in rows if row["area"] != first])
    with pytest.raises(popstore.BuildError, match=f"no count in 2009 for {first}"):
        project.build("late")


def negative_count(project, url):
    project.rewrite("census_2019.csv", lambda rows: [rows[0] | {"population": -5}, *rows[1:]])


def missing_age(project, url):
    project.rewrite("census_2019.csv", lambda rows: rows[:3] + rows[4:])


def mistyped_key(project, url):
    project.edit(runs={"late": {"untill": 2030}})


def from_server(name, sha256=None):
    source = {"path": None, "sha256": sha256}
    return lambda project, url: project.edit(sources={"census_2019": source | {"url": f"{url}/{name}"}})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (negative_count, r"census_2019.csv, line 2.*-5"),
        (missing_age, r"(?s)census_2019.csv.*15-19 is missing"),
        (mistyped_key, r'(?s)catalog.yaml, line \d+: unknown key "untill".*"until"'),
        (from_server("whole.csv", "ab" * 32), "whole.csv has the wrong checksum"),
        (from_server("cut.csv"), "cut.csv.*cut short"),
        (from_server("page.csv"), "page.csv is a web page"),
    ],
)
def test_bad_input_gives_a_clear_error_and_leaves_the_store_as_it_was(project, monkeypatch, spoil, message):
    monkeypatch.setattr("popstore.download.fetch._LONGEST_PAUSE", 0)
    body, before = (project.folder / "census_2019.csv").read_bytes(), project.path.read_bytes()
    replies = {"/whole.csv": {"body": body}, "/cut.csv": {"body": body, "cut_after": 900}}
    with serving(lambda request: request.reply(**replies.get(request.path, {"body": b"<!DOCTYPE html><p>Hi"}))) as url:
        spoil(project, url)
        result = project.cli("build")
    assert result.exit_code == 1
    assert re.search(message, result.stderr) and "Traceback" not in result.output
    assert project.path.read_bytes() == before


def test_a_first_build_that_fails_makes_no_store(project):
    project.path.unlink()
    missing_age(project, None)
    with pytest.raises(popstore.BuildError):
        project.build("late")
    assert not project.path.exists()


def test_a_corrected_licence_reaches_the_lineage_without_a_fit(project):
    project.edit(sources={"census_2009": {"licence": "Not for publication"}}).build()
    assert (set(project.store.lineage("early")["licence"]), stand_in.fitted) == ({"Not for publication"}, [])


def test_a_renamed_catalog_still_compares_and_retires_its_sources(project):
    project.rewrite("census_2019.csv", scaled(1.5))
    sources = {"census_2009": None, "first": {"kind": "table", "path": "census_2009.csv"}}
    project.edit(sources=sources, runs={"early": None, "late": {"censuses": ["first"]}})
    result = popstore.build(catalog=project.catalog.rename(project.folder / "other.yaml"), store=project.path)
    assert result["census_2009"].status == "retired"
    assert project.query("SELECT DISTINCT source FROM census_counts WHERE year = 2009") == [("first",)]
    assert {"intercensal_change", "census_against_wpp"} <= set(project.store.check()["check_name"])


def test_a_district_is_not_taken_for_the_region_that_shares_its_name(project):
    (project.folder / "flat.csv").write_text("area,year,population\nKano,2009,10\nBichi,2009,20\nJema,2009,30\n")
    rows = "Kano,Kano,2019,11\nKano,Bichi,2019,22\nKaduna,Jema,2019,33\n"
    (project.folder / "nested.csv").write_text(f"parent,area,year,population\n{rows}")
    sources = {name: {"kind": "table", "path": f"{name}.csv", "geography": ""} for name in ("flat", "nested")}
    with pytest.raises(popstore.BuildError, match="counts both Kano and Bichi"):
        project.edit(sources=sources, runs={"early": {"censuses": ["flat", "nested"]}}).build("early")
