"""What the words at the head of a column say that it holds.

A column holds labels, and then its header names a *role* ("District", "Age group"), or it holds figures, and then its
header gives *labels* to all of them ("Female 15-19", "F_15_19", "Population 2019").
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

from popstore.demography.input_measures import MEASURE_NAMES
from popstore.demography.labels import words
from popstore.demography.labels.ages import age_from_date, parse_age
from popstore.demography.labels.spelling import fold, in_latin_script, translations
from popstore.ingest.grids import Grid
from popstore.ingest.table.settings import Settings

# The roles of a column of areas, and of their codes, until it is known whether they are the finest or their parents.
SOME_AREA = "some_area"
SOME_CODE = "some_code"

# Among a header's labels: it says "total" of something, or merely that it holds people, or numbers.
TOTAL = "total"
PEOPLE = "people"
NUMBER = "number"
# A breakdown that the store has no place for, such as urban and rural.
CATEGORY = "category"

YEAR = r"(?:18|19|20|21)\d\d"
_IS_YEAR = re.compile(rf"{YEAR}(\.0)?")
_IS_FIGURE = re.compile(r"[-+\u2212']?[.,]?\d[\d.,'\u2019 ]*([eE][-+]?\d+)?\**")
_IS_DATE = re.compile(rf"{YEAR}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]{YEAR}")
_JOINED_AGES = re.compile(r"(?<=[^\W\d])(?:\d{4}|04|59|513)(?=$|_)")
_GLOSS = re.compile(r"(\D+?) (?:[-\u2013] |\()([^\d()]+)\)?")
_ROWS_WITH_GLOSSES = 15
_MEASURES = {name.replace("_", "") for name in MEASURE_NAMES} - {"population"}


def _phrases(phrases: set[str] | frozenset[str]) -> re.Pattern[str]:
    longest_first = sorted(phrases, key=lambda phrase: (-len(phrase), phrase))
    return re.compile(rf"(?<!\S)(?:{'|'.join(map(re.escape, longest_first))})(?!\S)")


_PARTS = {
    "year": re.compile(rf"(?<!\S){YEAR}(?!\S)"),
    "sex": _phrases({"m", *words.MALE, *words.FEMALE, *words.BOTH}),
    CATEGORY: _phrases(words.RESIDENCE),
    PEOPLE: _phrases(words.VALUE),
    TOTAL: _phrases(words.TOTAL - {"all"}),
}
_FILLERS = _phrases(words.HEADER_FILLER | words.NUMBER - {"n", "no", "freq", "frequency"})
_MONTH = words.any_of("month_names")
_DAY = re.compile(rf"(?<!\S)(?:\d\d? (?:(?:st|th|er|o|de|of) ){{0,2}}{_MONTH}|{_MONTH}(?: \d\d?(?: st| th)?)?)(?!\S)")
_STUCK_ON = re.compile(
    rf"\b({words.any_of('code_prefix')})(?={words.any_of('code_suffix')}\b)|(?<=[a-z]{{3}})(?=tot(al)?$)"
)


def is_year(text: str) -> bool:
    return len(text) in (4, 6) and bool(_IS_YEAR.fullmatch(text))


@lru_cache(maxsize=2**12)  # the rows near a header are each asked about many times
def is_figure(text: str) -> bool:
    return text.isdecimal() or (bool(_IS_FIGURE.fullmatch(text)) and not (len(text) < 11 and _IS_DATE.fullmatch(text)))


@lru_cache(maxsize=2**14)
def is_not_people(header: str) -> bool:
    """Whether a column of numbers is plainly something else, such as a percentage or a code."""
    return not words.NOT_PEOPLE.isdisjoint(_spaced(header).split())


@lru_cache(maxsize=2**14)
def _spaced(header: str) -> str:
    """Folded, with the words of a coded header apart: admin1Name, HOMEMTOT."""
    return _STUCK_ON.sub(r"\1 ", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)))


@lru_cache(maxsize=2**14)
def role_of(header: str) -> str | None:
    """The role of a column of labels with this header, which may come in several languages."""
    if is_figure(header):
        return None
    if (
        (role := _role(header) or _role(header := in_latin_script(header)))
        or len(parts := translations(header)) < 2
        or is_not_people(header)
    ):
        return role
    return _role(parts[-1]) if len(set(map(_role, parts)) - {None}) == 1 else None


def keyed(row: Sequence[str]) -> str | None:
    """A row of a key and its value as one line, "Region: North", or None. REDATAM's keys are such as "AREA # 0101"."""
    cells = [cell for cell in row if cell]
    if len(cells) == 2 and (cells[0].endswith(":") or role_of_key(cells[0])):
        return f"{cells[0].rstrip(': ')}: {cells[1]}"
    return None


def role_of_key(key: str) -> str | None:
    return role_of(re.sub(r"\[.*\]|#.*", "", key))


def _role(header: str) -> str | None:
    folded = _spaced(header)
    if admin := re.fullmatch(r"adm(?:in)? [1-9](?: (pcode|code|en|fr|es|pt|name(?: en| fr| es| pt)?))?", folded):
        return SOME_CODE if admin[1] in ("pcode", "code") else SOME_AREA
    if re.fullmatch(r"(age|edad|idade) 5", folded):
        return None
    folded = fold(re.sub(r"(?<=[^\W\d]{3})( \d)+$", "", folded))  # the marks of footnotes, as in "Age group 3 6"
    folded = re.sub(r" desc(ription)?$", "", folded)
    for role, names in words.ROLES.items():
        if folded in names or fold(header) in names:
            return role
    tokens = set(folded.split())
    is_an_age = parse_age(header) and not re.fullmatch(r"\D+ \D+( [1-9])+", header)
    if tokens & words.AGE and tokens <= words.AGE | words.WITH_AGE and not is_an_age:
        return "age"
    joins_two = tokens & words.AND or "/" in header
    if tokens & words.AGE and joins_two and tokens & (words.AREA | words.ROLES["sex"]) and not tokens & words.VALUE:
        return "age"  # as in "Province and age", whose areas are headings among the ages
    is_area = tokens & words.AREA and tokens <= words.AREA | words.WITH_AREA | words.AND
    return SOME_AREA if is_area and not any(map(str.isdecimal, header)) else None


def is_code(header: str) -> bool:
    return not words.CODE.isdisjoint(_spaced(header).split())


class HeaderReader:
    """Reads headers in the vocabulary's words and in those that the catalog adds under `labels` and `columns`."""

    def __init__(self, settings: Settings, grids: Sequence[Grid] = ()) -> None:
        self._joins_ages = any(map(_has_joined_ages, (row for grid in grids for row in grid.rows[:10])))
        self._stated = {fold(name) for names in settings.columns.values() for name in names}
        self._own = {fold(word): role for role, meanings in settings.labels.items() for word in meanings}
        self._own_parts = {
            role: _phrases(phrases)
            for role in ("sex", "age", "year")
            if (phrases := {word for word, its in self._own.items() if its == role and re.search(r"[^\W\d]", word)})
        }
        self._labels: dict[str, dict[str, str] | None] = {}
        for row in (row for grid in grids for row in grid.rows[:_ROWS_WITH_GLOSSES]):
            self._labels |= self._glossed(row)

    def _glossed(self, row: list[str]) -> dict[str, dict[str, str]]:
        """The labels of a row such as "Nam - Male", "Nữ - Female", which translates each after a dash or in brackets.

        Translations go one to one. In "Literate - Male", "Literate - Female" the first word narrows who is counted.
        """
        parts = {cell: found.groups() for cell in row if cell[:1].isalpha() and (found := _GLOSS.fullmatch(cell))}
        if not 1 < len(parts) == len({own for own, _ in parts.values()}) == len({x for _, x in parts.values()}):
            return {}
        if any(self._whole(own) or role_of(own) or is_not_people(own) for own, _ in parts.values()):
            return {}
        labels = {cell: meaning for cell, (_, gloss) in parts.items() if (meaning := self._whole(gloss))}
        return labels if len(labels) > 1 else {}

    def names_labels(self, header: str) -> bool:
        return bool(role_of(header)) or fold(header) in self._stated

    def labels(self, header: str) -> dict[str, str] | None:
        """The sex, age, year and so on that a header gives its figures, or None unless every word is understood."""
        if header not in self._labels:
            text = re.sub(r"^(\d+)\.0$", r"\1", header)
            text = _JOINED_AGES.sub(_apart, text) if self._joins_ages else text
            self._labels[header] = self._whole(text) or self._translated(in_latin_script(text))
        return self._labels[header]

    def _translated(self, header: str) -> dict[str, str] | None:
        """Words after a label narrow it, as in "Male / literate", so the last part must be understood."""
        readings = [self._whole(part) for part in translations(header)]
        if not readings or not readings[-1] or is_not_people(header):
            return None
        return readings[-1] if len({_meaning(labels) for labels in readings if labels}) == 1 else None

    def _whole(self, header: str) -> dict[str, str] | None:
        folded = fold(header)
        if not folded:
            return None
        if self._own.get(folded) not in (None, "area", "parent"):
            return {self._own[folded]: header}
        if folded in words.NATION or folded in words.NUMBER:
            return {NUMBER if folded in words.NUMBER else TOTAL: ""}
        if folded in words.RESIDENCE:
            return {CATEGORY: header}
        if folded.replace(" ", "") in _MEASURES:
            return {"measure": header}
        if any(folded in names for names in words.DIRECTIONS.values()):
            return {"direction": header}
        if re.fullmatch(rf"{YEAR} - {YEAR}", folded) or (_is_date(header) and not age_from_date(header)):
            return {"year": header}
        if parse_age(header) and not re.fullmatch(r"\d{4}", header):
            return {"age": header}
        return self._in_parts(folded) or self._in_parts(_spaced(header))

    def _in_parts(self, rest: str) -> dict[str, str] | None:
        """Take out the year, the sex and so on. What is left must be an age, or nothing."""
        labels: dict[str, str] = {}
        rest = _DAY.sub("", rest) if _PARTS["year"].search(rest) else rest
        rest = re.sub(r"^p (?=\d)|(?<=^tot )p$", "pop ", rest)  # P_0A4 and TOT_P, where 80P is 80 plus
        for kind, pattern in [*self._own_parts.items(), *_PARTS.items()]:
            found = pattern.findall(rest)
            if len(found) + (kind in labels) > 1 and kind not in (PEOPLE, TOTAL):
                return None
            if found:
                labels[kind] = found[0]
                rest = pattern.sub("", rest)
        rest = " ".join(_FILLERS.sub("", rest).split()).strip("- ")
        if age := parse_age(rest) and "age" not in labels:
            labels["age"] = rest
        return labels or None if age or set(rest.split()) <= words.NUMBER | words.AGE | words.WITH_AGE - {"5"} else None

    def labels_columns(self, cells: Sequence[str]) -> bool:
        """Whether these cells are sexes, ages or years for the columns, and not a row of data."""
        numbers = [cell.removesuffix(".0") for cell in cells if is_figure(cell)]
        if not all(map(is_year, numbers)):
            return _are_ages(numbers)
        cells = [cell for cell in cells if cell and not role_of(cell) and not is_not_people(cell)]
        labelled = [labels for cell in cells if (labels := self.labels(cell))]
        kinds = [kind for labels in labelled for kind in labels if kind not in (TOTAL, PEOPLE)]
        repeated = len(kinds) > len(set(kinds)) or (len(labelled) > 1 and not numbers and len(set(kinds)) == 1)
        return repeated and (2 * len(labelled) >= len(cells) or len(labelled) > 9)


def _is_date(header: str) -> bool:
    rest, days = _DAY.subn("", fold(header))
    is_in_words = days == 1 and re.fullmatch(rf"(de )?{YEAR}", rest.strip()) and len(re.findall(r"\d+", header)) == 2
    return bool(is_in_words or _IS_DATE.fullmatch(header))


def _meaning(labels: dict[str, str]) -> tuple[object, ...]:
    """What translations of one label have in common."""
    sex = fold(labels.get("sex", ""))
    return sex in words.MALE, sex in words.FEMALE, parse_age(labels.get("age", "Total")), labels.get("year")


def _has_joined_ages(row: list[str]) -> bool:
    """Whether a header writes 10-14 as in M1014 or AGE1014. Only then is M2024 an age group, and not a year."""
    return {"1014", "1519"} <= {digits for cell in row for digits in _JOINED_AGES.findall(cell)}


def _apart(digits: re.Match[str]) -> str:
    first, last = digits[0][: len(digits[0]) // 2], digits[0][len(digits[0]) // 2 :]
    return f"{first}-{last}" if int(first) < int(last) else digits[0]


def _are_ages(numbers: list[str]) -> bool:
    """Whether they run 0, 1, 2 ... or 0, 5, 10 ..., once or under each sex."""
    if len(numbers) < 3 or not all(map(str.isdecimal, numbers)) or numbers[0] not in ("0", "00", "1", "15"):
        return False
    ages = [int(number) for number in numbers if len(number) < 4]
    steps = [later - earlier for earlier, later in pairwise(ages) if later != ages[0]]
    return len(ages) == len(numbers) and 2 * len(steps) >= len(ages) and set(steps) <= {1, 4, 5, 10}
