"""Yearly rates of net internal migration by age, from a census's questions or from the change between two counts.

A rate is the growth of a cohort by migration in one year, on the log scale, at the exact ages asked for.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, AgeGroup, Sex, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import BoolArray, FloatArray, interpolation_weights
from popstore.demography.graduation import shares
from popstore.demography.migration_ages import standard_migration_rate
from popstore.errors import ModelError
from popstore.evidence.choice import best_first
from popstore.evidence.enumerations import Enumeration

_FIVES = age_groups(0, 80, open_ended=True)
_SINGLES = age_groups(0, 80, 1, open_ended=True)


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
    change = after[..., seen_twice] - before @ interpolation_weights(middles, middles[seen_twice] - gap)
    return change / gap @ interpolation_weights(middles[seen_twice] - gap / 2, at)


def counted_rates(
    geography: Geography,
    censuses: Sequence[Enumeration],
    migrants: pl.DataFrame,
    year: int,
    sexes: Sequence[Sex],
    at: FloatArray,
) -> tuple[FloatArray, BoolArray]:
    """Rates [leaf, sex, age] from one year's `migrants`, and which leaves have them.

    The migrants must have passed `migrants.screen_migrants`, so that each area has both directions. A leaf has the
    rates of the smallest area around it whose arrivals, departures and people were all counted. Migrants in a broad
    age group are spread over it by the standard age pattern.
    """
    rates, known = np.zeros((len(geography.leaves), len(sexes), len(at))), np.zeros(len(geography.leaves), dtype=bool)
    moves = migrants.filter(year=year)
    # Where several questions were asked, the shortest period is the least blurred.
    moves = moves.filter(pl.col("period_years") == pl.col("period_years").min().over("area_id"))
    by_area = {str(area): rows for (area,), rows in moves.group_by("area_id") if area in geography}
    people = _people(geography, [census for census in censuses if census.year == year])
    for area in sorted(by_area, key=lambda area: (-len(geography.leaves_of(area)), area)):
        place, leaves = f"{geography[area].name}, {year}", geography.membership([area])[0] > 0
        found = [own for sex in sexes if (own := _of_sex(by_area[area], people[area], sex, at, place)) is not None]
        if len(found) == len(sexes):
            rates[leaves], known[leaves] = found, True
    return rates, known


def _of_sex(
    rows: pl.DataFrame, people: dict[Sex, FloatArray], sex: Sex, at: FloatArray, place: str
) -> FloatArray | None:
    """From this sex's own arrivals, departures and people or, failing any of them, from those of both sexes."""
    own = rows.filter(pl.col("sex") == sex)
    if own["direction"].n_unique() == 2 and sex in people:
        return _rates(own, people[sex], at, f"{place}, {sex}")
    asked = [set(sexes) for sexes in rows.group_by("direction").agg("sex")["sex"]]
    if all(sexes in ({"both"}, set(SEXES)) for sexes in (*asked, set(people))):
        return _rates(rows, np.sum(list(people.values()), axis=0), at, f"{place}, both")
    return None


def _people(geography: Geography, censuses: Sequence[Enumeration]) -> dict[str, dict[Sex, FloatArray]]:
    """Each counted area's people by single age, and those of each area that is made up of counted leaves.

    Ages that a partial table leaves out are NaN.
    """
    people: dict[str, dict[Sex, FloatArray]] = {}
    # The best source comes last, and so has the last word.
    for census in (block for enumeration in reversed(best_first(censuses)) for block in enumeration.blocks):
        if len(census.ages) > 1:
            singles = census.prorated().population @ shares(census.ages, _SINGLES)
            singles[..., :-1][..., ~_overlapping(census.ages)[:, :-1].any(axis=0)] = np.nan
            for counted, by_sex in zip(census.areas, singles, strict=True):
                held = people.get(counted, {}) | dict(zip(census.sexes, by_sex, strict=True))
                people[counted] = {sex: held[sex] for sex in SEXES} if held.keys() >= set(SEXES) else held
    for area in geography.areas:
        parts = [people.get(leaf, {}) for leaf in geography.leaves_of(area.id)]
        if area.id not in people:
            common = [sex for sex in parts[0] if all(sex in part for part in parts)]
            people[area.id] = {sex: np.sum([part[sex] for part in parts], axis=0) for sex in common}
    return people


def _overlapping(groups: Sequence[AgeGroup]) -> BoolArray:
    """[group, single age]."""
    return np.array([[group.overlaps(single) for single in _SINGLES] for group in groups])


def _rates(rows: pl.DataFrame, people: FloatArray, at: FloatArray, place: str) -> FloatArray | None:
    """None if some migrants' age group is only partly among the people counted."""
    period = rows["period_years"][0]
    middles = np.arange(len(_SINGLES)) + 0.5
    asked = middles > period
    groups = [AgeGroup(start or 0, end) for start, end in rows.select("age_start", "age_end").iter_rows()]
    within, missing, people = _overlapping(groups), np.isnan(people), np.nan_to_num(people)
    outside = (within & missing).any(axis=1)
    if (outside & (within & ~missing).any(axis=1) & rows["age_start"].is_not_null().to_numpy()).any():
        return None
    weights = within * (people * asked * standard_migration_rate(np.maximum(middles - period / 2, 0)) + 1e-12)
    signed = rows["migrants"].to_numpy() * np.where(rows["direction"].to_numpy() == "in", 1, -1) * ~outside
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
    return growth / period @ interpolation_weights(5 * usable + 2.5 - period / 2, at)
