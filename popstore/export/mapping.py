"""The ids by which another system knows the areas and population groups."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from popstore.demography.areas import Area, Geography
from popstore.errors import InputError, format_list
from popstore.progress import log

_KINDS = ("area", "group", "data_set")


class Unit(NamedTuple):
    """What the receiver takes for one place: an area, or the sum of several that were given the same id."""

    id: str
    areas: tuple[Area, ...]

    @property
    def name(self) -> str:
        return " + ".join(area.name for area in self.areas)


class Element(NamedTuple):
    """Where DHIS2 keeps a population group."""

    data_element: str
    category_option_combo: str | None


@dataclass(frozen=True)
class Mapping:
    name: str = ""  # of the file, if there is one
    areas: dict[Area, str] = field(default_factory=dict)
    groups: dict[str, Element] = field(default_factory=dict)
    data_set: str | None = None

    def units(self, areas: Sequence[Area]) -> list[Unit]:
        """Without a file, each area under popstore's own id. With one, no area may be lost and no unit incomplete."""
        if not self.name:
            return [Unit(area.id, (area,)) for area in areas]
        if missing := [area.name for area in areas if area not in self.areas]:
            raise InputError(
                f"{self.name} has no id for {format_list(missing)}.", "Add their rows, or choose areas with --area."
            )
        members = defaultdict(list)
        for area in areas:
            members[self.areas[area]].append(area)
        for area, unit in self.areas.items():
            if unit in members and area not in members[unit]:
                raise InputError(
                    f'{self.name} gives "{unit}" to both {members[unit][0].name} and {area.name}, '
                    f"and without {area.name} its figures would be too low.",
                    "Export them together, or give each an id of its own.",
                )
        units = [Unit(unit, tuple(parts)) for unit, parts in members.items()]
        if joint := [f"{unit.name} ({unit.id})" for unit in units if len(unit.areas) > 1]:
            log.warning("note: areas that share an id are added together: %s.", format_list(joint))
        return units


def read_mapping(path: Path, geography: Geography) -> Mapping:
    """From a table of `kind` (area, group or data_set), `name`, `id` and optionally `category_option_combo`."""
    from popstore.ingest.side_tables import read_side_table

    frame, places = read_side_table(path, ("kind", "name", "id"), ("category_option_combo",))
    if "share" in frame.columns:
        raise InputError(f"{path.name} has shares, and a mapping takes areas whole.", "Give the shares as --zones.")
    areas: dict[Area, str] = {}
    groups: dict[str, Element] = {}
    data_set = None
    for place, row in zip(places, frame.iter_rows(named=True), strict=True):
        kind, name = "_".join(row["kind"].casefold().split()).replace("dataset", "data_set"), row["name"]
        try:
            if kind not in _KINDS or not row["id"]:
                raise InputError("each row needs the kind area, group or data_set, and an id.")
            if kind == "area":
                if (area := geography.find(name)) in areas:
                    raise InputError(f'"{name}" is mapped twice.', "To share an area among units, export zones.")
                areas[area] = row["id"]
            elif kind == "group":
                element = Element(row["id"], row.get("category_option_combo") or None)
                if name in groups or element in groups.values():
                    raise InputError(f'"{name}" or its id is mapped twice, so one value would replace another.')
                groups[name] = element
            elif data_set:
                raise InputError("this is a second data set.", "Make one mapping, and one export, for each.")
            else:
                data_set = row["id"]
        except InputError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error
    return Mapping(path.name, areas, groups, data_set)
