"""Areas that only some censuses have: were they missed, or did the map change?

Under `partial: true` a census may lack an area, which is then estimated from the other censuses. That is right if
enumerators never reached it. But an area is also absent before it is carved out of another, after it is absorbed, and
under the name that it had before or after a renaming. Its people are then in the census already, and estimating them
again counts them twice: once the areas are scaled to the nation, every other area is too small.

Two things tell these apart. A census that lacks nobody is as near to the national figure as the next one, and adding
the absent area takes it further away. And an area that gave up ground loses about as many people as the new one has.
Where both signs are plain, the counts are relabelled as the user would have done. Where one is, there is a warning.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from popstore.demography.areas import Area, Geography
from popstore.errors import format_list
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.partitions import common_partition
from popstore.evidence.tabulations import Shape, Table, common_shape, summed_to
from popstore.findings import Finding

NationalTotal = Callable[[float, Shape], float | None]
"""The nation's people of some sexes and ages at a time. None if there is no such figure."""

# Censuses differ in coverage by a few per cent, so the national figure cannot show the absence of fewer people.
_PLAIN_IN_THE_NATION = 0.05
# The most, on the log scale, that an area's share is likely to change between two censuses without a change of ground.
_USUAL_CHANGE = 0.15
# An area that gained or lost no ground can still change this much, if it is a boom town.
_MOST_CHANGE = 0.4

_IF_MISSED = "If it was in fact not counted, give it a count of 0 in that year."


@dataclass(frozen=True)
class Redrawing:
    """A run's map and the meaning of its censuses' areas, once plain changes of boundary are allowed for."""

    geography: Geography
    meanings: dict[tuple[int, str], str] = field(default_factory=dict)  # By year and area: the ground that it held.
    findings: tuple[Finding, ...] = ()

    def applied(self, frame: pl.DataFrame, columns: Collection[str]) -> pl.DataFrame:
        """`frame` with the areas in any of these columns given their meanings."""
        for (year, old), new in self.meanings.items():
            frame = frame.with_columns(
                pl.when(pl.col("year") == year, pl.col(name) == old).then(pl.lit(new)).otherwise(name).alias(name)
                for name in columns
                if name in frame.columns
            )
        return frame


@dataclass(frozen=True)
class _Side:
    """One of two consecutive censuses, in the sexes and ages that both count."""

    census: Enumeration
    shared: Sequence[float]  # Its people in each of the areas that the two have in common.
    alone: dict[str, float]  # Those in areas that neither the other census has, nor any census beyond it.
    over_national: float | None

    @cached_property
    def part_alone(self) -> float:
        """The people in `alone`, relative to those on common ground."""
        return sum(self.alone.values()) / sum(self.shared)

    @property
    def names(self) -> str:
        return format_list([self.census.geography[area].name for area in self.alone])

    def inflation(self, other: _Side) -> float:
        """The factor by which this census grows if the areas that only `other` has are added to it."""
        return 1 + other.part_alone / (1 + self.part_alone)


def allow_for_boundary_changes(
    geography: Geography, censuses: Sequence[Enumeration], national: NationalTotal, kept: Collection[str] = ()
) -> Redrawing:
    """Compare each year's widest census with the next. Areas in `kept` stay on the map, whatever the censuses say."""
    widest = {census.year: census for census in sorted(censuses, key=lambda census: census.partition.sizes.sum())}
    in_order = [widest[year] for year in sorted(widest)]
    redrawing = Redrawing(geography)
    for i in range(1, len(in_order)):
        if not (compared := _compared(in_order[:i], in_order[i:], national)):
            continue
        earlier, later, shared = compared
        if earlier.alone and later.alone:
            redrawing = _renaming(redrawing, earlier, later, [census.year for census in in_order[:i]], kept)
        elif later.alone:
            redrawing = _carving(redrawing, earlier, later, shared, in_order[:i])
        elif earlier.alone:
            redrawing = _carving(redrawing, later, earlier, shared, in_order[i:])
    return redrawing


def _compared(
    before: Sequence[Enumeration], after: Sequence[Enumeration], national: NationalTotal
) -> tuple[_Side, _Side, list[list[str]]] | None:
    """The last of `before`, the first of `after`, and the leaves of their common areas. None if they share little."""
    pair, leaves = (before[-1], after[0]), before[-1].geography.leaves
    shape = common_shape({table.shape for census in pair for table in census.tables.values()})
    if shape is None:
        return None

    def people(table: Table | None) -> float:
        return float(summed_to(table.people, table.shape, shape).sum()) if table else 0.0

    parts = common_partition(np.arange(len(leaves)), [census.partition for census in pair])
    totals = np.array([[people(census.table(part)) for census in pair] for part in parts])
    is_shared, sides = totals.min(axis=1) > 0, []
    for census, others, shared in zip(pair, (after, before), totals[is_shared].T, strict=True):
        is_elsewhere = np.max([other.partition.owner for other in others], axis=0) >= 0
        own = {area: people(table) for area, table in census.tables.items()}
        alone = [area for area, its in census.partition.leaves_by_area().items() if not is_elsewhere[its].any()]
        if 3 * shared.sum() <= sum(own.values()):
            return None
        figure = national(census.time, shape)
        over_national = sum(own.values()) / figure if figure else None
        sides.append(_Side(census, shared.tolist(), {area: own[area] for area in alone if own[area]}, over_national))
    common = [[leaves[leaf] for leaf in part] for part, both in zip(parts, is_shared, strict=True) if both]
    return sides[0], sides[1], common


def _renaming(
    redrawing: Redrawing, earlier: _Side, later: _Side, years: Sequence[int], kept: Collection[str]
) -> Redrawing:
    """Some areas vanish just as others appear. One that plainly became the new ones is taken off the map."""
    geography, (old, *more) = redrawing.geography, earlier.alone
    is_plain = (
        not more
        and old not in kept
        and old in geography.leaves
        and all(geography[area].parent == geography[old].parent for area in later.alone)
        and abs(math.log(later.part_alone / earlier.part_alone)) < _MOST_CHANGE
        and _is_overfilled(earlier, later, 1.0)
        and _is_overfilled(later, earlier, 1.0)
    )
    message = (
        f"The {earlier.census.year} census has {earlier.names}, and that of {later.census.year} has {later.names} "
        "instead."
    )
    if not is_plain:
        message += (
            " Each is estimated for every year, as if it had been missed. If they are the same ground, its people are "
            f"counted twice, and the other areas are {1 - 1 / later.inflation(earlier):.1%} too low: give them one "
            'name, or count several as "A + B".'
        )
        return _with_finding(redrawing, message, later)
    successor = geography.union(list(later.alone))
    areas = [area for area in geography.with_areas([successor]).areas if old not in (area.id, *area.members)]
    aliased = replace(successor, aliases=(*successor.aliases, geography[old].name))
    renamed = Geography(geography.country, tuple(aliased if area.id == successor.id else area for area in areas))
    message += (
        f" With both, the areas would be {(later.over_national or 0) * later.inflation(earlier):.2f} times the nation, "
        f"so they are taken to be the same ground, and are estimated as {later.names}. Give them one name to confirm "
        "that. If they are different places, give each a count of 0 in the year that missed it."
    )
    # An area that was renamed twice has been given this one's name already.
    meanings = {key: successor.id if area == old else area for key, area in redrawing.meanings.items()}
    meanings |= {(year, old): successor.id for year in years}
    return _with_finding(Redrawing(renamed, meanings, redrawing.findings), message, later)


def _carving(
    redrawing: Redrawing, lacking: _Side, having: _Side, shared: Sequence[list[str]], without: Sequence[Enumeration]
) -> Redrawing:
    """Only one of the two censuses has some areas. In the others, `without`, they may have been part of another."""
    geography, year = redrawing.geography, lacking.census.year
    holders = [_area_of(geography, shared[i]) for i in _likely_holders(lacking, having)]
    is_overfilled = having.over_national is not None and _is_overfilled(lacking, having, having.over_national)
    message = f"The {year} census has no count for {having.names}"
    if is_overfilled and len(holders) == 1 and holders[0].id in lacking.census.tables:
        whole = geography.union([holders[0].id, *having.alone])
        message += (
            f", yet it is as near to the national figure as that of {having.census.year}, and {holders[0].name} has "
            f'about that many people more. So that count is taken to be of "{whole.name}". Name it so to confirm '
            f"that. {_IF_MISSED}"
        )
        meanings = redrawing.meanings | {(census.year, holders[0].id): whole.id for census in without}
        return _with_finding(Redrawing(geography.with_areas([whole]), meanings, redrawing.findings), message, lacking)
    message += ", whose people are estimated from the other censuses"
    if not is_overfilled and not holders:
        return _with_finding(redrawing, f"{message}.", lacking, is_doubtful=False)
    suspects = " or ".join(area.name for area in holders[:3]) or "other areas"
    message += (
        f". But they seem to have been counted then within {suspects}. If so they are counted twice, which makes the "
        f'other areas {1 - 1 / lacking.inflation(having):.1%} too low in {year}: name such a count as "A + B". '
        f"{_IF_MISSED}"
    )
    return _with_finding(redrawing, message, lacking)


def _is_overfilled(lacking: _Side, having: _Side, expected: float) -> bool:
    """Whether adding the absent areas takes a census plainly further from its `expected` ratio to the nation."""
    if lacking.over_national is None:
        return False
    gap = math.log(lacking.over_national / expected)
    return abs(gap + math.log(lacking.inflation(having))) - abs(gap) > _PLAIN_IN_THE_NATION


def _likely_holders(lacking: _Side, having: _Side) -> Iterator[int]:
    """The common areas that are far smaller beside the absent ones, and of the usual size together with them."""
    change = np.log(np.divide(having.shared, lacking.shared))
    together = np.log(np.add(having.shared, sum(having.alone.values())) / lacking.shared)
    usual = np.median(change)
    is_likely = (change - usual < -_USUAL_CHANGE) & (
        np.abs(together - usual) < np.minimum(_USUAL_CHANGE, (usual - change) / 2)
    )
    yield from sorted(np.flatnonzero(is_likely).tolist(), key=lambda i: abs(together[i] - usual))


def _area_of(geography: Geography, leaves: Sequence[str]) -> Area:
    """The finest area that is made of exactly these leaves, or else their union."""
    line = (leaves[0], *geography.ancestors(leaves[0]))
    same = (geography[area] for area in line if set(geography.leaves_of(area)) == set(leaves))
    return next(same, None) or geography.union(leaves)


def _with_finding(redrawing: Redrawing, message: str, side: _Side, *, is_doubtful: bool = True) -> Redrawing:
    finding = Finding("boundary_change", "warning" if is_doubtful else "note", message, year=side.census.year)
    return replace(redrawing, findings=(*redrawing.findings, finding))
