"""The commands in examples/scheduling, run as their schedulers would run them."""

import configparser
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

EXAMPLES = Path(__file__).parents[2] / "examples/scheduling"


@pytest.fixture
def office(project):
    """A project with one run to fit."""
    if sys.platform == "win32":
        pytest.skip("cron, systemd and the workflow run these commands in a POSIX shell, which Windows lacks")
    (project.folder / ".venv").symlink_to(Path(sys.executable).parents[1])
    plan = {"model": "projection", "national": "wpp", "censuses": ["census_2019"], "until": 2025}
    return project.edit(runs={"early": None, "late": None, "plan": plan})


def shell(command, office, **environment):
    command = command.replace("/srv/popstore", str(office.folder))
    return subprocess.run(
        ["sh", "-ec", command], cwd=office.folder, env=os.environ | environment, capture_output=True, text=True
    )


def test_cron_is_silent_unless_something_happened(office):
    command = (EXAMPLES / "crontab").read_text().splitlines()[-1].split(maxsplit=5)[-1]
    assert json.loads(shell(command, office).stdout)["status"] == "updated"
    again = shell(command, office)
    assert (again.stdout, again.stderr) == ("", "")


def test_systemd_counts_an_update_as_success(office):
    (unit := configparser.ConfigParser()).read(EXAMPLES / "popstore.service")
    assert shell(unit["Service"]["ExecStart"], office).returncode == unit["Service"].getint("SuccessExitStatus")


def test_the_workflow_passes_the_exit_code_to_its_later_steps(office):
    steps = yaml.safe_load((EXAMPLES / "github-actions.yml").read_text())["jobs"]["update"]["steps"]
    [command] = (step["run"] for step in steps if step.get("id") == "update")
    path = f"{office.folder}/.venv/bin{os.pathsep}{os.environ['PATH']}"
    assert shell(command, office, PATH=path, GITHUB_OUTPUT="outputs").returncode == 0
    assert (office.folder / "outputs").read_text() == "code=10\n"


class GitHub:
    """Stands in for `gh release`. Its call number `failing` fails, and if that is a transfer, half-way through."""

    def __init__(self, assets):
        self.assets, self.has_release = assets, bool(assets)
        self.unfinished, self.calls, self.failing = set(), 0, None

    def __call__(self, command, *arguments):
        self.calls += 1
        fails = self.calls == self.failing
        if command == "upload":
            file = Path(arguments[1])
            assert self.has_release and file.name not in self.assets
            self.assets[file.name] = file.read_bytes()[: 2 if fails else None]
            self.unfinished |= {file.name} if fails else set()
        if command == "download":
            Path(arguments[4], arguments[2]).write_bytes(self.assets[arguments[2]][: 2 if fails else None])
        if command == "delete-asset":
            del self.assets[arguments[1]]
        self.has_release |= command == "create"
        if fails:
            raise subprocess.CalledProcessError(1, "gh")
        if command == "list":
            return json.dumps([{"tagName": "v1"}, *[{"tagName": "store"}] * self.has_release])
        states = {name: "starter" if name in self.unfinished else "uploaded" for name in self.assets}
        return json.dumps({"assets": [{"name": n, "size": len(self.assets[n]), "state": states[n]} for n in states]})


def weekly_run(github, addition):
    """The store that a fresh runner fetched. It publishes that with `addition`, which stands for an update."""
    script = runpy.run_path(EXAMPLES / "release_store.py")["fetch"].__globals__
    script["gh"], store = github, script["STORE"]
    store.unlink(missing_ok=True)
    script["fetch"]()
    fetched = store.read_bytes() if store.exists() else b""
    store.write_bytes(fetched + addition)
    script["publish"]()
    return fetched


@pytest.mark.parametrize("failing", range(1, 8))
def test_no_failure_of_the_workflow_loses_the_last_good_store(tmp_path, monkeypatch, failing):
    monkeypatch.chdir(tmp_path)
    github = GitHub({})
    for week in b"abc":
        weekly_run(github, bytes([week]))
    github.calls, github.failing = 0, failing
    with pytest.raises(subprocess.CalledProcessError):
        weekly_run(github, b"d")
    was_uploaded = failing > 5
    assert weekly_run(github, b"e") == (b"abcd" if was_uploaded else b"abc")
    assert len(github.assets.keys() - github.unfinished) == 3


def test_a_store_without_a_date_in_its_name_is_taken_up(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    github = GitHub({"popstore.duckdb": b"old", "update.json": b"{}"})
    assert [weekly_run(github, b"+") for _ in range(2)] == [b"old", b"old+"]
