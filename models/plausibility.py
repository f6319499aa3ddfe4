"""Whether a fitted run looks like a population, judged as a demographer would judge its plots.

A model can converge, match its censuses and still be absurd between them or after them. These checks know nothing of
the model: they read the means of its measures, so every run gets them. Each is a warning about its worst cell, since
war, displacement or a new mine can make an odd figure true.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import ALL_AGES, AgeGroup, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import shares
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.findings import Finding, or_passed
from popstore.models.interface import Inputs

# Smaller cells change by large proportions through chance alone.
_FEWEST_PEOPLE = 2000
_DRAWS_FOR_A_MEAN = 400
# Between two censuses, an area's share of an age group may leave the range of its ends by this factor.
_FURTHEST_DETOUR = 1.2
# In five years a cohort's share of the nation may change by these factors. Under 30, cities double a cohort, and some
# rural areas lose a third of it. Later, few people move.
_SETTLED_FROM, _YOUNG_LOSS, _YOUNG_GAIN, _SETTLED_CHANGE = 30, 1.8, 3.0, 1.4
# After the last census, a nation's cohort may depart from that of the national figures by this factor in five years.
_NATIONAL_CHANGE = 1.08
# Beyond this age, deaths and overstated ages change cohorts more than any of those limits.
_OLDEST_COHORT = 60
# The factor by which births may change in a year: the nation's, beyond any jump in the national figures'
# own, and an area's share of them.
_NATIONAL_BIRTHS, _AREA_BIRTHS = 1.06, 1.15
# A yearly change in the national figures' births that is smaller than this is no jump, and excuses none.
_USUAL_DRIFT = 0.02


class _Range(NamedTuple):
    what: str
    low: float
    high: float
    ages: AgeGroup = ALL_AGES
    is_per_five_years: bool = False


# Nearly all that any large population has recorded in peacetime since 1950.
_RATES = {
    "tfr": _Range("total fertility", 0.6, 9),
    "e0": _Range("life expectancy", 25, 95),
    "srb": _Range("the sex ratio at birth", 0.98, 1.25),
    "mortality_probability": _Range("the probability of dying", 0, 0.2, AgeGroup(5, 55), is_per_five_years=True),
    "migration": _Range("net migration, as a proportion,", -0.06, 0.06, AgeGroup(70, None), is_per_five_years=True),
}


@dataclass(frozen=True)
class _Cells:
    """Means [area, year, sex, age], and the words for one of them."""

    values: FloatArray
    measure: Measure
    ages: tuple[AgeGroup, ...]
    geography: Geography

    @classmethod
    def of(cls, measure: Measure, geography: Geography, ages: tuple[AgeGroup, ...] | None = None) -> _Cells:
        means = measure.draws[:_DRAWS_FOR_A_MEAN].mean(axis=0, dtype=float)
        return cls(means @ shares(measure.ages, ages) if ages else means, measure, ages or measure.ages, geography)

    @property
    def years(self) -> list[int]:
        return [year or 0 for year in self.measure.years]

    @property
    def of_the_nation(self) -> FloatArray:
        """Each area's share."""
        return np.maximum(self.values, 1e-9) / np.maximum(self.values.sum(axis=0), 1e-9)

    def name(self, area: int | None, sex: int, age: int) -> str:
        place = self.geography[self.geography.country if area is None else self.measure.areas[area]].name
        sexes = [self.measure.sexes[sex]] * (self.measure.sexes[sex] != "both")
        return ", ".join([place, *sexes, *[f"ages {self.ages[age].label}"] * (self.ages[age] != ALL_AGES)])


class _Fault(NamedTuple):
    excess: float  # how far past its limit, to compare it with others
    message: str
    area_id: str
    year: int
    value: float


def plausibility(fit: Fit, inputs: Inputs) -> list[Finding]:
    """One finding for each check. Draws of a prior alone have no mean worth judging, and get none."""
    if fit.method == "prior":
        return []
    population = fit.measure("population")
    first, last = population.ages[0].start, population.ages[-1]
    fives = age_groups(-(-first // 5) * 5, (last.start if last.end is None else last.end) // 5 * 5)
    starts = {age.start for age in population.ages} | {last.end}
    has_fives = bool(fives) and all({age.start, age.end} <= starts for age in fives)
    people = _Cells.of(population, inputs.geography, fives if has_fives else None)
    censuses = sorted({census.year for census in inputs.censuses})
    checks = {
        "intercensal_path": (_detours(people, censuses), "No path between two censuses leaves both far behind."),
        "cohort_change": (
            [*_area_cohorts(people), *_national_cohorts(people, inputs, censuses)] if has_fives else [],
            "No cohort changes implausibly in five years.",
        ),
        "births_jump": (_jumps_in_births(fit, inputs), "Births change smoothly."),
        "implausible_rate": (_rates_out_of_range(fit, people), "Every rate is within its usual range."),
    }
    findings = []
    for check, (faults, passed) in checks.items():
        worst = sorted(faults, reverse=True)[:1]
        found = [Finding(check, "warning", one.message, one.area_id, one.year, one.value) for one in worst]
        findings += or_passed(found, check, "warning", passed)
    return findings


def _worst_cell(excess: FloatArray) -> Iterator[tuple[int, ...]]:
    """The index of the largest excess over a limit, as a factor, if any is over 1."""
    if excess.size and excess.max() > 1:
        yield tuple(map(int, np.unravel_index(excess.argmax(), excess.shape)))


def _detours(people: _Cells, censuses: list[int]) -> Iterator[_Fault]:
    """Shares are judged, because a large cohort makes a true bulge in every area at once. A nation's total is."""
    years, is_nation = np.array(people.years), len(people.values) == 1
    values = people.values.sum(axis=-1, keepdims=True) if is_nation else people.of_the_nation
    for first, last in pairwise(censuses):
        start, end = (int(np.abs(years - year).argmin()) for year in (first, last))
        ends, between = values[:, [start, end]], values[:, start + 1 : end]
        ratio = between / np.clip(between, ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True))
        is_large = people.values[:, [start, end]].min(axis=1, keepdims=True) >= _FEWEST_PEOPLE
        excess = np.maximum(ratio, 1 / ratio) / _FURTHEST_DETOUR * (True if is_nation else is_large)
        for area, step, sex, age in _worst_cell(excess):
            year, gap = int(years[start + 1 + step]), float(ratio[area, step, sex, age] - 1)
            cell = "The total" if is_nation else f"{people.name(area, sex, age)}: its share of the nation"
            message = (
                f"{cell} in {year} is {abs(gap):.0%} {'above' if gap > 0 else 'below'} both that of {first} and that "
                f"of {last}. No census saw this, so distrust the years between them."
            )
            yield _Fault(excess[area, step, sex, age], message, people.measure.areas[area], year, gap)


def _five_years_apart(people: _Cells) -> list[tuple[int, int]]:
    years = people.years
    return [(i, years.index(year + 5)) for i, year in enumerate(years) if year + 5 in years]


def _area_cohorts(people: _Cells) -> Iterator[_Fault]:
    starts, share = np.array([age.start for age in people.ages[:-1]]), people.of_the_nation
    loss, gain = (np.where(starts < _SETTLED_FROM, young, _SETTLED_CHANGE) for young in (_YOUNG_LOSS, _YOUNG_GAIN))
    for before, after in _five_years_apart(people):
        ratio, cohorts = share[:, after, :, 1:] / share[:, before, :, :-1], people.values[:, before, :, :-1]
        excess = np.maximum(ratio / gain, 1 / ratio / loss) * (cohorts >= _FEWEST_PEOPLE) * (starts < _OLDEST_COHORT)
        for area, sex, age in _worst_cell(excess):
            year, later = people.years[before], people.values[area, after, sex, age + 1]
            message = (
                f"{people.name(area, sex, age)}: the {cohorts[area, sex, age]:,.0f} people of {year} are {later:,.0f} "
                "five years later. Migration seldom does that: a census may have miscounted them or misreported their "
                "ages."
            )
            yield _Fault(excess[area, sex, age], message, people.measure.areas[area], year, ratio[area, sex, age] - 1)


def _national_cohorts(people: _Cells, inputs: Inputs, censuses: list[int]) -> Iterator[_Fault]:
    national, total = inputs.national, people.values.sum(axis=0)
    ages = [age for age in people.ages if age.start <= _OLDEST_COHORT]
    for before, after in _five_years_apart(people):
        year = people.years[before]
        if national is None or year < max(censuses, default=0):
            continue
        try:
            theirs = national.population([year + 0.5, year + 5.5], people.measure.sexes, ages).mean(axis=0)
        except ModelError:  # A scenario may outlast the national figures.
            continue
        cohorts = total[before, :, : len(ages) - 1]
        change = total[after, :, 1 : len(ages)] / np.maximum(cohorts, 1e-9)
        expected = theirs[1, :, 1:] / np.maximum(theirs[0, :, :-1], 1e-9)
        ratio = np.maximum(change, 1e-9) / np.maximum(expected, 1e-9)
        excess = np.maximum(ratio, 1 / ratio) / _NATIONAL_CHANGE * (cohorts >= _FEWEST_PEOPLE)
        for sex, age in _worst_cell(excess):
            message = (
                f"{people.name(None, sex, age)}: the cohort of {year} changes by {change[sex, age] - 1:+.0%} in five "
                f'years, against {expected[sex, age] - 1:+.0%} in "{national.name}". Unless you assumed that, an error '
                "of a census is being projected."
            )
            yield _Fault(excess[sex, age], message, people.geography.country, year, change[sex, age] - 1)


def _jumps_in_births(fit: Fit, inputs: Inputs) -> Iterator[_Fault]:
    geography = inputs.geography
    for measure in (one for one in fit.measures if one.name == "births"):
        cells = _Cells.of(measure, geography)
        births, period = np.maximum(cells.values.sum(axis=(2, 3)), 1e-9), measure.period or 1
        nation = births.sum(axis=0, keepdims=True)
        for values, size, expected, limit, areas in (
            (nation, nation, _own_changes(inputs, cells.years, period), _NATIONAL_BIRTHS, (geography.country,)),
            (births / nation, births, np.ones((1, 1)), _AREA_BIRTHS, measure.areas),
        ):
            ratio = values[:, 1:] / values[:, :-1]
            ratio /= np.clip(ratio, expected.min(axis=0), expected.max(axis=0))
            excess = np.maximum(ratio, 1 / ratio) ** (1 / period) / limit * (size[:, :-1] >= _FEWEST_PEOPLE)
            for area, step in _worst_cell(excess):
                (first, second), (before, after) = cells.years[step : step + 2], size[area, step : step + 2]
                message = (
                    f"{geography[areas[area]].name}'s births go from {before:,.0f} in the period from {first} to "
                    f"{after:,.0f} in that from {second}. Look for a step in the rates, or miscounted children."
                )
                yield _Fault(excess[area, step], message, areas[area], second, after / before - 1)


def _own_changes(inputs: Inputs, years: list[int], period: int) -> FloatArray:
    """[way, step]: 1, and any factor by which the national figures' births jump from each period to the next.

    A war, a famine or a new law makes a true jump, which a run should follow. Some models' periods start in January
    and others' in July, so there is a factor for each.
    """
    changes = np.ones((3, len(years) - 1))
    if inputs.national is None:
        return changes
    for step, pair in enumerate(pairwise(years)):
        for way, offset in ((1, 0), (2, 0.5)):
            with suppress(ModelError):  # A run may outlast the national figures, or they may have no births.
                before, after = (inputs.national.births(year + offset, period).mean() for year in pair)
                changes[way, step] = after / before
    return np.where(np.abs(np.log(changes)) > period * _USUAL_DRIFT, changes, 1)


def _rates_out_of_range(fit: Fit, people: _Cells) -> Iterator[_Fault]:
    """An area with few people or none can have any rate, and would hide a fault in a large one."""
    geography = people.geography
    totals = dict(zip(people.measure.areas, people.values.sum(axis=(2, 3)), strict=True))

    def size(area: str, years: list[int]) -> FloatArray:
        parts = [area] if area in totals else geography.leaves_of(area)
        known = [totals[part] for part in parts if part in totals] or list(totals.values())
        return np.interp(years, people.years, np.sum(known, axis=0))

    for measure in (one for one in fit.measures if one.name in _RATES):
        usual, cells = _RATES[measure.name], _Cells.of(measure, geography)
        scale = (measure.period or 5) / 5 if usual.is_per_five_years else 1
        low, high = usual.low * scale, usual.high * scale
        is_judged = np.array([usual.ages.contains(age) for age in measure.ages])
        is_large = np.array([size(area, cells.years) for area in measure.areas])[..., None, None] >= _FEWEST_PEOPLE
        excess = 1 + np.maximum(cells.values - high, low - cells.values) / (high - low) * is_judged * is_large
        for area, year, sex, age in _worst_cell(excess):
            value = float(cells.values[area, year, sex, age])
            message = (
                f"{cells.name(area, sex, age)}, from {cells.years[year]}: {usual.what} is "
                f"{value:.3g}, outside the usual {low:g} to {high:g}. It may be standing in for an error in a count."
            )
            yield _Fault(excess[area, year, sex, age], message, measure.areas[area], cells.years[year], value)
