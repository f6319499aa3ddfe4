"""Areas that a census counts only together, and the totals that tell them apart.

A census often gives ages only for the areas of its day, while the totals of today's smaller ones are published later.
Those totals are the same census again, so they say one new thing: each part's share of the joined area. Without them,
a part that only one census counts on its own has no observed growth, and every model has to assume some.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.errors import format_list
from popstore.evidence.choice import best_first
from popstore.evidence.completion import ratio_by_cell
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.partitions import Partition
from popstore.evidence.tabulations import Shape, Table, added, age_spans
from popstore.findings import Finding

# Totals that were later adjusted for an undercount differ from the count by less than this.
_LARGEST_GAP = 0.05
_RAKING_ROUNDS = 50


def with_part_totals(census: Enumeration, others: Sequence[Enumeration]) -> tuple[Enumeration, list[Finding]]:
    """With the `part_totals` that `others` of its year give, and a warning for those that do not add up to it."""
    geography, findings = census.geography, []
    totals: dict[str, dict[str, float]] = {}
    sources: set[str] = set()
    rivals = best_first(other for other in others if other.year == census.year and is_of_totals(other))
    for area, leaves in census.partition.leaves_by_area().items() if rivals and not is_of_totals(census) else ():
        finest = max(rivals, key=lambda rival: len(rival.partition.tiling(leaves)))
        parts = {part: float(finest.tables[part].people.sum()) for part in finest.partition.tiling(leaves)}
        if len(parts) < 2 or not any(parts.values()):
            continue
        totals[area], table = parts, census.tables[area]
        sources.update(block.source for block in finest.blocks)
        given, counted = sum(parts.values()), float(table.people.sum())
        if _has_everybody(table) and abs(given - counted) > _LARGEST_GAP * counted:
            message = (
                f'In {census.year} "{finest.source}" gives the parts of {geography[area].name} {given:,.0f} people, '
                f'but "{census.source}" counts {counted:,.0f} there. Their shares are used all the same. Check that '
                "both are of the same year and ground, and in persons."
            )
            findings.append(Finding("joined_areas", "warning", message, year=census.year))
    return replace(census, part_totals=totals, divided_by=frozenset(sources)) if totals else census, findings


def is_of_totals(census: Enumeration) -> bool:
    """Whether it counts everybody, but without telling both their sex and their age."""
    return all(
        _has_everybody(table) and (len(table.shape.ages) <= 2 or table.shape.sexes == ("both",))
        for table in census.tables.values()
    )


def divided(census: Enumeration, others: Sequence[Enumeration]) -> list[Census]:
    """The parts in `census.part_totals`, by the sexes and ages of their joined area, as a block for each such area.

    Their ages are imputed by raking (iterative proportional fitting). The parts start from their shares of each sex
    and age in the nearest of `others` that counts them apart. They are then scaled in turn to their shares of the
    totals, and to the joined area's count in each cell.
    """
    donors = sorted((one for one in others if one.year != census.year), key=lambda one: abs(one.time - census.time))
    blocks = []
    for block in map(Census.prorated, census.blocks):
        for row, area in enumerate(block.areas):
            if totals := census.part_totals.get(area):
                start = _shares_elsewhere(list(totals), Shape(block.sexes, block.ages), donors)
                shares = _raked(start, block.population[row], totals)
                parts = replace(
                    block,
                    areas=tuple(totals),
                    population=shares * block.population[row],
                    variance=None if block.variance is None else shares * block.variance[row],
                    unknown_age=shares.mean(axis=-1) * block.unknown_age[row],
                )
                blocks.append(parts)
    return blocks


def with_parts(census: Enumeration, others: Sequence[Enumeration]) -> Enumeration:
    """With each joined area whose parts have totals replaced by those parts."""
    parts = divided(census, others)
    return replace(census, blocks=(*census.without(census.part_totals).blocks, *parts)) if parts else census


def on_assumed_growth(censuses: Sequence[Enumeration]) -> Iterator[Finding]:
    """A finding about joined areas with a part that is counted on its own in one year only.

    It is only a note where the parts are known by totals alone, as for a district made after the census: whoever gave
    those has said all that is known.
    """
    years_apart, with_ages = defaultdict(set), set()
    for census in censuses:
        for area in (*census.areas, *(part for parts in census.part_totals.values() for part in parts)):
            if len(leaves := census.geography.leaves_of(area)) == 1:
                years_apart[leaves[0]].add(census.year)
                if area in census.areas and not is_of_totals(census):
                    with_ages.add(leaves[0])
    for census in reversed(censuses):
        geography = census.geography
        assumed = {leaf for leaf, years in years_apart.items() if len(years) == 1 and census.year not in years}
        joined = {area: assumed.intersection(geography.leaves_of(area)) for area in census.areas}
        joined = {area: parts for area, parts in joined.items() if parts and area != geography.country}
        if joined:
            names = [geography[area].name for area in joined]
            message = (
                f'In {census.year} "{census.source}" counts each of these as one area: {format_list(names)}. Only one '
                "census tells their parts apart, so how each part grew is assumed, and a slow one can inherit its "
                f"neighbour's growth. Add a source with the parts' totals in {census.year} to `censuses`."
            )
            if any(parts & with_ages for parts in joined.values()):
                yield Finding("joined_areas", "warning", message, year=census.year)
            else:
                yield Finding("joined_areas", "note", message, year=census.year)
            return


def _has_everybody(table: Table) -> bool:
    return table.shape.sexes in (SEXES, ("both",)) and age_spans(table.shape.ages) == [ALL_AGES]


def _shares_elsewhere(parts: Sequence[str], shape: Shape, donors: Sequence[Enumeration]) -> FloatArray:
    """[part, sex, age]: their shares of each cell in the first donor that has them by age, or else equal shares."""
    for donor in (one for one in donors if not is_of_totals(one)):
        leaves = Partition.of(donor.geography, parts).leaves_by_area()
        tables = [table for part in parts if (table := donor.table(leaves[part]))]
        if len(tables) == len(parts) and (whole := added(tables)):
            ratios = [ratio_by_cell(table, whole, shape) for table in tables]
            if all(ratio is not None for ratio in ratios):
                return np.array(ratios)
    return np.ones((len(parts), len(shape.sexes), len(shape.ages)))


def _raked(start: FloatArray, people: FloatArray, totals: Mapping[str, float]) -> FloatArray:
    """[part, sex, age]: shares of `people` that add to 1 in each cell, and give the parts their shares of `totals`."""
    wanted = np.array(list(totals.values())) / sum(totals.values())
    shares = start + 1e-9
    for _ in range(_RAKING_ROUNDS):
        shares *= (wanted / (np.tensordot(shares, people + 1e-9) + 1e-12))[:, None, None]
        shares /= shares.sum(axis=0)
    return shares
