"""Survival at all ages from child and adult mortality alone, by borrowing the age pattern of a *standard* life table.

Survival ratios are laid out as `life_tables.survival_ratios` gives them. Their running product is each age group's
Lx / step: the share of births who are alive near the middle of the group.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from popstore.demography.arrays import FloatArray
from popstore.demography.life_tables import under_five_from_survival

__all__ = ["adult_mortality_from_survival", "brass_logit", "fit_brass_logit", "level_in_family"]

# Real populations have a beta of about 0.6 to 1.6 against a suitable standard.
_BETAS = (0.3, 3.0)
_YEARS_IN_THE_OPEN_GROUP = 200


def brass_logit(standard: FloatArray, step: int, alpha: float, beta: float = 1) -> FloatArray:
    """Survival ratios under Brass's (1971) relational model, Y(x) = alpha + beta Ys(x).

    Y(x) is half the log odds of dying before age x, and Ys(x) is the standard's. So alpha raises mortality at all ages,
    and a beta above 1 raises that of adults against that of children.
    """
    closed = len(standard) - 1
    # The open group is spelt out as a long run of closed ones, each with its survival ratio.
    alive = np.cumprod(np.append(standard[:-1], np.full(_YEARS_IN_THE_OPEN_GROUP // step, standard[-1])))
    alive = expit(beta * logit(alive) - 2 * alpha)
    ratios = alive[:closed] / np.append(1, alive[: closed - 1])
    return np.append(ratios, alive[closed:].sum() / alive[closed - 1 :].sum())


def fit_brass_logit(standard: FloatArray, step: int, under_five: float, adult: float | None = None) -> FloatArray:
    """The Brass table with this 5q0 and, if one is given, this 45q15. Without it beta is 1.

    Raises ValueError if no table near the standard has both.
    """

    def with_under_five(beta: float) -> FloatArray:
        def excess(alpha: float) -> float:
            return float(under_five_from_survival(brass_logit(standard, step, alpha, beta), step)) - under_five

        return brass_logit(standard, step, brentq(excess, -10, 10), beta)

    if adult is None:
        return with_under_five(1)
    return with_under_five(brentq(lambda b: adult_mortality_from_survival(with_under_five(b), step) - adult, *_BETAS))


def level_in_family(family: FloatArray, step: int, under_five: float) -> FloatArray:
    """From tables [level, age], the one with this 5q0, interpolated between levels. Beyond them it is the nearest."""
    levels = logit(under_five_from_survival(family, step))
    order = np.argsort(levels)
    return np.asarray(expit([np.interp(logit(under_five), levels[order], age) for age in logit(family[order]).T]))


def adult_mortality_from_survival(survival: FloatArray, step: int) -> FloatArray:
    """45q15, the probability that a person of 15 dies before 60, from ratios that reach an open age of 65 or more.

    Survivors to an exact age come from a cubic through the person-years of the two groups on either side of it.
    """
    alive = np.cumprod(survival, axis=-1)
    at_15, at_60 = (alive[..., age // step - 2 : age // step + 2] @ [-1, 7, 7, -1] for age in (15, 60))
    return np.asarray(1 - at_60 / at_15)
