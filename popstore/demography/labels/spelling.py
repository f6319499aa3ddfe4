"""What two ways of writing one word, name or code have in common."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_FOOTNOTE_MARK = re.compile(r"(?<=\S)(?:\s*(?:[*†‡¹²³⁰⁴-⁹]+|\[\w{1,2}\]|\([\da-e]\)| [\da-e]/))+$")
# Digits without a word, as in GADM's KEN.1.12_1, or a few letters around a separator, as in ISO 3166-2's AR-G.
_CODE = re.compile(r"(?=.*\d)(?!.*[a-z]{4})[a-z\d]+(?:[-_.:/][a-z\d]+)*|[a-z]{1,2}[-_.:/][a-z]{1,2}")
_OTHER_SCRIPT = re.compile(r"[\u0370-\u1dff\u2e80-\ud7ff\ufb50-\ufdff\ufe70-\ufefc]")


def unmarked(text: str) -> str:
    """`text` without the mark of a footnote."""
    return _FOOTNOTE_MARK.sub("", text)


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Lower case, without accents, footnote marks or punctuation but for the signs in age labels.

    The vocabulary in `words` is written this way.
    """
    decomposed = unicodedata.normalize("NFKD", unmarked(text)).casefold()
    plain = re.sub(r"[\u0300-\u036f]|^'", "", decomposed).replace("≥", ">=").replace("≤", "<=")
    plain = re.sub(r"[\u2010-\u2015\u2212]", "-", plain)
    plain = re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", " ", plain)
    if re.fullmatch(r"(?:[a-z] ){4,}[a-z]", plain):  # spaced out for emphasis, as in T O T A L
        plain = plain.replace(" ", "")
    return " ".join(re.findall(r"\d+|[^\W\d_]+|[<>]=?|[+%-]", plain))


def in_latin_script(text: str) -> str:
    """Of a label that is written in Latin letters and again in another script, the first. Any other is unchanged."""
    if text.isascii() or not _OTHER_SCRIPT.search(text):
        return text
    lines = [line for line in text.split("\n") if not _OTHER_SCRIPT.search(line)]
    latin = " ".join(lines or [word for word in text.split() if not _OTHER_SCRIPT.search(word)]).strip("/-| ")
    return latin if re.search("[A-Za-z]{3}", latin) else text


def translations(text: str) -> list[str]:
    """The parts of a label that may say one thing in several languages, as in "Homens/Males"."""
    parts = re.split(r"\n|(?<=[^\W\d]{3}) ?/ ?(?=[^\W\d]{3})", text)
    return [part.strip() for part in parts if part.strip()]


def spelling(text: str) -> str:
    """`text` as written, but for case and spacing. It tells Habo from Håbo, two municipalities of Sweden."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """What two spellings of an area's name share: its letters and numbers, without case or Latin accents.

    A code keeps its punctuation, which is part of it: KEN.1.12_1 is not KEN.11.2_1, and the province AR-G is not the
    nation ARG. For the same reason numbers within a name stay apart, so that Ward 1-12 is not Ward 11-2.
    """
    if _CODE.fullmatch(written := spelling(name)):
        return written
    decomposed = unicodedata.normalize("NFKD", written.replace("&", "and"))
    return ".".join(map(_letters_and_digits, re.split(r"(?<=\d)[\W_]+(?=\d)", decomposed)))


def _letters_and_digits(text: str) -> str:
    # Marks beyond the Latin accents are the vowels of other scripts, and tell names apart.
    return "".join(c for c in text.casefold() if unicodedata.category(c)[0] in "LNM" and not "\u02b0" <= c <= "\u036f")
