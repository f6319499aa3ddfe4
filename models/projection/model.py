"""A projection from start to finish: base population, assumptions, cycles, findings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from popstore.ages import SEXES
from popstore.arrays import FloatArray
from popstore.errors import ModelError, some
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.measures import Fit
from popstore.models.projection.adjustment import quotient
from popstore.models.projection.base import Base, base_of, national_table
from popstore.models.projection.checks import adjustment_findings
from popstore.models.projection.layout import stages_of
from popstore.models.projection.migration import INTERNAL, Migrations, evidence_for, require_projected
from popstore.models.projection.results import measures_of
from popstore.models.projection.settings import Settings
from popstore.models.projection.sheets import READ_MEASURES, Entries, entries_from
from popstore.models.projection.stages import Projector
from popstore.models.projection.vital_rates import VitalRates

# About seven measures are as large as the population, at four bytes a value.
_MOST_POPULATION_VALUES = 100_000_000


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Project every area so that births, deaths, migrants and people add to the nation's."""
    geography = inputs.geography
    for name in settings.assumptions:
        if name not in inputs.series or inputs.series[name].is_empty():
            raise ModelError(
                f'`assumptions` names "{name}", which is not a table of estimates.',
                "Name a `table` source with the columns measure and value. Counts of people go under `censuses`.",
            )
    entries = entries_from({name: inputs.series[name] for name in settings.assumptions}, geography)
    base = base_of(inputs, settings, entries)
    layout, stages = base.layout, stages_of(geography, settings.stages)
    _require_room(base)
    require_projected(entries, layout, stages)

    evidence = evidence_for(inputs, settings, base)
    migrations = Migrations(base, entries, inputs.national, evidence, settings.migration_half_life)
    vital = VitalRates(layout, entries, inputs.national)
    projector = Projector(layout, stages, vital, migrations, bottom_up=settings.direction == "bottom_up")
    by_children = {"auto": base.origin != "table", "child_woman_ratio": True, "inherited": False}
    if len(stages) > 1 and by_children[settings.area_fertility]:
        projector = projector.keeping_child_woman_ratios(base.population)

    population, findings = base.population, [*_input_findings(inputs, settings, entries, migrations)]
    if base.origin == "census":
        population, note = _census_at_start(base, projector, inputs, settings, entries)
        findings.append(note)
    measures = measures_of(layout, stages, population, projector.cycles(population))
    findings += adjustment_findings({measure.name: measure for measure in measures}, geography)
    return Fit(measures, "deterministic" if len(population) == 1 else "simulation", findings=tuple(findings))


def _census_at_start(
    base: Base, projector: Projector, inputs: Inputs, settings: Settings, entries: Entries
) -> tuple[FloatArray, Finding]:
    """The census moved to 1 July of the base year at each area's projected rate of growth, then scaled."""
    layout, counts, national = base.layout, base.population, inputs.national
    start = layout.years[0]
    projected = projector.cycle(counts, start)[-1].frame.population_out
    growth = quotient(projected.sum(axis=(2, 3), keepdims=True), counts.sum(axis=(2, 3), keepdims=True), 1.0)
    moved = counts * np.maximum(growth, 1e-9) ** ((start + 0.5 - base.time) / layout.step)
    message = f"The census of {int(base.time)} was moved to 1 July {start}"

    scaled = settings.anchor == "national"
    target, name = national_table(entries, layout) if scaled else None, "the nation's population in the assumptions"
    if target is None and national is not None:
        then, target = national.population([base.time, start + 0.5], SEXES, layout.ages).mean(axis=0)
        name = f'"{national.name}"'
        if not scaled:
            target = counts.sum(axis=(0, 1)) * quotient(target, then, 1.0)
    if target is None:
        return moved, Finding("base_population", "note", f"{message}.", year=start)

    # An age group that the census found empty everywhere is shared as the whole population is.
    weights = np.where(moved.sum(axis=1, keepdims=True) > 0, moved, moved.sum(axis=(2, 3), keepdims=True))
    population = target * weights / weights.sum(axis=1, keepdims=True)
    ratio = float(population.sum() / moved.sum())
    message += f" and scaled to {name} in each sex and age, by {ratio:.3f} in all." if scaled else "."
    return population, Finding("base_population", "note", message, year=start, value=ratio)


def _input_findings(inputs: Inputs, settings: Settings, entries: Entries, migrations: Migrations) -> Iterator[Finding]:
    for name in settings.assumptions:
        if unread := sorted(set(inputs.series[name]["measure"]) - set(READ_MEASURES)):
            message = f'A projection does not read {", ".join(unread)}, which source "{name}" gives.'
            yield Finding("unused_assumptions", "warning", message)

    base, geography = migrations.base, inputs.geography
    is_scaled_to_it = base.origin == "census" and settings.anchor == "national"
    used = {geography.country} if is_scaled_to_it and national_table(entries, base.layout) is not None else set()
    unused = [geography[area].name for measure, area in entries if measure == "population" and area not in used]
    if unused and base.origin != "table":
        message = (
            f"The population given for {some(unused)} is not used. Give it for every finest area; or, to scale a "
            f"census, for the nation in the base year, which is {base.layout.years[0]} unless you set `start`."
        )
        yield Finding("unused_assumptions", "warning", message)

    leaves = geography.leaves
    given = {area for measure, area in entries if measure in INTERNAL}
    if migrations.evidence is not None and not given >= set(leaves):
        yield migrations.evidence.finding
    elif len(leaves) > 1 and not given and settings.internal_migration != "none":
        message = (
            "Nothing tells of internal migration, so there is none: cities will grow too slowly and age too fast. "
            "Add an earlier census, counts of migrants or assumptions, or set `internal_migration: none`."
        )
        yield Finding("internal_migration", "warning", message)

    if len(migrations.base.population) > 1:
        message = (
            f'Intervals carry the uncertainty of "{settings.start_from}" about the base population and the trends '
            "found in it. Future national rates are taken as known, so the intervals are too narrow far ahead."
        )
    else:
        message = "This is one scenario: it has no uncertainty, so its intervals have no width."
    yield Finding("uncertainty", "note", message)


def _require_room(base: Base) -> None:
    values = base.population.size * len(base.layout.years)
    if values > _MOST_POPULATION_VALUES:
        raise ModelError(
            f"The projection would hold {values:,} population values; the limit is {_MOST_POPULATION_VALUES:,}.",
            "Lower `draws`, or choose a longer `step`, an earlier `until` or a coarser `level`.",
        )
