"""CPU time to read a large census table, as a ratio to Python's csv module splitting the same file."""

from __future__ import annotations

import argparse
import csv
import resource
import tempfile
import time
from itertools import product
from pathlib import Path

from popstore.demography.countries import find_country
from popstore.download.files import LocalFile
from popstore.ingest import table


def write_simulated_census(path: Path, areas: int) -> int:
    cells = product(range(areas), (2000, 2010, 2020), ("female", "male"), [*range(100), "100+"])
    rows = [
        (f"District {area}", f"Province {area // 50}", *cell, 1 + (7 * area + i) % 9000)
        for i, (area, *cell) in enumerate(cells)
    ]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("area", "parent", "year", "sex", "age", "population"), *rows])
    return len(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--areas", type=int, default=1650)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.csv")
        rows = write_simulated_census(path, parser.parse_args().areas)

        start = time.process_time()
        with path.open(newline="") as file:
            list(csv.reader(file))
        baseline = time.process_time() - start

        start = time.process_time()
        files = {"table": LocalFile(path, path.name, str(path), "")}
        table.read(table.Settings(kind="table", path=str(path)), find_country("XSM"), files, None)
        seconds = time.process_time() - start
    print(f"{rows:,} rows: {seconds:.1f} CPU seconds, {seconds / baseline:.1f} times csv.reader")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10:,.0f} MB (on Linux)")


if __name__ == "__main__":
    main()
