"""The model of `definition.py` as sparse matrices, for the compiled density and for the Gauss-Newton method.

Every prior and every count says that some residual is normal about zero. Each residual is linear in three kinds of
*feature*: the parameters, the log multipliers and the logs of the sums that censuses count. So the model is one sparse
matrix applied to the features, and only the features need code of their own (`kernels.evaluate`).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from popstore.demography.arrays import FloatArray, IntArray
from popstore.errors import ModelError
from popstore.evidence.migrants import DIRECTIONS
from popstore.models.national import bounds as national_bounds
from popstore.models.subnational import kernels, priors
from popstore.models.subnational.data import Observed
from popstore.models.subnational.problem import Problem

# Areas that are counted together share a dense matrix, whose cost grows with the cube of this.
LARGEST_BLOCK = 3000

Sparse = Any


@dataclass(frozen=True)
class Packing:
    """Where each parameter lies in one flat vector.

    Areas that some count ties together lie side by side, in a *block*. Blocks are nearly independent of each other.
    """

    shapes: Mapping[str, tuple[int, ...]]
    place: IntArray  # [area]
    block_starts: IntArray

    @classmethod
    def of(cls, problem: Problem) -> Packing:
        members = sparse.csr_array(np.vstack([counts.members for counts in (*problem.people, *problem.migrants)]))
        _, block = connected_components(members.T @ members, directed=False)
        each = sum(math.prod(shape) for shape in problem.shapes.values())
        areas = np.bincount(block)
        if areas.max() * each > LARGEST_BLOCK:
            name = problem.grid.geography[problem.grid.areas[int(np.argmax(block == areas.argmax()))]].name
            raise ModelError(
                f"Counts that cover several areas tie {name} to {areas.max() - 1} others. Over these years and ages "
                f"the subnational model can tie {LARGEST_BLOCK // each} areas together at most.",
                "Leave out the coarsest census, choose a coarser `level`, or use `model: denominator`.",
            )
        return cls(problem.shapes, np.argsort(np.argsort(block, kind="stable")), each * np.cumsum([0, *areas]))

    @property
    def size(self) -> int:
        return int(self.block_starts[-1])

    @cached_property
    def index(self) -> dict[str, IntArray]:
        """[area, ...] for each name: the positions of its parameters."""
        by_area = np.arange(self.size).reshape(len(self.place), -1)[self.place]
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        parts = np.split(by_area, ends[:-1], axis=1)
        return {name: part.reshape(-1, *shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)}

    def pack(self, values: Mapping[str, FloatArray]) -> FloatArray:
        vector = np.empty(self.size)
        for name, index in self.index.items():
            vector[index] = values[name]
        return vector

    def unpack(self, vectors: FloatArray) -> dict[str, FloatArray]:
        return {name: vectors[..., index] for name, index in self.index.items()}


class Density:
    """The model's residuals and their Jacobian, in either of two parameterisations.

    Gauss-Newton takes the log populations as parameters (the centred form), which keeps its matrices sparse. The
    sampler takes the *forward form* (non-centred): each cohort's first log population, and then its log multipliers.
    Multipliers are known far more closely than populations, so it is they that must be linear in the sampler's
    position.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.packing = problem, Packing.of(problem)
        grid, size, people = problem.grid, self.packing.size, self.packing.index["log_population"]
        before, after = people[:, :-1, :-1].flatten(), people[:, 1:, 1:].flatten()
        _, step, cohort = np.indices(people[:, 1:, 1:].shape)

        forms, form_offset = _stacked(self._step_forms())
        by_step = np.arange(len(form_offset)).reshape(kernels.FORMS, -1).T.ravel()
        self._forms = forms[by_step]
        sums = [self._summed_cells(counts) for counts in (*problem.people, *problem.migrants)]
        self._cells = sparse.vstack([cells for cells, _ in sums], format="csr")
        lengths = np.concatenate([lengths for _, lengths in sums])

        rows = [*self._priors(), *self._data(size + len(before))]
        self.features = features = size + len(before) + len(lengths)
        self.multiplier_features = size + np.arange(len(before))
        self._residuals, offset = _stacked([(_widened(matrix, features), shift) for _, matrix, shift in rows])
        numbers = {name: k for k, name in enumerate(problem.sds)}
        sd_of = np.concatenate([np.full(len(shift), numbers.get(name, len(numbers))) for name, _, shift in rows])

        self.terms = kernels.Terms(
            _affine(self._forms, form_offset[by_step]),
            before,
            after,
            float(bool(problem.migrants)),
            (step * len(grid.ages) + cohort).flatten(),
            _affine(self._cells, np.zeros(self._cells.shape[0])),
            np.cumsum([0, *lengths]),
            _affine(self._residuals, offset),
            sd_of,
            people.reshape(len(grid.areas), -1).T.copy(),
            grid.log_national[: grid.fitted].flatten(),
            np.log([priors.SD_PRIORS[name].median for name in problem.sds]),
            np.array([priors.SD_PRIORS[name].spread for name in problem.sds])
            * (problem.settings.sd_priors == "calibrated"),
            priors.HEAVIEST_LOSS,
            (priors.BALANCE_LIMIT, priors.BALANCE_SOFTNESS),
            (national_bounds.BELOW, national_bounds.ABOVE, national_bounds.SPREAD),
        )

    def residuals(self, parameters: FloatArray) -> FloatArray:
        return self._residuals @ kernels.evaluate(self.terms, parameters, False)[0] + self.terms.residuals.offset

    def jacobian(self, parameters: FloatArray) -> Sparse:
        """[residual, parameter]"""
        return self._residuals @ self._feature_jacobian(parameters)

    def shifted(self, shifts: Sparse) -> Sparse:
        """[residual, shift]: how the residuals change as the features do by each column of `shifts`."""
        return self._residuals @ shifts

    def to_forward(self, parameters: FloatArray) -> tuple[FloatArray, Sparse]:
        """The same point in forward form, and the Jacobian of that."""
        chosen = np.arange(len(parameters))
        chosen[self.terms.after] = len(parameters) + np.arange(len(self.terms.after))
        return kernels.evaluate(self.terms, parameters, False)[0][chosen], self._feature_jacobian(parameters)[chosen]

    def from_forward(self, parameters: FloatArray) -> FloatArray:
        return kernels.evaluate(self.terms, parameters, True)[0][: len(parameters)]

    def _feature_jacobian(self, parameters: FloatArray) -> Sparse:
        terms = self.terms
        _, slopes, _, shares = kernels.evaluate(terms, parameters, False)
        by_step = slopes.reshape(-1, kernels.FORMS)
        carried = 1 - terms.in_persons * (by_step[:, kernels.ARRIVING] + by_step[:, kernels.LEAVING])
        expected = self._selector(terms.before) * carried[:, None]
        expected += _weighted_sums(slopes, np.arange(0, len(slopes) + 1, kernels.FORMS)) @ self._forms
        sums = _weighted_sums(shares, terms.sum_starts) @ self._cells
        return sparse.vstack(
            [sparse.eye_array(len(parameters)), self._selector(terms.after) - expected, sums], format="csr"
        )

    def _selector(self, index: IntArray) -> Sparse:
        """The matrix that picks out these parameters."""
        return sparse.csr_array(
            (np.ones(index.size), index.ravel(), np.arange(index.size + 1)), shape=(index.size, self.packing.size)
        )

    def _log_cells(self, subject: str, area: IntArray, year: IntArray, age: IntArray) -> Sparse:
        index = self.packing.index
        if subject == "population":
            return self._selector(index["log_population"][area, year, age])
        level, pattern = index[f"{subject}_level"], index[f"{subject}_pattern"]
        return self._selector(level[area, year]) + self._selector(pattern[area, age])

    def _step_forms(self) -> list[tuple[Sparse, FloatArray]]:
        """The three linear forms of each cohort's step: its logit of dying, and its log arrivals and departures."""
        problem, index = self.problem, self.packing.index
        area, step, cohort = np.indices(index["log_population"][:, 1:, 1:].shape).reshape(3, -1)
        logit = self._selector(index["mortality_intercept"][area])
        for k, component in enumerate(problem.mortality.components):
            logit += sparse.diags_array(component[cohort]) @ self._selector(index["mortality_deviation"][area, step, k])
        if problem.migrants:
            arriving, leaving = (self._log_cells(way, area, step + 1, cohort + 1) for way in DIRECTIONS)
        else:
            # With a rate of leaving of exp(0), the net rate is exp(arriving) - 1.
            level = self._selector(index["net_level"][area, step + 1])
            arriving, leaving = (
                level + self._selector(index["net_pattern"][area, cohort]),
                sparse.csr_array(logit.shape),
            )
        zero = np.zeros(len(area))
        return [(logit, problem.national_logit[step, cohort]), (arriving, zero), (leaving, zero)]

    def _summed_cells(self, counts: Observed) -> tuple[Sparse, IntArray]:
        """The log cells of each observed sum in turn, and how many each has."""
        cells = sparse.kron(sparse.csr_array(counts.members), sparse.csr_array(counts.groups), format="csr")
        cells.eliminate_zeros()
        area, age = np.divmod(cells.indices, counts.groups.shape[1])
        on_the_date = sum(
            counts.weights[year] * self._log_cells(counts.subject, area, np.full_like(area, year), age)
            for year in np.flatnonzero(counts.weights)
        )
        return on_the_date, np.diff(cells.indptr)

    def _priors(self) -> Iterator[tuple[str, Sparse, FloatArray]]:
        """Rows of residuals, each with the name of its standard deviation if that is estimated."""
        problem, index = self.problem, self.packing.index
        years, ages = problem.grid.fitted, len(problem.grid.ages)
        people, expected = index["log_population"], problem.log_expected[:, :years]
        differences = np.eye(years) - np.eye(years, k=-1)
        persistent = _whitening(priors.autoregressive(years, priors.PERSISTENCE))

        yield "", *_residual_rows(people[:, 0], _whitening(problem.first_covariance), expected[:, 0])
        if problem.settings.youngest_age_prior == "paper":
            yield "", *_residual_rows(people[:, :, 0], np.eye(years)[1:] / priors.PAPER_SD, expected[:, :, 0])
        else:
            drift = persistent[:-1, :-1] @ differences[1:]
            youngest, centre = people[:, :, 0], problem.log_youngest[:years]
            if not problem.migrants:  # The youngest share in each step's level of migration.
                youngest, centre = np.hstack([youngest, index["net_level"][:, 1:]]), np.pad(centre, (0, years - 1))
                drift = np.hstack([drift, -persistent[:-1, :-1]])
            yield "youngest_age", *_residual_rows(youngest, drift, centre)

        yield "mortality_intercept", *_residual_rows(index["mortality_intercept"][:, None], np.eye(1))
        yield (
            "mortality_change",
            *_residual_rows(index["mortality_deviation"].swapaxes(1, 2).reshape(-1, years), differences),
        )

        for way in DIRECTIONS if problem.migrants else ():
            level, pattern = index[f"{way}_level"], index[f"{way}_pattern"]
            yield (
                "",
                *_residual_rows(
                    level[:, :1], np.eye(1) / priors.FIRST_MIGRANTS_SD, problem.log_first_migrants[:, None]
                ),
            )
            yield f"{way}_migration", *_residual_rows(level, differences[:-1, :-1] @ differences[1:])
            yield "", *_residual_rows(pattern, _whitening(problem.pattern_covariance), problem.log_standard_pattern)
        if not problem.migrants:
            yield "net_level", *_residual_rows(index["net_level"], persistent)
            by_age = _whitening(problem.net_pattern_covariance)
            yield "net_pattern", *_residual_rows(index["net_pattern"], by_age, problem.expected_net_pattern)

        multipliers = self.packing.size + np.arange(people[:, 1:, 1:].size).reshape(-1, ages - 1)
        national = np.tile(problem.log_national_multiplier[: years - 1], (len(people), 1))
        yield "multiplier", *_residual_rows(multipliers, priors.age_differences(ages), national)

    def _data(self, first_feature: int) -> Iterator[tuple[str, Sparse, FloatArray]]:
        """Rows of residuals for the counts, whitened by their stated covariance."""
        for counts in (*self.problem.people, *self.problem.migrants):
            sums = first_feature + np.arange(counts.log_count.size).reshape(counts.log_count.shape)
            first_feature += sums.size
            yield "", *_residual_rows(sums, _whitening(counts.covariance), counts.log_count)


def _whitening(covariance: FloatArray) -> FloatArray:
    """The inverse of the Cholesky factor, which turns errors with this covariance into independent standard ones."""
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    # Entries that are zero but for rounding would cost as much as any other.
    return np.where(np.abs(whitening) > 1e-12, whitening, 0)


def _residual_rows(
    features: IntArray, matrix: FloatArray, centre: FloatArray | float = 0.0
) -> tuple[Sparse, FloatArray]:
    """The rows `matrix @ (features - centre)` for each row of `features`, which may each have their own matrix."""
    matrices = np.broadcast_to(matrix, (len(features), *matrix.shape[-2:]))
    offset = -np.einsum("nij,nj->ni", matrices, np.broadcast_to(centre, features.shape)).ravel()
    which, row, column = np.nonzero(matrices)
    places = (which * matrices.shape[1] + row, features[which, column])
    shape = (len(offset), features.max(initial=0) + 1)
    return sparse.csr_array((matrices[which, row, column], places), shape=shape), offset


def _weighted_sums(weights: FloatArray, starts: IntArray) -> Sparse:
    """The matrix that makes a weighted sum of each run of a vector."""
    return sparse.csr_array((weights, np.arange(len(weights)), starts), shape=(len(starts) - 1, len(weights)))


def _widened(matrix: Sparse, columns: int) -> Sparse:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def _stacked(parts: list[tuple[Sparse, FloatArray]]) -> tuple[Sparse, FloatArray]:
    return sparse.vstack([matrix for matrix, _ in parts], format="csr"), np.concatenate([shift for _, shift in parts])


def _affine(matrix: Sparse, offset: FloatArray) -> kernels.Affine:
    # Unsigned indices spare numba its check for negative ones.
    return kernels.Affine(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data.copy(), offset)
