"""Areas for which a census gives only a total, as estimates of their people of the run's sex and ages.

The share of an area's people who are of that sex and those ages is borrowed from a census that has them, and gets the
error that such borrowing has. The result says how many there are in all, and nothing of how they divide by age.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.joined_areas import divided
from popstore.evidence.tabulations import age_spans
from popstore.models.subnational.grid import Grid

# Standard deviations of the log share of people who are women aged 15-49, from Kenya's censuses of 1979-2009: between
# the counties of one province, and of a district's change in a year beyond the nation's.
_BETWEEN_NEIGHBOURS = 0.07
_YEARLY_DRIFT = 0.005


def is_total(block: Census, sex: Sex) -> bool:
    """Whether it counts everybody of this sex, alone or with the other, in no more than two age groups."""
    return len(block.ages) <= 2 and age_spans(block.ages) == [ALL_AGES] and bool({sex, "both"} & set(block.sexes))


def from_totals(by_age: Sequence[Enumeration], totals: Sequence[Census], grid: Grid) -> Iterator[Census]:
    """Blocks of one sex and one age group, for the areas that no census `by_age` of their year counts on their own."""
    ages, leaves_of = AgeGroup(grid.ages[0].start, grid.ages[-1].end), grid.geography.leaves_of
    blocks = [block.prorated() for census in by_age for block in census.blocks]
    for census in by_age:
        # The parts of a joined area have its people, so only the differences between their ages are borrowed.
        for parts in divided(census, by_age):
            own = parts.regrouped([ages]).of_sex(grid.sex)
            yield _with_error(own, own.population[:, 0, 0], _borrowing_variance(own, blocks, grid))
    for block in totals:
        counted = {leaf for one in blocks if one.year == block.year for area in one.areas for leaf in leaves_of(area)}
        is_new = np.array([not counted.issuperset(leaves_of(area)) for area in block.areas])
        if is_new.any():
            own = block.of_areas(is_new).prorated().regrouped([ALL_AGES])
            own = own.of_sex(grid.sex) if grid.sex in own.sexes else own
            people = own.population[:, 0, 0] * _borrowed_shares(own, blocks, ages, grid)
            own = replace(own, sexes=(grid.sex,), ages=(ages,))
            yield _with_error(own, people, _borrowing_variance(own, blocks, grid))


def _borrowed_shares(totals: Census, blocks: Sequence[Census], ages: AgeGroup, grid: Grid) -> FloatArray:
    """[area]: the run's share of each total, as in the nearest census but changed as the nation's share has."""
    sexes = SEXES if totals.sexes == ("both",) else totals.sexes

    def national_share(time: float) -> float:
        return grid.national_on(time, (ages,))[0] / sum(grid.national_on(time, (ALL_AGES,), sex)[0] for sex in sexes)

    wanted, everybody = np.zeros((2, len(grid.areas)))
    donors = [block for block in blocks if set(sexes) <= set(block.sexes) and age_spans(block.ages) == [ALL_AGES]]
    for donor in sorted(donors, key=lambda block: (-abs(block.time - totals.time), len(block.areas))):
        members = grid.geography.membership(donor.areas)
        to_leaves, is_counted = members / members.sum(axis=1, keepdims=True), members.any(axis=0)
        change = national_share(totals.time) / national_share(donor.time)
        own = change * donor.regrouped([ages]).of_sex(grid.sex).population.ravel()
        whole = donor.population[:, [donor.sexes.index(sex) for sex in sexes]].sum(axis=(1, 2))
        wanted[is_counted], everybody[is_counted] = (own @ to_leaves)[is_counted], (whole @ to_leaves)[is_counted]
    members = grid.geography.membership(totals.areas)
    if not (known := members @ everybody).all():
        raise ModelError(
            f'Source "{totals.source}", {totals.year}: {grid.sex} ages {ages.label} cannot be made from its total for '
            f"{grid.geography[totals.areas[known.argmin()]].name}, since no census has all that area's people by sex "
            "and age.",
            "Give such counts for some year, or leave these totals out of the run.",
        )
    return members @ wanted / known


def _borrowing_variance(own: Census, blocks: Sequence[Census], grid: Grid) -> FloatArray:
    """[area], of the log share. It grows with the years to the donor, and if that does not count the area apart."""
    members, variances = grid.geography.membership(own.areas), []
    for block in blocks:
        theirs = grid.geography.membership(block.areas)
        shared = members @ theirs.T
        is_apart = ((shared == 0) | (shared == theirs.sum(axis=1))).all(axis=1)
        variance = (_YEARLY_DRIFT * (block.time - own.time)) ** 2 + np.where(is_apart, 0, _BETWEEN_NEIGHBOURS**2)
        variances.append(np.where(shared.any(axis=1), variance, np.inf))
    return np.min(variances, axis=0)


def _with_error(counted: Census, people: FloatArray, log_variance: FloatArray) -> Census:
    """`people` in place of the `counted` ones, whose relative sampling error they keep."""
    if counted.variance is not None:
        log_variance = log_variance + counted.variance.ravel() / np.maximum(counted.population.ravel(), 1) ** 2
    return replace(counted, population=people[:, None, None], variance=(log_variance * people**2)[:, None, None])
