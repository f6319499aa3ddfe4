"""Who a row of events is about. Events of one sex or age belong over those people, and not over a whole group.

Ages are held here in completed months, so that years and months can be compared.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from popstore.demography.ages import ALL_AGES, AgeGroup, Sex
from popstore.demography.groups import MONTHS, Group
from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age, read_together
from popstore.demography.labels.groups import USUALLY_MONTHS, parse_months
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.queries.notes import note

_INFANTS = AgeGroup(0, MONTHS)


def read_ages(labels: Iterable[str], *, in_months: bool = False) -> dict[str, AgeGroup]:
    """The completed months of each label of one column that has any.

    Tables often name a group by its first age, or end it where the next begins. Neither can be told from one row.
    """
    ages, plain = {}, []
    for label in labels:
        if re.fullmatch(r"\(.*,.*\]", label):
            raise InputError(
                f'The ages "{label}" hold other people if ages were whole numbers than if they were exact.',
                "Write completed ages, as in 5-9. In pandas or R, cut them with `right` set to false.",
            )
        try:
            months = parse_months(label) or (parse_months(f"{label} months") if in_months else None)
        except ValueError as error:
            raise InputError(f"{error}.") from error
        if months:
            ages[label] = months
        else:
            plain.append(label)
    _refuse_starts_of_groups(list(ages) if in_months else plain, 6 if in_months else 5)
    ages |= {label: Group("both", years).in_months for label, years in _years(plain).items()}
    for label, age in ages.items():
        unit = 1 if label not in plain else MONTHS
        wide = [other for other in ages.values() if other.stop > other.start + unit]
        if age in wide and age.stop - unit in {other.start for other in wide}:
            shared = int(age.stop) // unit - 1
            raise InputError(
                f"Two age groups of the events share the age {shared}{' months' * (unit == 1)}.",
                f"Ages are completed {'months' if unit == 1 else 'years'}, so end the first at {shared - 1}.",
            )
    return ages


def _refuse_starts_of_groups(labels: list[str], width: int) -> None:
    closed = [label for label in labels if (parse_age(label) or (None, None))[1] is not None]
    bare = [label for label in closed if label.removesuffix(".0").isdecimal() and len(label) < 5]
    singles = {int(float(label)) for label in bare} - {0, 1}
    if len(bare) == len(closed) > 1 and singles and all(age % width == 0 for age in singles):
        first = min(singles)
        raise InputError(
            f"The age {first} of the events may be a single one, or the start of a group.",
            f"Write a group as {first}-{first + width - 1}, and a single age as {first}-{first}.",
        )


def _years(labels: list[str]) -> dict[str, AgeGroup]:
    parsed = {label: bounds for label in labels if (bounds := parse_age(label)) and bounds[0] is not None}
    together, notes = read_together(parsed, None)
    for text in notes:
        note(text)
    ages = {label: AgeGroup(start, end) for label, (start, end) in together.items() if start is not None}
    if all(age.stop <= 5 * MONTHS or age == ALL_AGES for age in ages.values()):
        for label, age in ages.items():
            if age.label in USUALLY_MONTHS and not any(map(str.isalpha, label)):
                raise InputError(
                    f'The ages "{label}" of the events would be read as years, but look like months.',
                    f"Write {age.label} months or {age.label} years. A column `age_months` is in months.",
                )
    return ages


def narrowed(group: Group, labels: Mapping[str, str], sexes: Mapping[str, Sex], ages: Mapping[str, AgeGroup]) -> Group:
    """The part of `group` with one row's `labels`, which are keyed by their roles."""
    for role in ("sex", "age", "age_months"):
        if fold(labels.get(role, "")) in words.UNKNOWN:
            raise InputError(
                f'events whose {role} is "{labels[role]}" have no people of their own to be divided by.',
                f"To count them in a total, rename the column to `part` and give --sum-over part. For rates by {role}, "
                "share them among the other rows first.",
            )
    sex = sexes.get(labels["sex"]) if "sex" in labels else "both"
    if sex is None:
        raise InputError(f'"{labels["sex"]}" is not a sex.', "Write female, male or both.")
    own = _ages(labels, ages)
    if group.event == "pregnancies" and sex != "male" and own == ALL_AGES:
        return group
    if group.event:
        if group.event == "pregnancies" or own not in (ALL_AGES, _INFANTS):
            raise InputError(
                f"The group {group.label} is not divided by age, or by the sex of a child not yet born.",
                "Add up the events over that column first.",
            )
        return group._replace(sex=sex)
    part = Group.of_months(group.sex if sex == "both" else sex, group.in_months if own == ALL_AGES else own)
    if group.sex not in ("both", part.sex) or not group.in_months.contains(part.in_months):
        raise InputError(f"The group is {group.in_words}, which does not hold {part.in_words}.")
    return part


def _ages(labels: Mapping[str, str], known: Mapping[str, AgeGroup]) -> AgeGroup:
    if "age_start" in labels:
        start, end = labels["age_start"], labels["age_end"]
        if not re.fullmatch(r"\d+(\.0)? (\d+(\.0)?)?", f"{start} {end}"):
            raise InputError(f'"{start}" and "{end}" are not the start and end of an age group.')
        ages = AgeGroup(int(float(start)), int(float(end)) if end else None)
        # In the views 15-19 ends at 20. Ending at 19, it would lose a fifth of its people.
        if ages.stop <= ages.start or (ages.start % 5 == 0 and ages.stop % 5 == 4):
            raise InputError(
                f"`age_end` is the first age above the group, so {start} to {end} is probably not what is meant.",
                "End 15-19 at 20, or write the ranges in one column `age`.",
            )
        return Group("both", ages).in_months
    if (label := labels.get("age", labels.get("age_months"))) is None:
        return ALL_AGES
    if label not in known:
        raise InputError(f'"{label}" is not an age range.', "Write it like 0, 15-49, 80+ or 6-59 months.")
    return known[label]
