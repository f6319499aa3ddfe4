import json

import polars as pl
import project as stand_in
import pytest
from loopback import serving
from polars.testing import assert_frame_equal

import popstore


def summary(project, *arguments):
    result = project.cli("update", *arguments)
    return result.exit_code, json.loads(result.stdout)


def test_update_tells_nothing_new_from_updated_and_failed(project):
    served = {"body": (project.folder / "census_2019.csv").read_bytes()}
    with serving(lambda request: request.reply(served["body"])) as url:
        project.edit(sources={"census_2019": {"path": None, "url": f"{url}/census.csv"}}).build()
        code, said = summary(project)
        assert (code, said["status"]) == (0, "unchanged")

        project.rewrite("census_2019.csv", lambda rows: [rows[0] | {"population": 1}, *rows[1:]])
        served["body"], before = (project.folder / "census_2019.csv").read_bytes(), project.path.read_bytes()
        code, said = summary(project, "--dry-run")
        planned = {o["name"]: o["reason"] for o in said["outcomes"] if o["status"] == "would_build"}
        assert (code, planned) == (10, {"census_2019": "census.csv changed", "late": "census_2019 changed"})
        assert project.build().status == "unchanged" and project.path.read_bytes() == before
        code, said = summary(project)
        assert (code, said["status"], len(stand_in.fitted)) == (10, "updated", 1)

        served["body"] = b"area,year\n"
        code, said = summary(project)
        assert (code, said["status"]) == (1, "failed")
    project.edit(runs={"late": {"modle": "x"}})
    assert summary(project)[1]["status"] == "failed"


def test_a_large_shift_waits_for_a_person(project):
    before = project.store.denominators("late")
    project.edit(max_shift=0.05, runs={"late": {"scale": 1.2}, "early": {"scale": 1.01}})
    code, said = summary(project)
    early, late = (outcome for outcome in said["outcomes"] if outcome["subject"] == "run")
    assert (code, early["status"], late["status"]) == (11, "built", "held")
    with pytest.raises(popstore.BuildError, match="popstore promote"):
        project.build()
    assert project.store.prune()["run"].to_list() == ["early"]
    assert_frame_equal(project.store.denominators("late"), before)

    assert project.cli("promote", late["version_id"]).exit_code == 0
    assert project.store.denominators("late")["mean"].to_list() == pytest.approx((1.2 * before["mean"]).to_list())
    assert (project.update().status, len(stand_in.fitted)) == ("unchanged", 2)


def test_a_version_put_back_by_hand_stays_until_the_catalog_changes(project):
    first = project.store.denominators("late")
    project.edit(runs={"late": {"scale": 2}}).build()
    project.store.promote("late~1", reason="The doubling was a slip.")
    assert project.build().status == "unchanged"
    assert_frame_equal(project.store.denominators("late"), first)
    assert project.edit(runs={"late": {"scale": 3}}).build()["late"].status == "built"


def test_diff_says_what_moved_and_why(project):
    project.edit(runs={"late": {"scale": 1.25}}).build()
    found = project.store.diff("late~1", "late")
    assert found.changes["change"].to_list() == pytest.approx([0.25] * len(found.changes), abs=1e-6)
    assert found.changes["is_outside"].all() and (found.changes["shift_in_sd"] > 3).all()
    assert found.causes.rows() == [("setting", "scale", "1.0", "1.25")]
    assert "The median change is 25.0%" in project.cli("diff", "late~1", "late").stdout
    assert project.store.diff("late~1", "late", measure="growth").changes["change"].to_list() == [0]


def test_a_release_never_changes_and_is_never_pruned(project):
    pinned, draws = project.store.denominators(), project.store.draws("late")
    project.store.release("2026-q1", note="As reported.")
    for scale in (2, 3):
        project.edit(runs={"late": {"scale": scale}}, groups={"school_girls": {"ages": "10-14"}}).build()
    size = project.path.stat().st_size
    [pruned] = project.store.prune()["run_id"]
    assert project.path.stat().st_size < size
    assert_frame_equal(project.store.denominators(release="2026-q1"), pinned)
    assert_frame_equal(project.store.draws("late@2026-q1"), draws)
    assert project.query("SELECT count(*) FROM release_denominators WHERE release = '2026-q1'") == [(len(pinned),)]
    with pytest.raises(popstore.StoreError, match="never changes"):
        project.store.release("2026-q1")

    assert not project.store.denominators(pruned).is_empty()
    store = project.store
    for use in (lambda run: store.denominators(run, ages="7"), store.promote, lambda run: store.release("r", run)):
        with pytest.raises(popstore.StoreError, match="pruned"):
            use(pruned)
    assert project.edit(runs={"late": {"scale": 2}}).build()["late"].version_id == pruned
    assert len(project.store.draws("late")) == len(draws)
    assert len(project.store.estimates("late")) == len(project.store.estimates("late@2026-q1"))


def test_a_new_revision_on_the_uns_site_reestimates_kenya(mirror, tmp_path, monkeypatch):
    from un_site import package_series, un_site

    monkeypatch.setenv("POPSTORE_CACHE", str(tmp_path / "cache"))
    censuses = {f"census_{year}": {"kind": "knbs", "census": year} for year in (2009, 2019)}
    run = {"model": "denominator", "national": "wpp", "censuses": list(censuses), "until": 2020, "level": "province"}
    national = {"group": "total", "level": "national", "year": 2015}
    with un_site() as site:
        wpp = {"kind": "wpp", "revision": "latest", "site": site.url}
        project = stand_in.Project(tmp_path).edit(country="KEN", sources={"wpp": wpp, **censuses}, runs={"kenya": run})
        site.publish(2019, package_series(mirror, 2019, "KEN"))
        assert [project.update(mirror=mirror).status for _ in range(2)] == ["updated", "unchanged"]
        project.store.release("before")
        pinned = project.store.denominators()

        site.publish(2024, package_series(mirror, 2024, "KEN"))
        result = project.update(mirror=mirror)
        assert (result["wpp"].reason, result["kenya"].status) == ("revision 2024 replaces 2019", "built")
        site.publish_unknown_layout(2027)
        assert project.update(mirror=mirror).status == "failed"

    assert project.store.denominators("kenya", **national)["mean"].item() == pytest.approx(47_088_529, abs=100)
    assert project.store.denominators("kenya@before", **national)["mean"].item() == pytest.approx(47_878_339, abs=100)
    assert_frame_equal(project.store.denominators(release="before"), pinned)
    assert ("source", "wpp") in project.store.diff("kenya@before", "kenya").causes.select("what", "name").rows()
    revised = project.store.diff("wpp:2019", "wpp:2024").changes.filter(sex="both", year=2015)
    assert revised.select(pl.col("after") - pl.col("before")).item() == pytest.approx(47_088_529 - 47_878_339, abs=100)


def test_a_hold_lasts_even_for_a_version_that_was_once_current(project):
    project.edit(runs={"late": {"scale": 2}}).build()
    project.edit(max_shift=0.1, runs={"late": {"scale": None}})
    assert [project.update().status for _ in range(2)] == ["held", "held"]


def test_a_new_group_does_not_bring_back_a_fit_that_a_person_set_aside(project):
    project.edit(runs={"late": {"scale": 2}}).build()
    chosen = project.store.promote("late~1")
    project.edit(groups={"old": {"ages": "85+"}})
    assert [project.update()["late"].status for _ in range(2)] == ["held", "held"]
    assert set(project.store.denominators("late")["run_id"]) == {chosen}
    assert 'group "old"' in project.store.check("early")["message"].item()


def test_a_slow_build_does_not_replace_what_a_later_one_published(project, monkeypatch):
    fit, before = stand_in.fit, project.store.denominators("late")["mean"][0]

    def slow_fit(inputs, settings):
        if settings.scale == 2:
            project.edit(runs={"late": {"scale": 3}}).build()
        return fit(inputs, settings)

    monkeypatch.setattr(stand_in, "fit", slow_fit)
    assert project.edit(runs={"late": {"scale": 2}}).build()["late"].status == "skipped"
    assert project.store.denominators("late")["mean"][0] == pytest.approx(3 * before)
    assert project.query("SELECT count(*) FROM runs WHERE run = 'late'") == [(3,)]


def test_a_retired_run_leaves_the_current_views_until_it_is_built_again(project):
    project.edit(runs={"early": {"trouble": "diverges"}}).update()
    assert project.cli("retire", "early").exit_code == project.cli("check").exit_code == 0
    assert project.query("SELECT DISTINCT run FROM denominators") == [("late",)]
    assert project.edit(runs={"early": {"trouble": None}}).build()["early"].status == "built"


def test_the_printed_changes_are_in_per_cent(project):
    project.edit(runs={"late": {"scale": 1.25}}).build()
    header, *rows = project.cli("diff", "late~1", "late").stdout.partition("gives all):\n")[2].splitlines()
    assert header.split()[-3:] == ["change_%", "shift_in_sd", "is_outside"]
    assert {row.split()[-3] for row in rows} == {"25"}


def test_a_group_that_was_redefined_is_named_as_a_cause(project):
    project.edit(groups={"school_girls": {"ages": "6-14"}}).build()
    assert project.store.diff("late~1", "late").causes.rows() == [
        ("group", "school_girls", "female 9-14", "female 6-14")
    ]


def test_a_version_that_loses_an_area_is_held_and_diff_names_it(project):
    project.edit(max_shift=0.5, runs={"late": {"level": "district"}})
    code, said = summary(project)
    counties = project.store.areas().filter(level="county")
    assert code == 11 and f"It lacks {counties.sort('area_id')['area_name'][0]}" in said["outcomes"][-1]["reason"]
    causes = project.store.diff("late", said["outcomes"][-1]["version_id"]).causes
    assert set(causes.filter(what="area")["name"]) == set(counties["area_id"])


def test_a_held_version_is_marked_and_cannot_slip_through(project):
    held = project.edit(max_shift=0.05, runs={"late": {"scale": 1.2}}).update()["late"].version_id
    checks = project.store.check("late", passed=True)
    assert set(checks.select("version_id", "status").rows()) == {
        (held, "held"),
        (project.store.runs().filter("is_current", run="late")["run_id"].item(), "current"),
    }
    with pytest.raises(popstore.StoreError, match=f"promote {held}"):
        project.store.promote("late")
    with pytest.raises(popstore.StoreError, match="is held"):
        project.store.release("r1", held)
    project.store.promote(held)
    assert set(project.store.check("late", passed=True).select("version_id", "status").rows()) == {(held, "current")}
