"""The area of each row of a user's table, from whichever columns name it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from popstore.demography.areas import Area, Geography
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError, format_list
from popstore.queries.notes import note
from popstore.queries.zones import ZONE, Zoning

if TYPE_CHECKING:
    from popstore.ingest.side_tables import GivenTable


def header_words(header: str) -> list[str]:
    """The words of "age_group", "Age group" or "ageGroup"."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).split()


@dataclass(frozen=True)
class AreaColumns:
    """`name` gives the area. `level` and `parent` tell apart areas of one name, and `levels` are named for levels."""

    name: str
    level: str | None
    parent: str | None
    levels: Mapping[str, str]
    aliases: tuple[str, ...]  # which name the same area again

    @classmethod
    def among(cls, headers: Sequence[str], geography: Geography) -> AreaColumns | None:
        by_key = {name_key(header): header for header in reversed(headers)}
        finest_first = list(reversed(geography.levels[1:]))
        of_levels = {
            by_key[key]: level
            for level in finest_first
            for key in (name_key(level) + ending for ending in ("id", "code", "", "name"))
            if key in by_key
        }
        own = [by_key[key] for key in ("areaid", "area", "areacode", "areaname") if key in by_key]
        others = [header for header in headers if fold(header) in words.AREA]
        options = [*of_levels, *own] if finest_first == [ZONE] else [*own, *of_levels]
        if not (options := options or others * (len(others) == 1)):
            return None
        # Beside a column of zones, `area` names a part of each, and not the zone again.
        is_part = finest_first == [ZONE] and of_levels and not set(own) - {by_key.get("area")}
        return cls(options[0], by_key.get("level"), by_key.get("parent"), of_levels, () if is_part else tuple(own))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.name, self.level, self.parent, *self.levels, *self.aliases))))

    def areas(self, table: GivenTable, zoning: Zoning) -> list[Area]:
        levels = zoning.geography.levels
        if self.level and (unknown := sorted(set(table.text(self.level)) - {*levels, ""})):
            note(
                f"the {self.level} {format_list(unknown)} is not one of {format_list(levels, 10)}, so it is not used. "
                "Check that those rows are of whole areas of the run, and not of smaller ones with the same names.",
                "warning",
            )
        return table.each_row(self.columns, lambda row: self._area(row, zoning))

    def _area(self, row: Mapping[str, str], zoning: Zoning) -> Area:
        area, geography = self._named(row, zoning), zoning.geography
        for column in self.aliases if name_key(self.name) == "areaid" and not area.members else ():
            named = geography.named(row[column]) if name_key(column) != "areacode" else ()
            if named and all(set(geography.leaves_of(one.id)) != set(geography.leaves_of(area.id)) for one in named):
                raise InputError(
                    f'the {self.name} is that of {area.name}, but the {column} is "{row[column]}".', "Correct one."
                )
        for column, level in self.levels.items():
            if not area.members and geography.levels.index(level) > geography.levels.index(area.level):
                for part in geography.named(row[column]):
                    if part.level == level and set(geography.leaves_of(part.id)) < set(geography.leaves_of(area.id)):
                        raise InputError(
                            f"the area is {area.name}, but the {level} is {part.name}, which is only a part of it.",
                            f'Remove the column "{self.name}", or "{column}".',
                        )
        return area

    def _named(self, row: Mapping[str, str], zoning: Zoning) -> Area:
        name, geography = row[self.name], zoning.geography
        level = row.get(self.level or "", self.levels.get(self.name))
        level = level if level in geography.levels else None
        # A column that is named for a level may still have a row for the nation.
        for wanted in (level, None) if self.name in self.levels else (level,):
            with suppress(InputError):
                return geography.find(name, level=wanted)
        if fold(name) in words.NATION and not geography.named(name):
            if fold(name) in words.NATION - words.TOTAL:
                return geography[geography.country]
            nation = geography[geography.country].name
            raise InputError(f'"{name}" may be the nation, or only the other rows.', f"Write {nation}, or remove it.")
        if len(members := name.split("+")) > 1 and all(member in geography for member in members):
            return geography.union(members)  # areas that were counted together
        if parent := row.get(self.parent or ""):
            return geography.find(name, level=level, within=geography.find(parent).id)
        for column, above in self.levels.items():
            with suppress(InputError):
                return geography.find(name, level=level, within=geography.find(row[column], level=above).id)
        return zoning.find(name) if zoning.source else geography.find(name, level=level)
