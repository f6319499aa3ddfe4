"""Learning the prior of a proxy's errors from real ones: equations 14 and 15 of the proxies' specification.

Each real proxy is fitted once under a vague prior, together with the census that it was to forecast, which shows how
far off it really was. The likelihood of any other prior is then the mean of its importance weights over those draws.
The prior that is learned maximises the product of these, with each of its figures held loosely to a starting value.
"""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from proxy_trials import REAL, Forecast
from scipy.optimize import minimize
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from popstore.demography.arrays import FloatArray
from popstore.evidence.rounds import Round
from popstore.models.denominator.updating import priors
from popstore.models.denominator.updating.coverage import Part
from popstore.models.denominator.updating.expectation import Expectation
from popstore.models.denominator.updating.layers import layers_of
from popstore.models.denominator.updating.sampler import Likelihood, sample

# Each figure's starting value, and the standard deviation that holds it there. Most are logs: see `_learned`.
START = {
    "lasting": (np.log(0.07), 0.7),
    "trend": (np.log(0.04), 0.7),
    "wandering": (np.log(0.027), 0.7),
    "passing": (np.log(0.01), 0.7),
    "fading": (0.5, 0.5),
    "lasting by shortfall": (0.5, 0.5),
    "drift by shortfall": (0.5, 0.5),
    "drift by change": (0.5, 0.5),
    "all by area": (-0.12, 0.05),
    "common spread": (np.log(0.5), 0.25),
    **{
        f"own spread of {part.name}": (np.log(sd), 0.25)
        for part, sd in zip(Part, (0.5, 0.5, 0.7, 0.8, 0.6), strict=True)
    },
}
CENTRES, HOLDS = np.array(list(START.values())).T
VAGUE = multivariate_normal(CENTRES[: len(Part)], np.diag([1.2, 1.2, 1.2, 1.2, 0.9]) ** 2)
STATES = 120
# The census that was to be forecast is taken as nearly exact, so that a proxy is charged with all that parts them.
CENSUS_SD, NO_ERROR = 0.005, -9.0


class Fitted(NamedTuple):
    country: str
    regressors: FloatArray
    parts: FloatArray  # [draw, part], under the vague prior


@cache
def fitted(forecast: Forecast, source: str) -> Fitted:
    proxy, leaves, plain = forecast.real(source), forecast.inputs.geography.leaves, forecast.plain
    later = forecast.later(proxy)
    people = forecast.counted(forecast.year) * forecast.cells(proxy)
    counted, by_cell = people.sum(axis=(1, 2)), np.append(people.sum(axis=0), 0)
    areas, variance = tuple(frozenset([leaf]) for leaf in leaves), 1 / counted + CENSUS_SD**2
    count = Round(forecast.year, forecast.year + 1, areas, counted, np.log(counted), variance, 0 * counted)
    census = replace(later.series[0], kind="estimate", rounds=(count,), weights=by_cell[None] / by_cell.sum())

    (layer,) = layers_of([*later.series, census], leaves)
    expectation = Expectation.of(layer, plain.log_shares, plain.times, later.last_census)
    signs = priors.Signs.of(layer, expectation, 0).regressors
    prior = priors.prior_for(layer, expectation, priors.Learned(np.outer(np.eye(len(signs))[0], VAGUE.mean), VAGUE.cov))
    prior = replace(prior, steadying=prior.steadying[:0], log_odds_steady=prior.log_odds_steady[:0])
    prior.mean[len(Part) : len(Part) + Part.FADING] = NO_ERROR
    states = sample(Likelihood.of(layer, expectation), prior, np.random.default_rng(4), STATES)
    return Fitted(forecast.country, signs, np.array([state.parts[0] for state in states]))


@cache
def learned(without: str | None = None) -> priors.Learned:
    """From the real proxies of every country but one. A country with n of them counts for the square root of n."""
    cases = [fitted(forecast, source) for forecast, source in REAL if forecast.country != without]
    of_country, vague = Counter(case.country for case in cases), [VAGUE.logpdf(case.parts) for case in cases]

    def loss(figures: FloatArray) -> float:
        trial = _learned(figures)
        about_zero = multivariate_normal(cov=trial.covariance)
        likelihood = sum(
            logsumexp(about_zero.logpdf(case.parts - case.regressors @ trial.coefficients) - before)
            / np.sqrt(of_country[case.country])
            for case, before in zip(cases, vague, strict=True)
        )
        return float(0.5 * (((figures - CENTRES) / HOLDS) ** 2).sum() - likelihood)

    return _learned(minimize(loss, CENTRES).x)


def _learned(figures: FloatArray) -> priors.Learned:
    """From figures in the order of `START`."""
    usual, (on_lasting, on_drift, by_change, by_area, common), own = np.split(figures, [len(Part), -len(Part)])
    lasting, drift, passing = np.array([[1, 0, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 0]])
    slopes = on_lasting * lasting + on_drift * drift, by_change * drift, by_area * (lasting + drift + passing)
    shared = np.exp(common) * (lasting + drift)
    return priors.Learned(np.array([usual, *slopes]), np.outer(shared, shared) + np.diag(np.exp(2 * own)))


def write() -> None:
    """Replace the prior that is shipped by one from all the countries."""
    held = {name: np.round(values + 0.0, 3).tolist() for name, values in vars(learned()).items()}
    Path(priors.__file__).with_name("learned_priors.json").write_text(json.dumps(held) + "\n", encoding="utf-8")
