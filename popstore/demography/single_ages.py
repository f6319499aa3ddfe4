"""Splitting a run's age groups into single ages, in the same way wherever they are asked for.

Single ages are not stored: they would take five times the room. A run stores what guides the split instead, and the
split is a pure function of that and of the draws (docs/models/national-specification.md, eq. 15).
"""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import MOST_INFANTS, graduate, single_ages, with_infants
from popstore.demography.measures import Measure

__all__ = ["GUIDES", "INFANTS", "PROFILE", "RATIO", "SD", "carried", "split"]

# The measures that guide a split. A run may have any of them, or none.
PROFILE, RATIO, SD, INFANTS = "single_age_profile", "single_age_ratio", "single_age_sd", "infants"
GUIDES = (PROFILE, RATIO, SD)

# At these ages an area's pattern is made by schools and first jobs, and so stays with the age, not with the cohort.
_STUDENTS = range(15, 25)
# A cohort's own excess in an area fades as people move.
_HALF_LIFE = 10
# The error that all areas share. Five-year groups give South Africa's single ages to about this.
_SHARED_SD = 0.015
# Single ages vary more than Poisson counts about the split, whose curve follows the chance in neighbouring groups.
_DISPERSION = 1.35
_DEVIATES = 1_048_573  # a prime, so that the stretches of different cohorts do not line up
_STRIDE = 20_011


def split(
    measures: Mapping[str, Measure], year: int, among: Sequence[AgeGroup] | None = None, areas: slice = slice(None)
) -> tuple[FloatArray, tuple[AgeGroup, ...]]:
    """The `population` of a year as [draw, area, sex, single age], and those ages. An open group stays whole.

    In every draw, the ages add up to their group. `among` keeps only some of the groups, and `areas` some areas.
    """
    population = measures["population"]
    counts = population.draws[:, areas, population.years.index(year)].astype(np.float32, copy=False)
    area_ids = population.areas[areas]
    smooth, singles = graduate(counts, population.ages, _guide(measures, year, area_ids), among)
    groups = [age for age in population.ages if among is None or age in among]
    parts = []
    for group in groups:
        ages = single_ages([group])
        people = smooth[..., singles.index(ages[0]) : singles.index(ages[-1]) + 1]
        if len(ages) > 1 and SD in measures and len(counts) > 1:
            people = _varied(people, measures, year, area_ids, ages)
        if len(ages) > 1 and group.start == 0 and INFANTS in measures:
            people = _with_own_infants(people, measures[INFANTS], year, area_ids)
        parts.append(people)
    return np.concatenate(parts, axis=-1), single_ages(groups)


def carried(ratios: FloatArray, years: int) -> FloatArray:
    """An area's ratios by single age from 0, on the last axis, as they will be `years` after their census."""
    age = np.arange(ratios.shape[-1])
    was = age - years
    is_own = (was >= 0) & (was < len(age)) & ~np.isin(was, _STUDENTS)
    of_cohort = np.where(is_own, ratios[..., np.clip(was, 0, len(age) - 1)], 1) ** (0.5 ** (abs(years) / _HALF_LIFE))
    return np.where(np.isin(age, _STUDENTS), ratios, of_cohort)


def _guide(measures: Mapping[str, Measure], year: int, area_ids: Sequence[str]) -> FloatArray | None:
    """The nation's single ages, times each area's own pattern in the nearest census that shows one."""
    population, profile = measures["population"], measures.get(PROFILE)
    if profile is None or year not in profile.years:
        return None
    guide = profile.draws[0, 0, profile.years.index(year), [profile.sexes.index(sex) for sex in population.sexes]]
    guide = guide[:, [profile.ages.index(age) for age in single_ages(population.ages)]]
    if (ratio := measures.get(RATIO)) is None:
        return guide
    elapsed = [year - (census or 0) for census in ratio.years]
    nearest = int(np.abs(elapsed).argmin())
    return guide * carried(ratio.draws[0, _positions(ratio, area_ids), nearest], elapsed[nearest])


def _varied(
    people: FloatArray, measures: Mapping[str, Measure], year: int, area_ids: Sequence[str], ages: Sequence[AgeGroup]
) -> FloatArray:
    """One group's single ages with the errors of the split: the nation's, the area's, and chance among few people."""
    sds, sexes = measures[SD], measures["population"].sexes
    area_sd = sds.draws[0, 0, 0, 0, [sds.ages.index(age) for age in ages]]
    cohorts = year - np.array([age.start for age in ages])
    own = np.array([zlib.crc32(area.encode()) for area in area_ids])[:, None, None]
    of_sex = np.array([SEXES.index(sex) if sex in SEXES else 0 for sex in sexes])[:, None]
    chance_sd = np.sqrt(_DISPERSION / (people.mean(axis=0) + 4))
    errors = (
        _SHARED_SD * _deviates(_STRIDE * cohorts[None, None], len(people))
        + area_sd * _deviates(own + _STRIDE * 3 * cohorts, len(people))
        + chance_sd * _deviates(own + _STRIDE * (3 * cohorts + 1 + of_sex), len(people))
    )
    factors = np.exp(errors, dtype=np.float32)
    varied = people * (factors / factors.mean(axis=0))
    totals = np.maximum(varied.sum(axis=-1, keepdims=True), np.finfo(np.float32).tiny)
    return varied * (people.sum(axis=-1, keepdims=True) / totals)


def _with_own_infants(children: FloatArray, infants: Measure, year: int, area_ids: Sequence[str]) -> FloatArray:
    """The youngest group with the infants that the area's births make, divided between the sexes as before."""
    both_sexes = infants.draws[:, _positions(infants, area_ids), infants.years.index(year), 0]
    before = children[..., 0]
    share = before / np.maximum(before.sum(axis=-1, keepdims=True), np.finfo(np.float32).tiny)
    # Among very few children, one sex may have no room for its share. The other then takes the rest.
    room = MOST_INFANTS * children.sum(axis=-1)
    fewest = both_sexes - (room.sum(axis=-1, keepdims=True) - room)
    return with_infants(children, np.maximum(both_sexes * share, fewest).astype(np.float32))


def _positions(measure: Measure, area_ids: Sequence[str]) -> list[int]:
    position = {area: i for i, area in enumerate(measure.areas)}
    return [position[area] for area in area_ids]


def _deviates(keys: FloatArray, draws: int) -> FloatArray:
    """Standard normal draws as [draw, *keys.shape]. A key always gets the same ones, whatever is asked with it."""
    stretches = sliding_window_view(_sequence(), draws)
    return np.moveaxis(stretches[keys.astype(np.int64) % _DEVIATES], -1, 0)


@cache
def _sequence() -> FloatArray:
    # NumPy promises never to change this generator, so a stored run splits alike in every later release.
    return np.random.RandomState(0).standard_normal(_DEVIATES + _STRIDE).astype(np.float32)
