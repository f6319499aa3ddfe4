"""What a projection says of its inputs: which were not used, what was assumed, and what it leaves out."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popstore.demography.measures import Measure
from popstore.errors import format_list
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.projection.assumptions import INTERNAL, INTERNATIONAL, MEASURES, Assumptions
from popstore.models.projection.base import Base
from popstore.models.projection.migration import MigrationAssumptions
from popstore.models.projection.settings import Settings

_LARGE_GAP = 0.15


def on_unused(inputs: Inputs, settings: Settings, assumptions: Assumptions, base: Base) -> Iterator[Finding]:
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

    later = sorted({census.year for census in inputs.censuses if base.year < census.year < end})
    if later and base.origin == "census":
        message = (
            f"The projection starts from the census of {base.year}, and does not use the counts of "
            f"{format_list(list(map(str, later)))}. A `denominator` run under `start_from` would use them all."
        )
        yield Finding("unused_counts", "warning", message)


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
        yield Finding("internal_migration", "warning", message)

    for measures in (INTERNAL, INTERNATIONAL):
        last = (migrations.entry_in(measures, area.id, end - 1) for area in geography.areas)
        ended = [entry for entry in last if entry and entry.measure == measures[1] and entry.years.stop < end]
        if names := [geography[entry.area].name for entry in ended if any(row.value for row in entry.rows)]:
            message = (
                f"The {measures[1]} given for {format_list(names)} end before {end}, and go on at the same number "
                "a year. To stop them, add a later period with 0."
            )
            yield Finding("continued_migration", "warning", message)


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
        yield Finding("national_gap", "warning" if is_far else "note", message, year=last, value=gaps[last])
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
