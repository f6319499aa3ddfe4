"""Time and memory of `popstore build` with the denominator model, as the number of areas grows.

Each size is one whole process, from CSV files to a published store: three censuses, 31 years and 100 draws.
Nothing is compiled, so cold and warm are the same. Usage: python benchmarks/denominator_scale.py [AREAS...]
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CATALOG = """
country: XSM
geography: areas.csv
sources:
  wpp: {kind: wpp, revision: 2019, path: wpp}
  censuses: {kind: table, path: censuses.csv}
runs:
  simulated: {model: denominator, national: wpp, censuses: [censuses], until: 2030, draws: 100}
"""


def write_project(areas: int, folder: Path) -> None:
    from popstore import simulate_country

    country = simulate_country(counties=areas, population=20_000 * areas, first_year=2000)
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    censuses = [country.census(year, coverage_sd=0.02, noise=0.01) for year in (2000, 2010, 2020)]
    country.write_census(folder / "censuses.csv", censuses)
    (folder / "catalog.yaml").write_text(CATALOG)


def build(folder: Path) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    places = ["--catalog", folder / "catalog.yaml", "--store", folder / "store.duckdb"]
    with subprocess.Popen(
        [sys.executable, "-m", "popstore", "--quiet", "build", *places], stdout=sys.stderr
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The build failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def main(sizes: list[int]) -> None:
    print("areas  CPU seconds  peak GB  store GB  time ratio  memory ratio")
    before = None
    for areas in sizes:
        with tempfile.TemporaryDirectory() as name:
            # In a process of its own, since a child's peak memory starts from its parent's.
            with multiprocessing.Pool(1) as writer:
                writer.apply(write_project, (areas, folder := Path(name)))
            seconds, memory = build(folder)
            size = (folder / "store.duckdb").stat().st_size / 1e9
        ratios = f"{seconds / before[0]:12.1f}{memory / before[1]:14.1f}" if before else ""
        print(f"{areas:5}{seconds:13.1f}{memory:9.2f}{size:10.2f}{ratios}", flush=True)
        before = seconds, memory


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [50, 500, 5000])
