"""The cost of understanding a table, as ratios in one run.

Two figures: a real workbook of 144 sheets against reading its cells alone, and a simulated table against one with a
tenth of its rows. Each reading has a process of its own, so that no cache or peak of memory carries over.
"""

from __future__ import annotations

import argparse
import csv
import os
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from pathlib import Path
from random import Random

from popstore.demography.countries import find_country
from popstore.download.files import LocalFile
from popstore.ingest import table

# DATASUS's table of Brazil's municipalities, the largest that the tests read, has 734,580 rows.
LARGEST = 734_580
AGES = [*range(100), "100+"]


def write_simulated_census(path: Path, rows: int) -> int:
    chance, areas = Random(1), rows // (2 * len(AGES))
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("area", "year", "sex", "age", "population"))
        writer.writerows(
            (f"District {area}", 2020, sex, age, chance.randrange(9000))
            for area, sex, age in product(range(areas), ("female", "male"), AGES)
        )
    return areas * 2 * len(AGES)


def _read(path: Path, country: str) -> tuple[float, float, float]:
    settings, found = table.Settings(kind="table", path=str(path)), find_country(country)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    sheets = table.sheets_of(LocalFile(path, path.name, str(path), ""), settings)
    cells = time.process_time() - start
    table.read_cells(path.name, sheets, settings, found, None)
    return cells, time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 2**10


def measured(path: Path, country: str) -> tuple[float, float, float]:
    """CPU seconds for the cells alone and for the whole reading, and the megabytes that it adds (on Linux)."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_read, path, country).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=LARGEST // 10, help="of the smaller simulated table")
    rows = parser.parse_args().rows
    if mirror := os.environ.get("POPSTORE_MIRROR"):
        cells, whole, _ = measured(Path(mirror, "offices/ken_projections.xlsx"), "KEN")
        print(f"KNBS's 144 sheets: {whole:.2f} CPU seconds, {whole / cells:.1f} times the cells alone")
    else:
        print("KNBS's workbook is left out: set POPSTORE_MIRROR.")
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for wanted in (rows, 10 * rows):
            written = write_simulated_census(path := Path(folder, "simulated.csv"), wanted)
            results.append(measured(path, "XSM")[1:])
            print(f"{written:,} simulated rows: {results[-1][0]:.1f} CPU seconds, {results[-1][1]:,.0f} MB")
    seconds, memory = (large / small for small, large in zip(*results, strict=True))
    print(f"Ten times the rows: {seconds:.1f} times the time, {memory:.1f} times the memory")


if __name__ == "__main__":
    main()
