"""Reading, idle builds, publishing and bytes a draw, on a simulated country of 47 counties.

Commands are whole processes, beside a bare Python script that runs the same query with duckdb. Cold is the first call
after a build, with popstore's cache empty. The store is measured with one run, and again with fifty.
"""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

import popstore
from popstore.store.file import publishing

RUNS, REPEATS = 50, 9
BARE = """
import duckdb
print(duckdb.connect("popstore.duckdb", read_only=True).sql(
    "FROM denominators WHERE run = 'run_0' AND population_group = 'under_5' AND level = 'county' AND year = 2026"
).fetchall())
"""
POPSTORE = [sys.executable, "-m", "popstore"]
COMMANDS = {
    "bare duckdb": [sys.executable, "-c", BARE],
    "denominators": [*POPSTORE, "denominators", "run_0", "--group", "under_5", "--level", "county", "--year", "2026"],
    "idle build": [*POPSTORE, "build"],
}


def seconds(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started


def build(runs: int) -> float:
    """The later runs have few draws, and share one fit: it is the number of summaries that a query feels."""
    run = {"model": "denominator", "national": "wpp", "censuses": ["censuses"], "until": 2030}
    catalog = {
        "country": "XSM",
        "geography": "areas.csv",
        "sources": {
            "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
            "censuses": {"kind": "table", "path": "censuses.csv"},
        },
        "runs": {f"run_{number}": run | ({"draws": 50} if number else {}) for number in range(runs)},
    }
    Path("catalog.yaml").write_text(yaml.safe_dump(catalog))
    return seconds([*POPSTORE, "build", "--jobs", "1"])


def measure(runs: int, first_build: float) -> None:
    store = Path("popstore.duckdb")
    print(f"\n{runs} run(s), {store.stat().st_size / 1e6:,.0f} MB")
    times: dict[str, list[float]] = {name: [] for name in COMMANDS}
    for _ in range(REPEATS + 1):
        for name, command in COMMANDS.items():
            times[name].append(seconds(command))
    bare = statistics.median(times["bare duckdb"][1:])
    for name, (cold, *later) in times.items():
        warm = statistics.median(later)
        print(f"  {name:13} first {cold:5.2f} s ({cold / bare:4.1f}x)   then {warm:5.2f} s ({warm / bare:4.1f}x)")
    started = time.perf_counter()
    with publishing(store):
        pass
    published = time.perf_counter() - started
    started = time.perf_counter()
    shutil.copyfile(store, "copy")
    with Path("copy").open("rb+") as copy:
        os.fsync(copy.fileno())
    copied = time.perf_counter() - started
    Path("copy").unlink()
    share = published / first_build
    print(f"  publishing    {published:.2f} s: {published / copied:.1f}x a plain copy, {share:.0%} of a run's build")


def main() -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in ("POPSTORE_STORE", "POPSTORE_CATALOG"):
            os.environ.pop(name, None)
        os.environ["POPSTORE_CACHE"] = str(Path(folder) / "cache")
        Path("cache").mkdir()
        country = popstore.simulate_country(first_year=2009)
        country.write_wpp("wpp")
        country.write_geography("areas.csv")
        country.write_census("censuses.csv", [country.census(year, noise=0.02) for year in (2009, 2019)])
        first_build = build(1)
        values = popstore.open().sql("SELECT count(*) FROM draws").item()
        blocks = "SELECT count(DISTINCT block_id) FROM pragma_storage_info('_popstore.draws')"
        in_draws = popstore.open().sql(f"SELECT ({blocks}) * max(block_size) FROM pragma_database_size()").item()
        size = Path("popstore.duckdb").stat().st_size
        print(f"One run built in {first_build:.0f} s. Its {values:,} draws take {in_draws / values:.2f} bytes each;")
        print(f"with summaries, inputs and all else, the file is {size / values:.2f} bytes a draw.")
        measure(1, first_build)
        build(RUNS)
        measure(RUNS, first_build)


if __name__ == "__main__":
    main()
