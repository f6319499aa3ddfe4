"""The sets of areas on which a census can be scored."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from popstore.demography.areas import UNION, Geography
from popstore.demography.arrays import IntArray
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.joined_areas import with_parts
from popstore.evidence.partitions import Partition, common_partition

Areas = dict[str, IntArray]  # The leaves of each.


def scored_levels(geography: Geography, held_out: Enumeration, earlier: Sequence[Enumeration]) -> dict[str, Areas]:
    """First the finest areas that all the censuses have in common, then each other level that can be compared."""
    parts = common_partition(np.arange(len(geography.leaves)), [count.partition for count in (*earlier, held_out)])
    nodes = {frozenset(geography.leaves_of(area.id)): area for area in geography.areas}
    common, levels = {}, Counter[str]()
    for leaves in parts:
        if held_out.table(leaves) and any(count.table(leaves) for count in earlier):
            ids = [geography.leaves[leaf] for leaf in leaves]
            area = nodes.get(frozenset(ids)) or geography.union(ids)
            common[area.id] = leaves
            levels.update(geography[node].level for node in area.members or [area.id])
    if len(common) < 2:
        return {}

    named = {level: _areas_at(geography, level) for level in geography.levels[1:] if level != UNION}
    sets = {level: {tuple(leaves) for leaves in areas.values()} for level, areas in named.items()}
    same = [level for level in named if sets[level] == {tuple(leaves) for leaves in common.values()}]
    scored = {same[-1]: named[same[-1]]} if same else {levels.most_common(1)[0][0]: common}
    counts = [held_out, *(with_parts(count, earlier) for count in earlier)]
    for level, areas in reversed(named.items()):
        counted = [all(count.table(leaves) for leaves in areas.values()) for count in counts]
        if level not in (*scored, *same) and len(areas) > 1 and counted[0] and any(counted[1:]):
            scored[level] = areas
    return scored


def _areas_at(geography: Geography, level: str) -> Areas:
    partition = Partition.of(geography, geography.at(level))
    return {area: np.flatnonzero(partition.owner == i) for i, area in enumerate(partition.areas)}
