"""Zones: health districts, catchments and other places that are made of shares of a run's areas.

A zone's people are the sum, in each draw, of its shares of its areas' people. A share is the same for every age, sex
and year.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

from popstore.demography.areas import NATIONAL, UNION, Area, Geography
from popstore.errors import InputError, suggest
from popstore.queries.notes import note

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray, IntArray

ZONE = "zone"
EXACT = "the shares of areas in zones are taken as exact, and as the same at every age and in every year."

_WITH_SHARE = re.compile(r"(.+):\s*(\d*\.?\d+)\s*(%?)")


class Share(NamedTuple):
    """The part of one of a run's finest areas that lies in a zone. It has `draws` only if it is uncertain."""

    leaf: str
    mean: float
    draws: FloatArray | None = None


class Summing(NamedTuple):
    """How to add up a run's `leaves` into some areas: each is a stretch of `rows`, from one of `starts`."""

    leaves: list[str]
    rows: IntArray
    starts: IntArray
    weights: FloatArray  # [row, 1 or draw]

    def of(self, by_leaf: FloatArray) -> FloatArray:
        """[leaf, ..., draw] summed to [area, ..., draw]."""
        import numpy as np

        weights = self.weights.reshape(len(self.rows), *[1] * (by_leaf.ndim - 2), -1)
        return np.add.reduceat(by_leaf[self.rows] * weights, self.starts, axis=0)


@dataclass(frozen=True)
class Zoning:
    """The places that can be asked for. Without zones they are the run's own areas, and with them, zones and nation.

    `shares` says what those places of `geography` are made of that are not simply sums of its finest ones.
    """

    geography: Geography
    shares: Mapping[str, Sequence[Share]] = field(default_factory=dict)
    source: str = ""  # the name of the crosswalk, if there is one

    @classmethod
    def of_zones(cls, own: Geography, zones: Mapping[Area, Sequence[Share]], source: str) -> Zoning:
        nation = own[own.country]
        shares = {zone.id: parts for zone, parts in zones.items()} | {nation.id: [Share(a, 1) for a in own.leaves]}
        return cls(Geography(own.country, (nation, *zones)), shares, source)

    def find(self, name: str) -> Area:
        try:
            return self.geography.find(name)
        except InputError as error:
            if not self.source or self.geography.named(name):
                raise
            known = (area.name for area in self.geography.areas)
            raise InputError(f'"{name}" is not a zone of {self.source}.', suggest(name, known)) from error

    def parts(self, area: Area) -> list[Share]:
        if area.id in self.shares:
            return list(self.shares[area.id])
        finest = sorted({leaf for part in area.members or (area.id,) for leaf in self.geography.leaves_of(part)})
        return [share for leaf in finest for share in self.shares.get(leaf) or [Share(leaf, 1)]]

    def summing(self, areas: Sequence[Area], *, of_means: bool = False) -> Summing:
        import numpy as np

        parts = [self.parts(area) for area in areas]
        shares = [share for of_area in parts for share in of_area]
        leaves = {leaf: i for i, leaf in enumerate(sorted({share.leaf for share in shares}))}
        weights = [np.array([s.mean]) if of_means or s.draws is None else s.draws for s in shares]
        width = max(map(len, weights))
        return Summing(
            list(leaves),
            np.array([leaves[share.leaf] for share in shares]),
            np.cumsum([0, *map(len, parts)])[:-1],
            np.array([one if len(one) == width else one.repeat(width) for one in weights], dtype=float),
        )

    def described(self) -> dict[str, object]:
        """The zones, for an export's provenance."""
        zones = {zone: self.shares[zone] for zone in self.geography.at(ZONE)}
        are_exact = all(share.draws is None for shares in zones.values() for share in shares)
        shares = {zone: {share.leaf: round(share.mean, 6) for share in parts} for zone, parts in zones.items()}
        return {"crosswalk": self.source, "shares_are_exact": are_exact, "shares": shares}

    def split_share(self, name: str) -> tuple[str, float | None]:
        """The area and the share in "North:0.4" or "North:40%"."""
        if (match := _WITH_SHARE.fullmatch(name)) is None or self.geography.named(name):
            return name, None
        if not 0 < (share := float(match[2]) / (100 if match[3] else 1)) <= 1:
            raise InputError(f'The share in "{name}" is not above 0 and at most 1.', "Write 0.4 or 40%.")
        return match[1].strip(), share

    def combined(self, name: str, pieces: Sequence[tuple[Area, float | None]]) -> tuple[Zoning, Area]:
        """With one more place, made of whole areas, which may overlap, and of shares of areas, which may not."""
        if self.source and any(area.level == NATIONAL for area, _ in pieces):
            raise InputError("The nation cannot be combined with zones.", "Name only zones.")
        taken = defaultdict(list)
        for area, share in dict.fromkeys(pieces):
            for leaf in self.geography.leaves_of(area.id):
                taken[leaf].append(share)
        for leaf, shares in taken.items():
            if len(shares) > 1 and any(shares):
                raise InputError(f"{self.geography[leaf].name} is named more than once, with a share.", "Name it once.")
        ids = sorted({area.id if share is None else f"{area.id}:{share:g}" for area, share in pieces})
        union = Area("+".join(ids), name, UNION, None, (), tuple(sorted(taken)))
        if not any(share for _, share in pieces):
            return self, union
        if not self.source:
            note(EXACT)
        parts = [
            Share(part.leaf, part.mean * (share or 1), None if part.draws is None else part.draws * (share or 1))
            for leaf, (share, *_) in taken.items()
            for part in self.parts(self.geography[leaf])
        ]
        return replace(self, shares={**self.shares, union.id: parts}), union
