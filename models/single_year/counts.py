"""Censuses by single age, rid of heaping and moved to 1 July (Alexander and Alkema 2018, section 3.1.1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_smoothing_spline

from popstore.ages import AgeGroup, age_groups
from popstore.arrays import FloatArray
from popstore.census import Census
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.graduation import graduate, single_ages
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.schedules import shares
from popstore.models.single_year.settings import Settings

# A spline is least sure at its ends, so it runs over ages beyond those estimated where the census has them.
_MARGIN = 10
# An empty cell has no logarithm.
_FEWEST = 0.5


@dataclass(frozen=True)
class Count:
    """One census of every leaf. Arrays are [leaf, age] over the run's single ages."""

    year: int
    time: float
    raw: FloatArray | None  # None unless every area was counted by single age
    smoothed: FloatArray  # on the census date
    people: FloatArray  # on 1 July
    sampling: FloatArray  # [leaf, age, age], the covariance of log(people)
    fives: dict[AgeGroup, FloatArray]  # [leaf], every five-year group that all areas have, within the run's ages or not


def counts_of(inputs: Inputs, national: National, settings: Settings) -> tuple[list[Count], list[Finding]]:
    """The censuses that count every leaf on its own, in order, and a warning for each of the others."""
    geography, needed = inputs.geography, age_groups(settings.ages.start, int(settings.ages.stop))
    counts, faults = [], []
    for year in sorted({census.year for census in inputs.censuses}):
        blocks = [census for census in inputs.censuses if census.year == year]
        if len(sources := sorted({block.source for block in blocks})) > 1 and _overlap(blocks, inputs):
            raise ModelError(
                f"Sources {' and '.join(sources)} count the same people in {year}.",
                "This model takes one count of each area in a year: keep one of them.",
            )
        usable = [block for block in blocks if settings.sex in block.sexes and block.has_ages(needed)]
        counted = {area for block in usable for area in block.areas}
        if missing := [leaf for leaf in geography.leaves if leaf not in counted]:
            faults.append(
                (
                    year,
                    f'Source "{blocks[0].source}", {year} does not count {geography[missing[0]].name} on its own, '
                    f"{settings.sex}, in five-year or single ages {settings.ages.label}",
                )
            )
        else:
            counts.append(_count(usable, geography.leaves, national, settings))
    fix = "Set `level` to one that every census counts, or use the `subnational` model, which takes sums of areas."
    if not counts:
        if faults:
            raise ModelError(f"{faults[-1][1]}.", fix)
        raise ModelError("The `single_year` model needs a census.", "Name one under `censuses`.")
    return counts, [
        Finding("counts_left_out", "warning", f"{why}, so it is left out. {fix}", year=y) for y, why in faults
    ]


@lru_cache(maxsize=16)
def spline_smoother(size: int, penalty: float) -> FloatArray:
    """The matrix [value, smoothed value] of a cubic smoothing spline through evenly spaced values."""
    if not penalty:
        return np.eye(size)
    x = np.arange(size, dtype=float)
    return np.array([make_smoothing_spline(x, unit, lam=penalty)(x) for unit in np.eye(size)])


def _overlap(blocks: Sequence[Census], inputs: Inputs) -> bool:
    leaves = [area for block in blocks for area in block.areas if area in inputs.geography.leaves]
    return len(set(leaves)) < len(leaves)


def _count(blocks: Sequence[Census], leaves: Sequence[str], national: National, settings: Settings) -> Count:
    ages = single_ages([settings.ages])
    listed = {area: i for i, area in enumerate(area for block in blocks for area in block.areas)}
    order = [listed[leaf] for leaf in leaves]
    blocks = [block.prorated() for block in blocks]
    smoothed, covariance = (
        np.concatenate(parts)[order] for parts in zip(*(_smoothed(b, national, settings) for b in blocks), strict=True)
    )
    smoothed = np.maximum(smoothed, _FEWEST)

    def grouped(groups: Sequence[AgeGroup]) -> FloatArray:
        parts = [block.regrouped(groups).population[:, block.sexes.index(settings.sex)] for block in blocks]
        return np.concatenate(parts)[order]

    year, time = blocks[0].year, blocks[0].time
    then, july = national.population([time, year + 0.5], [settings.sex], ages).mean(axis=0)[:, 0]
    fives = [group for group in age_groups(0, 80) if all(block.has_ages([group]) for block in blocks)]
    return Count(
        year,
        time,
        grouped(ages) if all(block.has_ages(ages) for block in blocks) else None,
        smoothed,
        smoothed * july / then,
        covariance / smoothed[:, :, None] / smoothed[:, None, :],
        dict(zip(fives, grouped(fives).T, strict=True)),
    )


def _smoothed(census: Census, national: National, settings: Settings) -> tuple[FloatArray, FloatArray]:
    """[area, age] and its sampling covariance. What is made smooth is the ratio to the nation's age curve."""
    first, stop = settings.ages.start, int(settings.ages.stop)
    near = AgeGroup(max(first - _MARGIN, 5), min(stop + _MARGIN, max(national.open_age(census.time), stop)))
    own = [age for age in census.ages if near.contains(age)]
    singles, census, sex = single_ages(own), census.regrouped(own), census.sexes.index(settings.sex)
    counts, kept = census.population[:, sex], slice(first - own[0].start, stop - own[0].start)
    guide = np.maximum(national.population(census.time, [settings.sex], singles).mean(axis=0)[0], 1e-6)
    if len(singles) == len(own):
        linear = spline_smoother(len(own), settings.smoothing) * guide / guide[:, None]
        smoothed = counts @ linear
    else:
        linear = shares(own, singles)
        smoothed, _ = graduate(counts, own, guide)
    variance = np.zeros_like(counts) if census.variance is None else census.variance[:, sex]
    return smoothed[:, kept], np.einsum("ra,ai,aj->rij", variance, linear[:, kept], linear[:, kept], optimize=True)
