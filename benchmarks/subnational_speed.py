"""The subnational model's speed on simulated countries: `laplace` against NUTS, and NUTS against JAGS.

The first is at the paper's size, with the default priors. The second is on four counties, where JAGS can run for long
enough to measure its effective size. Each fit is a whole process, with imports and compilation included; cold means
with an empty compilation cache. Seconds are CPU seconds, so that chains in parallel and chains in turn compare fairly.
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
from popstore.models.inference.convergence import ess_bulk, rhat
from popstore.models.subnational.problem import build_problem
from popstore.simulation import simulate_country

JAGS_WARMUP, JAGS_DRAWS, JAGS_THIN = 2000, 3000, 10
# The JAGS program has the paper's model of migrants and of census errors.
PRIORS = {"laplace": {}, "jags": {"census_prior": "paper", "migration_prior": "paper"}}
COUNTRIES = {"laplace": {}, "jags": {"provinces": 1, "districts": 3, "counties": 4, "population": 1_300_000}}


def draw(comparison: str, method: str, folder: Path) -> None:
    inputs = evidence(simulate_country(**COUNTRIES[comparison]))
    settings = subnational.Settings.model_validate({"model": "subnational"} | PRIORS[comparison])
    if method == "jags":
        problem = build_problem(inputs, settings)
        people = np.exp(subnational_jags.sample(problem, folder, JAGS_WARMUP, JAGS_DRAWS, JAGS_THIN))
    else:
        fit = subnational.fit(inputs, settings.model_copy(update={"method": method}))
        people = fit.measure("population").draws[:, :, :, 0]
        if method == "nuts":
            print(f"NUTS took {fit.sample_stats['n_steps'].sum():,.0f} gradients after tuning: {fit.diagnostics}")
    np.save(folder / "people.npy", people)


def timed(comparison: str, method: str, folder: Path, cache: str) -> tuple[float, FloatArray]:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, __file__, "--draw", comparison, method, str(folder)]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, np.load(folder / "people.npy")


def agreement(draws: FloatArray, exact: FloatArray) -> str:
    shift = np.abs(np.median(draws, axis=0) - np.median(exact, axis=0)) / exact.std(axis=0)
    close = (shift <= 0.25) & (np.abs(draws.std(axis=0) / exact.std(axis=0) - 1) <= 0.15)
    return f"{close.mean():.1%} of cells have a median within 0.25 sd of NUTS's and an sd within 15%"


def against_laplace(folder: Path) -> None:
    seconds, exact = timed("laplace", "nuts", folder, "first")
    print(f"NUTS, cold: {seconds:.0f} s, smallest effective size {ess_bulk(exact, 4).min():.0f}", flush=True)
    for state in ("cold", "warm"):
        quick, draws = timed("laplace", "laplace", folder, "second")
        print(f"laplace, {state}: {quick:.1f} s, {seconds / quick:.1f} times as fast as NUTS", flush=True)
    print(f"laplace: {agreement(draws, exact)}", flush=True)


def against_jags(folder: Path) -> None:
    if not shutil.which("jags"):
        sys.exit("The baseline needs JAGS: install the `jags` package.")
    speeds, people = {}, {}
    for method, chains in (("jags", 1), ("nuts", 4)):
        seconds, people[method] = timed("jags", method, folder, "third")
        sizes, worst = ess_bulk(people[method], chains), rhat(people[method], chains).max()
        speeds[method] = sizes.min() / seconds
        print(
            f"{method}, four counties, cold: {seconds:.0f} s, smallest effective size {sizes.min():.0f}, "
            f"median {np.median(sizes):.0f}, largest R-hat {worst:.3f}",
            flush=True,
        )
    print(f"JAGS: {agreement(people['jags'], people['nuts'])}")
    print(f"NUTS gives {speeds['nuts'] / speeds['jags']:.0f} times JAGS's smallest effective size a second")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(PRIORS), help="make just one of the two comparisons")
    parser.add_argument("--draw", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.draw:
        return draw(*options.draw[:2], Path(options.draw[2]))
    with tempfile.TemporaryDirectory() as name:
        if options.only != "jags":
            against_laplace(Path(name))
        if options.only != "laplace":
            against_jags(Path(name))


if __name__ == "__main__":
    main()
