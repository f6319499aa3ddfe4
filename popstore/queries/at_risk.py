"""Who a row of events is about. Events of one sex or age belong over those people, and not over a whole group."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from popstore.demography.ages import ALL_AGES, AgeGroup, Sex
from popstore.demography.groups import Group
from popstore.demography.labels.ages import parse_age, read_together
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError
from popstore.progress import log

_ROLES = {
    **dict.fromkeys(("sex", "gender"), "sex"),
    **dict.fromkeys(("age", "ages", "agegroup", "ageband", "agerange"), "age"),
    "agestart": "age_start",
    "ageend": "age_end",
}
_TELLING_WORDS = {"age", "ages", "aged", "agegrp", "agecat", "edad", "idade", "sex", "sexe", "sexo", "gender"}


def narrowing_columns(columns: Sequence[str]) -> dict[str, str]:
    """The column that gives each of `sex`, `age`, `age_start` and `age_end`. One that only might is refused."""
    found: dict[str, str] = {}
    for column in columns:
        role = _ROLES.get(name_key(column))
        if role in found:
            raise InputError(f'The events give the {role} twice, in "{found[role]}" and "{column}".', "Remove one.")
        if role:
            found[role] = column
        elif _TELLING_WORDS.intersection(map(name_key, re.split(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", column))):
            raise InputError(
                f'The events have a column "{column}", which may say who is at risk.',
                "If it does, call it `sex` or `age`. If not, give it a name without such a word.",
            )
    if found.keys() - {"sex"} not in (set(), {"age"}, {"age_start", "age_end"}):
        raise InputError("The events need either `age`, or both `age_start` and `age_end`.")
    return found


def read_ages(labels: Iterable[str]) -> dict[str, AgeGroup]:
    """The ages of each label of one column that has any.

    Tables often name a group by its first age, or end it where the next begins. Neither can be told from one row.
    """
    parsed = {label: bounds for label in labels if (bounds := parse_age(label)) and bounds[0] is not None}
    closed = [label for label, (_, end) in parsed.items() if end is not None]
    bare = [label for label in closed if label.removesuffix(".0").isdecimal() and len(label) < 5]
    singles = {int(float(label)) for label in bare} - {0, 1}
    if len(bare) == len(closed) > 1 and singles and all(age % 5 == 0 for age in singles):
        raise InputError(
            f"The age {min(singles)} of the events may be a single year, or the start of a group.",
            f"Write a group as {min(singles)}-{min(singles) + 4}, and a single year as {min(singles)}-{min(singles)}.",
        )
    together, notes = read_together(parsed, None)
    for note in notes:
        log.warning("note: %s", note)
    ages = {label: AgeGroup(start, end) for label, (start, end) in together.items() if start is not None}
    wide = [age for age in ages.values() if age.stop > age.start + 1]
    for shared in sorted({age.stop - 1 for age in wide} & {age.start for age in wide}):
        raise InputError(
            f"Two age groups of the events share the age {shared}.",
            f"Ages are completed years, so end the first at {shared - 1}.",
        )
    return ages


def narrowed(
    group: Group, labels: Mapping[str, object], sexes: Mapping[str, Sex], ages: Mapping[str, AgeGroup]
) -> Group:
    """The part of `group` with one row's `labels`, which are keyed as `narrowing_columns` is."""
    sex = sexes.get(str(labels["sex"])) if "sex" in labels else "both"
    if sex is None:
        raise InputError(f'"{labels["sex"] or ""}" is not a sex.', "Write female, male or both.")
    own = _ages(labels, ages)
    if group.event:
        if (sex, own) != ("both", ALL_AGES):
            raise InputError(f"The group {group.label} has no sexes or ages.", "Sum the events over them.")
        return group
    part = Group(group.sex if sex == "both" else sex, group.ages if own == ALL_AGES else own)
    if group.sex not in ("both", part.sex) or not group.ages.contains(part.ages):
        raise InputError(f"The group is {group.in_words}, which does not hold {part.in_words}.")
    return part


def _ages(labels: Mapping[str, object], known: Mapping[str, AgeGroup]) -> AgeGroup:
    if "age_start" in labels:
        start, end = ("" if labels[key] is None else str(labels[key]) for key in ("age_start", "age_end"))
        if not re.fullmatch(r"\d+(\.0)? (\d+(\.0)?)?", f"{start} {end}"):
            raise InputError(f'"{start}" and "{end}" are not the start and end of an age group.')
        ages = AgeGroup(int(float(start)), int(float(end)) if end else None)
        # In the views 15-19 ends at 20. Ending at 19, it would lose a fifth of its people.
        if ages.stop <= ages.start or (ages.start % 5 == 0 and ages.stop % 5 == 4):
            raise InputError(
                f"`age_end` is the first age above the group, so {start} to {end} is probably not what is meant.",
                "End 15-19 at 20, or write the ranges in one column `age`.",
            )
        return ages
    if "age" in labels and str(labels["age"]) not in known:
        raise InputError(f'"{labels["age"]}" is not an age range.', "Write it like 0, 15-49 or 80+.")
    return known[str(labels["age"])] if "age" in labels else ALL_AGES
