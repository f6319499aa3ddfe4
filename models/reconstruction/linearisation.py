"""The model linearised about its posterior mode, which both `laplace` and the sampler's coordinates rest on.

Log counts are nearly linear in the errors. Given the variances the linear model is Gaussian, so the errors can be
integrated out at the cost of one matrix with a row for each census count.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit

from popstore.demography.arrays import FloatArray
from popstore.models.reconstruction import kernels
from popstore.models.reconstruction.cohorts import is_possible
from popstore.models.reconstruction.problem import Block, Problem, correlation

_MAX_ROUNDS = 12


def flattened(problem: Problem, hyper: FloatArray) -> kernels.FlatProblem:
    """`problem` as the plain numbers and arrays that the compiled kernels take, with the correlations in `hyper`."""
    grid, counts, blocks = problem.grid, problem.counts, problem.blocks
    offsets = [*(block.offset for block in blocks[: kernels.SRB]), blocks[kernels.MIGRATION].cells.stop]
    correlations = [
        (number, np.prod(block.shape[axis + 1 :]), block.shape[axis])
        for number, block in enumerate(blocks)
        for axis, _ in block.correlations
    ]
    return kernels.FlatProblem(
        grid.step,
        grid.steps,
        len(grid.sexes),
        len(grid.ages),
        problem.fertile.start,
        problem.fertile.stop - problem.fertile.start,
        np.array([*offsets, len(problem.centre)], dtype=np.int64),
        problem.centre,
        np.array([block.prior.alpha for block in blocks], dtype=float),
        np.array([block.prior.beta for block in blocks], dtype=float),
        np.array(correlations, dtype=np.int64).reshape(-1, 3),
        correlation(hyper[len(blocks) :]),
        float(problem.degrees_of_freedom or 0),
        counts.log_people,
        counts.variance,
        counts.row,
        counts.before,
        counts.after,
        counts.weight,
    )


@dataclass(frozen=True)
class LinearModel:
    """The first-order expansion of log counts about `errors`: `target` = `jacobian` @ errors + census error.

    A Student-t error is a normal one with a random variance. Here that variance is fixed, at the usual one times an
    `inflation` that grows with the error, as in iteratively reweighted least squares.
    """

    problem: Problem
    errors: FloatArray
    jacobian: FloatArray  # [count, error]
    target: FloatArray
    count_inflation: FloatArray
    error_inflation: FloatArray
    _products: dict[str, tuple[list[float], FloatArray]] = field(default_factory=dict)

    @classmethod
    def at(cls, problem: Problem, errors: FloatArray, hyper: FloatArray) -> LinearModel:
        """The expansion about `errors`. Each row of the Jacobian takes one reverse pass through the projection."""
        flat, counts = flattened(problem, hyper), len(problem.counts)
        values, expected = np.empty(len(flat.centre)), np.empty(counts)
        people, d_people = np.empty((2, (flat.steps + 1) * flat.sexes * flat.ages))
        kernels.project(flat, errors, values, people, expected)
        jacobian = np.empty((counts, problem.size))
        for row, seed in zip(jacobian, np.diag(1 / expected), strict=True):
            kernels.pull_back(flat, values, people, seed, d_people, row)

        residuals = flat.log_people - np.log(expected)
        count_inflation, error_inflation = np.ones(counts), np.ones(problem.size)
        if degrees := problem.degrees_of_freedom:
            variance, baseline = np.exp(hyper[0]), problem.blocks[0].cells
            # The true errors scatter about their most probable values by most of a standard deviation.
            count_inflation = (degrees + 1 + residuals**2 / (variance + flat.variance)) / (degrees + 1)
            error_inflation[baseline] = (degrees + 1 + errors[baseline] ** 2 / variance) / (degrees + 1)
        return cls(problem, errors, jacobian, residuals + jacobian @ errors, count_inflation, error_inflation)

    def innovation_jacobian(self, hyper: FloatArray) -> FloatArray:
        """The Jacobian [count, innovation], which differs from that over errors only where they are correlated."""
        if not self.problem.correlated:
            return self.jacobian
        return np.concatenate([self._block_jacobian(block, hyper) for block in self.problem.blocks], axis=1)

    def count_variance(self, hyper: FloatArray) -> FloatArray:
        return (np.exp(hyper[0]) + self.problem.counts.variance) * self.count_inflation

    def innovation_variance(self, hyper: FloatArray) -> FloatArray:
        return self.problem.scales(hyper) ** 2 * self.error_inflation

    def cholesky_factor(self, hyper: FloatArray) -> FloatArray:
        """The lower Cholesky factor of `target`'s covariance: census error, plus each block's J J' * variance."""
        covariance = np.diag(self.count_variance(hyper))
        for block, log_variance in zip(self.problem.blocks, hyper, strict=False):
            correlations = [hyper[place] for _, place in block.correlations]
            if block.name not in self._products or self._products[block.name][0] != correlations:
                part = self._block_jacobian(block, hyper) * np.sqrt(self.error_inflation[block.cells])
                self._products[block.name] = correlations, part @ part.T
            covariance += np.exp(log_variance) * self._products[block.name][1]
        return np.asarray(cholesky(covariance, lower=True, check_finite=False))

    def log_marginal(self, hyper: FloatArray, *, curved: bool = False) -> float:
        """The log posterior of the variances and correlations, less a constant, with the errors integrated out.

        With `curved` it allows for `_mean_curvature`.
        """
        try:
            factor = self.cholesky_factor(hyper)
        except np.linalg.LinAlgError:
            return -1e300
        target = self.target - self._mean_curvature(hyper) if curved else self.target
        standardised = solve_triangular(factor, target, lower=True, check_finite=False)
        alpha, beta = np.array([block.prior for block in self.problem.blocks]).T
        log_variances, correlations = np.split(hyper, [len(alpha)])
        prior = -np.sum(alpha * log_variances + beta * np.exp(-log_variances))
        prior -= 2 * np.sum(np.logaddexp(correlations / 2, -correlations / 2))
        return float(prior - standardised @ standardised / 2 - np.log(np.diag(factor)).sum())

    def _mean_curvature(self, hyper: FloatArray) -> FloatArray:
        """What the second-order terms add to each log count on average: half the variance times the second derivative.

        Errors that are even in logarithms raise the mean of a fertility rate, and those in logits lower that of a high
        survival ratio. So the censuses say a little about those variances that the linear model would miss.
        `cholesky_factor` must have been called with this `hyper`.
        """
        shift = np.zeros(len(self.target))
        for number in (kernels.FERTILITY, kernels.SURVIVAL):
            block, slopes = self.problem.blocks[number], self._curvatures[number]
            shift += np.exp(hyper[number]) * (slopes - np.diag(self._products[block.name][1])) / 2
        return shift

    @cached_property
    def _curvatures(self) -> dict[int, FloatArray]:
        """Each count's derivatives, summed after scaling by f'' / f', which is 1 for exp and 1 - 2 s for expit."""
        fertility, survival = (self.problem.blocks[number].cells for number in (kernels.FERTILITY, kernels.SURVIVAL))
        ratios = expit(self.problem.centre[survival] + self.errors[survival])
        return {
            kernels.FERTILITY: self.jacobian[:, fertility].sum(axis=1),
            kernels.SURVIVAL: self.jacobian[:, survival] @ (1 - 2 * ratios),
        }

    def _block_jacobian(self, block: Block, hyper: FloatArray) -> FloatArray:
        part = block.of(self.jacobian)
        for axis, place in block.correlations:
            part = np.moveaxis(
                np.moveaxis(part, axis + 1, -1) @ _autoregression_factor(block.shape[axis], hyper[place]), -1, axis + 1
            )
        return part.reshape(len(part), -1)


def _autoregression_factor(length: int, unbounded: FloatArray) -> FloatArray:
    """The Cholesky factor of an AR(1) correlation matrix, which turns innovations into correlated errors."""
    rho, lags = correlation(unbounded), np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
    return np.tril(rho**lags) * np.where(np.arange(length), np.sqrt(1 - rho**2), 1)


def find_mode(problem: Problem) -> tuple[LinearModel, FloatArray, FloatArray]:
    """The linear model at the mode, and the `hyper` and innovations there.

    Each round maximises over the variances with the errors integrated out, then takes a Gauss-Newton step.
    """
    hyper, innovations = np.zeros(problem.hyper_size), np.zeros(problem.size)
    hyper[: len(problem.blocks)] = [np.log(block.prior.beta / block.prior.alpha) for block in problem.blocks]
    bounds = [(-25, 4)] * len(problem.blocks) + [(-6, 6)] * (problem.hyper_size - len(problem.blocks))
    linear = LinearModel.at(problem, innovations, hyper)
    for _ in range(_MAX_ROUNDS):
        hyper = minimize(
            lambda at, model: -model.log_marginal(at) / len(problem.counts),
            hyper,
            args=(linear,),
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 1e-6, "eps": 1e-5},
        ).x
        gradient = cho_solve((linear.cholesky_factor(hyper), True), linear.target) @ linear.innovation_jacobian(hyper)
        step = linear.innovation_variance(hyper) * gradient - innovations
        # New correlations may have made even the old innovations impossible; no error at all is always possible.
        candidates = [*(innovations + step / 2**halvings for halvings in range(6)), np.zeros(problem.size)]
        best = min(candidates, key=lambda candidate: _misfit(linear, candidate, hyper))
        moved = np.abs((best - innovations) / problem.scales(hyper)).max()
        innovations = best
        linear = LinearModel.at(problem, problem.errors(innovations, hyper), hyper)
        if moved < 0.05:
            break
    return linear, hyper, innovations


def _misfit(linear: LinearModel, innovations: FloatArray, hyper: FloatArray) -> float:
    """Minus twice the log posterior given `hyper`, less a constant, by the true projection and not the linear one."""
    problem = linear.problem
    population = problem.population(problem.errors(innovations, hyper))
    if not is_possible(population):
        return np.inf
    residuals = problem.counts.log_people - np.log(problem.counts.expected(population))
    from_counts = np.sum(residuals**2 / linear.count_variance(hyper))
    return float(from_counts + np.sum(innovations**2 / linear.innovation_variance(hyper)))
