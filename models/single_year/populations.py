"""Populations from draws of the parameters: between the censuses given all their counts, then forward from the last.

The fit integrates out migration, noise and the areas' census errors. They are drawn here, which gives each cohort's
path.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import special

from popstore.demography.arrays import BoolArray, FloatArray
from popstore.models.national.bounds import log_within_bounds
from popstore.models.single_year.density import Density, Parameters, total_covariance
from popstore.models.single_year.migration import BOUND
from popstore.models.single_year.misreporting import lasting_factor
from popstore.models.single_year.nation import bound_years, national_fives
from popstore.models.single_year.problem import AREA_SPREAD, Problem
from popstore.models.single_year.terms import has_effect

_VALUES_AT_ONCE = 1_500_000
# Each stretch of a projection is simulated this often, and one is kept with the probability that the bounds hold.
_CANDIDATES = 3
# Standard deviations for the youngest age, on the log scale: of an area's share in ten years, where there is only one
# census to go by, and of the nation's yearly drift from the national figures.
_USUAL_YOUNGEST_DRIFT = 0.12
_NATIONAL_YOUNGEST_WALK = 0.008
# How far a large cohort lies from the smooth curve through its neighbours. Chance adds 1 / size to the variance.
_COHORT_UNEVENNESS = 0.01


@dataclass(frozen=True)
class Paths:
    """Arrays are [draw, leaf, ...]."""

    log_people: FloatArray  # [year, age]
    coefficients: FloatArray  # [step, component]
    national: FloatArray  # [step, component]: what all areas' coefficients share, for one leaf
    level: FloatArray  # [step]; in the abstract's variant, its change since the first step
    effect: FloatArray  # [age]: lasting net migration, apart from the level
    misreporting: FloatArray  # [age]: the log of counted over true that all the area's censuses share
    passing_noise: FloatArray  # [census, age]: with the paper's own priors, its noise in the years of the censuses


@dataclass(frozen=True)
class _State:
    """What one projected year passes to the next, as [draw, leaf, ...]."""

    log_people: FloatArray
    mortality_walk: FloatArray  # the part of the mortality coefficients that walks
    coefficients: FloatArray
    national: FloatArray
    level: FloatArray
    youngest: FloatArray  # log(youngest age / the nation's)


def simulate(density: Density, positions: FloatArray, rng: np.random.Generator) -> Iterator[Paths]:
    """The draws in order, a few at a time."""
    problem = density.problem
    leaves, data = problem.data.shape
    size = max(1, _VALUES_AT_ONCE // (leaves * max(data**2, len(problem.years) * len(problem.ages))))
    simulator = _Simulator(density, problem)
    for first in range(0, len(positions), size):
        parameters = density.unpack(positions[first : first + size])
        paths, state = simulator.between_censuses(parameters, rng)
        paths = simulator.projected(parameters, paths, state, rng)
        if problem.settings.has_passing_noise:
            yield simulator.with_passing_noise(parameters, paths, rng)
        else:
            yield simulator.with_uneven_cohorts(paths, rng)


def youngest_age_drift(problem: Problem) -> float:
    """The root mean square of the ten-year change in areas' log shares of the youngest five ages.

    Over d decades the variance is taken to be (d + d^2) / 2 times as large: half a random walk, and half a steady
    trend.
    """
    if problem.settings.youngest_age_drift or len(problem.counts) == 1:
        return problem.settings.youngest_age_drift or _USUAL_YOUNGEST_DRIFT
    shares = np.log([count.people[:, :5].sum(axis=1) / count.people[:, :5].sum() for count in problem.counts])
    decades = np.diff([count.year for count in problem.counts])[:, None] / 10
    squares = np.square(np.diff(shares, axis=0)) / ((decades + decades**2) / 2)
    # The usual value counts as one more area, which matters only where there are few.
    return float(np.sqrt((squares.sum() + _USUAL_YOUNGEST_DRIFT**2) / (squares.size + 1)))


@dataclass(frozen=True)
class _Simulator:
    density: Density
    problem: Problem

    def between_censuses(self, parameters: Parameters, rng: np.random.Generator) -> tuple[Paths, _State]:
        """Each cohort's path up to the last census, and the state there.

        The integrated-out terms are drawn by Matheron's rule: take shocks x from the prior, simulate data y* from them,
        and add K (y - y*), where K is the Kalman gain. The result is an exact draw given the data y, which here are
        every single cohort's change and not the pooled ones.
        """
        problem, fitted = self.problem, self.problem.fitted
        national, own = self.density.mortality_shifts(parameters)
        coefficients = problem.mortality.centre[:fitted] + national + own
        growth = problem.mortality.log_survival(coefficients)
        draws, leaves = growth.shape[:2]
        variances = self.density.variances(parameters, parameters.area_scale)

        # Leaves come first here, so that each one's design multiplies all its draws at once.
        deviations = np.sqrt(variances).transpose(2, 1, 0)[..., None]
        shocks = [rng.standard_normal((leaves, draws, t.design.shape[-1]), np.float32) for t in problem.terms]
        shocks = [sd * shock for sd, shock in zip(deviations, shocks, strict=True)]
        left = problem.data - np.tensordot(growth, problem.contrasts.cohort_paths, ([2, 3], [1, 2]))
        left -= (parameters.national_errors @ problem.nation.design.T)[:, None]
        for term, shock in zip(problem.terms, shocks, strict=True):
            left -= (shock @ term.design.mT).swapaxes(0, 1)
        weighted = np.linalg.solve(total_covariance(self._covariances, variances), left[..., None])[..., 0].swapaxes(
            0, 1
        )

        counts = np.log(np.stack([count.people for count in problem.counts], axis=1))
        counts = counts - np.tensordot(parameters.national_errors, problem.nation.errors, (1, 2))[:, None]
        level, effect = np.zeros((draws, leaves, fitted)), np.tile(problem.mean_effect, (draws, 1, 1))
        misreporting, passing_noise = np.zeros_like(counts[:, :, 0]), np.zeros_like(counts)
        for term, sd, shock in zip(problem.terms, deviations, shocks, strict=True):
            shock = shock + sd**2 * (weighted @ term.design)
            if term.errors is not None:
                shock = shock[..., : term.errors.shape[-1]]
                errors = (shock @ term.errors.mT).swapaxes(0, 1).reshape(counts.shape)
                counts -= errors
                if term.name == "stated":
                    misreporting = (shock[..., -self._lasting.shape[-1] :] @ self._lasting.mT).swapaxes(0, 1)
                elif term.name == "cohort_noise":
                    passing_noise = errors
            elif term.over_steps is not None and term.over_ages is not None:
                shock = shock.swapaxes(0, 1).reshape(draws, leaves, -1, term.over_ages.shape[1])
                if term.name == "cohort_noise":
                    growth += np.tensordot(problem.contrasts.intercensal_mean @ shock, term.over_ages.T, 1)
                elif term.name == "migration_effect":
                    effect += (
                        shock[:, :, 0] @ term.over_ages.T * has_effect(problem.migration, problem.settings)[:, None]
                    )
                else:
                    level += shock[..., 0] @ term.over_steps[:fitted, :fitted].T
        effective = level @ problem.contrasts.intercensal_mean
        growth += problem.international[:fitted]
        growth += effect[:, :, None] + effective[..., None] * problem.migration.loading[:, :fitted]
        people = self._along_cohorts(counts, growth)
        effective, level = (
            np.clip(one, -BOUND, BOUND) * problem.migration.modelled[:, None] for one in (effective, level)
        )
        mortality_walk = own if problem.mortality.national_response is None else national
        youngest = people[:, :, -1, 0] - self._log_youngest[problem.counts[-1].year]
        national = problem.mortality.centre[:fitted] + national
        state = _State(
            people[:, :, -1],
            mortality_walk[:, :, -1],
            coefficients[:, :, -1],
            national[:, :, -1],
            level[:, :, -1],
            youngest,
        )
        return Paths(people, coefficients, national, effective, effect, misreporting, passing_noise), state

    def projected(self, parameters: Parameters, paths: Paths, state: _State, rng: np.random.Generator) -> Paths:
        """`paths` carried on to `until` (section 4.7), in stretches that end at the years of the national bounds.

        The bounds act by importance resampling: of a few candidates for a stretch, one is kept with a probability in
        proportion to their density. Adding Gumbel noise to the log densities and taking the highest does that.
        """
        problem, last = self.problem, self.problem.counts[-1].year
        if last == problem.years[-1]:
            return paths
        states = [state]
        deviations = dict(zip(problem.medians, self.density.deviations(parameters).T[..., None], strict=True))
        scale = np.exp(AREA_SPREAD * parameters.area_scale)
        # Half the variance of ten years' drift in the youngest age's share is a lasting trend, and half a walk.
        drift = youngest_age_drift(problem) * scale / np.sqrt(np.mean(scale**2, axis=1, keepdims=True))
        trend = drift / np.sqrt(200) * rng.standard_normal(scale.shape)
        constants = _Constants(deviations, scale, paths.effect, trend, drift / np.sqrt(20))

        for start, end in pairwise(sorted({last, problem.years[-1], *(y for y in self._national_fives if y > last)})):
            kept: list[_State] = []
            best = np.full(len(scale), -np.inf)
            for _ in range(_CANDIDATES if end in self._national_fives else 1):
                tried = [states[-1]]
                for year in range(start, end):
                    tried.append(self._step(tried[-1], year, constants, rng))
                score = self._log_within_bounds(tried[-1], end) + rng.gumbel(size=len(best))
                kept = (
                    [_select(score > best, *pair) for pair in zip(tried[1:], kept, strict=True)] if kept else tried[1:]
                )
                best = np.maximum(best, score)
            states += kept

        def extended(name: str, known: int) -> FloatArray:
            later = np.stack([getattr(one, name) for one in states[1:]], axis=2)
            return np.concatenate([getattr(paths, name)[:, :, :known], later], axis=2)

        steps = last - problem.years[0]
        return replace(
            paths,
            log_people=extended("log_people", steps + 1),
            coefficients=extended("coefficients", steps),
            national=extended("national", steps),
            level=extended("level", steps),
        )

    def with_uneven_cohorts(self, paths: Paths, rng: np.random.Generator) -> Paths:
        """Smoothing removes real differences between cohorts along with heaping. They return as uncertainty."""
        draws, leaves, years, ages = paths.log_people.shape
        sizes = np.mean([count.people for count in self.problem.counts], axis=(0, 2))
        unevenness = rng.standard_normal((draws, leaves, years + ages - 1), np.float32)
        variance = (_COHORT_UNEVENNESS**2 + 1 / (sizes + 10))[:, None]
        unevenness *= np.sqrt(variance)
        unevenness -= variance / 2  # so that the cohorts' sum keeps its mean
        by_age = np.lib.stride_tricks.sliding_window_view(unevenness, ages, axis=-1)[:, :, ::-1]
        return replace(paths, log_people=paths.log_people + by_age)

    def with_passing_noise(self, parameters: Parameters, paths: Paths, rng: np.random.Generator) -> Paths:
        """Equation 3. The censuses tell of the noise in their own years, and of no other."""
        problem = self.problem
        sd = self.density.deviations(parameters)[:, list(problem.medians).index("cohort_noise")]
        noise = sd[:, None, None, None] * rng.standard_normal(paths.log_people.shape)
        noise[:, :, [problem.years.index(count.year) for count in problem.counts]] = paths.passing_noise
        return replace(paths, log_people=paths.log_people + noise)

    def _step(self, state: _State, year: int, constants: _Constants, rng: np.random.Generator) -> _State:
        """The state a year after `year`: every cohort ages, and a new one enters at the youngest age."""
        problem, sd, step = self.problem, constants.deviations, year - self.problem.years[0]
        mortality_walk, coefficients, level = state.mortality_walk, state.coefficients, state.level
        national = state.national
        if step >= problem.fitted:
            national = np.broadcast_to(problem.mortality.centre[step], national.shape)
            level = _bounded_step(level, sd["migration_walk"] * constants.scale, rng) * problem.migration.modelled
            shocks = rng.standard_normal(coefficients.shape)
            if problem.settings.variant == "paper":
                mortality_walk = mortality_walk + sd["national_mortality"][..., None] * rng.standard_normal(
                    mortality_walk.shape
                )
                national = national + mortality_walk
                coefficients = national + sd["area_mortality"][..., None] * shocks
            else:
                mortality_walk = mortality_walk + sd["area_mortality_walk"][..., None] * shocks
                coefficients = problem.mortality.centre[step] + mortality_walk

        people = np.empty_like(state.log_people)
        people[..., 1:] = state.log_people[..., :-1] + problem.mortality.log_survival(coefficients)
        people[..., 1:] += problem.international[step] + constants.effect
        people[..., 1:] += level[..., None] * problem.migration.loading[:, step]
        if not problem.settings.has_passing_noise:
            noise = rng.standard_normal((*level.shape, len(self._noise_by_age)), np.float32)
            noise *= (sd["cohort_noise"] * constants.scale)[..., None]
            people[..., 1:] += np.tensordot(noise, self._noise_by_age, 1)
        youngest = (
            state.youngest + constants.youngest_trend + constants.youngest_walk * rng.standard_normal(level.shape)
        )
        # These are shares: what some areas gain, the others lose.
        youngest -= np.log(np.exp(youngest).sum(axis=1) / np.exp(state.youngest).sum(axis=1))[:, None]
        youngest += _NATIONAL_YOUNGEST_WALK * rng.standard_normal((len(level), 1))
        people[..., 0] = youngest + self._log_youngest[year + 1]
        if problem.settings.priors == "paper":
            # Equation 7. Keeping the areas' sum stands in for the bounds, which a few candidates cannot enforce.
            free = people[..., 0] + rng.standard_normal(level.shape)
            people[..., 0] = free + (special.logsumexp(people[..., 0], 1) - special.logsumexp(free, 1))[:, None]
        return _State(people, mortality_walk, coefficients, national, level, youngest)

    def _along_cohorts(self, counts: FloatArray, growth: FloatArray) -> FloatArray:
        """Each cohort runs forward from the census before; one that enters since runs back from the census after."""
        at = [count.year - self.problem.years[0] for count in self.problem.counts]
        people = np.zeros((*counts.shape[:2], at[-1] + 1, counts.shape[-1]))
        people[:, :, at] = counts
        for start, end in pairwise(at):
            for t in range(start + 1, end):
                people[:, :, t, 1:] = people[:, :, t - 1, :-1] + growth[:, :, t - 1]
            for t in range(end - 1, start, -1):
                new = t - start
                people[:, :, t, :new] = people[:, :, t + 1, 1 : new + 1] - growth[:, :, t, :new]
        return people

    def _log_within_bounds(self, state: _State, year: int) -> FloatArray:
        if year not in self._national_fives:
            return np.zeros(len(state.level))
        totals = np.exp(state.log_people).sum(axis=1).reshape(len(state.level), -1, 5).sum(axis=-1)
        return log_within_bounds(np.log(totals / self._national_fives[year])).sum(axis=-1)

    @cached_property
    def _covariances(self) -> FloatArray:
        return np.stack([term.design @ term.design.mT for term in self.problem.terms], axis=1)

    @cached_property
    def _lasting(self) -> FloatArray:
        return lasting_factor(self.problem.counts, self.problem.settings)

    @cached_property
    def _noise_by_age(self) -> FloatArray:
        (factor,) = (term.over_ages for term in self.problem.terms if term.name == "cohort_noise")
        return np.asarray(factor, dtype=np.float32).T

    @cached_property
    def _national_fives(self) -> dict[int, FloatArray]:
        years = bound_years(self.problem.years)
        return dict(zip(years, national_fives(self.problem.national, self.problem.settings, years), strict=True))

    @cached_property
    def _log_youngest(self) -> dict[int, float]:
        problem = self.problem
        people = problem.national.population([y + 0.5 for y in problem.years], [problem.settings.sex], problem.ages[:1])
        return dict(zip(problem.years, np.log(people.mean(axis=0)).ravel(), strict=True))


@dataclass(frozen=True)
class _Constants:
    """What stays the same through one draw's projection, as [draw, leaf or 1, ...]."""

    deviations: dict[str, FloatArray]
    scale: FloatArray
    effect: FloatArray
    youngest_trend: FloatArray
    youngest_walk: FloatArray


def _bounded_step(level: FloatArray, sd: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Equation 15: a normal step, truncated to the bounds."""
    low, high = special.ndtr((-BOUND - level) / sd), special.ndtr((BOUND - level) / sd)
    return np.clip(level + sd * special.ndtri(rng.uniform(low, high)), -BOUND, BOUND)


def _select(first: BoolArray, one: _State, other: _State) -> _State:
    """`one` in the draws where `first` holds, and `other` in the rest."""
    pairs = zip(vars(one).values(), vars(other).values(), strict=True)
    return _State(*(np.where(first.reshape(-1, *[1] * (a.ndim - 1)), a, b) for a, b in pairs))
