"""What the words at the head of a column say that it holds."""

from __future__ import annotations

import re

from popstore.demography.input_measures import INPUT_MEASURES
from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold

# Roles that only the header walk uses: a column of areas whose rank is not yet known, and its codes.
SOME_AREA = "some_area"
SOME_CODE = "some_code"

# Among a figure column's labels: it says "total" of something, or merely that it holds people or numbers.
TOTAL = "total"
PEOPLE = "people"
NUMBER = "number"

_YEAR = r"(?:18|19|20|21)\d\d"
_ASIDES = re.compile(
    r"\b(x|of|de|du|del|la|census|censo|recensement|rgph|year(?= \d{4})|annee|sex|sexe|sexo"
    r"|31 dec(ember)?|1 jan(uary)?)\b"
)
_SEXES = "|".join(map(re.escape, sorted({"m", *words.MALE, *words.FEMALE, *words.BOTH}, key=len, reverse=True)))


def role_of(header: str) -> str | None:
    """The role of a column of labels with this header."""
    folded = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))
    for role, names in words.ROLES.items():
        if folded in names or fold(header) in names:
            return role
    if admin := re.fullmatch(r"adm(?:in)? [1-9](?: (pcode|code|en|fr|es|pt|name(?: en)?))?", folded):
        return SOME_CODE if admin[1] in ("pcode", "code") else SOME_AREA
    tokens = set(folded.split())
    if tokens & words.AGE and tokens <= words.AGE | words.WITH_AGE and not re.fullmatch(r"\w+ 5", folded):
        return "age"
    if tokens & words.AGE and tokens & {"and", "et", "y", "e"} and tokens & (words.AREA | words.ROLES["sex"]):
        return "age"  # as in "Province and age", whose areas are headings among the ages
    return SOME_AREA if tokens & words.AREA and tokens <= words.AREA | words.WITH_AREA else None


def labels_of(header: str) -> dict[str, str] | None:
    """The sex, age, year and so on of a column of figures with this header, or None if it is not one."""
    header = re.sub(r"^(\d+)\.0$", r"\1", header)
    folded = fold(header)
    if not folded:
        return None
    if folded in words.TOTAL:
        return {TOTAL: ""}
    if folded in words.NUMBER:
        return {NUMBER: ""}
    if folded != "population" and folded.replace(" ", "") in {name.replace("_", "") for name in INPUT_MEASURES}:
        return {"measure": header}
    if any(folded in names for names in words.DIRECTIONS.values()):
        return {"direction": header}
    if re.fullmatch(rf"{_YEAR} - {_YEAR}", folded):
        return {"year": header}
    if parse_age(header):
        return {"age": header}

    labels = {}
    patterns = {"year": _YEAR, "sex": _SEXES, PEOPLE: "|".join(words.VALUE), TOTAL: "|".join(words.TOTAL - {"all"})}
    for name, pattern in patterns.items():
        found = re.findall(rf"(?<!\S)(?:{pattern})(?!\S)", folded)
        if len(found) > 1 and name in ("year", "sex"):
            return None
        if found:
            labels[name] = found[0]
            folded = re.sub(rf"(?<!\S)(?:{pattern})(?!\S)", "", folded)
    rest = " ".join(_ASIDES.sub("", folded).split()).strip("- ")
    if rest and rest not in words.NUMBER:
        if parse_age(rest) is None:
            return None
        labels["age"] = rest
    return labels or None


def is_not_people(header: str) -> bool:
    """Whether a column of numbers is plainly something else, such as a percentage or a code."""
    return not words.NOT_PEOPLE.isdisjoint(fold(header).split())


def is_year(text: str) -> bool:
    return bool(re.fullmatch(rf"{_YEAR}(\.0)?", text))


def is_figure(text: str) -> bool:
    return text.isdecimal() or bool(re.fullmatch(r"[-+\u2212']?[.,]?\d[\d.,'\u2019 ]*(e[-+]?\d+)?\**", text, re.I))
