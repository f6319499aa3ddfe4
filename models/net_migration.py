"""Yearly rates of net internal migration by age, from a census's questions or from the change between two counts.

A rate is the growth of a cohort by migration in one year, on the log scale, at the exact ages asked for.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.ages import AgeGroup, Sex, age_groups
from popstore.arrays import BoolArray, FloatArray
from popstore.errors import ModelError
from popstore.models.interface import Inputs
from popstore.models.migration_ages import standard_migration_rate
from popstore.models.schedules import shares

__all__ = ["counted_rates", "interpolation", "residual_rates"]

_FIVES = age_groups(0, 80, open_ended=True)
_SINGLES = age_groups(0, 80, 1, open_ended=True)


def interpolation(known: FloatArray, wanted: FloatArray) -> FloatArray:
    """The matrix [known, wanted] of straight lines between points, level beyond the first and the last."""
    return np.array([np.interp(wanted, known, unit) for unit in np.eye(len(known))])


def residual_rates(
    earlier: FloatArray, later: FloatArray, gap: float, at: FloatArray, first_age: int = 0
) -> FloatArray:
    """Rates [..., area, sex, age] that explain the change in each cohort's share of all the areas together.

    Both populations are [..., area, sex, age] in closed five-year groups from `first_age`, `gap` years apart.
    Differences between areas in mortality and in the coverage of the counts are taken for migration.
    """
    # One person more in every cell keeps the logarithm of an empty one finite.
    before, after = (np.log((n + 1) / (n + 1).sum(axis=-3, keepdims=True)) for n in (earlier, later))
    middles = first_age + 2.5 + 5 * np.arange(after.shape[-1])
    seen_twice = middles - gap > first_age + 1.5
    change = after[..., seen_twice] - before @ interpolation(middles, middles[seen_twice] - gap)
    return change / gap @ interpolation(middles[seen_twice] - gap / 2, at)


def counted_rates(inputs: Inputs, year: int, sexes: Sequence[Sex], at: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Rates [leaf, sex, age] from one census's migrants, and which leaves have them.

    A leaf has the rates of the smallest area around it whose arrivals, departures and people were all counted.
    Migrants in a broad age group are spread over it by the standard age pattern.
    """
    geography = inputs.geography
    rates, known = np.zeros((len(geography.leaves), len(sexes), len(at))), np.zeros(len(geography.leaves), dtype=bool)
    moves = inputs.migrants.filter(pl.col("year") == year, pl.col("direction").is_in(["in", "out"]))
    # Where several questions were asked, the shortest period is the least blurred.
    moves = moves.filter(pl.col("period_years") == pl.col("period_years").min().over("area_id"))
    by_area = {str(area): rows for (area,), rows in moves.group_by("area_id") if area in geography}
    people = _people(inputs, year)
    for area in sorted(by_area, key=lambda area: (-len(geography.leaves_of(area)), area)):
        rows, leaves = by_area[area], geography.membership([area])[0] > 0
        if rows["direction"].n_unique() < 2:
            continue
        found = []
        for sex in sexes:
            own = sex if sex in rows["sex"] else "both"
            parts = [one for one in people.get(area, {}) if own in (one, "both")]
            if own in rows["sex"] and (own in parts or len(parts) == 2):
                place = f"{geography[area].name}, {year}, {own}"
                counted = np.sum([people[area][part] for part in parts], axis=0)
                found.append(_rates(rows.filter(pl.col("sex") == own), counted, at, place))
        if len(found) == len(sexes):
            rates[leaves], known[leaves] = found, True
    return rates, known


def _people(inputs: Inputs, year: int) -> dict[str, dict[Sex, FloatArray]]:
    """Each counted area's people by single age, and those of each area that is made up of counted leaves."""
    geography = inputs.geography
    people: dict[str, dict[Sex, FloatArray]] = {}
    for census in inputs.censuses:
        if census.year == year and len(census.ages) > 1:
            singles = census.prorated().population @ shares(census.ages, _SINGLES)
            people |= {area: dict(zip(census.sexes, singles[i], strict=True)) for i, area in enumerate(census.areas)}
    for area in geography.areas:
        parts = [people.get(leaf, {}) for leaf in geography.leaves_of(area.id)]
        if area.id not in people:
            common = [sex for sex in parts[0] if all(sex in part for part in parts)]
            people[area.id] = {sex: np.sum([part[sex] for part in parts], axis=0) for sex in common}
    return people


def _rates(rows: pl.DataFrame, people: FloatArray, at: FloatArray, place: str) -> FloatArray:
    period = rows["period_years"][0]
    middles = np.arange(len(_SINGLES)) + 0.5
    asked = middles > period
    groups = [AgeGroup(start or 0, end) for start, end in rows.select("age_start", "age_end").iter_rows()]
    within = np.array([[group.overlaps(single) for single in _SINGLES] for group in groups])
    weights = within * (people * asked * standard_migration_rate(np.maximum(middles - period / 2, 0)) + 1e-12)
    signed = rows["migrants"].to_numpy() * np.where(rows["direction"].to_numpy() == "in", 1, -1)
    to_fives = shares(_SINGLES, _FIVES)
    net, counted = signed @ (weights / weights.sum(axis=1, keepdims=True)) @ to_fives, (people * asked) @ to_fives
    usable = np.flatnonzero(counted[:-1] > 0)
    if not len(usable):
        return np.zeros(len(at))
    for age in usable[net[usable] > counted[usable]]:
        raise ModelError(
            f"{place}, ages {_FIVES[age].label}: {net[age]:,.0f} net migrants are more than the {counted[age]:,.0f} "
            "people counted.",
            "Correct the migrants or the census.",
        )
    growth = np.log((counted[usable] + 1) / (counted[usable] - net[usable] + 1))
    return growth / period @ interpolation(5 * usable + 2.5 - period / 2, at)
