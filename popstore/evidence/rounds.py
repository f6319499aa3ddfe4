"""What proxies and surveys have in common: rounds of figures for areas that need not be the run's."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.evidence.regrouping import connected

Ground = frozenset[str]
"""An area, as the leaves of the run's geography that it is made of."""


class Round(NamedTuple):
    """One year of a proxy, or one survey, for areas that do not overlap. Arrays are [area]."""

    start: float
    end: float
    areas: tuple[Ground, ...]
    reported: FloatArray  # The count a year, or the survey's estimate.
    log_values: FloatArray  # Its log, after dividing by any coverage that is known.
    variance: FloatArray  # Of the error that this figure alone is known to have.
    step_variance: FloatArray  # Of a lasting change in how the area is counted, between this round and the next.

    @property
    def time(self) -> float:
        return (self.start + self.end) / 2

    @property
    def span(self) -> str:
        """The calendar years that it touches, in words."""
        first, last = int(self.start), math.ceil(self.end) - 1
        return f"{first} to {last}" if last > first else str(first)


def thinned(rounds: Sequence[Round], most: int, near: Sequence[float]) -> list[Round]:
    """At most `most` rounds: the latest half, the one nearest to each time in `near`, and others evenly spread.

    A step that follows a round that is dropped moves back to the last one kept, since it shifts all earlier rounds.
    """
    times = np.array([one.time for one in rounds])
    wanted = [*range(len(rounds))[: -most // 2 - 1 : -1], *(int(np.abs(times - time).argmin()) for time in near), 0]
    chosen = list(dict.fromkeys(wanted))[:most]
    while len(chosen) < min(most, len(rounds)):
        chosen.append(int(np.abs(np.arange(len(rounds))[:, None] - chosen).min(axis=1).argmax()))
    kept: list[Round] = []
    steps: defaultdict[Ground, float] = defaultdict(float)
    for place, one in reversed(list(enumerate(rounds))):
        for area, step in zip(one.areas, one.step_variance, strict=True):
            steps[area] += step
        if place in chosen:
            kept.append(one._replace(step_variance=np.array([steps.pop(area) for area in one.areas])))
    return kept[::-1]


@dataclass(frozen=True)
class Overlay:
    """A source's areas laid over a run's.

    `geography` holds the areas of both. `units` are the finest grounds that the model can tell apart: the run's
    leaves, but for any that no census separates.
    """

    geography: Geography
    units: tuple[Ground, ...]

    def pieces(self, area_ids: Iterable[str]) -> frozenset[str]:
        """The finest areas of either map that these are made of."""
        return frozenset(piece for area in area_ids for piece in self.geography.leaves_of(area))

    def units_touched(self, area_id: str) -> set[Ground]:
        return {self._unit_of[piece] for piece in self.geography.leaves_of(area_id) if piece in self._unit_of}

    def grounds(self, area_ids: Sequence[str]) -> dict[Ground, list[str]]:
        """The finest grounds that some of `area_ids` fill exactly, and those that fill each.

        Of areas that overlap, the first is taken. The whole nation is left out, since it says nothing of shares.
        """
        covered: set[str] = set()
        touched = {}
        for area in area_ids:
            pieces = self.pieces([area])
            if covered.isdisjoint(pieces) and pieces <= self._unit_of.keys():
                covered |= pieces
                touched[area] = frozenset().union(*self.units_touched(area))
        ground_of = {leaf: ground for ground in connected(touched.values()) for leaf in ground}
        parts: dict[Ground, list[str]] = {}
        for area, leaves in touched.items():
            parts.setdefault(ground_of[min(leaves)], []).append(area)
        return {
            ground: areas
            for ground, areas in parts.items()
            if self.pieces(ground) <= covered and len(self.pieces(ground)) < len(self._unit_of)
        }

    def names(self, area_ids: Collection[str]) -> list[str]:
        return sorted(self.geography[area].name for area in area_ids)

    @cached_property
    def _unit_of(self) -> dict[str, Ground]:
        return {piece: unit for unit in self.units for piece in self.pieces(unit)}
