"""Counts of people and of migrants, as observations of sums of the model's cells (eq. 19, 41 and 42)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from popstore.ages import AgeGroup, age_groups
from popstore.arrays import FloatArray
from popstore.census import Census, censuses_from
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.migration_ages import standard_migration_rate
from popstore.models.schedules import shares
from popstore.models.subnational.grid import STEP, Grid
from popstore.models.subnational.settings import Settings

DIRECTIONS = ("in", "out")

# Relative error of a straight line between grid years, half way along it.
_INTERPOLATION_ERROR = 0.015
# Relative error of taking the migrants of some ages, or of one sex, as a typical share of a wider count.
_APPORTIONING_ERROR = 0.15


@dataclass(frozen=True)
class Observed:
    """`log_count` is normal about the log of a sum of cells, each interpolated between years on the log scale."""

    subject: str  # population, in or out
    year: int
    time: float
    areas: tuple[str, ...]
    members: FloatArray  # [area, leaf], 0 or 1
    groups: FloatArray  # [age group, age], 0 or 1
    weights: FloatArray  # [fitted year]
    log_count: FloatArray  # [area, age group]
    variance: FloatArray  # [area, age group], of each log count alone
    shared_variance: float  # of an error common to an area's age groups

    @property
    def covariance(self) -> FloatArray:
        """[area, age group, age group]"""
        return self.variance[:, :, None] * np.eye(len(self.groups)) + self.shared_variance


def observe_people(
    censuses: Sequence[Census], grid: Grid, settings: Settings
) -> tuple[tuple[Observed, ...], list[Finding]]:
    """A block without the run's sex or ages is left out with a warning, unless it is the whole of its census."""
    wanted = f"{grid.sex} ages {settings.ages.label}"
    usable = [c for c in censuses if grid.sex in c.sexes and c.has_ages([settings.ages])]
    findings = []
    for census in censuses:
        if any(census is other for other in usable):
            continue
        if not any((census.source, census.year) == (other.source, other.year) for other in usable):
            raise ModelError(
                f'Source "{census.source}", {census.year}: {wanted} cannot be made from its counts, which are of '
                f"{' and '.join(census.sexes)} at ages {', '.join(age.label for age in census.ages)}.",
                "Change `sex` or `ages`, give finer counts, or leave this census out of the run.",
            )
        names = ", ".join(grid.geography[area].name for area in census.areas)
        message = f'The {census.year} counts of "{census.source}" for {names} lack {wanted}, and were not used.'
        findings.append(Finding("counts_left_out", "warning", message, year=census.year))
    return tuple(_people(census, grid, settings) for census in usable), findings


def observe_migrants(
    migrants: pl.DataFrame, grid: Grid, settings: Settings
) -> tuple[tuple[Observed, ...], list[Finding]]:
    """Internal migrants, scaled to a step. Nothing, unless there are counts in both directions."""
    internal = migrants.filter(pl.col("direction").is_in(DIRECTIONS))
    repeated = internal.filter(internal.drop("migrants", "variance").is_duplicated())
    if len(repeated):
        area, year = repeated.select("area_id", "year").row(0)
        raise ModelError(
            f"The migrants of {grid.geography[area].name} in {year} are counted by two sources.",
            "Keep one of them under `censuses:`.",
        )
    observed, unused = [], set()
    questions = internal.sort("direction", "period_years").group_by("direction", "period_years", maintain_order=True)
    for (direction, period), rows in questions:
        for block in censuses_from("migrants", rows.rename({"migrants": "population"})):
            if (
                grid.years[0] <= block.year <= grid.years[grid.fitted - 1]
                and {grid.sex, "both"} & set(block.sexes)
                and any(age.overlaps(settings.ages) for age in block.ages)
            ):
                observed.append(_migrants(block, direction, period, grid, settings))
            else:
                unused.add(block.year)
    messages = [
        f"Counts of migrants in {year} were not used: they are outside the run's census years, sex or ages."
        for year in sorted(unused)
    ]
    if len({counts.subject for counts in observed}) == 1:
        messages.append(f"Only {observed[0].subject}-migrants are counted. Both directions are needed to use either.")
        observed = []
    return tuple(observed), [Finding("migrants_left_out", "warning", message) for message in messages]


def _people(census: Census, grid: Grid, settings: Settings) -> Observed:
    ages = _common_ages(census, grid)
    groups = shares(grid.ages, ages).T
    log_count, variance = _on_log_scale(census.prorated().regrouped(ages), census.sexes.index(grid.sex))
    weights = grid.weights(census.time)
    # Between grid years, every area is taken to bend away from a straight line as the nation does.
    on_the_line = groups @ np.exp(weights @ grid.log_national[: grid.fitted])
    bend = np.log(groups @ grid.national_on(census.time, grid.ages) / on_the_line)
    off_grid = 2 * abs(1 - weights @ weights) * _INTERPOLATION_ERROR**2
    return Observed(
        "population",
        census.year,
        census.time,
        census.areas,
        grid.geography.membership(census.areas),
        groups,
        weights,
        log_count - bend,
        variance + settings.census_error**2 + off_grid,
        settings.coverage_error**2,
    )


def _migrants(block: Census, direction: str, period: int, grid: Grid, settings: Settings) -> Observed:
    sex = grid.sex if grid.sex in block.sexes else "both"
    share = 1.0 if sex == grid.sex else 0.5
    if block.has_ages([settings.ages]):
        ages = _common_ages(block, grid)
        groups = shares(grid.ages, ages).T
    else:
        around = [age for age in block.ages if age.overlaps(settings.ages)]
        ages = (AgeGroup(around[0].start, around[-1].end),)
        groups = np.ones((1, len(grid.ages)))
        share *= _typical_share(settings.ages, ages[0], period, block.time, grid)
    log_count, variance = _on_log_scale(block.prorated().regrouped(ages), block.sexes.index(sex))
    return Observed(
        direction,
        block.year,
        block.time,
        block.areas,
        grid.geography.membership(block.areas),
        groups,
        grid.weights(block.time),
        log_count + np.log(share * STEP / period),
        variance + settings.migration_error**2,
        0.0 if share == 1 else _APPORTIONING_ERROR**2,
    )


def _common_ages(census: Census, grid: Grid) -> tuple[AgeGroup, ...]:
    """The finest groups that are sums of the census's own and of the model's."""
    edges = {edge for age in census.ages for edge in age if edge} & {edge for age in grid.ages for edge in age if edge}
    return tuple(AgeGroup(start, end) for start, end in pairwise(sorted(edges)))


def _typical_share(wanted: AgeGroup, counted: AgeGroup, period: int, time: float, grid: Grid) -> float:
    """Migrants of the `wanted` ages for each one of the `counted` ages, if the nation moved at standard rates."""
    top = min(grid.national.open_age(grid.times[0]), 80)
    people = np.repeat(grid.national_on(time, age_groups(0, top)), STEP)
    age = np.arange(top) + 0.5
    # Children born during the period had no earlier home to report.
    movers = people * standard_migration_rate(np.maximum(age - period / 2, 0)) * (age > period)
    part, whole = (movers[(age > group.start) & (age < group.stop)].sum() for group in (wanted, counted))
    return float(part / whole)


def _on_log_scale(census: Census, sex: int) -> tuple[FloatArray, FloatArray]:
    """Log counts and their variances. A count of zero is taken as half a record, and known as badly."""
    count = census.population[:, sex]
    sampling = np.zeros_like(count) if census.variance is None else census.variance[:, sex]
    # Even a full count varies by chance about its expected value, which matters only in the smallest cells.
    variance = sampling + count
    per_record = np.median(variance[count > 0] / count[count > 0]) if count.any() else 1.0
    empty = count <= 0
    count = np.where(empty, per_record / 2, count)
    return np.log(count), np.where(empty, 2.0, variance / count**2)
