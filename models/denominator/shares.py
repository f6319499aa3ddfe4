"""Posterior draws of each leaf's share of the nation: the model's steps, in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.conditioning import Conditional, Latent
from popstore.models.denominator.data import Evidence
from popstore.models.denominator.grid import AGES, CELLS
from popstore.models.denominator.hierarchy import Hierarchy
from popstore.models.denominator.laplace import Variances, learn_variances
from popstore.models.denominator.learned import Learned
from popstore.models.denominator.priors import Hyperprior, Prior
from popstore.models.denominator.surprises import Surprises
from popstore.models.denominator.trends import Outlook, decades

_MOST_BLOCKS = 40
_FEWEST_IN_BLOCK = 10


@dataclass(frozen=True)
class Posterior:
    """Everything needed to draw shares on the dates of the censuses and at further times."""

    latent: Latent
    learned: Learned
    prior: Prior
    variances: Variances
    steps: int

    @classmethod
    def given(cls, evidence: Evidence, times: Sequence[float], learned: Learned, *, counted: bool = False) -> Posterior:
        """If `counted`, the last of `times` is drawn as a census would count it, with errors of age and coverage."""
        latent = Latent.of(evidence, times, counted=counted)
        prior = prior_of(latent, learned)
        return cls(latent, learned, prior, *learn_variances(evidence.units, latent.covariances, prior))

    @property
    def times(self) -> tuple[float, ...]:
        return self.latent.times

    def conditional(self, shared: FloatArray, own: FloatArray) -> Conditional:
        variances = np.exp(shared[: len(self.latent.terms)])
        return Conditional(self.latent, variances, self.prior.group_scales(shared, own))

    @cached_property
    def expected(self) -> FloatArray:
        """[unit, time, cell]: the cohort model's mean, at the most probable variances."""
        return self.conditional(self.variances.shared, self.variances.own).mean()[..., :CELLS]

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.latent.evidence, self.expected[:, len(self.latent.evidence.times) - 1])

    def log_shares(self, rng: np.random.Generator, draws: int) -> Iterator[FloatArray]:
        """Blocks of [unit, draw, time, cell or births], up to a constant in each family.

        The draws of a block share one draw of the variances. After the last census, each is moved by the correction
        that other countries suggest, and by a draw of what they show to be unforeseeable.
        """
        years_ahead = np.array(self.times) - self.latent.evidence.times[-1]
        corrections = np.zeros(self.expected.shape, np.float32)
        for t in np.flatnonzero(years_ahead > 0):
            corrections[:, t] = self.outlook.correction(self.learned.trends, self.expected[:, t], years_ahead[t])
        surprises = Surprises.of(self.outlook, self.learned.spread)
        # Surprises were sized against counts, so after a decade they hold the errors of the next census already.
        coming_errors = (1 - min(float(decades(years_ahead[-1])), 1) ** 2) ** 0.5

        # Blocks start at even draws, so that no antithetic pair is parted.
        pairs = np.array_split(np.arange(0, draws, 2), np.clip(draws // _FEWEST_IN_BLOCK, 1, _MOST_BLOCKS))
        blocks = [range(firsts[0], min(firsts[-1] + 2, draws)) for firsts in pairs]
        for block, (shared, own) in zip(blocks, self.variances.sample(rng, len(blocks)), strict=True):
            conditional = self.conditional(shared, own)
            values = conditional.draws(rng, len(block), surprises.likeness, coming_errors)
            # A census to come would repeat a steady undercount, so only the truth is unsure by it.
            steady = conditional.steady_errors(rng, len(block))
            values[:, :, : len(self.times) - self.latent.counted] += steady[..., None, None]
            later = corrections[:, None] + surprises.draws(rng, len(block), years_ahead)
            values[..., :CELLS] += later
            values[..., CELLS] += later[..., :: len(AGES)].mean(axis=-1)  # Births move with ages 0-4.
            yield values


def prior_of(latent: Latent, learned: Learned) -> Prior:
    return Hyperprior.of(latent.terms, latent.evidence).prior(learned.log_variances, learned.between_countries)


def leaf_shares(log_shares: FloatArray, hierarchy: Hierarchy) -> FloatArray:
    """From units' log shares of their parents to leaves' shares of the nation, along the first axis (equation 1).

    Leaves that share a unit get equal parts of it, which mean something only when summed again.
    """
    shares = np.empty_like(log_shares)
    for family in hierarchy.families:
        members = slice(family.units.start, family.units.stop)
        weights = np.subtract(log_shares[members], log_shares[members].max(axis=0), out=shares[members])
        np.exp(weights, out=weights)
        parent = 1 if family.parent is None else shares[family.parent]
        weights *= (parent / weights.sum(axis=0, dtype=np.float64)).astype(weights.dtype)
    sharing = np.bincount(hierarchy.leaf_units)[hierarchy.leaf_units].astype(np.float32)
    return (shares[hierarchy.leaf_units].T / sharing).T if hierarchy.uncounted else shares[hierarchy.leaf_units]
