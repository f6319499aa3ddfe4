"""From a run's proxies and surveys, and draws from the censuses alone, to draws that allow for them all."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.measures import Fit
from popstore.evidence.rounds import Round
from popstore.findings import Finding
from popstore.models.birth_groups import with_birth_groups
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.updating import child_mortality, kalman, outputs
from popstore.models.denominator.updating.influence import Influence, influences
from popstore.models.denominator.updating.layers import NOBODY, Expectation, layers_of
from popstore.models.denominator.updating.priors import learned, prior_for
from popstore.models.denominator.updating.sampler import Likelihood, sample
from popstore.models.denominator.updating.signals import Series
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.settings import BirthKeys

Blocks = Iterable[tuple[slice, FloatArray]]
"""Runs of draws, each with the leaves' shares of the nation as [leaf, draw, time, cell or births]."""
Sampler = Callable[[Sequence[float], int], Blocks]
"""Given times and a number of draws, the blocks."""

# A census's children tell of the births of the ten years before it, and so of a proxy's coverage then.
_YEARS_BEFORE_CENSUS = 10
# Regressions on fewer draws than this are noisy, so more are made than kept, if they take no more values than this.
_FEWEST_DRAWS, _MOST_VALUES = 500, 200_000_000
_DRAWS_A_BLOCK = 50


@dataclass(frozen=True)
class LaterEvidence:
    """A run's proxies and surveys, as the model reads them."""

    geography: Geography
    national: National
    series: tuple[Series, ...]
    mortality: Round | None  # The survey that child mortality is taken from.
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, inputs: Inputs, national: National, leaf_units: IntArray, first_census: float) -> LaterEvidence:
        """`leaf_units` numbers the leaves, and gives one number to any that the censuses do not tell apart."""
        by_unit = defaultdict(set)
        for leaf, unit in zip(inputs.geography.leaves, leaf_units, strict=True):
            by_unit[unit].add(leaf)
        units = tuple(map(frozenset, by_unit.values()))
        span = max(first_census - _YEARS_BEFORE_CENSUS, national.dates[0] + 2), national.dates[-1] - 2
        series, findings = [], []
        for proxy in inputs.proxies:
            rounds, found = proxy.rounds(units, *span)
            series += [Series.of_proxy(proxy, rounds, national)] if rounds else []
            findings += found
        for survey in inputs.surveys:
            rounds, found = survey.rounds("tfr", units, *span)
            series += [Series.of_fertility(survey.source, rounds, national)] if rounds else []
            findings += found
        mortality, found = child_mortality.latest_round(inputs.surveys, units, span)
        return cls(inputs.geography, national, tuple(series), mortality, (*findings, *found))

    @property
    def ends(self) -> list[float]:
        """1 July on or before the first round, and on or after the last. Empty if there is no round."""
        years = [one.time - 0.5 for series in self.series for one in series.rounds]
        return [math.floor(min(years)) + 0.5, math.ceil(max(years)) + 0.5] if years else []

    def applied(
        self, from_censuses: Sampler, times: Sequence[float], draws: int, rng: np.random.Generator
    ) -> tuple[Blocks, list[Influence]]:
        """Draws at `times` that allow for all the evidence, and what each series did to them."""
        if not self.series:
            return from_censuses(times, draws), []
        shares = self.prior(from_censuses, times, draws)
        influences = self.update(shares, rng)
        return shares.blocks(), influences

    def prior(self, from_censuses: Sampler, times: Sequence[float], draws: int) -> ShareDraws:
        """Draws from the censuses alone, at further times and in greater number if the update needs them.

        Each block may end with a slot that is for no time, such as what a coming census would count.
        """
        first, last = self.ends
        every_time = [*sorted({*np.arange(first, last + 1)} - {*times}), *times]
        a_draw = len(self.geography.leaves) * len(every_time) * (CELLS + 1)
        made = max(draws, min(_FEWEST_DRAWS, _MOST_VALUES // a_draw))
        log_shares = np.empty(0)
        for block, values in from_censuses(every_time, made):
            if block.start == 0:
                log_shares = np.empty((len(values), made, *values.shape[2:]), np.float32)
            log_shares[:, block] = np.log(np.maximum(values, NOBODY**2))
        kept = np.arange(draws) * made // draws
        return ShareDraws(log_shares, tuple(every_time), len(every_time) - len(times), kept)

    def update(self, draws: ShareDraws, rng: np.random.Generator, without: Collection[str] = ()) -> list[Influence]:
        """Move `draws` in place, layer by layer, and say what each series did. Sources may be left out."""
        found: list[Influence] = []
        timed = draws.log_shares[:, :, : len(draws.times)]
        for layer in layers_of([one for one in self.series if one.source not in without], self.geography.leaves):
            expectation = Expectation.of(layer, timed, draws.times)
            likelihood = Likelihood.of(layer, expectation)
            states = list(sample(likelihood, prior_for(layer, expectation, learned()), rng))
            shifts = kalman.factor_shifts(likelihood, expectation, states, rng)
            kalman.move(draws.log_shares, layer, expectation.factors, shifts)
            found += influences(layer, likelihood, expectation, states)
        return found

    def described(self, fit: Fit, influences: Sequence[Influence], births: BirthKeys) -> Fit:
        """`fit`, with the measures and findings that say what became of the evidence."""
        measures, findings = [], []
        if influences:
            held = with_birth_groups(fit, self.national, births).measures
            published = outputs.Published(self.geography, {measure.name: measure for measure in held})
            measures, findings = outputs.described(influences, published, self.national)
        return replace(fit, measures=(*fit.measures, *measures), findings=(*fit.findings, *self.findings, *findings))


@dataclass(frozen=True)
class ShareDraws:
    log_shares: FloatArray  # [leaf, draw, time, cell or births]
    times: tuple[float, ...]
    first_wanted: int  # Times before this place serve only the update.
    kept: IntArray  # The draws that the run keeps.

    def blocks(self) -> Iterator[tuple[slice, FloatArray]]:
        for start in range(0, len(self.kept), _DRAWS_A_BLOCK):
            kept = self.kept[start : start + _DRAWS_A_BLOCK]
            yield slice(start, start + len(kept)), np.exp(self.log_shares[:, kept, self.first_wanted :])
