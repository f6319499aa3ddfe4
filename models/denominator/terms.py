"""The sources of variation in a unit's log share, each with a covariance whose scale is learned."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.cohorts import AGE, Cohorts
from popstore.models.denominator.data import Question
from popstore.models.denominator.grid import AGES, CELLS


class Group(IntEnum):
    """Terms of one group are scaled together from one unit to another."""

    LASTING = 0  # Migration that goes on for generations.
    PASSING = 1  # Migration that comes and goes.
    VITAL = 2  # Fertility and mortality.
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
# After the last census nothing is counted on to last so long: growth least, and then its pattern by age and sex.
# Growth that is only inferred from one census's ages is trusted less than growth that ten years of counts have shown.
_YEARS_WATCHED, _GROWTH_LASTS_AHEAD = (0.0, 10.0), (5.0, 12.0)
_PATTERN_LASTS_AHEAD = 25.0
# A pattern seen in counts with less misreporting than this is less likely an artefact, and is trusted for longer.
_CLEAN_CENSUS = 0.015
_GROWTH = ("migration", "families", "broad")
_MISREPORTING_LASTS, _MISREPORTING_LASTS_AHEAD = 50.0, 15.0
_BOTH, _APART = np.array([[1.0], [1.0]]), np.array([[-0.5], [0.5]])


def _bump(peak: float, before: float, after: float, ages: FloatArray = AGE) -> FloatArray:
    return np.exp(-0.5 * ((ages - peak) / np.where(ages < peak, before, after)) ** 2)


def _smooth(envelope: FloatArray, years: float, ages: FloatArray = AGE) -> FloatArray:
    """[age, pattern]: random curves of this size that bend over about `years` of age."""
    values, vectors = np.linalg.eigh(np.outer(envelope, envelope) * _bump(0, years, years, ages[:, None] - ages))
    kept = values > 2e-3 * values[-1]
    return vectors[:, kept] * np.sqrt(values[kept])


def _age_patterns() -> dict[str, FloatArray]:
    """[sex x age, pattern] for each kind of shock. Age 0 is where fertility acts."""
    born = AGE > 0
    # Rogers and Castro's schedule: children with their parents, a peak on leaving home, and a floor.
    schedule = 0.2 + 0.4 * np.exp(-AGE / 12) + 0.75 * _bump(21, 4, 7.5)
    families = 0.9 * np.exp(-AGE / 9) + _bump(31, 5, 9)
    old = np.minimum(np.exp((AGE - 75) / 14), 2)
    by_age = {
        "migration": (_BOTH, (schedule * born)[:, None]),
        "families": (_BOTH, (families * born)[:, None]),
        "youth": (_BOTH, _smooth(_bump(20, 3.5, 7), 3.3)),
        "broad": (_BOTH, _smooth(1.0 * born, 25)),
        "narrow": (_BOTH, _smooth(1.0 * born, 6)),
        "youth_by_sex": (_APART, _smooth(_bump(21, 6, 10), 5)),
        "broad_by_sex": (_APART, _smooth(np.clip(AGE / 20, 0, 1) * (1 + old), 15)),
        "mortality": (_BOTH, _smooth(old * born, 30)),
        "fertility": (_BOTH, (1.0 * ~born)[:, None]),
    }
    return {kind: np.kron(sexes, patterns) for kind, (sexes, patterns) in by_age.items()}


def true_terms(cohorts: Cohorts, first_census: float, last_census: float, misreporting: float) -> Iterator[Term]:
    """What moves the real population, over the whole latent vector. `misreporting` is the sd of a census cell."""
    trust = np.clip(_CLEAN_CENSUS / misreporting, 1, 4)
    growth_ahead = float(np.interp(last_census - first_census, _YEARS_WATCHED, _GROWTH_LASTS_AHEAD))
    middles = cohorts.middles
    designs = {}
    for kind, patterns in _age_patterns().items():
        vital = kind in ("mortality", "fertility")
        designs[kind] = cohorts.design(patterns, migration=not vital)
        ahead = growth_ahead if kind in _GROWTH else trust * _PATTERN_LASTS_AHEAD
        for pace, years in PACES.items():
            group = Group.VITAL if vital else Group.LASTING if pace == "lasting" else Group.PASSING
            yield Term(kind, pace, group, _covariance(designs[kind], _alike(middles - last_census, years, ahead)))

    # Upheavals before the first census shaped its ages, but say nothing of how much changes now.
    earlier = _alike(middles, 8, 8) * np.outer(middles < first_census, middles < first_census)
    yield Term("past_migration", None, Group.VITAL, _covariance(designs["migration"], earlier))
    yield Term("past_fertility", None, Group.VITAL, _covariance(designs["fertility"], earlier))

    # Each cohort's own luck: its variance is the number of events over the square of the number of people.
    fives = np.kron(np.eye(2), (AGE[:, None] // 5 == np.arange(20)))
    events = 0.3 + _bump(22, 5, 9) + np.exp((AGE - 80) / 10) + 100.0 * (AGE == 0)
    people = np.maximum(fives @ (cohorts.people @ fives), 2e-3)
    luck = cohorts.design(fives * np.sqrt(np.tile(events, 2) / people)[:, None], migration=False)
    yield Term("chance", None, Group.CHANCE, _covariance(luck, np.diag(1 / np.diff(cohorts.edges))))


def _alike(since_last_census: FloatArray, years: float, years_ahead: float) -> FloatArray:
    """The correlation over time of something that lasts for `years`, but no more than `years_ahead` in the future."""
    clock = since_last_census / np.where(since_last_census > 0, min(years, years_ahead), years)
    return np.exp(-np.abs(clock[:, None] - clock))


def _covariance(design: FloatArray, over_time: FloatArray) -> FloatArray:
    flat = design.reshape(len(design), -1)
    return (design.reshape(-1, len(over_time)) @ over_time).reshape(flat.shape) @ flat.T


def error_terms(times: Sequence[float], questions: Sequence[Question], structure: FloatArray) -> Iterator[Term]:
    """What parts counts from the truth, over the cells of the censuses at `times` and then the `questions`."""
    size = len(times) * CELLS + len(questions)

    def placed(covariance: FloatArray, start: int) -> FloatArray:
        whole = np.zeros((size, size))
        whole[start : start + len(covariance), start : start + len(covariance)] = covariance
        return whole

    age = np.array([group.start + 2.5 for group in AGES])
    rising = 0.5 + (age / 60) ** 2
    mostly_shared = np.array([[1, 0.7], [0.7, 1]])
    # Rounding to tens fills 30-34, 40-44... at the expense of the groups between.
    zigzag = np.resize([1.0, -1.0], len(AGES)) * np.clip((age - 20) / 40, 0, 1)
    heaping = np.kron(np.array([[1, 0.9], [0.9, 1]]), np.outer(zigzag, zigzag))
    ragged = np.kron(mostly_shared, np.diag(rising**2))
    curves = _smooth(0.6 + 0.6 * _bump(0, 1, 6, age) + 0.6 * _bump(22, 6, 9, age) + (age / 70) ** 4, 10, age)
    smooth = np.kron(mostly_shared, curves @ curves.T)
    curves = _smooth(np.clip((age - 50) / 30, 0, 1) ** 2, 12, age)
    overstated = np.kron(mostly_shared, curves @ curves.T)
    # The open group collects exaggerated ages and, in some tables, unknown ones.
    oldest = np.kron(mostly_shared, np.diag(1.0 * (age == age[-1])))

    lasting = _alike(np.array(times) - times[len(structure) - 1], _MISREPORTING_LASTS, _MISREPORTING_LASTS_AHEAD)
    habits: dict[str, FloatArray] = {"heaping": heaping, "ragged": ragged, "smooth": smooth, "exaggeration": overstated}
    for kind, by_cell in habits.items():
        yield Term(kind, "habit", Group.MISREPORTING, placed(np.kron(lasting, by_cell), 0))
    for c, time in enumerate(times):
        counting = np.diag(1 / np.maximum(structure[min(c, len(structure) - 1)], 1e-3))
        yield Term("ragged", None, Group.MISREPORTING, placed(ragged + heaping, c * CELLS), time)
        yield Term("smooth", None, Group.MISREPORTING, placed(smooth, c * CELLS), time)
        yield Term("oldest", None, Group.MISREPORTING, placed(oldest, c * CELLS), time)
        yield Term("counting", None, Group.COUNTING, placed(counting, c * CELLS), time)
        yield Term("coverage", None, Group.COVERAGE, placed(np.ones((CELLS, CELLS)), c * CELLS), time)

    if questions:
        # Chiefly migration abroad, which questions on earlier residence miss, and which tends to go on.
        asked, periods = np.array([(question.time, question.period) for question in questions]).T
        alike = 0.7 * _alike(asked, 30, 30) + 0.3 * np.eye(len(asked))
        unreported = placed(alike * np.outer(periods, periods), len(times) * CELLS)
        yield Term("unreported_migration", None, Group.MISREPORTING, unreported)
