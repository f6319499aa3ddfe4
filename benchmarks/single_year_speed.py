"""`single_year` on Kenya's 35 districts: the time of NUTS, and the speed and accuracy of `laplace` beside it.

Nothing is compiled, so cold and warm times are the same. Set POPSTORE_MIRROR to work without the network.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from popstore.models import single_year
from popstore.models.interface import Inputs
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

CATALOG = """
country: KEN
geography: kenya
sources:
  wpp: {kind: wpp, revision: 2024}
  first: {kind: knbs, census: 2009}
  second: {kind: knbs, census: 2019}
runs:
  inputs: {model: single_year, national: wpp, censuses: [first, second], level: district, method: laplace, draws: 80}
"""


def kenya() -> Inputs:
    with tempfile.TemporaryDirectory() as folder:
        catalog, store = Path(folder, "catalog.yaml"), Path(folder, "store.duckdb")
        catalog.write_text(CATALOG)
        command = [Path(sys.executable).with_name("popstore"), "build", "--catalog", catalog, "--store", store]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with snapshot(store) as reader:
            return restored(reader, reader.run("inputs"))[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=["paper", "abstract"], default=["paper", "abstract"])
    variants, inputs = parser.parse_args().variants, kenya()
    for variant in variants:
        seconds, medians, spreads = [], [], []
        for method in ("nuts", "laplace"):
            started = time.process_time()
            settings = single_year.Settings(model="single_year", variant=variant, until=2030, method=method)
            fit = single_year.fit(inputs, settings)
            seconds.append(time.process_time() - started)
            medians.append(np.median(fit.measure("population").draws, axis=0))
            spreads.append(fit.measure("population").draws.std(axis=0))
            figures = ", ".join(f"{name} {value:.4g}" for name, value in fit.diagnostics.items())
            print(f"{variant}, {method}: {seconds[-1]:.1f} CPU-seconds. {figures}", flush=True)
        near = (np.abs(medians[1] - medians[0]) < 0.25 * spreads[0]) & (np.abs(spreads[1] / spreads[0] - 1) < 0.15)
        print(
            f"{variant}: laplace is {seconds[0] / seconds[1]:.1f} times as fast; {near.mean():.1%} of cells have their "
            "median within 0.25 sd and their sd within 15%"
        )


if __name__ == "__main__":
    main()
