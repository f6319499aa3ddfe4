"""A normal approximation to the posterior that moves with the standard deviations.

Given the standard deviations, blocks of areas are independent but for two weak national constraints, and nearly
normal. Gauss-Newton finds their mode, and Laplace's method the standard deviations' own posterior. Each block
then gets axes along which every standard deviation's share of the precision is nearly diagonal, so that a change
in the standard deviations only stretches and shifts the axes. That takes the funnels out of the posterior: NUTS
samples it exactly in these coordinates, and `method: laplace` takes it to be standard normal in them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import linalg, special
from scipy.sparse.linalg import splu

from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.eigenvectors import reproducible_eigh
from popstore.models.subnational import kernels
from popstore.models.subnational.density import System

_MOST_ROUNDS = 40
_LONGEST_STEP = 0.7
_PAIRS_FOR_CENTRING = 40
# The data say little of mortality. Its parameters get axes of their own, which stretch with its deviations alone.
_STAGES = {"mortality_deviation": 1, "mortality_intercept": 2}
# The axes are eigenvectors of this mixture of the deviations' shares. Any well-separated weights would do.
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
    system: System
    whitening: kernels.Whitening
    mode: FloatArray
    settled: bool  # whether the search for the mode ended by itself

    @property
    def size(self) -> int:
        return len(self.whitening.log_deviations) + len(self.whitening.centre)

    def at(self, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Log standard deviations and parameters, as [draw, ...]."""
        log_deviations, parameters = np.hsplit(np.empty_like(positions), [len(self.whitening.log_deviations)])
        for i, position in enumerate(positions):
            log_deviations[i], forward, _ = kernels.unwhiten(self.whitening, position)
            parameters[i] = self.system.from_forward(forward)
        return log_deviations, parameters

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """As `at`, for draws from the approximation itself.

        Curvature builds up along a cohort, where the posterior would have the next census undo it. So populations
        keep their medians but vary linearly, and the multipliers take up the curvature instead.
        """
        positions = rng.standard_normal((count, self.size))
        log_deviations, parameters = self.at(positions)
        white, after = self.whitening, self.system.terms.after
        of_people = np.isin(white.set_members[white.set_starts[:-1]], self.system.terms.population).sum()
        white = white._replace(set_starts=white.set_starts[: of_people + 1])
        forward = np.array([kernels.unwhiten(white, position)[1] for position in positions])
        linear = splu(self.system.to_forward(self.mode)[1].tocsc()).solve(forward.T)[after]
        parameters[:, after] = np.median(parameters[:, after], axis=0) + linear.T - np.median(linear, axis=1)
        return log_deviations, parameters


def approximate(system: System, rng: np.random.Generator) -> Approximation:
    search = _Search(system)
    parameters = system.layout.pack(system.problem.starting_values())
    log_deviations = system.terms.log_medians.copy()
    for round_ in range(_MOST_ROUNDS):
        parameters, at_mode = search.mode(log_deviations, parameters)
        slope, covariance = search.marginal(log_deviations, parameters)
        step = covariance @ slope
        settled = at_mode and slope @ step < 0.01
        if settled or round_ == _MOST_ROUNDS - 1:
            break
        log_deviations += step * min(1, _LONGEST_STEP / np.abs(step).max(initial=1e-9))

    axes, precision, pull = search.axes(log_deviations, parameters)
    whitening = kernels.Whitening(
        log_deviations,
        np.linalg.cholesky(covariance),
        system.to_forward(parameters)[0],
        system.layout.block_starts,
        axes,
        precision,
        pull,
        *_summed_sets(system, parameters),
    )
    return Approximation(system, _centred_on_the_mean(system, whitening, rng), parameters, bool(settled))


@dataclass(frozen=True)
class _Block:
    """A block's residuals and their Jacobian, in standard deviations."""

    parameters: slice
    jacobian: FloatArray
    residuals: FloatArray
    deviation_of: IntArray

    def factor(self) -> FloatArray:
        """The upper Cholesky factor of the precision."""
        return linalg.cholesky(self.jacobian.T @ self.jacobian, check_finite=False)

    def whitened(self, factor: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
        """Each standard deviation's share of the precision, and of the gradient, where the precision is I."""
        size = len(factor)
        precision, pull = np.empty((count, size, size)), np.empty((count, size))
        for k in range(count):
            own = self.deviation_of == k
            rows = linalg.solve_triangular(factor, self.jacobian[own].T, trans="T", check_finite=False)
            precision[k], pull[k] = rows @ rows.T, -rows @ self.residuals[own]
        return precision, pull


class _Search:
    def __init__(self, system: System) -> None:
        self._system, self._terms = system, system.terms
        jacobian = system.jacobian(system.layout.pack(system.problem.starting_values()))
        starts = system.layout.block_starts
        block = np.searchsorted(starts, jacobian.indices[jacobian.indptr[:-1]], side="right") - 1
        self._order = np.argsort(block, kind="stable")
        self._row_starts = np.searchsorted(block[self._order], np.arange(len(starts)))

    def mode(self, log_deviations: FloatArray, parameters: FloatArray) -> tuple[FloatArray, bool]:
        """Some Gauss-Newton steps towards the mode, each block at its own pace, and whether they reached it."""
        scale = self._scale(log_deviations)
        sizes = np.diff(self._system.layout.block_starts)

        def misfit(trial: FloatArray) -> FloatArray:
            return np.add.reduceat((scale * self._system.residuals(trial))[self._order] ** 2, self._row_starts[:-1])

        for _ in range(6):
            step, promised = np.empty_like(parameters), np.empty(len(sizes))
            for i, block in enumerate(self._blocks(log_deviations, parameters)):
                pull = -block.jacobian.T @ block.residuals
                step[block.parameters] = linalg.cho_solve((block.factor(), False), pull, check_finite=False)
                promised[i] = pull @ step[block.parameters]
            before, length = misfit(parameters), np.ones(len(sizes))
            for _ in range(20):
                short = ~(misfit(parameters + np.repeat(length, sizes) * step) <= before - length * promised / 2 + 1e-9)
                if not short.any():
                    break
                length[short] /= 2
            parameters = parameters + np.repeat(np.where(short, 0, length), sizes) * step
            if promised.max() < 0.01:
                return parameters, True
        return parameters, False

    def marginal(self, log_deviations: FloatArray, parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The slope of the log standard deviations' marginal density, and the inverse of its curvature."""
        count = len(log_deviations)
        prior = np.array(
            list(map(kernels.deviation_prior, log_deviations, self._terms.log_medians, self._terms.spreads))
        )
        spread, coupling = np.zeros(count), np.zeros((count, count))
        for block in self._blocks(log_deviations, parameters):
            precision, pull = block.whitened(block.factor(), count)
            squares = np.bincount(block.deviation_of, block.residuals**2, minlength=count + 1)[:count]
            spread += squares + np.trace(precision, axis1=1, axis2=2)
            flat = precision.reshape(count, -1)
            coupling += 4 * pull @ pull.T + 2 * flat @ flat.T
        slope = prior[:, 1] + spread - np.bincount(self._terms.deviation_of, minlength=count + 1)[:count]
        values, vectors = np.linalg.eigh(np.diag(2 * spread - prior[:, 2]) - coupling)
        # Away from the mode the curvature may have either sign.
        return slope, vectors / np.maximum(np.abs(values), 1) @ vectors.T

    def axes(self, log_deviations: FloatArray, parameters: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The fields `axes`, `precision` and `pull` of a `Whitening`."""
        count, layout = len(log_deviations), self._system.layout
        stage = np.zeros(layout.size, dtype=int)
        for name, number in _STAGES.items():
            if name in layout.index:
                stage[layout.index[name]] = number
        weights = np.array([_WEIGHTS[name] for name in self._system.problem.deviations])
        all_axes, precisions, pulls = [], [], []
        _, forward = self._system.to_forward(parameters)
        for block in self._blocks(log_deviations, parameters):
            order = np.argsort(stage[block.parameters], kind="stable")
            staged = _Block(block.parameters, block.jacobian[:, order], block.residuals, block.deviation_of)
            factor = staged.factor()
            precision, pull = staged.whitened(factor, count)
            mixture = np.tensordot(weights, precision, 1)
            edges = np.cumsum([0, *np.unique(stage[block.parameters], return_counts=True)[1]])
            rotation = linalg.block_diag(*(reproducible_eigh(mixture[i:j, i:j])[1] for i, j in pairwise(edges)))
            axes = linalg.solve_triangular(factor, rotation)[np.argsort(order)]
            all_axes.append((forward[block.parameters, block.parameters] @ axes).astype(np.float32).ravel())
            precisions.append(((precision @ rotation) * rotation).sum(axis=1).T)
            pulls.append((pull @ rotation).T)
        return np.concatenate(all_axes), np.ascontiguousarray(np.vstack(precisions)), np.vstack(pulls).copy(order="C")

    def _scale(self, log_deviations: FloatArray) -> FloatArray:
        return np.exp(-np.append(log_deviations, 0))[self._terms.deviation_of]

    def _blocks(self, log_deviations: FloatArray, parameters: FloatArray) -> Iterator[_Block]:
        scale = self._scale(log_deviations)[self._order]
        jacobian = self._system.jacobian(parameters)[self._order]
        residuals = scale * self._system.residuals(parameters)[self._order]
        deviation_of = self._terms.deviation_of[self._order]
        for (top, bottom), (left, right) in zip(
            pairwise(self._row_starts), pairwise(self._system.layout.block_starts), strict=True
        ):
            rows, columns = slice(top, bottom), slice(left, right)
            dense = jacobian[rows, columns].toarray() * scale[rows, None]
            yield _Block(columns, dense, residuals[rows], deviation_of[rows])


def _summed_sets(system: System, parameters: FloatArray) -> tuple[IntArray, IntArray, FloatArray]:
    """The fields `set_starts`, `set_members` and `set_shares`: in each year, the sets of the nearest counts.

    Sets of people come before sets of migrants.
    """
    problem, index = system.problem, system.layout.index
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


def _centred_on_the_mean(system: System, white: kernels.Whitening, rng: np.random.Generator) -> kernels.Whitening:
    """Moved from the mode to where the gradient is zero on average, which allows for skewness and the constraints."""
    count, size = len(white.log_deviations), len(white.centre)
    half = rng.standard_normal((_PAIRS_FOR_CENTRING, count + size))
    half[:, :count] = 0

    def averages(trial: kernels.Whitening) -> tuple[float, FloatArray]:
        values, gradients = zip(
            *(kernels.whitened_log_density(system.terms, trial, z) for z in (*half, *-half)), strict=True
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
