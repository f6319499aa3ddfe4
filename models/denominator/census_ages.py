"""What the censuses say of single ages within five-year groups (docs/models/national-specification.md, eq. 13-14).

A table by single age shows real things, such as a university or a year of few births, and also the ages that people
like to report. Heaping on 0 and 5 measures how much of it is the latter, and so how far the table is believed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.areas import Geography
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import graduate, shares, single_ages
from popstore.demography.measures import Measure
from popstore.demography.single_ages import RATIO, SD
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import in_five_year_groups
from popstore.findings import Finding
from popstore.models.denominator.grid import AGES, OPEN_AGE
from popstore.models.denominator.nation import national_single_ages
from popstore.models.national import National

_SINGLES = single_ages(AGES)
_AGE = np.arange(len(_SINGLES))
# How far an area's true single ages lie from the nation's pattern, beyond chance: more where the young move to study
# and work. `benchmarks/single_ages.py` tests these on Brazil's municipalities.
_AREA_SD = np.where((_AGE >= 15) & (_AGE < 25), 0.025, 0.015)
# The same for a census's true pattern about that of `national`, which has errors of its own.
_TRUE_SD = 0.05
# Whipple's ages, and the age from which reported ages are rounded.
_WHIPPLE, _FIRST_ROUNDED = (_AGE >= 23) & (_AGE <= 62), 10
# People added to a count and to its expectation, so that an empty age has a logarithm.
_PRIOR_PEOPLE = 1.0


class _Pattern(NamedTuple):
    """One block of a census."""

    log_ratios: FloatArray  # [area, sex, single age]: counted over smooth, and 0 where there is only the whole group
    people: FloatArray  # [area, sex, single age]: the smooth figures
    trust: FloatArray  # [area], from 0 to 1
    has_infants: bool


@dataclass(frozen=True)
class CensusAges:
    """The censuses that divide some five-year groups, by leaf. A leaf takes the pattern of the area around it."""

    years: tuple[int, ...]
    ratios: FloatArray  # [leaf, census, sex, single age], as far as they are believed
    trust: FloatArray  # [leaf, census], or NaN where the leaf has no single ages
    infant_shares: FloatArray  # [leaf, census]: of those under five, as counted, or NaN

    @classmethod
    def of(
        cls, counts: Sequence[Enumeration], geography: Geography, national: National, *, keeps_nation: bool
    ) -> CensusAges:
        """With `keeps_nation`, only the areas' differences are taken, and the nation keeps the anchor's ages."""
        # Within a year, later blocks replace earlier ones: so full counts replace samples, and finer areas coarser.
        ordered = sorted(counts, key=lambda count: (count.year, not count.is_sample, len(count.tables)))
        blocks = [(block, pattern) for c in ordered for block in c.blocks if (pattern := _pattern(block, national))]
        years = tuple(dict.fromkeys(block.year for block, _ in blocks))
        position = {leaf: i for i, leaf in enumerate(geography.leaves)}
        logs, people = np.zeros((2, len(position), len(years), len(SEXES), len(_SINGLES)))
        trust, infants = np.full((2, len(position), len(years)), np.nan)
        for block, pattern in blocks:
            c, counted = years.index(block.year), (pattern.people * np.exp(pattern.log_ratios)).sum(axis=1)
            for a, area in enumerate(block.areas):
                leaves = [position[leaf] for leaf in geography.leaves_of(area)]
                logs[leaves, c], trust[leaves, c] = pattern.trust[a] * pattern.log_ratios[a], pattern.trust[a]
                people[leaves, c] = pattern.people[a] / len(leaves)
                if pattern.has_infants and counted[a, :5].sum() > 0:
                    infants[leaves, c] = counted[a, 0] / counted[a, :5].sum()
        ratios = np.exp(logs)
        if keeps_nation:
            nation = ((people * ratios).sum(axis=0) + 1e-9) / (people.sum(axis=0) + 1e-9)
            ratios = np.where(people > 0, ratios / nation, 1)
        return cls(years, ratios, trust, infants)

    def infant_factors(self, year: int, infants: FloatArray, under_five: FloatArray) -> FloatArray:
        """[leaf]: what brings `infants` as near to their counted share of `under_five` as the census is believed."""
        if year not in self.years:
            return np.ones(len(infants))
        c = self.years.index(year)
        factors = ((self.infant_shares[:, c] * under_five + 1e-9) / (infants + 1e-9)) ** self.trust[:, c]
        return np.nan_to_num(factors, nan=1)

    def measures(self, leaves: tuple[str, ...], country: str) -> Iterator[Measure]:
        yield split_error(country)
        if self.years:
            description = "A census's single ages over the nation's pattern, as far as they are believed."
            yield Measure(RATIO, description, self.ratios[None], leaves, self.years, SEXES, _SINGLES)

    def findings(self) -> Iterator[Finding]:
        for year, trust in zip(self.years, self.trust.T, strict=True):
            weight = float(np.nanmedian(trust))
            message = f"The single ages of the {year} census have a weight of {weight:.0%} in the median area"
            message += ", since they are heaped or from few records." if weight < 0.5 else "."
            yield Finding("single_ages", "note", message, year=year, value=weight)


def split_error(country: str) -> Measure:
    description = "The standard deviation of the log of an area's single ages about the split, beyond chance."
    return Measure(SD, description, _AREA_SD.reshape(1, 1, 1, 1, -1), (country,), ages=_SINGLES)


def _pattern(block: Census, national: National) -> _Pattern | None:
    """None if the block divides no five-year group under the open age."""
    groups = [group for group in in_five_year_groups(block.ages) if group in AGES[:-1]]
    rows = [r for r, age in enumerate(block.ages) if any(group.contains(age) for group in groups)]
    if len(rows) == len(groups):
        return None
    ages, held = [block.ages[r] for r in rows], [age.start for age in single_ages(groups)]
    counted = block.population[..., rows]
    guide = national_single_ages(national, block.time)[:, held]
    guide = np.array([guide.sum(axis=0) if sex == "both" else guide[SEXES.index(sex)] for sex in block.sexes])
    smooth, singles = graduate(counted @ shares(ages, groups), groups, guide)
    in_row = shares(singles, ages)
    expected = smooth @ in_row + _PRIOR_PEOPLE

    log_ratios, people = np.zeros((2, len(block.areas), len(SEXES), len(_SINGLES)))
    for s, sex in enumerate(block.sexes):
        for own in range(len(SEXES)) if sex == "both" else [SEXES.index(sex)]:
            log_ratios[:, own, held] = np.log((counted[:, s] + _PRIOR_PEOPLE) / expected[:, s]) @ in_row.T
            people[:, own, held] = smooth[:, s] / (len(SEXES) if sex == "both" else 1)

    is_single = np.isin(_AGE, [age.start for age in ages if age.end == age.start + 1])
    heaping, its_variance = _heaping(log_ratios, people, is_single & _WHIPPLE)
    is_rounded = is_single & (_AGE >= _FIRST_ROUNDED) & (_AGE < OPEN_AGE)
    log_ratios -= heaping[:, None, None] * is_rounded * ((_AGE % 5 == 0) - 0.2)
    sampling = 0 if block.variance is None else np.median(block.variance[..., rows] / expected**2, axis=(1, 2))
    misreporting = np.maximum(heaping**2 - its_variance, 0) / 4
    trust = _TRUE_SD**2 / (_TRUE_SD**2 + misreporting + sampling)
    return _Pattern(log_ratios, people, trust, bool(is_single[0]))


def _heaping(log_ratios: FloatArray, people: FloatArray, ages: BoolArray) -> tuple[FloatArray, FloatArray]:
    """By area, the log excess of ages ending in 0 or 5 over other `ages`, and the variance that chance gives it."""
    heaping, variance = np.zeros((2, len(people)))
    sides = ages & (_AGE % 5 == 0), ages & (_AGE % 5 != 0)
    if all(side.any() for side in sides):
        for sign, side in zip((1, -1), sides, strict=True):
            total = people[..., side].sum(axis=(1, 2)) + _PRIOR_PEOPLE
            heaping += sign * np.log(
                ((people * np.exp(log_ratios))[..., side].sum(axis=(1, 2)) + _PRIOR_PEOPLE) / total
            )
            variance += 1 / total
    return heaping, variance
