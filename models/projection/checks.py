"""What a projection says of itself: the inputs that it did not use, what it assumed, and what had to be adjusted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.errors import format_list
from popstore.evidence.choice import set_aside
from popstore.evidence.joined_areas import is_of_totals
from popstore.evidence.migrants import unused_years
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.projection.assumptions import INTERNAL, INTERNATIONAL, MEASURES, Assumptions
from popstore.models.projection.base import Base
from popstore.models.projection.census_migration import CensusMigration
from popstore.models.projection.data import Data
from popstore.models.projection.migration import MigrationAssumptions
from popstore.models.projection.settings import Settings

_LARGE_GAP = 0.15
_FACTOR_TOLERANCE, _Z_TOLERANCE = 0.1, 0.25
_HIGH_FERTILITY = 1.4  # times that of the area above
_FACTORS = {"death_factor": "deaths", "birth_factor": "births", "female_birth_factor": "female births"}
_BALANCES = {"internal_migration_z": "internal", "international_migration_z": "international"}


def on_assumptions(inputs: Inputs, settings: Settings, assumptions: Assumptions, base: Base) -> Iterator[Finding]:
    for name in settings.assumptions:
        if unread := sorted(set(inputs.series[name]["measure"]) - set(MEASURES)):
            message = f'A projection does not read {", ".join(unread)}, which source "{name}" gives.'
            yield Finding("unused_assumptions", "warning", message)

    start, end = base.grid.years[0], base.grid.years[-1]
    for measure, areas in assumptions.unused().items():
        reason = (
            f"Give it for every finest area; or, to scale a census, for the nation in the base year, which is {start} "
            "unless you set `start`."
            if measure == "population"
            else f"It lies outside {start}-{end}, or another measure or the areas within give the same thing."
        )
        message = f"The {measure} given for {format_list([inputs.geography[area].name for area in areas])} is not used."
        yield Finding("unused_assumptions", "warning", f"{message} {reason}")


def on_censuses(data: Data, base: Base) -> Iterator[Finding]:
    yield from data.on_censuses
    for census in (one for one in data.by_age if one.part_totals):
        names = format_list([census.geography[area].name for area in census.part_totals])
        message = (
            f"In {census.year} the totals of {format_list(sorted(census.divided_by))} divide {names}. The parts' "
            "sexes and ages in that year are imputed."
        )
        yield Finding("joined_areas", "note", message, year=census.year)
    if base.census is None:
        return
    for census in data.by_age:
        if census.year == base.year and census is not base.census:
            yield set_aside(census, [base.census])
    yield from _on_coarse_counts(data, base)
    if later := sorted({census.year for census in data.in_any_detail if base.year < census.year < base.grid.years[-1]}):
        message = (
            f"The projection starts from the census of {base.year}, and does not use the counts of "
            f"{format_list(list(map(str, later)))}. A `denominator` run under `start_from` would use them all."
        )
        yield Finding("unused_counts", "warning", message)


def _on_coarse_counts(data: Data, base: Base) -> Iterator[Finding]:
    """Totals beside a census of their own year either divide it, or have been reported with the censuses."""
    read = {(block.source, census.year) for census in data.by_age for block in census.blocks}
    for census in data.in_any_detail:
        is_read = any((block.source, census.year) in read for block in census.blocks)
        is_beside = is_of_totals(census) and any(other.year == census.year for other in data.by_age)
        if census.year <= base.year and not (is_read or is_beside or census.year in data.migrants["year"]):
            message = (
                f'The {census.year} counts of "{census.source}" do not give areas by both sexes and every age, so '
                "neither the base population nor migration comes from them. To divide a joined area, totals must be "
                "of everybody, and of the same year as its census."
            )
            yield Finding("unused_counts", "warning", message, year=census.year)


def on_migrants(data: Data, settings: Settings, from_censuses: CensusMigration | None) -> Iterator[Finding]:
    """Only one census's migrants are carried forward. To use none, unless asked to, deserves a warning."""
    yield from data.on_migrants
    year = from_censuses.counted_in if from_censuses else None
    if year is None and settings.internal_migration == "auto":
        reason = "they are too far from the base year, or their census does not give those areas' people by age"
        yield from unused_years(data.migrants, [], reason)
    else:
        reason = f"those of {year} are" if year else f"`internal_migration` is {settings.internal_migration}"
        for finding in unused_years(data.migrants, [year or 0], reason):
            yield replace(finding, severity="note")


def on_migration(settings: Settings, migrations: MigrationAssumptions) -> Iterator[Finding]:
    grid, assumptions = migrations.base.grid, migrations.assumptions
    geography, start, end = grid.geography, grid.years[0], grid.years[-1]
    given = np.array([migrations.entry_in(INTERNAL, leaf, start) is not None for leaf in geography.leaves])
    some_given = any(entry.measure in INTERNAL and entry.years.start < start + grid.step for entry in assumptions)
    if migrations.from_censuses is not None and not given.all():
        yield from migrations.from_censuses.findings([geography[leaf].name for leaf in geography.leaves], given)
    elif len(given) > 1 and not some_given and settings.internal_migration != "none":
        message = (
            f"Nothing tells of internal migration from {start}, so there is none: cities will grow too slowly and age "
            "too fast. Add an earlier census, counts of migrants or assumptions, or set `internal_migration: none`."
        )
        yield Finding("migration_uncounted", "warning", message)

    for measures in (INTERNAL, INTERNATIONAL):
        last = (migrations.entry_in(measures, area.id, end - 1) for area in geography.areas)
        ended = [entry for entry in last if entry and entry.measure == measures[1] and entry.years.stop < end]
        if names := [geography[entry.area].name for entry in ended if any(row.value for row in entry.rows)]:
            message = (
                f"The {measures[1]} given for {format_list(names)} end before {end}, and go on at the same number "
                "a year. To stop them, add a later period with 0."
            )
            yield Finding("continued_migration", "warning", message)


def on_child_woman_ratios(levels: FloatArray, geography: Geography) -> Iterator[Finding]:
    """Where fertility is high, censuses tend to miss the most children, so the highest levels are the least sure."""
    means = levels.mean(axis=(0, 2))
    if high := [geography[geography.leaves[leaf]].name for leaf in np.argsort(-means) if means[leaf] > _HIGH_FERTILITY]:
        message = (
            f"Fertility in {format_list(high)} is read from the children counted. Where it is so high, censuses often "
            "miss many, and it can be a fifth too low. Name a survey under `surveys` if there is one."
        )
        yield Finding("area_fertility", "warning", message, value=float(means.max()))


def on_the_nation(national: National, population: Measure) -> Iterator[Finding]:
    """How far the projection is from the figures whose rates it takes: it follows those rates, not the totals."""
    totals = population.draws.sum(axis=(1, 3, 4), dtype=float).mean(axis=0)
    gaps = {
        year: float(total / national.population(year + 0.5).mean(axis=0).sum() - 1)
        for year, total in zip(population.years, totals, strict=True)
        if year is not None and national.dates[0] <= year + 0.5 <= national.dates[-1]
    }
    if gaps:
        first, last = min(gaps), max(gaps)
        shown = " and ".join(f"{round(gaps[year], 3) + 0:+.1%} in {year}" for year in sorted({first, last}))
        message = f'The projection\'s total differs from that of "{national.name}" by {shown}.'
        if is_far := abs(gaps[first]) > _LARGE_GAP:
            message += " Check the country and the units, unless the areas are only part of the country."
        yield Finding("census_gap", "warning" if is_far else "note", message, year=last, value=gaps[last])
    if national.draws > 1:
        message = f'Only the mean of the draws of "{national.name}" is used: none of its uncertainty is carried.'
        yield Finding("national_mean", "note", message)


def on_uncertainty(settings: Settings, base: Base) -> Finding:
    if len(base.population) == 1:
        return Finding("uncertainty", "note", "This is one scenario. It has no intervals, so their bounds are empty.")
    message = (
        f'Intervals carry the uncertainty of "{settings.start_from}" about the base population and the trends '
        "found in it. Future national rates are taken as known, so the intervals are too narrow far ahead."
    )
    return Finding("uncertainty", "note", message)


def on_adjustments(measures: Mapping[str, Measure], geography: Geography) -> Iterator[Finding]:
    """Whether the areas' inputs disagree with the nation's (Feeney 2017, section 9.2).

    There is one finding for each kind of adjustment, about its largest instance. Draws are averaged first.
    """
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
