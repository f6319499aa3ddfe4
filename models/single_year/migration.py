"""What is known of each area's net migration by age before the fit (the paper's sections 3.1.2 and 4.5)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popstore.arrays import BoolArray, FloatArray
from popstore.errors import InputError, ModelError
from popstore.models.interface import Inputs
from popstore.models.migration_ages import standard_migration_rate
from popstore.models.net_migration import counted_rates, interpolation, residual_rates
from popstore.models.single_year.counts import Count
from popstore.models.single_year.settings import Settings

# Equation 15.
BOUND = 0.2


@dataclass(frozen=True)
class Migration:
    """Ages here are those at the start of a step, so the oldest is left out."""

    counted: FloatArray  # [leaf, age]: the mean yearly rate in the censuses' counts of migrants, or zero
    has_counts: BoolArray  # [leaf]
    loading: FloatArray  # [leaf, step, age]: a cohort's log growth for a level of 1; zero where there is no migration
    levels: FloatArray  # [leaf, census]: the observed level (eq. 14), or NaN

    @property
    def modelled(self) -> BoolArray:
        return np.asarray(self.loading.any(axis=(1, 2)))


def migration_of(inputs: Inputs, settings: Settings, counts: Sequence[Count], steps: range) -> Migration:
    """An area's age pattern comes from its counts of migrants, or else is the standard schedule."""
    at = np.arange(settings.ages.start + 1.0, settings.ages.stop)
    asked = [counted_rates(inputs, count.year, [settings.sex], at) for count in counts]
    by_census, known = np.stack([rates[:, 0] for rates, _ in asked], axis=1), np.stack([k for _, k in asked], axis=1)
    times = known.sum(axis=1)
    counted, has_counts = by_census.sum(axis=1) / np.maximum(times, 1)[:, None], times > 0
    standard = standard_migration_rate(at) / standard_migration_rate(at).mean()
    if settings.variant == "abstract":
        loading = np.broadcast_to(standard, (len(counted), len(steps), len(at)))
        return Migration(counted, has_counts, loading, np.full(known.shape, np.nan))

    composition = np.stack([c.people[:, :-1] / c.people.sum(axis=1, keepdims=True) for c in counts], axis=1)
    usual = composition.mean(axis=1)
    if settings.migration_areas is None:
        # The change between censuses says where migration matters. Taking its age pattern too would use it twice.
        residual = _residual(counts, at)
        rates = np.where(has_counts[:, None], counted, np.inf if residual is None else residual)
        modelled = np.abs(rates * usual).sum(axis=1) >= settings.migration_threshold
    else:
        modelled = _named(inputs, settings.migration_areas)

    migrants = np.where(counted.any(axis=1, keepdims=True), counted, standard) * usual
    # Shares of the sum without signs stay finite where the young arrive as the old leave.
    size = np.abs(migrants).sum(axis=1, keepdims=True)
    pattern = migrants / np.where(migrants.sum(axis=1, keepdims=True) < 0, -size, size)
    between = interpolation(np.array([count.year for count in counts], dtype=float), np.array(steps, dtype=float))
    loading = (pattern * modelled[:, None])[:, None] / (between.T @ composition)
    levels = (by_census * composition * np.sign(pattern)[:, None]).sum(axis=-1)
    return Migration(counted, has_counts, loading, np.where(known & modelled[:, None], levels, np.nan))


def _residual(counts: Sequence[Count], at: FloatArray) -> FloatArray | None:
    found, gaps = [], []
    for earlier, later in pairwise(counts):
        groups, gap = [group for group in earlier.fives if group in later.fives], later.time - earlier.time
        if gap <= 5 * (len(groups) - 1):
            before, after = (np.array([count.fives[g] for g in groups]).T[:, None] for count in (earlier, later))
            found.append(residual_rates(before, after, gap, at, groups[0].start)[:, 0])
            gaps.append(gap)
    return np.average(found, axis=0, weights=gaps) if found and len(found[0]) > 1 else None


def _named(inputs: Inputs, names: Sequence[str]) -> BoolArray:
    try:
        areas = [inputs.geography.find(name).id for name in names]
    except InputError as error:
        raise ModelError(f"`migration_areas`: {error.message}", error.fix) from None
    return inputs.geography.membership(areas).sum(axis=0) > 0
