"""The words that tables use, gathered from the YAML files beside this one.

Each file is one language, and has the same keys, which `english.yaml` explains. A word is written as `fold` writes it:
in lower case and without accents. A new word or language therefore needs no code.
"""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

import yaml


def _read_languages() -> dict[str, frozenset[str]]:
    # The base loader keeps every word as text, where YAML proper would make `no` false.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    vocabulary: dict[str, set[str]] = defaultdict(set)
    for path in Path(__file__).parent.glob("*.yaml"):
        for meaning, phrases in yaml.load(path.read_text(encoding="utf-8"), loader).items():
            vocabulary[meaning].update(phrases)
    return {meaning: frozenset(phrases) for meaning, phrases in vocabulary.items()}


_WORDS = _read_languages()


def any_of(meaning: str) -> str:
    """A regular expression for any word with this meaning, which tries the longest first."""
    return f"(?:{'|'.join(map(re.escape, sorted(_WORDS[meaning], key=lambda word: (-len(word), word))))})"


def _pattern(meaning: str) -> str:
    return f"(?:{'|'.join(sorted(_WORDS[f'pattern.{meaning}']))})"


TOTAL = _WORDS["total"]
EVERY = _WORDS["every"]
UNKNOWN = _WORDS["unknown"]
NATION = TOTAL | _WORDS["nation"]
ABROAD = _WORDS["abroad"]
RESIDENCE = _WORDS["residence"]

MALE = _WORDS["male"]
FEMALE = _WORDS["female"]
BOTH = _WORDS["both"]
ALL_AGES = _WORDS["all_ages"]
YEARS_OLD = _WORDS["years_old"]
IN_AGES = {"-", "to", "a"}.union(*(_WORDS[f"age_{part}"] for part in ("filler", "under", "and_over", "above")))
DIRECTIONS = {"in": _WORDS["moves_in"], "out": _WORDS["moves_out"], "from_abroad": ABROAD}

VALUE = _WORDS["value"]
NUMBER = _WORDS["number"]
NOT_PEOPLE = _WORDS["not_people"]
REMARKS = _WORDS["remarks"]
UNIT = _WORDS["unit"]
UNIT_POWER = _WORDS["unit_power"]
UNIT_CODES = {"THS": "thousands", "MIO": "millions", "PC": "percent", "PT": "percent"}  # of SDMX
COUNTRY = _WORDS["country"]
AGE = _WORDS["age"]
WITH_AGE = _WORDS["with_age"]
AREA = _WORDS["area"]
WITH_AREA = _WORDS["with_area"]
CODE = _WORDS["code"]
HEADER_FILLER = _WORDS["header_filler"]
PERSONS = _WORDS["persons"]
ROLES = {key.removeprefix("role."): _WORDS[key] for key in sorted(_WORDS) if key.startswith("role.")}
INDICATOR_ROLES = {
    key.removeprefix("indicator."): _WORDS[key] for key in sorted(_WORDS) if key.startswith("indicator.")
}
ORGANISATION_UNIT = _WORDS["organisation_unit"]

TITLE = _WORDS["title"]
CENSUS = _WORDS["census"]
OTHER_SUBJECTS = _WORDS["other_subjects"]
OTHER_YEAR = _WORDS["other_year"]
ESTIMATED = _WORDS["estimated"]
VERSIONS = _WORDS["versions"]
PUBLISHER = _WORDS["publisher"]
PUBLISHED = _WORDS["published"]
MONTHS = _WORDS["month_names"]
AND, BY, OF = _WORDS["and"], _WORDS["by"], _WORDS["of"]
CONNECTOR = _WORDS["connector"] | AND | BY | OF

BY_AREA = re.compile(rf"\b{any_of('by')} (?:\w+ ){{0,5}}{any_of('area')}\b")
OF_WHICH = re.compile(rf"(- )?{any_of('of_which')} ")
SUMMARY = re.compile(rf"\b{any_of('summary')}\b")
FOOTNOTE = re.compile(rf"[*†‡¹²³]|[(\[]\w[)\]]|\w/ |{_pattern('footnote')}\b", re.IGNORECASE)
SCALED = re.compile(rf"\b{_pattern('scaled')}\b|['(] ?000s?\b|\(1[ ,.]?000s?\b|\(mil(es)?\)|[x\u00d7] ?1[ ,.]?000\b")
UNIT_OF_MANY = re.compile(rf"\b{any_of('unit')} ?[:=(] ?10{{0,2}}[ ,.]?000\b|^\(?10{{0,2}}[ ,.]?000 \w+\)?$")
PER_MANY = re.compile(rf"\b{any_of('per')} (cada )?10{{0,2}}[ ,.]?000\b")
OTHER_CALENDAR = re.compile(r"\d{4} ?\(?(E\.? ?C|EFY|B\.? ?S|A\.? ?H|B\.? ?E)\b")
PERCENT = re.compile(rf"%|\b{_pattern('percent')}")

_MONTHS = [tuple(_WORDS[f"month.{number}"]) for number in range(1, 13)]


def month_number(word: str) -> int | None:
    """From 1 to 12, if `word` begins as the name of a month does."""
    return next((number for number, starts in enumerate(_MONTHS, 1) if word.startswith(starts)), None)
