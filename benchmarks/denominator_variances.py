"""What many countries' censuses say of the variances in the next country: empirical Bayes over panels.

Each panel's likelihood for its shared parameters is summarised by Laplace's method. The summaries then enter a
random-effects meta-regression, whose design is `priors.Hyperprior`. `denominator_learn.py` runs this.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from panels import only, panel_inputs

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.conditioning import Latent
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.laplace import learn_variances
from popstore.models.denominator.priors import Hyperprior
from popstore.models.denominator.terms import PACES, Group

# Censuses about ten years apart, or all that there are.
CENSUSES = {
    "AUS_sa3": (2006, 2011, 2016),
    "BRA_state": (1991, 2000, 2010),
    "CHL_commune": (2017, 2024),
    "CHN_prefecture": (2010, 2020),
    "CHN_province": (2010, 2020),
    "FIN_region": (1995, 2005, 2015, 2025),
    "FRA_department": (1990, 1999, 2009, 2019),
    "IDN_province": (1990, 2000, 2010, 2020),
    "ISL_region": (1998, 2008, 2018),
    "JPN_prefecture": (1995, 2005, 2015),
    "KEN_county": (2009, 2019),
    "KOR_province": (2011, 2016, 2021),
    "MEX_state": (1990, 2000, 2010, 2020),
    "NOR_municipality": (2006, 2016, 2026),
    "NZL_ta": (1996, 2006, 2013),
    "PAK_district": (2017, 2023),
    "PER_district": (1993, 2005, 2017),
    "PER_province": (1993, 2005, 2017),
    "PHL_province": (2015, 2020),
    "USA_florida_county": (2000, 2010),
    "USA_washington_county": (2000, 2010, 2020),
}
# More units say little more about a country's variances than these do.
MOST_UNITS = 100

# Where learning starts, and what it is drawn towards: round figures for standard deviations in log shares.
# Those of rates are for a year, and for each pace.
RATES = {
    "migration": (0.007, 0.007, 0.006),
    "families": (0.002, 0.0014, 0.0014),
    "retirement": (0.002, 0.001),
    "uniform": (0.002, 0.002),
    "youth": (0.012, 0.0035, 0.0028),
    "broad": (0.002, 0.0014, 0.0014),
    "narrow": (0.0015, 0.0007, 0.0007),
    "youth_by_sex": (0.005, 0.002, 0.002),
    "broad_by_sex": (0.001, 0.0007, 0.0007),
    "mortality": (0.005, 0.0022),
    "fertility": (0.12, 0.04, 0.02),
}
SDS = {
    **{f"{kind}_{pace}": sd for kind, sds in RATES.items() for pace, sd in zip(PACES, sds, strict=False)},
    "past_migration": 0.008,
    "past_broad": 0.002,
    "past_broad_by_sex": 0.001,
    "past_fertility": 0.04,
    "chance": 0.00015,
    "standing": 0.012,
    "students": 0.01,
    "heaping_habit": 0.015,
    "ragged_habit": 0.008,
    "exaggeration_habit": 0.04,
    "ragged": 0.007,
    "smooth": 0.008,
    "oldest": 0.02,
    "counting": 0.0007,
    "coverage": 0.015,
    "unreported_migration": 0.003,
}
del SDS["narrow_drifting"]
SIZE_SLOPES = (-0.15, -0.25, 0, -1, -0.2, -1, -0.2)
# Each coefficient's first guess and that guess's standard deviation.
GUESSES = {
    **{name: (2 * np.log(sd), 1.5) for name, sd in SDS.items()},
    **{f"size:{g.name.lower()}": (b, 0.001 if b == -1 else 0.15) for g, b in zip(Group, SIZE_SLOPES, strict=True)},
    **{f"youth:{group.name.lower()}": (0.0, 0.5) for group in Group},
}
FIRST_COEFFICIENTS = {name: guess for name, (guess, _) in GUESSES.items()}
FIRST_VARIANCES = {
    "all": 0.5**2,
    "true": 0.7**2,
    "true_kind": 0.7**2,
    "true_pace": 0.5**2,
    "true_term": 0.8**2,
    "error": 1.2**2,
    "error_kind": 0.7**2,
    "error_term": 0.6**2,
    "census": 0.8**2,
    "census_kind": 0.8**2,
}
GUESS_WEIGHT = 4  # The first guess of a variance counts for as much as this many observations.
ITERATIONS = 25


@dataclass(frozen=True)
class Summary:
    """A panel's log likelihood as `score @ x - x @ information @ x / 2`, in its shared parameters x."""

    country: str
    hyperprior: Hyperprior
    score: FloatArray
    information: FloatArray


def summarised(panel: str, coefficients: Mapping[str, float], variances: Mapping[str, float]) -> Summary:
    """The prior that is given only chooses the point about which the likelihood is expanded."""
    evidence = Problem.of(only(panel_inputs(panel), CENSUSES[panel]), every_leaf=False).evidence
    chosen = np.random.default_rng(0).permutation(len(evidence.units))[:MOST_UNITS]
    evidence = replace(evidence, units=tuple(evidence.units[unit] for unit in chosen))
    latent = Latent.of(evidence)
    hyperprior = Hyperprior.of(latent.terms, evidence)
    prior = hyperprior.prior(coefficients, variances)
    mode, _ = learn_variances(evidence.units, latent.covariances, prior)

    precision = np.linalg.inv(prior.covariance)
    slope = precision @ (mode.shared - prior.mean)
    # Where a variance is too small to see, its likelihood flattens as an exponential does, with a curvature as large
    # as its slope. The average information misses that, and would let the slope go on for ever.
    information = mode.shared_precision - precision + np.diag(np.abs(slope))
    return Summary(panel[:3], hyperprior, slope + information @ mode.shared, information)


def meta_regression(summaries: Sequence[Summary]) -> tuple[dict[str, float], dict[str, float]]:
    """The coefficients by generalised least squares, and the variances by MacKay's fixed-point rule, in turn."""
    names, variances = list(GUESSES), dict(FIRST_VARIANCES)
    guesses, sds = np.array(list(GUESSES.values())).T
    designs = [
        np.column_stack([one.hyperprior.predictors.get(name, 0 * one.score) for name in names]) for one in summaries
    ]
    for _ in range(ITERATIONS):
        precision, pull, marginals = np.diag(sds**-2.0), guesses / sds**2, []
        for one, design in zip(summaries, designs, strict=True):
            covariance = one.hyperprior.prior(FIRST_COEFFICIENTS, variances).covariance
            discount = np.linalg.inv(np.eye(len(covariance)) + one.information @ covariance)
            information, score = discount @ one.information, discount @ one.score
            precision, pull = precision + design.T @ information @ design, pull + design.T @ score
            marginals.append((information, score))
        coefficients = np.linalg.solve(precision, pull)

        for name, variance in variances.items():
            seen, expected = GUESS_WEIGHT * FIRST_VARIANCES[name] / variance, float(GUESS_WEIGHT)
            for one, design, (information, score) in zip(summaries, designs, marginals, strict=True):
                misfit, likeness = score - information @ design @ coefficients, one.hyperprior.likenesses[name]
                seen += variance * misfit @ likeness @ misfit
                expected += variance * (information * likeness).sum()
            variances[name] = float(variance * (seen / expected) ** 0.7)
    return dict(zip(names, coefficients.tolist(), strict=True)), variances
