"""Learning the size of `models/denominator/surprises.py` from how far forecasts missed. See `denominator_learn.py`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from denominator_trends import Forecast, country_weights
from scipy.optimize import minimize

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.surprises import PATTERNS, covariates
from popstore.models.denominator.trends import decades

# Countries differ, and intervals that held 90% over all would hold under 80% in the most changeable.
# So the ends of a 90% interval are fitted as if they were to hold this share.
AIM = 0.965
DRAWS = 100
CELLS_A_TRIAL = 600
Z_90 = 1.645
NO_SURPRISES = dict.fromkeys((*PATTERNS, "smallness", "young_nation", "unwatched", "likeness"), 0.0)


@dataclass(frozen=True)
class Spread:
    """The cohort model's own uncertainty in one trial, as the half widths of 90% intervals of logs."""

    forecast: Forecast
    cells: FloatArray  # [unit, cell]
    totals: FloatArray  # [unit]

    @classmethod
    def of(cls, forecast: Forecast) -> Spread:
        """`forecast` must have been made with `NO_SURPRISES`."""
        blocks = forecast.posterior.log_shares(np.random.default_rng(0), DRAWS)
        people = forecast.people(np.concatenate([block[:, :, -1, :-1] for block in blocks], axis=1))
        widths = (np.ptp(np.quantile(np.log(x), [0.05, 0.95], axis=1), axis=0) for x in (people, people.sum(axis=-1)))
        return cls(forecast, *(width / 2 for width in widths))


def learn_spread(spreads: Sequence[Spread], trends: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """Minimise the interval score of Gneiting and Raftery (2007), as a geometric mean over trials."""
    weights = country_weights([spread.forecast.trial.country for spread in spreads])
    by_cell = np.array([(pattern**2).sum(axis=0) for pattern in PATTERNS.values()])
    trials, pairs = [], []
    for spread in spreads:
        forecast, outlook = spread.forecast, spread.forecast.posterior.outlook
        people = forecast.people(forecast.expected + outlook.correction(trends, forecast.expected, forecast.years))
        chosen = np.divmod(np.random.default_rng(0).permutation(people.size)[:CELLS_A_TRIAL], people.shape[1])
        errors = np.abs(np.log(np.maximum(forecast.counted, 0.5) / people))[chosen]
        predictors = np.column_stack(list(covariates(outlook).values()))[chosen[0]]
        trials.append((errors, spread.cells[chosen], predictors, by_cell[:, chosen[1]] * decades(forecast.years) ** 2))
        pairs.append(
            _correlation(np.log(forecast.counted.sum(axis=1) / people.sum(axis=1)) / spread.totals, outlook.regions)
        )

    def loss(parameters: FloatArray) -> float:
        sds, slopes = np.split(parameters, [len(PATTERNS)])
        scores = []
        for errors, own, predictors, patterns in trials:
            half = np.sqrt(own**2 + Z_90**2 * np.exp(2 * predictors @ slopes) * ((sds / 30) ** 2 @ patterns))
            scores.append(np.mean(half + np.maximum(errors - half, 0) / (1 - AIM)))
        return weights @ np.log(scores) + 0.01 * slopes @ slopes

    names = [*PATTERNS, *covariates(spreads[0].forecast.posterior.outlook)]
    best = minimize(loss, np.isin(names, list(PATTERNS)) * 1.0, method="L-BFGS-B", options={"ftol": 1e-6}).x
    best[: len(PATTERNS)] = np.abs(best[: len(PATTERNS)]) / 30
    known = ~np.isnan(pairs)
    likeness = np.average(np.array(pairs)[known], weights=weights[known])
    return {**dict(zip(names, best.tolist(), strict=True)), "likeness": float(np.clip(likeness, 0, 0.5))}


def _correlation(errors: FloatArray, regions: FloatArray) -> float:
    """The intraclass correlation of standardised errors within regions, or NaN if there are no regions."""
    errors = np.clip(errors - np.median(errors), -2, 2)
    families = [errors[regions == region] for region in set(regions) - {-1}]
    products = [(own * (own.sum() - own) / (len(own) - 1)) for own in families if len(own) > 1]
    return float(np.concatenate(products).mean() / errors.var()) if products else np.nan
