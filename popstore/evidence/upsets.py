"""Years in which a proxy moved more abruptly than a population can.

A *spike* is a year that is out of line with those on both sides: a campaign, a strike, a registry that was shut.
A *step* is a jump that lasts: a new reporting system, a hospital that opened, a boundary that moved. Neither is
removed. Each is given a variance as large as its own square, so that the model reads next to nothing into it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popstore.demography.arrays import FloatArray

_FEWEST_ROUNDS = 4
# One area's change is abrupt if it is this many standard deviations, and this much a year, from its usual change.
_ABRUPT_SDS, _ABRUPT_CHANGE = 4, 0.1
# All areas' changes are abrupt in a year in which they scatter this many times as widely as usual.
_ABRUPT_SCATTER = 1.8
_FEWEST_AREAS = 8
_SD_OF_MEDIAN_DEVIATION = 1.4826


class Upsets(NamedTuple):
    """Variances of log counts, as [area, round]. A step lies between its round and the next that has a figure."""

    spikes: FloatArray
    steps: FloatArray
    is_abrupt: FloatArray  # Whether the change to this round stood out from the other areas'.


def upsets(log_values: FloatArray, variance: FloatArray, times: FloatArray) -> Upsets:
    """`log_values` and their known `variance` are [area, round], and NaN where there is no figure."""
    found = Upsets(*np.zeros((3, *log_values.shape)))
    seen = [np.flatnonzero(np.isfinite(row)) for row in log_values]
    long_enough = [area for area, rounds in enumerate(seen) if len(rounds) >= _FEWEST_ROUNDS]
    if not long_enough:
        return found
    relative = np.ma.masked_invalid(log_values[long_enough])
    relative = relative - np.ma.median(relative, axis=1, keepdims=True)
    relative = (relative - np.ma.median(relative, axis=0)).filled(np.nan)

    # Each change is filed under the round that it leads to, less the area's own trend.
    changes, years, noise = (np.ma.masked_array(np.ones(relative.shape), True) for _ in range(3))
    for row, area in enumerate(long_enough):
        rounds = seen[area]
        change, gap = np.diff(relative[row, rounds]), np.diff(times[rounds])
        changes[row, rounds[1:]], years[row, rounds[1:]] = change - gap * np.median(change / gap), gap
        noise[row, rounds[1:]] = variance[area, rounds[1:]] + variance[area, rounds[:-1]]
    scatter = (_SD_OF_MEDIAN_DEVIATION * np.ma.median(abs(changes) / np.sqrt(years), axis=0)) ** 2
    usual = np.ma.median(scatter)
    is_unsettled = (scatter > _ABRUPT_SCATTER**2 * usual) & (changes.count(axis=0) >= _FEWEST_AREAS)
    limit = np.maximum(_ABRUPT_SDS**2 * (usual * years + noise), _ABRUPT_CHANGE**2 * years)
    is_abrupt = (changes**2 > limit).filled(False)
    excess = np.maximum(is_abrupt * changes**2, is_unsettled * (scatter - usual) * years)

    for row, area in enumerate(long_enough):
        rounds = seen[area]
        spikes, steps = _told_apart(changes[row, rounds[1:]].data, excess[row, rounds[1:]].data)
        found.spikes[area, rounds], found.steps[area, rounds[:-1]] = spikes, steps
    found.is_abrupt[long_enough] = is_abrupt
    return found


def _told_apart(changes: FloatArray, excess: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The `excess` variance of one area's changes, shared between spikes [round] and steps [change]."""
    reverts = changes[:-1] * changes[1:] < 0
    spikes = np.pad(np.where(reverts, np.minimum(excess[:-1], excess[1:]), 0.0), 1)
    steps = np.maximum(excess - spikes[:-1] - spikes[1:], 0)
    # At either end there is no telling, and only the one round is in doubt.
    spikes[[0, -1]], steps[[0, -1]] = steps[[0, -1]], 0
    return spikes, steps
