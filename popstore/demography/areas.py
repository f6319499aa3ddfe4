"""A country's areas: a tree under the nation, and unions for counts that cover several areas."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from popstore.demography.labels.spelling import name_key, spelling
from popstore.errors import InputError, suggest

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray

NATIONAL = "national"
UNION = "union"


@dataclass(frozen=True)
class Area:
    """A node of the tree or, if it has `members`, a union of nodes that were counted together."""

    id: str
    name: str
    level: str
    parent: str | None
    aliases: tuple[str, ...] = ()
    members: tuple[str, ...] = ()


@dataclass(frozen=True)
class Geography:
    """The areas of one country. The nation's id is the country's ISO code. Branches may differ in depth."""

    country: str
    areas: tuple[Area, ...]

    @classmethod
    def nation(cls, country: str, name: str) -> Geography:
        return cls(country, (Area(country, name, NATIONAL, None),))

    def __getitem__(self, area_id: str) -> Area:
        return self._by_id[area_id]

    def __contains__(self, area_id: str) -> bool:
        return area_id in self._by_id

    def with_areas(self, areas: Iterable[Area]) -> Geography:
        """This geography and those of `areas` whose ids it does not have yet."""
        new = {area.id: area for area in areas if area.id not in self}
        return Geography(self.country, (*self.areas, *new.values()))

    def union(self, area_ids: Sequence[str]) -> Area:
        """The area for several that were counted together. Add it with `with_areas`."""
        members = tuple(sorted({m for a in area_ids for m in self[a].members or (a,)}))
        if len(members) == 1:
            return self[members[0]]
        return Area("+".join(members), " + ".join(self[m].name for m in members), UNION, None, (), members)

    def children(self, area_id: str) -> tuple[str, ...]:
        return self._children.get(area_id, ())

    def ancestors(self, area_id: str) -> tuple[str, ...]:
        """From the parent up to the nation."""
        parent = self[area_id].parent
        return () if parent is None else (parent, *self.ancestors(parent))

    @cached_property
    def leaves(self) -> tuple[str, ...]:
        """The finest areas, in the order that arrays over areas follow."""
        return tuple(a.id for a in self.areas if not a.members and not self.children(a.id))

    def leaves_of(self, area_id: str) -> tuple[str, ...]:
        parts = self[area_id].members or self.children(area_id)
        return tuple(leaf for part in parts for leaf in self.leaves_of(part)) if parts else (area_id,)

    @cached_property
    def levels(self) -> tuple[str, ...]:
        """Level names, from the nation down."""
        depth: dict[str, int] = {}
        for area in self.areas:
            if not area.members:
                depth[area.level] = max(depth.get(area.level, 0), len(self.ancestors(area.id)))
        return tuple(sorted(depth, key=depth.__getitem__))

    def at(self, level: str) -> tuple[str, ...]:
        return tuple(area.id for area in self.areas if area.level == level)

    def membership(self, area_ids: Sequence[str]) -> FloatArray:
        """The 0/1 matrix [area, leaf] that sums leaves to `area_ids`."""
        import numpy as np  # Reading stored summaries needs areas, and is quicker without numpy.

        column = {leaf: i for i, leaf in enumerate(self.leaves)}
        matrix = np.zeros((len(area_ids), len(column)))
        for row, area_id in enumerate(area_ids):
            matrix[row, [column[leaf] for leaf in self.leaves_of(area_id)]] = 1
        return matrix

    def named(self, name: str) -> list[Area]:
        """Every area that has this id, name or alias, at any level."""
        return [self[name]] if name in self and self[name].name != name else list(self._by_key.get(name_key(name), ()))

    def find(self, name: str, *, level: str | None = None, within: str | None = None) -> Area:
        """The area with this id, name or alias, despite a name's case, accents and punctuation. A code must be exact.

        Where areas of one level differ only in such marks, the one that is spelled as `name` is meant.
        Of areas that share a name and cover the same ground, the finest is returned.
        """

        def eligible(area: Area) -> bool:
            return level in (None, area.level) and (within is None or within in self.ancestors(area.id))

        if name in self and eligible(self[name]):
            return self[name]
        found = [area for area in self._by_key.get(name_key(name), ()) if eligible(area)]
        if not found:
            raise InputError(
                f'"{name}" is not a known {level or "area"} of {self[within or self.country].name}.',
                suggest(name, (area.name for area in self.areas if eligible(area)))
                + " Correct the name, or add it to the geography file as an alias.",
            )
        if len({area.level for area in found}) == 1:
            found = [a for a in found if spelling(name) in map(spelling, (a.id, a.name, *a.aliases))] or found
        if len({frozenset(self.leaves_of(area.id)) for area in found}) > 1:
            options = ", ".join(f"{area.id} ({area.level})" for area in found)
            raise InputError(f'"{name}" could be any of {options}.', "Use the id, or give the level or the parent.")
        return max(found, key=lambda area: len(self.ancestors(area.id)))

    @cached_property
    def _by_id(self) -> dict[str, Area]:
        return {area.id: area for area in self.areas}

    @cached_property
    def _by_key(self) -> dict[str, list[Area]]:
        index = defaultdict(list)
        for area in self.areas:
            for key in {name_key(text) for text in (area.id, area.name, *area.aliases)}:
                index[key].append(area)
        return dict(index)

    @cached_property
    def _children(self) -> dict[str, tuple[str, ...]]:
        index = defaultdict(list)
        for area in self.areas:
            if area.parent is not None:
                index[area.parent].append(area.id)
        return {parent: tuple(ids) for parent, ids in index.items()}
