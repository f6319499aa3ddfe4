"""Counts of migrants as evidence of net migration, and as the turnover behind it.

The paper takes a step's net migrants to be counted arrivals less counted departures. Real counts do not bear that. Many
who moved last year go back, so Nairobi's counted gain is twice what its cohorts show. And the question changes: Kenya's
census of 2009 found half as many movers as that of 1999. Two trends fitted to such counts have a wild difference.

So by default the latest counted net rate only predicts the lasting one, with a slope that the censuses decide.
Arrivals and departures are worked out afterwards, from the estimated net and the counted turnover.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.evidence.migrants import DIRECTIONS
from popstore.models.subnational import priors
from popstore.models.subnational.data import Observed
from popstore.models.subnational.grid import Grid


@dataclass(frozen=True)
class CountedMigration:
    """Migrants in the step that ends in each year, per person of their age at its end."""

    observed: tuple[Observed, ...]
    gross: Mapping[str, FloatArray]  # in and out: [area, year, age]
    net: FloatArray  # [area, age], from the latest counts; it adds to zero over the nation

    @classmethod
    def of(
        cls, observed: Sequence[Observed], grid: Grid, log_people: FloatArray, standard_rates: FloatArray
    ) -> CountedMigration:
        """Rates follow straight lines between censuses, on the log scale, and are level beyond them."""
        gross, latest = {}, {}
        for way in DIRECTIONS:
            own = [counts for counts in observed if counts.subject == way]
            by_count = np.array([_log_rates(counts, log_people[:, : grid.fitted], standard_rates) for counts in own])
            gross[way], latest[way] = np.empty_like(log_people), np.empty_like(log_people[:, 0])
            for area in range(len(log_people)):
                times, by_census = _by_census(own, area, by_count[:, area])
                weights = np.array([np.interp(grid.times, times, unit) for unit in np.eye(len(times))])
                gross[way][area], latest[way][area] = np.exp(weights.T @ by_census), np.exp(by_census[-1])
        net = latest["in"] - latest["out"]
        return cls(
            tuple(observed), gross, net - np.average(net, axis=0, weights=np.exp(log_people[:, grid.fitted - 1]))
        )

    def flows(
        self, net: FloatArray, people: FloatArray, error: float, rng: np.random.Generator
    ) -> dict[str, FloatArray]:
        """Arrivals and departures [draw, area, step, age] whose difference is `net`, given the `people` at each end.

        Their geometric mean is that of the counted rates, with its relative `error`. With g for that mean, arrivals x
        solve x (x - net) = g^2, so both directions stay positive however large the net is.
        """
        turnover = people * np.sqrt(self.gross["in"] * self.gross["out"])[:, 1:]
        turnover *= np.exp(error * rng.standard_normal((*people.shape[:-1], 1)))
        half_of_both = np.hypot(net / 2, turnover)
        return {"in": half_of_both + net / 2, "out": half_of_both - net / 2}


def _by_census(observed: Sequence[Observed], leaf: int, log_rates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The times of the censuses that counted a leaf's migrants, and its log rates in each, from those [count, age].

    A census may ask about both one year and five. Its answers are averaged, among those for the smallest area.
    """
    sizes = np.array([counts.members[:, leaf] @ counts.members.sum(axis=1) for counts in observed])
    years, times = np.array([(counts.year, counts.time) for counts in observed]).T
    of_years = [(sizes > 0) & (years == year) for year in np.unique(years[sizes > 0])]
    chosen = [own & (sizes == sizes[own].min()) for own in of_years]
    return np.array([times[own].mean() for own in chosen]), np.array([log_rates[own].mean(axis=0) for own in chosen])


def _log_rates(counts: Observed, log_people: FloatArray, standard_rates: FloatArray) -> FloatArray:
    """[leaf, age]: each leaf has the rates of the area that it was counted in.

    An age's rate is drawn towards the area's level on the standard age pattern, by as much as its count is unreliable.
    """
    standard = counts.members @ (np.exp(counts.weights @ log_people) * standard_rates) @ counts.groups.T
    level = np.log(np.exp(counts.log_count).sum(axis=1) / standard.sum(axis=1))[:, None]
    reliability = priors.PATTERN_SD**2 / (priors.PATTERN_SD**2 + counts.variance)
    by_age = (reliability * (counts.log_count - np.log(standard) - level)) @ counts.groups
    return np.log(standard_rates) + counts.members.T @ (level + by_age)
