"""What has been released keeps working: its names, the stores that it wrote, and a program written for it."""

import json
import lzma
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import public_surface
import pytest

import popstore
from popstore.store.file import publishing
from popstore.store.format import migrations

FOLDER = Path(__file__).parent
KEPT = sorted(FOLDER.glob("simulated_format_*.xz"))
# A run that is built again leaves these as they were. Other views show what is current.
HISTORY = ("all_estimates", "all_denominators", "all_draws", "all_census_counts", "release_denominators", "history")


def test_no_released_name_is_lost_and_no_new_one_slips_in():
    listed, present = public_surface.listed(), public_surface.present()
    assert sorted(listed - present) == [], "these were promised"
    assert sorted(present - listed) == [], "make these private, or promise them with `make reference`"


def unpacked(kept, folder):
    (folder / "as_released.duckdb").write_bytes(lzma.decompress(kept.read_bytes()))
    return Path(shutil.copy(folder / "as_released.duckdb", folder / "popstore.duckdb"))


def lost_rows(folder, views=None):
    """By view, how many of the released file's rows are not in the store now. Columns may have been added."""
    with duckdb.connect(config={"threads": 1}) as connection:  # so that sums are made in one order
        connection.execute(f"ATTACH '{folder / 'as_released.duckdb'}' AS old (READ_ONLY)")
        connection.execute(f"ATTACH '{folder / 'popstore.duckdb'}' AS new (READ_ONLY); USE old")
        lost = {}
        for view in views or [name for (name,) in connection.execute("SHOW TABLES").fetchall()]:
            old = connection.sql(f"FROM old.{view}")
            assert len(old), f"the kept store does not exercise {view}"
            lost[view] = len(old.except_(connection.sql(f"FROM new.{view}").select(*old.columns)))
    return {view: rows for view, rows in lost.items() if rows}


def test_a_change_of_tables_or_views_comes_with_a_migration_and_a_kept_store(tmp_path):
    def definitions(path):
        with duckdb.connect(path, read_only=True) as connection:
            listings = (f"SELECT sql FROM duckdb_{kind}() WHERE NOT internal" for kind in ("tables", "views"))
            return set(connection.execute(" UNION ".join(listings)).fetchall())

    assert len(KEPT) == len(migrations()), "run write_store.py"
    with publishing(tmp_path / "new.duckdb"):
        pass
    latest = unpacked(FOLDER / f"simulated_format_{len(KEPT)}.xz", tmp_path)
    assert definitions(tmp_path / "new.duckdb") == definitions(latest)


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.stem)
def test_a_released_store_is_read_whole(kept, tmp_path):
    store = popstore.open(unpacked(kept, tmp_path))
    stored = store.denominators("counties@first", group="school_girls", year=2020)
    from_draws = store.denominators("counties@first", sex="female", ages="9-14", year=2020)
    assert from_draws["median"].to_list() == pytest.approx(stored["median"].to_list(), rel=1e-5)
    assert len(store.diff("counties~2", "counties").changes)
    for run in ("counties", "projected"):
        assert "SIMULATED" in store.report(run, tmp_path / "report.html").read_text(encoding="utf-8").upper()
    with publishing(store.path):
        pass
    assert lost_rows(tmp_path) == {}


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.stem)
def test_a_released_store_is_built_on_and_keeps_its_past(kept, tmp_path):
    path = unpacked(kept, tmp_path)
    runpy.run_path(FOLDER / "write_store.py")["write_project"](tmp_path, seed=4)
    assert popstore.build(catalog=tmp_path / "catalog.yaml", store=path)["counties"].status == "built"
    assert lost_rows(tmp_path, HISTORY) == {}


def answers(folder, *arguments):
    done = subprocess.run(
        [sys.executable, FOLDER / "program.py", *arguments], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def assert_alike(now, released, tolerance, columns=None):
    """Each answer has its rows, and its columns in their places. New columns may follow them."""
    for question, then in json.loads((FOLDER / released).read_text()).items():
        assert now[question]["columns"][: len(then["columns"])] == then["columns"], question
        assert now[question]["rows"] == then["rows"], question
        sums = {name: total for name, total in then["sums"].items() if columns is None or name in columns}
        assert {name: now[question]["sums"][name] for name in sums} == pytest.approx(sums, rel=tolerance), question


def test_a_released_program_gets_the_same_answers_from_a_released_store(tmp_path):
    unpacked(KEPT[0], tmp_path)
    assert_alike(answers(tmp_path), "answers_on_kept_store.json", tolerance=1e-6)


@pytest.mark.slow
def test_a_released_program_builds_a_store_of_the_same_shape(tmp_path):
    """The models have changed, so their figures are only close, and their intervals are not compared."""
    now = answers(tmp_path, "build")
    assert_alike(now, "answers_on_new_store.json", tolerance=0.05, columns=("year", "age_start", "mean", "T_TL"))
