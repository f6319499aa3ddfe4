"""run.py, the entry point that needs no make. Its programs are recorded here, and not run."""

import ast
import os
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Calling `clone.run` gives the commands that a task starts. One that holds the word `clone.failing` fails."""
    shutil.copy(ROOT / "run.py", tmp_path)
    (tmp_path / "pyproject.toml").write_text('requires-python = ">=3.11"\n', encoding="utf-8")
    (tmp_path / "constraints.txt").touch()
    script, started = runpy.run_path(tmp_path / "run.py"), []

    def call(command, **options):
        started.append(" ".join([Path(command[0]).stem, *command[1:]]))
        if "venv" in command:
            for name in ("python", "pip"):
                script["_program"](name).parent.mkdir(parents=True, exist_ok=True)
                script["_program"](name).touch()
        return 3 * (clone.failing in command)

    def run(*arguments):
        started.clear()
        monkeypatch.setattr(sys, "argv", ["run.py", *arguments])
        script["main"]()
        return list(started)

    monkeypatch.setattr(subprocess, "call", call)
    clone = SimpleNamespace(folder=tmp_path, run=run, failing=None)
    return clone


def test_it_installs_once_and_again_when_the_pins_change(clone):
    made, installed, shown = clone.run("demo")
    assert "-m venv" in made and installed.endswith("--constraint constraints.txt --editable .")
    assert clone.run("demo") == [shown] == ["popstore demo"]
    os.utime(clone.folder / ".venv/installed", (1e9, 1e9))
    assert clone.run("demo") == [installed, shown]


def test_the_tests_tools_are_installed_for_the_tests_and_serve_the_demo_too(clone):
    _, installed, tested = clone.run("test", "-k", "ages")
    assert installed.endswith(".[dev]") and tested.endswith("-m not slow -k ages")
    assert clone.run("demo") == ["popstore demo"]


def test_a_failed_install_is_tried_again_and_a_failed_task_gives_its_status(clone):
    for clone.failing in ("pip", "demo"):
        with pytest.raises(SystemExit, match="3"):
            clone.run("demo")
        assert (clone.folder / ".venv/installed").exists() == (clone.failing == "demo")


@pytest.mark.parametrize(
    ("allowed", "needed"),
    [(">=3.90,<3.93", "3.90 to 3.92"), (">=3.8, <3.10", "3.8 to 3.9"), (">=3.90", "3.90 or later")],
)
def test_a_wrong_python_is_named_before_anything_is_made(clone, allowed, needed):
    (clone.folder / "pyproject.toml").write_text(f'requires-python = "{allowed}"  # a remark\n', encoding="utf-8")
    with pytest.raises(SystemExit, match=rf"needs 64-bit Python {needed}, and .* is Python 3\.{sys.version_info[1]}\."):
        clone.run("demo")
    assert not (clone.folder / ".venv").exists()


def test_the_projects_own_range_is_read_and_is_the_one_in_the_manual(clone, monkeypatch):
    shutil.copy(ROOT / "pyproject.toml", clone.folder)
    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="is 32-bit Python") as refusal:
        patch.setattr(sys, "maxsize", 2**31 - 1)
        clone.run("demo")
    needed = re.search(r"64-bit (Python .*?),", str(refusal.value))[1]
    for page in ("README.md", "docs/install.md"):
        assert needed in (ROOT / page).read_text(encoding="utf-8")


def test_windows_on_arm_is_sent_to_the_python_for_x64(clone, monkeypatch):
    monkeypatch.setattr(sysconfig, "get_platform", lambda: "win-arm64")
    with pytest.raises(SystemExit, match="the one for x64"):
        clone.run("demo")


def test_an_old_python_can_read_it():
    assert ast.parse((ROOT / "run.py").read_text(encoding="utf-8"), feature_version=(3, 7)).body


def test_every_task_is_a_make_target():
    targets = re.search(r"^TASKS := (.*)", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)[1]
    assert targets.split() == list(runpy.run_path(ROOT / "run.py")["TASKS"])
