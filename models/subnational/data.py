"""Counts as observations of sums of the model's cells (eq. 19)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import shares
from popstore.errors import ModelError, format_list
from popstore.evidence.choice import choose_sources
from popstore.evidence.tabulations import common_ages
from popstore.evidence.zeros import refuse_vacated_areas
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.subnational.grid import Grid
from popstore.models.subnational.settings import Settings
from popstore.models.subnational.totals import from_totals, is_total

# Relative error of a straight line between grid years, half way along it.
_INTERPOLATION_ERROR = 0.015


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
    shared_variance: FloatArray  # [area], of an error common to its age groups
    excess_variance: FloatArray | float = 0.0  # [area]: the part of `variance` that was found, beyond what was stated
    misreporting: FloatArray | float = 0.0  # [area, age group]: what was taken off `log_count` for misreported ages

    @property
    def covariance(self) -> FloatArray:
        """[area, age group, age group]"""
        return self.variance[:, :, None] * np.eye(len(self.groups)) + self.shared_variance[:, None, None]


def observe_people(inputs: Inputs, grid: Grid, settings: Settings) -> tuple[tuple[Observed, ...], list[Finding]]:
    """The counts of the run's sex and ages, and what was decided about the censuses."""

    def has_ages(block: Census) -> bool:
        return grid.sex in block.sexes and block.has_ages([settings.ages]) and bool(common_ages(block.ages, grid.ages))

    def is_usable(block: Census) -> bool:
        return has_ages(block) or is_total(block, grid.sex)

    prepared, findings = inputs.enumerations(is_usable)
    dividing = {(source, census.year) for census in prepared for source in census.divided_by}
    usable = [block for block in inputs.censuses if is_usable(block) or (block.source, block.year) in dividing]
    on_coarse = list(_too_coarse(inputs.censuses, usable, grid, settings))
    by_age = [replace(one, blocks=own) for one in prepared if (own := tuple(filter(has_ages, one.blocks)))]
    totals = [block for census in prepared for block in census.blocks if not has_ages(block)]
    estimated = list(from_totals(by_age, totals, grid))
    # A source that was kept for its other sex, or for ages beyond the run's, may add nothing here.
    censuses, on_repeats = choose_sources(
        [replace(census, blocks=tuple(_in_own_cells(block, grid) for block in census.blocks)) for census in by_age]
    )
    refuse_vacated_areas(censuses, settings.model)
    blocks = [*(block for census in censuses for block in census.blocks), *estimated]
    times = Counter((b.year, leaf) for b in blocks for area in b.areas for leaf in grid.geography.leaves_of(area))
    findings = [*on_coarse, *findings, *on_repeats, *_on_totals(estimated, grid, settings)]
    return tuple(_people(block, times, grid, settings) for block in blocks), findings


def on_log_scale(census: Census, sex: int) -> tuple[FloatArray, FloatArray]:
    """Log counts and their variances. A count of zero is taken as half a record, and known as badly."""
    count = census.population[:, sex]
    sampling = np.zeros_like(count) if census.variance is None else census.variance[:, sex]
    # Even a full count varies by chance about its expected value, which matters only in the smallest cells.
    variance = sampling + count
    per_record = np.median(variance[count > 0] / count[count > 0]) if count.any() else 1.0
    empty = count <= 0
    count = np.where(empty, per_record / 2, count)
    return np.log(count), np.where(empty, 2.0, variance / count**2)


def _in_own_cells(block: Census, grid: Grid) -> Census:
    """The run's sex alone, in the finest age groups that are sums of the block's own and of the model's."""
    return block.prorated().regrouped(common_ages(block.ages, grid.ages)).of_sex(grid.sex)


def _too_coarse(
    censuses: Sequence[Census], usable: Sequence[Census], grid: Grid, settings: Settings
) -> Iterator[Finding]:
    """Areas without the run's sex or ages get a warning, unless they are the whole of their census."""
    wanted = f"{grid.sex} ages {settings.ages.label}"
    for census in censuses:
        used = {area for one in usable if (one.source, one.year) == (census.source, census.year) for area in one.areas}
        if not used:
            raise ModelError(
                f'Source "{census.source}", {census.year}: {wanted} cannot be made from its counts, which are of '
                f"{' and '.join(census.sexes)} at ages {', '.join(age.label for age in census.ages)}.",
                "Change `sex` or `ages`, give finer counts, or leave this census out of the run.",
            )
        if names := [grid.geography[area].name for area in census.areas if area not in used]:
            message = (
                f'The {census.year} counts of "{census.source}" for {format_list(names)} lack {wanted}, '
                "and are not used."
            )
            yield Finding("unused_counts", "warning", message, year=census.year)


def _on_totals(estimated: Sequence[Census], grid: Grid, settings: Settings) -> Iterator[Finding]:
    for year in sorted({block.year for block in estimated}):
        names = [grid.geography[area].name for block in estimated if block.year == year for area in block.areas]
        message = (
            f"In {year} only totals are known for {format_list(names)}. The share of them who are {grid.sex} ages "
            f"{settings.ages.label} is borrowed from the nearest counts by age, and the intervals allow for that."
        )
        yield Finding("totals_only", "note", message, year=year)


def _people(census: Census, times_counted: Counter[tuple[int, str]], grid: Grid, settings: Settings) -> Observed:
    groups, weights = shares(grid.ages, census.ages).T, grid.weights(census.time)
    log_count, variance = on_log_scale(census, census.sexes.index(grid.sex))
    # Between grid years, every area is taken to bend away from a straight line as the nation does.
    on_the_line = groups @ np.exp(weights @ grid.log_national[: grid.fitted])
    bend = np.log(groups @ grid.national_on(census.time, grid.ages) / on_the_line)
    off_grid = 2 * abs(1 - weights @ weights) * _INTERPOLATION_ERROR**2
    # A full count by province and a sample by district are both used. They repeat one census's errors, so each
    # gets its share of that census's weight.
    repeats = np.array(
        [max(times_counted[census.year, leaf] for leaf in grid.geography.leaves_of(area)) for area in census.areas]
    )
    return Observed(
        "population",
        census.year,
        census.time,
        census.areas,
        grid.geography.membership(census.areas),
        groups,
        weights,
        log_count - bend,
        variance + repeats[:, None] * (settings.census_error**2 + off_grid),
        repeats * settings.coverage_error**2,
    )
