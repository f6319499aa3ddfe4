"""How censuses go wrong in an area, for the cohort models that must not take those errors for migration.

Most areas are counted about as well as a run's settings say, and a few very badly. The exact posterior under such
heavy-tailed errors has a mode for each count that might be the wrong one, and NUTS cannot move between them. So a model
gives each count the normal error that acts as its heavy-tailed one would, and what it samples stays unimodal.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray

# Under this age few round their ages, and migration gives areas real peaks and troughs.
ROUNDING_FROM = 25
# The standard deviation, between areas, of the zigzag's height on the log scale.
_ZIGZAG_SD = 0.05
_PROBABILITIES = np.array([0.9, 0.08, 0.02])


def coverage_mixture(stated_variance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The probabilities [part] and variances [part, ...] of the three normals that an area's coverage error mixes.

    Nine counts in ten are as good as stated. Most others are four times worse, and one in fifty is plainly off, with a
    standard deviation of 0.35 more.
    """
    return _PROBABILITIES, np.stack([stated_variance, 16 * stated_variance, 16 * stated_variance + 0.35**2])


def equivalent_variance(variances: FloatArray, log_likelihood: FloatArray, doubt: FloatArray) -> FloatArray:
    """[area]: the variance under which a normal error has the posterior mean that the mixture's has.

    `variances` and `log_likelihood` are [part, area], for the parts of `coverage_mixture`. Left out of the fit, a count
    would miss its prediction by some gap, and that prediction has the variance `doubt`. An error of variance v takes
    the share v / (v + doubt) of the gap. The mixture takes the posterior mean of that share.
    """
    posterior = special.softmax(np.log(_PROBABILITIES)[:, None] + log_likelihood, axis=0)
    share = (posterior * variances / (doubt + variances)).sum(axis=0)
    return doubt * share / (1 - share)


def zigzag(log_ratio: FloatArray, variance: FloatArray, fives: Sequence[AgeGroup]) -> FloatArray:
    """[area, group]: the excess in five-year groups that begin with a 0, and the shortfall in those with a 5.

    People round their ages, to 30 and 40 above all. Cohorts cannot show this, because a heap at 30 in one census meets
    a heap at 40 in the next. `log_ratio` is that of the counts to a standard without heaps, and has this `variance`.
    The zigzag's height comes from regressing it on a parabola and the zigzag, and is shrunk by its reliability.
    """
    starts = np.array([age.start for age in fives])
    rounds, signs = starts >= ROUNDING_FROM, np.where(starts % 10, -1.0, 1.0)
    if rounds.sum() < 4:
        return np.zeros_like(log_ratio)
    weights = np.linalg.pinv(np.column_stack([signs[rounds], np.vander(np.arange(rounds.sum()), 3)]))[0]
    reliability = _ZIGZAG_SD**2 / (_ZIGZAG_SD**2 + variance[:, rounds] @ weights**2)
    return np.outer(reliability * (log_ratio[:, rounds] @ weights), signs * rounds)
