"""Builds beside a program that has the store open, under Windows' rules."""

import json
import os
import re
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import project as stand_in
import pytest
import requests
from open_programs import OpenProgram, follow_windows_rules, served_under_windows_rules

import popstore
from popstore.models.interface import MODELS
from popstore.store import holders
from popstore.store.file import publishing
from popstore.store.holders import HeldError, is_lock
from popstore.store.reader import snapshot

NUMBERS = "FROM all_denominators ORDER BY ALL"
DRAWS = "SELECT run_id, count(*), bit_xor(hash(draw_values)) FROM _popstore.draws GROUP BY ALL ORDER BY ALL"
STALE = "newer results are waiting to be published"


@pytest.fixture(autouse=True)
def _on_windows_and_in_a_hurry(monkeypatch):
    follow_windows_rules(monkeypatch)
    monkeypatch.setattr(holders, "SHORT_WAIT", 0.05)
    monkeypatch.setattr(holders, "LONG_WAIT", 0.1)


def with_new_work(project):
    """Three steps to publish: a source, a run that reads it, and another run."""
    return project.edit(
        sources={"again": {"kind": "table", "path": "census_2019.csv"}},
        runs={"early": {"censuses": ["again"]}, "late": {"seed": 2}},
    )


def statuses(result):
    return {outcome.name: outcome.status for outcome in result.outcomes if outcome.status != "unchanged"}


def refused(project, *names):
    with pytest.raises(popstore.BuildError) as caught:
        project.build(*names)
    return caught.value


def leftovers(project):
    return sorted(path.name for path in project.folder.glob("popstore*") if path.suffix != ".lock")


@pytest.fixture(scope="module")
def unhindered(built, tmp_path_factory):
    """The new work, built with nothing in the way."""
    project = with_new_work(built.copy(tmp_path_factory.mktemp("unhindered") / "project"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, "stand_in", stand_in.__name__)
        return project, project.build()


@pytest.fixture(scope="module")
def _kept(built, tmp_path_factory):
    project = with_new_work(built.copy(tmp_path_factory.mktemp("kept") / "project"))
    with pytest.MonkeyPatch.context() as patch, OpenProgram(project.path):
        patch.setitem(MODELS, "stand_in", stand_in.__name__)
        patch.setattr(holders, "SHORT_WAIT", 0)
        patch.setattr(holders, "LONG_WAIT", 0)
        follow_windows_rules(patch)
        refused(project)
    return project


@pytest.fixture
def waiting(_kept, unhindered, project, tmp_path):
    """A project whose new work is waiting. The reader has gone, and the folder has even been moved."""
    return _kept.copy(tmp_path / "waiting")


def assert_has_all_the_work(project, unhindered):
    assert project.query(NUMBERS) == unhindered[0].query(NUMBERS)
    assert project.query(DRAWS) == unhindered[0].query(DRAWS)
    assert leftovers(project) == ["popstore.duckdb"]


def test_a_build_names_the_reader_keeps_every_step_and_the_next_one_publishes_them(unhindered, project):
    project.build()  # It leaves the stamp of an idle build.
    before = project.path.read_bytes()
    with OpenProgram(project.path) as reader:
        error = refused(with_new_work(project))
        assert statuses(error.result) == dict.fromkeys(["again", "early", "late"], "waiting")
        assert "again, early, late could not be published" in str(error) and "finished work is kept" in str(error)
        # Wine cannot tell DuckDB who has a file.
        named = (
            rf"open in python\S* \(process {reader.process.pid}\)" if os.name != "nt" else r"open in .*(python|reader)"
        )
        assert re.search(named, str(error), re.IGNORECASE)
        assert reader.query("SELECT count(*) FROM runs") == "[(2,)]" and project.path.read_bytes() == before
        again = project.cli("update")
        assert again.exit_code == 1 and json.loads(again.stdout)["status"] == "failed"
    result = project.update()
    assert result.status == "updated" and len(stand_in.fitted) == 2
    for name in ("again", "early", "late"):
        own, expected = result[name], unhindered[1][name]
        assert (own.status, own.version_id, own.previous_id) == ("built", expected.version_id, expected.previous_id)
        assert own.change == expected.change and own.reason.startswith(expected.reason)
    assert_has_all_the_work(project, unhindered)
    assert project.update().status == "unchanged"


@pytest.mark.slow
def test_an_idle_build_still_publishes_what_another_has_left(project):
    project.build("early")
    other = project.folder / "other.yaml"
    other.write_text(project.catalog.read_text().replace("late:", "other:"))
    with OpenProgram(project.path), pytest.raises(popstore.BuildError):
        popstore.build("other", catalog=other, store=project.path)
    project.build("early")
    assert project.query("SELECT count(*) FROM runs WHERE run = 'other'") == [(1,)]


@pytest.mark.slow
def test_a_reader_that_closes_in_time_is_waited_for(project, monkeypatch):
    monkeypatch.setattr(holders, "LONG_WAIT", 60)
    with OpenProgram(project.path) as reader, ThreadPoolExecutor() as pool:
        build = pool.submit(project.edit(runs={"late": {"seed": 2}}).build)
        while not (project.folder / "popstore.duckdb.waiting").exists() and not build.done():
            threading.Event().wait(0.02)
        reader.close()
        assert statuses(build.result()) == {"late": "built"}
    assert leftovers(project) == ["popstore.duckdb"]


def test_a_read_warns_while_work_waits_and_publishes_it_when_it_can(waiting, unhindered, caplog):
    with OpenProgram(waiting.path):
        assert len(waiting.store.runs()) == 2 and STALE in caplog.text
        assert STALE in waiting.cli("--quiet", "denominators", "late").stderr
    assert STALE not in waiting.cli("runs").stderr
    assert_has_all_the_work(waiting, unhindered)


def test_a_reader_who_may_not_look_at_the_waiting_work_is_still_answered_and_warned(waiting, monkeypatch, caplog):
    def iterdir(folder, real=Path.iterdir):
        if folder.suffix == ".waiting":
            raise PermissionError(13, "Permission denied")
        return real(folder)

    monkeypatch.setattr(Path, "iterdir", iterdir)
    assert len(waiting.store.runs()) == 2 and STALE in caplog.text


def test_a_dry_run_publishes_nothing(waiting, caplog):
    before = waiting.path.read_bytes()
    assert waiting.update(dry_run=True)["late"].status == "would_build" and STALE in caplog.text
    assert waiting.path.read_bytes() == before


@pytest.mark.parametrize("work_waits", [False, True])
def test_a_decision_is_made_now_or_not_at_all(work_waits, unhindered, waiting, tmp_path):
    project = waiting if work_waits else unhindered[0].copy(tmp_path / "plain")
    commands = [["release", "r1"], ["retire", "early"], *[["promote", "late~1"], ["prune"]] * (not work_waits)]
    with OpenProgram(project.path):
        for command in commands:
            done = project.cli(*command)
            assert done.exit_code == 1 and re.search(r"(?s)is open in .*This change was not made", done.stderr)
    assert project.store.releases().is_empty()
    assert_has_all_the_work(project, unhindered)
    assert project.query("SELECT count(*) FROM history WHERE action <> 'built'") == [(0,)]


@pytest.mark.slow
def test_a_release_holds_the_work_that_was_waiting(waiting, unhindered, caplog):
    assert set(waiting.store.release("r1")["run_id"]) == {unhindered[1][name].version_id for name in ("early", "late")}
    assert "This decision comes after them" in caplog.text


def test_waiting_work_does_not_shift_a_version_that_was_counted_back(waiting, unhindered):
    done = waiting.cli("promote", "late~1")
    assert done.exit_code == 1 and "may not be the version that you saw" in done.stderr
    assert_has_all_the_work(waiting, unhindered)
    assert waiting.cli("promote", "late~1").exit_code == 0


def test_a_store_that_is_marked_read_only_stops_a_change_only_on_windows(project, monkeypatch):
    project.path.chmod(0o444)
    with pytest.raises(popstore.StoreError, match="marked read-only"):
        project.store.release("r1")
    if os.name != "nt":
        monkeypatch.undo()
        monkeypatch.setattr(os, "access", lambda *_: False)  # As for anyone but root.
        assert len(project.store.release("r1")) == 2 and project.path.stat().st_mode & 0o777 == 0o444


@pytest.mark.slow
def test_validation_scores_the_waiting_version_and_is_kept_too(waiting, unhindered, caplog):
    with OpenProgram(waiting.path):
        assert len(waiting.store.validate("late")) and "scores are not yet in the store" in caplog.text
    assert waiting.store.sql("SELECT DISTINCT run_id FROM validation_scores").item() == unhindered[1]["late"].version_id


def test_a_program_that_may_write_stops_a_build_before_any_work(project):
    with OpenProgram(project.path, read_only=False):
        for use in (with_new_work(project).build, project.store.runs):
            with pytest.raises(popstore.StoreError, match=r"is open in .*\n.*Close the connection"):
                use()
    assert not stand_in.fitted


@pytest.mark.parametrize("is_killed", [pytest.param(False, marks=pytest.mark.slow), True], ids=["closed", "killed"])
def test_a_writer_that_arrives_during_a_fit_loses_nothing_and_nor_does_the_build(
    is_killed, unhindered, project, monkeypatch
):
    programs, fit = [], stand_in.fit

    def fit_as_a_user_adds_a_table(*arguments):
        if not programs:
            programs.append(OpenProgram(project.path, read_only=False))
            programs[0].query(
                "CREATE TABLE mine AS SELECT 7 AS n; CREATE VIEW my_runs AS SELECT run, n FROM runs, mine"
            )
        return fit(*arguments)

    monkeypatch.setattr(stand_in, "fit", fit_as_a_user_adds_a_table)
    try:
        assert statuses(refused(with_new_work(project)).result) == {
            "again": "built",
            "early": "waiting",
            "late": "waiting",
        }
        if is_killed:
            programs[0].query("SELECT 1")
            programs[0].process.kill()
    finally:
        programs[0].close()
    assert statuses(project.build()) == {"early": "built", "late": "built"} and len(stand_in.fitted) == 2
    assert project.query("SELECT count(*), sum(n) FROM my_runs") == [(4, 28)]
    assert_has_all_the_work(project, unhindered)


@pytest.mark.slow
def test_a_table_that_a_user_saves_while_a_run_is_written_is_kept(project, monkeypatch):
    from popstore.pipeline import building

    def publish_run(*arguments, publish=building.publish_run):
        with OpenProgram(project.path, read_only=False) as program:
            program.query("CREATE TABLE mine AS SELECT 7")
        return publish(*arguments)

    monkeypatch.setattr(building, "publish_run", publish_run)
    assert statuses(project.edit(runs={"late": {"seed": 2}}).build()) == {"late": "built"}
    assert project.query("SELECT (FROM mine), count(*) FROM runs") == [(7, 3)]


@pytest.mark.parametrize("fate", ["deleted", "replaced"])
def test_work_for_a_store_that_has_gone_is_set_aside_whole_and_never_mixed_in(
    fate, waiting, project, unhindered, caplog
):
    waiting.path.unlink()
    if fate == "replaced":
        project.store.release("made_elsewhere")
        shutil.copy(project.path, waiting.path)
    result = waiting.build("census_2009")
    [aside] = waiting.folder.glob("popstore-unpublished-*.duckdb")
    assert f"was {fate} while" in caplog.text and aside.name in caplog.text
    assert statuses(result) == ({"census_2009": "built"} if fate == "deleted" else {})
    expected = (0, 0) if fate == "deleted" else (2, 2)
    assert waiting.query("SELECT (SELECT count(*) FROM runs), count(*) FROM releases") == [expected]
    assert popstore.open(aside).sql(NUMBERS).rows() == unhindered[0].query(NUMBERS)


@pytest.mark.slow
def test_a_store_that_is_deleted_during_a_fit_is_not_made_again_without_its_sources(project, monkeypatch):
    monkeypatch.setattr(stand_in, "fit", lambda *given, fit=stand_in.fit: project.path.unlink() or fit(*given))
    assert "deleted or replaced" in str(refused(project.edit(runs={"late": {"seed": 2}})))
    assert not project.path.exists()


def test_waiting_work_that_was_copied_only_in_part_never_replaces_the_store(waiting, caplog):
    [kept] = (waiting.folder / "popstore.duckdb.waiting").iterdir()
    os.truncate(kept, kept.stat().st_size // 2)
    assert len(waiting.store.runs()) == 2 and "cut short" in caplog.text


def test_work_that_was_published_just_before_a_kill_is_not_published_twice(waiting, unhindered, caplog):
    [kept] = (waiting.folder / "popstore.duckdb.waiting").iterdir()
    shutil.copyfile(kept, waiting.path)
    waiting.store.runs()
    assert_has_all_the_work(waiting, unhindered)
    assert not caplog.text


@pytest.mark.slow
def test_builds_at_once_add_to_the_same_waiting_work(unhindered, project):
    with_new_work(project)
    with OpenProgram(project.path), ThreadPoolExecutor() as pool:
        errors = list(pool.map(lambda name: refused(project, name), ["early", "late"]))
    assert [error.result[name].status for error, name in zip(errors, ["early", "late"], strict=True)] == ["waiting"] * 2
    project.store.runs()
    assert_has_all_the_work(project, unhindered)


@pytest.mark.parametrize(
    ("said", "named"),
    [
        (
            'Cannot open file "C:\\s.duckdb": The process cannot access the file because it is being used by another '
            "process.\r\n\nFile is already open in \nC:\\Program Files\\R\\bin\\rsession.exe (PID 41)",
            "rsession.exe (process 41).",
        ),
        (
            'Cannot open file "C:\\s.duckdb": Le fichier est utilisé par un autre processus.\r\n\nFile is already '
            "open in \nC:\\Apps (x86)\\dbeaver.exe (PID 7)\nC:\\R\\Rgui.exe (PID 8)",
            "dbeaver.exe (process 7) and Rgui.exe (process 8).",
        ),
        ('Cannot open file "C:\\s.duckdb": Violation de partage.', "another program, a reader such as R or DBeaver."),
        (
            f'Could not set lock on file "s": Conflicting lock is held in /bin/python (PID {os.getpid()}) by user a.',
            "this Python session.",
        ),
    ],
    ids=lambda text: str(text)[:20],  # This process's number would give each worker other names for the tests.
)
def test_duckdbs_words_for_a_held_file_are_known_in_any_language(said, named):
    assert is_lock(duckdb.IOException(said))
    assert HeldError.of("s.duckdb", said).message == f"s.duckdb is open in {named}"


def is_open_here(path):
    if sys.platform == "win32":
        try:
            shutil.copy(path, path.with_name("twin")).replace(path)
        except PermissionError:
            return True
        return False
    for number in range(1024):
        try:
            if os.path.samestat(os.fstat(number), path.stat()):
                return True
        except OSError:
            continue
    return False


def test_the_python_api_holds_no_file_between_calls(project, tmp_path):
    with duckdb.connect(project.path, read_only=True):
        assert is_open_here(project.path)
    store, kept = project.store, []
    for call in (
        store.denominators,
        lambda: store.denominators("late", ages="9-14"),
        lambda: store.draws("late"),
        lambda: store.diff("early", "late"),
        lambda: store.charts("late"),
        lambda: store.export("late", tmp_path / "late.csv"),
        lambda: store.sql("FROM draws LIMIT 1"),
        # A notebook keeps an error's frames, and with them a query that was under way.
        lambda: store.sql("SELECT CASE WHEN draw = 199 AND year = 2021 THEN error('stop') END FROM draws"),
        lambda: store.sql("SELECT INTERVAL 1 MONTH FROM draws"),
    ):
        try:
            kept.append(call())
        except popstore.StoreError as error:
            kept.append(error)
        assert not is_open_here(project.path), kept[-1]


def test_a_read_that_meets_the_instant_of_replacement_tries_again(project, monkeypatch):
    from popstore.store import file

    refusals = ['IO Error: Cannot open file "popstore.duckdb": Access is denied.'] * 2

    def attach(*arguments, real=file.attach):
        if refusals:
            raise duckdb.IOException(refusals.pop())
        return real(*arguments)

    monkeypatch.setattr(holders, "SHORT_WAIT", 60)
    monkeypatch.setattr(file, "attach", attach)
    monkeypatch.setattr("popstore.store.copies.copy_file", lambda *_: None)
    assert len(project.store.runs()) == 2 and not refusals


def test_reads_that_always_overlap_give_way_to_a_publisher(project, monkeypatch):
    def replace(draft, store, real=os.replace):
        if sys.platform != "win32" and is_open_here(project.path):
            raise PermissionError
        real(draft, store)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(holders, "LONG_WAIT", 20)
    stop, opened = threading.Event(), [threading.Event(), threading.Event()]

    def read(own, other):
        """Each read ends only when the other thread's next has begun, or is seen to be held back."""
        while not stop.is_set():
            with snapshot(project.path):
                other.clear()
                own.set()
                other.wait(1)

    with ThreadPoolExecutor() as pool:
        readers = [pool.submit(read, *opened), pool.submit(read, *reversed(opened))]
        try:
            assert opened[0].wait(20)
            with publishing(project.path) as connection:
                connection.execute("CREATE TABLE mine AS SELECT 7")
        finally:
            stop.set()
    assert [reader.result() for reader in readers] and project.query("FROM mine") == [(7,)]


@pytest.mark.slow
def test_a_server_says_when_it_is_stale_and_its_stream_of_requests_lets_a_build_through(waiting, monkeypatch):
    with OpenProgram(waiting.path) as reader, served_under_windows_rules(waiting.path) as url:
        for _ in range(2):  # The second answer is a remembered one.
            assert STALE in requests.get(f"{url}/runs").json()["notes"][0]
        assert STALE in requests.get(f"{url}/runs?format=csv").headers["X-Notes"]
        reader.close()
        assert (page := requests.get(f"{url}/runs").json())["total"] == 4 and "notes" not in page

        stop, codes = threading.Event(), []

        def stream():
            while not stop.is_set():
                events = [{"area": "XSM", "year": 2020, "events": 5}]
                codes.append(requests.post(f"{url}/rates?run=late&group=total", json=events).status_code)

        monkeypatch.setattr(holders, "LONG_WAIT", 60)
        with ThreadPoolExecutor(4) as pool:
            streams = [pool.submit(stream) for _ in range(4)]
            try:
                assert statuses(waiting.edit(runs={"late": {"seed": 3}}).build()) == {"late": "built"}
            finally:
                stop.set()
        assert [stream.result() for stream in streams] and set(codes) == {200}
