"""The example workflow's own steps, against a stand-in for GitHub that fails."""

import json
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import github_runner
import pytest
import yaml

EXAMPLES = Path(__file__).parents[2] / "examples/scheduling"
STEPS = yaml.safe_load((EXAMPLES / "github-actions.yml").read_text(encoding="utf-8"))["jobs"]["update"]["steps"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """One run on a fresh runner: whether it passed, and the store that it had. `run.github` is what outlasts it."""
    if sys.platform == "win32":
        pytest.skip("the workflow runs in bash, which Windows lacks")
    python, stand_in = f'"{sys.executable}" -IS', f'"{github_runner.__file__}"'
    commands = {"pip": "true", "python": python} | {name: f"{python} {stand_in} {name}" for name in ("gh", "popstore")}
    for name, command in commands.items():
        (tmp_path / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n', encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("STAND_IN_GITHUB", str(record := tmp_path / "github.json"))

    def run(addition, faults=None):
        given = {"addition": addition, "faults": faults or {}, "calls": []}
        record.write_text(json.dumps(run.github | given), encoding="utf-8")
        workspace = shutil.copytree(EXAMPLES, Path(tempfile.mkdtemp(dir=tmp_path), "repository"))
        passed = github_runner.run_workflow(STEPS, workspace, tmp_path)
        run.github = json.loads(record.read_text(encoding="utf-8"))
        store = workspace / github_runner.STORE
        return passed, store.read_text(encoding="utf-8") if store.exists() else None

    run.github = {"has_release": True, "assets": {"popstore.duckdb": ["good", "uploaded"]}}
    return run


def stores(run):
    return sorted(text for text, _ in run.github["assets"].values())


def test_the_first_run_makes_the_release_and_three_stores_are_kept(run):
    run.github = {"has_release": False, "assets": {}}
    assert [run(letter) for letter in "abcd"][-1] == (True, "abcd")
    assert stores(run) == ["ab", "abc", "abcd"]


@pytest.mark.parametrize("fault", ["fails", "is reported as a success"])
@pytest.mark.parametrize("transfer", ["upload", "download"])
def test_a_transfer_cut_half_way_loses_nothing(run, transfer, fault):
    passed, _ = run("a", {f"{transfer} 1": fault})
    assert run("b") == (True, "goodb")
    assert stores(run) == ["good", "goodb"] and not passed


@pytest.mark.parametrize(
    ("failing", "left"),
    [("list 1", ""), ("view 1", ""), ("update 1", ""), ("prune 1", ""), ("list 2", ""), ("view 2", "a")],
)
def test_no_other_failure_loses_the_last_good_store(run, failing, left):
    assert not run("a", {failing: "fails"})[0]
    assert run("b") == (True, f"good{left}b")


def test_a_store_is_not_uploaded_without_the_work_that_waits_for_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")  # So that no real gh is found.
    Path("popstore.duckdb").touch()
    Path("popstore.duckdb.waiting").mkdir()
    Path("popstore.duckdb.waiting/1-0-7-a-b").touch()
    with pytest.raises(SystemExit, match="results are waiting"):
        runpy.run_path(str(EXAMPLES / "release_store.py"))["publish"]()


def test_the_workflow_has_its_secrets_and_keeps_downloads_even_after_a_failure():
    [update] = (step for step in STEPS if step.get("id") == "update")
    assert {"IPUMS_API_KEY", "POPSTORE_WPP_TOKEN"} <= set(update.get("env", ()))
    restore, save = (step for step in STEPS if step.get("uses", "").startswith("actions/cache"))
    assert STEPS.index(restore) < STEPS.index(update) < STEPS.index(save)
    assert restore["with"]["path"] == save["with"]["path"] and save["if"].startswith("always()")
