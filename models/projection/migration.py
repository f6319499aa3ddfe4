"""Internal and international migration of any area in any cycle: the user's, WPP's, or what the censuses suggest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popstore.ages import SEXES, age_groups
from popstore.arrays import BoolArray, FloatArray
from popstore.errors import ModelError
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.migration_ages import standard_migration_rate
from popstore.models.national import National
from popstore.models.net_migration import counted_rates, residual_rates
from popstore.models.projection import sheets
from popstore.models.projection.adjustment import Families
from popstore.models.projection.base import Base, is_complete, on_ages, run_measure, run_population, two_sex_counts
from popstore.models.projection.cycle import Migration
from popstore.models.projection.layout import Layout
from popstore.models.projection.settings import Settings
from popstore.models.projection.sheets import Entries, Entry

# The measures that give each kind of migration: as ratios, which are preferred, and as numbers.
INTERNAL = ("internal_migration_ratio", "net_internal_migrants")
INTERNATIONAL = ("international_migration_ratio", "net_international_migrants")

# Over a shorter time than the least, the counts' own errors would outweigh migration.
_LEAST_GAP, _BEST_GAP = 4, 10
# Counts of migrants older than this many years give way to the change between later censuses.
_STALE_AFTER = 11


@dataclass(frozen=True)
class Evidence:
    """Yearly rates of net internal migration [draw, leaf, sex, age], for the leaves that are `known`."""

    rates: FloatArray
    known: BoolArray
    finding: Finding


@dataclass(frozen=True)
class Migrations:
    base: Base
    entries: Entries
    national: National | None
    evidence: Evidence | None
    half_life: float | None

    def internal(self, areas: Sequence[str], start: int) -> Migration:
        given, layout = self._given(INTERNAL, areas, start), self.base.layout
        if self.evidence is None or tuple(areas) != layout.geography.leaves:
            return given
        elapsed = start + layout.step / 2 - layout.years[0]
        fading = 0.5 ** (elapsed / self.half_life) if self.half_life else 1
        # Those born in a cycle spend half of it alive.
        exposure = layout.step * np.where(np.arange(len(layout.ages)), 1, 0.5)
        suggested = np.expm1(self.evidence.rates * fading * exposure)
        ratio = np.where(given.stated[:, None, None], given.ratio, suggested)
        return Migration(ratio, given.count, given.stated | self.evidence.known)

    def international(self, areas: Sequence[str], start: int) -> Migration:
        """Where the user's periods do not cover a cycle, the nation takes the migrants of `national`."""
        given, layout = self._given(INTERNATIONAL, areas, start), self.base.layout
        country = layout.geography.country
        if tuple(areas) != (country,) or self.national is None:
            return given
        listed = [entry for measure in INTERNATIONAL for entry in self.entries.get((measure, country), ())]
        if any(entry.years.start < start + layout.step and start < entry.years.stop for entry in listed):
            return given
        return Migration(np.zeros((1, 1, 1, 1)), _national_migrants(self.national, layout, start), np.array([True]))

    def _given(self, measures: tuple[str, str], areas: Sequence[str], start: int) -> Migration:
        """Each year of the cycle takes the entry that covers it, or else the nearest."""
        layout = self.base.layout
        ratio, count = np.zeros((2, 1, len(areas), len(SEXES), len(layout.ages)))
        stated = np.zeros(len(areas), dtype=bool)
        for i, area in enumerate(areas):
            listed = [entry for measure in measures for entry in self.entries.get((measure, area), ())]
            stated[i] = bool(listed)
            for year in range(start, start + layout.step) if listed else ():
                entry = min(listed, key=lambda one: max(one.years.start - year, year - one.years[-1], 0))
                if entry.measure == measures[0]:
                    ratio[0, i] += sheets.migration_ratios(entry, layout) / layout.step
                else:
                    count[0, i] += self._spread(entry, area) / layout.step
        return Migration(ratio, count, stated)

    def _spread(self, entry: Entry, area: str) -> FloatArray:
        layout = self.base.layout
        people = self.base.population[:, layout.geography.membership([area])[0] > 0].sum(axis=1).mean(axis=0)
        return sheets.migrants(entry, layout, people * standard_migration_rate(_ages_in_transit(layout)))


def require_projected(entries: Entries, layout: Layout, stages: Sequence[Sequence[str]]) -> None:
    """Migrants can only be given for an area that has a frame, and the nation has no internal ones."""
    geography, projected = layout.geography, {area for stage in stages for area in stage}
    for (measure, area), listed in entries.items():
        if measure in (*INTERNAL, *INTERNATIONAL) and area not in projected:
            raise ModelError(
                f"{listed[0].place}: this area is not projected, so its migrants would be ignored.",
                f'Add "{geography[area].level}" to `stages`, or give migrants for the areas within it.',
            )
        if measure in INTERNAL and area == geography.country:
            for entry in listed:
                for sex, age, value in entry.rows:
                    if abs(value) > 1e-6:
                        fix = f"For migrants to and from abroad, use `{INTERNATIONAL[INTERNAL.index(measure)]}`."
                        raise entry.fault(sex, age, "a nation's internal migrants add to zero", fix)


def evidence_for(inputs: Inputs, settings: Settings, base: Base) -> Evidence | None:
    wanted = settings.internal_migration
    if len(inputs.geography.leaves) == 1:
        return None
    found = _counted(inputs, base) if wanted in ("auto", "counts") else None
    is_recent = any(base.time - _STALE_AFTER <= year <= base.time + 1 for year in inputs.migrants["year"].unique())
    if wanted == "residual" or (wanted == "auto" and not (found and is_recent)):
        residual = _between_years(inputs, settings, base) if base.origin == "run" else _between_censuses(inputs, base)
        found = residual or found
    if found is None and wanted in ("counts", "residual"):
        need = {
            "counts": "a census with people by age and with migrants both in and out",
            "residual": f"two populations of the areas by sex and age, at least {_LEAST_GAP} years apart",
        }
        raise ModelError(f"`internal_migration: {wanted}` needs {need[wanted]}.", "Add the source, or use `auto`.")
    return found


def _counted(inputs: Inputs, base: Base) -> Evidence | None:
    for year in sorted({year for year in inputs.migrants["year"] if year <= base.time + 1}, reverse=True):
        rates, known = counted_rates(inputs, year, SEXES, _ages_in_transit(base.layout))
        if known.any():
            return Evidence(rates[None], known, _note(f"the migrants counted in {year}"))
    return None


def _between_years(inputs: Inputs, settings: Settings, base: Base) -> Evidence | None:
    layout, start = base.layout, base.layout.years[0]
    measure = run_measure(inputs, settings)
    years = [year for year in measure.years if year and year <= start - _LEAST_GAP]
    if not years:
        return None
    earlier = min(years, key=lambda year: abs(start - year - _BEST_GAP))
    fives = age_groups(0, min(measure.ages[-1].start, 80) // 5 * 5, open_ended=True)
    before, after = (run_population(inputs, settings, year, fives) for year in (earlier, start))
    rates = residual_rates(before[..., :-1], after[..., :-1], start - earlier, _ages_in_transit(layout))
    note = _note(f'the change in cohorts\' shares from {earlier} to {start} in each draw of "{settings.start_from}"')
    return Evidence(rates, np.ones(rates.shape[1], dtype=bool), note)


def _between_censuses(inputs: Inputs, base: Base) -> Evidence | None:
    """From the base population and an earlier census, for the areas that the census counts."""
    layout, geography = base.layout, inputs.geography
    earlier = [
        census
        for census in inputs.censuses
        if is_complete(census) and len(census.areas) > 1 and base.time - census.time >= _LEAST_GAP
    ]
    if not earlier:
        return None
    chosen = min(earlier, key=lambda census: abs(base.time - census.time - _BEST_GAP))
    blocks = [census for census in earlier if (census.source, census.year) == (chosen.source, chosen.year)]
    oldest, gap = min(80, layout.open_age, *(block.ages[-1].start for block in blocks)), base.time - chosen.time
    if gap > oldest - 15:
        return None
    fives = age_groups(0, oldest // 5 * 5, open_ended=True)
    counted = [area for block in blocks for area in block.areas]
    before = np.concatenate([two_sex_counts(block, fives, inputs.national) for block in blocks])
    around = {leaf: i for i, area in enumerate(counted) for leaf in geography.leaves_of(area)}
    known = np.array([leaf in around for leaf in geography.leaves])
    after = on_ages(base.population[:, known], layout.ages, fives, inputs.national, base.time)
    # Leaves that were counted together are taken to have had their later shares of each sex and age.
    before = Families(np.array([around[leaf] for leaf in geography.leaves if leaf in around])).share(
        before[None], after
    )
    rates = np.zeros_like(base.population)
    rates[:, known] = residual_rates(before[..., :-1], after[..., :-1], gap, _ages_in_transit(layout))
    source = (
        f"the change in cohorts' shares from {chosen.year} to {int(base.time)}, which also holds any difference in "
        "how completely the areas were counted"
    )
    if joint := [geography[area].name for area in counted if len(geography.leaves_of(area)) > 1]:
        source += f". Areas counted together in {chosen.year} grow alike: {'; '.join(joint[:10])}"
        source += f"; and {len(joint) - 10} more" if len(joint) > 10 else ""
    return Evidence(rates, known, _note(source))


def _note(source: str) -> Finding:
    return Finding("internal_migration", "note", f"Internal migration that was not given comes from {source}.")


def _national_migrants(national: National, layout: Layout, start: int) -> FloatArray:
    """As [1, 1, sex, age]. A total without ages is spread by the standard schedule of mobility."""
    period = (start + 0.5, layout.step)
    if national.has_migrants_by_age(*period):
        return national.net_migrants_by_age(*period, SEXES, layout.ages).mean(axis=0)[None, None]
    people = national.population(sum(period), SEXES, layout.ages).mean(axis=0)
    weights = people * standard_migration_rate(_ages_in_transit(layout))
    return (national.net_migrants(*period).mean() * weights / weights.sum())[None, None]


def _ages_in_transit(layout: Layout) -> FloatArray:
    """How old each age group at the end of a cycle was, on average, while it could move."""
    return np.maximum([age.start for age in layout.ages], layout.step / 3)
