"""Draws summed into population groups and areas, and summarised."""

from __future__ import annotations

from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.group_parts import NationalShare, whole_parts
from popstore.demography.groups import BUILT_IN_GROUPS, EVENT_MEASURES, Group
from popstore.demography.measures import Measure
from popstore.demography.single_ages import GUIDES, INFANTS, RATIO, split
from popstore.store.reader import Reader, Row

QUANTILES = {
    "median": 0.5,
    "lower_80": 0.1,
    "upper_80": 0.9,
    "lower_90": 0.05,
    "upper_90": 0.95,
    "lower_95": 0.025,
    "upper_95": 0.975,
}
_VALUES_AT_ONCE = 1 << 22
_VALUES_IN_CACHE = 1 << 15


def summarise(draws: FloatArray) -> pl.DataFrame:
    """The mean, standard deviation and quantiles of each row of [cell, draw].

    Quantiles interpolate linearly between draws, as those of NumPy, R and DuckDB's `quantile_cont` do. A single draw
    says nothing of uncertainty, so it gets no bounds.
    """
    cells, count = draws.shape
    below, weights = np.divmod(np.array(list(QUANTILES.values())) * (count - 1), 1)
    below, above = below.astype(int), np.minimum(below + 1, count - 1).astype(int)
    figures, step = np.empty((cells, 2 + len(QUANTILES))), max(1, _VALUES_IN_CACHE // count)
    for rows in (slice(first, first + step) for first in range(0, cells, step)):
        # One sort serves every quantile, and is several times quicker than numpy's repeated partitions.
        ordered = np.sort(draws[rows], axis=1).astype(np.float64)
        figures[rows, 2:] = ordered[:, below] + weights * (ordered[:, above] - ordered[:, below])
        figures[rows, 0] = ordered.mean(axis=1)
        ordered -= figures[rows, :1]
        figures[rows, 1] = np.sqrt(np.einsum("cd,cd->c", ordered, ordered) / max(count - 1, 1))
    summary = pl.DataFrame(dict(zip(("mean", "sd", *QUANTILES), figures.T, strict=True)))
    if count == 1:
        unknown = [name for name in summary.columns if name not in ("mean", "median")]
        return summary.with_columns(pl.lit(None, pl.Float64).alias(name) for name in unknown)
    return summary


def measure_of(group: Group, measures: Container[str]) -> str | None:
    """The measure whose draws are the group's own, if a run has one. Any other group is summed from the population."""
    if group.event:
        return EVENT_MEASURES[group.event]
    return INFANTS if group == BUILT_IN_GROUPS["under_1"] and INFANTS in measures else None


def group_draws(
    measures: Mapping[str, Measure], year: int, groups: Sequence[Group], national_share: NationalShare | None = None
) -> FloatArray:
    """Each group's people or events in a year, as [group, area, draw]. `measures` are a run's, by name."""
    population = measures["population"]
    parts = [whole_parts(group, population.sexes, population.ages, year, national_share) for group in groups]
    wholes = list(dict.fromkeys(whole for of_group in parts for whole, _ in of_group))
    sums = dict(zip(wholes, _whole_group_draws(measures, year, wholes), strict=True))
    return np.array([sum(weight * sums[whole] for whole, weight in of_group) for of_group in parts])


def _whole_group_draws(measures: Mapping[str, Measure], year: int, groups: Sequence[Group]) -> FloatArray:
    """`group_draws` for groups of whole years of age, none of which divides the open group."""
    population = measures["population"]
    cells = population.draws[:, :, population.years.index(year)]
    draws, areas = cells.shape[:2]
    sums = np.empty((len(groups), areas, draws))
    people = []
    for i, group in enumerate(groups):
        if name := measure_of(group, measures):
            sums[i] = measures[name].draws[:, :, measures[name].years.index(year), 0, 0].T
        else:
            people.append(i)
    # Only the age groups that some population group takes a part of need to be split.
    cut = [age for age in population.ages if any(groups[i].cuts([age]) for i in people)]
    whole = [[groups[i].ages.contains(age) for age in population.ages] for i in people]
    of_sex = np.array([[groups[i].sex in ("both", sex) for sex in population.sexes] for i in people], dtype=float)

    def summed(counts: FloatArray, belongs: Sequence[Sequence[bool]]) -> FloatArray:
        weights = (of_sex[:, :, None] * np.array(belongs)[:, None]).reshape(len(people), -1)
        return (counts.reshape(-1, weights.shape[1]) @ weights.T).reshape(draws, -1, len(people)).T

    step = max(1, _VALUES_AT_ONCE // (5 * cells[:, 0].size))
    for part in (slice(first, first + step) for first in range(0, areas if people else 0, step)):
        sums[people, part] = summed(cells[:, part], whole)
        if cut:
            counts, ages = split(measures, year, cut, part)
            parents = [next(parent for parent in cut if parent.contains(age)) for age in ages]
            partly = [
                [
                    groups[i].ages.contains(age) and groups[i].cuts([parent])
                    for age, parent in zip(ages, parents, strict=True)
                ]
                for i in people
            ]
            sums[people, part] += summed(counts, partly)
    return sums


def measures_by_year(
    reader: Reader, population: Row, groups: Sequence[Group], leaves: Sequence[str], years: Sequence[int]
) -> Iterator[tuple[int, dict[str, Measure]]]:
    """For each year, as much of a stored run as `group_draws` and `split` need for these groups and leaves."""
    wanted = {"population", *(EVENT_MEASURES[group.event] for group in groups if group.event)}
    if any(group.cuts(population["ages"]) for group in groups):
        wanted |= {*GUIDES, INFANTS}
    blocks = {block["measure"]: block for block in reader.blocks(population["run_id"]) if block["measure"] in wanted}
    guides = {
        name: reader.measure(blocks.pop(name), areas=leaves if name == RATIO else None)
        for name in {*GUIDES} & {*blocks}
    }
    for year in years:
        yield year, guides | {name: reader.measure(block, years=[year], areas=leaves) for name, block in blocks.items()}


def rows_of(geography: Geography, leaves: Sequence[str], area_ids: Sequence[str]) -> list[list[int]]:
    """For each area, the positions in `leaves` of its parts."""
    position = {leaf: i for i, leaf in enumerate(leaves)}
    return [sorted({position[leaf] for leaf in geography.leaves_of(area_id)}) for area_id in area_ids]


def sum_areas(by_leaf: FloatArray, rows: Sequence[Sequence[int]]) -> FloatArray:
    """[leaf, draw] summed to [area, draw], with `rows` from `rows_of`."""
    sums = by_leaf[[parts[0] for parts in rows]]
    for area, parts in enumerate(rows):
        if len(parts) > 1:
            sums[area] = by_leaf[parts].sum(axis=0)
    return sums
