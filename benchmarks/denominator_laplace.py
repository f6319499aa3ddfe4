"""Does Laplace's method for the variances change the answer? The same model by Hamiltonian Monte Carlo, on ten areas.

Usage: python benchmarks/denominator_laplace.py
"""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl

from popstore import simulate_country
from popstore.demography.census import censuses_from
from popstore.models.denominator.density import score_units
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.shares import Posterior
from popstore.models.interface import Inputs
from popstore.models.national import National

ITERATIONS, WARM_UP, LEAPS, STEP = 900, 100, 6, 0.25


def log_density(posterior: Posterior, shared: np.ndarray, own: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    prior, covariances = posterior.prior, posterior.latent.covariances
    variances = np.exp(shared[: len(prior.groups)])
    likelihood, score, _ = score_units(
        posterior.latent.evidence.units,
        covariances,
        variances,
        covariances.by_group(variances),
        prior.group_scales(shared, own),
    )
    pull, own_pull = np.linalg.solve(prior.covariance, prior.mean - shared), -own @ np.linalg.inv(prior.own_covariance)
    by_group = score @ prior.groups
    gradient = np.concatenate([score.sum(axis=0), (prior.covariates.T @ by_group).ravel()])
    value = likelihood.sum() + 0.5 * (pull @ (shared - prior.mean) + (own_pull * own).sum())
    return value, gradient + pull, by_group @ prior.own_loadings + own_pull


def chain(posterior: Posterior, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Moves in coordinates that the normal approximation makes round."""
    mode, n_shared = posterior.variances, len(posterior.variances.shared)
    factor, own_factor = map(np.linalg.cholesky, (np.linalg.inv(mode.shared_precision), mode.own_covariance))

    def at(x: np.ndarray) -> tuple[float, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        move = factor @ x[:n_shared]
        own_move = mode.own_slopes @ move + np.einsum("uab,ub->ua", own_factor, x[n_shared:].reshape(mode.own.shape))
        point = mode.shared + move, mode.own + own_move
        value, gradient, own_gradient = log_density(posterior, *point)
        gradient = (gradient + np.tensordot(own_gradient, mode.own_slopes, 2)) @ factor
        return value, np.concatenate([gradient, np.einsum("ua,uab->ub", own_gradient, own_factor).ravel()]), point

    x = 0.7 * rng.standard_normal(n_shared + mode.own.size)
    state, accepted = at(x), 0
    for _ in range(ITERATIONS):
        start = rng.standard_normal(len(x))
        y, momentum, trial, step = x, start, state, STEP * rng.uniform(0.6, 1.2)
        for _ in range(LEAPS):
            momentum = momentum + step / 2 * trial[1]
            y = y + step * momentum
            trial = at(y)
            momentum = momentum + step / 2 * trial[1]
        if np.log(rng.random()) < trial[0] - state[0] + (start @ start - momentum @ momentum) / 2:
            x, state, accepted = y, trial, accepted + 1
        yield state[2]
    print(f"Accepted {accepted / ITERATIONS:.0%} of moves")


def main() -> None:
    country = simulate_country(provinces=2, districts=6, counties=10, first_year=2000, last_year=2020)
    counts = pl.concat(country.census(year, coverage_sd=0.02, noise=0.01) for year in (2000, 2010))
    national = National.from_series(country.wpp_series(), name="simulated")
    problem = Problem.of(Inputs(country._geography, censuses_from("simulated", counts), national))
    posterior, rng = problem.posterior([2005.5, 2020.5]), np.random.default_rng(1)
    visited = list(chain(posterior, rng))[WARM_UP:]
    resampled = SimpleNamespace(
        **vars(posterior.variances), sample=lambda rng, count: [visited[i] for i in rng.choice(len(visited), count)]
    )

    def log_shares(source: Posterior) -> np.ndarray:
        blocks = [block for _ in range(8) for _, block in problem.shares(source, posterior.times, 800, rng)]
        return np.log(np.concatenate(blocks, axis=1))

    laplace, exact = log_shares(posterior), log_shares(replace(posterior, variances=resampled))
    shift = np.abs(np.median(laplace, axis=1) - np.median(exact, axis=1)) / exact.std(axis=1)
    width = np.divide(*(np.ptp(np.quantile(draws, [0.05, 0.95], axis=1), axis=0) for draws in (laplace, exact)))
    print(f"95% of medians are within {np.quantile(shift, 0.95):.2f} posterior standard deviations")
    print(
        "Width of 90% intervals over the exact, at 2.5%, 50% and 97.5%:",
        np.quantile(width, [0.025, 0.5, 0.975]).round(2),
    )


if __name__ == "__main__":
    main()
