"""The tree of shares that the censuses imply.

The nation divides into the finest areas that all censuses have in common, and each of those into what the other
censuses can tell apart, down to the leaves. Every node is a *unit*, whose share of its parent is modelled; the units
of one parent are a *family*. Splits, mergers and changes of level then need no special treatment.
"""

from __future__ import annotations

import datetime
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from popstore.demography.areas import Geography
from popstore.demography.arrays import IntArray
from popstore.demography.census import Census
from popstore.demography.dates import decimal_year
from popstore.errors import ModelError, format_list
from popstore.models.denominator.grid import Table, added, tables_of


@dataclass(frozen=True)
class Partition:
    """Areas that do not overlap. `owner` gives each leaf's place in `areas`, or -1 if it is in none."""

    areas: tuple[str, ...]
    owner: IntArray
    sizes: IntArray

    @classmethod
    def of(cls, geography: Geography, areas: Sequence[str]) -> Partition:
        position = {leaf: i for i, leaf in enumerate(geography.leaves)}
        owner = np.full(len(position), -1)
        for i, area in enumerate(areas):
            owner[[position[leaf] for leaf in geography.leaves_of(area)]] = i
        return cls(tuple(areas), owner, np.bincount(owner[owner >= 0], minlength=len(areas)))

    def tiling(self, leaves: IntArray) -> list[str]:
        """The areas that make up exactly these leaves; none if that cannot be done."""
        owners = np.unique(self.owner[leaves])
        if owners[0] < 0 or self.sizes[owners].sum() != len(leaves):
            return []
        return [self.areas[i] for i in owners]


@dataclass(frozen=True)
class Count:
    """All that one source says of one year."""

    source: str
    year: int
    date: datetime.date
    partition: Partition
    tables: dict[str, Table]

    @property
    def time(self) -> float:
        return decimal_year(self.date)

    def table(self, leaves: IntArray) -> Table | None:
        areas = self.partition.tiling(leaves)
        return added([self.tables[area] for area in areas]) if areas else None


@dataclass(frozen=True)
class Family:
    parent: int | None  # The unit that it divides, or None for the nation.
    units: range


@dataclass(frozen=True)
class Hierarchy:
    units: tuple[IntArray, ...]  # The leaves of each.
    families: tuple[Family, ...]  # Parents come before their children.
    leaf_units: IntArray  # The smallest unit that holds each leaf; -1 for the nation.
    uncounted: tuple[int, ...]  # Leaves that no census tells from their neighbours, and that so share a unit.


def counts_of(geography: Geography, censuses: Sequence[Census]) -> tuple[Count, ...]:
    """In order of date. A count whose areas were visited on different days takes the day of most people.

    Sources for one year that have no ground in common are parts of one census.
    """
    blocks = defaultdict(list)
    for census in censuses:
        blocks[census.source, census.year].append(census)
    joined: list[tuple[int, set[str], list[Census]]] = []
    for (source, year), parts in blocks.items():
        areas = Counter(area for part in parts for area in part.areas)
        if recurring := [geography[area].name for area, times in areas.items() if times > 1]:
            raise ModelError(
                f'Source "{source}", {year}: the sexes have different age groups or dates in {format_list(recurring)}.',
                "Give both sexes the same age groups and date.",
            )
        ground = {leaf for area in areas for leaf in geography.leaves_of(area)}
        for other_year, covered, others in joined:
            if other_year == year and covered.isdisjoint(ground):
                covered.update(ground)
                others.extend(parts)
                break
        else:
            joined.append((year, ground, parts))
    counts = []
    for year, _, parts in joined:
        tables = {area: table for part in parts for area, table in tables_of(part).items()}
        date = max(parts, key=lambda part: part.population.sum()).date
        source = " + ".join(dict.fromkeys(part.source for part in parts))
        if tables:
            counts.append(Count(source, year, date, Partition.of(geography, list(tables)), tables))
    return tuple(sorted(counts, key=lambda count: (count.date, count.source)))


def hierarchy_of(n_leaves: int, counts: Sequence[Count]) -> Hierarchy:
    units: list[IntArray] = []
    families = []
    uncounted: list[int] = []
    pending: list[tuple[int | None, IntArray]] = [(None, np.arange(n_leaves))]
    for parent, leaves in pending:
        if len(leaves) > 1:
            parts = common_partition(leaves, [count.partition for count in counts])
            if unseen := [part for part in parts if not any(count.table(part) for count in counts)]:
                uncounted.extend(np.concatenate(unseen))
                continue
            families.append(Family(parent, range(len(units), len(units) + len(parts))))
            pending.extend(zip(families[-1].units, parts, strict=True))
            units.extend(parts)
    leaf_units = np.full(n_leaves, -1)
    for unit, leaves in enumerate(units):
        leaf_units[leaves] = unit
    return Hierarchy(tuple(units), tuple(families), leaf_units, tuple(uncounted))


def common_partition(leaves: IntArray, partitions: Sequence[Partition]) -> list[IntArray]:
    """The finest parts of `leaves` that cut no area inside them. Where boundaries cross, the later ones win."""
    links = []
    for partition in partitions:
        owners, first, place, within = np.unique(
            partition.owner[leaves], return_index=True, return_inverse=True, return_counts=True
        )
        inside = (owners >= 0) & (within == partition.sizes[owners]) & (within < len(leaves))
        links.append(np.where(inside[place], first[place], np.arange(len(leaves))))
    for oldest in range(len(links)):
        ends = np.concatenate(links[oldest:])
        starts = np.resize(np.arange(len(leaves)), len(ends))
        graph = coo_array((np.ones(len(ends)), (starts, ends)), shape=(len(leaves), len(leaves)))
        n_parts, part = connected_components(graph, directed=False)
        if n_parts > 1:
            break
    return np.split(leaves[np.argsort(part, kind="stable")], np.cumsum(np.bincount(part))[:-1])
