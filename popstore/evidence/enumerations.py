"""Whole censuses, put together from the blocks in which sources give them.

A block (`demography.census.Census`) is the areas of one source and date that share their sexes and ages. One census
comes as several if it gives ages for some areas and totals for others, visits them on different days, or is published
as a file for each province. An `Enumeration` is those blocks together: one count of each place that it covers.
"""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import IntArray
from popstore.demography.census import Census
from popstore.demography.dates import decimal_year
from popstore.evidence.partitions import Partition
from popstore.evidence.tabulations import Table, added, tables_of


@dataclass(frozen=True, eq=False)
class Enumeration:
    """One census, or a sample of it. No two of its areas overlap."""

    geography: Geography
    blocks: tuple[Census, ...]  # In the sources' own age groups, which may be single years.
    is_sample: bool
    # What `zeros.screen_zeros` made of its zeros:
    areas_with_gaps: frozenset[str] = frozenset()  # These truly lack a sex or some ages.
    missed_areas: frozenset[str] = frozenset()  # These were not counted, and are no longer in `blocks`.
    imputed_areas: frozenset[str] = frozenset()  # Some figures of these were filled in.
    # What `joined_areas.with_part_totals` found in other sources of its year, and their names:
    part_totals: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # By joined area, and then by part.
    divided_by: frozenset[str] = frozenset()

    @property
    def year(self) -> int:
        return self.blocks[0].year

    @cached_property
    def date(self) -> datetime.date:
        """If its areas were visited on different days, the day of the block with most people."""
        return max(self.blocks, key=lambda block: block.population.sum()).date

    @property
    def time(self) -> float:
        return decimal_year(self.date)

    @property
    def source(self) -> str:
        return " + ".join(dict.fromkeys(block.source for block in self.blocks))

    @property
    def areas(self) -> list[str]:
        """In the order of the blocks."""
        return [area for block in self.blocks for area in block.areas]

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By area, in five-year groups or wider."""
        return {area: table for block in self.blocks for area, table in tables_of(block).items()}

    @cached_property
    def partition(self) -> Partition:
        return Partition.of(self.geography, list(self.tables))

    def table(self, leaves: IntArray) -> Table | None:
        """The people of exactly these leaves. None if the census lacks some, or counts them together with others."""
        areas = self.partition.tiling(leaves)
        return added([self.tables[area] for area in areas]) if areas else None

    def without(self, areas: Iterable[str]) -> Enumeration:
        dropped, blocks = set(areas), []
        for block in self.blocks:
            kept = np.array([area not in dropped for area in block.areas])
            if kept.any():
                blocks.append(block if kept.all() else block.of_areas(kept))
        return replace(self, blocks=tuple(blocks)) if dropped else self


def enumerations_of(geography: Geography, blocks: Sequence[Census]) -> list[Enumeration]:
    """Join blocks into whole censuses, in order of date and then as they were given.

    The blocks of one source and year belong together, and so do sources of one year that share no ground. Whatever
    counts a place again is another enumeration: a sample beside a full count, or the men of a table that gives its
    sexes different age groups.
    """
    by_source = defaultdict(list)
    for block in blocks:
        by_source[block.source, block.year].append([block])
    of_sources = [parts for pieces in by_source.values() for parts in _joined(geography, pieces)]
    enumerations = [
        Enumeration(geography, tuple(parts), is_sample=any(part.variance is not None for part in parts))
        for parts in _joined(geography, of_sources)
    ]
    return sorted(enumerations, key=lambda enumeration: enumeration.date)


def _joined(geography: Geography, pieces: Sequence[list[Census]]) -> list[list[Census]]:
    """Add each piece to the first one before it that is of the same year and has none of its ground."""
    joined: list[tuple[set[str], list[Census]]] = []
    for piece in pieces:
        ground = {leaf for block in piece for area in block.areas for leaf in geography.leaves_of(area)}
        for covered, blocks in joined:
            if blocks[0].year == piece[0].year and covered.isdisjoint(ground):
                covered.update(ground)
                blocks.extend(piece)
                break
        else:
            joined.append((ground, list(piece)))
    return [blocks for _, blocks in joined]
