"""What is known of each area's net migration by age before the fit (the paper's sections 3.1.2 and 4.5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popstore.demography.arrays import BoolArray, FloatArray, interpolation_weights
from popstore.demography.migration_ages import standard_migration_rate
from popstore.errors import InputError, ModelError
from popstore.evidence.migrants import screen_migrants, unused_years
from popstore.evidence.net_migration import counted_rates, residual_rates
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.single_year.data import Count
from popstore.models.single_year.settings import Settings

# Equation 15.
BOUND = 0.2
# An even mix of two simple forecasts, constant shares and cohorts' shares, for want of evidence on either.
_LASTING_AGE_STRUCTURE = 0.5


@dataclass(frozen=True)
class MigrationPrior:
    """Ages here are those at the start of a step, so the oldest is left out."""

    counted: FloatArray  # [leaf, age]: the mean yearly rate in the censuses' counts of migrants, or zero
    known: BoolArray  # [leaf, census]: whether its migrants were counted
    loading: FloatArray  # [leaf, step, age]: a cohort's log growth for a level of 1; zero where there is no migration
    levels: FloatArray  # [leaf, census]: the observed level (eq. 14), or NaN
    findings: Sequence[Finding]  # on the migrants that could not be used

    @property
    def modelled(self) -> BoolArray:
        return np.asarray(self.loading.any(axis=(1, 2)))


def migration_of(inputs: Inputs, settings: Settings, counts: Sequence[Count], steps: range) -> MigrationPrior:
    """An area's age pattern comes from its counts of migrants, or else is the standard schedule."""
    at = np.arange(settings.ages.start + 1.0, settings.ages.stop)
    geography, censuses = inputs.geography, inputs.enumerations()[0]
    migrants, findings = screen_migrants(geography, inputs.migrants, [settings.sex], settings.ages)
    asked = [counted_rates(geography, censuses, migrants, count.year, [settings.sex], at) for count in counts]
    used = [count.year for count, (_, known) in zip(counts, asked, strict=True) if known.any()]
    findings += unused_years(migrants, used, "this model needs a census that it uses, of the same year and areas")
    by_census, known = np.stack([rates[:, 0] for rates, _ in asked], axis=1), np.stack([k for _, k in asked], axis=1)
    times = known.sum(axis=1)
    counted, has_counts = by_census.sum(axis=1) / np.maximum(times, 1)[:, None], times > 0
    standard = standard_migration_rate(at) / standard_migration_rate(at).mean()
    if settings.variant == "abstract":
        loading = np.broadcast_to(standard, (len(counted), len(steps), len(at)))
        return MigrationPrior(counted, known, loading, np.full(known.shape, np.nan), findings)

    composition = np.stack([c.people[:, :-1] / c.people.sum(axis=1, keepdims=True) for c in counts], axis=1)
    usual = composition.mean(axis=1)
    if settings.migration_areas is None:
        # The change between censuses says where migration matters. Taking its age pattern too would use it twice.
        residual = _residual(counts, at, settings.ages.start) if len(counts) > 1 else np.inf
        rates = np.where(has_counts[:, None], counted, residual)
        modelled = np.abs(rates * usual).sum(axis=1) >= settings.migration_threshold
    else:
        modelled = _named(inputs, settings.migration_areas)

    movers = np.where(counted.any(axis=1, keepdims=True), counted, standard) * usual
    # Shares of the sum without signs stay finite where the young arrive as the old leave.
    size = np.abs(movers).sum(axis=1, keepdims=True)
    pattern = movers / np.where(movers.sum(axis=1, keepdims=True) < 0, -size, size)
    between = interpolation_weights(
        np.array([count.year for count in counts], dtype=float), np.array(steps, dtype=float)
    )
    loading = (pattern * modelled[:, None])[:, None] / (between.T @ composition)
    levels = (by_census * composition * np.sign(pattern)[:, None]).sum(axis=-1)
    return MigrationPrior(counted, known, loading, np.where(known & modelled[:, None], levels, np.nan), findings)


def effect_from_ages(count: Count) -> FloatArray:
    """[leaf, age]: the lasting yearly migration that one census's age structure suggests.

    Where an area's share of the nation rises with age, earlier cohorts have probably moved in at that age. Taking all
    of the rise would keep every share constant, and taking none would move every bulge up with its cohort.
    """
    return _LASTING_AGE_STRUCTURE * np.diff(np.log(count.people / count.people.sum(axis=0)), axis=1)


def typical_effect(changes: FloatArray, spans: FloatArray, by_age: FloatArray) -> FloatArray:
    """[age]: the smooth yearly effect that explains the median of `changes` [leaf, datum], net of the nation's.

    `spans` is [datum, age], and `by_age` [age, shock] is a square root of the effect's prior covariance.
    Where a few cities draw the young from all the rest, most areas share one pattern of loss. Left in the data, it
    would be taken for deaths and for errors in the count of the whole nation.
    """
    if not changes.size:
        return np.zeros(len(by_age))
    design, variance = spans @ by_age, changes.var(axis=0).mean() / len(changes) + 1e-5
    precision = design.T @ design + variance * np.eye(design.shape[1])
    return by_age @ np.linalg.solve(precision, design.T @ np.median(changes, axis=0))


def by_group_at_end(cohorts: FloatArray) -> FloatArray:
    """Sums of [..., age at a step's start] in the five-year groups of its end, the first of which has four ages."""
    return np.add.reduceat(cohorts, [0, *range(4, cohorts.shape[-1], 5)], axis=-1)


def _residual(counts: Sequence[Count], at: FloatArray, first_age: int) -> FloatArray:
    """[leaf, age]: the mean yearly change in cohorts' shares between the censuses."""
    fives = [count.people.reshape(len(count.people), 1, -1, 5).sum(axis=-1) for count in counts]
    gaps = np.diff([count.year for count in counts])
    found = [residual_rates(*pair, gap, at, first_age)[:, 0] for pair, gap in zip(pairwise(fives), gaps, strict=True)]
    return np.average(found, axis=0, weights=gaps)


def _named(inputs: Inputs, names: Sequence[str]) -> BoolArray:
    try:
        areas = [inputs.geography.find(name).id for name in names]
    except InputError as error:
        raise ModelError(f"`migration_areas`: {error.message}", error.fix) from None
    return inputs.geography.membership(areas).sum(axis=0) > 0
