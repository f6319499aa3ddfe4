"""From a run's proxies and surveys, and draws from the censuses alone, to draws that allow for them all."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.measures import Fit, Measure
from popstore.evidence.official_figures import one_reading
from popstore.evidence.proxies import Proxy
from popstore.evidence.repeats import weighed_once
from popstore.evidence.rounds import Ground, Round
from popstore.findings import Finding
from popstore.models.birth_groups import with_birth_groups
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.nation import Nation, national_cells
from popstore.models.denominator.updating import child_mortality, kalman, outputs
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.influence import Influence, influences
from popstore.models.denominator.updating.layers import NOBODY, layers_of
from popstore.models.denominator.updating.priors import Learned, learned, prior_for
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


class Effects(NamedTuple):
    """What the evidence did to the draws."""

    influences: list[Influence]
    at_census: FloatArray  # [leaf]: its people at the last census with the evidence over those without, less one.


@dataclass(frozen=True)
class LaterEvidence:
    """A run's proxies and surveys, as the model reads them."""

    geography: Geography
    national: National
    last_census: float
    series: tuple[Series, ...]
    mortality: Round | None  # The survey that child mortality is taken from.
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, inputs: Inputs, nation: Nation, leaf_units: IntArray, censuses: Sequence[float]) -> LaterEvidence:
        """`leaf_units` numbers the leaves, and gives one number to any that the censuses do not tell apart."""
        national, by_unit = nation.national, defaultdict(set)
        for leaf, unit in zip(inputs.geography.leaves, leaf_units, strict=True):
            by_unit[unit].add(leaf)
        units = tuple(map(frozenset, by_unit.values()))
        span = max(censuses[0] - _YEARS_BEFORE_CENSUS, national.dates[0] + 2), national.dates[-1] - 2
        series, findings = _of_proxies(inputs.proxies, units, span, nation, censuses)
        surveyed, found = weighed_once({one.source: one.rounds("tfr", units, *span) for one in inputs.surveys})
        series += [Series.of_fertility(source, rounds, nation) for source, rounds in surveyed.items() if rounds]
        findings += found
        mortality, found = child_mortality.latest_round(inputs.surveys, units, span)
        return cls(inputs.geography, national, censuses[-1], tuple(series), mortality, (*findings, *found))

    @property
    def times(self) -> list[float]:
        """Of all the rounds, in order."""
        return sorted({one.time for series in self.series for one in series.rounds})

    @property
    def ends(self) -> list[float]:
        """The times of the first and last rounds, which the first stage must reach. Empty if there are none."""
        return self.times[:1] + self.times[-1:]

    def applied(
        self, from_censuses: Sampler, times: Sequence[float], draws: int, rng: np.random.Generator
    ) -> tuple[Blocks, Effects]:
        """Draws at `times` that allow for all the evidence, and what each series did to them."""
        if not self.series:
            return from_censuses(times, draws), Effects([], np.zeros(len(self.geography.leaves)))
        shares = self.prior(from_censuses, times, draws)
        before = self._people_at_census(shares)
        influences = self.update(shares, learned(), rng)
        return shares.blocks(), Effects(influences, self._people_at_census(shares) / before - 1)

    def _people_at_census(self, draws: ShareDraws) -> FloatArray:
        """[leaf]: the median of the draws."""
        shares = np.exp(draws.log_shares[:, :, draws.times.index(self.last_census), :CELLS])
        nation = national_cells(self.national, [self.last_census]).mean(axis=0)[0]
        return np.median((shares / shares.sum(axis=0)) @ nation, axis=1)

    def prior(self, from_censuses: Sampler, times: Sequence[float], draws: int) -> ShareDraws:
        """Draws from the censuses alone, at further times and in greater number if the update needs them."""
        every_time = [*sorted({*self.times, self.last_census} - {*times}), *times]
        a_draw = len(self.geography.leaves) * len(every_time) * (CELLS + 1)
        made = max(draws, min(_FEWEST_DRAWS, _MOST_VALUES // a_draw))
        log_shares = np.empty((len(self.geography.leaves), made, len(every_time), CELLS + 1), np.float32)
        for block, values in from_censuses(every_time, made):
            np.log(np.maximum(values, NOBODY**2), out=log_shares[:, block], casting="same_kind")
        kept = np.arange(draws) * made // draws
        return ShareDraws(log_shares, tuple(every_time), len(every_time) - len(times), kept)

    def update(self, draws: ShareDraws, counts: Learned, rng: np.random.Generator) -> list[Influence]:
        """Move `draws` in place, layer by layer, and say what each series did. `counts` is the prior for those."""
        found: list[Influence] = []
        for layer in layers_of(self.series, self.geography.leaves):
            expectation = Expectation.of(layer, draws.log_shares, draws.times, self.last_census)
            likelihood = Likelihood.of(layer, expectation)
            prior = prior_for(layer, expectation, counts)
            states = list(sample(likelihood, prior, rng))
            parts = np.median([state.parts for state in states], axis=0)
            states = [state.cautious(prior.caution) for state in states]
            shifts = kalman.factor_shifts(likelihood, expectation, states, rng)
            kalman.move(draws.log_shares, layer, expectation.factors, shifts)
            found += influences(layer, likelihood, expectation, states, parts)
        return found

    def described(self, fit: Fit, effects: Effects, births: BirthKeys, rng: np.random.Generator) -> Fit:
        """`fit` with any survey's child mortality, and the measures and findings that say what the evidence did."""

        def by_name(fit: Fit) -> dict[str, Measure]:
            return {measure.name: measure for measure in with_birth_groups(fit, self.national, births).measures}

        measures: list[Measure] = []
        findings: list[Finding] = []
        if self.mortality is not None:
            changed = child_mortality.accounts(self.mortality, by_name(fit), self.national, rng)
            others = [measure for measure in fit.measures if measure.name not in changed]
            fit = replace(fit, measures=(*others, *changed.values()))
        if effects.influences:
            published = outputs.Published(self.geography, by_name(fit))
            measures, findings = outputs.described(effects.influences, published, self.national)
            findings += outputs.on_census_overruled(self.geography, effects.at_census, int(self.last_census))
        return replace(fit, measures=(*fit.measures, *measures), findings=(*fit.findings, *self.findings, *findings))


def _of_proxies(
    proxies: Sequence[Proxy],
    units: Sequence[Ground],
    span: tuple[float, float],
    nation: Nation,
    censuses: Sequence[float],
) -> tuple[list[Series], list[Finding]]:
    rounds, findings = weighed_once({one.source: one.rounds(units, *span) for one in proxies if not one.is_estimate})
    for proxy in (one for one in proxies if one.is_estimate):
        rounds[proxy.source], found = proxy.rounds(units, *span)
        findings += found
        if rounds[proxy.source] and not one_reading(rounds[proxy.source], censuses[-1]):
            rounds[proxy.source] = []
            message = f'Not used, of "{proxy.source}": its estimates are no later than the last census.'
            findings.append(Finding("unused_evidence", "warning", message))
    series = [Series.of_proxy(one, rounds[one.source], nation, censuses) for one in proxies if rounds[one.source]]
    return series, findings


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
