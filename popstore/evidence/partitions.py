"""The areas of a census as a partition of the map, and the areas that censuses on different maps have in common.

Areas split and merge between censuses. Each is a set of the geography's leaves, its finest areas, which are numbered
as in `Geography.leaves`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import IntArray


@dataclass(frozen=True)
class Partition:
    """Areas that do not overlap. They need not cover the map."""

    areas: tuple[str, ...]
    owner: IntArray  # [leaf]: its place in `areas`, or -1 if it is in none
    sizes: IntArray  # [area]: how many leaves it has

    @classmethod
    def of(cls, geography: Geography, areas: Sequence[str]) -> Partition:
        position = {leaf: i for i, leaf in enumerate(geography.leaves)}
        owner = np.full(len(position), -1)
        for i, area in enumerate(areas):
            owner[[position[leaf] for leaf in geography.leaves_of(area)]] = i
        return cls(tuple(areas), owner, np.bincount(owner[owner >= 0], minlength=len(areas)))

    def leaves_by_area(self) -> dict[str, IntArray]:
        in_order = np.argsort(self.owner, kind="stable")[(self.owner < 0).sum() :]
        return dict(zip(self.areas, np.split(in_order, np.cumsum(self.sizes))[:-1], strict=True))

    def tiling(self, leaves: IntArray) -> list[str]:
        """The areas that make up exactly these leaves; none if that cannot be done."""
        owners = np.unique(self.owner[leaves])
        if owners[0] < 0 or self.sizes[owners].sum() != len(leaves):
            return []
        return [self.areas[i] for i in owners]

    def inside(self, leaves: IntArray) -> list[str]:
        """The areas that lie wholly among these leaves."""
        owners, held = np.unique(self.owner[leaves], return_counts=True)
        return [self.areas[i] for i in owners[(owners >= 0) & (held == self.sizes[owners])]]


def common_partition(leaves: IntArray, partitions: Sequence[Partition]) -> list[IntArray]:
    """The finest parts of `leaves` that cut no area of any partition: what are called minimum comparable areas.

    Two leaves are linked if some census counts them together, and the parts are the connected components. An area
    that holds all of `leaves`, or reaches beyond them, links nothing. If boundaries cross so often that everything is
    connected, the earliest partitions are dropped until something is not.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = []
    for partition in partitions:
        owners, first, place, within = np.unique(
            partition.owner[leaves], return_index=True, return_inverse=True, return_counts=True
        )
        inside = (owners >= 0) & (within == partition.sizes[owners]) & (within < len(leaves))
        links.append(np.where(inside[place], first[place], np.arange(len(leaves))))
    for oldest in range(len(links)):
        ends = np.concatenate(links[oldest:])
        starts = np.resize(np.arange(len(leaves)), len(ends))
        graph = coo_array((np.ones(len(ends)), (starts, ends)), shape=(len(leaves), len(leaves)))
        n_parts, part = connected_components(graph, directed=False)
        if n_parts > 1:
            break
    return np.split(leaves[np.argsort(part, kind="stable")], np.cumsum(np.bincount(part))[:-1])
