"""The national figures that areas add up to, and how far the censuses are from them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray, IntArray
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import Table
from popstore.models.denominator.grid import AGES, CELLS, is_complete, overlap
from popstore.models.denominator.settings import Settings
from popstore.models.national import National

# Standard deviations of the log population under `national_uncertainty`.
_LEAST_ERROR = 0.01
_DRIFT_A_YEAR = 0.002
_BIRTHS_A_ROOT_YEAR = 0.03


def interpolation(times: Sequence[float], knots: Sequence[float]) -> FloatArray:
    """[time, knot]: weights that are linear between knots, in any order, and constant beyond them."""
    order = np.argsort(knots)
    return np.column_stack([np.interp(times, np.array(knots)[order], order == k) for k in range(len(knots))])


def national_cells(national: National, times: Sequence[float]) -> FloatArray:
    """[draw, time, cell]. A reconstruction ends on 1 July of its last census year, and serves for all that year."""
    first, last = national.dates[0], national.dates[-1]
    near = [float(np.clip(time, first, last)) if first - 0.5 <= time < last + 0.5 else time for time in times]
    return national.population(near, SEXES, AGES).reshape(-1, len(times), CELLS)


@dataclass(frozen=True)
class Nation:
    national: National
    whole_counts: tuple[tuple[Enumeration, Table], ...]  # The best count of the whole nation in each year that has one.
    log_gaps: FloatArray  # [draw of `national`, whole count, cell]: the log of census over `national`

    @classmethod
    def of(cls, national: National, counts: Sequence[Enumeration]) -> Nation:
        everywhere = np.arange(len(counts[0].partition.owner))
        whole = [(count, table) for count in counts if (table := count.table(everywhere)) and table.people.any()]
        whole.sort(key=lambda pair: (is_complete(pair[1].shape), not pair[0].is_sample, pair[1].people.size))
        best = tuple(sorted({count.year: (count, table) for count, table in whole}.values(), key=lambda p: p[0].date))
        gaps = np.zeros((national.draws, len(best), CELLS))
        # A coarse table takes its pattern by age from the finer ones around it.
        done: list[int] = []
        for c in sorted(range(len(best)), key=lambda c: (not is_complete(best[c][1].shape), -best[c][1].people.size)):
            count, table = best[c]
            if done:
                gaps[:, c] = interpolation([count.time], [best[d][0].time for d in done])[0] @ gaps[:, done]
            rows, people = overlap(table.shape), national_cells(national, [count.time])[:, 0] + 1e-6
            ratio = np.maximum(table.people.ravel(), 0.1) / ((people * np.exp(gaps[:, c])) @ rows.T)
            gaps[:, c] += np.log(ratio @ rows + 1 - rows.sum(axis=0))
            done.append(c)
        return cls(national, best, gaps)

    def census_level(self, times: Sequence[float]) -> FloatArray:
        """[draw of `national`, time, cell]. Each cell's gap is linear between censuses, and constant after them."""
        people = national_cells(self.national, times)
        if not self.whole_counts:
            return people
        return people * np.exp(interpolation(times, [count.time for count, _ in self.whole_counts]) @ self.log_gaps)

    def total_gaps(self) -> dict[int, float]:
        """By year, the census over `national`, less one, for the sexes and ages that it counts."""
        gaps = {}
        for count, table in self.whole_counts:
            people = overlap(table.shape) @ national_cells(self.national, [count.time]).mean(axis=(0, 1))
            gaps[count.year] = float(table.people.sum() / people.sum() - 1)
        return gaps

    def chosen_draws(self, draws: int) -> IntArray:
        """Which draw of `national` each draw of the run goes with."""
        return np.arange(draws) * self.national.draws // draws

    def anchor(
        self, times: Sequence[float], settings: Settings, draws: int, last_census: float, rng: np.random.Generator
    ) -> FloatArray:
        """[draw, time, cell]: what the areas of each draw add up to."""
        if settings.anchor == "census" and not any(is_complete(table.shape) for _, table in self.whole_counts):
            raise ModelError(
                "`anchor: census` needs a census of every area, sex and age, and each of these leaves some out.",
                "Add what is missing, or use `anchor: national`.",
            )
        people = self.census_level(times) if settings.anchor == "census" else national_cells(self.national, times)
        people = people[self.chosen_draws(draws)]
        if settings.national_uncertainty:
            people = people * np.exp(self._log_errors(np.array(times), draws, last_census, rng))
        return people

    def _log_errors(self, times: FloatArray, draws: int, last_census: float, rng: np.random.Generator) -> FloatArray:
        """[draw, time, cell]: a level, a drift after the last census, and an error that each cohort carries."""
        level_sd = cohort_sd = 0.0
        if self.whole_counts and self.national.draws == 1:
            # Draws of a reconstruction already hold what is unknown at the censuses.
            gap, people = self.log_gaps[0, -1], national_cells(self.national, [self.whole_counts[-1][0].time])[0, 0]
            mean = np.average(gap, weights=people)
            level_sd = np.hypot(_LEAST_ERROR, mean)
            cohort_sd = np.hypot(_LEAST_ERROR, np.sqrt(np.average((gap - mean) ** 2, weights=people)))
        ahead = np.maximum(times - last_census, 0)
        level = level_sd * rng.standard_normal((draws, 1)) + _DRIFT_A_YEAR * ahead * rng.standard_normal((draws, 1))

        age = np.array([group.start + 2.5 for group in AGES])
        cohorts = np.arange(times.min() - 85, times.max() + 2.5, 2.5)
        unborn = np.maximum(cohorts - last_census, 0)
        covariance = cohort_sd**2 * np.exp(-np.abs(cohorts[:, None] - cohorts) / 10) + 1e-12 * np.eye(len(cohorts))
        covariance += _BIRTHS_A_ROOT_YEAR**2 * np.minimum.outer(unborn, unborn)
        by_cohort = rng.standard_normal((draws, len(cohorts))) @ np.linalg.cholesky(covariance).T
        by_age = by_cohort @ interpolation(list((times[:, None] - age).ravel()), list(cohorts)).T
        # Errors in mortality and in the reporting of age pile up among the old.
        old = np.outer(cohort_sd + 2 * _DRIFT_A_YEAR * ahead, 2 * (age / age[-1]) ** 6)
        by_age = by_age.reshape(draws, len(times), -1) + old * rng.standard_normal((draws, 1, 1))
        return level[..., None] + np.tile(by_age, len(SEXES))
