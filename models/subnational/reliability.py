"""How far to believe each count, decided before the fit by how well it agrees with all the others.

Each count gets the normal error that acts as a heavy-tailed one would: `popstore.evidence.census_errors` says why.

The sizes of errors, and the slopes of lasting migration, are thus set by empirical Bayes. All need only a *score* g and
an *information* h: as a count is shifted by x, the marginal log likelihood changes by g x - h x^2 / 2.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from popstore.demography.arrays import BoolArray, FloatArray
from popstore.evidence.census_errors import coverage_mixture, equivalent_variance
from popstore.models.subnational import priors
from popstore.models.subnational.data import Observed
from popstore.models.subnational.density import Density
from popstore.models.subnational.laplace import ModeSearch
from popstore.models.subnational.problem import Problem

# A fixed number, so that the result changes smoothly with the data. Coverage goes half way in each, lest it swing.
_ROUNDS = 12


def with_reliabilities(stated: Problem) -> Problem:
    """`stated`, with each count's error and the slopes of lasting migration as the data suggest."""
    is_robust, error = stated.settings.census_prior == "calibrated", stated.settings.census_error
    if stated.grid.fitted == 1 or (stated.migrants and not is_robust):
        return stated
    problem, density = stated, Density(stated)
    parameters, log_sds = density.packing.pack(stated.starting_values()), density.terms.log_medians
    shifts, may_be_off = _shifts(stated, density), [_may_be_off(counts, stated) for counts in stated.people]
    together, ends = sparse.hstack(shifts), np.cumsum([shift.shape[1] for shift in shifts[:-1]])
    for _ in range(_ROUNDS):
        search = ModeSearch(Density(problem))
        parameters, _ = search.mode(log_sds, parameters)
        of_slopes, *of_counts = np.split(search.score_and_information(log_sds, parameters, together), ends, axis=1)
        problem = replace(problem, net_slopes=_slopes(stated.net_slopes, problem.net_slopes, *of_slopes))
        if is_robust:
            blocks = zip(stated.people, problem.people, of_counts[::2], of_counts[1::2], may_be_off, strict=True)
            problem = replace(problem, people=tuple(_reweighted(*block, error) for block in blocks))
        log_sds = log_sds + search.newton_step(log_sds, parameters)[0]
    return problem


def _may_be_off(counts: Observed, problem: Problem) -> BoolArray:
    """[area]: whether its errors have heavy tails.

    Two censuses that disagree cannot say which is wrong. The later is then believed, since it is nearer to the years
    that are wanted: it takes two earlier counts to discount it.
    """
    years = sorted({other.year for other in problem.people})
    if counts.year < years[-1]:
        return counts.shared_variance > 0
    seen = [np.vstack([one.members for one in problem.people if one.year == year]).any(axis=0) for year in years[:-1]]
    return (counts.shared_variance > 0) & ((counts.members * np.sum(seen, axis=0)).max(axis=1) >= 2)


def _shifts(problem: Problem, density: Density) -> list[sparse.csc_array]:
    """Matrices [feature, shift]: a unit more of each slope; then for each block of counts, its areas and its cells."""
    steps, features = density.multiplier_features, sparse.eye_array(density.features, format="csc")
    # More lasting migration leaves less for the multipliers, in every step.
    predictors = np.tile(problem.net_predictors, (1, problem.grid.fitted - 1, 1)).reshape(len(steps), -1)
    shifts, first = [features[:, steps] @ sparse.csc_array(-predictors)], steps[-1] + 1
    for counts in problem.people:
        cells = features[:, first : first + counts.log_count.size]
        shifts += [cells @ sparse.kron(sparse.eye_array(len(counts.areas)), np.ones((len(counts.groups), 1))), cells]
        first += counts.log_count.size
    return shifts


def _slopes(prior: FloatArray, now: FloatArray, score: FloatArray, information: FloatArray) -> FloatArray:
    """A Newton step for each slope, towards its posterior mean under a normal prior."""
    precision = 1 / priors.SLOPE_SD**2
    return now + (score + precision * (prior - now)) / (information + precision)


def _reweighted(
    stated: Observed, now: Observed, by_area: FloatArray, by_cell: FloatArray, may_be_off: BoolArray, error: float
) -> Observed:
    if not may_be_off.any():
        return stated
    shared = np.sqrt(now.shared_variance * _coverage_variance(stated.shared_variance, now.shared_variance, *by_area))
    # An area's errors by age are Student-t, which is normal with an unknown variance. This is MacKay's update of that
    # variance, in which the prior counts as `nu` errors of the stated size.
    score, information = by_cell.reshape(2, *now.variance.shape)
    own, nu = error**2 + np.reshape(now.excess_variance, (-1, 1)), priors.AGE_ERROR_DEGREES
    squares, measured = (own**2 * score**2).sum(axis=1), (own * information).sum(axis=1)
    excess = np.maximum((nu * error**2 + squares) / (nu + measured) - error**2, 0) * may_be_off
    return replace(
        stated,
        shared_variance=np.where(may_be_off, shared, stated.shared_variance),
        variance=stated.variance + excess[:, None],
        excess_variance=excess,
    )


def _coverage_variance(stated: FloatArray, now: FloatArray, score: FloatArray, information: FloatArray) -> FloatArray:
    """[area]. Left out of the fit, a count would miss its prediction by `gap`, which has the variance `doubt`."""
    information = np.maximum(information, 1e-6)
    gap, doubt = score / information, np.maximum(1 / information - now, 1e-8)
    _, variances = coverage_mixture(stated)
    total = doubt + variances
    return equivalent_variance(variances, -(np.log(total) + gap**2 / total) / 2, doubt)
