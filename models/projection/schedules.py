"""An entry of the user's assumptions on the projection's sexes and ages."""

from __future__ import annotations

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import shares
from popstore.demography.life_tables import life_table
from popstore.errors import ModelError
from popstore.models.projection.assumptions import Entry
from popstore.models.projection.cycle import survival_from
from popstore.models.projection.grid import Grid


def survival(entry: Entry, grid: Grid) -> FloatArray:
    """[sex, cohort], from `person_years`, `survival` or `mortality`."""
    read = {"person_years": _from_person_years, "survival": _from_ratios, "mortality": _from_death_rates}
    ratios = np.array([read[entry.measure](entry, sex, grid) for sex in SEXES])
    for sex in np.flatnonzero(ratios[:, -1] >= 1):
        raise entry.fault(SEXES[sex], grid.cohorts[-1], "nobody ever dies", "Give the open group some mortality.")
    return ratios


def _from_person_years(entry: Entry, sex: Sex, grid: Grid) -> FloatArray:
    step, cohorts = grid.step, grid.cohorts
    person_years = entry.summed(sex, cohorts, _life_table_rule(grid))
    if person_years[0] > step:
        fix = "Give Lx for one birth: divide it by the radix, such as 100,000."
        raise entry.fault(sex, cohorts[0], f"{person_years[0]:g} years cannot be lived in {step}", fix)
    for i in np.flatnonzero(np.diff(person_years[:-1]) > 0) + 1:
        problem = f"{person_years[i]:g} is more than the {person_years[i - 1]:g} of ages {cohorts[i - 1].label}"
        raise entry.fault(sex, cohorts[i], problem, "Person-years cannot rise with age. Correct one of the two.")
    return survival_from(person_years, step)


def _from_ratios(entry: Entry, sex: Sex, grid: Grid) -> FloatArray:
    _require_one_step(entry, grid)
    ages, values = entry.of(sex)
    for age in grid.cohorts:
        if age not in ages:
            raise entry.fault(sex, age, "there is no value for this group", _life_table_rule(grid))
    return values


def _from_death_rates(entry: Entry, sex: Sex, grid: Grid) -> FloatArray:
    ages, rates = entry.of(sex)
    if ages[0].start:
        raise entry.fault(sex, AgeGroup(0, ages[0].start), "there is no value", "Give death rates from birth.")
    if len(ages) < 2 or ages[-1].end is not None or rates[-1] == 0:
        fix = "Give death rates by age, ending with an open group whose rate is above zero."
        raise entry.fault(sex, ages[-1], "the life table cannot be closed here", fix)
    return life_table(rates, ages, sex).survival(grid.step, grid.cohorts)


def _life_table_rule(grid: Grid) -> str:
    return (
        f"A population of {grid.step}-year groups to {grid.ages[-1].label} needs a life table of such groups to "
        f"{grid.cohorts[-1].label}, one step higher. Add the rows, or change `open_age` or `step`."
    )


def fertility(entry: Entry, grid: Grid) -> FloatArray:
    """[age]. Rates are zero outside the ages given, and even within a row."""
    ages, rates = entry.of("female")
    fertile = AgeGroup(grid.step, grid.open_age)
    for age, rate in zip(ages, rates, strict=True):
        if rate > 0 and not fertile.contains(age):
            fix = f"Give rates for closed age groups within {fertile.label}, or change `step` or `open_age`."
            raise entry.fault("female", age, "the first and the open age group cannot bear children", fix)
    bearing = [age for age, rate in zip(ages, rates, strict=True) if rate > 0]
    if not bearing:
        return np.zeros(len(grid.ages))
    return rates[rates > 0] * [age.stop - age.start for age in bearing] @ shares(bearing, grid.ages) / grid.step


def single(entry: Entry, sex: Sex) -> float:
    """The one value of a measure that has no ages."""
    ages, values = entry.of(sex)
    if len(ages) > 1 or (entry.measure == "e0" and ages[0].start):
        raise entry.fault(sex, ages[-1], f"{entry.measure} has no ages", "Give one value.")
    return float(values[0])


def migration_ratios(entry: Entry, grid: Grid) -> FloatArray:
    """[sex, age]. A row applies to each age group within it; ages beyond the first and last rows have no migrants."""
    _require_one_step(entry, grid)
    ratios = np.zeros((len(SEXES), len(grid.ages)))
    for i, sex in enumerate(SEXES):
        for age, ratio in zip(*entry.of(sex), strict=True):
            ratios[i, _groups_within(entry, sex, age, grid)] = ratio
    return ratios


def migrants(entry: Entry, grid: Grid, weights: FloatArray, later: float) -> FloatArray:
    """The period's net migrants as [sex, age], `later` years after its end, which is less than a step.

    A row that covers several cells is split by `weights`.
    """
    if {row.sex for row in entry.rows} not in ({"both"}, set(SEXES)):
        raise ModelError(f"{entry.place} needs rows for each sex, or else rows for both.", "Add or remove rows.")
    counts = np.zeros_like(weights)
    for sex, age, value in entry.rows:
        nested = [group.contains(age) for group in grid.ages]
        ages = nested if any(nested) else _groups_within(entry, sex, age, grid)
        part = (weights + 1e-9) * np.outer([sex in (one, "both") for one in SEXES], ages)
        if age != ALL_AGES:
            # The share of a row's people that passes into the next group, if they are spread evenly over its ages.
            edge = np.array([group.stop for group in grid.ages[:-1]])
            low, high = np.maximum(edge - grid.step, age.start), np.minimum(edge, age.stop)
            passing = part[:, :-1] * np.clip((high + later - edge) / np.maximum(high - low, 1), 0, 1)
            part[:, :-1] -= passing
            part[:, 1:] += passing
        counts += value * part / part.sum()
    return counts


def _groups_within(entry: Entry, sex: Sex, age: AgeGroup, grid: Grid) -> list[bool]:
    within = [age.contains(group) for group in grid.ages]
    if age != ALL_AGES and within != [age.overlaps(group) for group in grid.ages]:
        fix = f"Use the projection's age groups: {grid.step} years wide, to {grid.ages[-1].label}."
        raise entry.fault(sex, age, "the row cuts through an age group", fix)
    return within


def _require_one_step(entry: Entry, grid: Grid) -> None:
    if len(entry.years) != grid.step:
        raise ModelError(
            f"{entry.place}: a ratio for {len(entry.years)} years cannot serve for steps of {grid.step}.",
            "Give it for a period of one step, from which it is carried on, or change `step`.",
        )
