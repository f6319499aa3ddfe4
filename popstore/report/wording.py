"""The store's names, in a planner's words."""

from __future__ import annotations

from collections.abc import Sequence

from popstore.demography.ages import ALL_AGES
from popstore.demography.groups import BUILT_IN_GROUPS, Group

_METHODS = {
    "initial_estimates": "First estimates, unrevised",
    "constant_share": "Constant shares",
    "cohort_share": "Shares by cohort",
    "repeat_growth": "Repeat past growth",
    "hamilton_perry": "Hamilton-Perry",
}
_PLURALS = {
    **{level: f"{level}s" for level in ("commune", "department", "district", "province", "region", "state", "ward")},
    "county": "counties",
    "municipality": "municipalities",
}
THIS_MODEL = "This model"
SEXES = {"female": "Female", "male": "Male", "both": "Both sexes"}


def people(group: Group) -> str:
    """Such as "women aged 15-49" or "children under 5"."""
    if group.event:
        return group.in_words
    young, adult = group.ages.stop <= 15, group.ages.start >= 15
    nouns = {
        "both": "children" if young else "people",
        "female": "girls" if young else "women" if adult else "women and girls",
        "male": "boys" if young else "men" if adult else "men and boys",
    }
    if group.ages == ALL_AGES:
        return nouns[group.sex]
    if group.ages.end is None:
        return f"{nouns[group.sex]} aged {group.ages.start} and over"
    ages = f"under {group.ages.end}" if group.ages.start == 0 else f"aged {group.ages.label}"
    return f"{nouns[group.sex]} {ages}"


def group_label(name: str, group: Group) -> str:
    plain = "Everyone" if group == BUILT_IN_GROUPS["total"] else sentence(people(group))
    return plain if BUILT_IN_GROUPS.get(name) == group or name == group.label else f"{plain} ({name})"


def method_label(method: str, model: str) -> str:
    return THIS_MODEL if method == model else _METHODS.get(method, sentence(method.replace("_", " ")))


def count_of_areas(levels: Sequence[str]) -> str:
    """Such as "47 counties", from the level of each. Other levels' names may be in any language."""
    if len(levels) == 1:
        return "one area"
    return f"{len(levels):,} {_PLURALS.get(levels[0], 'areas') if len(set(levels)) == 1 else 'areas'}"


def only_years(shown: Sequence[int], held: Sequence[int]) -> str:
    """A sentence to append, if some years are left out."""
    return f" To keep the page small, it holds only {listed(shown)}." if len(shown) < len(held) else ""


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def listed(items: Sequence[object]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
