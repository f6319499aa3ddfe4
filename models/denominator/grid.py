"""The cells of the model, and counts of any shape laid over them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, Sex, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census

OPEN_AGE = 80
AGES = age_groups(0, OPEN_AGE, open_ended=True)
CELLS = len(SEXES) * len(AGES)  # Flat arrays over cells hold women by age, then men by age.


class Shape(NamedTuple):
    sexes: tuple[Sex, ...]
    ages: tuple[AgeGroup, ...]


class Table(NamedTuple):
    """What one census says of one area, as [sex, age]. `variance` is from sampling."""

    shape: Shape
    people: FloatArray
    variance: FloatArray


@lru_cache(maxsize=256)
def overlap(shape: Shape) -> FloatArray:
    """[row, cell]: the part of each cell that a row of a table counts."""

    def part(row: AgeGroup, cell: AgeGroup) -> float:
        # Counts that end inside the open group are taken to see it as fifteen years wide.
        stop = cell.end or OPEN_AGE + 15
        return max(0, min(row.stop, stop) - max(row.start, cell.start)) / (stop - cell.start)

    by_sex = [[sex in (own, "both") for own in SEXES] for sex in shape.sexes]
    return np.kron(by_sex, [[part(row, cell) for cell in AGES] for row in shape.ages])


def is_complete(shape: Shape) -> bool:
    """Whether a table of this shape counts everybody."""
    return bool(np.allclose(overlap(shape).sum(axis=0), 1))


def tables_of(census: Census) -> dict[str, Table]:
    """By area, with unknown ages prorated and no more detail than the cells can use."""
    ages = usable_ages(census.ages)
    if not ages:
        return {}
    census = census.prorated().regrouped(ages)
    variance = np.zeros_like(census.population) if census.variance is None else census.variance
    shape = Shape(census.sexes, ages)
    return {area: Table(shape, census.population[i], variance[i]) for i, area in enumerate(census.areas)}


def common_shape(shapes: Collection[Shape]) -> Shape | None:
    """The most detail that tables of all these shapes can give. None if they share no group."""
    sexes: tuple[Sex, ...] = tuple(sex for sex in SEXES if all(sex in shape.sexes for shape in shapes))
    if not sexes and all(shape.sexes in (SEXES, ("both",)) for shape in shapes):
        sexes = ("both",)
    edges = set.intersection(*({edge for age in shape.ages for edge in (age.start, age.stop)} for shape in shapes))
    ages = _groups_between(sorted(edges), [shape.ages for shape in shapes])
    return Shape(sexes, ages) if sexes and ages else None


def summed_to(values: FloatArray, own: Shape, coarser: Shape) -> FloatArray:
    """`values` [..., sex, age] of one shape, summed to another."""
    if own == coarser:
        return values
    by_sex = np.array([[sex in (part, "both") for part in own.sexes] for sex in coarser.sexes], dtype=float)
    by_age = np.array([[age.contains(part) for age in coarser.ages] for part in own.ages], dtype=float)
    return by_sex @ values @ by_age


def added(tables: Sequence[Table]) -> Table | None:
    """The sum over areas, in as much detail as they share. None if they share no group."""
    shapes = {table.shape for table in tables}
    shape = tables[0].shape if len(shapes) == 1 else common_shape(shapes)
    if shape is None:
        return None
    parts = [summed_to(np.array([table.people, table.variance]), table.shape, shape) for table in tables]
    return Table(shape, *np.sum(parts, axis=0))


def usable_ages(ages: Sequence[AgeGroup]) -> tuple[AgeGroup, ...]:
    """`ages` merged wherever they are finer than the cells."""
    edges = {edge for age in ages for edge in (age.start, age.stop)}

    def needed(edge: float) -> bool:
        if edge == max(edges):
            return True
        if edge > OPEN_AGE:
            return False
        return edge % 5 == 0 or not {edge // 5 * 5, edge // 5 * 5 + 5} <= edges

    return _groups_between(sorted(filter(needed, edges)), [ages])


def _groups_between(edges: Sequence[float], schedules: Sequence[Sequence[AgeGroup]]) -> tuple[AgeGroup, ...]:
    """The groups from each edge to the next that every schedule fills without a gap."""

    def filled(group: AgeGroup, ages: Sequence[AgeGroup]) -> bool:
        inside = [age for age in ages if group.contains(age)]
        return [group.start, *(age.stop for age in inside)] == [*(age.start for age in inside), group.stop]

    groups = [
        AgeGroup(int(edges[i]), None if np.isinf(edges[i + 1]) else int(edges[i + 1])) for i in range(len(edges) - 1)
    ]
    return tuple(group for group in groups if all(filled(group, ages) for ages in schedules))
