"""Weighted sums by cell, and their sampling variances when whole households are sampled."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.ingest.ipums.batch import changes

RECORDS, PEOPLE, VARIANCE = range(3)


class Tally:
    """Sums of records, people and variance by [area, ...], for as many areas as turn up.

    IPUMS samples households, whose members are alike, so a count varies more than a sample of persons would. A
    household with r records in a cell, whose weights add to y, was sampled with probability r / y. The Horvitz-Thompson
    estimate of the cell's variance is the sum over households of

        (1 - r / y) y^2  =  y (y - r)
    """

    def __init__(self, *shape: int) -> None:
        self._shape, self._cells = shape, math.prod(shape)
        self._sums = np.zeros((3, 0))

    def add(self, household: IntArray, cell: IntArray, weight: FloatArray) -> None:
        """`cell` is a flat index. Each household's members must all come in one call, next to one another."""
        if not len(cell):
            return
        self._make_room(int(cell.max()) // self._cells + 1)
        # Sorting numbers that hold both the cell and the row is several times quicker than an argsort.
        packed = np.sort(cell << 32 | np.arange(len(cell)))
        cell, rows = packed >> 32, packed & 0xFFFFFFFF
        starts = changes(cell) | changes(household[rows])
        group = np.cumsum(starts) - 1
        records, people = np.bincount(group), np.bincount(group, weight[rows])
        squares = np.maximum(people * (people - records), 0)
        cells = cell[starts]
        firsts = np.flatnonzero(changes(cells))
        self._sums[:, cells[firsts]] += [np.add.reduceat(sums, firsts) for sums in (records, people, squares)]

    def sums(self, areas: int) -> FloatArray:
        """[RECORDS, PEOPLE or VARIANCE, area, ...]."""
        self._make_room(areas)
        return self._sums[:, : areas * self._cells].reshape(3, areas, *self._shape)

    def _make_room(self, areas: int) -> None:
        held = self._sums.shape[1] // self._cells
        if areas > held:
            self._sums = np.pad(self._sums, ((0, 0), (0, max(areas - held, held // 2) * self._cells)))


class Strata:
    """The number of households sampled in each area, by which a variance is corrected for stratification.

    IPUMS takes every kth household of a list in geographic order, so an area's number of households is fixed, and not
    left to chance as `Tally` assumes. If the extract is not `complete`, households in which nobody was selected are
    missing from it, so the number is unknown and no correction is made.
    """

    def __init__(self, complete: bool) -> None:
        self._complete, self._households = complete, np.zeros(0)

    def add(self, household: IntArray, area: IntArray) -> None:
        """A negative area is unknown."""
        if self._complete:
            areas = area[np.flatnonzero(changes(household) | changes(area))]
            counts = np.bincount(areas[areas >= 0], minlength=len(self._households)).astype(float)
            counts[: len(self._households)] += self._households
            self._households = counts

    def variance(self, sums: FloatArray, areas: IntArray) -> FloatArray:
        """The variance of each cell, given that its area has n sampled households. `areas` holds each row's stratum.

        With V, Y and R the cell's sums of variance, people and records, it is n / (n - 1) * (V - Y (Y - R) / n).
        """
        n = np.append(self._households, 0)[np.clip(areas, -1, len(self._households))]
        n = n.reshape(-1, *[1] * (sums.ndim - 2))
        about_mean = sums[VARIANCE] - sums[PEOPLE] * (sums[PEOPLE] - sums[RECORDS]) / np.maximum(n, 1)
        return np.where(n > 1, np.maximum(about_mean, 0) * n / np.maximum(n - 1, 1), sums[VARIANCE])


class Lookup:
    """Turns a column of codes into integers, asking `meaning` once for each code that occurs. A blank is -1."""

    def __init__(self, meaning: Callable[[float], int]) -> None:
        self._meaning = meaning
        self._codes, self._values = np.array([np.inf]), np.zeros(1, dtype=np.intp)

    @property
    def codes(self) -> set[float]:
        """Those that have occurred."""
        return set(self._codes[:-1].tolist())

    def __call__(self, column: FloatArray) -> IntArray:
        column = np.fmax(column, -1)
        starts = np.flatnonzero(changes(column))
        codes = column[starts]
        found = np.searchsorted(self._codes, codes)
        if (unseen := self._codes[found] != codes).any():
            new = np.sort(codes[unseen])
            new = new[changes(new)]  # np.unique would spend longer importing numpy.ma
            places = np.searchsorted(self._codes, new)
            self._values = np.insert(self._values, places, [self._meaning(float(code)) for code in new])
            self._codes = np.insert(self._codes, places, new)
            found = np.searchsorted(self._codes, codes)
        return np.repeat(self._values[found], np.diff(starts, append=len(column)))
