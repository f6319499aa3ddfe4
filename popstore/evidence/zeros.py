"""Zeros: people who were not there, or people who were not counted?

Offices print 0 both for an uninhabited island and for a district that enumerators could not reach, and a row lost in
retyping becomes 0 too. A zero where few are expected is chance, and is left alone. The others are judged here, by what
the other censuses found in the same place, so that every zero that reaches a model means nobody.

| The zeros fill | They are missing if | And then |
|---|---|---|
| a whole area | another census found many there | the census is taken not to cover the area |
| some sexes or ages | another census found them, or none can tell and the gap is short | they are imputed, loosely |
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.demography.census import Census
from popstore.demography.groups import Group
from popstore.errors import ModelError, format_list
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Shape, Table
from popstore.findings import Finding

# A hamlet can be abandoned between two censuses. A place of more people than this seldom is.
MANY_PEOPLE = 200
# Where this many records are expected, chance does not give none, even among people who live in clusters.
_MANY_RECORDS = 30
# Another census bears the zeros out if it finds less than this part of the people expected.
_NEXT_TO_NONE = 0.1
# A lost row or two spans fewer years of age than this. A barracks or a labour camp lacks more.
_LONG_GAP = 15
# The standard error of an imputed count, relative to itself: so large that any other evidence outweighs it.
IMPUTATION_ERROR = 0.5

_IF_REAL = "If the zeros are real, name the area under the run's `empty_areas`."


@dataclass(frozen=True)
class _Gap:
    """Zeros that need explaining: consecutive age groups of one sex in which many are expected, or a whole area."""

    row: int
    cells: Shape
    place: tuple[int, slice] | tuple[()] = ()  # The sex and the ages, in the area's array.
    expected: FloatArray | None = None  # [age]; None for a whole area

    def is_missing(self, found: float | None) -> bool:
        """Given the most people that another census `found` in these cells, if any can tell."""
        if self.expected is None:
            return found is not None and found > MANY_PEOPLE
        if found is None:
            return _years_of_age(self.cells.ages[0]) < _LONG_GAP
        return bool(found > _NEXT_TO_NONE * self.expected.sum())

    @property
    def in_words(self) -> str:
        return "" if self.expected is None else f" ({Group(self.cells.sexes[0], self.cells.ages[0]).in_words})"


def screen_zeros(
    enumeration: Enumeration, others: Sequence[Enumeration], empty_areas: Collection[str] = ()
) -> tuple[Enumeration, list[Finding]]:
    """The enumeration without the zeros that stand for missing counts, and what was decided about each kind.

    `empty_areas` are leaves in which the user vouches for every zero.
    """
    geography, leaves = enumeration.geography, enumeration.partition.leaves_by_area()
    vouched_for = {area for area in leaves if empty_areas and set(geography.leaves_of(area)) <= set(empty_areas)}
    blocks, missed, imputed, believed, with_gaps, filled = [], [], [], [], set(), set()
    is_doubtful = False
    for block in enumeration.blocks:
        missing = []
        for gap in (gap for gap in _gaps(block) if block.areas[gap.row] in leaves):
            area = block.areas[gap.row]
            found = _most_found(others, leaves[area], gap.cells)
            place = f"{geography[area].name}{gap.in_words}"
            if area in vouched_for or not gap.is_missing(found):
                believed.append(place)
                with_gaps.add(area)
                is_doubtful |= found is None and area not in vouched_for
            elif gap.expected is None:
                missed.append(area)
            else:
                missing.append(gap)
                imputed.append(place)
                filled.add(area)
        blocks.append(_imputed(block, missing))

    screened = replace(
        enumeration,
        blocks=tuple(blocks),
        areas_with_gaps=frozenset(with_gaps),
        missed_areas=frozenset(missed),
        imputed_areas=frozenset(filled),
    ).without(missed)
    names = [geography[area].name for area in missed]
    return screened, list(_findings(enumeration, names, imputed, believed, is_doubtful))


def vacated(tables: Sequence[Table | None]) -> list[int]:
    """Which of one place's screened tables have nobody, though another has many: it was emptied, or not yet settled."""
    totals = {i: table.people.sum() for i, table in enumerate(tables) if table}
    return [i for i, total in totals.items() if total == 0 and max(totals.values()) > MANY_PEOPLE]


def refuse_vacated_areas(censuses: Sequence[Enumeration], model: str) -> None:
    """For a model of log counts. It would take the zeros for a wild error, and keep the area's people."""
    for census in censuses:
        for area, leaves in census.partition.leaves_by_area().items():
            table = census.tables[area]
            if not table.people.any() and (_most_found(censuses, leaves, table.shape) or 0) > MANY_PEOPLE:
                raise ModelError(
                    f"{census.geography[area].name} is empty in {census.year} and not in another census. The `{model}` "
                    "model follows the logarithm of each cohort, and cannot follow it to or from nobody.",
                    "Use the `denominator` model, or a `level` at which the area is part of a larger one.",
                )


def _most_found(others: Sequence[Enumeration], leaves: IntArray, cells: Shape) -> float | None:
    """The most people that another census has in these leaves and cells. None if none tells them from the rest."""
    found = []
    for other in others:
        tables = [other.tables[area] for area in other.partition.inside(leaves)]
        people = [table.people[table.shape.within(cells)] for table in tables]
        if any(part.size for part in people):
            found.append(float(sum(part.sum() for part in people)))
    return max(found, default=None)


def _gaps(block: Census) -> Iterator[_Gap]:
    """The areas that have nobody and, in the others, the runs of zeros that chance cannot explain.

    An area is expected to have the age pattern of the block's other areas, at the level of the cells on either side of
    the run. The lower side is taken, so that a campus with three people of 65 is not expected to have ninety of 70.
    If the run is a whole sex, the level is that of the other sex.
    """
    people, total = block.population, block.population.sum(axis=0)
    for row in np.flatnonzero(~people.any(axis=(1, 2))).tolist():
        yield _Gap(row, Shape(block.sexes, block.ages))
    # A sampled record of weight w adds w people and w (w - 1) to the variance.
    weight = 1 + (0 if block.variance is None else block.variance.sum() / max(total.sum(), 1))
    for row in np.flatnonzero(people.any(axis=(1, 2)) & ~people.all(axis=(1, 2))).tolist():
        own, rest = people[row], total - people[row]
        for sex, label in enumerate(block.sexes):
            for ages in _runs(own[sex] == 0):
                sides = [age for age in (ages.start - 1, ages.stop) if 0 <= age < len(block.ages)]
                beside = [(own[sex, age], rest[sex, age]) for age in sides] or [(own.sum(), (rest * (own > 0)).sum())]
                expected = rest[sex, ages] * min((here / there for here, there in beside if there > 0), default=0)
                span = AgeGroup(block.ages[ages.start].start, block.ages[ages.stop - 1].end)
                # Heaping alone can empty a single year of age.
                if expected.sum() / weight > _MANY_RECORDS and _years_of_age(span) >= 5:
                    yield _Gap(row, Shape((label,), (span,)), (sex, ages), expected)


def _runs(is_zero: BoolArray) -> Iterator[slice]:
    for zero, run in groupby(range(len(is_zero)), key=is_zero.__getitem__):
        if zero:
            places = list(run)
            yield slice(places[0], places[-1] + 1)


def _years_of_age(ages: AgeGroup) -> int:
    """An open group is taken to end at 85, beyond which few live, but to be at least five years wide."""
    return (ages.end or max(85, ages.start + 5)) - ages.start


def _imputed(block: Census, gaps: Sequence[_Gap]) -> Census:
    if not gaps:
        return block
    people = block.population.copy()
    variance = np.zeros_like(people) if block.variance is None else block.variance.copy()
    for gap in gaps:
        people[gap.row][gap.place] = gap.expected
    variance += (IMPUTATION_ERROR * (people - block.population)) ** 2
    return replace(block, population=people, variance=variance)


def _findings(
    enumeration: Enumeration, missed: list[str], imputed: list[str], believed: list[str], is_doubtful: bool
) -> Iterator[Finding]:
    year = enumeration.year
    has_nobody = f'In {year} "{enumeration.source}" has nobody in'
    if missed:
        message = (
            f"{has_nobody} {format_list(missed)}, where another census found many. That is taken to mean not counted, "
            f"so the people there are estimated from the other censuses. {_IF_REAL}"
        )
        yield Finding("missing_counts", "warning", message, year=year)
    if imputed:
        message = (
            f"{has_nobody} {format_list(imputed)}, where many are expected. Those counts are taken to be missing, and "
            f"are filled in from the neighbouring ages. {_IF_REAL}"
        )
        yield Finding("missing_counts", "warning", message, year=year)
    if believed:
        message = f"{has_nobody} {format_list(believed)}, and is believed."
        if is_doubtful:
            message += " No other census can bear that out: if people were missed there, correct the counts."
        yield Finding("true_zeros", "warning" if is_doubtful else "note", message, year=year)
