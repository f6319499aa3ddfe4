"""Groups that are finer than a run's single ages, as weighted sums of groups that are not.

Three kinds of group need this:

    ages in months          a year of age is spread evenly over its months: 6-59 months is half of age 0, and ages 1-4
    ages in the open group  85+ is the same share of an area's 80+ as it is of the nation's, for each sex
    births of one sex       girls are the same share of an area's births as they are of the nation's

The weights are the same in every draw, so parts add up to their whole, and the split adds no error of its own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from popstore.demography.ages import AgeGroup, Sex
from popstore.demography.groups import MONTHS, Group

Parts = list[tuple[Group, float]]
# Given a part, its whole and a year: the share of the nation's whole that the part is.
NationalShare = Callable[[Group, Group, int], float]


def whole_parts(
    group: Group, sexes: Sequence[Sex], ages: Sequence[AgeGroup], year: int, national_share: NationalShare | None
) -> Parts:
    """`group` as groups that a population of these `sexes` and `ages` can give, each with its weight."""

    def share(part: Group, whole: Group) -> tuple[Group, float]:
        assert national_share, f"{part.label} cannot be had without the nation's figures"
        return whole, national_share(part, whole, year)

    if group.event:
        return [(group, 1.0) if group.sex == "both" else share(group, group._replace(sex="both"))]
    parts: Parts = []
    for years, weight in _whole_years(group):
        if not Group(group.sex, years).splits_the_open_group(ages):
            parts.append((Group(group.sex, years), weight))
            continue
        oldest = ages[-1]
        if years.start < oldest.start:
            parts.append((Group(group.sex, AgeGroup(years.start, oldest.start)), weight))
        above = AgeGroup(max(years.start, oldest.start), years.end)
        for sex in (sex for sex in sexes if group.sex in ("both", sex)):
            whole, of_whole = share(Group(sex, above), Group(sex, oldest))
            parts.append((whole, weight * of_whole))
    return parts


def _whole_years(group: Group) -> list[tuple[AgeGroup, float]]:
    """The years of age that hold the group, each with the part of it that does."""
    if group.months is None:
        return [(group.ages, 1.0)]
    (first, stop), months = group.ages, group.months
    if stop == first + 1:
        return [(group.ages, (months.stop - months.start) / MONTHS)]
    parts = []
    if months.start % MONTHS:
        parts.append((AgeGroup(first, first + 1), 1 - months.start % MONTHS / MONTHS))
        first += 1
    if stop and months.stop % MONTHS:
        parts.append((AgeGroup(stop - 1, stop), months.stop % MONTHS / MONTHS))
        stop -= 1
    return parts if first == stop else [*parts, (AgeGroup(first, stop), 1.0)]
