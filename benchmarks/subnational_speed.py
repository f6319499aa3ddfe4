"""The subnational model at the paper's size: NUTS against JAGS, and `laplace` against NUTS.

Each is a whole process, with imports and compilation included; cold means with an empty compilation cache.
Seconds are CPU seconds, so that chains in parallel and chains in turn compare fairly.
"""

from __future__ import annotations

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import subnational_jags
from subnational_calibration import evidence

from popstore.demography.arrays import FloatArray
from popstore.models import subnational
from popstore.models.inference.convergence import ess_bulk
from popstore.models.subnational.problem import build_problem
from popstore.simulation import simulate_country

JAGS_CHAINS = 2


def draw(method: str, iterations: int, folder: Path) -> None:
    inputs = evidence(simulate_country())
    # The JAGS program has the paper's model of migrants and of census errors.
    keys = {"model": "subnational", "census_prior": "paper", "migration_prior": "paper"}
    settings = subnational.Settings.model_validate(keys | {"method": "laplace" if method == "laplace" else "nuts"})
    if method == "jags":
        problem = build_problem(inputs, settings)
        chains = [subnational_jags.sample(problem, folder, i, iterations // 2, iterations) for i in range(JAGS_CHAINS)]
        people = np.exp(np.concatenate(chains))
    else:
        people = subnational.fit(inputs, settings).measure("population").draws[:, :, :, 0]
    np.save(folder / "people.npy", people)


def timed(method: str, iterations: int, folder: Path, cache: str) -> tuple[float, FloatArray]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, __file__, "--iterations", str(iterations), "--draw", method, str(folder)]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, np.load(folder / "people.npy")


def agreement(draws: FloatArray, exact: FloatArray) -> str:
    shift = np.abs(np.median(draws, axis=0) - np.median(exact, axis=0)) / exact.std(axis=0)
    close = (shift <= 0.25) & (np.abs(draws.std(axis=0) / exact.std(axis=0) - 1) <= 0.15)
    return f"{close.mean():.1%} of cells have a median within 0.25 sd of NUTS's and an sd within 15%"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=1000, help="of each JAGS chain, after half as many to adapt")
    parser.add_argument("--draw", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.draw:
        return draw(options.draw[0], options.iterations, Path(options.draw[1]))

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        seconds, exact = timed("nuts", options.iterations, folder, "first")
        size = ess_bulk(exact, 4).min()
        print(f"NUTS, cold: {seconds:.0f} s, smallest effective size {size:.0f}", flush=True)
        for state in ("cold", "warm"):
            quick, draws = timed("laplace", options.iterations, folder, "second")
            print(f"laplace, {state}: {quick:.1f} s, {seconds / quick:.1f} times as fast as NUTS", flush=True)
        print(f"laplace: {agreement(draws, exact)}", flush=True)
        if not shutil.which("jags"):
            sys.exit("The baseline needs JAGS: install the `jags` package.")
        slow, draws = timed("jags", options.iterations, folder, "second")
        baseline = ess_bulk(draws, JAGS_CHAINS).min()
        print(f"JAGS: {slow:.0f} s, smallest effective size {baseline:.1f}; {agreement(draws, exact)}")
        print(f"NUTS gives {size / seconds / (baseline / slow):.0f} times JAGS's smallest effective size a second")


if __name__ == "__main__":
    main()
