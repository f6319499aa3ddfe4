"""The main ways in which a country's mortality schedules have varied (Alexander and Alkema 2021, eq. 5)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray

__all__ = ["PrincipalComponents"]


@dataclass(frozen=True)
class PrincipalComponents:
    """A schedule over age as `mean` plus a few coefficients times `components`.

    The components are the leading right singular vectors of past schedules. For logit mortality the first is usually
    the overall level, and the second the balance between younger and older ages.
    """

    mean: FloatArray  # [age]
    components: FloatArray  # [component, age], of unit length

    @classmethod
    def of(cls, schedules: FloatArray, count: int = 2) -> PrincipalComponents:
        """From [period, age], centred first. A component's sign makes its largest entry positive."""
        mean = schedules.mean(axis=0)
        components = np.linalg.svd(schedules - mean).Vh[:count]
        largest = np.take_along_axis(components, np.abs(components).argmax(axis=1, keepdims=True), axis=1)
        return cls(mean, components * np.sign(largest))

    def coefficients(self, schedules: FloatArray) -> FloatArray:
        """[..., component] of the nearest schedules that the components can make."""
        return (schedules - self.mean) @ self.components.T
