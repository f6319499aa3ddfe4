"""Population groups: the people that a denominator counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex

# The measure that holds each group of events. A run's `births` are from July to July, so the group has its own.
EVENT_MEASURES = {"births": "calendar_births", "surviving_infants": "surviving_infants", "pregnancies": "pregnancies"}


class Group(NamedTuple):
    """People of some sex and ages on 1 July or, if `event` names one of EVENT_MEASURES, a calendar year's events.

    An event happens at an exact age, so its `ages` end where they start and hold nobody.
    """

    sex: Sex
    ages: AgeGroup
    event: str | None = None

    @classmethod
    def as_stored(cls, name: str, sex: Sex, ages: AgeGroup) -> Group:
        return cls(sex, ages, name if ages.start == ages.end else None)

    @property
    def label(self) -> str:
        return self.event or f"{self.sex} {self.ages.label}"

    @property
    def in_words(self) -> str:
        if self.event:
            return self.event.replace("_", " ")
        people = {"female": "females", "male": "males", "both": "both sexes"}[self.sex]
        return f"{people} of all ages" if self.ages == ALL_AGES else f"{people} aged {self.ages.label}"

    def is_within(self, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> bool:
        """Whether cells of these sexes and consecutive ages hold all of the group. An open age cannot be split."""
        if self.event:
            return True
        has_sex = self.sex in sexes or (self.sex == "both" and set(sexes) == set(SEXES))
        last = ages[-1]
        splits_open = last.end is None and (self.ages.start > last.start or last.start < (self.ages.end or 0))
        return has_sex and AgeGroup(ages[0].start, last.end).contains(self.ages) and not splits_open

    def cuts(self, ages: Sequence[AgeGroup]) -> bool:
        """Whether the group takes only part of one of `ages`."""
        return not self.event and any(age.overlaps(self.ages) and not self.ages.contains(age) for age in ages)


BUILT_IN_GROUPS = {
    "total": Group("both", ALL_AGES),
    "female": Group("female", ALL_AGES),
    "male": Group("male", ALL_AGES),
    "under_1": Group("both", AgeGroup(0, 1)),
    "under_5": Group("both", AgeGroup(0, 5)),
    "under_15": Group("both", AgeGroup(0, 15)),
    "adolescents": Group("both", AgeGroup(10, 20)),
    "youth": Group("both", AgeGroup(15, 25)),
    "wra": Group("female", AgeGroup(15, 50)),
    "working_age": Group("both", AgeGroup(15, 65)),
    "aged_65_plus": Group("both", AgeGroup(65, None)),
    "births": Group("both", AgeGroup(0, 0), "births"),
    "surviving_infants": Group("both", AgeGroup(1, 1), "surviving_infants"),
    "pregnancies": Group("both", AgeGroup(0, 0), "pregnancies"),
}
