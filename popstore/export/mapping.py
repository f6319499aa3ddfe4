"""The ids by which another system knows the areas and population groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from popstore.demography.areas import Area, Geography
from popstore.errors import InputError, format_list


@dataclass(frozen=True)
class Mapping:
    name: str
    areas: dict[str, str]
    groups: dict[str, tuple[str, str]]  # a data element and a category option combination

    def ids(self, areas: Sequence[Area]) -> list[str]:
        """Without a file, popstore's own ids. With one, an area that it lacks would be lost, so is an error."""
        if not self.name:
            return [area.id for area in areas]
        if missing := [area.name for area in areas if area.id not in self.areas]:
            raise InputError(
                f"{self.name} has no id for {format_list(missing)}.", "Add their rows, or choose areas with --area."
            )
        return [self.areas[area.id] for area in areas]


def read_mapping(path: Path, geography: Geography) -> Mapping:
    """From a table of `kind` (area or group), `name`, `id` and optionally `category_option_combo`."""
    from popstore.ingest.side_tables import read_side_table

    frame, places = read_side_table(path, ("kind", "name", "id"))
    mapping = Mapping(path.name, {}, {})
    for place, row in zip(places, frame.iter_rows(named=True), strict=True):
        kind, combination = row["kind"].casefold(), row.get("category_option_combo", "")
        if kind not in ("area", "group") or not row["id"]:
            raise InputError(f"{place}: each row needs the kind area or group, and an id.")
        try:
            key = geography.find(row["name"]).id if kind == "area" else row["name"]
        except InputError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error
        known: dict[str, object] = mapping.areas if kind == "area" else mapping.groups  # type: ignore[assignment]
        value = row["id"] if kind == "area" else (row["id"], combination)
        if key in known or value in known.values():
            raise InputError(f'{place}: "{row["name"]}" or its id is mapped twice, so one value would replace another.')
        known[key] = value
    return mapping
