"""Sex and age: from codes to positions in a tally, and from there to the groups that a census really has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.ingest.ipums.batch import Batch
from popstore.ingest.ipums.codebook import Variable
from popstore.ingest.ipums.labels import Answer, special_answer

UNKNOWN_SEX = 2
_CODES = 1000
_OLDEST = 150
_FIRST_MISSING_CODE = 900
# So many records at one age, and none at the next, are the census's coding and not chance.
_CROWD = 20
_LOWEST_TOP_CODE = 60


class Coding:
    """A table from the codes of one variable to positions. Without a variable, everyone is at position 0."""

    def __init__(self, variable: Variable | None, positions: dict[int, int]) -> None:
        self.variable = variable
        self._table = np.full(_CODES + 1, -1)
        for code, position in positions.items():
            if 0 <= code < _CODES:
                self._table[code] = position

    def __call__(self, batch: Batch) -> IntArray:
        if self.variable is None:
            return np.zeros(len(batch), dtype=np.intp)
        codes = batch.filled(self.variable.name)
        index = np.clip(codes, 0, _CODES).astype(np.intp)
        positions = self._table[index]
        batch.refuse((positions < 0) | (index != codes), f"{self.variable.name} has a code that the codebook lacks")
        return positions


def sex_coding(variable: Variable | None) -> Coding:
    labels = (variable and variable.labels) or {1: "male", 2: "female", 9: "unknown"}
    known: dict[str, int] = {sex: position for position, sex in enumerate(SEXES)}
    return Coding(variable, {code: known.get(label.casefold(), UNKNOWN_SEX) for code, label in labels.items()})


def age_coding(variable: Variable | None, width: int, open_age: int) -> Coding:
    """Positions are age groups up to the open one, and then unknown age."""
    labels = dict(variable.labels) if variable else {}
    if len(labels) < _LOWEST_TOP_CODE:  # Only the special codes are labelled, if any are.
        labels = dict.fromkeys([*range(_OLDEST), *range(_FIRST_MISSING_CODE, _CODES)], "") | labels
    unknown = open_age // width + 1
    return Coding(
        variable,
        {
            code: unknown
            if code >= _OLDEST or special_answer(label) in (Answer.UNKNOWN, Answer.NIU)
            else min(code, open_age) // width
            for code, label in labels.items()
        },
    )


@dataclass(frozen=True)
class Layout:
    """The sexes and age groups to report, and how the positions of a tally add up to them."""

    sexes: tuple[Sex, ...]
    sex_positions: list[int]
    ages: tuple[AgeGroup | None, ...]  # None is unknown age
    summing: FloatArray  # [position, age]
    grouped: tuple[AgeGroup, ...]  # five-year groups that the census gives in place of single ages
    empty: tuple[AgeGroup, ...]  # groups with no records beside a crowded one

    def arrange(self, by_position: FloatArray) -> FloatArray:
        return by_position[..., self.sex_positions, :] @ self.summing


def layout_of(records: FloatArray, sex: Variable | None, age: Variable | None, width: int) -> Layout:
    """From the nation's records by [sex, age]. Zeros are filled in only where the census could have had someone."""
    by_sex, by_age = records.sum(axis=1), records.sum(axis=0)
    sexes: tuple[Sex, ...] = ("both",)
    positions = [0 if sex is None else UNKNOWN_SEX]
    if sex and by_sex[:UNKNOWN_SEX].any():
        left_out = bool(sex.selection) or by_sex.max() >= _CROWD
        positions = [i for i in range(UNKNOWN_SEX) if by_sex[i] or not left_out]
        sexes = tuple(SEXES[i] for i in positions)
    if age is None or not by_age[:-1].any():
        return Layout(sexes, positions, (ALL_AGES,), np.ones((len(by_age), 1)), (), ())

    groups, grouped = _age_groups(by_age[:-1], width, selected=bool(age.selection))
    starts = width * np.arange(len(by_age) - 1)
    members: list[BoolArray] = [np.append((group.start <= starts) & (starts < group.stop), False) for group in groups]
    counts = [by_age[member].sum() for member in members]
    empty = tuple(g for i, g in enumerate(groups) if not counts[i] and max(counts[max(i - 1, 0) : i + 2]) >= 5 * _CROWD)
    ages: tuple[AgeGroup | None, ...] = tuple(groups)
    if by_age[-1]:
        ages, members = (*ages, None), [*members, np.arange(len(by_age)) == len(starts)]
    return Layout(sexes, positions, ages, np.array(members, dtype=float).T, tuple(grouped), empty)


def _age_groups(records: FloatArray, width: int, selected: bool) -> tuple[list[AgeGroup], list[AgeGroup]]:
    occupied, open_position = np.flatnonzero(records), len(records) - 1
    first, last = int(occupied[0]), int(occupied[-1])
    if records[first] < _CROWD and not selected:
        first = 0
    if records[last] < _CROWD and not selected:
        last = open_position
    groups = [AgeGroup(position * width, (position + 1) * width) for position in range(first, last + 1)]

    # A census that asked for five-year groups has one code in each, at its start or its middle.
    grouped = []
    for start in range(0, last + 1, 5) if width == 1 else ():
        block = records[start : start + 5]
        is_top = start + 5 > last
        if (
            np.count_nonzero(block) == 1
            and block.sum() >= _CROWD
            and (not is_top or AgeGroup(start - 5, start) in grouped)
        ):
            grouped.append(AgeGroup(start, start + 5))
    groups = sorted([group for group in groups if not any(block.contains(group) for block in grouped)] + grouped)
    if last == open_position or (not selected and last * width >= _LOWEST_TOP_CODE):
        grouped = [block for block in grouped if block != groups[-1]]
        top: float = groups[-1].start
        # Some censuses give everyone above the top code their mean age, which leaves a gap below it.
        if records[last] >= _CROWD and len(occupied) > 1 and records[occupied[-2]] >= _CROWD:
            top = min(top, next(g.stop for g in groups if g.stop > occupied[-2] * width))
        groups = [*(group for group in groups if group.stop <= top), AgeGroup(int(top), None)]
    return groups, grouped
