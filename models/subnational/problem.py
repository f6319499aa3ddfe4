"""A run's inputs as the arrays that the model is written in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.migration_ages import standard_migration_rate
from popstore.demography.principal_components import PrincipalComponents
from popstore.errors import ModelError
from popstore.evidence.migrants import DIRECTIONS
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.subnational import priors
from popstore.models.subnational.counted_migration import CountedMigration
from popstore.models.subnational.data import Observed, observe_people
from popstore.models.subnational.grid import STEP, Grid
from popstore.models.subnational.migrants import observe_migrants, standard_moves
from popstore.models.subnational.misreporting import without_misreporting
from popstore.models.subnational.settings import Settings


@dataclass(frozen=True)
class Problem:
    """All that a fit needs. Arrays over years cover the projection too.

    A `cohort` axis is the age group at the start of a step. It lacks the oldest, which leaves the model in that step.
    """

    settings: Settings
    grid: Grid
    people: tuple[Observed, ...]
    migrants: tuple[Observed, ...]  # only with the paper's prior, under which arrivals and departures are parameters
    counted: CountedMigration | None  # with the calibrated one
    misreporting: FloatArray  # [area, age]: the log of the last count over the truth, which `people` no longer hold
    mortality: PrincipalComponents  # of logit probabilities of dying in a step, over cohorts
    national_logit: FloatArray  # [step, cohort]
    log_expected: FloatArray  # [area, year, age]: the national figure times the area's interpolated share
    first_covariance: FloatArray  # [area, age, age], of the first year about `log_expected`
    log_standard_pattern: FloatArray  # [age]: the share of migrants who are of each age, at standard rates
    net_predictors: FloatArray  # [area, cohort, 2]: the censuses' age structure, and counted net migration
    net_slopes: FloatArray  # [2], of lasting net migration on them
    mobility: FloatArray  # [cohort]: the relative size of lasting net migration
    findings: tuple[Finding, ...]

    @property
    def expected_net_pattern(self) -> FloatArray:
        """[area, cohort]: the prior mean of lasting net migration."""
        return self.net_predictors @ self.net_slopes

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each of one area's parameters."""
        years, ages = self.grid.fitted, len(self.grid.ages)
        shapes = {"mortality_intercept": (), "mortality_deviation": (years, 2), "log_population": (years, ages)}
        if not self.migrants:
            return {**shapes, "net_level": (years,), "net_pattern": (ages - 1,)}
        return {**shapes, **{f"{d}_{p}": (n,) for d in DIRECTIONS for p, n in (("level", years), ("pattern", ages))}}

    @property
    def sds(self) -> tuple[str, ...]:
        """The names of the standard deviations that are estimated."""
        youngest = ("youngest_age",) if self.settings.youngest_age_prior == "calibrated" else ()
        migration = ("in_migration", "out_migration") if self.migrants else ("net_level", "net_pattern")
        return ("mortality_intercept", "mortality_change", "multiplier", *youngest, *migration)

    @property
    def log_youngest(self) -> FloatArray:
        """[year]: the nation's youngest age group, at the level that the estimates follow."""
        return special.logsumexp(self.log_expected[:, :, 0], axis=0)

    @property
    def log_national_multiplier(self) -> FloatArray:
        """[step, cohort]: the centre of the log multipliers' prior, which is national change that is not mortality.

        Between censuses it is theirs: international migration, and the errors that all areas share in a census. After
        the last it is that of the national figures, since no later census is there to misreport ages.
        """
        nation = special.logsumexp(self.log_expected, axis=0)
        change, fitted = nation[1:, 1:] - nation[:-1, :-1], self.grid.fitted
        change[fitted - 1 :] = self.grid.log_national[fitted:, 1:] - self.grid.log_national[fitted - 1 : -1, :-1]
        unexplained = change - special.log_expit(-self.national_logit)
        return unexplained * (self.settings.multiplier_prior == "calibrated")

    @property
    def log_first_migrants(self) -> FloatArray:
        """[area]: the centre of the prior on migrants in the step that ends in the first year."""
        return special.logsumexp(self.log_expected[:, 0], axis=1) + np.log(priors.FIRST_MIGRANTS_SHARE)

    @property
    def net_pattern_covariance(self) -> FloatArray:
        return priors.autoregressive(len(self.mobility), priors.AGE_CORRELATION) * np.outer(*[self.mobility] * 2)

    @property
    def pattern_covariance(self) -> FloatArray:
        return priors.autoregressive(len(self.grid.ages), priors.AGE_CORRELATION) * priors.PATTERN_SD**2

    def starting_values(self) -> dict[str, FloatArray]:
        """[area, ...] for each parameter: the censuses' shares, national mortality and the priors' migration."""
        start: dict[str, FloatArray] = {
            name: np.zeros((len(self.grid.areas), *shape)) for name, shape in self.shapes.items()
        }
        start["log_population"] += self.log_expected[:, : self.grid.fitted]
        if not self.migrants:
            start["net_pattern"] += self.expected_net_pattern
        for direction in DIRECTIONS if self.migrants else ():
            people = special.logsumexp(start["log_population"], axis=2)
            start[f"{direction}_level"] += people + np.log(priors.FIRST_MIGRANTS_SHARE)
            start[f"{direction}_pattern"] += self.log_standard_pattern
        return start


def build_problem(inputs: Inputs, settings: Settings) -> Problem:
    grid = Grid.of(inputs, settings)
    people, about_people = observe_people(inputs, grid, settings)
    migrants, about_migrants = observe_migrants(inputs.migrants, grid, settings)
    misreporting: FloatArray = np.zeros((len(grid.areas), len(grid.ages)))
    if settings.census_prior == "calibrated":
        people, misreporting = without_misreporting(people, grid)
    undivided, about_areas = _never_counted_apart(people, grid, settings)

    log_shares, first_variance = _log_shares(people, grid), _first_variance(people)
    identity = np.eye(len(grid.ages))
    if settings.youngest_age_prior == "paper":
        log_shares -= special.logsumexp(log_shares, axis=0)
        first_covariance = np.tile(priors.PAPER_SD**2 * identity, (len(grid.areas), 1, 1))
    else:
        # The prior is centred on the first census, so it must be much wider than that census's own error.
        by_age = priors.FIRST_AGE_SD**2 + 9 * first_variance
        level = np.where(undivided, priors.UNDIVIDED_LEVEL_SD, priors.FIRST_LEVEL_SD) ** 2
        first_covariance = by_age[:, :, None] * identity + level[:, None, None]

    mortality = _mortality_components(grid)
    steps = np.reshape([_logit_deaths(time, grid) for time in grid.times[:-1]], (-1, len(grid.ages) - 1))
    if settings.priors == "paper":
        steps = mortality.mean + mortality.coefficients(steps) @ mortality.components
    moves = standard_moves(np.arange(settings.ages.start, settings.ages.stop) + 0.5, STEP)
    rates = moves.reshape(-1, STEP).mean(axis=1) / STEP
    movers = np.log(rates) + grid.log_national[grid.fitted - 1]
    census_times = sorted({counts.year: counts.time for counts in people}.values())
    second = int(grid.weights(census_times[:2][-1]).argmax())
    mobility = np.sqrt(rates[1:] / standard_migration_rate(np.array(30.0)))
    counted, from_ages = None, _rise_with_age(log_shares[:, [0, second]], first_variance, mobility)
    if migrants and settings.migration_prior == "calibrated":
        counted, migrants = CountedMigration.of(migrants, grid, log_shares + grid.log_national, rates), ()
    return Problem(
        settings,
        grid,
        people,
        migrants,
        counted,
        misreporting,
        mortality,
        steps,
        log_shares + grid.log_national,
        first_covariance,
        movers - special.logsumexp(movers),
        np.stack([from_ages, counted.net[:, 1:] if counted else np.zeros_like(from_ages)], axis=-1),
        np.array(priors.SLOPES_WITH_COUNTS if counted else priors.SLOPES_WITHOUT_COUNTS),
        mobility,
        (*about_people, *about_migrants, *about_areas),
    )


def _logit_deaths(start: float, grid: Grid) -> FloatArray:
    """[cohort]: the national probability of dying in the step from `start`."""
    survival = grid.national.survival(start, STEP, [grid.sex], grid.ages[1:])[:, 0]
    return special.logit(np.clip(1 - survival, 1e-6, 1 - 1e-6)).mean(axis=0)


def _mortality_components(grid: Grid) -> PrincipalComponents:
    """From every five years of national mortality, from its beginning to the last census.

    Later years are left out so that the fit does not change with `until`.
    """
    periods = grid.national.periods
    first, last = periods[0].start, min(periods[-1].start + periods[-1].length - STEP, grid.times[grid.fitted - 1])
    starts = np.arange(first, max(first, last) + 1e-6, STEP)
    return PrincipalComponents.of(np.array([_logit_deaths(float(start), grid) for start in starts]))


def _never_counted_apart(people: Sequence[Observed], grid: Grid, settings: Settings) -> tuple[BoolArray, list[Finding]]:
    """Which areas are only ever counted together with another."""
    together = defaultdict(list)
    for area, counted_in in zip(grid.areas, np.vstack([counts.members for counts in people]).T, strict=True):
        if not counted_in.any():
            raise ModelError(
                f"No census counts {grid.sex} ages {grid.ages[0].start}-{grid.ages[-1].stop - 1} in "
                f"{grid.geography[area].name}, so the areas cannot add up to the nation.",
                "Add its counts, or take it out of the geography if it is part of another area.",
            )
        together[np.flatnonzero(counted_in).tobytes()].append(area)
    sets = [areas for areas in together.values() if len(areas) > 1]
    rough = " With `method: laplace` even the sum may be 5% too high." if settings.method == "laplace" else ""
    findings = [
        Finding(
            "areas_not_told_apart",
            "warning",
            f"No census tells {' and '.join(grid.geography[area].name for area in areas)} apart. Their sum is "
            f"estimated, but its division between them is a guess centred on equal parts.{rough}",
            area_id=areas[0],
        )
        for areas in sets
    ]
    return np.isin(grid.areas, [area for areas in sets for area in areas]), findings


def _log_shares(people: Sequence[Observed], grid: Grid) -> FloatArray:
    """[area, year, age]: each area's count over the national figure, interpolated between censuses (eq. 23-24).

    Areas that a census counts together are divided as the nearest census in time divides them.
    """
    times = sorted({counts.time for counts in people})
    at_censuses = []
    for time in times:
        share = np.full((len(grid.areas), len(grid.ages)), 1 / len(grid.areas))
        for counts in sorted(people, key=lambda one: (-abs(one.time - time), len(one.areas))):
            national = np.exp(counts.weights @ grid.log_national[: grid.fitted])
            excess = counts.log_count - np.log(counts.members @ (share * national) @ counts.groups.T)
            share *= np.exp(counts.members.T @ excess @ counts.groups)
        at_censuses.append(np.log(share))
    weights = np.array([np.interp(grid.times, times, one) for one in np.eye(len(times))])
    return np.einsum("ct,cra->rta", weights, np.array(at_censuses))


def _rise_with_age(log_shares: FloatArray, variance: FloatArray, mobility: FloatArray) -> FloatArray:
    """[area, cohort]: a sign of lasting net migration, from the first two censuses' log shares [area, 2, age].

    Where an area's share of the nation rises from one age to the next, earlier cohorts have probably moved in at that
    age. Only as much as both censuses show is lasting, which is the median of their rises and zero. That is shrunk by
    its reliability: the part of its variance that is not the counts' own error. Past 30 it is also shrunk as the rate
    of moving falls, since a step at an age when few move is more likely misreporting, which every census repeats.
    """
    rises = np.diff(log_shares - special.logsumexp(log_shares, axis=0), axis=2)
    rise = np.median([rises[:, 0], rises[:, 1], np.zeros_like(rises[:, 0])], axis=0)
    reliability = priors.FIRST_AGE_SD**2 / (priors.FIRST_AGE_SD**2 + variance[:, 1:] + variance[:, :-1])
    return np.minimum(mobility**2, 1) * reliability * rise


def _first_variance(people: Sequence[Observed]) -> FloatArray:
    """[area, age]: the variance of the earliest log count that takes in each cell."""
    variance = np.array(0.0)
    for counts in sorted(people, key=lambda one: -one.time):
        own = counts.members.T @ counts.variance @ counts.groups
        variance = np.where(own > 0, own, variance)
    return variance
