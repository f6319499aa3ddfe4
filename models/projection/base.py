"""The years, ages and base population of a projection: from a run's draws, the user's table, a census or WPP."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.projection.assumptions import Assumptions, Entry
from popstore.models.projection.data import Data, on_ages, open_age_of, people_of
from popstore.models.projection.grid import Grid
from popstore.models.projection.settings import Settings

# An open group dies at the life table's rate whatever its ages, which matters once it holds many people.
_USUAL_OPEN_AGE, _HIGHEST_OPEN_AGE, _MANY_OLD = 80, 100, 0.015
_USUAL_SPAN = 25
_FURTHEST_MOVE = 10


@dataclass(frozen=True)
class Base:
    """The population that a projection starts from, and where it came from."""

    origin: Literal["run", "table", "census", "national"]
    grid: Grid
    population: FloatArray  # [draw, leaf, sex, age]
    year: int
    time: float  # Only a census is not yet at 1 July of the first year.
    census: Enumeration | None = None


def base_of(inputs: Inputs, data: Data, settings: Settings, assumptions: Assumptions) -> Base:
    """From the first of these that the run has: `start_from`, a table of assumptions, a census, national figures."""
    geography = inputs.geography
    if settings.start_from:
        return _from_run(inputs, settings)
    if any(assumptions.of(leaf, ["population"]) for leaf in geography.leaves):
        return _from_table(geography, settings, assumptions)
    if inputs.censuses:
        return _from_census(inputs, data.by_age, settings)
    if inputs.national is None or geography.leaves != (geography.country,):
        raise ModelError(
            "The projection has no base population.",
            "Name a census under `censuses`, a table with `population` under `assumptions`, or a run in `start_from`.",
        )
    if settings.start is None:
        raise ModelError("A projection from national figures alone needs a base year.", "Give it as `start`.")
    oldest = inputs.national.open_age(settings.start + 0.5)
    grid = _grid(geography, settings, settings.start, oldest, _usual_open_age(inputs.national, settings.start + 0.5))
    population = inputs.national.population(settings.start + 0.5, SEXES, grid.ages).mean(axis=0)
    return Base("national", grid, population[None, None], settings.start, settings.start + 0.5)


def run_population(inputs: Inputs, settings: Settings, year: int, ages: Sequence[AgeGroup]) -> FloatArray:
    """The draws of `start_from` in one year, summed to the leaves, as [draw, leaf, sex, age]."""
    measure = run_measure(inputs, settings)
    draws = measure.draws[: settings.draws, :, measure.years.index(year)].astype(float)
    draws = draws[:, :, [measure.sexes.index(sex) for sex in SEXES]]
    if missing := set(inputs.geography.leaves) ^ set(measure.areas):
        raise ModelError(
            f'Run "{settings.start_from}" and this run do not have the same areas: only one has "{min(missing)}".',
            "Give both runs the same `level` and `censuses`.",
        )
    draws = draws[:, [measure.areas.index(leaf) for leaf in inputs.geography.leaves]]
    return on_ages(draws, measure.ages, ages, inputs.national, year + 0.5)


def run_measure(inputs: Inputs, settings: Settings) -> Measure:
    run = inputs.runs.get(settings.start_from or "")
    if run is None:
        raise ModelError(f'`start_from`: "{settings.start_from}" is not a run.', "Name a `denominator` run.")
    measure = run.measure("population")
    if set(measure.sexes) != set(SEXES) or measure.ages[0].start or measure.ages[-1].end is not None:
        raise ModelError(
            f'Run "{settings.start_from}" does not estimate every age of both sexes.', "Name a `denominator` run."
        )
    return measure


def national_table(assumptions: Assumptions, grid: Grid) -> FloatArray | None:
    """The nation's base population as [sex, age], if the user gave one."""
    for entry in assumptions.of(grid.geography.country, ["population"]):
        if entry.years.start == grid.years[0]:
            assumptions.mark_used(entry)
            return _table_counts(entry, grid)
    return None


def _from_run(inputs: Inputs, settings: Settings) -> Base:
    measure = run_measure(inputs, settings)
    start = _start_among([year for year in measure.years if year], settings, f'Run "{settings.start_from}"')
    grid = _grid(inputs.geography, settings, start, measure.ages[-1].start, _HIGHEST_OPEN_AGE)
    return Base("run", grid, run_population(inputs, settings, start, grid.ages), start, start + 0.5)


def _from_table(geography: Geography, settings: Settings, assumptions: Assumptions) -> Base:
    populations, leaves = [entry for entry in assumptions if entry.measure == "population"], set(geography.leaves)
    years = {entry.years.start for entry in populations if entry.area in leaves}
    start = _start_among(sorted(years), settings, "The table of assumptions")
    given = {entry.area: entry for entry in populations if entry.years.start == start}
    for leaf in geography.leaves:
        if leaf not in given:
            raise ModelError(
                f"{geography[leaf].name} has no population for {start} in the table of assumptions.",
                "Give the base population of every area.",
            )
    oldest = min(max(row.age.start for row in given[leaf].rows) for leaf in geography.leaves)
    grid = _grid(geography, settings, start, oldest, oldest)
    population = np.array([_table_counts(given[leaf], grid) for leaf in geography.leaves])
    for area, entry in given.items():
        assumptions.mark_used(entry)
        if geography.children(area):
            _require_sum(entry, population[geography.membership([area])[0] > 0], grid)
    return Base("table", grid, population[None], start, start + 0.5)


def _table_counts(entry: Entry, grid: Grid) -> FloatArray:
    fix = f"Give {grid.step}-year groups, or finer ones, to {grid.ages[-1].label}; or change `step` or `open_age`."
    return np.array([entry.summed(sex, grid.ages, fix, or_both=False) for sex in SEXES])


def _require_sum(entry: Entry, parts: FloatArray, grid: Grid) -> None:
    """Each row of a parent's population must be the sum of `parts`, to within the rounding of each to a person."""
    for sex, age, stated in entry.rows:
        inside = [age.contains(group) for group in grid.ages]
        if inside != [age.overlaps(group) for group in grid.ages]:
            # Finer rows than the projection's are compared as a whole group.
            age = next(group for group in grid.ages if group.overlaps(age))
            inside = [group == age for group in grid.ages]
            stated = sum(row.value for row in entry.rows if row.sex == sex and age.contains(row.age))
        cells = parts[:, np.outer([sex in (one, "both") for one in SEXES], inside)]
        if abs(cells.sum() - stated) > (cells.size + 1) / 2 + 1e-9 * stated:
            problem = f"the areas add to {cells.sum():,.0f}, not to the {stated:,.0f} given"
            raise entry.fault(sex, age, problem, "Correct the cell, or leave out the total and it will be their sum.")


def _from_census(inputs: Inputs, counts: Sequence[Enumeration], settings: Settings) -> Base:
    geography = inputs.geography
    if not counts:
        raise ModelError(
            "No census counts the areas by sex and age from birth, so none can be the base population.",
            "Add one that does, or use `start_from`.",
        )
    candidates = [count for count in counts if count.year < (settings.until or np.inf)] or counts
    wanted = settings.start or max(count.year for count in candidates)
    chosen = min(candidates, key=lambda count: (abs(count.year - wanted), -count.year, -len(count.areas)))
    position = {area: i for i, area in enumerate(chosen.areas)}
    for leaf in geography.leaves:
        if leaf not in position:
            raise ModelError(
                f'Source "{chosen.source}", {chosen.year} does not count {geography[leaf].name} on its own '
                "by sex and age, so it cannot be the base population.",
                "Set `level` to one that it counts, set `start` near another census, or use `start_from`.",
            )

    start = settings.start or chosen.year
    if settings.start is None and settings.until is not None:
        start = settings.until - settings.step * max(round((settings.until + 0.5 - chosen.time) / settings.step), 1)
    # Only national figures can tell how the ages changed over more than a step.
    furthest = max(_FURTHEST_MOVE if inputs.national else 0, settings.step)
    if abs(start - chosen.year) > furthest:
        raise ModelError(
            f"The census nearest to the base year, {start}, is that of {chosen.year}.",
            f"Choose a `start` within {furthest} years of a census, or use `start_from`.",
        )
    grid = _grid(geography, settings, start, open_age_of(chosen), _usual_open_age(inputs.national, chosen.time))
    people = people_of(chosen, grid.ages, inputs.national)[[position[leaf] for leaf in geography.leaves]]
    return Base("census", grid, people[None], chosen.year, chosen.time, chosen)


def _usual_open_age(national: National | None, time: float) -> int:
    if national is None or (oldest := national.open_age(time)) <= _USUAL_OPEN_AGE:
        return _USUAL_OPEN_AGE
    everyone, old = national.population(time, SEXES, [ALL_AGES, AgeGroup(_USUAL_OPEN_AGE, None)]).sum(axis=(0, 1))
    return min(oldest, _HIGHEST_OPEN_AGE) if old > _MANY_OLD * everyone else _USUAL_OPEN_AGE


def _start_among(years: Sequence[int], settings: Settings, holder: str) -> int:
    until, step = settings.until, settings.step
    if settings.start is None:
        usable = [year for year in years if until is None or (year < until and (until - year) % step == 0)]
        if usable:
            return max(usable)
        need = f"from which steps of {step} years reach {until}"
    elif settings.start in years:
        return settings.start
    else:
        need = f"for {settings.start}"
    span = str(years[0]) if len(years) == 1 else f"{years[0]} to {years[-1]}"
    raise ModelError(f"{holder} has no population {need}: it has {span}.", "Change `start`, `until` or `step`.")


def _grid(geography: Geography, settings: Settings, start: int, oldest: int, usual: int) -> Grid:
    step = settings.step
    until = settings.until or start + -(-_USUAL_SPAN // step) * step
    if until <= start or (until - start) % step:
        raise ModelError(
            f"Steps of {step} years from {start} do not reach {until}.",
            f"Set `until` to a year such as {start + step * max(round((until - start) / step), 1)}, "
            "or change `start` or `step`.",
        )
    open_age = settings.open_age or min(oldest, usual) // step * step
    if not step < open_age <= oldest:
        raise ModelError(
            f"The base population ends at age {oldest}, too soon for {step}-year groups to {max(open_age, 2 * step)}+.",
            "Lower `open_age` or `step`, or give older age groups.",
        )
    return Grid(geography, range(start, until + 1, step), open_age)
