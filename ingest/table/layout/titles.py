"""What a line of free text says about the figures below it: their sex, their year, their area.

Sexes and years are known by their words. Areas are not, so a name is what is left of a title once the words that any
table might use are taken out: "Population by sex and age, Lamu" leaves "Lamu".
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import groupby
from typing import NamedTuple

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.areas import country_keys, subdivision_keys, without_code
from popstore.demography.labels.spelling import fold, in_latin_script, name_key
from popstore.ingest.table.layout.headers import SOME_AREA, YEAR, role_of_key

_SEX_WORDS = dict.fromkeys(sorted(words.MALE), "male") | dict.fromkeys(sorted(words.FEMALE), "female")
_TABLE_WORDS = {
    word
    for phrases in (
        *(words.TITLE, words.PUBLISHER, words.VALUE, words.NUMBER, words.NOT_PEOPLE, words.HEADER_FILLER),
        *(words.TOTAL, words.NATION, words.BOTH, words.AGE, words.WITH_AGE, words.REMARKS, words.UNIT, _SEX_WORDS),
        *(words.ROLES["sex"], words.ROLES["year"]),
    )
    for phrase in phrases
    for word in phrase.split()
    if len(word) > 2
} - (words.CONNECTOR | words.AREA | {"sub"})
_CLAUSE_END = re.compile(r"[,:;()\[\]|]|(?<=\w{3})\.(?: |$)|(?<=\d)\. | [-\u2013\u2014/] |_")


class KnownAreas:
    """The names of a country and of its parts, from the catalog's geography and from ISO 3166."""

    def __init__(self, country: Country, geography: Geography | None) -> None:
        self.country, self.geography = country, geography

    @cached_property
    def _nation(self) -> set[str]:
        return country_keys(self.country, self.geography)

    @cached_property
    def _parts(self) -> set[str]:
        areas = self.geography.areas if self.geography else ()
        listed = {name_key(text) for area in areas if area.parent for text in (area.name, *area.aliases)}
        return listed | subdivision_keys(self.country)

    def is_nation(self, name: str) -> bool:
        return fold(name) in words.NATION or name_key(name) in self._nation

    def __contains__(self, name: str) -> bool:
        bare = " ".join(word for word in without_code(name).split() if fold(word) not in words.AREA)
        return name_key(name) in self._parts or name_key(bare) in self._parts


class AreaName(NamedTuple):
    """`form` is how the text gives it: "called" (as in "Lamu County"), "alone", "clause", or "within" a sentence."""

    text: str
    form: str


@lru_cache(maxsize=2**12)
def sex_in(text: str) -> str | None:
    """The one sex that a text names, as it writes it, or Total if it speaks of both or of a total."""
    folded = fold(text)
    named = {sex: word for word, sex in _SEX_WORDS.items() if len(word) > 3 and f" {word} " in f" {folded} "}
    if folded in _SEX_WORDS and len(folded) > 1:
        return text
    if len(named) == 1:
        return next(iter(named.values()))
    says_both = any(f" {phrase} " in f" {folded} " for phrase in words.BOTH | words.TOTAL if len(phrase) > 3)
    return "Total" if says_both or named else None


def is_only_a_sex(text: str) -> bool:
    """True of "Males" and "Sex: female", where "Female population" might be a table's subject or only a part of it."""
    return " ".join(word for word in fold(text).split() if word not in words.ROLES["sex"]) in _SEX_WORDS


def years_in(text: str) -> list[str]:
    """The years that figures could be for, and so not those of an edition, a print-out or a projection's base."""
    if not words.PUBLISHED.isdisjoint(fold(text).split()):
        return []
    is_of_people = not (words.VALUE | words.CENSUS).isdisjoint(fold(text).split())
    years = []
    for year in re.finditer(rf"(?<![\d.]){YEAR}(?!\d)(?![-/]\d\d(?![-/\d]))", text):
        before = text[: year.start()]
        is_a_timestamp = re.search(r"\d\d?[/-]\d\d?[/-]$", before) and not is_of_people and len(before) > 11
        clause = fold(re.split(r"[,:;()]|\d{4}", before)[-1]).split()
        if not is_a_timestamp and words.OTHER_YEAR.isdisjoint(clause[-5:]):
            years.append(year[0])
    return list(dict.fromkeys(years))


@lru_cache(maxsize=2**12)
def age_in(text: str) -> str | None:
    """The ages that a text is about, as in "Age class: 5 to 9 years" or "Population aged 15 and over, by region"."""
    key, _, value = text.partition(": ")
    if value and role_of_key(key) == "age":
        return value if parse_age(value) else None
    tokens = fold(text).split()
    if re.fullmatch(r"\d\d? ?- ?\d\d?|\d\d ?\+", text):
        return text if parse_age(text) else None
    found = []
    for is_of_ages, group in groupby(
        tokens, lambda word: word in words.IN_AGES or (word.isdecimal() and len(word) < 3)
    ):
        run = list(group)
        phrases = (run[start:stop] for start in range(len(run)) for stop in range(len(run), start + 1, -1))
        for phrase in phrases if is_of_ages and len(run) < 12 and words.YEARS_OLD.intersection(run) else ():
            start, end = parse_age(" ".join(phrase)) or (None, None)
            is_plain = sum(map(str.isdecimal, phrase)) == sum(map(str.isdecimal, run))
            if start is not None and end != start + 1 and is_plain and words.YEARS_OLD.intersection(phrase):
                found.append(" ".join(phrase))
                break
    return found[0] if len(found) == 1 and not words.PERCENT.search(text.casefold()) else None


@lru_cache(maxsize=2**12)
def residence_in(text: str) -> str | None:
    named = [word for word in re.findall(r"[^\W\d_]+", text) if fold(word) in words.RESIDENCE]
    is_in_a_name = any(name.form == "alone" for name in names_in(text))
    return named[0] if len(named) == 1 and not is_in_a_name else None


@lru_cache(maxsize=2**12)
def names_in(text: str) -> tuple[AreaName, ...]:
    """The parts of a text that may name an area."""
    text = in_latin_script(text)
    key, _, value = text.partition(": ")
    is_one_name = not re.search(rf"[,:]|{YEAR}", value) and fold(value) not in {"", *words.RESIDENCE}
    if is_one_name and role_of_key(key) == SOME_AREA:
        return (AreaName(value, "called"),)
    if age_in(text) and parse_age(value or text):
        return ()
    tokens = fold(text).split()
    has_kind = not words.AREA.isdisjoint(tokens)
    if set(tokens) <= words.AREA | words.RESIDENCE | words.AND | words.BY:
        return ()
    if _TABLE_WORDS.isdisjoint(tokens) and not re.search(rf"{YEAR}|:", text):
        return (AreaName(text, "called" if has_kind else "alone"),) if len(tokens) < 9 else ()
    clauses = [clause.strip() for clause in _CLAUSE_END.split(text) if clause.strip()]
    found = []
    for before, clause in zip(["", *clauses], clauses, strict=False):
        if words.PUBLISHER.isdisjoint(fold(clause).split()):
            is_keyed = fold(before) in words.AREA and f"{before}:" in text
            found += [name._replace(form="called") if is_keyed else name for name in _names_in_clause(clause)]
    return tuple(found)


def _is_table_word(word: str) -> bool:
    parts = fold(word).split()
    is_month = len(parts) == 1 and parts[0] in words.MONTHS
    is_numbered = any(map(str.isdecimal, parts)) or bool(re.fullmatch(r"[IVX]+|\w", word.strip(".")) and word.isupper())
    return is_month or is_numbered or any(part in _TABLE_WORDS or part in words.RESIDENCE for part in parts)


def _names_in_clause(clause: str) -> Iterator[AreaName]:
    for is_table_words, group in groupby(clause.split(), _is_table_word):
        run = [] if is_table_words else list(group)
        folded = [fold(word) for word in run]
        proper = [
            i for i, word in enumerate(run) if not word.islower() and folded[i] not in words.CONNECTOR | words.AREA
        ]
        if proper and any(map(str.isalpha, name := " ".join(run[proper[0] : proper[-1] + 1]))):
            before, after = folded[: proper[0]], folded[proper[-1] + 1 :]
            beside = [word for word in before if word not in words.OF][-1:] + after[:1]
            is_called = not words.AREA.isdisjoint(beside) and words.BY.isdisjoint(before)
            is_set_off = name == clause or (bool(before) and before[-1] in words.OF)
            yield AreaName(name, "called" if is_called else "clause" if is_set_off else "within")
