"""Time, memory and bytes of a whole `popstore build`, beside the first release and beside writing the bytes alone.

Each build is one process, from start-up to a published store, with its files already downloaded. The cases are Kenya's
counties with 1,000 draws, and Brazil's 5,570 municipalities, and a tenth of them, with three censuses, 31 years and
100 draws. Brazil needs `panels/BRA_municipality.csv.gz` in POPSTORE_MIRROR, and the first release needs git.

Usage: python benchmarks/build_speed.py [kenya] [tenth] [brazil]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

FIRST_RELEASE = "9b13e43"
ROOT = Path(__file__).parents[1]

KENYA = """
country: KEN
geography: kenya
sources:
  wpp: {kind: wpp, revision: 2024}
  census_2009: {kind: knbs, census: 2009}
  census_2019: {kind: knbs, census: 2019}
runs:
  counties: {model: denominator, national: wpp, censuses: [census_2009, census_2019], until: 2030, draws: 1000}
"""
BRAZIL = """
country: BRA
geography: areas.csv
sources:
  wpp: {kind: wpp, revision: 2024}
  censuses: {kind: table, path: censuses.csv}
runs:
  municipalities: {model: denominator, national: wpp, censuses: [censuses], until: 2030, draws: 100}
"""
# Random 32-bit numbers in lists, which compress as little as draws do, until the file is as large as the store.
FLOOR = """
import sys, pathlib, duckdb, numpy, pyarrow
path, size = pathlib.Path(sys.argv[1]), int(sys.argv[2])
values = numpy.random.default_rng(0).lognormal(8, 2, 2048 * 1000).astype("float32")
rows = pyarrow.table({"values": pyarrow.FixedSizeListArray.from_arrays(values, 1000)})
with duckdb.connect() as connection:
    connection.execute(f"ATTACH '{path}' AS floor (ROW_GROUP_SIZE 2048); CREATE TABLE floor.draws (draw FLOAT[])")
    while path.stat().st_size < size:
        connection.execute("INSERT INTO floor.draws FROM rows; CHECKPOINT floor")
"""


class Cost(NamedTuple):
    seconds: float  # of CPU
    peak_gigabytes: float


def write_kenya(folder: Path) -> None:
    (folder / "catalog.yaml").write_text(KENYA)


def write_brazil(folder: Path, every: int = 1) -> None:
    """With `every` above one, a sample of municipalities whose counts are scaled up to stand for the nation."""
    import polars as pl

    counts = pl.read_csv(Path(os.environ["POPSTORE_MIRROR"]) / "panels" / "BRA_municipality.csv.gz")
    areas = counts.select("area", "parent").unique(maintain_order=True).gather_every(every)
    kept = counts.join(areas, on=["area", "parent"], maintain_order="left")
    scale = counts["population"].sum() / kept["population"].sum()  # type: ignore[operator]
    kept.drop("parent").with_columns((pl.col("population") * scale).round()).write_csv(folder / "censuses.csv")
    states = areas.select(id="parent", name="parent", level=pl.lit("state"), parent=pl.lit(""))
    leaves = areas.select(id="area", name="area", level=pl.lit("municipality"), parent="parent")
    pl.concat([states.unique(maintain_order=True), leaves]).write_csv(folder / "areas.csv")
    (folder / "catalog.yaml").write_text(BRAZIL)


def write_tenth(folder: Path) -> None:
    write_brazil(folder, every=10)


CASES = {"kenya": write_kenya, "tenth": write_tenth, "brazil": write_brazil}


def measured(arguments: Sequence[str | Path], folder: Path, **environment: str) -> Cost:
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, stdout=sys.stderr) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed.")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6)


def install_first_release(folder: Path) -> Path:
    """Its code alone. It runs on the libraries of this environment."""
    address = f"git+{ROOT.resolve().as_uri()}@{FIRST_RELEASE}"
    options = ["--quiet", "--no-deps", "--no-build-isolation", "--target", str(folder)]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, address], check=True)
    return folder


def build(store: Path, **environment: str) -> tuple[Cost, int]:
    """The cost of a build from nothing, and the bytes of its store."""
    cost = measured(["-m", "popstore", "--quiet", "build", "--store", store], store.parent, **environment)
    size = store.stat().st_size
    store.unlink()
    return cost, size


def main(cases: Sequence[str]) -> None:
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with tempfile.TemporaryDirectory() as name:
        first_release, seconds = install_first_release(Path(name) / "first_release"), {}
        for case in cases:
            (folder := Path(name) / case).mkdir()
            # In a process of its own, since a child's peak memory starts from its parent's.
            with multiprocessing.Pool(1) as writer:
                writer.apply(CASES[case], (folder,))
            measured(["-m", "popstore", "--quiet", "fetch", "fetched"], folder)
            # At the same time, so that whatever else the machine is doing slows both alike.
            with ThreadPoolExecutor(1) as beside:
                baseline = beside.submit(build, folder / "first_release.duckdb", PYTHONPATH=str(first_release))
                (now, size), (before, size_before) = build(folder / "now.duckdb"), baseline.result()
            floor = measured(["-c", FLOOR, "floor.duckdb", str(size)], folder)
            (folder / "floor.duckdb").unlink()
            seconds[case] = now.seconds
            print(f"{case}\n{'':16}CPU seconds   peak GB   store MB")
            for label, cost, stored in (("now", now, size), ("first release", before, size_before)):
                print(f"  {label:14}{cost.seconds:11.1f}{cost.peak_gigabytes:10.2f}{stored / 1e6:11.0f}")
            print(f"  {'bytes alone':14}{floor.seconds:11.1f}")
            print(
                f"  {now.seconds / before.seconds:.2f} of the first release's time and {size / size_before:.2f} of its"
                f" bytes; {now.seconds / floor.seconds:.1f} times the time of the bytes alone",
                flush=True,
            )
        if {"tenth", "brazil"} <= seconds.keys():
            print(f"Brazil takes {seconds['brazil'] / seconds['tenth']:.1f} times as long as a tenth of it.")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
