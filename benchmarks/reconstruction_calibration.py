"""Do the reconstruction's 95% intervals hold? The simulation study of Wheldon (2013), section 2.4.

The truth is the small simulated population of its Tables 2.1 and 2.2. Each replicate draws the variances from their
priors, and then initial estimates and censuses around the truth.
"""

from __future__ import annotations

import argparse
from collections import defaultdict

import numpy as np

from popstore.models.reconstruction import Settings
from popstore.models.reconstruction.cohorts import Components, Grid, is_possible, project
from popstore.models.reconstruction.data import Cell, Counts
from popstore.models.reconstruction.fitting import posterior
from popstore.models.reconstruction.priors import InverseGamma
from popstore.models.reconstruction.problem import Problem

GRID = Grid(start=1960, step=5, steps=4, open_age=15, sexes=("female",))
TRUTH = Components(
    baseline=np.array([[7500.0, 6000, 4000, 3000]]),
    fertility=np.tile([0, 0.4, 0.3, 0], (4, 1)),
    survival=np.tile([0.9, 0.95, 0.85, 0.8, 0.1], (4, 1, 1)),
    migration=np.outer([1, 2, -1, -2], [-0.025, -0.05, -0.055, -0.005])[:, None],
    srb=np.full(4, 1.05),
)
PRIORS = {name: InverseGamma(1, 0.0109) for name in ("population", "fertility", "survival")}
PRIORS["migration"] = InverseGamma(1, 0.0436)


def replicate(rng: np.random.Generator) -> Problem:
    exact = Problem(GRID, TRUTH, Counts.on(GRID, []), PRIORS)
    while True:
        log_variances = np.log([block.prior.beta / rng.gamma(block.prior.alpha) for block in exact.blocks])
        errors = rng.standard_normal(exact.size) * exact.scales(log_variances)
        if is_possible(exact.population(errors)):
            break
    people = project(TRUTH, GRID)[0][1:, 0]
    counted = people * rng.lognormal(0, np.exp(log_variances[0] / 2), people.shape)
    cells = [
        Cell(year, year + 0.5, "female", age, count, 0)
        for year, counts in zip(GRID.years[1:], counted, strict=True)
        for age, count in zip(GRID.ages, counts, strict=True)
    ]
    return Problem(GRID, exact.components(errors), Counts.on(GRID, cells), PRIORS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200)
    parser.add_argument("--method", choices=["nuts", "laplace"], default="nuts")
    parser.add_argument("--defaults", action="store_true", help="sample as a run does, and not briefly and once")
    arguments = parser.parse_args()
    brief = {} if arguments.defaults else {"chains": 2, "draws": 600, "retries": 0}

    truth = {
        "population": TRUTH.baseline,
        "fertility": TRUTH.fertility[:, None, 1:3],
        "survival": TRUTH.survival,
        "migration": TRUTH.migration,
    }
    covered, diverged, passed = defaultdict(list), 0, 0
    for seed in range(arguments.replicates):
        settings = Settings(model="reconstruction", method=arguments.method, seed=seed, **brief)
        fit = posterior(replicate(np.random.default_rng(seed)), settings, "XSM")
        diverged += fit.diagnostics.get("divergences", 0) > 0
        passed += all(finding.passed for finding in fit.findings if finding.severity == "error")
        for name, true in truth.items():
            lower, upper = np.quantile(fit.measure(name).draws[:, 0, : len(true)], [0.025, 0.975], axis=0)
            covered[name].append(((lower <= true) & (true <= upper)).ravel())

    print(f"Coverage of 95% intervals in {arguments.replicates} simulated replicates, by {arguments.method}")
    cells = {name: np.array(hits) for name, hits in covered.items()}
    for name, hits in (cells | {"overall": np.hstack(list(cells.values()))}).items():
        error = hits.mean(axis=1).std() / np.sqrt(len(hits))
        print(f"{name:12} {hits.mean():6.1%}  (standard error {error:.1%}, {hits.shape[1]} cells)")
    print(f"{diverged} replicates had a divergent transition; none is left out.")
    if arguments.defaults:
        print(f"{passed} converged.")


if __name__ == "__main__":
    main()
