"""Time and memory of the denominator model as the number of areas grows, with three censuses and 100 draws.

Each size is fitted in a process of its own. Usage: python benchmarks/denominator_scale.py [AREAS...]
"""

import pickle
import resource
import subprocess
import sys
import tempfile
from pathlib import Path


def write_inputs(areas: int, path: Path) -> None:
    import polars as pl

    from popstore import simulate_country
    from popstore.census import censuses_from
    from popstore.models.interface import Inputs
    from popstore.models.national import National

    country = simulate_country(counties=areas, population=20_000 * areas, first_year=2000)
    counts = pl.concat(country.census(year, coverage_sd=0.02, noise=0.01) for year in (2000, 2010, 2020))
    national = National.from_series(country.wpp_series(), name="simulated")
    path.write_bytes(pickle.dumps(Inputs(country.geography, censuses_from("simulated", counts), national)))


def fit(path: Path) -> None:
    from popstore.models import denominator

    settings = denominator.Settings(model="denominator", until=2030, draws=100)
    result = denominator.fit(pickle.loads(path.read_bytes()), settings)
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6, result.diagnostics["distance_to_mode"])


def main(sizes: list[int]) -> None:
    def child(*arguments: object) -> str:
        return subprocess.check_output([sys.executable, __file__, *map(str, arguments)], text=True)

    print("areas  CPU seconds  peak GB  distance to mode  time ratio  memory ratio")
    before = None
    for areas in sizes:
        with tempfile.TemporaryDirectory() as folder:
            child("write", areas, Path(folder, "inputs"))
            seconds, memory, distance = map(float, child("fit", Path(folder, "inputs")).split())
        ratios = f"{seconds / before[0]:12.1f}{memory / before[1]:14.1f}" if before else ""
        print(f"{areas:5}{seconds:13.1f}{memory:9.2f}{distance:18.2f}{ratios}", flush=True)
        before = seconds, memory


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", areas, path]:
            write_inputs(int(areas), Path(path))
        case ["fit", path]:
            fit(Path(path))
        case sizes:
            main([int(size) for size in sizes] or [50, 500, 5000])
