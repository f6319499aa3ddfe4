"""One area's people by sex and age, and the detail that several such tables have in common.

Censuses publish different age groups: single years, fives to 80+, tens to 60+, or a total alone. Two of them can be
added or compared only in groups that are sums of the groups of both.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import NOBODY_OLDER, SEXES, AgeGroup, Sex
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.census import Census

# Censuses are compared, and predictions scored, in five-year groups up to this open age.
OPEN_AGE = 80


class Shape(NamedTuple):
    """The rows and columns of a table. Ages are in order, and may have gaps."""

    sexes: tuple[Sex, ...]
    ages: tuple[AgeGroup, ...]

    def within(self, other: Shape) -> BoolArray:
        """[sex, age]: the cells that hold only people whom `other` counts too."""
        has_everybody = "both" in other.sexes or set(other.sexes) == set(SEXES)
        spans = age_spans(other.ages)
        return np.outer(
            [has_everybody or sex in other.sexes for sex in self.sexes],
            [any(span.contains(age) for span in spans) for age in self.ages],
        )


class Table(NamedTuple):
    """What one census says of one area, as [sex, age]. `variance` is from sampling, and 0 for a full count."""

    shape: Shape
    people: FloatArray
    variance: FloatArray


def tables_of(block: Census) -> dict[str, Table]:
    """A block's table for each area, in five-year groups or wider, with people of unknown age prorated."""
    ages = in_five_year_groups(block.ages)
    if not ages:
        return {}
    block = block.prorated().regrouped(ages)
    variance = np.zeros_like(block.population) if block.variance is None else block.variance
    shape = Shape(block.sexes, ages)
    return {area: Table(shape, block.population[i], variance[i]) for i, area in enumerate(block.areas)}


def common_ages(*schedules: Sequence[AgeGroup]) -> tuple[AgeGroup, ...]:
    """The finest age groups that are sums of the groups of every schedule.

    Fives to 80+ and tens to 60+ give tens to 60+. Ages that one schedule leaves out are left out.
    """
    edges = set.intersection(*map(_edges, schedules))
    return _groups_between(edges, schedules)


def common_shape(shapes: Collection[Shape]) -> Shape | None:
    """The most detail that tables of all these shapes can give. None if they share no group."""
    sexes: tuple[Sex, ...] = tuple(sex for sex in SEXES if all(sex in shape.sexes for shape in shapes))
    if not sexes and all(shape.sexes in (SEXES, ("both",)) for shape in shapes):
        sexes = ("both",)
    ages = common_ages(*(shape.ages for shape in shapes))
    return Shape(sexes, ages) if sexes and ages else None


def in_five_year_groups(ages: Sequence[AgeGroup], open_age: int = OPEN_AGE) -> tuple[AgeGroup, ...]:
    """`ages`, joined wherever they are finer than five-year groups up to `open_age`.

    An edge inside a five-year group, such as 18, stays only if the group cannot be made whole.
    """
    edges = _edges(ages)

    def is_needed(edge: float) -> bool:
        if edge in (min(edges), max(edges)):
            return True
        if edge > open_age:
            return False
        return edge % 5 == 0 or not {edge // 5 * 5, edge // 5 * 5 + 5} <= edges

    return _groups_between(filter(is_needed, edges), [ages])


def age_spans(ages: Sequence[AgeGroup]) -> list[AgeGroup]:
    """The ranges that `ages` cover without a gap. One that ends where nobody is older is open."""
    spans = [ages[0]]
    for age in ages[1:]:
        if spans[-1].end == age.start:
            spans[-1] = AgeGroup(spans[-1].start, age.end)
        else:
            spans.append(age)
    return [AgeGroup(span.start, None) if span.stop >= NOBODY_OLDER else span for span in spans]


def summed_to(values: FloatArray, own: Shape, coarser: Shape) -> FloatArray:
    """`values` [..., sex, age] of one shape, summed to another."""
    if own == coarser:
        return values
    by_sex = np.array([[sex in (part, "both") for part in own.sexes] for sex in coarser.sexes], dtype=float)
    by_age = np.array([[age.contains(part) for age in coarser.ages] for part in own.ages], dtype=float)
    return by_sex @ values @ by_age


def added(tables: Sequence[Table]) -> Table | None:
    """The sum over areas, in as much detail as they share. None if they share no group."""
    if len(tables) == 1:
        return tables[0]
    shapes = {table.shape for table in tables}
    shape = tables[0].shape if len(shapes) == 1 else common_shape(shapes)
    if shape is None:
        return None
    parts = [summed_to(np.array([table.people, table.variance]), table.shape, shape) for table in tables]
    return Table(shape, *np.sum(parts, axis=0))


def _edges(ages: Sequence[AgeGroup]) -> set[float]:
    return {edge for age in ages for edge in (age.start, age.stop)}


def _groups_between(edges: Iterable[float], schedules: Sequence[Sequence[AgeGroup]]) -> tuple[AgeGroup, ...]:
    """The groups from each edge to the next that every schedule fills without a gap."""

    def is_filled(group: AgeGroup, ages: Sequence[AgeGroup]) -> bool:
        inside = [age for age in ages if group.contains(age)]
        return [group.start, *(age.stop for age in inside)] == [*(age.start for age in inside), group.stop]

    groups = [AgeGroup(int(start), None if np.isinf(stop) else int(stop)) for start, stop in pairwise(sorted(edges))]
    return tuple(group for group in groups if all(is_filled(group, ages) for ages in schedules))
