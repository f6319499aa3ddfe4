"""The censuses and counts of migrants that a projection can use, on its own ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import graduate, shares, single_ages
from popstore.evidence.choice import best_first
from popstore.evidence.completion import completed
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.joined_areas import with_parts
from popstore.evidence.migrants import screen_migrants
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.projection.adjustment import quotient

# The parabola over ages 0 to 4 that starts at 0, ends at 1 and has a mean of 0.
_BEND = np.array([0, -0.5, -0.5, 0, 1])


@dataclass(frozen=True)
class Data:
    """A run's evidence, and what was decided about it."""

    by_age: Sequence[Enumeration]  # Of the areas, by sex and age from birth to an open group. The best come first.
    in_any_detail: Sequence[Enumeration]
    migrants: pl.DataFrame
    on_censuses: Sequence[Finding]
    on_migrants: Sequence[Finding]

    @classmethod
    def of(cls, inputs: Inputs) -> Data:
        """A base population needs a figure for every area, so one that a census missed is imputed."""
        geography = inputs.geography

        def is_usable(block: Census) -> bool:
            is_of_the_nation = len(geography.leaves) > 1 and block.areas == (geography.country,)
            is_by_age = len(block.ages) > 2 and set(block.sexes) == set(SEXES) and _has_all_ages(block)
            return is_by_age and not is_of_the_nation

        (usable, on_censuses), (every, _) = inputs.enumerations(is_usable), inputs.enumerations()
        migrants, on_migrants = screen_migrants(geography, inputs.migrants)
        by_age = best_first(with_parts(completed(census, every), every) for census in usable)
        return cls(by_age, every, migrants, on_censuses, on_migrants)


def open_age_of(census: Enumeration) -> int:
    return min(block.ages[-1].start for block in census.blocks)


def variance_per_person(census: Enumeration) -> float:
    """From sampling, so 0 for a full count."""
    blocks = census.without(census.imputed_areas).blocks
    variance = sum(block.variance.sum() for block in blocks if block.variance is not None)
    return float(variance / max(sum(block.population.sum() for block in blocks), 1))


def people_of(census: Enumeration, ages: Sequence[AgeGroup], national: National | None) -> FloatArray:
    """[area, sex, age], by way of five-year groups, in which heaping on single ages is lost."""
    fives, parts = age_groups(0, -(-ages[-1].start // 5) * 5, open_ended=True), []
    for block in map(Census.prorated, census.blocks):
        grouped = block.regrouped(fives) if block.has_ages(fives) else block
        counts = grouped.population[:, [grouped.sexes.index(sex) for sex in SEXES]]
        parts.append(on_ages(counts, grouped.ages, ages, national, grouped.time))
    return np.concatenate(parts)


def on_ages(
    counts: FloatArray, own: Sequence[AgeGroup], ages: Sequence[AgeGroup], national: National | None, time: float
) -> FloatArray:
    """Summed into `ages`, after splitting into single years along the nation's curve if the groups do not nest."""
    if not {age.start for age in ages} <= {age.start for age in own}:
        guided = national is not None and own[-1].start <= national.open_age(time)
        guide = national.population(time, SEXES, single_ages(own)).mean(axis=0) if national and guided else None
        is_under_five = own[0] == AgeGroup(0, 5)
        counts, own = graduate(counts, own, guide)
        if guide is not None and is_under_five:
            # The slope from 0-4 to 5-9 is mostly children missed or made older. Followed, it would leave too few
            # infants, who would then jump to meet the first projected births.
            # So they get the nation's share of the group, and only its older ages bend to meet age five.
            total = counts[..., :5].sum(axis=-1, keepdims=True)
            young = total * guide[:, :5] / guide[:, :5].sum(axis=1, keepdims=True)
            young *= 1 + np.clip((counts[..., 4:5] + 1) / (young[..., 4:5] + 1) - 1, -0.5, 0.5) * _BEND
            counts[..., :5] = young * quotient(total, young.sum(axis=-1, keepdims=True), 0.0)
    return counts @ shares(own, ages)


def _has_all_ages(census: Census) -> bool:
    return census.ages[0].start == 0 and census.ages[-1].end is None
