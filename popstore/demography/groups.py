"""Population groups: the people that a denominator counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex

# The measure that holds each group of events. A run's `births` are from July to July, so the group has its own.
EVENT_MEASURES = {"births": "calendar_births", "surviving_infants": "surviving_infants", "pregnancies": "pregnancies"}
MONTHS = 12


class Group(NamedTuple):
    """People of some sex and ages on 1 July or, if `event` names one of EVENT_MEASURES, a calendar year's events.

    An event happens at an exact age, so its `ages` end where they start and hold nobody. A group that begins or ends
    between birthdays has its ages in completed `months` as well, and its `ages` are the whole years that hold it.
    """

    sex: Sex
    ages: AgeGroup
    event: str | None = None
    months: AgeGroup | None = None

    @classmethod
    def as_stored(cls, name: str, sex: Sex, ages: AgeGroup, months: AgeGroup | None = None) -> Group:
        return cls(sex, ages, name if ages.start == ages.end else None, months)

    @classmethod
    def of_months(cls, sex: Sex, months: AgeGroup) -> Group:
        years = cls(sex, AgeGroup(months.start // MONTHS, months.end and -(-months.end // MONTHS)))
        return years if years.in_months == months else years._replace(months=months)

    @property
    def in_months(self) -> AgeGroup:
        return self.months or AgeGroup(MONTHS * self.ages.start, self.ages.end and MONTHS * self.ages.end)

    @property
    def age_label(self) -> str:
        return f"{self.months.label} months" if self.months else self.ages.label

    @property
    def label(self) -> str:
        return f"{self.sex} {self.event}".removeprefix("both ") if self.event else f"{self.sex} {self.age_label}"

    @property
    def in_words(self) -> str:
        if self.event:
            return self.label.replace("_", " ")
        people = {"female": "females", "male": "males", "both": "both sexes"}[self.sex]
        return f"{people} of all ages" if self.in_months == ALL_AGES else f"{people} aged {self.age_label}"

    def is_within(self, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> bool:
        """Whether cells of these sexes and consecutive ages hold all of the group. An open age cannot be split."""
        if self.event:
            return True
        has_sex = self.sex in sexes or (self.sex == "both" and set(sexes) == set(SEXES))
        has_ages = AgeGroup(ages[0].start, ages[-1].end).contains(self.ages)
        return has_sex and has_ages and not self.splits_the_open_group(ages)

    def splits_the_open_group(self, ages: Sequence[AgeGroup]) -> bool:
        return ages[-1].end is None and self.cuts(ages[-1:])

    def cuts(self, ages: Sequence[AgeGroup]) -> bool:
        """Whether the group takes only part of one of `ages`."""
        own, cells = self.in_months, (Group(self.sex, age).in_months for age in ages)
        return not self.event and any(cell.overlaps(own) and not own.contains(cell) for cell in cells)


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
