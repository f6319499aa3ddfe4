"""Time and memory to tabulate an IPUMS extract, beside ipumspy's reader on the same file.

    python benchmarks/ipums.py [--records 10000000] [--times 5] [--format dat.gz]

Each figure is a whole process, imports and checksum included. popstore makes counts, variances, migrants and flows.
ipumspy only reads the same variables in chunks and adds up the weights. The extract is simulated.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

YEARS = (1979, 1989, 1999, 2009)
VARIABLES = ["COUNTRY", "YEAR", "SAMPLE", "SERIAL", "GEO2_XS", "PERNUM", "PERWT", "AGE", "SEX", "MIG2_1_XS"]


class Usage(NamedTuple):
    result: float
    seconds: float
    cpu_seconds: float
    megabytes: float


def write(data: Path, records: int) -> float:
    from popstore.simulation import simulate_country

    fraction = 0.8
    population = records / fraction / simulate_country(population=1).population(YEARS).sum()
    data_format = data.name.partition(".")[2]
    simulate_country(population=population).write_ipums(
        data.with_name("extract.xml"), YEARS, fraction=fraction, unknown=0.002, data_format=data_format
    )
    return records


def with_popstore(data: Path, _: int) -> float:
    from popstore.demography.countries import find_country
    from popstore.download.fetch import Fetcher
    from popstore.ingest import ipums

    settings = ipums.Settings(kind="ipums", path="extract.xml", data=data.name)
    country, fetcher = find_country("XSM"), Fetcher(data.parent)
    files = {role: fetcher.fetch(ref) for role, ref in ipums.files(settings, country, fetcher).items()}
    return float(ipums.read(settings, country, files, None).counts["population"].sum())


def with_ipumspy(data: Path, _: int) -> float:
    from ipumspy import readers

    warnings.simplefilter("ignore")
    codebook = readers.read_ipums_ddi(data.with_name("extract.xml"))
    chunks = readers.read_microdata_chunked(codebook, data, subset=VARIABLES, chunksize=200_000)
    return float(sum(chunk["PERWT"].sum() for chunk in chunks))


STEPS = {step.__name__: step for step in (write, with_popstore, with_ipumspy)}


def run(step: str, data: Path, records: int) -> Usage:
    started = time.perf_counter()
    command = [sys.executable, __file__, "--step", step, "--data", str(data), "--records", str(records)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{step} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Usage(float(output), time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes)


def show(name: str, records: int, usage: Usage) -> None:
    times = f"{usage.seconds:8.1f} s {usage.cpu_seconds:8.1f} CPU s"
    print(f"{name:9} {records:>12,} records {times} {usage.megabytes:6.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--records", type=int, default=10_000_000, help="about how many person records")
    parser.add_argument("--times", type=int, default=5, help="also tabulate this many times as many; 1 to skip")
    parser.add_argument("--format", choices=["dat.gz", "dat", "csv.gz", "csv"], default="dat.gz")
    parser.add_argument("--step", choices=STEPS, help=argparse.SUPPRESS)
    parser.add_argument("--data", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.step:
        print(STEPS[options.step](options.data, options.records))
        return

    with tempfile.TemporaryDirectory() as folder:
        data, records = Path(folder) / f"extract.{options.format}", options.records
        run("write", data, records)
        show("popstore", records, ours := run("with_popstore", data, records))
        show("ipumspy", records, theirs := run("with_ipumspy", data, records))
        if abs(ours.result / theirs.result - 1) > 1e-9:
            sys.exit(f"The weighted totals differ: {ours.result} and {theirs.result}")
        print(
            f"popstore is {theirs.seconds / ours.seconds:.1f} times as fast "
            f"({theirs.cpu_seconds / ours.cpu_seconds:.1f} in CPU time), with the same weighted total"
        )
        if options.times > 1:
            records *= options.times
            run("write", data, records)
            show("popstore", records, larger := run("with_popstore", data, records))
            print(f"{options.times} times the records take {larger.megabytes / ours.megabytes:.2f} times the memory")


if __name__ == "__main__":
    main()
