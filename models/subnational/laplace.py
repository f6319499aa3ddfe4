"""A normal approximation to the posterior, which `method: laplace` draws from and NUTS uses as its coordinates.

1. Given the standard deviations, blocks of areas are nearly normal, and independent but for two weak national
constraints. The Gauss-Newton method finds each block's mode.

2. Laplace's method integrates the blocks out. Newton's method then finds the mode of the log standard deviations.

3. Each block gets axes along which every standard deviation's share of the precision is nearly diagonal. A change in
the standard deviations then only stretches and shifts the axes. That removes the funnels of a hierarchical model, in
which the posterior narrows sharply as a standard deviation shrinks.

NUTS samples the exact posterior in these coordinates. `method: laplace` takes it to be standard normal in them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.eigenvectors import reproducible_eigh
from popstore.models.subnational import kernels
from popstore.models.subnational.density import Density, Sparse

_MOST_ROUNDS = 40
_LONGEST_STEP = 0.7  # in a log standard deviation: a factor of two
_PAIRS_FOR_CENTRING = 40
# The data say little of mortality. Its parameters get axes of their own, which stretch with its own sds alone.
_STAGES = {"mortality_deviation": 1, "mortality_intercept": 2}
# The axes are eigenvectors of this mixture of the sds' shares. Any well-separated weights would do.
_WEIGHTS = {
    "multiplier": 1,
    "mortality_intercept": 0.3,
    "mortality_change": 0.2,
    "youngest_age": -0.3,
    "out_migration": -0.65,
    "net_pattern": -0.65,
    "in_migration": -1,
    "net_level": -1,
}


@dataclass(frozen=True)
class Approximation:
    density: Density
    whitening: kernels.Whitening
    mode: FloatArray
    converged: bool  # whether the search for the mode ended by itself

    @property
    def size(self) -> int:
        return len(self.whitening.log_sds) + len(self.whitening.centre)

    def at(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The log standard deviations and parameters [draw, ...] at these positions in the sampler's coordinates."""
        log_sds, parameters = np.hsplit(np.empty_like(positions), [len(self.whitening.log_sds)])
        for i, position in enumerate(positions):
            log_sds[i], forward, _ = kernels.unwhiten(self.whitening, position)
            parameters[i] = self.density.from_forward(forward)
        return log_sds, parameters

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """As `at`, for draws from the approximation itself.

        Curvature builds up along a cohort, where the posterior would have the next census undo it. So populations
        keep their medians but vary linearly, and the multipliers take up the curvature instead.
        """
        positions = rng.standard_normal((count, self.size))
        log_sds, parameters = self.at(positions)
        white, after = self.whitening, self.density.terms.after
        of_people = np.isin(white.set_members[white.set_starts[:-1]], self.density.terms.population).sum()
        white = white._replace(set_starts=white.set_starts[: of_people + 1])
        forward = np.array([kernels.unwhiten(white, position)[1] for position in positions])
        linear = splu(self.density.to_forward(self.mode)[1].tocsc()).solve(forward.T)[after]
        parameters[:, after] = np.median(parameters[:, after], axis=0) + linear.T - np.median(linear, axis=1)
        return log_sds, parameters


def approximate(density: Density, rng: np.random.Generator) -> Approximation:
    """Alternate steps 1 and 2 until the standard deviations stop moving, and then take step 3."""
    search = ModeSearch(density)
    parameters = density.packing.pack(density.problem.starting_values())
    log_sds = density.terms.log_medians.copy()
    for round_ in range(_MOST_ROUNDS):
        parameters, at_mode = search.mode(log_sds, parameters)
        step, covariance, decrement = search.newton_step(log_sds, parameters)
        converged = at_mode and decrement < 0.01
        if converged or round_ == _MOST_ROUNDS - 1:
            break
        log_sds += step

    axes, precision, score = search.axes(log_sds, parameters)
    whitening = kernels.Whitening(
        log_sds,
        np.linalg.cholesky(covariance),
        density.to_forward(parameters)[0],
        density.packing.block_starts,
        axes,
        precision,
        score,
        *_summed_sets(density, parameters),
    )
    return Approximation(density, _centred_on_the_mean(density, whitening, rng), parameters, bool(converged))


@dataclass(frozen=True)
class _Block:
    """A block's residuals and their Jacobian, in standard deviations."""

    parameters: slice
    jacobian: FloatArray
    residuals: FloatArray
    sd_of: IntArray

    def factor(self) -> FloatArray:
        """The upper Cholesky factor of the precision."""
        return linalg.cholesky(self.jacobian.T @ self.jacobian, check_finite=False)

    def whitened(self, factor: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        """Each standard deviation's share of the precision, and of the gradient, where the precision is I."""
        size = len(factor)
        precision, score = np.empty((count, size, size)), np.empty((count, size))
        for k in range(count):
            own = self.sd_of == k
            rows = linalg.solve_triangular(factor, self.jacobian[own].T, trans="T", check_finite=False)
            precision[k], score[k] = rows @ rows.T, -rows @ self.residuals[own]
        return precision, score


class ModeSearch:
    """Steps 1 and 2, block by block."""

    def __init__(self, density: Density) -> None:
        self._density, self._terms = density, density.terms
        jacobian = density.jacobian(density.packing.pack(density.problem.starting_values()))
        starts = density.packing.block_starts
        block = np.searchsorted(starts, jacobian.indices[jacobian.indptr[:-1]], side="right") - 1
        self._order = np.argsort(block, kind="stable")
        self._row_starts = np.searchsorted(block[self._order], np.arange(len(starts)))

    def mode(self, log_sds: FloatArray, parameters: FloatArray) -> tuple[FloatArray, bool]:
        """Gauss-Newton steps towards the mode given the standard deviations, and whether they reached it.

        Each block has its own backtracking line search (Armijo's rule): a step is halved until it gains half of the
        squared Newton decrement, which is what the quadratic model predicts.
        """
        scale = self._scale(log_sds)
        sizes = np.diff(self._density.packing.block_starts)

        def misfit(trial: FloatArray) -> FloatArray:
            return np.add.reduceat((scale * self._density.residuals(trial))[self._order] ** 2, self._row_starts[:-1])

        for _ in range(6):
            step, decrement = np.empty_like(parameters), np.empty(len(sizes))
            for i, block in enumerate(self._blocks(log_sds, parameters)):
                score = -block.jacobian.T @ block.residuals
                step[block.parameters] = linalg.cho_solve((block.factor(), False), score, check_finite=False)
                decrement[i] = score @ step[block.parameters]
            before, length = misfit(parameters), np.ones(len(sizes))
            for _ in range(20):
                short = ~(
                    misfit(parameters + np.repeat(length, sizes) * step) <= before - length * decrement / 2 + 1e-9
                )
                if not short.any():
                    break
                length[short] /= 2
            parameters = parameters + np.repeat(np.where(short, 0, length), sizes) * step
            if decrement.max() < 0.01:
                return parameters, True
        return parameters, False

    def newton_step(self, log_sds: FloatArray, parameters: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """A step up the log standard deviations' marginal density, their covariance, and the squared Newton decrement.

        The parameters are integrated out by Laplace's method, about their mode `parameters`.
        """
        count = len(log_sds)
        prior = np.array(list(map(kernels.sd_prior, log_sds, self._terms.log_medians, self._terms.spreads)))
        spread, coupling = np.zeros(count), np.zeros((count, count))
        for block in self._blocks(log_sds, parameters):
            precision, score = block.whitened(block.factor(), count)
            squares = np.bincount(block.sd_of, block.residuals**2, minlength=count + 1)[:count]
            spread += squares + np.trace(precision, axis1=1, axis2=2)
            flat = precision.reshape(count, -1)
            coupling += 4 * score @ score.T + 2 * flat @ flat.T
        slope = prior[:, 1] + spread - np.bincount(self._terms.sd_of, minlength=count + 1)[:count]
        values, vectors = np.linalg.eigh(np.diag(2 * spread - prior[:, 2]) - coupling)
        # Away from the mode the curvature may have either sign.
        covariance = vectors / np.maximum(np.abs(values), 1) @ vectors.T
        step = covariance @ slope
        return step * min(1, _LONGEST_STEP / np.abs(step).max(initial=1e-9)), covariance, float(slope @ step)

    def score_and_information(self, log_sds: FloatArray, parameters: FloatArray, shifts: Sparse) -> FloatArray:
        """[2, shift]: the marginal log likelihood's slope and minus its curvature, as the features shift.

        A shift moves the residuals by some d. The information is the part of d that the parameters cannot absorb.
        """
        moved = sparse.csr_array(sparse.diags_array(self._scale(log_sds)) @ self._density.shifted(shifts))[self._order]
        found = np.zeros((2, shifts.shape[1]))
        for block, (top, bottom) in zip(self._blocks(log_sds, parameters), pairwise(self._row_starts), strict=True):
            own = np.unique(moved[top:bottom].indices)
            d = moved[top:bottom][:, own].toarray()
            absorbed = linalg.solve_triangular(block.factor(), block.jacobian.T @ d, trans="T", check_finite=False)
            found[:, own] += [-block.residuals @ d, (d**2).sum(axis=0) - (absorbed**2).sum(axis=0)]
        return found

    def axes(self, log_sds: FloatArray, parameters: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each block's axes, and each standard deviation's part of the precision and of the score along them."""
        count, packing = len(log_sds), self._density.packing
        stage = np.zeros(packing.size, dtype=int)
        for name, number in _STAGES.items():
            if name in packing.index:
                stage[packing.index[name]] = number
        weights = np.array([_WEIGHTS[name] for name in self._density.problem.sds])
        all_axes, precisions, scores = [], [], []
        _, forward = self._density.to_forward(parameters)
        for block in self._blocks(log_sds, parameters):
            order = np.argsort(stage[block.parameters], kind="stable")
            staged = _Block(block.parameters, block.jacobian[:, order], block.residuals, block.sd_of)
            factor = staged.factor()
            precision, score = staged.whitened(factor, count)
            mixture = np.tensordot(weights, precision, 1)
            edges = np.cumsum([0, *np.unique(stage[block.parameters], return_counts=True)[1]])
            rotation = linalg.block_diag(*(reproducible_eigh(mixture[i:j, i:j])[1] for i, j in pairwise(edges)))
            axes = linalg.solve_triangular(factor, rotation)[np.argsort(order)]
            all_axes.append((forward[block.parameters, block.parameters] @ axes).astype(np.float32).ravel())
            precisions.append(((precision @ rotation) * rotation).sum(axis=1).T)
            scores.append((score @ rotation).T)
        return np.concatenate(all_axes), np.ascontiguousarray(np.vstack(precisions)), np.vstack(scores).copy(order="C")

    def _scale(self, log_sds: FloatArray) -> FloatArray:
        return np.exp(-np.append(log_sds, 0))[self._terms.sd_of]

    def _blocks(self, log_sds: FloatArray, parameters: FloatArray) -> Iterator[_Block]:
        scale = self._scale(log_sds)[self._order]
        jacobian = self._density.jacobian(parameters)[self._order]
        residuals = scale * self._density.residuals(parameters)[self._order]
        sd_of = self._terms.sd_of[self._order]
        for (top, bottom), (left, right) in zip(
            pairwise(self._row_starts), pairwise(self._density.packing.block_starts), strict=True
        ):
            rows, columns = slice(top, bottom), slice(left, right)
            dense = jacobian[rows, columns].toarray() * scale[rows, None]
            yield _Block(columns, dense, residuals[rows], sd_of[rows])


def _summed_sets(density: Density, parameters: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The sets of parameters that a count sees only as a sum, as `kernels.Whitening` holds them.

    A district's count fixes the sum of its counties' populations, which is a curved ridge in their logarithms.
    `kernels.unwhiten` straightens it. Each year takes the sets of the count nearest in time, and people come before
    migrants.
    """
    problem, index = density.problem, density.packing.index
    observed = (*problem.people, *problem.migrants)
    members, shares = [np.empty(0, dtype=int)], [np.empty(0)]
    for subject in dict.fromkeys(counts.subject for counts in observed):
        if subject == "population":
            cells, sizes = index["log_population"], parameters[index["log_population"]]
        else:
            cells = index[f"{subject}_level"][:, :, None]
            sizes = (
                parameters[cells] + special.logsumexp(parameters[index[f"{subject}_pattern"]], axis=1)[:, None, None]
            )
        for year, time in enumerate(problem.grid.times[: problem.grid.fitted]):
            free = np.ones(len(cells), dtype=bool)
            for counts in sorted((c for c in observed if c.subject == subject), key=lambda c: abs(c.time - time)):
                for leaves in map(np.flatnonzero, counts.members):
                    if len(leaves) > 1 and free[leaves].all():
                        # After the first year, only the youngest age is a population in forward form.
                        ages = slice(1 if year else None)
                        members.extend(cells[leaves, year, ages].T)
                        shares.extend(special.softmax(sizes[leaves, year, ages], axis=0).T)
                    free[leaves] = False
    return np.cumsum([len(one) for one in members]), np.concatenate(members), np.concatenate(shares)


def _centred_on_the_mean(density: Density, white: kernels.Whitening, rng: np.random.Generator) -> kernels.Whitening:
    """Move the centre from the mode to where the gradient is zero on average, as variational inference would.

    That allows for skewness and for the national constraints. The average is over antithetic pairs of draws.
    """
    count, size = len(white.log_sds), len(white.centre)
    half = rng.standard_normal((_PAIRS_FOR_CENTRING, count + size))
    half[:, :count] = 0

    def averages(trial: kernels.Whitening) -> tuple[float, FloatArray]:
        values, gradients = zip(
            *(kernels.whitened_log_density(density.terms, trial, z) for z in (*half, *-half)), strict=True
        )
        return float(np.mean(values)), np.mean(gradients, axis=0)[count:]

    value, gradient = averages(white)
    length = 1.0
    for _ in range(5):
        trial = white._replace(centre=white.centre + kernels.along_axes(white, length * gradient, False))
        trial_value, trial_gradient = averages(trial)
        if trial_value > value:
            white, value, gradient = trial, trial_value, trial_gradient
        else:
            length /= 3
    return white
