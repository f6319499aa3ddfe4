"""Draws of the nation around the figures that a run follows (docs/models/national-specification.md, eq. 9-12).

Each function gives factors as [draw, time, point], for the points of `Points.on`, by which to multiply those figures.
Draws come in antithetic pairs, whose factors are 1 + d and 1 - d. So the mean and the median of any sum of cells are
the figures themselves, exactly and however few the draws.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.arrays import FloatArray, interpolation_weights
from popstore.models.national import errors
from popstore.models.national.errors import Parameters, Points
from popstore.models.national.figures import National

# A census takes about this many years to be published, evaluated and worked into a revision.
_YEARS_TO_REACH_WPP = 1.5
# The error of a census in one sex and age group that is unrelated to its neighbours', as heaping is.
_RAGGED_SD = 0.02
_PAST_YEARS = 20
_LARGEST_CHANGE = 0.8


class Gap(NamedTuple):
    """A census of the whole nation, beside the figures that the run follows."""

    time: float
    logs: FloatArray  # [cell]: the log of the census over the figures
    rows: FloatArray  # [row, cell]: each cell's share of the people in each row of the census's table


@dataclass(frozen=True)
class Uncertainty:
    """What is unknown of one country, by the figures of one revision."""

    revision: float
    circumstances: FloatArray
    parameters: Parameters

    @classmethod
    def of(cls, national: National, revision: float, parameters: Parameters | None = None) -> Uncertainty:
        """`parameters` replace the shipped ones, as when a benchmark leaves this country out of what is learned."""
        return cls(revision, cls.circumstances_of(national, revision), parameters or errors.shipped())

    @staticmethod
    def circumstances_of(national: National, revision: float) -> FloatArray:
        first, last = national.dates[0], national.dates[-1]
        latest = min(max(revision // 5 * 5 + 0.5, first), last)
        dates = [date for date in np.arange(latest - _PAST_YEARS, latest + 1, 5) if date >= first]
        return errors.circumstances(national.population(dates, SEXES, age_groups(0, 45, open_ended=True)).mean(axis=0))

    @property
    def children_missed(self) -> float:
        """The log of how far censuses of such a country fall short of WPP under age five, beyond women aged 15-49."""
        intercept, slope = self.parameters.children_missed
        return max(intercept + slope * float(self.circumstances[1]), 0)

    def has_seen(self, census_time: float) -> bool:
        """Whether the revision, which came out in the middle of its year, could have used a census of this date."""
        return census_time <= self.revision + 0.5 - _YEARS_TO_REACH_WPP

    def around_figures(
        self, times: Sequence[float], gaps: Sequence[Gap], draws: int, rng: np.random.Generator, *, counted: bool
    ) -> FloatArray:
        """Around WPP or official figures (eq. 10). With `counted`, for what a new census would count.

        A census that the revision had not seen tells of the error, and leaves less of it unknown. But the draws must
        stay centred on the figures, so the shift that the censuses suggest is not made: it widens the draws both ways.
        """
        pairs, census_times, wanted = (draws + 1) // 2, [gap.time for gap in gaps], slice(len(times))
        loadings = self._loadings([*times, *census_times])
        prior = rng.standard_normal((loadings.shape[-1], pairs))
        suggested, factors = self._given(gaps, loadings[len(times) :, :-1], prior, rng)
        error, shift = loadings[wanted] @ factors, loadings[wanted] @ suggested
        if gaps:
            # What is left of each gap is a disagreement in which either side may be right.
            left = np.array([gap.logs for gap in gaps]) - loadings[len(times) :, :-1] @ suggested
            shift += self.parameters.persistence * interpolation_weights(census_times, times).T @ _with_infants(left)
        error *= self.parameters.multipliers(pairs, rng)
        if counted:
            error += np.sqrt(1 - self.parameters.persistence**2) * self._draws(errors.census_terms, pairs, rng)
        how_far = special.ndtri((rng.permutation(pairs) + 0.5) / pairs)
        return _paired(error + shift[..., None] * how_far, draws)

    def around_censuses(
        self,
        times: Sequence[float],
        census_times: Sequence[float],
        share: float,
        draws: int,
        rng: np.random.Generator,
        *,
        counted: bool,
    ) -> FloatArray:
        """Around the censuses' level (eq. 11): their own error, and the revision's in the change since them.

        The censuses count this `share` of the nation. The smaller it is, the more they may go their own way.
        """
        pairs = (draws + 1) // 2
        loadings = self._loadings([*times, *census_times])
        error = loadings @ rng.standard_normal((loadings.shape[-1], pairs))
        at_censuses = _with_infants(error[len(times) :, :-1])
        error = error[: len(times)] - np.tensordot(interpolation_weights(census_times, times).T, at_censuses, 1)
        part = replace(self, circumstances=self.circumstances + np.array([np.log(share), 0, 0]))
        years_away = np.abs(np.subtract.outer(times, census_times)).min(axis=1)
        error += max(1 - share, 0) * years_away[:, None, None] * part._draws(errors.part_terms, pairs, rng)
        # A new census differs from the last only in the errors that it does not repeat.
        own = np.sqrt(2 * (1 - self.parameters.persistence)) if counted else 1
        error *= self.parameters.multipliers(pairs, rng)
        return _paired(error + own * self._draws(errors.census_terms, pairs, rng), draws)

    def _given(
        self, gaps: Sequence[Gap], loadings: FloatArray, factors: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The factors' mean given the censuses that the revision had not seen, and their draws about it (eq. 9).

        `loadings` are [gap, cell, factor]. By Matheron's rule, a prior draw less the Kalman gain times the gaps that
        it would have made has the spread of the posterior.
        """
        unseen = [(gap, own) for gap, own in zip(gaps, loadings, strict=True) if not self.has_seen(gap.time)]
        if not unseen:
            return np.zeros(len(factors)), factors
        observed = np.vstack([gap.rows @ own for gap, own in unseen])
        rows = np.vstack([gap.rows for gap, _ in unseen])
        # Censuses of one country err alike, so they are given one error between them.
        shared = rows @ self.parameters.loadings(errors.census_terms(Points.on([0])), self.circumstances)[:-1]
        noise = shared @ shared.T + np.diag(_RAGGED_SD**2 * (rows**2).sum(axis=1))
        gain = np.linalg.solve(observed @ observed.T + noise, observed).T
        would_make = observed @ factors + np.linalg.cholesky(noise) @ rng.standard_normal((len(rows), factors.shape[1]))
        return gain @ np.concatenate([gap.rows @ gap.logs for gap, _ in unseen]), factors - gain @ would_make

    def _loadings(self, times: Sequence[float]) -> FloatArray:
        """[time, point, factor]."""
        loadings = self.parameters.loadings(errors.revision_terms(Points.on(times), self.revision), self.circumstances)
        return loadings.reshape(len(times), -1, loadings.shape[-1])

    def _draws(
        self, terms: Callable[[Points], Mapping[str, FloatArray]], pairs: int, rng: np.random.Generator
    ) -> FloatArray:
        """[point, pair], of terms that are the same on every date."""
        loadings = self.parameters.loadings(terms(Points.on([0])), self.circumstances)
        return loadings @ rng.standard_normal((loadings.shape[1], pairs))


def _with_infants(cells: FloatArray) -> FloatArray:
    """[census, cell, ...] with a last point for infants, who err as the children under five do."""
    under_five = (cells[:, :1] + cells[:, cells.shape[1] // 2 :][:, :1]) / 2
    return np.concatenate([cells, under_five], axis=1)


def _paired(error: FloatArray, draws: int) -> FloatArray:
    """[time, point, pair] as factors [draw, time, point], all positive (eq. 12). An odd draw out has no error."""
    change = np.clip(np.tanh(np.moveaxis(error, -1, 0)), -_LARGEST_CHANGE, _LARGEST_CHANGE)
    factors = 1 + np.stack([change, -change], axis=1).reshape(-1, *change.shape[1:])[:draws]
    factors[draws // 2 * 2 :] = 1
    return factors
