"""Errors that tilt an area's whole age structure, which no smoothing removes.

Where few know their age, older adults are recorded as younger, or as past the ages that a census asks more about. A
cohort then seems to melt away between two censuses, at ages when few migrate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.heaping import whipple
from popstore.evidence.census_errors import ROUNDING_FROM
from popstore.models.single_year.correlation import low_rank_factor, misreporting_factor, squared_exponential
from popstore.models.single_year.data import Count
from popstore.models.single_year.settings import Settings

# The error grows from nothing to its full size between these ages, and is smooth over this many years.
_GROWS_BETWEEN, _LENGTH_SCALE = (ROUNDING_FROM - 5, 45), 10
# The error left in a smoothed count, as a part of the share who round.
_LEFT_BY_SMOOTHING = 0.25


def distortion_factor(counts: Sequence[Count], settings: Settings) -> FloatArray:
    """[leaf, age, shock]: makes log errors of unit variance at the older ages, which leave each area's total alone."""
    ages = np.arange(settings.ages.start, settings.ages.stop, dtype=float)
    curves = low_rank_factor(squared_exponential(ages, _LENGTH_SCALE), kept=0.999)
    curves *= np.interp(ages, _GROWS_BETWEEN, [0, 1])[:, None]
    people = np.sum([count.people for count in counts], axis=0)
    return curves - (people / people.sum(axis=1, keepdims=True) @ curves)[:, None]


def lasting_factor(counts: Sequence[Count], settings: Settings) -> FloatArray:
    """[leaf, age, shock]: makes the distortion that all of an area's censuses share.

    Cohorts alone cannot tell it from lasting migration, so it is allowed only as far as heaping shows that ages are
    guessed. Its standard deviation is the area's mean `excess_rounding`.
    """
    single = [excess_rounding(count, settings) for count in counts if count.raw is not None]
    return np.sum(single, axis=0)[..., None, None] / max(len(single), 1) * distortion_factor(counts, settings)


def excess_rounding(count: Count, settings: Settings) -> FloatArray:
    """[leaf]: the share of its people who round their age, beyond the nation's share. Grouped ages do not show it."""
    if count.raw is None or settings.priors == "paper":
        return np.zeros(len(count.people))
    own, nation = (
        whipple(n + 1e-9, settings.ages.start, whipple_ages(settings)) for n in (count.raw, count.raw.sum(0))
    )
    return np.maximum(own - nation, 0) / 400  # Whipple's index runs from 100, if nobody rounds, to 500.


def heaping_covariance(count: Count, settings: Settings) -> FloatArray:
    """[leaf, age, age]: of what smoothing leaves of an area's excess heaping, over a few neighbouring ages."""
    local = misreporting_factor(count.people.shape[1])
    return np.square(_LEFT_BY_SMOOTHING * excess_rounding(count, settings))[:, None, None] * (local @ local.T)


def whipple_ages(settings: Settings) -> range:
    """Those of the run's adult ages that are centred on the 0s and 5s."""
    return range(max(settings.ages.start + 3, 23), int(settings.ages.stop) - 2)
