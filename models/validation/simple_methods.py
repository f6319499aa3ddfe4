"""Four forecasts of areas' shares that a demographer could make in a spreadsheet. A model should beat them all.

| Method | Assumes that |
|---|---|
| `constant_share` | an area keeps its share of the nation in each sex and age group |
| `cohort_share` | it keeps its share of each birth cohort, and its ratio of children to women |
| `repeat_growth` | each sex and age group goes on growing as it did between the last two censuses |
| `hamilton_perry` | each cohort changes as the one before it did between them (Hamilton and Perry 1962) |

Each is scaled to the nation's people by sex and age, so it forecasts shares alone. Arrays are [area, sex, age].
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.evidence.tabulations import Shape

SIMPLE_METHODS = ("constant_share", "cohort_share", "repeat_growth", "hamilton_perry")

_STEP = 5


def simple_predictions(
    base: FloatArray,
    national: FloatArray,
    shape: Shape,
    years_ahead: float,
    before: FloatArray | None = None,
    years_before: float = 0,
) -> dict[str, FloatArray]:
    """Each method's forecast for `years_ahead` years after the census `base`, scaled to `national` [sex, age].

    The two methods that repeat a trend need `before`, the census of `years_before` years before `base`. The trend is
    raised to the power of the ratio of the two gaps. The two that follow cohorts need five-year age groups.
    """
    ahead, back = steps_in(years_ahead), steps_in(years_before)
    by_cohort = in_fives(shape.ages) and math.ceil(ahead) < len(shape.ages) - 1

    def carried(change: FloatArray | float) -> FloatArray:
        """The cohorts of `base`, each multiplied by `change` at the age that it reaches, and their children."""
        return _between_steps(lambda n: _with_children(_aged(base, shape, n) * change, base, national, shape, n), ahead)

    predictions = {"constant_share": base}
    if by_cohort:
        predictions["cohort_share"] = carried(1.0)
    if before is not None and years_before > 0:
        power = years_ahead / years_before
        predictions["repeat_growth"] = base * _ratio(base, before) ** power
        if by_cohort and math.ceil(back) < len(shape.ages) - 1:
            cohort_change = _ratio(base, _between_steps(lambda n: _aged(before, shape, n), back))
            predictions["hamilton_perry"] = carried(cohort_change**power)
    return {method: scaled(people, national) for method, people in predictions.items()}


def steps_in(years: float) -> float:
    """A gap in five-year steps, made whole if that moves it by a year or less: 9 years are 2, and 7 are 1.4."""
    whole = round(years / _STEP)
    return whole if whole and abs(years - _STEP * whole) <= 1 else years / _STEP


def scaled(people: FloatArray, national: FloatArray) -> FloatArray:
    """`people` [..., area, sex, age], made to add up to `national` in each sex and age."""
    return national * _ratio(people, people.sum(axis=-3, keepdims=True), otherwise=1 / people.shape[-3])


def in_fives(ages: tuple[AgeGroup, ...]) -> bool:
    is_unbroken = all(younger.end == older.start for younger, older in pairwise(ages))
    return is_unbroken and all(age.end in (None, age.start + _STEP) for age in ages)


def _ratio(above: FloatArray, below: FloatArray, otherwise: float = 1) -> FloatArray:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)


def _between_steps(after: Callable[[int], FloatArray], steps: float) -> FloatArray:
    """What comes `after` a number of steps that need not be whole: its log is interpolated between whole ones."""
    whole, part = int(steps), steps % 1
    return after(whole) ** (1 - part) * after(whole + 1) ** part if part else after(whole)


def _aged(people: FloatArray, shape: Shape, steps: int) -> FloatArray:
    """Each cohort in the group that it will be in. The youngest groups stay as they were."""
    staying = people.shape[-1] - steps
    aged = np.concatenate([people[..., :steps], people[..., :staying]], axis=-1)
    if shape.ages[-1].end is None:
        aged[..., -1] += people[..., staying:].sum(axis=-1)
    return aged


def _with_children(people: FloatArray, base: FloatArray, national: FloatArray, shape: Shape, steps: int) -> FloatArray:
    """Those born since `base`: ages 0-4 keep their ratio to women of 15-44, ages 5-9 to women of 20-49, and so on."""
    people = scaled(people, national)
    known = shape.ages[0].start == 0 and shape.sexes[0] != "male"
    for group in range(steps):
        mothers = slice(group + 3, group + 9)
        now, then = (each[:, 0, mothers].sum(axis=-1, keepdims=True) for each in (people, base))
        people[..., group] = base[..., group] * (_ratio(now, then) if known else 1)
    return people
