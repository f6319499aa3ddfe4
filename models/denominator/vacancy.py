"""Places that have nobody: an area that was emptied or not yet settled, and a barracks's women and children.

The model is of log shares, and no trend leads to or from the log of nobody. Fitted as they are, such zeros would be
taken for huge errors, and would widen the intervals of the area and of its neighbours. So they are kept out of the
likelihood, and the unit's share is multiplied afterwards by its *occupancy*, which is 0 where it has nobody.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Table
from popstore.evidence.zeros import vacated
from popstore.models.denominator.grid import AGES, CELLS, is_complete, overlap

# Not quite 0, so that a family can still be normalised in a cell that is empty in all its units.
_NOBODY = 1e-12
# What that leaves in an empty cell, even of the largest nation, is less than this part of a person.
_TRACE = 1e-3
# An assumption. Halfway between the censuses, it gives a 90% interval from 4% to 96% of the full population.
_TIMING_SD = 2.0


@dataclass(frozen=True)
class Vacancy:
    """When one unit has nobody at all, and the cells in which it never has anybody."""

    times: tuple[float, ...]  # of the censuses that count it
    is_inhabited: tuple[bool, ...]
    empty_cells: BoolArray  # [cell]

    def log_occupancy(self, times: Sequence[float], draws: int, rng: np.random.Generator) -> FloatArray:
        """[draw, time, cell or births].

        The median passes in a straight line between 0 and 1 from one census to the next. The censuses do not say when
        the people came or went, so each draw runs ahead of that line or behind it, on the logit scale.
        """
        steady = np.interp(times, self.times, self.is_inhabited)
        lead = np.zeros(draws)
        if len(set(self.is_inhabited)) > 1:
            lead = np.outer(_TIMING_SD * rng.standard_normal((draws + 1) // 2), [1, -1]).ravel()[:draws]
        occupancy = special.expit(special.logit(steady) + lead[:, None])
        has_no_children = self.empty_cells[:: len(AGES)].all()
        by_cell = ~np.append(self.empty_cells, has_no_children)
        return np.log(np.maximum(occupancy[..., None] * by_cell, _NOBODY))


def without_vacancy(
    leaves: IntArray, tables: Sequence[Table | None], counts: Sequence[Enumeration], national: FloatArray
) -> tuple[list[Table | None], Vacancy | None]:
    """One unit's tables as the likelihood should see them, and its vacancy, if any. `national` is [count, cell]."""
    seen = {c: table for c, table in enumerate(tables) if table}
    is_vacant = vacated(tables)
    inhabited = {c: table for c, table in seen.items() if table.people.any()}
    empty_cells = np.zeros(CELLS, bool)
    if not inhabited and any(not counts[c].is_sample and is_complete(table.shape) for c, table in seen.items()):
        # Never inhabited. Its tables stay, since a unit needs some, and counts so small have next to no weight.
        return list(tables), Vacancy((counts[0].time,), (False,), empty_cells)
    if any(counts[c].areas_with_gaps.intersection(counts[c].partition.tiling(leaves)) for c in inhabited):
        people = sum(table.people.ravel() @ overlap(table.shape) for table in inhabited.values())
        is_counted = np.any([overlap(table.shape).any(axis=0) for table in inhabited.values()], axis=0)
        empty_cells = is_counted & (people == 0)
    if not is_vacant and not empty_cells.any():
        return list(tables), None
    kept = {c: _filled(table, empty_cells, national[c]) for c, table in inhabited.items()}
    vacancy = Vacancy(tuple(counts[c].time for c in seen), tuple(c in inhabited for c in seen), empty_cells)
    return [kept.get(c) for c in range(len(tables))], vacancy


def clear_traces(people: FloatArray) -> None:
    """Make empty cells exactly 0, in place. A rate over a billionth of a person would pass for a number."""
    for draw in people:
        draw[np.abs(draw) < _TRACE] = 0


def _filled(table: Table, empty_cells: BoolArray, national: FloatArray) -> Table:
    """With stand-ins for the empty cells: at the level of the others, and so uncertain that they have no weight."""
    rows = overlap(table.shape)
    is_empty = (rows @ ~empty_cells == 0).reshape(table.people.shape)
    usual = (rows @ national).reshape(table.people.shape)
    stand_in = is_empty * usual * table.people.sum() / usual[~is_empty].sum()
    return Table(table.shape, table.people + stand_in, table.variance + stand_in**2)
