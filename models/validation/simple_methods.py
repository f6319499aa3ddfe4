"""What a demographer would do with a spreadsheet. Arrays are [area, sex, age]."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.evidence.tabulations import Shape

SIMPLE_METHODS = ("constant_share", "cohort_share", "repeat_growth", "hamilton_perry")


def simple_predictions(
    base: FloatArray, before: FloatArray | None, national: FloatArray, shape: Shape, steps: int
) -> dict[str, FloatArray]:
    """Each method's prediction `steps` five-year steps after `base`, scaled to `national` [sex, age].

    `before` is the census as long before `base`, without which there is no growth to repeat.
    """
    predictions = {"constant_share": base}
    by_cohort = in_fives(shape.ages) and steps < len(shape.ages) - 1
    if by_cohort:
        predictions["cohort_share"] = _with_children(_aged(base, shape, steps), base, national, shape, steps)
    if before is not None:
        predictions["repeat_growth"] = base * _ratio(base, before)
        if by_cohort:
            survivors = _aged(base, shape, steps) * _ratio(base, _aged(before, shape, steps))
            predictions["hamilton_perry"] = _with_children(survivors, base, national, shape, steps)
    return {method: scaled(people, national) for method, people in predictions.items()}


def scaled(people: FloatArray, national: FloatArray) -> FloatArray:
    """`people` [..., area, sex, age], made to add up to `national` in each sex and age."""
    return national * _ratio(people, people.sum(axis=-3, keepdims=True), otherwise=1 / people.shape[-3])


def _ratio(above: FloatArray, below: FloatArray, otherwise: float = 1) -> FloatArray:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)


def in_fives(ages: tuple[AgeGroup, ...]) -> bool:
    return all(age.end in (None, age.start + 5) for age in ages) and all(a.end == b.start for a, b in pairwise(ages))


def _aged(people: FloatArray, shape: Shape, steps: int) -> FloatArray:
    """Each cohort in the group that it will be in. The youngest groups stay as they were."""
    aged = np.concatenate([people[..., :steps], people[..., :-steps]], axis=-1)
    if shape.ages[-1].end is None:
        aged[..., -1] += people[..., -steps:].sum(axis=-1)
    return aged


def _with_children(people: FloatArray, base: FloatArray, national: FloatArray, shape: Shape, steps: int) -> FloatArray:
    """Ages 0-4 keep their ratio to women aged 15-44, ages 5-9 to women aged 20-49, and so on."""
    people = scaled(people, national)
    known = shape.ages[0].start == 0 and shape.sexes[0] != "male"
    for group in range(steps):
        mothers = slice(group + 3, group + 9)
        now, then = (each[:, 0, mothers].sum(axis=-1, keepdims=True) for each in (people, base))
        people[..., group] = base[..., group] * (_ratio(now, then) if known else 1)
    return people
