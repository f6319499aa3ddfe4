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
from popstore.evidence.tabulations import Shape, Table, added, summed_to
from popstore.evidence.zeros import IMPUTATION_ERROR


def completed(enumeration: Enumeration, others: Sequence[Enumeration]) -> Enumeration:
    """With a loose figure for each of its `missed_areas` that one of `others` counts on its own."""
    if not enumeration.missed_areas:
        return enumeration
    block = max(enumeration.blocks, key=lambda block: block.population.sum()).prorated()
    missed, filled = sorted(enumeration.missed_areas), {}
    by_donor = [(other.time, _by_ratio(missed, block, other)) for other in others if other is not enumeration]
    for area in missed:
        estimates = {time: people[area] for time, people in by_donor if area in people}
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


def _by_ratio(areas: Sequence[str], block: Census, donor: Enumeration) -> dict[str, FloatArray]:
    """[sex, age] in the block's cells, for the `areas` that `donor` counts on their own beside some of the block's."""
    leaves = Partition.of(donor.geography, [*areas, *block.areas]).leaves_by_area()
    tables = {area: table for area in areas if (table := donor.table(leaves[area]))}
    if not tables:
        return {}
    beside = {row: table for row, other in enumerate(block.areas) if (table := donor.table(leaves[other]))}
    if not beside or (rest := added(list(beside.values()))) is None:
        return {}
    shape, counted = Shape(block.sexes, block.ages), block.population[list(beside)].sum(axis=0)
    ratios = {area: ratio_by_cell(own, rest, shape) for area, own in tables.items()}
    return {area: ratio * counted for area, ratio in ratios.items() if ratio is not None}


def ratio_by_cell(own: Table, rest: Table, shape: Shape) -> FloatArray | None:
    """The people of one table over those of another, in the cells of `shape`. None if either is empty."""
    if (both := added([own, rest])) is None:
        return None
    inside = summed_to(own.people, own.shape, both.shape)
    outside = both.people - inside
    if not inside.any() or not outside.any():
        return None
    # A cell that the donor does not tell apart, or lacks, gets the ratio of all cells together.
    ratio = np.full((len(shape.sexes), len(shape.ages)), inside.sum() / outside.sum())
    for sex, age in np.argwhere(outside > 0):
        cell = Shape((both.shape.sexes[sex],), (both.shape.ages[age],))
        ratio[shape.within(cell)] = inside[sex, age] / outside[sex, age]
    return ratio


def _at(time: float, estimates: dict[float, FloatArray]) -> FloatArray:
    """Geometric interpolation between the estimates on either side of `time`, or else the nearest."""
    before = max((t for t in estimates if t <= time), default=min(estimates))
    after = min((t for t in estimates if t >= time), default=max(estimates))
    part = (time - before) / (after - before) if after > before else 0.0
    return estimates[before] ** (1 - part) * estimates[after] ** part
