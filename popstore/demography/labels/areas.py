"""Area names as a table writes them: with their parents, with the word "total", or for the whole nation."""

from __future__ import annotations

import gettext
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import pycountry

from popstore.demography.areas import NATIONAL, Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key, spelling, unmarked
from popstore.errors import InputError

# Areas such as "Not stated" have this level until their people are shared out.
UNKNOWN_LEVEL = "(unknown)"
# As in "01 Stockholm", "SI03:Vzhodna Slovenija" and "13000_Tokyo".
_CODE_FIRST = re.compile(r"\d+[ _]+(?=\D)|[A-Z\d]+:")
_TOTAL_OF = re.compile(
    r"(?i)^(?:(?:sub-? ?|sous-)?total|ensemble)\b[ :-]*(?:(?:for|of|de la|del|des|de|du|do|da) )?(.+)"
    r"|(.+?)[ :,(-]+(?:sub-? ?)?total\)?$"
)


class Name(NamedTuple):
    """An area as one row writes it. `is_exact` says that the table has another whose name differs only in marks."""

    text: str
    code: str = ""
    is_exact: bool = False

    @property
    def key(self) -> str:
        return (spelling if self.is_exact else name_key)(self.code or self.text)


Path = tuple[Name, ...]  # from the top down; empty for the nation
Sizes = Mapping[Path, Counter[int]]  # the sum of each path's figures, by year


def path_of(names: list[Name], place: str) -> Path:
    names = [Name(" ".join(unmarked(name.text).split()), name.code.removesuffix(".0")) for name in names]
    if not any(name.key for name in names):
        raise InputError(f"{place}: the area is blank.", "Fill it in. For the whole country, write Total.")
    path: list[Name] = []
    for name in names:
        if is_unknown(tuple(path)) and name.key and not (means_all(name.text) or is_unknown((name,))):
            raise InputError(
                f'{place}: "{name.text}" lies in an area that is "{path[-1].text}".',
                "Give its parent, or drop its rows.",
            )
        if words.OF_WHICH.match(fold(name.text)):
            raise InputError(
                f'{place}: "{name.text}" is part of another row, so its people would be counted twice.',
                "Drop these rows under `corrections:`.",
            )
        if is_unknown(tuple(path)):
            continue
        if totalled := area_totalled(name.text):
            name = Name(totalled)
            if path and _without_kinds(name.text) in ("", _without_kinds(path[-1].text)):
                continue
        if name.key and (not means_all(name.text) or len(name.text) < 3):
            path.append(Name(name.text or name.code, name.code))
    return tuple(path)


def area_totalled(text: str) -> str | None:
    """North, of "Total for North" or "North sub-total"."""
    found = _TOTAL_OF.match(text)
    return (found[1] or found[2]) if found and not means_all(text) else None


def _without_kinds(name: str) -> str:
    """Of "la provincia de Salta", only the name."""
    return name_key(" ".join(word for word in fold(name).split() if word not in words.AREA | words.OF | {"la", "the"}))


def is_unknown(path: Path) -> bool:
    """True of "Not stated" and "Entidad no especificada". NE and ND are also the codes of states."""
    text = path[-1].text if path else ""
    rest = " ".join(token for token in fold(text).split() if token not in words.AREA | {"of", "residence"})
    return len(text) > 3 and (fold(text) in words.UNKNOWN or (len(rest) > 3 and rest in words.UNKNOWN))


def means_all(text: str) -> bool:
    """True of "Total", "All provinces" and "Toutes les régions"."""
    tokens = set(fold(text).split())
    kinds = {token for token in tokens if {token, token.removesuffix("s")} & words.AREA or token == "regioes"}
    rest = tokens - kinds - {"the", "of", "les", "de", "des", "das", "dos", "las", "los", "as", "os"}
    is_plural = all(kind.endswith("s") for kind in kinds)
    return fold(without_code(text)) in words.NATION or (
        bool(kinds) and is_plural and len(rest) == 1 and rest <= words.TOTAL
    )


def without_code(text: str) -> str:
    return text[code.end() :] if (code := _CODE_FIRST.match(text)) else text


def _key(name: Name) -> str:
    return name_key(without_code(name.text))


def subdivision_keys(country: Country) -> set[str]:
    """The names of the country's parts in ISO 3166-2, which has the first level and often the second."""
    parts = pycountry.subdivisions.get(country_code=country.two_letters) if country.two_letters else None
    return {name_key(name) for part in parts or () for name in re.split(r"[\[\],]", part.name)} - {""}


def country_keys(country: Country, geography: Geography | None) -> set[str]:
    """The names of the country, in each language of the vocabulary."""
    names = {country.name, country.code}
    if listed := pycountry.countries.get(alpha_3=country.code):
        english = {getattr(listed, field, country.name) for field in ("name", "official_name")}
        for language in ("fr", "es", "pt", "pt_BR"):
            catalogue = gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [language], fallback=True)
            names |= english | set(map(catalogue.gettext, english))
    if geography:
        names |= {geography[country.code].name, *geography[country.code].aliases}
    return set(map(name_key, names))


def nation_keys(country: Country, geography: Geography | None, sizes: Sizes) -> set[str]:
    """The names that mean the nation here. México, Panamá and Djibouti also name parts of their countries."""
    listed = pycountry.countries.get(alpha_3=country.code)
    letters = {name_key(listed.alpha_2)} if listed else set()  # Eurostat's code for the nation, or some state's
    keys = country_keys(country, geography) | letters
    if geography:
        parts = {name_key(t) for area in geography.areas if area.level != NATIONAL for t in (area.name, *area.aliases)}
    else:
        parts = subdivision_keys(country)
    totals = {path: sum(by_year.values()) for path, by_year in sizes.items()}
    parents = {path[0].key for path in totals if len(path) > 1}
    for key in sorted(keys & parts | letters):
        named = [path for path in totals if path and _key(path[0]) == key]
        others = [path for path in totals if path and _key(path[0]) not in keys]
        own = sum(totals[path] for path in named if len(path) == 1)
        rest = sum(totals[path] for path in others if len(path) > 1 or path[0].key not in parents)
        is_the_sum = own > 0 and abs(own - rest) <= 0.02 * rest and () not in totals
        if others and not is_the_sum:
            keys.remove(key)
    return keys


def below_the_nation(path: Path, nation: set[str], country: Country) -> Path:
    if len(path) == 2 and _key(path[0]) == _key(path[1]) in nation and not path[1].code:
        return ()
    return path[1:] if path and (_key(path[0]) in nation or path[0].code == country.code) else path
