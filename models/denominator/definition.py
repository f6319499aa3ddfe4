"""The cohort model of shares in PyMC, written for reading. The fast path is tested against it.

Given its variances, a unit's evidence is normal, so its true log shares are integrated out, and what is left to sample
is the variances. `density.py` has the same log density with its gradient by hand, and `laplace.py` finds its mode.
Equation numbers are those of docs/models/denominator-specification.md.
"""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from popstore.errors import ModelError
from popstore.models.denominator.conditioning import Latent
from popstore.models.denominator.density import LEVEL_VARIANCE, MOST_CENSUSES_OFF
from popstore.models.denominator.grid import CELLS
from popstore.models.denominator.priors import COVERAGE_CHANCES, COVERAGE_VARIANCES, Prior
from popstore.models.denominator.terms import TRUE_GROUPS, Group

_MOST_UNITS, _MOST_CENSUSES = 100, 6


def define(latent: Latent, prior: Prior) -> Any:
    """With `log_shares` [unit, time, cell]: their mean given the variances, before any correction by `trends.py`."""
    evidence, terms = latent.evidence, latent.terms
    if len(evidence.units) > _MOST_UNITS or len(evidence.times) > _MOST_CENSUSES:
        raise ModelError(
            f"The PyMC definition of the denominator model takes at most {_MOST_UNITS} areas and {_MOST_CENSUSES} "
            f"censuses, and this run has {len(evidence.units)} and {len(evidence.times)}.",
            "Ask for that of a run at a coarser `level`, or with fewer censuses.",
        )
    seen, cells = latent.seen(Group.LASTING), np.arange(len(latent.times) * CELLS)
    is_cell = (seen < len(cells)).astype(float)

    # Each of a unit's censuses is sound, off or far off in its coverage (eq. 7).
    states = product(range(len(COVERAGE_CHANCES)), repeat=len(evidence.times))
    cases = np.array([state for state in states if np.count_nonzero(state) <= MOST_CENSUSES_OFF])
    multiples, additions = np.ones((len(cases), len(terms))), np.zeros((len(cases), len(terms)))
    multiples[:, latent.covariances.coverage] = COVERAGE_VARIANCES[cases, 0]
    additions[:, latent.covariances.coverage] = COVERAGE_VARIANCES[cases, 1]

    # [term, cell at any time, what the evidence sees]: only true terms link the two.
    links = np.zeros((len(terms), len(cells), len(seen)))
    for j, term in enumerate(terms):
        if term.group in TRUE_GROUPS:
            links[j] = term.covariance[np.ix_(cells, seen)]

    with pm.Model() as model:
        # Variances: the country's, and each unit's own multipliers of them (eq. 9 and 10).
        shared = pm.MvNormal("shared", prior.mean, prior.covariance)
        own = pm.MvNormal("own", np.zeros(3), prior.own_covariance, shape=(len(evidence.units), 3))
        by_group = pt.dot(prior.covariates, shared[len(terms) :].reshape((2, len(Group)))) + own @ prior.own_loadings.T
        variances = pt.exp(shared[: len(terms)] + by_group @ prior.groups.T)

        log_likelihoods, means = [], []
        for u, unit in enumerate(evidence.units):
            # Data: each row of a table is a weighted mean of log shares and their errors (eq. 6 and 8).
            rows = np.eye(len(seen))[unit.columns]
            rows = rows if unit.weights is None else unit.weights @ rows
            known = LEVEL_VARIANCE * np.outer(rows @ is_cell, rows @ is_cell) + np.diag(unit.noise)
            by_term = rows @ latent.covariances.matrices @ rows.T
            covariances = pt.tensordot(variances[u] * multiples + additions, by_term, 1) + known

            # The likelihood, summed over the cases (eq. 11). `freedom` restores what centring on the family took.
            pulls = pt.linalg.solve(covariances, pt.as_tensor(unit.values), assume_a="pos", b_ndim=1)
            log_determinants = 2 * pt.log(pt.diagonal(pt.linalg.cholesky(covariances), axis1=1, axis2=2)).sum(axis=1)
            by_case = np.log(COVERAGE_CHANCES[cases]).sum(axis=1) - 0.5 * (
                pulls @ unit.values + unit.freedom * log_determinants
            )
            log_likelihoods.append(pt.logsumexp(by_case))

            # The population: the mean of the true log shares, given the evidence (eq. 12).
            pull = pt.dot(pt.special.softmax(by_case, axis=0), pulls) @ rows
            link = pt.tensordot(variances[u], links, 1) + LEVEL_VARIANCE * is_cell
            means.append(unit.level + pt.dot(link, pull))

        pm.Potential("evidence", pt.sum(log_likelihoods))
        pm.Deterministic("log_shares", pt.stack(means).reshape((len(means), len(latent.times), CELLS)))
    return model
