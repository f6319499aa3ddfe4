"""How a change in migration, mortality or fertility travels through a unit's cohorts and on to their children.

With z the log share by sex and single age, each year
    z[sex, age] = z[sex, age - 1] a year before, moved a little towards the mean of all ages, + shock[sex, age]
    z[sex, 0]   = the mean of z[female, mother's age] a year before + shock[sex, 0].
The recursion starts a century before the first census, so an age structure is evidence of the history that made it.
This is equation 2 of docs/models/denominator-specification.md: the cohort-component method, linearised in log shares.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.grid import AGE, AGES, CELLS, OPEN_AGE, bump
from popstore.models.denominator.migrants import MigrationQuestion

_PAST = 100
_STEP = 2.5
# The yearly part of a cohort that is exchanged with other areas, which wears down a bulge or a hollow.
_TURNOVER = 0.006 + 0.045 * bump(24, 7, 7)


@dataclass(frozen=True)
class Cohorts:
    """The response to shocks of a latent vector: the cells at `times`, then `questions`, then births at `birth_times`.

    Shocks are constant between successive `edges`.
    """

    times: FloatArray
    questions: tuple[MigrationQuestion, ...]
    birth_times: FloatArray
    edges: FloatArray
    responses: FloatArray  # [lag, cell or births, sex x age], summed over all shorter lags
    people: FloatArray  # [sex x age], adding to one

    @classmethod
    def at(
        cls,
        times: Sequence[float],
        questions: Sequence[MigrationQuestion],
        birth_times: Sequence[float],
        *,
        censuses: Sequence[float],
        structure: FloatArray,
    ) -> Cohorts:
        first, last = censuses[0], censuses[-1]
        end = max(last + 1, *times, *(question.time for question in questions))
        before, after = np.ceil((last - first + 10) / _STEP), np.ceil((end - last) / _STEP)
        recent = last + _STEP * np.arange(-before, after + 1)
        edges = np.concatenate([recent[0] - np.arange(_PAST - 10, 0, -5.0), recent])
        readout = _readout(structure)
        people = structure @ readout[:CELLS].reshape(CELLS, -1)
        responses = _responses(readout, people, int(edges[-1] - edges[0]) + 2)
        return cls(np.array(times), tuple(questions), np.array(birth_times), edges, responses, people)

    @property
    def size(self) -> int:
        return len(self.times) * CELLS + len(self.questions) + len(self.birth_times)

    @property
    def middles(self) -> FloatArray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def cells_read(self) -> tuple[FloatArray, FloatArray]:
        """For what stays at its age: each latent value's weights on the cells, as [latent, cell], and its time.

        Births go with ages 0-4, and counts of migrants with no cell.
        """
        youngest = (np.arange(CELLS) % len(AGES) == 0) / 2
        weights = [
            np.tile(np.eye(CELLS), (len(self.times), 1)),
            np.zeros((len(self.questions), CELLS)),
            np.tile(youngest, (len(self.birth_times), 1)),
        ]
        asked = np.array([question.time for question in self.questions])
        return np.concatenate(weights), np.concatenate([np.repeat(self.times, CELLS), asked, self.birth_times])

    def design(self, patterns: FloatArray, *, migration: bool) -> FloatArray:
        """[latent, pattern, period]: the effect of a yearly shock with each of `patterns` [sex x age, pattern]."""
        responses = self.responses @ patterns

        def at(times: FloatArray, readouts: slice) -> FloatArray:
            lag = np.maximum(times[:, None] - self.edges, 0)
            whole, part = lag.astype(int), (lag % 1)[..., None, None]
            since = (1 - part) * responses[whole, readouts] + part * responses[whole + 1, readouts]
            return -np.diff(since, axis=1).transpose(0, 2, 3, 1).reshape(-1, patterns.shape[1], len(self.edges) - 1)

        asked = [
            np.outer(migration * self.people @ patterns, np.diff(np.clip(self.edges, q.time - q.period, q.time)))[None]
            for q in self.questions
        ]
        return np.concatenate([at(self.times, slice(CELLS)), *asked, at(self.birth_times, slice(CELLS, None))])


def _readout(structure: FloatArray) -> FloatArray:
    """[cell or births, sex, age]: the weight of each single age in a cell."""
    group = np.minimum(AGE // 5, len(AGES) - 1)
    weights = (group == np.arange(len(AGES))[:, None]).astype(float)
    # The open group thins out at the rate that gives it its size beside those aged 70-79.
    by_age = structure.reshape(2, -1).sum(axis=0)
    weights[-1] *= np.exp(-(AGE - OPEN_AGE) / np.clip(7 * by_age[-1] / by_age[-3:-1].sum(), 3, 8))
    weights /= weights.sum(axis=1, keepdims=True)
    readout = np.zeros((CELLS + 1, 2, len(AGE)))
    readout[: len(AGES), 0] = readout[len(AGES) : CELLS, 1] = weights
    readout[CELLS, :, 0] = 0.5
    return readout


def _responses(readout: FloatArray, people: FloatArray, lags: int) -> FloatArray:
    mothers = bump(29, 7, 7) * (AGE >= 14) * (AGE < 49)
    mothers /= mothers.sum()
    responses = np.zeros((lags + 1, *readout.shape))
    for lag in range(lags):
        responses[lag + 1] = responses[lag] + readout
        earlier = np.zeros_like(readout)
        earlier[..., :-1] = readout[..., 1:] * (1 - _TURNOVER[1:])
        earlier += (readout[..., 1:] @ _TURNOVER[1:]).sum(axis=1)[:, None, None] * people.reshape(2, -1)
        earlier[:, 0] += readout[..., 0].sum(axis=1, keepdims=True) * mothers
        readout = earlier
    return responses.reshape(lags + 1, len(readout), -1)
