"""Counts of internal migrants as observations of those who move in a step, by age at its end (eq. 41 and 42)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census, censuses_from
from popstore.demography.graduation import shares
from popstore.demography.migration_ages import standard_migration_rate
from popstore.errors import format_list
from popstore.evidence.migrants import DIRECTIONS, screen_migrants, unused_migrants, unused_years
from popstore.findings import Finding
from popstore.models.subnational.data import Observed, on_log_scale
from popstore.models.subnational.grid import STEP, Grid
from popstore.models.subnational.settings import Settings

# Relative error of taking the migrants of some ages, or of one sex, as a typical share of a wider count.
_APPORTIONING_ERROR = 0.15


def observe_migrants(
    migrants: pl.DataFrame, grid: Grid, settings: Settings
) -> tuple[tuple[Observed, ...], list[Finding]]:
    """Nothing, unless every area is counted in both directions at some time. The findings say what is left out.

    Arrivals and departures have an equation each, so they need not come from the same question.
    """
    screened, findings = screen_migrants(grid.geography, migrants, [grid.sex], settings.ages, net=False)
    rows = screened.rename({"migrants": "population"}).sort("direction", "period_years")
    observed = [
        _migrants(block, direction, period, grid, settings)
        for (direction, period), answers in rows.group_by("direction", "period_years", maintain_order=True)
        for block in censuses_from("migrants", answers)
        if grid.years[0] <= block.year <= grid.years[grid.fitted - 1]
        and {grid.sex, "both"} & set(block.sexes)
        and any(age.overlaps(settings.ages) for age in block.ages)
    ]
    findings += unused_years(screened, {counts.year for counts in observed}, "they are outside the censuses' years")
    if observed and (lacking := list(_uncounted(observed, grid))):
        findings.append(unused_migrants("The counts of migrants", None, f"there are no {', and no '.join(lacking)}"))
        observed = []
    return tuple(observed), [*findings, *_counted_together(observed, grid)]


def standard_moves(age: FloatArray, period: int) -> FloatArray:
    """Relative moves a person in the `period` years before this exact age. Those born in them report none."""
    then = np.maximum(age[:, None] - np.arange(period) - 0.5, 0)
    return standard_migration_rate(then).sum(axis=1) * (age > period)


def _migrants(block: Census, direction: str, period: int, grid: Grid, settings: Settings) -> Observed:
    """Each count is scaled as the nation's would be if it moved at standard rates.

    The length of the period is not enough: those aged 15-19 who moved in one year are far more than a fifth of those
    who moved in five, for half of which they were children.
    """
    sex = grid.sex if grid.sex in block.sexes else "both"
    counted = _spans([age for age in block.ages if age.overlaps(settings.ages)])
    groups = np.array([[age.overlaps(span) for age in grid.ages] for span in counted], dtype=float)
    in_a_step = groups @ _standard_migrants(grid.ages, STEP, block.time, grid)
    scale = in_a_step / _standard_migrants(counted, period, block.time, grid) / (1 if sex == grid.sex else 2)
    exact = sex == grid.sex and all(span.start % STEP == 0 and settings.ages.contains(span) for span in counted)
    log_count, variance = on_log_scale(block.prorated().regrouped(counted), block.sexes.index(sex))
    return Observed(
        direction,
        block.year,
        block.time,
        block.areas,
        grid.geography.membership(block.areas),
        groups,
        grid.weights(block.time),
        log_count + np.log(scale),
        variance + settings.migration_error**2,
        np.full(len(block.areas), 0.0 if exact else _APPORTIONING_ERROR**2),
    )


def _spans(ages: Sequence[AgeGroup]) -> list[AgeGroup]:
    """The ages, joined until no two have a part of the same five-year group."""
    spans = [ages[0]]
    for age in ages[1:]:
        if spans[-1].stop > age.start - age.start % STEP:
            spans[-1] = AgeGroup(spans[-1].start, age.end)
        else:
            spans.append(age)
    return spans


def _standard_migrants(ages: Sequence[AgeGroup], period: int, time: float, grid: Grid) -> FloatArray:
    """[age]: the nation's migrants in the `period` years before `time`, at standard rates."""
    top = min(grid.national.open_age(grid.times[0]), 80)
    people = np.repeat(grid.national_on(time, age_groups(0, top, open_ended=True)) / STEP, STEP)
    movers = people * standard_moves(np.arange(len(people)) + 0.5, period)
    return movers @ shares(age_groups(0, len(people), 1), ages)


def _uncounted(observed: Sequence[Observed], grid: Grid) -> Iterator[str]:
    for way in DIRECTIONS:
        areas = {area for counts in observed if counts.subject == way for area in counts.areas}
        leaves = {leaf for area in areas for leaf in grid.geography.leaves_of(area)}
        if names := [grid.geography[leaf].name for leaf in grid.areas if leaf not in leaves]:
            yield f"{way}-migrants for {format_list(names) if leaves else 'any area'}"


def _counted_together(observed: Sequence[Observed], grid: Grid) -> Iterator[Finding]:
    areas = {area for counts in observed for area in counts.areas if len(grid.geography.leaves_of(area)) > 1}
    if areas:
        message = (
            f"The migrants of {format_list(sorted(grid.geography[area].name for area in areas))} leave out moves "
            "between the areas within them. For those areas `in_migrants` and `out_migrants` are too low: use the net."
        )
        yield Finding("migrants_counted_together", "warning", message)
