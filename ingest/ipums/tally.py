"""Weighted sums by cell, and their sampling variances when whole households are sampled."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.ingest.ipums.batch import changes

RECORDS, PEOPLE, SQUARES = range(3)


class Tally:
    """Sums by [area, ...], for as many areas as turn up.

    A household that has r records with weights adding to y in a cell was sampled with a chance of r / y.
    It adds (1 - r / y) y^2 to SQUARES, which is then the Horvitz-Thompson estimate of the variance.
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
        """[RECORDS, PEOPLE or SQUARES, area, ...]."""
        self._make_room(areas)
        return self._sums[:, : areas * self._cells].reshape(3, areas, *self._shape)

    def _make_room(self, areas: int) -> None:
        held = self._sums.shape[1] // self._cells
        if areas > held:
            self._sums = np.pad(self._sums, ((0, 0), (0, max(areas - held, held // 2) * self._cells)))


class Strata:
    """How many households were taken from each area, which in a systematic sample is not left to chance.

    If not `complete`, households that had no one selected are missing from the file, and the number is unknown.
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
        """SQUARES, less the part that stands for chance in that number. `areas` holds the stratum of each row."""
        n = np.append(self._households, 0)[np.clip(areas, -1, len(self._households))]
        n = n.reshape(-1, *[1] * (sums.ndim - 2))
        about_mean = sums[SQUARES] - sums[PEOPLE] * (sums[PEOPLE] - sums[RECORDS]) / np.maximum(n, 1)
        return np.where(n > 1, np.maximum(about_mean, 0) * n / np.maximum(n - 1, 1), sums[SQUARES])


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
