"""A real Dask scheduler with two worker processes. COUNTRIES=20 is the full trial."""

import os
import threading

import project as stand_in
import pytest

CODES = "KEN BFA MWI THA MEX IDN GHA NPL PER JPN ETH TZA UGA ZMB SEN BOL PHL VNM MAR POL".split()  # noqa: SIM905
COUNTRIES = CODES[: int(os.environ.get("COUNTRIES", 3))]
DRAWS = """SELECT run, run_id, count(*), bit_xor(hash(measure, year, sex, age_start, draw, value))
FROM draws GROUP BY ALL ORDER BY ALL"""


def countries_project(folder):
    folder.mkdir()
    run = {"model": "reconstruction", "sex": "female", "start": 2000, "until": 2015}
    return stand_in.Project(folder).edit(
        sources={f"wpp_{code}": {"kind": "wpp", "revision": 2019, "country": code} for code in COUNTRIES},
        runs={code: run | {"country": code, "national": f"wpp_{code}"} for code in COUNTRIES},
    )


@pytest.mark.slow
def test_a_cluster_gives_the_same_draws_even_when_a_worker_is_killed(mirror, tmp_path):
    from distributed import Client, LocalCluster

    alone, shared = countries_project(tmp_path / "alone"), countries_project(tmp_path / "shared")
    alone.build(mirror=mirror)
    killed, done = [], threading.Event()

    def kill_a_busy_worker(client):
        while not killed and not done.wait(0.05):
            if busy := [address for address, tasks in client.processing().items() if tasks]:
                done.wait(1)
                killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
                os.kill(killed[0], 9)

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        killer = threading.Thread(target=kill_a_busy_worker, args=[client])
        killer.start()
        try:
            shared.build(mirror=mirror, scheduler=cluster.scheduler_address)
        finally:
            done.set()
            killer.join()
    assert killed and len(alone.query(DRAWS)) == len(COUNTRIES)
    assert shared.query(DRAWS) == alone.query(DRAWS)
