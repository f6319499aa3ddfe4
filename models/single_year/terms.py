"""The data, which are cohorts' changes between censuses, and the normal terms that explain them.

A term is a linear function of independent standard normal shocks, so the data's covariance is a sum over terms, and
the shocks never need to be sampled. In the einsum subscripts r is the area, n a datum, k a census, t a step, a an age,
and p and q are shocks over time and over age.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from popstore.demography.arrays import BoolArray, FloatArray
from popstore.demography.migration_ages import standard_migration_rate
from popstore.models.single_year.correlation import low_rank_factor, misreporting_factor, squared_exponential
from popstore.models.single_year.data import Count
from popstore.models.single_year.migration import MigrationPrior
from popstore.models.single_year.misreporting import heaping_covariance, lasting_factor
from popstore.models.single_year.settings import Settings

# The standard deviation of the true change in an area's tilt in ten years, apart from the nation's.
_TILT_DRIFT = 0.15


@dataclass(frozen=True)
class Contrasts:
    """What each datum is. First comes one for each cohort in two successive censuses: the change in its log size.
    Then comes one for each census that counted migrants: the level of migration that they show.

    Last comes one for each two successive censuses: the change in the *tilt*, which is the mean log count of the ten
    oldest ages less that of the ten youngest. Those cohorts may be counted only once. That an area's tilt changes much
    as the nation's does is all that ties them to another census, and tells which census has the wrong age structure.
    """

    cohort_paths: FloatArray  # [datum, fitted step, age]: 1 along the cohort's diagonal between the two censuses
    differences: FloatArray  # [datum, census, age]: -1 at its earlier count and 1 at its later one
    level_rows: FloatArray  # [datum, census]: 1 where the datum is that census's level of migration
    tilt_rows: FloatArray  # [datum, pair of censuses]: 1 where the datum is their change in tilt
    pooling: FloatArray  # [pooled datum, datum]: means of five cohorts, as smoothing leaves no more independent values
    intercensal_mean: FloatArray  # [fitted step, fitted step]: averages over the steps between two censuses

    @classmethod
    def of(cls, counts: Sequence[Count], migration: MigrationPrior, fitted: int) -> Contrasts:
        years, ages = [count.year for count in counts], counts[0].people.shape[1]
        gaps = [later - earlier for earlier, later in pairwise(years)]
        cohorts = [(k, age) for k, gap in enumerate(gaps) for age in range(ages - gap)]
        with_levels = np.flatnonzero(np.isfinite(migration.levels).any(axis=0))
        size = len(cohorts) + len(with_levels) + len(gaps)

        paths, differences = np.zeros((size, fitted, ages - 1)), np.zeros((size, len(counts), ages))
        for row, (k, age) in enumerate(cohorts):
            along = np.arange(gaps[k])
            paths[row, years[k] - years[0] + along, age + along] = 1
            differences[row, [k, k + 1], [age, age + gaps[k]]] = -1, 1
        level_rows = np.zeros((size, len(counts)))
        level_rows[len(cohorts) + np.arange(len(with_levels)), with_levels] = 1
        tilt_rows = np.eye(size)[:, size - len(gaps) :]
        tilt = ((np.arange(ages) >= ages - 10) * 1.0 - (np.arange(ages) < 10)) / 10
        differences += (tilt_rows @ np.diff(np.eye(len(counts)), axis=0))[..., None] * tilt

        fives = [len(part) for gap in gaps for part in np.array_split(range(ages - gap), round((ages - gap) / 5))]
        pooled = np.array(fives + [1] * (size - len(cohorts)), dtype=int)
        period = np.searchsorted(years, years[0] + np.arange(fitted), side="right")
        intercensal_mean = (period[:, None] == period) / np.bincount(period)[period]
        pooling = np.repeat(np.diag(1 / pooled), pooled, axis=1)
        return cls(paths, differences, level_rows, tilt_rows, pooling, intercensal_mean)


@dataclass(frozen=True)
class NormalTerm:
    """What a term adds to the data: `design` [leaf, datum, shock] times the shocks, times a standard deviation.

    A term of the process changes the true cohorts, and has the matrices that lay its shocks out over steps and ages.
    An error of the counts has `errors` [leaf, census * age, shock] instead.
    """

    name: str
    design: FloatArray
    over_steps: FloatArray | None = None  # [step, shock in time]
    over_ages: FloatArray | None = None  # [age, shock in age]
    errors: FloatArray | None = None

    @property
    def is_process(self) -> bool:
        return self.over_steps is not None


def normal_terms(
    contrasts: Contrasts, counts: Sequence[Count], migration: MigrationPrior, settings: Settings
) -> list[NormalTerm]:
    """The counts' errors, cohorts' noise and migration. The first term has a known size, and so no parameter."""
    (leaves, steps, ages), (data, fitted, _) = migration.loading.shape, contrasts.cohort_paths.shape
    has_level = np.isfinite(migration.levels)  # [leaf, census]

    def error(name: str, errors: FloatArray, extra: FloatArray) -> NormalTerm:
        errors = np.broadcast_to(errors, (leaves, *errors.shape[-2:]))
        design = contrasts.differences.reshape(data, errors.shape[1]) @ errors
        return NormalTerm(name, np.concatenate([design, extra], axis=-1), errors=errors)

    def process(
        name: str, over_steps: FloatArray, over_ages: FloatArray, loading: FloatArray, *, level: bool = False
    ) -> NormalTerm:
        """`loading` multiplies the term in each [leaf, fitted step, age]."""
        early = over_steps[:fitted, :fitted]
        # Two censuses cannot tell when between them a cohort changed. A term free to vary there would explain an age
        # pattern, such as a city's gain of the young, as a bust followed by a boom. So only its mean between them acts.
        effective = contrasts.intercensal_mean @ early
        design = np.einsum("nta,rta,tp,aq->rnpq", contrasts.cohort_paths, loading, effective, over_ages, optimize=True)
        if level:  # A census's migrants observe the level in the year before it.
            asked = early[[max(count.year - counts[0].year - 1, 0) for count in counts]]
            design[..., 0] += np.einsum("nk,rk,kp->rnp", contrasts.level_rows, has_level, asked)
        shocks = early.shape[1] * over_ages.shape[1]
        return NormalTerm(name, design.reshape(leaves, data, shocks), over_steps, over_ages)

    by_census = [
        low_rank_factor(count.sampling + heaping_covariance(count, settings) + settings.coverage_error**2)
        for count in counts
    ]
    stated = np.array([block_diag(*factors) for factors in zip(*by_census, strict=True)])
    # `populations` finds the lasting errors in the last columns.
    stated = np.dstack([stated, np.tile(lasting_factor(counts, settings), (1, len(counts), 1))])
    drift = contrasts.tilt_rows * _TILT_DRIFT * np.sqrt(np.diff([count.year for count in counts]) / 10)
    if settings.priors == "paper":  # Equations 7 and 8 leave cohorts' first sizes all but free.
        drift = contrasts.tilt_rows
    # A level that an area lacks is a datum of zero with a variance of its own, which tells nothing.
    no_level = contrasts.level_rows * ~has_level[:, None]
    misreporting = block_diag(*[misreporting_factor(ages + 1)] * len(counts))
    constant, flat, walk = np.ones((steps, 1)), np.ones((ages, 1)), np.tri(steps)
    walk[:, 0] = 0
    everywhere, per_level = np.ones((leaves, fitted, ages)), migration.loading[:, :fitted]
    terms = [
        error("stated", stated, np.dstack([no_level, np.tile(drift, (leaves, 1, 1))])),
        error("census_error", misreporting, np.zeros((leaves, data, 0))),
    ]
    if settings.has_passing_noise:
        terms.append(error("cohort_noise", np.eye(len(counts) * (ages + 1)), np.zeros((leaves, data, 0))))
    else:
        terms.append(process("cohort_noise", np.eye(steps), _age_factor(settings, 0.3, length_scale=4), everywhere))
    if settings.variant == "paper":
        terms.append(process("migration_level", constant, flat, per_level, level=True))
    if (learned := has_effect(migration, settings)).any():
        terms.append(
            process("migration_effect", constant, effect_factor(settings), everywhere * learned[:, None, None])
        )
    terms.append(process("migration_walk", walk, flat, per_level, level=True))
    if has_level.any():
        terms.append(NormalTerm("migration_counts", contrasts.level_rows * has_level[:, None]))
    return terms


def has_effect(migration: MigrationPrior, settings: Settings) -> BoolArray:
    """[leaf]: whether its lasting age pattern of net migration is learned from the censuses.

    The paper takes that pattern from counts of migrants. Where there are none, a standard schedule will not do alone:
    it has one sign at every age, while a city gains the young and loses them later.
    """
    return migration.modelled & ~(migration.known.any(axis=1) & (settings.variant == "paper"))


def effect_factor(settings: Settings) -> FloatArray:
    """[age, shock]: makes an area's lasting age pattern of net migration, for a standard deviation of 1."""
    return _age_factor(settings, shared=0.4, length_scale=5)


def _age_factor(settings: Settings, shared: float, length_scale: float) -> FloatArray:
    """[age, shock]: makes curves with this share of their variance common to all ages, and the rest smooth.

    The variance at each age is in proportion to the Rogers-Castro rate of moving, and is 1 on average.
    """
    ages = np.arange(settings.ages.start + 1, settings.ages.stop, dtype=float)
    mobility = standard_migration_rate(ages) / standard_migration_rate(ages).mean()
    return np.sqrt(mobility)[:, None] * low_rank_factor(shared + (1 - shared) * squared_exponential(ages, length_scale))
