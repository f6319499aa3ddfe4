"""The user's tables of assumptions, checked and put on the projection's ages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.areas import Geography
from popstore.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models.life_tables import life_table
from popstore.models.projection.cycle import survival_from
from popstore.models.projection.layout import Layout
from popstore.models.schedules import shares

# The least and the greatest value of each measure that a projection reads, and what a value outside suggests.
_RANGES = {
    "population": (0, np.inf, "Give a number of persons."),
    "person_years": (0, np.inf, "Give Lx for one birth."),
    "survival": (0, 1, "Give a proportion."),
    "mortality": (0, 10, "Give deaths per person-year, not per thousand."),
    "e0": (10, 110, "Give years."),
    "fertility": (0, 1, "Give births per woman-year, not per thousand."),
    "tfr": (0, 15, "Give births per woman."),
    "srb": (0.5, 2, "Give boys per girl, such as 1.05, not per hundred."),
    "internal_migration_ratio": (-1, np.inf, "No more people can leave than survive. Give a ratio, not a percentage."),
    "international_migration_ratio": (-1, np.inf, "No more people can leave than survive."),
    "net_internal_migrants": (-np.inf, np.inf, "Give a number of persons."),
    "net_international_migrants": (-np.inf, np.inf, "Give a number of persons."),
    "net_migrants": (-np.inf, np.inf, "Give a number of persons."),
}
READ_MEASURES = tuple(_RANGES)
_APART = (
    "Give `net_internal_migrants` and `net_international_migrants`. If you know only their sum, give it as the "
    "first, and 0 as the second."
)


class Row(NamedTuple):
    sex: Sex
    age: AgeGroup
    value: float


@dataclass(frozen=True)
class Entry:
    """The rows of one measure, area and period."""

    place: str  # Names them in an error.
    measure: str
    years: range  # A population has only its own year.
    rows: tuple[Row, ...]

    def fault(self, sex: Sex, age: AgeGroup, problem: str, fix: str) -> ModelError:
        return ModelError(f"{self.place}, {sex}, ages {age.label}: {problem}.", fix)

    def of(self, sex: Sex, *, or_both: bool = True) -> tuple[tuple[AgeGroup, ...], FloatArray]:
        """One sex's ages and values, which must follow each other without a gap."""
        rows = [row for row in self.rows if row.sex == sex]
        if not rows and or_both:
            rows = [row for row in self.rows if row.sex == "both"]
        if not rows:
            raise ModelError(f"{self.place}: there are no {sex} rows.", "Add them: a projection has two sexes.")
        for younger, older in pairwise(row.age for row in rows):
            if younger.stop < older.start:
                raise self.fault(sex, AgeGroup(int(younger.stop), older.start), "there is no value", "Add the row.")
        return tuple(row.age for row in rows), np.array([row.value for row in rows])

    def summed(self, sex: Sex, ages: Sequence[AgeGroup], fix: str, *, or_both: bool = True) -> FloatArray:
        """One sex's values added up into `ages`, each of which must be made of whole rows."""
        own, values = self.of(sex, or_both=or_both)
        starts, stops = {age.start for age in own}, {age.stop for age in own}
        for age in ages:
            if age.start not in starts or age.stop not in stops:
                span = f"{own[0].label} to {own[-1].label}"
                raise self.fault(sex, age, f"there is no value for this group (the rows run from {span})", fix)
        return values @ np.array([[age.contains(one) for age in ages] for one in own], dtype=float)


Entries = Mapping[tuple[str, str], Sequence[Entry]]  # by measure and area, in order of time


def entries_from(series: Mapping[str, pl.DataFrame], geography: Geography) -> Entries:
    """The rows that a projection reads. A value out of range, or a cell that is given twice, is refused."""
    entries: dict[tuple[str, str], list[Entry]] = defaultdict(list)
    for source, frame in series.items():
        ordered = frame.filter(pl.col("measure").is_in(READ_MEASURES)).sort("year", "sex", "age_start", "area_id")
        grouped = ordered.group_by("measure", "area_id", "year", "year_end", maintain_order=True)
        for measure, area, year, end, *columns in grouped.agg("sex", "age_start", "age_end", "value").iter_rows():
            if area not in geography or geography[area].members:
                raise ModelError(
                    f'Source "{source}" gives {measure} for "{area}", which is not an area of this run.',
                    "Give values for the run's areas or those above them, or set `level` to a finer level.",
                )
            when = str(year) if end is None else f"{year}-{end}"
            place = f'Source "{source}", {measure} of {geography[area].name}, {when}'
            if year is None or (measure != "population" and (end is None or end <= year)):
                raise ModelError(f"{place}: the period is not given.", "Give `year`, and a later `year_end`.")
            if None in columns[1]:
                raise ModelError(f"{place}: a row has no age.", "Spread those of unknown age over the age groups.")
            if measure == "net_migrants":
                if area != geography.country:
                    raise ModelError(f"{place}: a projection needs migrants from home and from abroad apart.", _APART)
                measure = "net_international_migrants"
            rows = tuple(Row(sex, AgeGroup(a, b), value) for sex, a, b, value in zip(*columns, strict=True))
            entries[measure, area].append(_checked(Entry(place, measure, range(year, end or year + 1), rows)))
    for listed in entries.values():
        listed.sort(key=lambda entry: entry.years.start)
        for earlier, later in pairwise(listed):
            if earlier.years.stop > later.years.start:
                raise ModelError(f"{later.place} overlaps another entry ({earlier.place}).", "Keep one of them.")
    return dict(entries)


def _checked(entry: Entry) -> Entry:
    least, greatest, fix = _RANGES[entry.measure]
    for sex, age, value in entry.rows:
        if value is None or not np.isfinite(value) or not least <= value <= greatest:
            raise entry.fault(sex, age, f"{value} is not a possible value", fix)
    for one, other in pairwise(entry.rows):
        if one.sex == other.sex and one.age.overlaps(other.age):
            raise entry.fault(other.sex, other.age, f"the row overlaps ages {one.age.label}", "Keep one of them.")
    return entry


def survival(entry: Entry, layout: Layout) -> FloatArray:
    """[sex, cohort], from `person_years`, `survival` or `mortality`."""
    read = {"person_years": _from_person_years, "survival": _from_ratios, "mortality": _from_death_rates}
    ratios = np.array([read[entry.measure](entry, sex, layout) for sex in SEXES])
    for sex in np.flatnonzero(ratios[:, -1] >= 1):
        raise entry.fault(SEXES[sex], layout.cohorts[-1], "nobody ever dies", "Give the open group some mortality.")
    return ratios


def _from_person_years(entry: Entry, sex: Sex, layout: Layout) -> FloatArray:
    step, cohorts = layout.step, layout.cohorts
    person_years = entry.summed(sex, cohorts, _life_table_rule(layout))
    if person_years[0] > step:
        fix = "Give Lx for one birth: divide it by the radix, such as 100,000."
        raise entry.fault(sex, cohorts[0], f"{person_years[0]:g} years cannot be lived in {step}", fix)
    for i in np.flatnonzero(np.diff(person_years[:-1]) > 0) + 1:
        problem = f"{person_years[i]:g} is more than the {person_years[i - 1]:g} of ages {cohorts[i - 1].label}"
        raise entry.fault(sex, cohorts[i], problem, "Person-years cannot rise with age. Correct one of the two.")
    return survival_from(person_years, step)


def _from_ratios(entry: Entry, sex: Sex, layout: Layout) -> FloatArray:
    _require_one_step(entry, layout)
    ages, values = entry.of(sex)
    for age in layout.cohorts:
        if age not in ages:
            raise entry.fault(sex, age, "there is no value for this group", _life_table_rule(layout))
    return values


def _from_death_rates(entry: Entry, sex: Sex, layout: Layout) -> FloatArray:
    ages, rates = entry.of(sex)
    if ages[0].start:
        raise entry.fault(sex, AgeGroup(0, ages[0].start), "there is no value", "Give death rates from birth.")
    if len(ages) < 2 or ages[-1].end is not None or rates[-1] == 0:
        fix = "Give death rates by age, ending with an open group whose rate is above zero."
        raise entry.fault(sex, ages[-1], "the life table cannot be closed here", fix)
    return life_table(rates, ages, sex).survival(layout.step, layout.cohorts)


def _life_table_rule(layout: Layout) -> str:
    return (
        f"A population of {layout.step}-year groups to {layout.ages[-1].label} needs a life table of such groups to "
        f"{layout.cohorts[-1].label}, one step higher. Add the rows, or change `open_age` or `step`."
    )


def fertility(entry: Entry, layout: Layout) -> FloatArray:
    """[age]. Rates are zero outside the ages given, and even within a row."""
    ages, rates = entry.of("female")
    fertile = AgeGroup(layout.step, layout.open_age)
    for age, rate in zip(ages, rates, strict=True):
        if rate > 0 and not fertile.contains(age):
            fix = f"Give rates for closed age groups within {fertile.label}, or change `step` or `open_age`."
            raise entry.fault("female", age, "the first and the open age group cannot bear children", fix)
    bearing = [age for age, rate in zip(ages, rates, strict=True) if rate > 0]
    if not bearing:
        return np.zeros(len(layout.ages))
    return rates[rates > 0] * [age.stop - age.start for age in bearing] @ shares(bearing, layout.ages) / layout.step


def single(entry: Entry, sex: Sex) -> float:
    """The one value of a measure that has no ages."""
    ages, values = entry.of(sex)
    if len(ages) > 1:
        raise entry.fault(sex, ages[1], f"{entry.measure} has no ages", "Give one value.")
    return float(values[0])


def migration_ratios(entry: Entry, layout: Layout) -> FloatArray:
    """[sex, age]. A row applies to each age group within it; ages beyond the first and last rows have no migrants."""
    _require_one_step(entry, layout)
    ratios = np.zeros((len(SEXES), len(layout.ages)))
    for i, sex in enumerate(SEXES):
        for age, ratio in zip(*entry.of(sex), strict=True):
            ratios[i, _groups_within(entry, sex, age, layout)] = ratio
    return ratios


def migrants(entry: Entry, layout: Layout, weights: FloatArray) -> FloatArray:
    """Net migrants in one step as [sex, age]. A row that covers several cells is split by `weights`."""
    sexes = {row.sex for row in entry.rows}
    if "both" in sexes and len(sexes) > 1:
        raise ModelError(f"{entry.place} has rows for each sex and for both.", "Keep one kind.")
    counts = np.zeros_like(weights)
    for sex, age, value in entry.rows:
        nested = [group.contains(age) for group in layout.ages]
        ages = nested if any(nested) else _groups_within(entry, sex, age, layout)
        cells = np.outer([sex in (one, "both") for one in SEXES], ages)
        part = (weights + 1e-9) * cells
        counts += value * part / part.sum()
    return counts * layout.step / len(entry.years)


def _groups_within(entry: Entry, sex: Sex, age: AgeGroup, layout: Layout) -> list[bool]:
    within = [age.contains(group) for group in layout.ages]
    if age != ALL_AGES and within != [age.overlaps(group) for group in layout.ages]:
        fix = f"Use the projection's age groups: {layout.step} years wide, to {layout.ages[-1].label}."
        raise entry.fault(sex, age, "the row cuts through an age group", fix)
    return within


def _require_one_step(entry: Entry, layout: Layout) -> None:
    if len(entry.years) != layout.step:
        raise ModelError(
            f"{entry.place}: a ratio for {len(entry.years)} years cannot serve for steps of {layout.step}.",
            "Give it for a period of one step, from which it is carried on, or change `step`.",
        )
