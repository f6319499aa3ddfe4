"""Who a row of events is about. Events of one sex or age belong over those people, and not over a whole group."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

from popstore.demography.ages import AgeGroup, Sex, parse_age_range
from popstore.demography.areas import name_key
from popstore.demography.groups import Group
from popstore.errors import InputError

_ROLES = {
    **dict.fromkeys(("sex", "gender"), "sex"),
    **dict.fromkeys(("age", "ages", "agegroup", "ageband", "agerange"), "age"),
    "agestart": "age_start",
    "ageend": "age_end",
}
_TELLING_WORDS = {"age", "ages", "aged", "agegrp", "agecat", "edad", "idade", "sex", "sexe", "sexo", "gender"}
_SEXES: dict[str, Sex] = {"female": "female", "f": "female", "male": "male", "m": "male", "both": "both"}
_ALL = ("all", "allages", "total")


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


def require_plain_ages(labels: Iterable[object]) -> None:
    """Tables often name a group by its first age, or end it where the next begins. Neither can be told from one row."""
    written = [re.findall(r"\d+", str(label).removesuffix(".0")) for label in labels if "+" not in str(label)]
    singles = {int(ages[0]) for ages in written if len(ages) == 1} - {0, 1}
    if len(written) > 1 and singles and all(age % 5 == 0 for age in singles) and all(len(a) < 2 for a in written):
        raise InputError(
            f"The age {min(singles)} of the events may be a single year, or the start of a group.",
            f"Write a group as {min(singles)}-{min(singles) + 4}, and a single year as {min(singles)}-{min(singles)}.",
        )
    ranges = [(int(ages[0]), int(ages[1])) for ages in written if len(ages) == 2 and ages[0] != ages[1]]
    for shared in sorted({end for _, end in ranges} & {start for start, _ in ranges}):
        raise InputError(
            f"Two age groups of the events share the age {shared}.",
            f"Ages are completed years, so end the first at {shared - 1}.",
        )


def narrowed(group: Group, labels: Mapping[str, object]) -> Group:
    """The part of `group` with one row's `labels`, which are keyed as `narrowing_columns` is."""
    written = name_key(str(labels.get("sex", "all")))
    sex = group.sex if written in _ALL else _SEXES.get(written)
    if sex is None:
        raise InputError(f'"{labels["sex"] or ""}" is not a sex.', "Write female, male or both.")
    part = Group(sex, _ages(labels) or group.ages)
    if group.sex not in ("both", sex) or not group.ages.contains(part.ages):
        raise InputError(f"The group is {group.in_words}, which does not hold {part.in_words}.")
    return part


def _ages(labels: Mapping[str, object]) -> AgeGroup | None:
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
    written = str(labels.get("age", "all"))
    try:
        return None if name_key(written) in _ALL else parse_age_range(written)
    except ValueError as error:
        raise InputError(f"{error}.") from error
