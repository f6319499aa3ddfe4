"""How far the figures of Wheldon's (2013) Table 4.1 would vary from one run of his sampler to the next.

That sampler is Metropolis's, one age and period at a time. It moves women's and men's rates together, with a
correlation of 0.9, so what differs between the sexes mixes slowly. This runs such chains on the linearised model, with
the proposal variances that come with his Thai data and the length in his Table 4.12.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numba
import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.reconstruction.linearisation import find_mode
from popstore.models.reconstruction.problem import Problem

BURN_IN, USED = 6025, 98_975
# Each block's name among the proposals, and the factor to our units: his migration is per year.
PROPOSALS = {
    "fertility": ("fert.rate", 1),
    "survival": ("surv.prop", 1),
    "migration": ("mig", 5),
    "population": ("baseline.pop.count", 1),
    "srb": ("srb", 1),
}


def probabilities_by_chain(problem: Problem, proposals: Mapping[str, Any], chains: int) -> FloatArray:
    """Each chain's probability [chain, period] that the sex ratio at birth was above 1.06."""
    linear, hyper, mode = find_mode(problem)
    pairs, factors = [], []
    for block in problem.blocks:
        name, unit = PROPOSALS[block.name]
        by_sex = block.of(np.arange(problem.size)).transpose(0, 2, 1).reshape(-1, block.shape[1])
        for cells, covariance in zip(by_sex, proposals[name], strict=True):
            pairs.append((cells[0], cells[-1]))
            factors.append(np.pad(unit * np.linalg.cholesky(np.atleast_2d(covariance)), (0, 2 - len(cells))))
    effects = linear.jacobian.T.copy()
    touched = [np.flatnonzero(np.abs(effects[list(pair)]).max(axis=0) > 1e-4) for pair in pairs]
    moves = np.array(pairs), np.array(factors), np.concatenate(touched), np.cumsum([0, *map(len, touched)])
    block_of = np.repeat(np.arange(len(problem.blocks)), [block.size for block in problem.blocks])
    model = effects, block_of, np.array([block.prior for block in problem.blocks])
    threshold = np.log(1.06 / problem.initial.srb)

    def run(seed: int) -> FloatArray:
        start = mode.copy(), linear.target - linear.jacobian @ mode, np.exp(hyper)
        return _chain(np.random.default_rng(seed), moves, model, start, len(threshold))

    return np.array([(run(seed)[BURN_IN:] > threshold).mean(axis=0) for seed in range(chains)])


@numba.njit(fastmath=True)
def _chain(rng: Any, moves: Any, model: Any, start: Any, periods: int) -> FloatArray:
    """The errors in the log sex ratio at birth, which come last, at each iteration. Variances take Gibbs steps."""
    (pairs, factors, touched, edges), (effects, block_of, priors), (errors, residuals, variances) = moves, model, start
    kept = np.empty((BURN_IN + USED, periods))
    for iteration in range(len(kept)):
        for move in range(len(pairs)):
            i, j, z = pairs[move, 0], pairs[move, 1], rng.standard_normal()
            u, v = factors[move, 0, 0] * z, factors[move, 1, 0] * z + factors[move, 1, 1] * rng.standard_normal()
            worse = (u * (u + 2 * errors[i]) + v * (v + 2 * errors[j])) / variances[block_of[i]]
            for k in range(edges[move], edges[move + 1]):
                change = effects[i, touched[k]] * u + effects[j, touched[k]] * v
                worse += change * (change - 2 * residuals[touched[k]]) / variances[0]
            if worse < 2 * rng.standard_exponential():
                errors[i] += u
                errors[j] += v
                for k in range(edges[move], edges[move + 1]):
                    residuals[touched[k]] -= effects[i, touched[k]] * u + effects[j, touched[k]] * v
        alpha, beta = priors[:, 0].copy(), priors[:, 1].copy()
        alpha[0] += len(residuals) / 2
        beta[0] += np.sum(residuals**2) / 2
        for cell in range(len(errors)):
            alpha[block_of[cell]] += 0.5
            beta[block_of[cell]] += errors[cell] ** 2 / 2
        for block in range(len(variances)):
            variances[block] = beta[block] / rng.standard_gamma(alpha[block])
        kept[iteration] = errors[-periods:]
    return kept
