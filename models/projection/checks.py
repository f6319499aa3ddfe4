"""Warnings that the areas' inputs disagree with the nation's (Feeney 2017, section 9.2)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.measures import Measure
from popstore.findings import Finding

_FACTOR_TOLERANCE, _Z_TOLERANCE = 0.1, 0.25
_FACTORS = {"death_factor": "deaths", "birth_factor": "births", "female_birth_factor": "female births"}
_BALANCES = {"internal_migration_z": "internal", "international_migration_z": "international"}


def adjustment_findings(measures: Mapping[str, Measure], geography: Geography) -> Iterator[Finding]:
    """One finding for each kind of adjustment, about its largest instance. Draws are averaged first."""
    if "death_factor" not in measures:
        return
    for name, events in _FACTORS.items():
        measure = measures[name]
        factors = measure.draws.mean(axis=0, dtype=float)
        area, year, sex, age = np.unravel_index(np.abs(factors - 1).argmax(), factors.shape)
        factor = float(factors[area, year, sex, age])
        passed = abs(factor - 1) <= _FACTOR_TOLERANCE
        cell = _cell(measure, int(year), int(sex), int(age))
        message = (
            f"The {events} of the areas within {geography[measure.areas[area]].name} were multiplied by {factor:.3f} "
            f"({cell}) to add to its own; no factor is further from 1."
        )
        advice = "" if passed else " The areas' rates disagree with those above them: check both."
        yield Finding(name, "warning", message + advice, measure.areas[area], measure.years[year], factor, passed)

    for name, kind in _BALANCES.items():
        measure = measures[name]
        z = np.abs(measure.draws).mean(axis=0, dtype=float)
        # Most migrants are in a few age groups, so each counts as much as it has people on the move.
        moving = np.abs(measures[f"{kind}_migration_ratio"].draws).mean(axis=(0, 1))
        weights = moving * measures["population"].draws[:, :, 1:].mean(axis=(0, 1)) + 1e-12
        typical = (z * weights).sum(axis=(-1, -2)) / weights.sum(axis=(-1, -2))
        area, year = np.unravel_index(typical.argmax(), typical.shape)
        size = float(typical[area, year])
        passed = size <= _Z_TOLERANCE
        message = (
            f"Net {kind} migrants of the areas within {geography[measure.areas[area]].name} were changed by "
            f"{size:.0%} on average in {_period(measure, int(year))} to add up; no period needed more."
        )
        advice = "" if passed else " The areas' gains and losses do not balance: check them."
        yield Finding(name, "warning", message + advice, measure.areas[area], measure.years[year], size, passed)

    measure = measures["internal_migration_z"]
    nobody_moves = np.abs(measures["net_internal_migrants"].draws).sum(axis=1) < 1e-6
    cancelled = np.argwhere(((np.abs(measure.draws[:, 0]) > 1 - 1e-9) & nobody_moves).any(axis=0))
    for year, sex, age in cancelled[:1]:
        message = (
            f"In {len(cancelled)} cells every area gains internal migrants or every area loses them, so adding to zero "
            f"removed them all. The first is {_cell(measure, year, sex, age)}."
        )
        yield Finding("one_sided_migration", "warning", message, geography.country, measure.years[year])


def _period(measure: Measure, year: int) -> str:
    start = measure.years[year] or 0
    return f"{start}-{start + (measure.period or 0)}"


def _cell(measure: Measure, year: int, sex: int, age: int) -> str:
    sexes = [measure.sexes[sex]] if len(measure.sexes) > 1 else []
    ages = [f"ages {measure.ages[age].label}"] if len(measure.ages) > 1 else []
    return ", ".join([_period(measure, year), *sexes, *ages])
