"""Finding a table's areas in a geography."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

from popstore.demography.areas import Area, Geography
from popstore.demography.labels.areas import UNKNOWN_LEVEL, Name, Path, is_unknown, without_code
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError
from popstore.ingest.table.records import Records
from popstore.ingest.table.settings import Settings

_FAULTS_SHOWN = 5


def match_areas(
    records: Records, settings: Settings, geography: Geography, places: Mapping[Path, str]
) -> tuple[Geography, dict[Path, str]]:
    """The id of each path, and the geography with the table's areas added if their level is new to it."""
    paths = list(places)
    depth = max(map(len, paths))
    new_level = settings.level if settings.level not in geography.levels else None
    if new_level and depth < 2:
        raise InputError(
            f'The geography has no level "{new_level}", and {records.grid.name} has no parents to put it under.',
            f"Its levels are {', '.join(geography.levels)}.",
        )
    parents = {name.key for path in paths for name in path[:-1]}
    ids, new = {}, []
    faults: dict[str, InputError] = {}
    for path in paths:
        is_new = UNKNOWN_LEVEL if _is_nowhere(path, geography) else len(path) == depth and new_level
        area = geography[geography.country]
        try:
            for rank, name in enumerate(path[:-1] if is_new else path, 1):
                is_parent = not new_level and (rank < len(path) or (len(path) == 1 and name.key in parents))
                area = _find(geography, name, area, None if new_level or is_parent else settings.level, is_parent)
        except InputError as error:
            faults.setdefault(error.message, InputError(f"{places[path]}: {error.message}", error.fix))
            if len(faults) > _FAULTS_SHOWN:
                break
            continue
        if is_new:
            area = Area(f"{area.id}-{path[-1].key}", path[-1].text, is_new, area.id)
            new.append(area)
        ids[path] = area.id
    if faults:
        *earlier, last = list(faults.values())[:_FAULTS_SHOWN]
        more = " More names do not match." if len(faults) > _FAULTS_SHOWN else ""
        raise InputError("\n".join([*map(str, earlier), last.message]), last.fix + more)
    return geography.with_areas(new), ids


def _is_nowhere(path: Path, geography: Geography) -> bool:
    """A geography may list "Not stated" as an area of its own."""
    key = name_key(path[-1].text) if is_unknown(path) else None
    return bool(key) and all(name_key(text) != key for area in geography.areas for text in (area.name, *area.aliases))


def _find(geography: Geography, name: Name, within: Area, level: str | None, is_parent: bool) -> Area:
    """By code or by name, whichever the geography knows. If it knows both, they must agree."""
    found, fault = [], None
    for text in dict.fromkeys(filter(None, (name.code, name.text))):
        try:
            found.append((is_parent and _outermost(geography, text, within)) or _named(geography, text, within, level))
        except InputError as error:
            fault = error
    if fault and not found:
        if (plain := without_code(name.text)) != name.text:
            with contextlib.suppress(InputError):
                return _find(geography, Name(plain), within, level, is_parent)
        raise fault
    if geography.leaves_of(found[0].id) != geography.leaves_of(found[-1].id):
        raise InputError(
            f'the code {name.code} is that of {found[0].name}, but the name is "{name.text}".',
            "Correct one, or leave its column out with `ignore:`.",
        )
    return found[0]


def _named(geography: Geography, text: str, within: Area, level: str | None) -> Area:
    if level is not None:
        with contextlib.suppress(InputError):  # the row may be a subtotal, of a level above
            return geography.find(text, level=level, within=within.id)
    # A table may write an area that has no parts, such as a capital, as its own parent.
    if within.parent and name_key(text) == name_key(within.name) and not geography.children(within.id):
        return within
    return geography.find(text, within=within.id)


def _outermost(geography: Geography, text: str, within: Area) -> Area | None:
    """Of parents that share a name and lie one inside another, the one that holds the others."""
    with contextlib.suppress(InputError):
        if text in geography:
            return geography.find(text, within=within.id)
    for level in geography.levels[1:-1]:
        with contextlib.suppress(InputError):
            return geography.find(text, level=level, within=within.id)
    return None
