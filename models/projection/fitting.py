"""A projection from start to finish: base population, assumptions, cycles, findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.measures import Fit
from popstore.errors import ModelError
from popstore.findings import Finding, Severity
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.projection import checks
from popstore.models.projection.adjustment import quotient
from popstore.models.projection.assumptions import Assumptions
from popstore.models.projection.base import Base, base_of, national_table
from popstore.models.projection.census_migration import census_migration
from popstore.models.projection.data import Data
from popstore.models.projection.grid import stages_of
from popstore.models.projection.migration import MigrationAssumptions, require_projected
from popstore.models.projection.outputs import measures_of
from popstore.models.projection.settings import Settings
from popstore.models.projection.stages import Projector
from popstore.models.projection.surveys import with_surveyed_fertility
from popstore.models.projection.vital_rates import VitalRates

# About seven measures are as large as the population, at four bytes a value.
_MOST_POPULATION_VALUES = 100_000_000
# A census that must be scaled by more than these, up or down, is suspect, and is of some other population.
_LARGE_SCALING, _MOST_SCALING = 1.15, 1 / 0.6
# A base with less than this share of the nation's people is a part of it, and not a census that missed some.
_LEAST_WHOLE = 0.75


def fit(inputs: Inputs, settings: Settings) -> Fit:
    """Project every area so that births, deaths, migrants and people add to the nation's."""
    geography = inputs.geography
    assumptions = Assumptions(inputs.series, settings.assumptions, geography)
    data = Data.of(inputs)
    base = base_of(inputs, data, settings, assumptions)
    grid, stages = base.grid, stages_of(geography, settings.stages)
    _require_size_within_limit(base)
    require_projected(assumptions, grid, stages)

    from_censuses = census_migration(inputs, data, settings, base)
    national, findings = _national_rates(base, inputs.national, settings)
    migrations = MigrationAssumptions(base, assumptions, national, from_censuses, settings.migration_half_life)
    vital = VitalRates(grid, assumptions, national)
    projector = Projector(grid, stages, vital, migrations, bottom_up=settings.direction == "bottom_up")
    by_children = {"auto": base.origin != "table", "child_woman_ratio": True, "inherited": False}
    if len(stages) > 1 and by_children[settings.area_fertility]:
        projector = projector.keeping_child_woman_ratios(base.population)
        if not inputs.surveys:
            findings += checks.on_child_woman_ratios(np.asarray(projector.fertility_levels), geography)
    if inputs.surveys:
        projector, base, on_surveys = with_surveyed_fertility(projector, base, inputs)
        findings += on_surveys

    moved = base
    if base.origin == "census":
        moved, note = _census_at_start(base, projector, inputs, settings, assumptions)
        projector = replace(projector, migrations=replace(migrations, base=moved))
        findings.append(note)
    measures = measures_of(grid, stages, moved.population, projector.cycles(moved.population))
    findings += [
        *checks.on_assumptions(inputs, settings, assumptions, base),
        *checks.on_censuses(data, base),
        *checks.on_migrants(data, settings, from_censuses),
        *checks.on_migration(settings, migrations),
        *(checks.on_the_nation(inputs.national, measures["population"]) if inputs.national else ()),
        checks.on_uncertainty(settings, base),
        *checks.on_adjustments(measures, geography),
    ]
    method = "deterministic" if len(base.population) == 1 else "simulation"
    return Fit(tuple(measures.values()), method, findings=tuple(findings))


def _national_rates(base: Base, national: National | None, settings: Settings) -> tuple[National | None, list[Finding]]:
    """A part of a country has its share of the migrants, and the fertility that its child-woman ratio shows."""
    is_raised = base.origin == "census" and settings.anchor == "national"
    if national is None or is_raised or not national.dates[0] <= base.time <= national.dates[-1]:
        return national, []
    own, ages = base.population.mean(axis=0).sum(axis=0), base.grid.ages
    if (share := own.sum() / national.population(base.time).mean(axis=0).sum()) >= _LEAST_WHOLE:
        return national, []
    children, mothers = ([age for age in ages if first <= age.start < stop] for first, stop in ((0, 5), (15, 50)))
    theirs = national.population(base.time, SEXES, [*children, *mothers]).mean(axis=0)
    usual = theirs[:, : len(children)].sum() / theirs[0, len(children) :].sum()
    women = own[0, [ages.index(age) for age in mothers]].sum()
    fertility = float(quotient(own[:, : len(children)].sum(), usual * women, 1.0))
    message = (
        f'The base population is {share:.1%} of "{national.name}", so it is taken for a part of the country. Unless '
        f"`assumptions` say otherwise, it has that share of the international migrants and, by its child-woman ratio, "
        f"{fertility:.2f} times the nation's fertility."
    )
    return national.of_part(share, fertility), [Finding("base_population", "note", message, value=fertility)]


def _census_at_start(
    base: Base, projector: Projector, inputs: Inputs, settings: Settings, assumptions: Assumptions
) -> tuple[Base, Finding]:
    """The census on 1 July of the base year: each area grows as projected, and each sex and age as the nation's."""
    grid, counts, national = base.grid, base.population, inputs.national
    start = grid.years[0]
    projected, steps = projector.cycle(counts, start)[-1].frame.population_out, (start + 0.5 - base.time) / grid.step
    growth = quotient(projected.sum(axis=(2, 3), keepdims=True), counts.sum(axis=(2, 3), keepdims=True), 1.0)
    moved, nation = counts * np.maximum(growth, 1e-9) ** steps, counts.sum(axis=(0, 1))

    anchor, is_anchored = None, settings.anchor == "national"
    if is_anchored and (table := national_table(assumptions, grid)) is not None:
        target, anchor = table, "the nation's population in the assumptions"
    elif national is not None:
        then, target = national.population([base.time, start + 0.5], SEXES, grid.ages).mean(axis=0)
        if is_anchored:
            anchor = f'"{national.name}"'
        else:
            target = nation * quotient(target, then, 1.0)
    else:
        target = np.maximum(nation + (projected.sum(axis=(0, 1)) - nation) * steps, nation / 2)
        target *= moved.sum() / target.sum()

    # An age group that the census found empty everywhere is shared as the whole population is.
    weights = np.where(moved.sum(axis=1, keepdims=True) > 0, moved, moved.sum(axis=(2, 3), keepdims=True))
    population = target * weights / weights.sum(axis=1, keepdims=True)
    ratio, message = (
        float(population.sum() / moved.sum()),
        f"The census of {base.year} was moved to 1 July {start}",
    )
    message += f" and scaled to {anchor} in each sex and age, by {ratio:.3f} in all." if anchor else "."
    severity: Severity = "note"
    if anchor and (scaling := max(ratio, 1 / ratio)) > _LARGE_SCALING:
        severity = "error" if scaling > _MOST_SCALING else "warning"
        message += " Check the country and the units; if the areas are only part of the country, set `anchor: census`."
    finding = Finding("base_population", severity, message, year=start, value=ratio)
    return replace(base, population=population, year=start, time=start + 0.5), finding


def _require_size_within_limit(base: Base) -> None:
    values = base.population.size * len(base.grid.years)
    if values > _MOST_POPULATION_VALUES:
        raise ModelError(
            f"The projection would hold {values:,} population values; the limit is {_MOST_POPULATION_VALUES:,}.",
            "Lower `draws`, or choose a longer `step`, an earlier `until` or a coarser `level`.",
        )
