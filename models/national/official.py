"""A statistics office's own estimates or projections of the population, and raking the nation to them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, NOBODY_OLDER, SEXES, AgeGroup, Sex, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.errors import ModelError, format_list

__all__ = ["SINGLE_AGES", "Official", "Rows"]

_OPEN_AGE = 80
SINGLE_AGES = age_groups(0, _OPEN_AGE, 1, open_ended=True)
_MOST_SWEEPS, _CLOSE_ENOUGH = 300, 1e-9
# Figures rounded to thousands miss their own totals by less than this.
_MOST_MISFIT = 0.01
# Added to both sides of a ratio, so that chance and rounding among few people do not make it extreme.
_FEW_PEOPLE = 200

Rows = Mapping[tuple[Sex, AgeGroup], float]
"""One area's figures for 1 July of one year."""


@dataclass(frozen=True)
class Official:
    """One source. `geography` is the censuses' map, with any areas that only this source has."""

    source: str
    geography: Geography
    series: pl.DataFrame  # `tables.SERIES`

    @cached_property
    def given(self) -> dict[int, dict[str, Rows]]:
        """By year and area."""
        given: dict[int, dict[str, dict[tuple[Sex, AgeGroup], float]]] = defaultdict(lambda: defaultdict(dict))
        people = self.series.filter(measure="population").sort("year", "area_id", "sex", "age_start")
        for year, area, sex, start, end, value in people[
            "year", "area_id", "sex", "age_start", "age_end", "value"
        ].rows():
            given[year][area][sex, AgeGroup(start, end)] = value
        return {year: dict(areas) for year, areas in given.items()}

    def rows(self, area: str, year: int) -> Rows:
        """An area's own figures and, for any other sexes and ages that all its parts have, their sums."""
        parts = [self.rows(part, year) for part in self.geography[area].members or self.geography.children(area)]
        shared = [cell for cell in (parts[0] if parts else ()) if all(cell in part for part in parts)]
        return {**{cell: sum(part[cell] for part in parts) for cell in shared}, **self.given[year].get(area, {})}

    def national_rows(self, year: int) -> Rows:
        if rows := self.rows(self.geography.country, year):
            return rows
        covered = {leaf for area in self.given[year] for leaf in self.geography.leaves_of(area)}
        missing = [self.geography[leaf].name for leaf in self.geography.leaves if leaf not in covered]
        cause = f"has nothing for {format_list(missing)}" if missing else "gives its areas different sexes or ages"
        raise ModelError(
            f'"{self.source}" cannot be the `anchor`: in {year} it has no figure for the nation, and {cause}.',
            "Give it the nation's figures, or the same figures for every area, spelt as the censuses spell them.",
        )

    def unused_rows(self, year: int) -> list[tuple[Sex, AgeGroup]]:
        """National figures that divide the open age group, and do not add up to the whole of it."""
        rows = self.national_rows(year)
        joined = {(sex, ages.start) for sex, ages in _to_open_age(rows) if ages.end is None}
        dividing = sorted(_dividing(rows), key=lambda cell: (cell[0], cell[1].start))
        youngest = {sex: ages.start for sex, ages in reversed(dividing)}
        return [(sex, ages) for sex, ages in dividing if (sex, youngest[sex]) not in joined]

    def farthest_row(self, people: FloatArray, year: int) -> tuple[Sex, AgeGroup, float]:
        """The national figure that is the largest or smallest multiple of `people` [sex, SINGLE_AGES], with that."""
        ratios = [
            (*cell, float((value + _FEW_PEOPLE) / (people[_members(*cell)].sum() + _FEW_PEOPLE)))
            for cell, value in _to_open_age(self.national_rows(year)).items()
        ]
        return max(ratios, key=lambda row: abs(np.log(row[2])), default=("both", ALL_AGES, 1.0))

    def raked(self, people: FloatArray, year: int) -> FloatArray:
        """`people` [sex, SINGLE_AGES], scaled to each of the year's national figures in turn until all are met.

        This is iterative proportional fitting. It keeps the pattern by age and sex wherever the figures are silent.
        """
        targets = [
            (_members(*cell), max(value, 1e-6)) for cell, value in _to_open_age(self.national_rows(year)).items()
        ]
        # The widest come last, so that a total is met exactly even if its parts were rounded.
        targets.sort(key=lambda target: target[0].sum())
        people = people + 1e-9
        for _ in range(_MOST_SWEEPS):
            before = people
            for members, value in targets:
                people = people * np.where(members, value / people[members].sum(), 1)
            if np.abs(people / before - 1).max() < _CLOSE_ENOUGH:
                break
        if max((abs(people[members].sum() / value - 1) for members, value in targets), default=0) > _MOST_MISFIT:
            raise ModelError(
                f'"{self.source}" cannot be the `anchor`: its figures for {year} by sex or age contradict its totals.',
                "Correct them, or keep only the totals.",
            )
        return people


def _members(sex: Sex, ages: AgeGroup) -> BoolArray:
    return np.outer([sex in (one, "both") for one in SEXES], [ages.contains(age) for age in SINGLE_AGES])


def _dividing(rows: Rows) -> set[tuple[Sex, AgeGroup]]:
    return {(sex, ages) for sex, ages in rows if ages.start > _OPEN_AGE or (ages.end or 0) > _OPEN_AGE}


def _to_open_age(rows: Rows) -> Rows:
    """With the groups that divide the model's open group joined into one. If they leave a gap, they are dropped."""
    dividing = _dividing(rows)
    kept = {cell: value for cell, value in rows.items() if cell not in dividing}
    for sex in {sex for sex, _ in dividing}:
        old = sorted((ages for one, ages in dividing if one == sex), key=lambda ages: ages.start)
        is_unbroken = all(younger.end == older.start for younger, older in pairwise(old))
        if is_unbroken and old[-1].stop >= NOBODY_OLDER and old[0].start <= _OPEN_AGE:
            kept[sex, AgeGroup(old[0].start, None)] = sum(rows[sex, ages] for ages in old)
    return dict(sorted(kept.items(), key=lambda row: (row[0][0], row[0][1].start)))
