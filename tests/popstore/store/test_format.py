import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

import popstore
from popstore.store import format as store_format
from popstore.store.copies import drop_reused_copy
from popstore.store.file import publishing, reading

SUMMARIES = "mean, sd, median, lower_80, upper_80, lower_90, upper_90, lower_95, upper_95"
CONTRACT = {
    "estimates": f"run, run_id, country, measure, area_id, area_name, year, sex, age_start, age_end, {SUMMARIES}",
    "denominators": f"run, run_id, country, population_group, level, area_id, area_name, year, {SUMMARIES}",
    "draws": "run, run_id, country, measure, area_id, year, sex, age_start, age_end, draw, value",
    "census_counts": "source, country, area_id, area_name, year, sex, age_start, age_end, population",
    "wpp_population": "revision, country, year, sex, age_start, age_end, population",
}


@pytest.mark.parametrize("view", CONTRACT)
def test_a_view_begins_with_its_promised_columns(built, view):
    promised = CONTRACT[view].split(", ")
    assert [row[0] for row in built.query(f"DESCRIBE {view}")][: len(promised)] == promised


def test_every_view_works_when_a_moved_file_is_attached(built, tmp_path):
    moved = shutil.copy(built.path, tmp_path / "it's moved.duckdb")
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE runs (decoy INT); ATTACH {store_format.literal(str(moved))} AS w (READ_ONLY)")
        for (view,) in built.query("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"):
            count = "SELECT count(*) FROM (FROM {} LIMIT 1000)"
            assert connection.execute(count.format(f"w.{view}")).fetchall() == built.query(count.format(view))


def test_every_table_view_and_column_has_a_comment(built):
    for listing in ("duckdb_tables()", "duckdb_views()", "duckdb_columns()"):
        [(described, total)] = built.query(f"SELECT count(comment), count(*) FROM {listing} WHERE NOT internal")
        assert described == total > 20


def test_the_file_stays_readable_by_duckdb_1_2_after_compaction(project):
    with publishing(project.path, compact=True):
        pass
    [(tags,)] = project.query("SELECT tags FROM duckdb_databases() WHERE database_name = 'popstore'")
    assert tags["storage_version"].startswith("v1.2.0")
    test_every_table_view_and_column_has_a_comment(project)


@pytest.mark.slow
def test_duckdb_1_2_reads_the_same_rows_from_every_view(project):
    if "OLDEST_DUCKDB" not in os.environ:
        pytest.skip("needs DuckDB 1.2, which `make test-slow` installs")
    project.store.release("r1")
    project.edit(runs={"late": {"seed": 2}}).build()
    project.store.prune()
    script = """
import duckdb, sys
store = duckdb.connect(sys.argv[1], read_only=True)
store.execute("SET enable_progress_bar = false")
print(duckdb.__version__)
for (view,) in store.execute("SHOW TABLES").fetchall():
    print(view, store.execute(f"SELECT count(*), min(COLUMNS(*)) FROM {view}").fetchall())
"""
    command = [sys.executable, "-c", script, project.path]
    old = subprocess.check_output(command, text=True, env=os.environ | {"PYTHONPATH": os.environ["OLDEST_DUCKDB"]})
    assert old.splitlines() == ["1.2.0", *subprocess.check_output(command, text=True).splitlines()[1:]]


def test_an_older_format_is_read_untouched_and_migrated_when_written(project, tmp_path, monkeypatch):
    later = tmp_path / "9999_later.sql"
    later.write_text("CREATE TABLE _popstore.later AS SELECT count(*) AS runs FROM _popstore.runs")
    known, before = store_format.migrations(), project.path.read_bytes()
    expected = project.store.denominators()
    with monkeypatch.context() as patch:
        for module in ("format", "file", "connections"):
            patch.setattr(f"popstore.store.{module}.migrations", lambda: [*known, later])
        assert project.store.sql("FROM _popstore.later").item() == 2 and project.path.read_bytes() == before
        project.store.release("r1")
        assert project.query("FROM _popstore.later") == [(2,)] and project.store.denominators().equals(expected)
    for use in (project.build, project.store.runs):
        with pytest.raises(popstore.StoreError, match="Upgrade popstore"):
            use()


def test_an_older_format_is_copied_once_for_many_reads_and_again_when_it_changes(project, tmp_path, monkeypatch):
    (later := tmp_path / "9999_later.sql").write_text("SELECT 1")
    known, where = store_format.migrations(), "SELECT path FROM duckdb_databases() WHERE database_name = 'store'"
    for module in ("format", "file", "connections"):
        monkeypatch.setattr(f"popstore.store.{module}.migrations", lambda: [*known, later])

    def copy_read(query="SELECT 1"):
        with reading(project.path) as connection:
            return Path(connection.execute(where).fetchone()[0]), connection.execute(query).fetchall()

    first, _ = copy_read()
    assert copy_read()[0] == first != project.path
    with duckdb.connect(project.path) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 7")
    second, rows = copy_read("FROM mine")
    assert rows == [(7,)] and not first.exists()
    drop_reused_copy()
    assert not second.parent.exists()


def test_a_file_that_is_no_store_is_refused_and_kept(project):
    project.path.unlink()
    with duckdb.connect(project.path) as connection:
        connection.execute("CREATE TABLE mine AS SELECT 1")
    for content, message in ((project.path.read_bytes(), "not a popstore store"), (b"area,year\n", "cannot be opened")):
        project.path.write_bytes(content)
        with pytest.raises(popstore.StoreError, match=message):
            project.build()
        assert project.path.read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="Windows replaces no open file: see test_open_reader.py")
@pytest.mark.parametrize("read_only", [True, False])
def test_a_reader_neither_blocks_a_build_nor_sees_it_happen(project, read_only):
    script = (
        f"import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only={read_only})\n"
        "for _ in sys.stdin: print(c.execute('SELECT count(*) FROM runs').fetchone()[0], flush=True)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", script, project.path], **pipes) as reader:
        reader.stdin.write("\n")
        assert reader.stdout.readline() == "2\n"
        project.edit(runs={"late": {"seed": 2}}).build()
        assert reader.communicate("\n")[0] == "2\n"
    assert project.query("SELECT count(*) FROM runs") == [(3,)]


def test_a_table_that_the_user_added_survives_a_build_even_from_an_unfinished_log(project):
    script = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]);"
        "c.execute('CREATE TABLE mine AS SELECT 7'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, project.path], check=True)
    assert project.path.with_suffix(".duckdb.wal").exists()
    project.edit(runs={"late": {"seed": 2}}).build()
    assert project.query("FROM mine") == [(7,)]
