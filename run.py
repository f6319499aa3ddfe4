"""Install popstore into .venv and run a task there, on Windows, macOS or Linux."""

# This file uses only the standard library, and only what Python 3.7 has, so that it can tell an old Python so.
from __future__ import annotations

import argparse
import inspect
import operator
import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).absolute().parent
VENV = ROOT / ".venv"
_COMPARISONS = {">=": operator.ge, "<": operator.lt}


def demo(*arguments: str) -> None:
    """Run the whole pipeline offline, on a simulated country."""
    install()
    _run("popstore", "demo", *arguments, folder=Path.cwd())


def test(*arguments: str) -> None:
    """Run the quick tests. Further arguments go to pytest."""
    install_dev()
    _pytest("-m", "not slow", *arguments)


def test_slow(*arguments: str) -> None:
    """Run the slow tests."""
    install_dev()
    oldest = VENV / "oldest-duckdb"
    if not oldest.exists():
        _pip("--no-warn-conflicts", "--target", str(oldest), "duckdb==1.2.0")
    _pytest("-m", "slow", *arguments, OLDEST_DUCKDB=str(oldest))


def install() -> None:
    """Install popstore, with the tested versions of its dependencies."""
    _install(".", "installed")


def install_dev() -> None:
    """Install the tools for testing too."""
    _install(".[dev]", "installed", "installed-dev")


def mirror() -> None:
    """Download the real files that tests read into .mirror."""
    install_dev()
    _run("python", "tests/support/real_files.py", ".mirror")


def reference() -> None:
    """Write docs/reference from the code, and add new names to those promised."""
    install()
    _run("python", "docs/write_reference.py")
    _run("python", "tests/support/public_surface.py")


def outputs(*arguments: str) -> None:
    """Run the manual's examples, and write what they print into its pages."""
    install()
    _run("python", "docs/run_examples.py", *arguments)


def benchmarks(*arguments: str) -> None:
    """Measure the figures in docs/performance.md."""
    install_dev()
    _run("python", "benchmarks/run.py", *arguments)


TASKS = {
    task.__name__.replace("_", "-"): task
    for task in (demo, test, test_slow, install, install_dev, mirror, reference, outputs, benchmarks)
}


def _pytest(*arguments: str, **variables: str) -> None:
    if not os.environ.get("POPSTORE_MIRROR") and (ROOT / ".mirror").is_dir():
        variables["POPSTORE_MIRROR"] = ".mirror"
    workers = ("--numprocesses", "auto", "--maxprocesses", "4", "--dist", "loadfile")
    _run("python", "-P", "-m", "pytest", *workers, "-rsfE", *arguments, OPENBLAS_NUM_THREADS="1", **variables)


def _install(requirement: str, *stamps: str) -> None:
    """A stamp is an empty file in .venv, dated when an install ended. If the last is up to date, nothing is done."""
    if not _program("pip").exists():
        _make_venv()
    if not _program("python").exists():
        sys.exit(f"error: the Python that made {VENV} is gone. Delete that folder, and run this again.")
    stamp = VENV / stamps[-1]
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if stamp.exists() and stamp.stat().st_mtime >= changed:
        return
    print("Installing popstore and its dependencies into .venv, which takes a few minutes the first time.", flush=True)
    _pip("--constraint", "constraints.txt", "--editable", requirement)
    for name in stamps:
        (VENV / name).touch()


def _make_venv() -> None:
    _check_python()
    for stamp in VENV.glob("installed*"):
        stamp.unlink()
    if subprocess.call([sys.executable, "-m", "venv", str(VENV)]):
        sys.exit(f"error: {VENV} could not be made, for the reason above.")


def _check_python() -> None:
    """Stop here if this Python will not do, since pip's own message comes late and blames some dependency."""
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    allowed = re.findall(r'^requires-python = "(.*?)"', project, re.MULTILINE)[0]
    bounds = [(sign, (3, int(minor))) for sign, minor in re.findall(r"([<>=!~]+) *3\.(\d+)", allowed)]
    working = [f"3.{minor}" for minor in range(100) if all(_COMPARISONS[sign]((3, minor), at) for sign, at in bounds)]
    needed = f"{working[0]} to {working[-1]}" if "<" in allowed else f"{working[0]} or later"
    this = f"{sys.version_info[0]}.{sys.version_info[1]}"
    launcher = f"py -{working[0]}" if os.name == "nt" else f"python{working[0]}"
    fix = f"Install one, and start this with it, as in: {launcher} run.py demo"
    if sys.maxsize < 2**32:
        found = f"32-bit Python {this}"
    elif sysconfig.get_platform() == "win-arm64":
        found, fix = "built for Arm, which some dependencies are not", "Install the one for x64, which runs here too."
    elif this not in working:
        found = f"Python {this}"
    else:
        return
    sys.exit(f"error: popstore needs 64-bit Python {needed}, and {sys.executable} is {found}.\n  {fix}")


def _pip(*arguments: str) -> None:
    _run("python", "-m", "pip", "install", "--quiet", *arguments)


def _program(name: str) -> Path:
    return VENV / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")


def _run(program: str, *arguments: str, folder: Path = ROOT, **variables: str) -> None:
    """Run a program of .venv with these environment variables added, and stop with its status if it fails."""
    try:
        status = subprocess.call([str(_program(program)), *arguments], cwd=folder, env={**os.environ, **variables})
    except FileNotFoundError:
        sys.exit(f"error: {VENV} is incomplete, or has been moved. Delete that folder, and run this again.")
    if status:
        sys.exit(status)


def main() -> None:
    listing = "\n".join(f"  {name:12} {task.__doc__}" for name, task in TASKS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"tasks:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("task", choices=TASKS, metavar="TASK", nargs="?", default="demo", help="by default, demo")
    parser.add_argument("arguments", nargs=argparse.REMAINDER, help="passed on to the task's program")
    options = parser.parse_args()
    task = TASKS[options.task]
    if options.arguments and not inspect.signature(task).parameters:
        parser.error(f"{options.task} takes no arguments")
    try:
        task(*options.arguments)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
