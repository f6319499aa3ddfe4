"""Real `popstore build` processes that run out of room, or run at once."""

import subprocess
import sys

import pytest

PLAN = {"model": "projection", "national": "wpp", "censuses": ["census_2019"], "until": 2030}
PLANS = {"early": None, "late": None, "a": PLAN, "b": PLAN | {"until": 2035}}
BROKEN = """
SELECT count(*) FROM runs WHERE run_id NOT IN (SELECT run_id FROM all_denominators)
    OR run_id NOT IN (SELECT run_id FROM lineage) OR run_id NOT IN (SELECT version_id FROM history)
    OR run_id NOT IN (SELECT DISTINCT run_id FROM all_draws WHERE draw = 0 AND measure = 'population' AND age_start = 0)
"""
POLLER = f"""
import duckdb, sys, threading
stop = threading.Event()
threading.Thread(target=lambda: (sys.stdin.readline(), stop.set()), daemon=True).start()
reads = most = 0
while not stop.wait(0.25):
    try:
        store = duckdb.connect(sys.argv[1], read_only=True)
    except duckdb.IOException:
        assert sys.platform == "win32", "only there is a file refused at the instant of its replacement"
        continue
    with store:
        assert store.execute('''{BROKEN}''').fetchone() == (0,)
        (runs,) = store.execute("SELECT count(*) FROM runs").fetchone()
    assert runs >= most
    reads, most = reads + 1, runs
print(reads)
"""


@pytest.fixture
def polled(project):
    """The project, read throughout by plain DuckDB in another process."""
    project.edit(runs=PLANS)
    command = [sys.executable, "-c", POLLER, project.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as poller:
        yield project
        reads = poller.communicate("stop\n")[0]
    assert poller.returncode == 0 and int(reads) > 0


def finished(process):
    errors = process.communicate()[1]
    return process.returncode, errors


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of a file")
@pytest.mark.parametrize(("room", "model"), [(0.5, "projection"), (1.1, "denominator")], ids=["copying", "adding"])
def test_a_full_disk_leaves_the_store_as_it_was(polled, room, model):
    import resource

    polled.edit(runs={"a": {"model": model}})
    before = polled.path.read_bytes()
    limit = int(room * len(before))
    code, errors = finished(
        polled.start("build", "a", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    )
    assert code == 1 and "could not be written, and is as it was" in errors and "Traceback" not in errors
    assert polled.path.read_bytes() == before and not (polled.folder / "popstore.duckdb.building").exists()


def test_builds_at_once_lose_nothing(polled):
    processes = [polled.start("build", *names) for names in (["a"], ["b"], ["a", "b", "--jobs", 2])]
    assert [finished(process)[0] for process in processes] == [0, 0, 0]
    assert polled.query("SELECT run FROM runs WHERE is_current ORDER BY run") == [("a",), ("b",), ("early",), ("late",)]
    cells = "SELECT count(*), count(DISTINCT (run, population_group, area_id, year)) FROM all_denominators"
    [(rows, distinct)] = polled.query(cells)
    assert rows == distinct
