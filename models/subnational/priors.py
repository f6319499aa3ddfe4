"""The fixed numbers of the priors. All are on the log or logit scale, and per five-year step.

A number with an equation beside it is the paper's. The others are this project's judgement of what is demographically
plausible, whose calibration benchmarks/subnational_calibration.py measures.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from popstore.demography.arrays import FloatArray


class SdPrior(NamedTuple):
    """The log-normal prior of a standard deviation that is estimated."""

    median: float
    of: str  # what it is the standard deviation of
    spread: float = 0.5  # the standard deviation of its log


SD_PRIORS = {
    # No deaths are observed. Left free, these would grow until mortality explained every fault in a census.
    "mortality_intercept": SdPrior(0.2, "areas' levels of logit mortality", 0.1),
    "mortality_change": SdPrior(0.1, "a step in an area's coefficients of logit mortality", 0.1),
    "multiplier": SdPrior(0.03, "differences between neighbouring ages' log multipliers"),
    "youngest_age": SdPrior(0.05, "a step in an area's log share of the youngest age group"),
    "in_migration": SdPrior(0.1, "second differences of log in-migrants"),
    "out_migration": SdPrior(0.1, "second differences of log out-migrants"),
    "net_level": SdPrior(0.05, "an area's level of net migration in a step, as log(1 + rate)"),
    "net_pattern": SdPrior(0.04, "an area's lasting net migration at each age, as log(1 + rate)"),
}

# Eq. 23 and 24.
PAPER_SD = 0.01
# In their place: how far an area's first year may be from what its censuses' shares suggest, as a whole and by age.
FIRST_LEVEL_SD = 0.3
FIRST_AGE_SD = 0.1
UNDIVIDED_LEVEL_SD = 0.7  # for areas that no census tells apart

# The correlation of one step with the next, for net migration and for drift in the youngest age's share.
PERSISTENCE = 0.5
# The correlation of neighbouring ages in an area's pattern of migration.
AGE_CORRELATION = 0.7
# How far an area's log age pattern of migrants may be from the Rogers-Castro schedule's.
PATTERN_SD = 0.4
# In place of the uniform priors of eq. 31 and 34: a tenth of an area's people move in a step, within a factor of 20.
FIRST_MIGRANTS_SHARE = 0.1
FIRST_MIGRANTS_SD = 1.5

# Prior means of the slopes of lasting net migration on two predictors: the rise in an area's share from one age to the
# next, and counted net migration. The second is under 1 because movers return, and tells what the first would.
SLOPES_WITHOUT_COUNTS, SLOPES_WITH_COUNTS = (0.25, 0.0), (0.0, 0.6)
SLOPE_SD = 0.3
# The degrees of freedom of a count's Student-t errors by age.
AGE_ERROR_DEGREES = 4

# Eq. 43 holds the nation's net internal migration within 10% of each age group. A hard limit has no gradient to turn
# the sampler back, so any excess is penalised as a normal error with this small standard deviation.
BALANCE_LIMIT = 0.1
BALANCE_SOFTNESS = 0.01
# Where net out-migration takes more of a cohort than this, log(1 + rate) gives way to a curve that stays finite.
HEAVIEST_LOSS = 0.5
# No age pattern of migration lasts for ever. In a projected step it changes by this share of its spread between areas.
PATTERN_WALK = 0.5
# In a projected step, the error of the national growth of the youngest age, and of the older cohorts together.
NATIONAL_STEP_SD = 0.02


def autoregressive(size: int, correlation: float) -> FloatArray:
    """The correlation matrix of a first-order autoregression."""
    return correlation ** np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


def age_differences(ages: int) -> FloatArray:
    """The matrix that takes the log multipliers of all ages but the last to the differences between all (eq. 44).

    The last age's multiplier moves its cohort out of the model, and is whatever makes them sum to zero.
    """
    return np.diff(np.vstack([np.eye(ages - 1), -np.ones(ages - 1)]), axis=0)
