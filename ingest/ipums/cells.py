"""Cells of sex and age: from a record's codes to its position in a tally, and from tallies to rows of counts.

A tally has a position for every sex and age, including unknown ones. Censuses differ in what they really distinguish,
such as single ages or five-year groups, and in their oldest age. `cell_scheme` finds that from the records.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.ingest.ipums.batch import Batch
from popstore.ingest.ipums.codebook import Variable
from popstore.ingest.ipums.conventions import SpecialAnswer, special_answer

UNKNOWN_SEX = 2
_CODES = 1000
_OLDEST = 150
_FIRST_MISSING_CODE = 900
# So many records at one age, and none at the next, are the census's coding and not chance.
_MANY_RECORDS = 20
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
            if code >= _OLDEST or special_answer(label) in (SpecialAnswer.UNKNOWN, SpecialAnswer.NIU)
            else min(code, open_age) // width
            for code, label in labels.items()
        },
    )


@dataclass(frozen=True)
class CellScheme:
    """The sexes and age groups to report, and how the positions of a tally add up to them."""

    sexes: tuple[Sex, ...]
    sex_positions: list[int]
    ages: tuple[AgeGroup | None, ...]  # None is unknown age
    summing: FloatArray  # [position, age]
    grouped: tuple[AgeGroup, ...]  # five-year groups that the census gives in place of single ages
    empty: tuple[AgeGroup, ...]  # groups with no records beside a crowded one

    def arrange(self, by_position: FloatArray) -> FloatArray:
        return by_position[..., self.sex_positions, :] @ self.summing


def cell_scheme(records: FloatArray, sex: Variable | None, age: Variable | None, width: int) -> CellScheme:
    """The sexes and age groups that a census distinguishes, from the nation's number of records by [sex, age].

    An empty cell is a true zero only if the census could have had someone there. A sex or an age that an extract did
    not select is therefore left out, and not given as zero.
    """
    by_sex, by_age = records.sum(axis=1), records.sum(axis=0)
    sexes: tuple[Sex, ...] = ("both",)
    positions = [0 if sex is None else UNKNOWN_SEX]
    if sex and by_sex[:UNKNOWN_SEX].any():
        left_out = bool(sex.selection) or by_sex.max() >= _MANY_RECORDS
        positions = [i for i in range(UNKNOWN_SEX) if by_sex[i] or not left_out]
        sexes = tuple(SEXES[i] for i in positions)
    if age is None or not by_age[:-1].any():
        return CellScheme(sexes, positions, (ALL_AGES,), np.ones((len(by_age), 1)), (), ())

    groups, grouped = _age_groups(by_age[:-1], width, selected=bool(age.selection))
    starts = width * np.arange(len(by_age) - 1)
    members: list[BoolArray] = [np.append((group.start <= starts) & (starts < group.stop), False) for group in groups]
    counts = [by_age[member].sum() for member in members]
    empty = tuple(
        g for i, g in enumerate(groups) if not counts[i] and max(counts[max(i - 1, 0) : i + 2]) >= 5 * _MANY_RECORDS
    )
    ages: tuple[AgeGroup | None, ...] = tuple(groups)
    if by_age[-1]:
        ages, members = (*ages, None), [*members, np.arange(len(by_age)) == len(starts)]
    return CellScheme(sexes, positions, ages, np.array(members, dtype=float).T, tuple(grouped), empty)


def _age_groups(records: FloatArray, width: int, selected: bool) -> tuple[list[AgeGroup], list[AgeGroup]]:
    """The age groups that the records show, and those of them that are five-year groups coded as one age.

    The last group is open unless the extract selected ages. It starts at the census's top code, if that is under
    `open_age`.
    """
    occupied, open_position = np.flatnonzero(records), len(records) - 1
    first, last = int(occupied[0]), int(occupied[-1])
    if records[first] < _MANY_RECORDS and not selected:
        first = 0
    if records[last] < _MANY_RECORDS and not selected:
        last = open_position
    groups = [AgeGroup(position * width, (position + 1) * width) for position in range(first, last + 1)]

    # A census that asked for five-year groups has one code in each, at its start or its middle.
    grouped = []
    for start in range(0, last + 1, 5) if width == 1 else ():
        block = records[start : start + 5]
        is_top = start + 5 > last
        if (
            np.count_nonzero(block) == 1
            and block.sum() >= _MANY_RECORDS
            and (not is_top or AgeGroup(start - 5, start) in grouped)
        ):
            grouped.append(AgeGroup(start, start + 5))
    groups = sorted([group for group in groups if not any(block.contains(group) for block in grouped)] + grouped)
    if last == open_position or (not selected and last * width >= _LOWEST_TOP_CODE):
        grouped = [block for block in grouped if block != groups[-1]]
        top: float = groups[-1].start
        # Some censuses give everyone above the top code their mean age, which leaves a gap below it.
        if records[last] >= _MANY_RECORDS and len(occupied) > 1 and records[occupied[-2]] >= _MANY_RECORDS:
            top = min(top, next(g.stop for g in groups if g.stop > occupied[-2] * width))
        groups = [*(group for group in groups if group.stop <= top), AgeGroup(int(top), None)]
    return groups, grouped


def prorated(
    people: FloatArray, variance: FloatArray, unknown: FloatArray, unknown_variance: FloatArray, axis: int
) -> tuple[FloatArray, FloatArray]:
    """Share out people of unknown sex or area in proportion to the rest, and return the counts and their variances.

    `unknown` has length one along `axis`. For a cell of p people, among K known and U unknown along that axis, the
    count is p + s U, where s = p / K. With L = U / K, the delta method gives its variance as

        (1 + L (1 - s))^2 var(p)  +  (L s)^2 var(K - p)  +  s^2 var(U)

    The table reader uses (1 + L)^2 var(p). Where variances are in proportion to counts, this is smaller than that by
    the share s L / (1 + L). Where K is zero, the proportions are those of the whole table.
    """
    if not unknown.any():
        return people, variance
    known = people.sum(axis=axis, keepdims=True)
    overall = people.sum(axis=tuple(i for i in range(people.ndim) if i != axis), keepdims=True)
    fallback = overall / overall.sum() if overall.sum() > 0 else np.full_like(overall, 1 / overall.size)
    share = np.where(known > 0, people / np.where(known > 0, known, 1), fallback)
    # To first order, count = people + share * unknown moves with its own cell, the other cells and the unknown.
    lift = np.divide(unknown, known, out=np.zeros_like(known), where=known > 0)
    others = variance.sum(axis=axis, keepdims=True) - variance
    spread = (1 + lift * (1 - share)) ** 2 * variance + (lift * share) ** 2 * others + share**2 * unknown_variance
    return people + share * unknown, spread


def without_unknown_sex(
    people: FloatArray, variance: FloatArray, scheme: CellScheme, prorate: bool
) -> tuple[FloatArray, FloatArray]:
    """Sum a tally's positions to [area, sex, age] of the scheme, with people of unknown sex prorated or dropped."""
    known = scheme.arrange(people), scheme.arrange(variance)
    if not prorate or UNKNOWN_SEX in scheme.sex_positions:
        return known
    unknown, unknown_variance = (sums[:, UNKNOWN_SEX:] @ scheme.summing for sums in (people, variance))
    return prorated(*known, unknown, unknown_variance, axis=1)


def cell_rows(area_ids: Sequence[str], scheme: CellScheme, **values: FloatArray) -> pl.DataFrame:
    """A row for each cell of arrays that are [area, sex, age]."""
    area, sex, age = np.indices((len(area_ids), len(scheme.sexes), len(scheme.ages))).reshape(3, -1)
    labels = {
        "area_id": pl.Series(area_ids, dtype=pl.String)[area],
        "sex": pl.Series(scheme.sexes)[sex],
        "age_start": pl.Series([group.start if group else None for group in scheme.ages], dtype=pl.Int32)[age],
        "age_end": pl.Series([group.end if group else None for group in scheme.ages], dtype=pl.Int32)[age],
    }
    frame = pl.DataFrame({**labels, **{name: array.ravel() for name, array in values.items()}})
    return frame.sort("area_id", maintain_order=True)
