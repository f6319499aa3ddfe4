"""Census tables of any shape as linear observations of the log shares of cells (equation 6).

A table with a row for each cell observes the log shares directly. A row that sums several cells, such as a total or a
ten-year age group, observes the log of a sum. Near a given age structure that is, to first order, the mean of the
cells' logs weighted by their people. The structure used is that of the unit's nearest detailed table.

Whatever all of a family's units share in a census, such as the nation's growth or its heaping, says nothing of shares.
It is taken out here, which is why the shares owe nothing to WPP but the weights within coarse rows.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray, trimmed_mean
from popstore.evidence.tabulations import Table
from popstore.models.denominator.grid import CELLS, overlap

Tables = Sequence[Sequence[Table | None]]  # [unit][count]

# People added to a count and to its expectation, so that an empty cell has a logarithm.
_PRIOR_PEOPLE = 2.0
# In a family's typical age pattern, a unit of this many people has half the weight of a large one.
_HALF_WEIGHT = 5_000
# Nor does any unit count as further from the median than this, in logs.
_FARTHEST = 1.0
# A full count has no sampling error, and its luck is a term of the model. But the log of a count of a few people is far
# from normal, so it gets a part of the Poisson variance too: all of it near zero, and this much among many.
_LEAST_POISSON, _FEW_PEOPLE = 0.05, 5


@dataclass(frozen=True)
class Rows:
    """One table: `values = weights @ log shares + errors of the census + noise`."""

    weights: FloatArray  # [row, cell]
    values: FloatArray
    noise: FloatArray  # variances


def linearised(
    tables: Tables, times: Sequence[float], national: FloatArray
) -> tuple[list[dict[int, Rows]], FloatArray]:
    """A family's tables as rows, by unit and count, and each unit's people as [unit, count], or NaN where uncounted.

    `times` and `national` [count, cell] are the date of each count and the nation's people then.
    """
    structures, sizes = _structures(tables, times, national)
    levels = np.log(sizes) - _common_level(np.log(sizes))
    rows: list[dict[int, Rows]] = [{} for _ in tables]
    for c in range(len(times)):
        if counted := {i: table for i, own in enumerate(tables) if (table := own[c])}:
            for i, own_rows in _rows_of_count(counted, structures[:, c], sizes[:, c], levels[:, c]).items():
                rows[i][c] = own_rows
    return rows, sizes


def relative_structure(tables: Sequence[Table], reference: FloatArray) -> FloatArray:
    """By cell, how many more people the tables have together than if they had the structure of `reference`."""
    counted, expected = np.full(CELLS, _PRIOR_PEOPLE), np.full(CELLS, _PRIOR_PEOPLE)
    for table in tables:
        parts = overlap(table.shape) * reference
        counted += (table.people.ravel() / parts.sum(axis=1)) @ parts
        expected += parts.sum(axis=0) * table.people.sum() / parts.sum()
    return counted / expected


def _structures(tables: Tables, times: Sequence[float], national: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The age structures [unit, count, cell] about which tables are linearised, and the people that they imply."""
    together = [relative_structure([t for own in tables if (t := own[c])], national[c]) for c in range(len(times))]
    structures = np.ones((len(tables), len(times), CELLS))
    sizes = np.full((len(tables), len(times)), np.nan)
    for i, own in enumerate(tables):
        present = {c: table for c, table in enumerate(own) if table}
        most = max(table.people.size for table in present.values())
        detailed = [c for c, table in present.items() if 2 * table.people.size > most]
        for c, table in present.items():
            near = min(detailed, key=lambda other: (other != c, abs(times[other] - times[c])))
            relative = together[near] * relative_structure([present[near]], national[near] * together[near])
            structures[i, c] = national[c] * relative / (national[c] @ relative)
            sizes[i, c] = max(table.people.sum(), 0.1) / (overlap(table.shape) @ structures[i, c]).sum()
    return structures, sizes


def _rows_of_count(
    tables: Mapping[int, Table], structures: FloatArray, sizes: FloatArray, levels: FloatArray
) -> dict[int, Rows]:
    """By unit: its level, plus its age pattern beside the typical one, plus how far the table is from those."""
    units = list(tables)
    weight = sizes[units] / (sizes[units] + _HALF_WEIGHT)
    patterns = np.log(structures[units])
    patterns -= np.median(patterns, axis=0)
    patterns -= np.average(np.clip(patterns, -_FARTHEST, _FARTHEST), axis=0, weights=weight)
    misfits = []
    for i in units:
        parts = overlap(tables[i].shape) * structures[i] * sizes[i]
        misfits.append(Rows(parts / parts.sum(axis=1, keepdims=True), *_log_ratio(tables[i], parts.sum(axis=1))))

    rows = {}
    for shape in {table.shape for table in tables.values()}:
        alike = [k for k, i in enumerate(units) if tables[i].shape == shape]
        shared = np.average([misfits[k].values for k in alike], axis=0, weights=weight[alike]) * (len(alike) > 1)
        for k in alike:
            values = levels[units[k]] + misfits[k].weights @ patterns[k] + misfits[k].values - shared
            rows[units[k]] = Rows(misfits[k].weights, values, misfits[k].noise)
    return rows


def _log_ratio(table: Table, expected: FloatArray) -> tuple[FloatArray, FloatArray]:
    """log(count / expected) and its known variance. Small counts get the working response of a Poisson model."""
    people = table.people.ravel()
    near = expected * (people + _PRIOR_PEOPLE) / (expected + _PRIOR_PEOPLE)
    poisson = (_LEAST_POISSON + _FEW_PEOPLE / (_FEW_PEOPLE + near)) / near
    return np.log(near / expected) + (people - near) / near, poisson + table.variance.ravel() / near**2 + 1e-7


def _common_level(log_sizes: FloatArray) -> FloatArray:
    """Each count's effect in [unit, count], by a polish of trimmed means, so that a few wild areas move no others."""
    effect = np.zeros(log_sizes.shape[1])
    for _ in range(20):
        residual = log_sizes - np.nanmedian(log_sizes - effect, axis=1, keepdims=True)
        seen = [column[~np.isnan(column)] for column in residual.T]
        before, effect = effect, np.array([trimmed_mean(column, 0.1) if len(column) else 0 for column in seen])
        if np.ptp(effect - before) < 1e-5:
            break
    return effect
