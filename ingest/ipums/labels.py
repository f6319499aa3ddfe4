"""What a label says when it does not name an area. The codes for these differ between countries; the words do not."""

from __future__ import annotations

import re
from enum import IntEnum
from functools import cache

import pycountry

from popstore.demography.labels.spelling import name_key


class Answer(IntEnum):
    """Negative, so as to share a column with the indices of areas."""

    UNKNOWN = -1
    NIU = -2
    ABROAD = -3
    STAYED = -4
    MOVED = -5  # from another area, which is not named


_PATTERNS = {
    Answer.NIU: r"\bniu\b|\bn\.i\.u\b|not in universe|^n/a\b|not applicable",
    Answer.ABROAD: r"\babroad\b|\bforeign\b|\boverseas\b"
    r"|\b(other|another|different) countr|outside (of )?(the )?country",
    Answer.UNKNOWN: r"\bunknown\b|\bmissing\b|\bnot (reported|stated|specified|known|identifi)|\bunspecified\b"
    r"|\bundocumented\b|\bsuppressed\b|\billegible\b|\brefused\b|\bdon't know\b|^water ?bod",
    Answer.STAYED: r"^same (house|dwelling|residence|place|address)|^non-?migrant|^(did not|never) move",
}
_WORLD = re.compile(
    r"(other |rest of )?((north|south|east|west)(ern)? |central |latin |middle )?"
    r"(africa|america|asia|europe|oceania)(ns?|s)?( countries)?(, .*)?"
)


def special_answer(label: str) -> Answer | None:
    text = label.casefold()
    return next((answer for answer, pattern in _PATTERNS.items() if re.search(pattern, text)), None)


def names_another_country(label: str, own_number: int) -> bool:
    """Only for a label that is not an area at home: Georgia and Niger are also states."""
    return _country_numbers().get(name_key(label), own_number) != own_number or bool(_WORLD.fullmatch(label.casefold()))


def is_migration_status(labels: list[str]) -> bool:
    """Whether a variable, like MIGRATE5, says how far people moved and not where from."""
    return any(label.casefold().startswith("different major") for label in labels)


def status_answer(label: str, minor_units: bool) -> Answer:
    """Whether someone crossed the boundary of a major unit or, if `minor_units`, of a minor one."""
    text = label.casefold()
    if text.startswith("different major"):
        return Answer.MOVED
    if not text.startswith("same major"):
        return special_answer(label) or Answer.UNKNOWN
    if not minor_units or "same minor" in text:
        return Answer.STAYED
    return Answer.MOVED if "different minor" in text else Answer.UNKNOWN


@cache
def _country_numbers() -> dict[str, int]:
    return {
        name_key(getattr(country, form)): int(country.numeric)
        for country in pycountry.countries
        for form in ("name", "common_name", "official_name")
        if hasattr(country, form)
    }
