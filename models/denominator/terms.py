"""The sources of variation in a unit's log share, as covariance matrices.

A *term* is one source, such as lasting migration of the young or age heaping in the census of 2009. Its covariance is
known but for one factor, its variance, which the country's censuses inform. True terms move people, and reach later
ages and generations through `cohorts.py`. Error terms part a count from the truth. Equation numbers are those of
docs/models/denominator-specification.md.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.cohorts import Cohorts
from popstore.models.denominator.grid import AGE, AGES, CELLS, MIDDLE_AGES, bump
from popstore.models.denominator.migrants import MigrationQuestion


class Group(IntEnum):
    """Terms of one group are scaled together from one unit to another."""

    LASTING = 0  # Migration that goes on for generations.
    PASSING = 1  # Migration that comes and goes.
    VITAL = 2  # Fertility and mortality, and upheavals before the first census.
    CHANCE = 3  # The luck of small numbers, in births, deaths and moves.
    MISREPORTING = 4
    COUNTING = 5  # The luck of small numbers, in a census.
    COVERAGE = 6


TRUE_GROUPS = (Group.LASTING, Group.PASSING, Group.VITAL, Group.CHANCE)


@dataclass(frozen=True)
class Term:
    """`covariance` is for a standard deviation of one. `time` is set if the term belongs to one census."""

    kind: str
    pace: str | None
    group: Group
    covariance: FloatArray
    time: float | None = None

    @property
    def name(self) -> str:
        return self.kind if self.pace is None else f"{self.kind}_{self.pace}"


# The years over which a rate's correlation with its past falls to 1/e.
PACES = {"lasting": 200.0, "drifting": 15.0, "passing": 3.0}
# A rate that has held for generations is evidence about the past. No forecast counts on it for more than one more.
_LONGEST_AHEAD = 30.0
_UPHEAVAL_LASTS, _STANDING_LASTS = 8.0, 50.0
_MISREPORTING_LASTS, _MISREPORTING_LASTS_AHEAD = 50.0, 15.0

_BOTH_SEXES, _BETWEEN_SEXES = np.array([[1.0], [1.0]]), np.array([[-0.5], [0.5]])
_MOSTLY_SHARED = np.array([[1, 0.7], [0.7, 1]])  # The correlation of the sexes.


@dataclass(frozen=True)
class _Shock:
    """A kind of yearly change in an area's people, beside the nation's."""

    by_sex: FloatArray  # [sex, 1]
    by_age: FloatArray  # [age, pattern]. Each pattern has a random coefficient of its own.
    paces: tuple[str, ...] = tuple(PACES)
    is_migration: bool = True


def _curves(envelope: FloatArray, years: float, ages: FloatArray = AGE) -> FloatArray:
    """[age, pattern]: the leading components of a Gaussian process that bends over about `years` of age.

    Its kernel is squared-exponential, and its standard deviation at each age is `envelope`.
    """
    values, vectors = np.linalg.eigh(np.outer(envelope, envelope) * bump(0, years, years, ages[:, None] - ages))
    kept = values > 2e-3 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def _shocks() -> dict[str, _Shock]:
    """The age patterns of equation 3. Age 0 is where fertility acts."""
    born = 1.0 * (AGE > 0)
    # Rogers and Castro's schedule: children with their parents, a peak on leaving home, and a floor.
    schedule = 0.2 + 0.4 * np.exp(-AGE / 12) + 0.75 * bump(21, 4, 7.5)
    families = 0.9 * np.exp(-AGE / 9) + bump(31, 5, 9)
    old = np.minimum(np.exp((AGE - 75) / 14), 2)
    slow = ("lasting", "drifting")
    return {
        "migration": _Shock(_BOTH_SEXES, (schedule * born)[:, None]),
        "families": _Shock(_BOTH_SEXES, (families * born)[:, None]),
        "retirement": _Shock(_BOTH_SEXES, bump(62, 8, 8)[:, None], slow),
        # Growth alike at every age leaves no mark on one census's pyramid, so only a second census can show it.
        "uniform": _Shock(_BOTH_SEXES, born[:, None], slow),
        "youth": _Shock(_BOTH_SEXES, _curves(bump(20, 3.5, 7), 3.3)),
        "broad": _Shock(_BOTH_SEXES, _curves(born, 25)),
        "narrow": _Shock(_BOTH_SEXES, _curves(born, 6), ("lasting", "passing")),
        "youth_by_sex": _Shock(_BETWEEN_SEXES, _curves(bump(21, 6, 10), 5)),
        "broad_by_sex": _Shock(_BETWEEN_SEXES, _curves(np.clip(AGE / 20, 0, 1) * (1 + old), 15)),
        "mortality": _Shock(_BOTH_SEXES, _curves(old * born, 30), slow, is_migration=False),
        "fertility": _Shock(_BOTH_SEXES, (1 - born)[:, None], is_migration=False),
    }


def true_terms(cohorts: Cohorts, first_census: float, last_census: float) -> Iterator[Term]:
    """What moves the real population, over the whole latent vector."""
    middles = cohorts.middles
    before_any_census = np.outer(middles < first_census, middles < first_census)
    for kind, shock in _shocks().items():
        design = cohorts.design(np.kron(shock.by_sex, shock.by_age), migration=shock.is_migration)
        for pace in shock.paces:
            group = Group.VITAL if not shock.is_migration else Group.LASTING if pace == "lasting" else Group.PASSING
            over_time = _persistence(middles - last_census, PACES[pace], _LONGEST_AHEAD)
            yield Term(kind, pace, group, _covariance(design, over_time))
        if kind in ("migration", "broad", "broad_by_sex", "fertility"):
            # Wars, famines and resettlements shaped the first census's ages, but say nothing of how much changes now.
            upheavals = _persistence(middles, _UPHEAVAL_LASTS, _UPHEAVAL_LASTS) * before_any_census
            yield Term(f"past_{kind}", None, Group.VITAL, _covariance(design, upheavals))

    # Each cohort's own luck: its variance is the number of events over the square of the number of people.
    fives = np.kron(np.eye(2), (AGE[:, None] // 5 == np.arange(20)))
    events = 0.3 + bump(22, 5, 9) + np.exp((AGE - 80) / 10) + 100.0 * (AGE == 0)
    people = np.maximum(fives @ (cohorts.people @ fives), 2e-3)
    luck = cohorts.design(fives * np.sqrt(np.tile(events, 2) / people)[:, None], migration=False)
    yield Term("chance", None, Group.CHANCE, _covariance(luck, np.diag(1 / np.diff(cohorts.edges))))

    # Students, soldiers and the residents of care homes stay at their ages while the cohorts pass through (eq. 5).
    students = np.kron(_MOSTLY_SHARED, np.diag(bump(21, 4, 6, MIDDLE_AGES) ** 2))
    for kind, by_cell in {"standing": _smooth_by_cell(), "students": students}.items():
        readout, times = cohorts.cells_read()
        over_time = _persistence(times - last_census, _STANDING_LASTS, _LONGEST_AHEAD)
        yield Term(kind, None, Group.LASTING, over_time * (readout @ by_cell @ readout.T))


def error_terms(
    times: Sequence[float], questions: Sequence[MigrationQuestion], structure: FloatArray
) -> Iterator[Term]:
    """What parts counts from the truth (eq. 7), over the cells of the censuses at `times` and then the `questions`."""
    size = len(times) * CELLS + len(questions)

    def placed(covariance: FloatArray, start: int) -> FloatArray:
        whole = np.zeros((size, size))
        whole[start : start + len(covariance), start : start + len(covariance)] = covariance
        return whole

    age = MIDDLE_AGES
    # Rounding to tens fills 30-34, 40-44... at the expense of the groups between.
    zigzag = np.resize([1.0, -1.0], len(AGES)) * np.clip((age - 20) / 40, 0, 1)
    heaping = np.kron(np.array([[1, 0.9], [0.9, 1]]), np.outer(zigzag, zigzag))
    # Errors that jump from one age group to the next, and grow with age.
    ragged = np.kron(_MOSTLY_SHARED, np.diag((0.5 + (age / 60) ** 2) ** 2))
    curves = _curves(np.clip((age - 50) / 30, 0, 1) ** 2, 12, age)
    exaggeration = np.kron(_MOSTLY_SHARED, curves @ curves.T)
    # The open group collects exaggerated ages and, in some tables, unknown ones.
    oldest = np.kron(_MOSTLY_SHARED, np.diag(1.0 * (age == age[-1])))

    since_last = np.array(times) - times[len(structure) - 1]
    repeated = _persistence(since_last, _MISREPORTING_LASTS, _MISREPORTING_LASTS_AHEAD)
    for kind, by_cell in {"heaping": heaping, "ragged": ragged, "exaggeration": exaggeration}.items():
        yield Term(kind, "habit", Group.MISREPORTING, placed(np.kron(repeated, by_cell), 0))
    for c, time in enumerate(times):
        counting = np.diag(1 / np.maximum(structure[min(c, len(structure) - 1)], 1e-3))
        yield Term("ragged", None, Group.MISREPORTING, placed(ragged + heaping, c * CELLS), time)
        yield Term("smooth", None, Group.MISREPORTING, placed(_smooth_by_cell(), c * CELLS), time)
        yield Term("oldest", None, Group.MISREPORTING, placed(oldest, c * CELLS), time)
        yield Term("counting", None, Group.COUNTING, placed(counting, c * CELLS), time)
        yield Term("coverage", None, Group.COVERAGE, placed(np.ones((CELLS, CELLS)), c * CELLS), time)

    if questions:
        # Chiefly migration abroad, which questions on earlier residence miss, and which tends to go on.
        asked, periods = np.array([(question.time, question.period) for question in questions]).T
        alike = 0.7 * _persistence(asked, 30, 30) + 0.3 * np.eye(len(asked))
        unreported = placed(alike * np.outer(periods, periods), len(times) * CELLS)
        yield Term("unreported_migration", None, Group.MISREPORTING, unreported)


def _smooth_by_cell() -> FloatArray:
    """[cell, cell]: smooth curves by age, which are largest for infants, young adults and the old."""
    age = MIDDLE_AGES
    curves = _curves(0.6 + 0.6 * bump(0, 1, 6, age) + 0.6 * bump(22, 6, 9, age) + (age / 70) ** 4, 10, age)
    return np.kron(_MOSTLY_SHARED, curves @ curves.T)


def _persistence(since_last_census: FloatArray, years: float, years_ahead: float) -> FloatArray:
    """The correlation over time of an Ornstein-Uhlenbeck process, the continuous form of an AR(1) (eq. 4).

    It falls to 1/e over `years`, but after the last census over no more than `years_ahead`.
    """
    clock = since_last_census / np.where(since_last_census > 0, min(years, years_ahead), years)
    return np.exp(-np.abs(clock[:, None] - clock))


def _covariance(design: FloatArray, over_time: FloatArray) -> FloatArray:
    """The covariance of `design` [latent, pattern, period] times coefficients that are correlated over periods."""
    flat = design.reshape(len(design), -1)
    return (design.reshape(-1, len(over_time)) @ over_time).reshape(flat.shape) @ flat.T
