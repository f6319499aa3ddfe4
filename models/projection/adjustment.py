"""The adjustments that make areas add to their parents (Feeney 2017, eq. 11-16). Area is the second axis."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from popstore.demography.arrays import FloatArray, IntArray


class Basis(IntEnum):
    """What an area's net migrants rest on: nothing, the censuses, or the user's assumptions.

    Among areas with one parent, only those with the weakest basis are adjusted to make them add up.
    """

    NONE = 0
    SUGGESTED = 1
    GIVEN = 2


def quotient(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike) -> FloatArray:
    """The quotient where the denominator is positive, and `otherwise` elsewhere."""
    defined = np.greater(denominator, 0)
    return np.where(defined, np.divide(numerator, np.where(defined, denominator, 1)), otherwise)


@dataclass(frozen=True)
class Siblings:
    """Areas grouped by their parent, with sums and adjustments within each group. Every parent has an area."""

    parent: IntArray  # [area], the position of each area's parent

    def total(self, values: FloatArray) -> FloatArray:
        """Values [draw, area, ...] summed to [draw, parent, ...]."""
        order = np.argsort(self.parent, kind="stable")
        firsts = np.flatnonzero(np.diff(self.parent[order], prepend=-1))
        return np.add.reduceat(values[:, order], firsts, axis=1)

    def least(self, values: IntArray) -> IntArray:
        """The smallest value under each parent, from one value an area."""
        least = np.full(self.parent.max() + 1, values.max())
        np.minimum.at(least, self.parent, values)
        return least

    def share(self, totals: FloatArray, weights: FloatArray) -> FloatArray:
        """Each parent's `totals` split among its areas in proportion to `weights`, or evenly if those are all zero."""
        weights = np.where(self.total(weights)[:, self.parent] > 0, weights, 1.0)
        return weights * (totals / self.total(weights))[:, self.parent]

    def scale(self, initial: FloatArray, target: FloatArray, at_risk: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Constant factor adjustment (eq. 11): events multiplied so that they add to `target`, and that factor.

        Where no sibling has any events, the target is shared in proportion to those `at_risk`.
        """
        total = self.total(initial)
        weights = np.where(total[:, self.parent] > 0, initial, at_risk)
        return self.share(target, weights), quotient(target, total, 1.0)

    def scale_part(self, initial: FloatArray, whole: FloatArray, target: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`scale`, for events that cannot outnumber the `whole` they befall, as deaths cannot a cohort.

        Where the factor would use up an area's whole, what is left of each sibling (its survivors) is scaled instead.
        """
        scaled, factor = self.scale(initial, target, whole)
        used_up = self.total(((scaled >= whole) & (whole > 0)).astype(float)) > 0
        if used_up.any():
            remainders, _ = self.scale(whole - initial, np.maximum(self.total(whole) - target, 0), whole)
            scaled = np.where(used_up[:, self.parent], np.maximum(whole - remainders, 0), scaled)
        return scaled, factor

    def balance(
        self, initial: FloatArray, basis: IntArray, target: FloatArray, survivors: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Net migrants made to add to `target` (eq. 12-16 and section 9.4), and z.

        This is the plus-minus adjustment: each x becomes x - z |x|, with z = (sum of x - target) / (sum of |x|). So
        gains are cut and losses raised by the same proportion. z stops at -1 and 1, beyond which gains would turn into
        losses, and what is left over is shared in proportion to survivors.

        Only the siblings with the weakest `basis` are changed. If that is `NONE`, they share the whole difference and z
        is 0.
        """
        own, weakest = basis[:, None, None], np.full(target.shape, Basis.GIVEN)
        for level in (Basis.SUGGESTED, Basis.NONE):
            weakest = np.where(self.total(survivors * (own == level)) > 0, level, weakest)
        yields = own <= weakest[:, self.parent]
        size, excess = np.abs(initial) * yields, self.total(initial) - target
        z = np.clip(quotient(excess, self.total(size), np.sign(excess.round(6))), -1, 1) * (weakest > Basis.NONE)
        adjusted = initial - size * z[:, self.parent]
        return adjusted + self.share(target - self.total(adjusted), survivors * yields), z
