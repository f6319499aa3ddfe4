"""Which rows are sums of others.

Offices often list every level in one column, with nothing but bold type or an indent to mark the regions:

    Coast    30     a parent, since it equals the rows below it
    Lamu     10
    Kwale    20

Taken at its word, such a table counts people twice. A row that equals the rows next to it is a *nest*. Since rows also
match by chance, a nest is believed only on further evidence: it holds in several cells, it lies within a nest that is
believed, the outermost rows add up to the table's total, or every row belongs to some nest. Any other is left to
`hidden_totals`, which asks the user.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from popstore.demography.arrays import FloatArray

# A nest holds if this share of its people are in cells that add up, which leaves room for a misprint.
_AGREEING = 0.8
# The most by which a figure may have been perturbed, and the cells it takes to tell that from coincidence.
_PERTURBED, _ENOUGH_CELLS = 10, 6
# Smaller figures match too easily to be evidence.
_TELLING = 100
# How often a table without subtotals may be expected to show a nest that is believed.
_BEYOND_CHANCE = 1e-3


@dataclass(eq=False)
class Row:
    """One area of the table. `figures` has its cells, with NaN where it has none, and `size` its people in one year."""

    index: int
    size: float
    figures: FloatArray
    parts: list[Row] = field(default_factory=list)
    chance: float = 1.0  # that an area would match its parts as well, were it not their sum

    def nests(self) -> Iterator[Row]:
        pending = [self]
        while pending:
            if (row := pending.pop()).parts:
                yield row
                pending += row.parts


def orders(rows: list[Row], codes: list[str], unit: float) -> Iterator[list[Row]]:
    """Ways to put the rows so that each region may come just before its districts.

    It may stand above them or below them, have the start of their codes, or be in a list of regions at one end.
    """
    yield from (rows, rows[::-1])
    if codes and (by_code := sorted(rows, key=lambda row: codes[row.index])) != rows:
        yield by_code
    running = np.cumsum([row.size for row in rows])
    half = int(np.abs(2 * running - running[-1]).argmin()) + 1 if rows else 0
    if 1 < half < len(rows) - 1 and abs(2 * running[half - 1] - running[-1]) <= unit * len(rows):
        regions, districts = sorted((rows[:half], rows[half:]), key=len)
        # Each row goes where the people before it, in its own list, end. A region comes first by half a district.
        lead = min(row.size for row in districts) / 2
        starts = {
            row.index: before - lead * (part is regions)
            for part in (regions, districts)
            for row, before in zip(part, accumulate((row.size for row in part), initial=0.0), strict=False)
        }
        yield sorted([*regions, *districts], key=lambda row: starts[row.index])


def believed_nests(arrangements: Iterable[list[Row]], total: Row | None, unit: float, tries: int) -> list[Row]:
    """The reading that explains the most rows is taken."""
    readings = []
    for order in arrangements:
        outermost = _nested(order, unit)
        nests = [row for row in outermost if row.parts]
        adds_up = total is not None and _chance_of_sum(total, outermost, unit) is not None
        several = sum(len(nest.parts) > 1 for row in nests for nest in row.nests()) > 1
        covers = several and len(nests) == len(outermost) > 1 and min(row.size for row in nests) >= 10 * _TELLING
        if not (adds_up or covers):
            sure = [row for row in nests if min(nest.chance for nest in row.nests()) * tries < _BEYOND_CHANCE]
            # Beside other regions, a large row that equals the next is a region of one district.
            twins = [row for row in nests if len(row.parts) == 1 and row.size >= 10 * _TELLING and row.chance == 1]
            nests = [*sure, *(row for row in twins if all(row is not other for other in sure))] if sure else []
        readings.append([nest for row in nests for nest in row.nests()])
    return max(readings, key=lambda nests: sum(len(nest.parts) for nest in nests))


def _nested(rows: list[Row], unit: float) -> list[Row]:
    """The outermost rows, each with the rows after it that add up to it. Inner nests are found first, from the end."""
    stack: list[Row] = []
    running = [0.0]
    for listed in reversed(rows):
        row = Row(listed.index, listed.size, listed.figures)
        target = running[-1] - row.size
        near = bisect_left(running, target)
        for start in (near - 1, near) if row.size > 0 else ():
            if 0 <= start < len(stack) and abs(running[start] - target) <= 0.01 * row.size:
                start = bisect_left(running, running[start])  # with any areas where nobody lives
                if (chance := _chance_of_sum(row, stack[start:], unit)) is not None:
                    row.parts, row.chance = stack[start:][::-1], chance
                    del stack[start:], running[start + 1 :]
                    break
        stack.append(row)
        running.append(running[-1] + row.size)
    return stack[::-1]


def _chance_of_sum(row: Row, parts: list[Row], unit: float) -> float | None:
    """How easily the row could equal these parts by chance, or None if it does not equal them.

    The largest cell matches with a chance of about 1 / N. Given that, another of n people matches with about
    1 / sqrt(n), since counts vary at least as much as Poisson's do. Parts that are all in one proportion, as in a
    made-up table or a region of one district, match in every cell or in none, so that more cells are no more evidence.
    """
    has = ~np.isnan(row.figures)
    if not parts or not has.any():
        return None
    own, each = row.figures[has], np.nan_to_num(np.array([part.figures[has] for part in parts]))
    gaps = np.abs(own - each.sum(axis=0))
    agrees = gaps <= np.minimum(unit * math.sqrt(len(parts) + 1), 0.002 * own + 1e-6)
    if len(own) >= _ENOUGH_CELLS:  # against disclosure, some offices move every figure by a few people
        agrees |= gaps <= np.minimum(_PERTURBED * math.sqrt(len(parts) + 1), 0.02 * own)
    if own.sum() <= 0 or own[agrees].sum() < _AGREEING * own.sum():
        return None
    telling = np.flatnonzero(agrees & (own >= _TELLING))
    shares = each.sum(axis=1, keepdims=True) / own.sum()
    if len(telling) < 2 or np.abs(each - shares * own)[:, telling].max() <= 1.5 * unit:
        return 1.0
    windows = np.maximum(2 * gaps[telling] + 1, unit)
    return float(windows[0] / own[telling[0]] * np.minimum(windows[1:6] / np.sqrt(own[telling[1:6]]), 1).prod())
