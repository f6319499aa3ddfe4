"""The adjustments that make areas add to their parents (Feeney 2017, eq. 11-16). Area is the second axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popstore.arrays import BoolArray, FloatArray, IntArray


def quotient(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike) -> FloatArray:
    """The quotient where the denominator is positive, and `otherwise` elsewhere."""
    defined = np.greater(denominator, 0)
    return np.where(defined, np.divide(numerator, np.where(defined, denominator, 1)), otherwise)


@dataclass(frozen=True)
class Families:
    """Areas grouped under parents. Every parent has at least one area."""

    parent: IntArray  # [area], the position of each area's parent

    def total(self, values: FloatArray) -> FloatArray:
        order = np.argsort(self.parent, kind="stable")
        firsts = np.flatnonzero(np.diff(self.parent[order], prepend=-1))
        return np.add.reduceat(values[:, order], firsts, axis=1)

    def share(self, totals: FloatArray, weights: FloatArray) -> FloatArray:
        """`totals` split in proportion to `weights`, or evenly in a family whose weights are all zero."""
        weights = np.where(self.total(weights)[:, self.parent] > 0, weights, 1.0)
        return weights * (totals / self.total(weights))[:, self.parent]

    def scale(self, initial: FloatArray, target: FloatArray, at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Constant factor adjustment (eq. 11), and the factor. A family with no events takes its parent's rate."""
        total = self.total(initial)
        weights = np.where(total[:, self.parent] > 0, initial, at_risk)
        return self.share(target, weights), quotient(target, total, 1.0)

    def scale_part(self, initial: FloatArray, whole: FloatArray, target: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`scale`, for events that cannot outnumber the `whole` they befall, as deaths cannot a cohort.

        Where the factor would use up an area's whole, the family's remainders are scaled down instead.
        """
        scaled, factor = self.scale(initial, target, whole)
        used_up = self.total(((scaled >= whole) & (whole > 0)).astype(float)) > 0
        if used_up.any():
            remainders, _ = self.scale(whole - initial, np.maximum(self.total(whole) - target, 0), whole)
            scaled = np.where(used_up[:, self.parent], np.maximum(whole - remainders, 0), scaled)
        return scaled, factor

    def balance(
        self, initial: FloatArray, stated: BoolArray, target: FloatArray, survivors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Net migrants made to add to `target` (eq. 12-16 and section 9.4), and z.

        In a family with areas whose migrants are not `stated`, those areas share the difference and z is 0.
        A target of zero keeps z within [-1, 1]. Any other could take it beyond, and turn gains into losses;
        there z stops, and the migrants left over are shared in proportion to survivors.
        """
        free = survivors * ~stated[:, None, None]
        absorbs = self.total(free) > 0
        z = np.clip(quotient(self.total(initial) - target, self.total(np.abs(initial)), 0.0), -1, 1) * ~absorbs
        adjusted = initial - np.abs(initial) * z[:, self.parent]
        weights = np.where(absorbs[:, self.parent], free, survivors)
        return adjusted + self.share(target - self.total(adjusted), weights), z
