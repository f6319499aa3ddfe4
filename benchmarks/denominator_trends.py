"""Learning the correction of `models/denominator/trends.py` from forecasts whose outcome is known.

The loss is each trial's mean absolute log error, in cells and in areas' totals, over the error of the best simple
method there. So an easy country counts for as much as a hard one, as it does in the score. With a ridge penalty, it is
minimised by iteratively reweighted least squares. `denominator_learn.py` runs this.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from panels import Trial, best_simple_errors

from popstore.demography.arrays import FloatArray
from popstore.models.denominator.fitting import Problem
from popstore.models.denominator.grid import AGES
from popstore.models.denominator.learned import Learned
from popstore.models.denominator.shares import Posterior
from popstore.models.denominator.trends import AGE_WEIGHTS

WEIGHT_OF_TOTALS = 0.6  # Beside that of cells.
# Penalties on standardised coefficients: for the part that is alike at every age, and for each age knot's own part.
PENALTY_FLAT, PENALTY_BY_AGE = 0.4, 1.0
CELLS_A_TRIAL = 1200
ITERATIONS = 4


@dataclass(frozen=True)
class Forecast:
    """The cohort model's forecast in one trial, and what the census then found. Arrays follow the model's units."""

    trial: Trial
    posterior: Posterior
    counted: FloatArray  # [unit, cell]. Where a census's open group is wider, it is divided as expected.

    @classmethod
    def of(cls, trial: Trial, learned: Learned) -> Forecast:
        inputs, census = trial.inputs(), trial.census(trial.year)
        problem = Problem.of(inputs, every_leaf=False, learned=learned)
        posterior = problem.posterior([trial.year + 0.5])
        first_leaves = inputs.geography.membership(census.areas).argmax(axis=1)
        counted = np.empty_like(census.population)
        counted[problem.hierarchy.leaf_units[first_leaves]] = census.population
        groups = np.minimum(np.arange(len(AGES)), len(census.ages) - 1)
        return cls(trial, posterior, (counted[..., groups] / np.bincount(groups)[groups]).reshape(len(counted), -1))

    @property
    def years(self) -> float:
        return self.posterior.times[-1] - self.posterior.times[-2]

    @property
    def expected(self) -> FloatArray:
        return self.posterior.expected[:, -1]

    def people(self, log_shares: FloatArray) -> FloatArray:
        """[unit, ..., cell], adding up to the census in each cell."""
        weights = np.exp(log_shares)
        return weights / weights.sum(axis=0) * self.counted.sum(axis=0)


@dataclass(frozen=True)
class Rows:
    """One trial's part in the regression: a sample of its cells, then its areas' totals."""

    country: str
    units: int
    names: tuple[str, ...]  # Of the terms.
    design: FloatArray  # [row, term x age knot]
    errors: FloatArray  # log(counted / forecast)
    scales: FloatArray  # The best simple method's error in such rows.
    weights: FloatArray

    @classmethod
    def of(cls, forecast: Forecast) -> Rows:
        outlook, people = forecast.posterior.outlook, forecast.people(forecast.expected)
        terms = outlook.terms(forecast.expected, forecast.years)
        predictors = np.stack(list(terms.values()), axis=-1)
        # Shares add to one, so a correction acts only by how it differs from the people-weighted mean.
        predictors -= np.einsum("uc,ucp->cp", people / people.sum(axis=0), predictors)
        of_totals = np.einsum(
            "uc,ucp,ck->upk", people / people.sum(axis=1, keepdims=True), predictors, AGE_WEIGHTS, optimize=True
        )
        units, cells = np.divmod(np.random.default_rng(0).permutation(people.size)[:CELLS_A_TRIAL], people.shape[1])
        of_cells = predictors[units, cells, :, None] * AGE_WEIGHTS[cells, None]

        counts = [len(of_cells), len(of_totals)]
        errors = [
            np.log(np.maximum(forecast.counted, 0.5) / people)[units, cells],
            np.log(forecast.counted.sum(axis=1) / people.sum(axis=1)),
        ]
        return cls(
            forecast.trial.country,
            len(people),
            tuple(terms),
            np.concatenate([of_cells, of_totals]).reshape(sum(counts), -1).astype(np.float32),
            np.concatenate(errors),
            np.repeat(best_simple_errors(forecast.trial), counts),
            np.repeat(np.array([1, WEIGHT_OF_TOTALS]) / counts, counts),
        )


def country_weights(countries: Sequence[str]) -> FloatArray:
    """By trial, adding to one. A country's trials overlap, so sixteen of them count as two."""
    counts = Counter(countries)
    weights = np.array([counts[country] ** -0.75 for country in countries])
    return weights / weights.sum()


def regression(trials: Sequence[Rows]) -> dict[str, list[float]]:
    """The coefficients, by term and then age knot."""
    # A few areas say little, however many cells they have.
    by_trial = country_weights([rows.country for rows in trials]) * [rows.units / (rows.units + 30) for rows in trials]
    weights = np.concatenate([weight * rows.weights for rows, weight in zip(trials, by_trial, strict=True)])
    design, errors = np.concatenate([rows.design for rows in trials]), np.concatenate([rows.errors for rows in trials])
    weights, scales = weights / weights.sum(), np.concatenate([rows.scales for rows in trials])

    def gram(by_row: FloatArray) -> FloatArray:
        scaled = design * np.sqrt(by_row, dtype=np.float32)[:, None]
        return (scaled.T @ scaled).astype(float)

    # The ridge penalty as a normal prior, whose scale makes each term's possible effect as large as another's.
    squares, n_knots = gram(weights / scales**2), AGE_WEIGHTS.shape[1]
    penalty = np.zeros_like(squares)
    for start in range(0, len(squares), n_knots):
        at = slice(start, start + n_knots)
        flat, by_age = squares[at, at].sum() + 1e-9, squares[at, at].diagonal() + 1e-9
        penalty[at, at] = np.linalg.inv(1 / (PENALTY_FLAT * flat) + np.diag(1 / (PENALTY_BY_AGE * by_age)))

    coefficients = np.zeros(len(squares), np.float32)
    for _ in range(ITERATIONS):
        # Least squares with these weights has the slope of absolute error, rounded off near zero.
        by_row = weights / scales / np.hypot(errors - design @ coefficients, 0.3 * scales)
        moment = (by_row * errors).astype(np.float32) @ design
        coefficients = np.linalg.solve(gram(by_row) + penalty, moment).astype(np.float32)
    return dict(zip(trials[0].names, coefficients.astype(float).reshape(-1, n_knots).round(4).tolist(), strict=True))
