"""Counts as observations of sums of the model's cells (eq. 19)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import shares
from popstore.errors import ModelError, format_list
from popstore.findings import Finding
from popstore.models.subnational.grid import Grid
from popstore.models.subnational.settings import Settings

# Relative error of a straight line between grid years, half way along it.
_INTERPOLATION_ERROR = 0.015
# An area that one census finds empty was missed, if another finds this many people of the run's sex and ages in it.
_MANY_PEOPLE = 200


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

    @property
    def covariance(self) -> FloatArray:
        """[area, age group, age group]"""
        return self.variance[:, :, None] * np.eye(len(self.groups)) + self.shared_variance[:, None, None]


def observe_people(
    censuses: Sequence[Census], grid: Grid, settings: Settings
) -> tuple[tuple[Observed, ...], list[Finding]]:
    """The counts of the run's sex and ages, and warnings of those that are left out or repeat each other."""
    usable = [_in_common_ages(c, grid) for c in censuses if grid.sex in c.sexes and c.has_ages([settings.ages])]
    findings = list(_too_coarse(censuses, usable, grid, settings))

    counted = []
    for census in usable:
        missed = _missed(census, usable, grid)
        if missed.any():
            names = format_list([grid.geography[area].name for area in np.array(census.areas)[missed]])
            message = f'"{census.source}" has nobody in {names} in {census.year}, which is taken to mean not counted.'
            findings.append(Finding("counts_left_out", "warning", message, year=census.year))
        if not missed.all():
            counted.append(_of_areas(census, ~missed))

    times = Counter((c.year, leaf) for c in counted for area in c.areas for leaf in grid.geography.leaves_of(area))
    for year in sorted({year for (year, _), sources in times.items() if sources > 1}):
        names = " and ".join(sorted({f'"{census.source}"' for census in counted if census.year == year}))
        message = f"{names} count the same people in {year}. They are averaged, and have the weight of one census."
        findings.append(Finding("counted_twice", "warning", message, year=year))
    return tuple(_people(census, times, grid, settings) for census in counted), findings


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


def _in_common_ages(census: Census, grid: Grid) -> Census:
    """In the finest groups that are sums of the census's own and of the model's."""
    edges = {edge for age in census.ages for edge in age if edge} & {edge for age in grid.ages for edge in age if edge}
    return census.prorated().regrouped([AgeGroup(start, end) for start, end in pairwise(sorted(edges))])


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
            yield Finding("counts_left_out", "warning", message, year=census.year)


def _missed(census: Census, censuses: Sequence[Census], grid: Grid) -> BoolArray:
    """[area]: whether it has only zeros, though another census finds it inhabited."""
    empty = ~census.population[:, census.sexes.index(grid.sex)].any(axis=1)
    members, most = grid.geography.membership(census.areas), np.zeros(len(census.areas))
    for other in censuses if empty.any() else ():
        within = (1 - members) @ grid.geography.membership(other.areas).T == 0
        most = np.maximum(most, within @ other.population[:, other.sexes.index(grid.sex)].sum(axis=1))
    return empty & (most > _MANY_PEOPLE)


def _of_areas(census: Census, kept: BoolArray) -> Census:
    return replace(
        census,
        areas=tuple(area for area, keep in zip(census.areas, kept, strict=True) if keep),
        population=census.population[kept],
        variance=None if census.variance is None else census.variance[kept],
        unknown_age=census.unknown_age[kept],
    )


def _people(census: Census, times_counted: Counter[tuple[int, str]], grid: Grid, settings: Settings) -> Observed:
    groups, weights = shares(grid.ages, census.ages).T, grid.weights(census.time)
    log_count, variance = on_log_scale(census, census.sexes.index(grid.sex))
    # Between grid years, every area is taken to bend away from a straight line as the nation does.
    on_the_line = groups @ np.exp(weights @ grid.log_national[: grid.fitted])
    bend = np.log(groups @ grid.national_on(census.time, grid.ages) / on_the_line)
    off_grid = 2 * abs(1 - weights @ weights) * _INTERPOLATION_ERROR**2
    # Tables of one census repeat its errors, so each of them gets its share of the census's weight.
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
