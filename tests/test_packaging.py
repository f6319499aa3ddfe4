import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import popstore

ROOT = Path(__file__).parents[1]
FOLDERS = {"popstore": "popstore", "ingest": "popstore/ingest", "models": "popstore/models", "sql": "popstore/sql"}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_every_file_under_one_package(wheel):
    expected = {
        f"{installed}/{path.relative_to(ROOT / name).as_posix()}"
        for name, installed in FOLDERS.items()
        for path in (ROOT / name).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name} == expected


def test_the_demo_runs_from_the_wheel_beside_a_users_own_modules(wheel, tmp_path):
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    for name in ("models", "ingest", "sql"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the user\\'s module was imported')")
    # -S leaves out the editable install, which would supply anything that the wheel lacks.
    paths = os.pathsep.join([str(tmp_path / "site"), str(Path(pytest.__file__).parents[1])])
    command = [sys.executable, "-S", "-m", "popstore", "demo"]
    demo = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths}, capture_output=True, encoding="utf-8"
    )
    assert demo.returncode == 0, demo.stderr
    assert "SIMULATED" in demo.stdout
    suggested = demo.stdout.rpartition('"SELECT')[2].partition('"')[0]
    assert len(popstore.open(tmp_path / "popstore-demo/popstore.duckdb").sql(f"SELECT{suggested}")) == 9


def test_every_public_name_resolves():
    assert all(getattr(popstore, name).__name__ == name for name in popstore.__all__)
