"""Labels of people whose ages may be in months: "6-59 months", "9 months to 14 years", "female 9-14"."""

from __future__ import annotations

import re

from popstore.demography.ages import AgeGroup
from popstore.demography.groups import MONTHS, Group
from popstore.demography.labels import words
from popstore.demography.labels.ages import read_age_range
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import fold

# Child health programmes use these bands of months, and hardly anyone uses them in years.
USUALLY_MONTHS = {"6-59", "9-59", "12-59", "24-59", "6-23", "9-23", "0-23", "12-23", "24-35", "36-47", "48-59"}

_MONTH = rf"(?:{words.any_of('months')}|month|mes|mths?|mos?|m)"
_UNIT = rf"(?:{_MONTH}|years?|yrs?|y|ans?|anos?)"
_UNDER = rf"{words.any_of('age_under')}(?: de| than)?"
_OVER = rf"(?:(?:and|or|et|y|e|ou|o) )?{words.any_of('age_and_over')}"
_RANGE = re.compile(rf"(\d+)(?: ({_UNIT}))? (?:-|to|a|ate) (?:({_UNDER}) )?(\d+) ({_UNIT})")
_OLDEST = 130 * MONTHS


def read_months(label: str) -> AgeGroup:
    """The ages that a label names in years or in months, as completed months."""
    return parse_months(label) or Group("both", read_age_range(label)).in_months


def parse_months(label: str) -> AgeGroup | None:
    """The completed months of a label that speaks of months. One that could mean two things is a `ValueError`."""
    text = re.sub(r"^(?:(?:ages?|aged|de|from) )+| (?:old|of age)$", "", fold(label))
    if not re.search(rf"[\d+] {_MONTH}\b", text):
        return None
    if match := re.fullmatch(rf"{_UNDER} (\d+) {_MONTH}", text):
        months = AgeGroup(0, int(match[1]))
    elif match := re.fullmatch(rf"(\d+) {_MONTH} {_OVER}|(\d+) \+ {_MONTH}|>= (\d+) {_MONTH}", text):
        months = AgeGroup(int(match[1] or match[2] or match[3]), None)
    elif match := re.fullmatch(rf"(\d+) {_MONTH}", text):
        months = AgeGroup(int(match[1]), int(match[1]) + 1)
    elif match := _RANGE.fullmatch(text):
        months = _range(label, match)
    else:
        return None
    return months if months.start < months.stop and max(months.start, months.end or 0) <= _OLDEST else None


def _range(label: str, match: re.Match[str]) -> AgeGroup:
    first, first_unit, under, last, last_unit = match.groups()
    first_size, last_size = (1 if re.fullmatch(_MONTH, u) else MONTHS for u in (first_unit or last_unit, last_unit))
    start, reached = int(first) * first_size, int(last) * last_size
    # Ages are completed ones, but those who write "6-12 months" or "9 months to 5 years" seldom mean that.
    if not under and start < reached and reached % (6 if last_size == 1 else 5 * MONTHS) == 0:
        raise ValueError(
            f'"{label}" may or may not take in those aged {last} {last_unit}: '
            f"write {start}-{reached - 1} months, or {start} to under {reached + last_size} months"
        )
    return AgeGroup(start, reached if under else reached + last_size)


def read_group(label: str) -> Group | None:
    """The people of a label such as `Group.label` writes: a sex, which may be left out, and ages."""
    if not (match := re.fullmatch(r"(?:([^\W\d]+) )?(\d.*)", label.strip())):
        return None
    sex = read_sexes([match[1]], lone_m="male").get(match[1]) if match[1] else "both"
    return Group.of_months(sex, read_months(match[2])) if sex else None
