"""Kenya's monthly doses as coverage, beside `popstore denominators`, and how the time grows with the rows.

    python benchmarks/rates.py [STORE]

STORE is one that holds the root catalog's run `kenya`. Without it, that run is built first. Each figure is the median
CPU time of a whole process. The longer tables repeat the workbook's rows under made-up labels.
"""

from __future__ import annotations

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

import popstore
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import mirror_location

ROOT = Path(__file__).parents[1]
REPEATS = 5
WORKBOOK = FileRef(
    "https://raw.githubusercontent.com/damurka/cd2030.core/0148b912eda769685f733a0b95cfbea2bca71f46/inst/extdata/kenya.xlsx",
    sha256="dec1159cf0748e9587451310bb90f488d0728d47045a76e56faee16805f5f6fe",
)


def cpu_seconds(*arguments: object) -> float:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    subprocess.run([sys.executable, "-m", "popstore", *map(str, arguments)], check=True, capture_output=True)
    return used() - before


def medians(commands: dict[str, list[object]], repeats: int) -> dict[str, float]:
    """The commands take turns, so that a busy spell slows them all."""
    rounds = [{name: cpu_seconds(*command) for name, command in commands.items()} for _ in range(repeats)]
    return {name: statistics.median(times[name] for times in rounds) for name in commands}


def main(folder: Path, store: Path) -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["POPSTORE_STORE"] = str(store)
    if not store.exists():
        popstore.build("kenya", catalog=ROOT / "catalog.yaml", store=store)
    workbook = Fetcher(mirror=mirror_location(None)).fetch(WORKBOOK).path
    options = ["--per", 100, "--output", folder / "coverage.csv"]
    coverage = ["rates", "kenya", workbook, "--indicator", "Penta1", *options]
    commands: dict[str, list[object]] = {
        "denominators": ["denominators", "kenya", "--group", "under_5", "--level", "county", "--year", 2026],
        "rates, surviving_infants": [*coverage, "--group", "surviving_infants"],
        "rates, under_1": [*coverage, "--group", "under_1"],
    }
    medians(commands, 1)  # which compiles the modules
    times = medians(commands, REPEATS)
    for name, seconds in times.items():
        print(f"{name:26} {seconds:6.2f} s  {seconds / times['denominators']:4.1f}x")

    doses = pl.read_csv(folder / "coverage.csv").select("area", "period", "events")
    tables: dict[str, list[object]] = {}
    for copies in (1, 10, 100):
        path = folder / f"{copies}.csv"
        doses.join(pl.DataFrame({"vaccine": range(copies)}), how="cross").write_csv(path)
        tables[f"{copies * len(doses):,} rows of CSV"] = ["rates", "kenya", path, "--group", "under_1", *options]
    before = None
    for name, seconds in medians(tables, 1).items():
        print(f"{name:26} {seconds:6.2f} s" + (f"  {seconds / before:4.1f}x the row above" if before else ""))
        before = seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), Path(sys.argv[1]) if sys.argv[1:] else Path(temporary) / "popstore.duckdb")
