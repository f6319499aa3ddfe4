"""Filling in an area that a census missed, for a model that cannot leave a hole in one.

Most models simply lack an observation there. A projection's base population, or a cohort followed from one census to
the next, needs a figure for every area. It is imputed by the ratio method: in each sex and age, the area keeps the
ratio to the other areas that it has in the nearest census. Between two censuses, the log of that ratio is interpolated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.partitions import Partition
from popstore.evidence.tabulations import Shape, added, summed_to
from popstore.evidence.zeros import IMPUTATION_ERROR


def completed(enumeration: Enumeration, others: Sequence[Enumeration]) -> Enumeration:
    """With a loose figure for each of its `missed_areas` that one of `others` counts on its own."""
    if not enumeration.missed_areas:
        return enumeration
    block = max(enumeration.blocks, key=lambda block: block.population.sum()).prorated()
    filled = {}
    for area in sorted(enumeration.missed_areas):
        estimates = {
            other.time: people
            for other in others
            if other is not enumeration and (people := _by_ratio(area, block, other)) is not None
        }
        if estimates:
            filled[area] = _at(enumeration.time, estimates)
    if not filled:
        return enumeration
    people = np.array(list(filled.values()))
    imputed = replace(
        block,
        areas=tuple(filled),
        population=people,
        variance=(IMPUTATION_ERROR * people) ** 2,
        unknown_age=np.zeros(people.shape[:2]),
    )
    return replace(
        enumeration,
        blocks=(*enumeration.blocks, imputed),
        missed_areas=enumeration.missed_areas.difference(filled),
        imputed_areas=enumeration.imputed_areas.union(filled),
    )


def _by_ratio(area: str, block: Census, donor: Enumeration) -> FloatArray | None:
    """[sex, age] in the block's cells. None unless `donor` counts the area, and some of the block's, on their own."""
    leaves = Partition.of(donor.geography, [area, *block.areas]).leaves_by_area()
    own = donor.table(leaves[area])
    beside = {row: table for row, other in enumerate(block.areas) if (table := donor.table(leaves[other]))}
    both = added([own, *beside.values()]) if own and beside else None
    if own is None or both is None:
        return None
    inside = summed_to(own.people, own.shape, both.shape)
    outside = both.people - inside
    if not inside.any() or not outside.any():
        return None
    # A cell that the donor does not tell apart, or lacks, gets the ratio of all cells together.
    shape = Shape(block.sexes, block.ages)
    ratio = np.full(block.population.shape[1:], inside.sum() / outside.sum())
    for sex, age in np.argwhere(outside > 0):
        cell = Shape((both.shape.sexes[sex],), (both.shape.ages[age],))
        ratio[shape.within(cell)] = inside[sex, age] / outside[sex, age]
    return ratio * block.population[list(beside)].sum(axis=0)


def _at(time: float, estimates: dict[float, FloatArray]) -> FloatArray:
    """Geometric interpolation between the estimates on either side of `time`, or else the nearest."""
    before = max((t for t in estimates if t <= time), default=min(estimates))
    after = min((t for t in estimates if t >= time), default=max(estimates))
    part = (time - before) / (after - before) if after > before else 0.0
    return estimates[before] ** (1 - part) * estimates[after] ** part
