"""Posterior draws of each leaf's share of the nation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator import priors
from popstore.models.denominator.cohorts import Cohorts
from popstore.models.denominator.data import Evidence, Observed
from popstore.models.denominator.density import LEVEL_VARIANCE, Covariances, Coverage, row_precision
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.hierarchy import Hierarchy
from popstore.models.denominator.laplace import Variances, batches, learn_variances
from popstore.models.denominator.terms import TRUE_GROUPS, Group, Term, error_terms, true_terms

_MOST_BLOCKS = 40
_FEWEST_IN_BLOCK = 10


@dataclass(frozen=True)
class Posterior:
    """Everything needed to draw shares on the dates of the censuses and on further `times`."""

    evidence: Evidence
    times: tuple[float, ...]  # The censuses', then the further ones.
    counted: bool  # Whether the one further time is a census to come, with errors of its own.
    terms: tuple[Term, ...]
    covariances: Covariances
    prior: priors.Prior
    variances: Variances
    steps: int

    @classmethod
    def given(cls, evidence: Evidence, times: Sequence[float], *, counted: bool = False) -> Posterior:
        times = (*evidence.times, *times)
        # How long patterns last in the future has no bearing on the censuses, so it can wait for what they teach.
        terms, covariances = _terms(evidence, times if counted else evidence.times, counted, misreporting=1)
        prior = priors.prior_for(terms, evidence.units)
        variances, steps = learn_variances(evidence.units, covariances, prior)
        terms, covariances = _terms(evidence, times, counted, _misreporting(covariances, prior, variances))
        return cls(evidence, times, counted, terms, covariances, prior, variances, steps)

    def log_shares(self, rng: np.random.Generator, draws: int) -> Iterator[FloatArray]:
        """Blocks of [unit, draw, time, cell or births], up to a constant in each family.

        The draws of a block share one draw of the variances.
        """
        blocks = np.array_split(np.arange(draws), np.clip(draws // _FEWEST_IN_BLOCK, 1, _MOST_BLOCKS))
        for block, (shared, own) in zip(blocks, self.variances.sample(rng, len(blocks)), strict=True):
            latent = self._latent(rng, len(block), shared, own)
            cells = latent[..., : len(self.times) * CELLS].reshape(*latent.shape[:2], len(self.times), CELLS)
            yield np.concatenate([cells, latent[..., -len(self.times) :, None]], axis=-1)

    def _latent(self, rng: np.random.Generator, draws: int, shared: FloatArray, own: FloatArray) -> FloatArray:
        """[unit, draw, latent]: prior draws, each corrected by its misfit to the evidence (Matheron's rule)."""
        units, covariances = self.evidence.units, self.covariances
        variances, scales = np.exp(shared[: len(self.terms)]), self.prior.group_scales(shared, own)
        seen = _seen(self.evidence, len(self.times))
        sums: dict[Group, Any] = {
            group: sum(
                v * term.covariance for v, term in zip(variances, self.terms, strict=True) if term.group == group
            )
            for group in Group
            if group != Group.COVERAGE
        }
        roots = {group: _root(matrix) for group, matrix in sums.items()}
        by_group = covariances.by_group(variances)
        size = len(roots[Group.LASTING])
        is_share = ~np.isin(np.arange(size), seen[len(self.evidence.times) * CELLS :])
        seen_errors = seen if self.counted else np.arange(len(seen))
        coming = slice(len(self.evidence.times) * CELLS, len(self.times) * CELLS)

        latent = np.empty((len(units), draws, size), np.float32)
        for batch in batches(len(units), max(draws * size, len(seen) ** 2)):
            scale = scales[batch, :, None, None]
            shape = (len(scale), draws)
            unconditional = {g: np.sqrt(scale[:, g]) * _normal(rng, shape, root) for g, root in roots.items()}
            truth = np.sum([unconditional[group] for group in TRUE_GROUPS], axis=0)
            errors = unconditional[Group.MISREPORTING] + unconditional[Group.COUNTING]
            truth += np.sqrt(LEVEL_VARIANCE) * rng.standard_normal((*shape, 1)) * is_share
            pull = _pull(
                rng,
                units[batch],
                covariances.of_units(by_group, scales[batch]),
                covariances.censuses,
                variances[covariances.coverage] * scale[:, Group.COVERAGE, 0],
                truth[..., seen] + errors[..., seen_errors],
            )
            for group in TRUE_GROUPS:
                truth += scale[:, group] * np.tensordot(pull, sums[group][seen], 1)
            level = LEVEL_VARIANCE * pull @ is_share[seen] + [[unit.level] for unit in units[batch]]
            truth += level[..., None] * is_share
            if self.counted:
                errors += scale[:, Group.MISREPORTING] * np.tensordot(pull, sums[Group.MISREPORTING][seen], 1)
                usual = variances[covariances.groups[:, Group.COVERAGE] > 0][-1] * scale[:, Group.COVERAGE, 0]
                truth[..., coming] += errors[..., coming] + _new_coverage(rng, usual, shape)[..., None]
            latent[batch] = truth
        return latent


def leaf_shares(log_shares: FloatArray, hierarchy: Hierarchy) -> FloatArray:
    """From units' log shares of their parents to leaves' shares of the nation, along the first axis.

    Leaves that share a unit get equal parts of it, which mean something only when summed again.
    """
    shares = np.empty_like(log_shares)
    for family in hierarchy.families:
        members = slice(family.units.start, family.units.stop)
        weights = np.exp(log_shares[members] - log_shares[members].max(axis=0))
        shares[members] = weights / weights.sum(axis=0, dtype=np.float64)
        if family.parent is not None:
            shares[members] *= shares[family.parent]
    sharing = np.bincount(hierarchy.leaf_units)[hierarchy.leaf_units].astype(np.float32)
    return (shares[hierarchy.leaf_units].T / sharing).T if hierarchy.uncounted else shares[hierarchy.leaf_units]


def _terms(
    evidence: Evidence, times: Sequence[float], counted: bool, misreporting: float
) -> tuple[tuple[Term, ...], Covariances]:
    censuses, questions = evidence.times, evidence.questions
    cohorts = Cohorts.at(times, questions, times, censuses=censuses, structure=evidence.structure[-1])
    terms = (
        *true_terms(cohorts, censuses[0], censuses[-1], misreporting),
        *error_terms(times if counted else censuses, questions, evidence.structure),
    )
    seen = [_seen(evidence, len(times if term.group in TRUE_GROUPS or counted else censuses)) for term in terms]
    matrices = np.array([term.covariance[np.ix_(at, at)] for term, at in zip(terms, seen, strict=True)])
    return terms, Covariances.of(terms, matrices, len(censuses))


def _misreporting(covariances: Covariances, prior: priors.Prior, mode: Variances) -> float:
    """The standard deviation of errors of age in the last census, for the median cell and unit."""
    by_cell = covariances.by_group(np.exp(mode.shared[: len(prior.groups)]))[Group.MISREPORTING].diagonal()
    by_unit = prior.group_scales(mode.shared, mode.own)[:, Group.MISREPORTING]
    return float(np.sqrt(np.median(by_cell[covariances.censuses[:, -1] > 0]) * np.median(by_unit)))


def _seen(evidence: Evidence, n_times: int) -> IntArray:
    """Where the censuses' cells and the questions lie in a latent vector with this many times."""
    return np.concatenate(
        [np.arange(len(evidence.times) * CELLS), n_times * CELLS + np.arange(len(evidence.questions))]
    )


def _root(covariance: FloatArray) -> FloatArray:
    jitter = 1e-11 * covariance.diagonal().max() + 1e-14
    return np.linalg.cholesky(covariance + jitter * np.eye(len(covariance))).T.astype(np.float32)


def _normal(rng: np.random.Generator, shape: tuple[int, int], root: FloatArray) -> FloatArray:
    return np.tensordot(rng.standard_normal((*shape, len(root)), np.float32), root, 1)


def _pull(
    rng: np.random.Generator,
    units: Sequence[Observed],
    covariances: FloatArray,
    censuses: FloatArray,
    usual_coverage: FloatArray,
    simulated: FloatArray,
) -> FloatArray:
    """[unit, draw, latent]: the precision times what is left of the evidence after coverage errors and `simulated`."""
    pull = np.zeros(simulated.shape)
    reach = np.zeros((len(units), *censuses.shape))
    score = np.zeros((len(units), censuses.shape[1]))
    for i, unit in enumerate(units):
        inverse, _ = row_precision(unit, covariances[i])
        rows, of_census = simulated[i][:, unit.columns], censuses[unit.columns]
        if unit.weights is not None:
            rows, of_census, inverse = rows @ unit.weights.T, unit.weights @ of_census, inverse @ unit.weights
        rows += np.sqrt(unit.noise) * rng.standard_normal(rows.shape)
        pull[i][:, unit.columns] = (unit.values - rows) @ inverse
        reach[i, unit.columns] = inverse.T @ of_census
        score[i] = unit.values @ inverse @ censuses[unit.columns]

    mixture = Coverage.given(censuses.T @ reach, score, usual_coverage, np.array([unit.freedom for unit in units]))
    case = (rng.random((*pull.shape[:2], 1)) > mixture.weights.cumsum(axis=1)[:, None, :-1]).sum(axis=-1)
    chosen = (np.arange(len(units))[:, None], case)
    normal = rng.standard_normal((*case.shape, censuses.shape[1], 1))
    errors = mixture.means[chosen] + (np.linalg.cholesky(mixture.covariances[chosen]) @ normal)[..., 0]
    return pull - errors @ reach.transpose(0, 2, 1)


def _new_coverage(rng: np.random.Generator, usual: FloatArray, shape: tuple[int, int]) -> FloatArray:
    multiple, addition = np.moveaxis(rng.choice(priors.COVERAGE_VARIANCES, shape, p=priors.COVERAGE_CHANCES), -1, 0)
    return np.sqrt(usual * multiple + addition) * rng.standard_normal(shape)
