"""The tree of shares that the censuses imply.

The nation divides into the finest areas that all censuses have in common, and each of those into what the other
censuses can tell apart, down to the leaves. Every node is a *unit*, whose share of its parent is modelled; the units
of one parent are a *family*. Splits, mergers and changes of level then need no special treatment.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import IntArray
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.partitions import common_partition


@dataclass(frozen=True)
class Family:
    parent: int | None  # The unit that it divides, or None for the nation.
    units: range


@dataclass(frozen=True)
class Hierarchy:
    units: tuple[IntArray, ...]  # The leaves of each.
    families: tuple[Family, ...]  # Parents come before their children.
    leaf_units: IntArray  # The smallest unit that holds each leaf; -1 for the nation.
    uncounted: tuple[int, ...]  # Leaves that no census tells from their neighbours, and that so share a unit.


def hierarchy_of(n_leaves: int, counts: Sequence[Enumeration]) -> Hierarchy:
    units: list[IntArray] = []
    families = []
    uncounted: list[int] = []
    pending: list[tuple[int | None, IntArray]] = [(None, np.arange(n_leaves))]
    for parent, leaves in pending:
        if len(leaves) > 1:
            parts = common_partition(leaves, [count.partition for count in counts])
            if unseen := [part for part in parts if not any(count.table(part) for count in counts)]:
                uncounted.extend(np.concatenate(unseen))
                continue
            families.append(Family(parent, range(len(units), len(units) + len(parts))))
            pending.extend(zip(families[-1].units, parts, strict=True))
            units.extend(parts)
    leaf_units = np.full(n_leaves, -1)
    for unit, leaves in enumerate(units):
        leaf_units[leaves] = unit
    return Hierarchy(tuple(units), tuple(families), leaf_units, tuple(uncounted))


def regions_of(geography: Geography, hierarchy: Hierarchy) -> IntArray:
    """[unit]: a number that the units of one region share, or -1 for a unit that has no region.

    A unit's region is the smallest area above it that holds at least three units of its family, or failing that two.
    An area that holds the whole family is no region, since what all share cancels from their shares.
    """
    regions = np.full(len(hierarchy.units), -1)
    numbers: dict[tuple[int, str], int] = {}
    for f, family in enumerate(hierarchy.families):
        above = {}
        for unit in family.units:
            chains = [geography.ancestors(geography.leaves[leaf]) for leaf in hierarchy.units[unit]]
            above[unit] = [area for area in chains[0] if all(area in chain for chain in chains)]
        held = Counter(area for areas in above.values() for area in areas)
        for unit, areas in above.items():
            fitting = [area for fewest in (3, 2) for area in areas if fewest <= held[area] < len(family.units)]
            if fitting:
                regions[unit] = numbers.setdefault((f, fitting[0]), len(numbers))
    return regions
