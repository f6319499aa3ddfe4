"""The censuses that a projection can use, on its own ages."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import graduate, shares, single_ages
from popstore.models.interface import Inputs
from popstore.models.national import National


@dataclass(frozen=True)
class Count:
    """The blocks of one source and year that count each sex by age, from birth to an open group."""

    blocks: Sequence[Census]

    @property
    def year(self) -> int:
        return self.blocks[0].year

    @property
    def time(self) -> float:
        return max(self.blocks, key=lambda block: block.population.sum()).time

    @property
    def areas(self) -> list[str]:
        return [area for block in self.blocks for area in block.areas]

    @property
    def open_age(self) -> int:
        return min(block.ages[-1].start for block in self.blocks)

    @property
    def variance_per_person(self) -> float:
        """From sampling, so 0 for a full count."""
        variance = sum(block.variance.sum() for block in self.blocks if block.variance is not None)
        return float(variance / sum(block.population.sum() for block in self.blocks))

    def people(self, ages: Sequence[AgeGroup], national: National | None) -> FloatArray:
        """[area, sex, age], by way of five-year groups, in which heaping on single ages is lost."""
        fives, parts = age_groups(0, -(-ages[-1].start // 5) * 5, open_ended=True), []
        for block in map(Census.prorated, self.blocks):
            census = block.regrouped(fives) if block.has_ages(fives) else block
            counts = census.population[:, [census.sexes.index(sex) for sex in SEXES]]
            parts.append(on_ages(counts, census.ages, ages, national, census.time))
        return np.concatenate(parts)


def counts_by_sex_and_age(inputs: Inputs) -> list[Count]:
    """Full counts before samples. A count of the nation alone is left out if the nation has areas."""
    geography, blocks = inputs.geography, defaultdict(list)
    for census in sorted(inputs.censuses, key=lambda census: census.variance is not None):
        of_the_nation = len(geography.leaves) > 1 and census.areas == (geography.country,)
        if len(census.ages) > 2 and set(census.sexes) == set(SEXES) and _has_all_ages(census) and not of_the_nation:
            blocks[census.source, census.year].append(census)
    return [Count(listed) for listed in blocks.values()]


def totals_in(inputs: Inputs, year: int) -> dict[str, float]:
    """The whole population of each area that some source counts in that year."""
    return {
        area: float(people)
        for census in inputs.censuses
        if census.year == year and _has_all_ages(census) and set(census.sexes) in ({"both"}, set(SEXES))
        for area, people in zip(census.areas, census.prorated().population.sum(axis=(1, 2)), strict=True)
    }


def on_ages(
    counts: FloatArray, own: Sequence[AgeGroup], ages: Sequence[AgeGroup], national: National | None, time: float
) -> FloatArray:
    """Summed into `ages`, after splitting into single years along the nation's curve if the groups do not nest."""
    if not {age.start for age in ages} <= {age.start for age in own}:
        guided = national is not None and own[-1].start <= national.open_age(time)
        guide = national.population(time, SEXES, single_ages(own)).mean(axis=0) if national and guided else None
        counts, own = graduate(counts, own, guide)
    return counts @ shares(own, ages)


def _has_all_ages(census: Census) -> bool:
    return census.ages[0].start == 0 and census.ages[-1].end is None
