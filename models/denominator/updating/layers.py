"""Figures arranged by area and round.

Rounds on the same areas make a *layer*, and are weighed against each other. Rounds on other areas, such as a survey
of provinces beside doses by district, make another layer, which updates the draws that the finer one leaves.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from popstore.demography.arrays import FloatArray, IntArray, interpolation_weights
from popstore.evidence.rounds import Ground, Round
from popstore.models.denominator.updating.signals import Series

# A figure that is missing is given this variance, so that it has no weight and all areas' matrices have one shape.
UNSEEN = 1e4
# A share below this is that of an area with nobody in the group, whose figures can be no reading of it.
NOBODY = 1e-10


class Column(NamedTuple):
    series: Series
    place: int  # among its rounds

    @property
    def round(self) -> Round:
        return self.series.rounds[self.place]


@dataclass(frozen=True)
class Layer:
    """Arrays are [area, column]."""

    areas: tuple[Ground, ...]
    members: tuple[IntArray, ...]  # Each area's leaves, by position.
    columns: tuple[Column, ...]
    series: tuple[Series, ...]
    owner: IntArray  # [column]: its place in `series`.
    log_values: FloatArray  # 0 where missing.
    variance: FloatArray
    step_variance: FloatArray

    @classmethod
    def of(cls, columns: Sequence[Column], leaves: Sequence[str]) -> Layer:
        position = {leaf: i for i, leaf in enumerate(leaves)}
        areas = sorted({area for column in columns for area in column.round.areas}, key=lambda a: position[min(a)])
        place = {area: a for a, area in enumerate(areas)}
        arrays = np.zeros((3, len(areas), len(columns)))
        arrays[1] = UNSEEN
        for c, column in enumerate(columns):
            one = column.round
            arrays[:, [place[area] for area in one.areas], c] = one.log_values, one.variance, one.step_variance
        series = {id(column.series): column.series for column in columns}
        owner = np.array([list(series).index(id(column.series)) for column in columns])
        members = tuple(np.sort([position[leaf] for leaf in area]) for area in areas)
        return cls(tuple(areas), members, tuple(columns), tuple(series.values()), owner, *arrays)

    @property
    def times(self) -> FloatArray:
        return np.array([column.round.time for column in self.columns])

    @property
    def seen(self) -> FloatArray:
        return (self.variance < UNSEEN).astype(float)

    def summed(self, by_leaf: FloatArray) -> FloatArray:
        """From [leaf, ...] to [area, ...]."""
        starts = np.cumsum([0, *map(len, self.members)])
        entries = np.ones(starts[-1], by_leaf.dtype), np.concatenate(self.members), starts
        summing = csr_array(entries, shape=(len(self.areas), len(by_leaf)))
        return (summing @ by_leaf.reshape(len(by_leaf), -1)).reshape(-1, *by_leaf.shape[1:])

    def shares(self, log_shares: FloatArray, knots: Sequence[float], time: float) -> FloatArray:
        """[area, draw, cell or births] at one time, from the leaves' `log_shares` [leaf, draw, knot, the same]."""
        weights = interpolation_weights(knots, [time]).T[0].astype(np.float32)
        shares = np.exp(sum(weights[k] * log_shares[:, :, k] for k in np.flatnonzero(weights)))
        return self.summed(shares / shares.sum(axis=0))

    def signals(self, log_shares: FloatArray, knots: Sequence[float]) -> FloatArray:
        """[area, draw, column]"""
        signals = np.empty((len(self.areas), log_shares.shape[1], len(self.columns)))
        for time in np.unique(self.times):
            shares = self.shares(log_shares, knots, time)
            for c in np.flatnonzero(self.times == time):
                signals[:, :, c] = self.columns[c].series.signal(self.columns[c].place, shares)
        return signals


def layers_of(series: Sequence[Series], leaves: Sequence[str]) -> list[Layer]:
    """The finest first. A round joins the first layer none of whose areas cuts across its own."""
    columns = [Column(one, place) for one in series for place in range(len(one.rounds))]
    maps: list[dict[str, Ground]] = []
    placed = {}
    for c in sorted(range(len(columns)), key=lambda c: -len(columns[c].round.areas)):
        own = {leaf: area for area in columns[c].round.areas for leaf in area}
        fits = (m for m, other in enumerate(maps) if all(other.get(leaf, area) == area for leaf, area in own.items()))
        placed[c] = next(fits, len(maps))
        if placed[c] == len(maps):
            maps.append({})
        maps[placed[c]] |= own
    return [Layer.of([one for c, one in enumerate(columns) if placed[c] == m], leaves) for m in range(len(maps))]
