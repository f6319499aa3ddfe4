"""Censuses by single age, rid of heaping and moved to 1 July (Alexander and Alkema 2018, section 3.1.1)."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_smoothing_spline

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census
from popstore.demography.graduation import graduate, shares, single_ages
from popstore.errors import ModelError
from popstore.evidence.census_errors import ROUNDING_FROM, zigzag
from popstore.evidence.choice import best_first, set_aside
from popstore.evidence.completion import completed
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.zeros import refuse_vacated_areas
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.single_year.settings import Settings

# A spline is least sure at its ends, so it runs over ages beyond those estimated where the census has them.
_MARGIN = 10
# An empty cell has no logarithm. It gets half a person or, in a sample, half a sampled person to five ages.
_FEWEST = 0.5
# The young know their age better, and migration gives them real peaks, so the spline follows them this much closer.
_WEIGHT_OF_THE_YOUNG = 4


@dataclass(frozen=True)
class Count:
    """One census of every leaf. Arrays are [leaf, age] over the run's single ages."""

    year: int
    times: FloatArray  # [leaf]: when each was counted
    raw: FloatArray | None  # None unless every area was counted by single age
    smoothed: FloatArray  # on the census date
    people: FloatArray  # on 1 July
    sampling: FloatArray  # [leaf, age, age], the covariance of log(people) from sampling and chance

    def chance(self, ages: slice) -> FloatArray:
        """[leaf]: the standard deviation that those give to the mean log count of these ages."""
        return np.sqrt(self.sampling[:, ages, ages].mean(axis=(1, 2)))


def counts_of(inputs: Inputs, national: National, settings: Settings) -> tuple[list[Count], list[Finding]]:
    """The censuses that count every leaf on its own, in order, and what was decided about them all.

    The data are cohorts' changes from one census to the next, so each leaf needs exactly one count in each. An area
    that a census missed is therefore imputed, and a census of coarser areas is left out.
    """
    geography, needed = inputs.geography, age_groups(settings.ages.start, int(settings.ages.stop))

    def is_usable(block: Census) -> bool:
        has_ages = block.has_ages(needed) and _span(block, settings).contains(settings.ages)
        return settings.sex in block.sexes and has_ages and not set(block.areas).isdisjoint(geography.leaves)

    censuses, findings = inputs.enumerations(is_usable)
    refuse_vacated_areas(censuses, settings.model)
    counts, faults = [], {}
    for year in sorted({block.year for block in inputs.censuses}):
        used, on_repeats = _each_leaf_once([completed(one, censuses) for one in censuses if one.year == year])
        counted = {area for census in used for area in census.areas}
        if missing := [leaf for leaf in geography.leaves if leaf not in counted]:
            faults[year] = (
                f"The census of {year} does not count {geography[missing[0]].name} on its own, "
                f"{settings.sex}, in five-year or single ages {settings.ages.label}"
            )
        else:
            counts.append(_count(used, geography.leaves, national, settings))
            findings += on_repeats
    fix = "Set `level` to one that every census counts, or use the `subnational` model, which takes sums of areas."
    if not counts:
        if faults:
            raise ModelError(f"{faults[max(faults)]}.", fix)
        raise ModelError("The `single_year` model needs a census.", "Name one under `censuses`.")
    findings += [
        Finding("unused_counts", "warning", f"{why}, so it is left out. {fix}", year=y) for y, why in faults.items()
    ]
    return _with_own_growth(counts), findings


def _each_leaf_once(censuses: Sequence[Enumeration]) -> tuple[list[Enumeration], list[Finding]]:
    """Of one year's sources, each with only the leaves that no better one counts."""
    used: list[Enumeration] = []
    findings = []
    for census in best_first(censuses):
        wanted = set(census.geography.leaves).difference(*(better.areas for better in used))
        if wanted.isdisjoint(census.areas):
            findings.append(set_aside(census, used))
        else:
            used.append(census.without(set(census.areas) - wanted))
    return used, findings


def _count(censuses: Sequence[Enumeration], leaves: Sequence[str], national: National, settings: Settings) -> Count:
    ages, year = single_ages([settings.ages]), censuses[0].year
    blocks = [block.prorated() for census in censuses for block in census.blocks]
    rows = {area: row for row, area in enumerate(area for block in blocks for area in block.areas)}
    order = [rows[leaf] for leaf in leaves]
    by_block = [
        _smoothed(block.prorated(), census.imputed_areas, national, settings)
        for census in censuses
        for block in census.blocks
    ]
    smoothed, sampling = (np.concatenate(parts)[order] for parts in zip(*by_block, strict=True))
    raw = None
    if all(block.has_ages(ages) for block in blocks):
        raw = np.concatenate([b.regrouped(ages).population[:, b.sexes.index(settings.sex)] for b in blocks])[order]
    times = np.array([block.time for block in blocks for _ in block.areas])[order]
    dates, date_of = np.unique(times, return_inverse=True)
    nation = national.population([*dates, year + 0.5], [settings.sex], ages).mean(axis=0)[:, 0]
    return Count(year, times, raw, smoothed, smoothed * nation[-1] / nation[date_of], sampling)


def _with_own_growth(counts: list[Count]) -> list[Count]:
    """Between census day and 1 July an area does not only grow with the nation: its share keeps its trend."""
    if len(counts) == 1:
        return counts
    log_shares = np.log([count.people.sum(axis=1) / count.people.sum() for count in counts])
    times = np.array([count.times.mean() for count in counts])
    before, after = (np.clip(np.arange(len(counts)) + way, 0, len(counts) - 1) for way in (-1, 1))
    trends = (log_shares[after] - log_shares[before]) / np.maximum(times[after] - times[before], 1)[:, None]
    return [
        replace(count, people=count.people * np.exp(trend * (count.year + 0.5 - count.times))[:, None])
        for count, trend in zip(counts, trends, strict=True)
    ]


def _span(census: Census, settings: Settings) -> AgeGroup:
    """The ages that the census counts without a gap, around the run's youngest."""
    starts, stops = {age.start for age in census.ages}, {age.stop for age in census.ages}
    first = settings.ages.start
    start = max((edge for edge in starts - stops if edge <= first), default=first)
    stop = min((edge for edge in stops - starts if edge > start), default=start)
    return AgeGroup(start, None if np.isinf(stop) else int(stop))


def _smoothed(
    census: Census, imputed: Collection[str], national: National, settings: Settings
) -> tuple[FloatArray, FloatArray]:
    """[area, age], and the sampling covariance of its log. What is made smooth is the ratio to the nation's ages."""
    first, stop = settings.ages.start, int(settings.ages.stop)
    near = AgeGroup(max(first - _MARGIN, 5), min(stop + _MARGIN, max(national.open_age(census.time), stop)))
    span = _span(census, settings)
    own = [age for age in census.ages if near.contains(age) and span.contains(age)]
    singles, census, sex = single_ages(own), census.regrouped(own), census.sexes.index(settings.sex)
    counts, kept = census.population[:, sex], slice(first - own[0].start, stop - own[0].start)
    variance = np.zeros_like(counts) if census.variance is None else census.variance[:, sex]
    guide = np.maximum(national.population(census.time, [settings.sex], singles).mean(axis=0)[0], 1e-6)
    linear = shares(own, singles) * guide
    linear /= linear.sum(axis=1, keepdims=True)
    if any(settings.ages.contains(age) and age.stop - age.start < 5 for age in own):
        linear = linear @ (_spline_smoother(own[0].start, len(singles), settings.smoothing) * guide / guide[:, None])
        smoothed = counts @ linear
    else:
        smoothed, _ = graduate(_without_zigzag(counts, variance, own, guide, settings), own, guide)
    smoothed, linear = smoothed[:, kept], linear[:, kept]

    # The people that one record stands for. The variance of an imputed count says nothing of that.
    is_counted = [area not in imputed for area in census.areas]
    weight = 1 + variance[is_counted].sum() / max(counts[is_counted].sum(), 1)
    fewest = _FEWEST * max(weight / 5, 1)
    empty, smoothed = smoothed < fewest, np.maximum(smoothed, fewest)
    # Even a full count departs by chance from a smooth curve. In a small area that would be projected as migration.
    covariance = np.einsum("ra,ai,aj->rij", variance + counts, linear, linear, optimize=True)
    # Near zero the logarithm's variance has no useful approximation, so it is at most 1, and is 1 for empty ages.
    size = np.where(empty, np.inf, np.maximum(smoothed, np.sqrt(covariance.diagonal(0, 1, 2))))
    return smoothed, covariance / size[:, :, None] / size[:, None] + empty[:, :, None] * empty[:, None]


def _without_zigzag(
    counts: FloatArray, variance: FloatArray, ages: Sequence[AgeGroup], guide: FloatArray, settings: Settings
) -> FloatArray:
    """Grouped counts [area, group], less what rounding to tens has moved between five-year groups."""
    if not settings.smoothing or any(age.stop - age.start != 5 for age in ages):
        return counts
    size = np.maximum(counts, 1)
    error = zigzag(np.log(size / guide.reshape(-1, 5).sum(axis=1)), (variance + size) / size**2, ages)
    corrected = counts * np.exp(-error)
    return corrected * (counts.sum(axis=1) / np.maximum(corrected.sum(axis=1), 1e-9))[:, None]


@lru_cache(maxsize=16)
def _spline_smoother(first_age: int, size: int, penalty: float) -> FloatArray:
    """The matrix [value, smoothed value] of a cubic smoothing spline through single ages.

    A spline alone leaves a quarter of the ten-year wave that rounding to tens makes. So waves of ten and five years,
    which grow through childhood, are fitted beside it and dropped. This is a partial spline.
    """
    if not penalty:
        return np.eye(size)
    age = first_age + np.arange(size, dtype=float)
    weight = np.interp(age, [ROUNDING_FROM - 5, ROUNDING_FROM + 2], [_WEIGHT_OF_THE_YOUNG, 1])
    spline = np.array([make_smoothing_spline(age, unit, weight, lam=penalty)(age) for unit in np.eye(size)])
    waves = np.array([wave(2 * np.pi * age / period) for period in (10, 5) for wave in (np.cos, np.sin)])
    waves *= np.interp(age, [5, ROUNDING_FROM], [0, 1])
    rough = (np.eye(size) - spline) * weight @ waves.T
    return (np.eye(size) - rough @ np.linalg.pinv(waves @ rough) @ waves) @ spline
