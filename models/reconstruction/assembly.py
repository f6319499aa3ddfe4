"""A run's inputs and settings, checked and put together as a `Problem`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, Sex
from popstore.demography.census import Census, censuses_from
from popstore.demography.dates import mid_year
from popstore.demography.tables import COUNTS, tidy
from popstore.errors import ModelError, format_list
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.reconstruction.baseline import baseline_from
from popstore.models.reconstruction.cohorts import Components, Grid, project
from popstore.models.reconstruction.data import Counts, cells_of, one_census_a_year
from popstore.models.reconstruction.initial_estimates import (
    RATES,
    EstimateTable,
    national_population,
    tables_from,
)
from popstore.models.reconstruction.levels import made_rates
from popstore.models.reconstruction.priors import variance_prior
from popstore.models.reconstruction.problem import Problem
from popstore.models.reconstruction.settings import Settings

_OPEN_AGE = 80
_START_WITHOUT_CENSUS = 1990
# Each keeps a fit within about 4 GB.
_MAX_DRAWS_TIMES_ERRORS = 60_000_000
_MAX_COUNTS_TIMES_ERRORS = 40_000_000


def build_problem(inputs: Inputs, settings: Settings) -> Problem:
    inputs = with_tabled_censuses(inputs, settings)
    country, national = inputs.geography.country, inputs.national
    tables = tables_from(inputs.series, settings.initial_estimates, country)
    step, open_age = _step_and_open_age(tables, settings)
    censuses, findings = one_census_a_year(inputs)
    if not censuses:
        censuses = _in_place_of_censuses(national, settings, country, step, open_age, findings)
    grid = _grid(censuses, tables, settings, step, open_age)

    if early := [str(year) for year in censuses if year < grid.start]:
        findings.append(Finding("unused_counts", "note", f"Censuses before `start` are left out: {', '.join(early)}."))
    counted = [cells_of(blocks, grid) for year, blocks in censuses.items() if year >= grid.start]
    informed_steps = math.ceil((max(censuses) - grid.start) / step)
    rates, notes = made_rates(inputs, settings, tables, grid, informed_steps)
    findings += notes

    first = counted[0][0].year
    is_stated = first > grid.start and "population" in tables and grid.start in tables["population"].rows["year"]
    findings += _unused(inputs, settings, grid, is_stated)
    if is_stated:
        baseline = tables["population"].on([grid.start], None, grid.sexes, grid.ages)[0]
    elif first < grid.start + step:
        baseline, notes = baseline_from(counted.pop(0), counted[0] if counted else [], rates, national, grid)
        findings += notes
    elif national:
        baseline = national_population(national, grid.start + 0.5, grid)
        message = f'No census is near {grid.start}, so the baseline\'s initial estimate comes from "{national.name}".'
        findings.append(Finding("baseline_borrowed", "note", message))
    else:
        raise ModelError(
            f"There is no baseline population for {grid.start}: the first census is of {first}.",
            "Set a later `start`, give that year's population in `initial_estimates`, or name a `national` source.",
        )

    initial = Components(baseline, **rates)
    _refuse_empty_cohorts(initial, grid)
    counts = Counts.on(grid, [cell for cells in counted for cell in cells])
    problem = Problem(
        grid,
        initial,
        counts,
        {
            name: variance_prior(name, stated, step, initial.survival[: counts.steps or 1])
            for name, stated in settings.errors
        },
        settings.degrees_of_freedom if settings.likelihood == "student_t" else None,
        settings.correlated,
        (*findings, *_uninformed_years(counts, grid, max(censuses))),
    )
    _refuse_too_large(problem, settings)
    return problem


def with_tabled_censuses(inputs: Inputs, settings: Settings) -> Inputs:
    """One table may hold rates and counts. Under `censuses`, its rows of population are censuses of 1 July."""
    censuses, series = list(inputs.censuses), dict(inputs.series)
    counted = (pl.col("measure") == "population") & (pl.col("area_id") == inputs.geography.country)
    for source in settings.censuses:
        if source in series and not any(census.source == source for census in inputs.censuses):
            rows = series[source].filter(counted).with_columns(date=pl.date("year", 7, 1), population="value")
            censuses += censuses_from(source, tidy(COUNTS, rows))
            series[source] = series[source].filter(~counted)
    if settings.censuses and not censuses:
        raise ModelError(
            f'Source "{settings.censuses[0]}" has no counts of people.',
            "If it is a table of measures with rows of population, name it under `initial_estimates` too.",
        )
    return replace(inputs, censuses=tuple(censuses), series=series)


def _step_and_open_age(tables: Mapping[str, EstimateTable], settings: Settings) -> tuple[int, int]:
    by_age = [tables[rate] for rate in ("survival", "migration", "fertility") if rate in tables]
    by_age = [table for table in by_age if table.measure != "mortality"]  # Death rates fit any grid.
    step: int | None = settings.step
    if step is None and by_age:
        widths = Counter((by_age[0].rows["age_end"] - by_age[0].rows["age_start"]).drop_nulls())
        step = 1 if widths[1] > widths[5] else 5
    step = step or 5

    open_age = settings.open_age
    if open_age is None and by_age and by_age[0].measure != "fertility":
        oldest = max(by_age[0].rows["age_start"].fill_null(0))
        open_age = min(max((oldest // step - (by_age[0].measure == "survival")) * step, 15), 120)
    open_age = open_age or _OPEN_AGE
    if open_age % step:
        raise ModelError(f"`open_age` is {open_age}, which is not a multiple of the step, {step}.", "Try 80.")
    return step, open_age


def _grid(
    censuses: Mapping[int, Sequence[Census]],
    tables: Mapping[str, EstimateTable],
    settings: Settings,
    step: int,
    open_age: int,
) -> Grid:
    periods = [year for table in tables.values() if table.measure in RATES for year in table.rows["year"]]
    start = settings.start
    if start is None:
        # The commonest alignment, so that a stray period is the one that gets the blame.
        alignment = Counter(year % step for year in periods or [min(censuses)]).most_common(1)[0][0]
        start = min(censuses) - (min(censuses) - alignment) % step
    if start > max(censuses):
        raise ModelError(f"`start` is {start}, after the last census ({max(censuses)}).", "Set an earlier `start`.")
    if settings.until is not None and settings.until < start:
        raise ModelError(f"`until` is {settings.until}, before the baseline ({start}).", "Set a later `until`.")
    end = max(*censuses, settings.until or max(periods, default=0) + step, start + 1)

    sexes: tuple[Sex, ...] = SEXES
    labels = [{sex for blocks in censuses.values() for block in blocks for sex in block.sexes}]
    labels += [set(tables[rate].rows["sex"]) for rate in ("survival", "migration") if rate in tables]
    if settings.sex == "female" or (settings.sex is None and {"female"} in labels):
        sexes = ("female",)
    return Grid(start, step, math.ceil((end - start) / step), open_age, sexes)


def _in_place_of_censuses(
    national: National | None, settings: Settings, country: str, step: int, open_age: int, findings: list[Finding]
) -> dict[int, list[Census]]:
    """The national figures of every tenth year that is an estimate and not a projection."""
    if national is None:
        raise ModelError(
            "A reconstruction needs censuses.",
            "Name their sources under `censuses` or, to explore without any, a WPP source under `national`.",
        )
    start = settings.start or max(_START_WITHOUT_CENSUS, int(national.dates[0]))
    last = min(int(national.dates[-1]), (national.revision or 2100) + 1, settings.until or 2100)
    years = range(start, max(last, start) + 1, 10)
    grid = Grid(start, step, 0, open_age, national.sexes)
    message = (
        f'There is no census, so the population in "{national.name}" stands in for one in '
        f"{', '.join(map(str, years))}. The intervals show how well that source agrees with itself, not how far it "
        "may be from the truth: do not plan with them."
    )
    findings.append(Finding("no_census", "warning", message))

    def census(year: int) -> Census:
        people, unknown = national_population(national, year + 0.5, grid)[None], np.zeros((1, len(grid.sexes)))
        return Census(national.name, mid_year(year), year, (country,), grid.sexes, grid.ages, people, None, unknown)

    return {year: [census(year)] for year in years}


def _unused(inputs: Inputs, settings: Settings, grid: Grid, is_baseline_stated: bool) -> list[Finding]:
    """Counts that were given and play no part."""
    counted = {census.source for census in inputs.censuses}
    messages = [
        f'Source "{source}" is not used: it has no counts of the whole nation. If it is a table of measures with rows '
        "of population, name it under `initial_estimates` too."
        for source in settings.censuses
        if source not in counted
    ]
    for source, rows in inputs.series.items():
        years = set(rows.filter(measure="population", area_id=inputs.geography.country)["year"])
        if years := years - ({grid.start} if is_baseline_stated else set()):
            messages.append(
                f'Source "{source}": the population of {format_list(list(map(str, sorted(years))))} is not used. '
                "Name the source under `censuses` if these are counts, or set `start` to make one the baseline."
            )
    if settings.sex is None and len(grid.sexes) == 1 and any("male" in census.sexes for census in inputs.censuses):
        messages.append(
            "The counts of men are not used, because the initial estimates of survival or migration are for women "
            "only. Give them for men too, or say `sex: female`."
        )
    return [Finding("unused_counts", "warning", message) for message in messages]


def _refuse_empty_cohorts(initial: Components, grid: Grid) -> None:
    population, _ = project(initial, grid)
    for year, sex, age in np.argwhere(~(population > 0)):
        # Half of a cohort's migrants leave at the age that it had at the start, and half at its age at the end.
        moving = initial.migration[year - 1, sex]
        worst = min({max(age - 1, 0), age}, key=lambda a: moving[a])
        raise ModelError(
            f"The initial estimates empty a cohort: they leave {population[year, sex, age]:,.0f} people in "
            f"{grid.years[year]}, {grid.sexes[sex]}, ages {grid.ages[age].label}.",
            f"Check migration in {grid.period(year - 1)} at ages {grid.ages[worst].label}, which is "
            f"{moving[worst]:g} of the age group.",
        )
    for year, sex, age in np.argwhere(population >= 1e11):
        raise ModelError(
            f"The initial estimates give {population[year, sex, age]:.3g} people in {grid.years[year]}, "
            f"{grid.sexes[sex]}, ages {grid.ages[age].label}.",
            "Check that migration is a proportion of the age group, and not a count.",
        )


def _refuse_too_large(problem: Problem, settings: Settings) -> None:
    draws, counts = settings.draws, len(problem.counts)
    if (
        problem.size * draws > _MAX_DRAWS_TIMES_ERRORS
        or problem.to_last_census().size * counts > _MAX_COUNTS_TIMES_ERRORS
    ):
        raise ModelError(
            f"The reconstruction is too large: {problem.size:,} unknowns, {draws:,} draws and {counts:,} census "
            f"counts. Unknowns times draws may be {_MAX_DRAWS_TIMES_ERRORS:,} at most, and unknowns times counts "
            f"{_MAX_COUNTS_TIMES_ERRORS:,}.",
            "Use `step: 5`, fewer years or fewer `draws`.",
        )


def _uninformed_years(counts: Counts, grid: Grid, last_census: int) -> list[Finding]:
    if not len(counts):
        message = (
            f"The only census, of {last_census}, is the baseline, so nothing checks the initial estimates. "
            "The draws are the prior, and their intervals come from `errors` alone. They are skewed: use medians."
        )
        return [Finding("one_census", "warning", message)]
    if counts.steps < grid.steps:
        message = (
            f"After {grid.years[counts.steps]} no census informs the draws. They take the initial estimates to be as "
            "accurate as before, so if those are forecasts the intervals are too narrow."
        )
        return [Finding("beyond_last_census", "note", message)]
    return []
