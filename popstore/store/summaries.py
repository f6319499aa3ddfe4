"""Draws summed into population groups and areas, and summarised."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import graduate, single_ages
from popstore.demography.groups import Group
from popstore.demography.measures import Measure

SINGLE_AGE_PROFILE = "single_age_profile"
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


def summarise(draws: FloatArray) -> pl.DataFrame:
    """The summary columns of [cell, draw]. A single draw says nothing of uncertainty, so it gets no bounds."""
    count = draws.shape[1]
    # One sort serves every quantile, and is several times quicker than numpy's repeated partitions.
    ordered = np.sort(draws, axis=1).astype(np.float64)
    columns = {"mean": ordered.mean(axis=1), "sd": ordered.std(axis=1, ddof=min(count - 1, 1))}
    for name, probability in QUANTILES.items():
        below, weight = divmod(probability * (count - 1), 1)
        low, high = ordered[:, int(below)], ordered[:, min(int(below) + 1, count - 1)]
        columns[name] = low + weight * (high - low)
    summary = pl.DataFrame(columns)
    if count == 1:
        unknown = [name for name in columns if name not in ("mean", "median")]
        return summary.with_columns(pl.lit(None, pl.Float64).alias(name) for name in unknown)
    return summary


def group_draws(population: Measure, year: int, groups: Sequence[Group], profile: Measure | None) -> FloatArray:
    """The people in each group, as [group, area, draw]. `profile` guides any split into single ages."""
    cells = population.draws[:, :, population.years.index(year)]
    draws, areas = cells.shape[:2]
    graduated = [group.cuts(population.ages) for group in groups]
    guide = None
    if profile is not None and year in profile.years:
        guide = profile.draws[0, 0, profile.years.index(year), [profile.sexes.index(s) for s in population.sexes]]
        guide = guide[:, [profile.ages.index(age) for age in single_ages(population.ages)]]
    sums = np.empty((len(groups), areas, draws))
    step = max(1, _VALUES_AT_ONCE // (5 * cells[:, 0].size))
    for first in range(0, areas, step):
        part = slice(first, first + step)
        counts, ages = cells[:, part], population.ages
        for split in (False, True):
            if not (chosen := [i for i, cuts in enumerate(graduated) if cuts == split]):
                continue
            if split:
                counts, ages = graduate(counts.astype(np.float32), ages, guide)
            belongs = [
                [
                    groups[i].sex in ("both", sex) and groups[i].ages.contains(age)
                    for sex in population.sexes
                    for age in ages
                ]
                for i in chosen
            ]
            flat = counts.reshape(-1, counts.shape[2] * counts.shape[3])
            sums[chosen, part] = (flat @ np.array(belongs, dtype=float).T).reshape(draws, -1, len(chosen)).T
    return sums


def rows_of(geography: Geography, leaves: Sequence[str], area_ids: Sequence[str]) -> list[list[int]]:
    """For each area, the positions in `leaves` of its parts."""
    position = {leaf: i for i, leaf in enumerate(leaves)}
    return [sorted({position[leaf] for leaf in geography.leaves_of(area_id)}) for area_id in area_ids]


def sum_areas(by_leaf: FloatArray, rows: Sequence[Sequence[int]]) -> FloatArray:
    """[leaf, draw] summed to [area, draw], with `rows` from `rows_of`."""
    starts = np.cumsum([0, *map(len, rows)])[:-1]
    return np.add.reduceat(by_leaf[np.concatenate(rows)], starts, axis=0)
