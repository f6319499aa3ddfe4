"""The commands in examples/scheduling, run as their schedulers would run them."""

import configparser
import json
import os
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
