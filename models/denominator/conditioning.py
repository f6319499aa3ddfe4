"""The posterior of log shares when the variances are known, which is normal but for a mixture of coverage errors.

The *latent vector* of a unit holds its true log shares: the cells at each time, then net migration for each question
on migration, then births at each time. The times start with those of the censuses.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator import priors
from popstore.models.denominator.cohorts import Cohorts
from popstore.models.denominator.data import Evidence, Observed
from popstore.models.denominator.density import LEVEL_VARIANCE, Covariances, Coverage, row_precision
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.laplace import batches
from popstore.models.denominator.normals import (
    first_normals,
    mirrored,
    mirrored_normals,
    paired_uniforms,
    regional_normals,
)
from popstore.models.denominator.terms import TRUE_GROUPS, Group, Term, error_terms, true_terms

_MIGRATION = (Group.LASTING, Group.PASSING)
_ERRORS = (Group.MISREPORTING, Group.COUNTING)
# The variance of the error of coverage that an area repeats, over that of the errors that come and go. An assumption.
_STEADY_COVERAGE = 0.5


@dataclass(frozen=True)
class Latent:
    """The terms of a country's latent vector, and the part of each that the evidence sees."""

    evidence: Evidence
    times: tuple[float, ...]
    counted: bool  # Whether the last time is that of a census to come, with errors of its own.
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, evidence: Evidence, further_times: Sequence[float] = (), *, counted: bool = False) -> Latent:
        censuses, questions = evidence.times, evidence.questions
        times = (*censuses, *further_times)
        cohorts = Cohorts.at(times, questions, times, censuses=censuses, structure=evidence.structure[-1])
        terms = (
            *true_terms(cohorts, censuses[0], censuses[-1]),
            *error_terms((*censuses, times[-1]) if counted else censuses, questions, evidence.structure),
        )
        return cls(evidence, times, counted, terms)

    def seen(self, group: Group) -> IntArray:
        """Where the censuses' cells and the questions lie in the covariances of a group's terms."""
        n_censuses, n_questions = len(self.evidence.times), len(self.evidence.questions)
        n_times = len(self.times) if group in TRUE_GROUPS else n_censuses + self.counted
        return np.concatenate([np.arange(n_censuses * CELLS), n_times * CELLS + np.arange(n_questions)])

    @cached_property
    def covariances(self) -> Covariances:
        seen = {group: np.ix_(self.seen(group), self.seen(group)) for group in Group}
        matrices = np.array([term.covariance[seen[term.group]] for term in self.terms])
        return Covariances.of(self.terms, matrices, len(self.evidence.times))

    def by_time(self, values: FloatArray) -> FloatArray:
        """From [..., latent] to [..., time, cell or births]."""
        n_times = len(self.times)
        cells = values[..., : n_times * CELLS].reshape(*values.shape[:-1], n_times, CELLS)
        return np.concatenate([cells, values[..., -n_times:, None]], axis=-1)


@dataclass(frozen=True)
class Conditional:
    """Units' log shares, up to a constant in each family, given the evidence and one value of every variance."""

    latent: Latent
    variances: FloatArray  # [term]
    scales: FloatArray  # [unit, group]

    def mean(self) -> FloatArray:
        """[unit, time, cell or births]: the kriging mean, `K_{z,y} K_{y,y}^-1 (y - coverage errors)`."""
        means = [self._explained(batch, update.mean_pull()) for batch, update in self._updates(1)]
        return self.latent.by_time(np.concatenate(means))[:, 0]

    def draws(self, rng: np.random.Generator, draws: int, likeness: float = 0, coming_errors: float = 1) -> FloatArray:
        """[unit, draw, time, cell or births], by Matheron's rule.

        For a prior draw z and counts y* simulated from it, z + K_{z,y} K_{y,y}^-1 (y - y*) is an exact posterior draw.
        This avoids factorising the posterior covariance, which is far larger than that of the counts.

        The standard normals behind the migration of units of one region have the correlation `likeness`. That is a
        Gaussian copula: each unit's own posterior is unchanged, but neighbours tend to be high or low together.
        `coming_errors` multiplies the unknown part of the errors of a census to come.
        """
        latent, units = self.latent, self.latent.evidence.units
        roots = {group: _root(matrix) for group, matrix in self._by_group.items()}
        size, regions = len(roots[Group.LASTING]), np.array([unit.region for unit in units])
        regional = {group: first_normals(rng, regions.max() + 1, draws, size) for group in _MIGRATION}

        def unconditional(group: Group, batch: slice) -> FloatArray:
            if group in regional:
                normals = regional_normals(rng, regions[batch], regional[group], likeness)
            else:
                normals = first_normals(rng, len(regions[batch]), draws, len(roots[group]))
            normals *= np.sqrt(self.scales[batch, group, None, None], dtype=np.float32)
            return np.tensordot(normals, roots[group], 1)

        values = np.empty((len(units), draws, size), np.float32)
        for batch, update in self._updates(draws * size):
            truth = reduce(np.add, [unconditional(group, batch) for group in TRUE_GROUPS])
            truth = truth + np.sqrt(LEVEL_VARIANCE) * first_normals(rng, len(truth), draws, 1) * self._is_share
            errors = reduce(np.add, [unconditional(group, batch) for group in _ERRORS])
            truth, errors = mirrored(truth, draws), mirrored(errors, draws)
            simulated = truth[..., latent.seen(Group.LASTING)] + errors[..., latent.seen(Group.MISREPORTING)]
            pull = update.drawn_pull(rng, simulated)
            truth += self._explained(batch, pull)
            if latent.counted:
                last = slice((len(latent.times) - 1) * CELLS, len(latent.times) * CELLS)
                known = self._habits(batch, update.mean_pull())
                truth[..., last] += known + coming_errors * (self._coming_errors(rng, batch, errors, pull) - known)
            values[batch] = truth
        return latent.by_time(values)

    def steady_errors(self, rng: np.random.Generator, draws: int) -> FloatArray:
        """[unit, draw]: the undercount that a unit has in every census alike, which no comparison of them can show."""
        usual = np.exp(np.log(self.variances[self.latent.covariances.coverage]).mean()) * self.scales[:, Group.COVERAGE]
        return np.sqrt(_STEADY_COVERAGE * usual)[:, None] * mirrored_normals(rng, len(usual), draws)

    @cached_property
    def _by_group(self) -> dict[Group, FloatArray]:
        """The covariance of each group but coverage, for a unit whose scales are one."""
        pairs = list(zip(self.variances, self.latent.terms, strict=True))
        return {
            group: np.sum([variance * term.covariance for variance, term in pairs if term.group == group], axis=0)
            for group in (*TRUE_GROUPS, *_ERRORS)
        }

    @cached_property
    def _is_share(self) -> FloatArray:
        """[latent]: 1 for the values that the unit's level enters, which are all but net migration."""
        n_times, n_questions = len(self.latent.times), len(self.latent.evidence.questions)
        return np.repeat([1.0, 0.0, 1.0], [n_times * CELLS, n_questions, n_times])

    def _updates(self, values_each: int) -> Iterator[tuple[slice, _Update]]:
        units, covariances = self.latent.evidence.units, self.latent.covariances
        by_group = covariances.by_group(self.variances)
        for batch in batches(len(units), max(values_each, by_group[0].size)):
            coverage = self.variances[covariances.coverage] * self.scales[batch, Group.COVERAGE, None]
            of_units = covariances.of_units(by_group, self.scales[batch])
            yield batch, _Update.of(units[batch], of_units, covariances.censuses, coverage)

    def _explained(self, batch: slice, pull: FloatArray) -> FloatArray:
        """[unit, draw, latent]: the true log shares' covariance with the evidence, times `pull`, and their level."""
        seen, scales = self.latent.seen(Group.LASTING), self.scales[batch, :, None, None]
        levels = [[unit.level] for unit in self.latent.evidence.units[batch]]
        explained = (LEVEL_VARIANCE * pull @ self._is_share[seen] + levels)[..., None] * self._is_share
        by_group = np.concatenate([scales[:, group] * pull for group in TRUE_GROUPS], axis=-1)
        explained += np.tensordot(by_group, self._true_with_seen, 1)
        return explained

    @cached_property
    def _true_with_seen(self) -> FloatArray:
        """[true group and seen latent, latent]: the groups' covariances, one above the other."""
        return np.concatenate([self._by_group[group][self.latent.seen(Group.LASTING)] for group in TRUE_GROUPS])

    @property
    def _coming(self) -> slice:
        """Where the cells of a census to come lie in the covariances of errors."""
        return slice(len(self.latent.evidence.times) * CELLS, (len(self.latent.evidence.times) + 1) * CELLS)

    def _habits(self, batch: slice, pull: FloatArray) -> FloatArray:
        """[unit, draw, cell]: what the misreporting in earlier censuses says of that in the next."""
        with_earlier = self._by_group[Group.MISREPORTING][self.latent.seen(Group.MISREPORTING), self._coming]
        return self.scales[batch, Group.MISREPORTING, None, None] * (pull @ with_earlier)

    def _coming_errors(
        self, rng: np.random.Generator, batch: slice, errors: FloatArray, pull: FloatArray
    ) -> FloatArray:
        """[unit, draw, cell]: the next census's errors, from their unconditional draws `errors`."""
        is_coverage = self.latent.covariances.groups[:, Group.COVERAGE] > 0
        usual = self.variances[is_coverage][-1] * self.scales[batch, Group.COVERAGE, None]
        chances = paired_uniforms(rng, *pull.shape[:2])
        cases = priors.COVERAGE_VARIANCES[np.searchsorted(priors.COVERAGE_CHANCES.cumsum()[:-1], chances)]
        coverage = np.sqrt(usual * cases[..., 0] + cases[..., 1]) * mirrored_normals(rng, *pull.shape[:2])
        return errors[..., self._coming] + self._habits(batch, pull) + coverage[..., None]


@dataclass(frozen=True)
class _Update:
    """How a batch of units' evidence acts on their latent vectors.

    The *pull*, [unit, draw, seen latent], is the evidence's precision times what is still unexplained in it.
    """

    units: Sequence[Observed]
    precisions: list[FloatArray]  # By unit, [row, column]: from its rows to the latent values that they see.
    reach: FloatArray  # [unit, seen latent, census]: the pull of a coverage error of one
    coverage: Coverage

    @classmethod
    def of(
        cls, units: Sequence[Observed], covariances: FloatArray, censuses: FloatArray, usual_coverage: FloatArray
    ) -> _Update:
        precisions, reach = [], np.zeros((len(units), *censuses.shape))
        score = np.zeros((len(units), censuses.shape[1]))
        for i, unit in enumerate(units):
            precision, of_census = row_precision(unit, covariances[i])[0], censuses[unit.columns]
            if unit.weights is not None:
                precision, of_census = precision @ unit.weights, unit.weights @ of_census
            precisions.append(precision)
            reach[i, unit.columns] = precision.T @ of_census
            score[i] = unit.values @ precision @ censuses[unit.columns]
        freedom = np.array([unit.freedom for unit in units])
        return cls(units, precisions, reach, Coverage.given(censuses.T @ reach, score, usual_coverage, freedom))

    def mean_pull(self) -> FloatArray:
        errors = np.einsum("uk,ukc->uc", self.coverage.weights, self.coverage.means)[:, None]
        return self._pull([unit.values[None] for unit in self.units], errors)

    def drawn_pull(self, rng: np.random.Generator, simulated: FloatArray) -> FloatArray:
        """After `simulated` [unit, draw, seen latent], its known noise, and a draw of the coverage errors."""
        misfits = []
        for unit, own in zip(self.units, simulated, strict=True):
            rows = own[:, unit.columns] if unit.weights is None else own[:, unit.columns] @ unit.weights.T
            misfits.append(unit.values - rows - np.sqrt(unit.noise) * mirrored_normals(rng, 1, *rows.shape)[0])
        mixture = self.coverage
        chances = paired_uniforms(rng, *simulated.shape[:2])[..., None]
        case = (chances > mixture.weights.cumsum(axis=1)[:, None, :-1]).sum(axis=-1)
        chosen = (np.arange(len(self.units))[:, None], case)
        normals = mirrored_normals(rng, *case.shape, self.reach.shape[-1], 1)
        errors = mixture.means[chosen] + (np.linalg.cholesky(mixture.covariances[chosen]) @ normals)[..., 0]
        return self._pull(misfits, errors)

    def _pull(self, misfits: list[FloatArray], coverage_errors: FloatArray) -> FloatArray:
        pull = -coverage_errors @ self.reach.transpose(0, 2, 1)
        for i, unit in enumerate(self.units):
            pull[i][:, unit.columns] += misfits[i] @ self.precisions[i]
        return pull


def _root(covariance: FloatArray) -> FloatArray:
    """A Cholesky factor, transposed. The terms have few patterns, so the covariance needs a little added to it."""
    jitter = 1e-11 * covariance.diagonal().max() + 1e-14
    return np.linalg.cholesky(covariance + jitter * np.eye(len(covariance))).T.astype(np.float32)
