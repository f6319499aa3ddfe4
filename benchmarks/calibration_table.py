"""A table of how often fits' 90% intervals hold the true populations of simulated countries, and of their errors."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from popstore.demography.measures import Fit
from popstore.simulation import SimulatedCountry

HEADER = f"{'':<30}{'To the last census':<36}Projected\n{'':<30}" + f"{'coverage (range)':<26}{'error':<10}" * 2


def row(label: str, fits: Iterable[tuple[SimulatedCountry, Fit]], last_census: int) -> str:
    """Mean coverage over the countries, its range, and the mean absolute error of the median."""
    scores = np.array([_scores(country, fit, last_census) for country, fit in fits])
    cells = [
        f"{covered.mean():.1%} ({covered.min():.0%} to {covered.max():.0%})".ljust(26) + f"{error.mean():<10.1%}"
        for covered, error in scores.transpose(1, 2, 0)
    ]
    return f"{label:<30}{''.join(cells)}"


def _scores(country: SimulatedCountry, fit: Fit, last_census: int) -> list[list[float]]:
    people = fit.measure("population")
    truth = country.population(people.years, sexes=people.sexes, ages=people.ages)
    low, median, high = np.quantile(people.draws, [0.05, 0.5, 0.95], axis=0)
    covered, error = (low <= truth) & (truth <= high), np.abs(median / truth - 1)
    past = np.array(people.years) <= last_census
    return [[covered[:, years].mean(), error[:, years].mean()] for years in (past, ~past)]
