"""From draws of the parameters to populations and their components, and on past the last census.

Arrays are [draw, area, ...]. The fit stops at the last census, because later years have no data but the weak
national bounds; each draw is carried forward from there by the model's own random walks.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from popstore.demography.arrays import FloatArray
from popstore.evidence.migrants import DIRECTIONS
from popstore.models.national.bounds import log_within_bounds
from popstore.models.subnational import priors
from popstore.models.subnational.problem import Problem

Arrays = dict[str, FloatArray]

# Of this many proposals for a projected step, one is kept, with a chance in proportion to the bounds' density.
_PROPOSALS = 6


@dataclass(frozen=True)
class Components:
    """Years and steps run to the end of the projection. Migrants have their ages at the end of the step."""

    log_population: FloatArray  # [draw, area, year, age]
    mortality_intercept: FloatArray  # [draw, area]
    mortality_coefficients: FloatArray  # [draw, area, step, component]
    dying: FloatArray  # [draw, area, step, cohort]
    migration: FloatArray  # [draw, area, step, cohort]: net migrants over the cohort at the start
    migrants: Mapping[str, FloatArray]  # in and out, if they were counted: [draw, area, step, age]


def log_migration_factor(rate: FloatArray) -> FloatArray:
    """log(1 + rate), continued smoothly by an inverse hyperbolic sine once over half a cohort leaves.

    Counted out-migrants are not tied to the population, so a sampler may try a rate under -1, which has no logarithm.
    """
    loss = priors.HEAVIEST_LOSS
    factor = np.log1p(np.maximum(rate, -loss))
    beyond = rate < -loss
    factor[beyond] += np.arcsinh((rate[beyond] + loss) / (1 - loss))
    return factor


def components(problem: Problem, parameters: Arrays, sds: Arrays, rng: np.random.Generator) -> Components:
    """Complete each draw with its projected years. `parameters` are [draw, area, ...] as in `Problem.shapes`."""
    grid = problem.grid
    sd = {name: value[:, None] for name, value in sds.items()}
    steps = len(grid.years) - 1

    deviation = parameters["mortality_deviation"]
    changes = rng.standard_normal((*deviation.shape[:2], len(grid.years) - grid.fitted, 2))
    later = deviation[:, :, -1:] + sd["mortality_change"][..., None, None] * changes.cumsum(axis=2)
    deviation = np.concatenate([deviation, later], axis=2)[:, :, :steps]
    logit = problem.national_logit + deviation @ problem.mortality.components
    dying = special.expit(parameters["mortality_intercept"][..., None, None] + logit)

    history = [_fitted_year(problem, parameters, year) for year in range(grid.fitted)]
    if grid.fitted == 1 and "youngest_age" in sd:
        history[0]["drift"] = sd["youngest_age"] * rng.standard_normal(deviation.shape[:2])
    for year in range(grid.fitted, len(grid.years)):
        step = _Step(problem, parameters, sd, year, history[-1], np.log1p(-dying[:, :, year - 1]), rng)
        history.append(step.within_bounds())

    def by_year(name: str) -> FloatArray:
        return np.stack([state[name] for state in history], axis=2)

    migrants = {way: by_year(way)[:, :, 1:] for way in DIRECTIONS if problem.migrants}
    log_population, rates = by_year("log_population"), by_year("rate")[:, :, 1:]
    if problem.counted:
        people = np.exp(log_population)
        # No cohort tells of the youngest age's migrants, so they are those that the counts predict.
        youngest = problem.net_slopes[1] * problem.counted.net[:, None, :1] * people[:, :, 1:, :1]
        net = np.concatenate([youngest, rates * people[:, :, :-1, :-1]], axis=-1)
        migrants = problem.counted.flows(net, people[:, :, 1:], problem.settings.migration_error, rng)
    return Components(
        log_population,
        parameters["mortality_intercept"],
        problem.mortality.coefficients(problem.national_logit) + deviation,
        dying,
        rates,
        migrants,
    )


def _fitted_year(problem: Problem, parameters: Arrays, year: int) -> Arrays:
    """A year's population, and the step that ends in it. The first year stands in for the one before it."""
    previous = max(year - 1, 0)
    before, after = parameters["log_population"][:, :, previous], parameters["log_population"][:, :, year]
    national_growth = problem.log_youngest[year] - problem.log_youngest[previous]
    state = {"log_population": after, "drift": after[..., 0] - before[..., 0] - national_growth}
    if not problem.migrants:
        state["net_level"] = parameters["net_level"][:, :, year]
        state["drift"] -= state["net_level"]
        state["net_pattern"] = parameters["net_pattern"]
        return state | {"rate": np.expm1(state["net_level"][..., None] + parameters["net_pattern"])}
    for way in DIRECTIONS:
        level = parameters[f"{way}_level"]
        state[f"{way}_level"], state[f"{way}_slope"] = level[:, :, year], level[:, :, year] - level[:, :, previous]
        state[way] = np.exp(level[:, :, year, None] + parameters[f"{way}_pattern"])
    return state | {"rate": (state["in"] - state["out"])[..., 1:] / np.exp(before[..., :-1])}


@dataclass(frozen=True)
class _Step:
    """The projected step from the state `last` to `year`."""

    problem: Problem
    parameters: Arrays
    sd: Arrays
    year: int
    last: Arrays
    log_survival: FloatArray
    rng: np.random.Generator

    @cached_property
    def _cohorts(self) -> FloatArray:
        return np.exp(self.last["log_population"][..., :-1])

    @cached_property
    def _log_survivors(self) -> FloatArray:
        national = self.problem.log_national_multiplier[self.year - 1]
        return self.last["log_population"][..., :-1] + self.log_survival + national

    def within_bounds(self) -> Arrays:
        """The next state, by importance resampling: one of several proposals, weighted by the national bounds."""
        kept, best = self._proposal()
        for _ in range(_PROPOSALS - 1):
            state, score = self._proposal()
            better = score > best
            best = np.maximum(best, score)
            for name, values in state.items():
                kept[name][better] = values[better]
        return kept

    def _proposal(self) -> tuple[Arrays, FloatArray]:
        """A draw from the random walks, and its log weight plus Gumbel noise.

        The highest such score picks a proposal with a probability in proportion to its weight (the Gumbel-max trick).
        """
        state = self._migrants() if self.problem.migrants else self._net_migration()
        to_multipliers = np.linalg.inv(priors.age_differences(len(self.problem.grid.ages))).T
        noise = self.rng.standard_normal(self._cohorts.shape) @ to_multipliers
        older = self._log_survivors + log_migration_factor(state["rate"]) + self.sd["multiplier"][..., None] * noise
        older += self._national_error()[..., None]
        youngest, state["drift"] = self._youngest(state.get("net_level", 0.0))
        state["log_population"] = np.concatenate([youngest[..., None], older], axis=-1)
        log_ratio = np.log(np.exp(state["log_population"]).sum(axis=1)) - self.problem.grid.log_national[self.year]
        log_weight = log_within_bounds(log_ratio).sum(axis=1)
        return state, log_weight + self.rng.gumbel(size=len(log_weight))

    def _youngest(self, net_level: FloatArray | float) -> tuple[FloatArray, FloatArray]:
        """The log population [draw, area] that enters at the youngest age, and the drift in each area's share of it."""
        problem, last = self.problem, self.last["log_population"][..., 0]
        if problem.settings.youngest_age_prior == "paper":
            youngest = problem.log_expected[:, self.year, 0] + priors.PAPER_SD * self.rng.standard_normal(last.shape)
            return youngest, np.zeros_like(last)
        drift = self._ar1_step(self.last["drift"], self.sd["youngest_age"])
        # Shares drift; their total grows as the national figure does.
        growth = np.diff(problem.log_youngest)[self.year - 1] + self._national_error()
        total, drifted = (np.exp(one).sum(axis=1, keepdims=True) for one in (last, last + drift + net_level))
        return last + drift + net_level + np.log(total / drifted) + growth, drift

    def _migrants(self) -> Arrays:
        """Migrants who balance at every age, because the larger direction is scaled down to the smaller."""
        state: Arrays = {}
        for way in DIRECTIONS:
            slope = self.last[f"{way}_slope"]
            state[f"{way}_slope"] = slope + self.sd[f"{way}_migration"] * self.rng.standard_normal(slope.shape)
            state[f"{way}_level"] = self.last[f"{way}_level"] + state[f"{way}_slope"]
            state[way] = np.exp(state[f"{way}_level"][..., None] + self.parameters[f"{way}_pattern"])
        # A second-order walk runs away in the end, and must empty no cohort.
        arriving, leaving = state["in"][..., 1:], state["out"][..., 1:]
        np.minimum(leaving, arriving + priors.HEAVIEST_LOSS * self._cohorts, out=leaving)
        totals = [state[way].sum(axis=1, keepdims=True) for way in DIRECTIONS]
        for way, total in zip(DIRECTIONS, totals, strict=True):
            state[way] *= np.minimum(*totals) / total
        return state | {"rate": (state["in"] - state["out"])[..., 1:] / self._cohorts}

    def _net_migration(self) -> Arrays:
        """Net rates that balance. What they summed to in the past is census error as much as migration."""
        level = self._ar1_step(self.last["net_level"], self.sd["net_level"])
        change = (
            self.rng.standard_normal(self._cohorts.shape) @ np.linalg.cholesky(self.problem.net_pattern_covariance).T
        )
        pattern = self.last["net_pattern"] + priors.PATTERN_WALK * self.sd["net_pattern"][..., None] * change
        factor = np.exp(level[..., None] + pattern)
        national = (factor * self._cohorts).sum(axis=1) / self._cohorts.sum(axis=1)
        return {"net_level": level, "net_pattern": pattern, "rate": factor / national[:, None] - 1}

    def _ar1_step(self, last: FloatArray, sd: FloatArray) -> FloatArray:
        fresh = sd * np.sqrt(1 - priors.PERSISTENCE**2) * self.rng.standard_normal(last.shape)
        return priors.PERSISTENCE * last + fresh

    def _national_error(self) -> FloatArray:
        return priors.NATIONAL_STEP_SD * self.rng.standard_normal((len(self._cohorts), 1))
