"""The main ways in which a country's mortality schedules have varied (Alexander and Alkema 2021, eq. 5)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure

__all__ = ["PrincipalComponents", "mortality_measures"]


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


def mortality_measures(
    basis: PrincipalComponents,
    coefficients: FloatArray,
    country: str,
    years: tuple[int, ...],
    sex: Sex,
    ages: tuple[AgeGroup, ...],
    step: int,
) -> Iterator[Measure]:
    """The mean, the components and the nation's own `coefficients` [year, k], by which areas' can be read."""

    def by_age(name: str, description: str, values: FloatArray) -> Measure:
        return Measure(name, description, values.reshape(1, 1, 1, 1, -1), (country,), (None,), (sex,), ages)

    yield by_age("mortality_mean", "The nation's mean logit probability of dying in a step, by age.", basis.mean)
    for k, component in enumerate(basis.components, 1):
        yield by_age(f"mortality_component_{k}", f"Principal component {k} of the nation's logit mortality.", component)
        if years:
            what = f"The nation's own coefficient on component {k} of mortality in the period."
            values, span = (
                coefficients[: len(years), k - 1].reshape(1, 1, -1, 1, 1),
                AgeGroup(ages[0].start, ages[-1].end),
            )
            yield Measure(f"national_mortality_coefficient_{k}", what, values, (country,), years, (sex,), (span,), step)
