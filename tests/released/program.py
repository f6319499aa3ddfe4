"""A user's program, written for the first release and never to be edited. Its country is SIMULATED.

It asks questions of the store in the working folder, through Python, the command line and HTTP, and prints a digest
of each answer as JSON. `python program.py build` first builds that store from nothing, with every model.

answers_on_kept_store.json and answers_on_new_store.json are what it printed under that release.
"""

import io
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import polars as pl
import requests

import popstore

CATALOG = """\
country: XSM
geography: areas.csv
groups:
  school_girls: {sex: female, ages: 9-14}
sources:
  wpp: {kind: wpp, revision: 2019, path: wpp}
  censuses: {kind: table, path: censuses.csv}
  flows: {kind: table, path: flows.csv}
  boundaries: {kind: boundaries, path: boundaries.geojson}
runs:
  counties: {model: denominator, national: wpp, censuses: [censuses, flows], until: 2020, draws: 20, seed: SEED}
  projected: {model: projection, national: wpp, censuses: [censuses], until: 2024}
  women: {model: subnational, national: wpp, censuses: [censuses], until: 2024, method: laplace, draws: 40}
  single_ages: {model: single_year, national: wpp, censuses: [censuses], until: 2020, method: laplace, draws: 40}
  nation: {model: reconstruction, national: wpp, censuses: [censuses], method: laplace, draws: 40}
"""
COMMAND = [sys.executable, "-m", "popstore", "--quiet"]
answers = {}


def keep(question, frame):
    """A frame's columns and their types, its length, and the sum of each column of numbers."""
    sums = {name: frame[name].sum() for name, kind in frame.schema.items() if kind.is_numeric()}
    columns = [f"{name}: {kind}" for name, kind in frame.schema.items()]
    answers[question] = {"columns": columns, "rows": len(frame), "sums": sums}


def command(*words):
    return subprocess.run([*COMMAND, *words], stdout=subprocess.PIPE, check=True).stdout


def build():
    country = popstore.simulate_country(provinces=1, districts=2, counties=3, first_year=2009, population=300_000)
    country.write_wpp("wpp")
    country.write_geography("areas.csv")
    country.write_census("censuses.csv", [country.census(year, age_width=1) for year in (2009, 2014, 2019)])
    country.write_migrants("flows.csv", country.flows(2019, period_years=5))
    country.write_boundaries("boundaries.geojson")
    for seed in "123":
        Path("catalog.yaml").write_text(CATALOG.replace("SEED", seed))
        assert popstore.build()["counties"].status == "built"
    assert popstore.update(dry_run=True).to_dict()["status"] == "unchanged"
    store = popstore.open()
    store.release("first", ["counties~1", "projected"], note="SIMULATED")
    assert store.validate("counties").filter(pl.col("value").is_finite()).height
    assert store.prune().height == 1
    assert store.pymc_model("women").free_RVs
    for run in ("women", "single_ages", "nation"):
        keep(run, store.estimates(run))


def ask_in_python(store):
    counties = store.areas().filter(level="county").sort("area_id")
    county = counties.row(0, named=True)
    events = pl.DataFrame({"area": [county["area_name"]], "year": [2019], "events": [150]})
    events.write_csv("events.csv")
    keep("areas", store.areas())
    keep("releases", store.releases())
    keep("lineage", store.lineage("counties"))
    keep("denominators", store.denominators("counties", group=["under_5", "wra", "school_girls"], year=[2019, 2020]))
    keep("released", store.denominators(release="first", group="total", level="county", year=2019))
    keep("own group", store.denominators("counties", ages="6-11", sex="male", year=2020))
    keep("combined", store.denominators("counties", area=counties["area_id"].to_list()[:2], group="wra", combine="Two"))
    keep("by single age", store.denominators("counties", group="under_5", year=2020, single_ages=True))
    keep("estimates", store.estimates("counties", year=2020))
    keep("projection", store.estimates("projected"))
    keep("draws", store.draws("counties", area=county["area_id"], year=2020, sex="female"))
    keep("rates", store.rates("counties", events, group="under_5", per=1000))
    keep("diff", store.diff("counties~1", "counties").changes.filter(population_group="total"))
    query = "SELECT area_id, events / median AS rate FROM denominators JOIN mine ON area = area_name"
    where = " AND mine.year = denominators.year WHERE run = ? AND population_group = 'under_1'"
    keep("sql", store.sql(query + where, ["counties"], tables={"mine": events}))
    assert set(store.runs().filter(status="current")["run"]) >= {"counties", "projected"}
    assert store.check(passed=True).height
    assert store.arviz("counties", "population").posterior["population"].sizes["draw"] == 20
    assert {"trend", "pyramid"} <= store.charts("counties", group="under_5", year=2020).keys()
    assert "SIMULATED" in store.report("counties", "report.html").read_text(encoding="utf-8").upper()
    store.export("counties", "out.parquet", table="denominators", group="wra", year=2020)
    keep("export", pl.read_parquet("out.parquet"))
    for written in store.export("counties", "cod", format="cod-ps", level="county", year=2020):
        if written.endswith(".csv"):
            keep(Path(written).name, pl.read_csv(written))
    try:
        store.denominators("no such run")
    except popstore.StoreError:
        return
    raise AssertionError("a run that does not exist was not refused")


def ask_outside_python():
    def table(*words):
        return pl.read_parquet(io.BytesIO(command(*words, "--format", "parquet")))

    keep("command denominators", table("denominators", "counties", "-g", "wra", "--level", "district", "-y", "2020"))
    keep("command rates", table("rates", "counties", "events.csv", "-g", "under_5", "--per", "100"))
    with duckdb.connect("popstore.duckdb", read_only=True) as connection:
        query = "FROM denominator_draws WHERE run = 'counties' AND population_group = 'under_1' AND year = 2020"
        keep("plain DuckDB", connection.sql(query).pl())
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([*COMMAND, "serve", "--port", str(port)], stdout=subprocess.DEVNULL) as server:
        try:
            for _ in range(600):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            asked = {"run": "counties", "group": "under_5", "year": 2020, "format": "csv"}
            keep("HTTP", pl.read_csv(requests.get(f"http://127.0.0.1:{port}/denominators", asked).content))
        finally:
            server.terminate()


if __name__ == "__main__":
    if sys.argv[1:] == ["build"]:
        build()
    ask_in_python(popstore.open("popstore.duckdb"))
    ask_outside_python()
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in answers.items()) + "\n}")
