"""Internal and international migration of any area in any cycle: the user's, WPP's, or what the censuses suggest."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.migration_ages import standard_migration_rate
from popstore.errors import ModelError
from popstore.models.national import National
from popstore.models.projection import schedules
from popstore.models.projection.adjustment import Basis
from popstore.models.projection.assumptions import INTERNAL, INTERNATIONAL, Assumptions, Entry
from popstore.models.projection.base import Base
from popstore.models.projection.census_migration import CensusMigration
from popstore.models.projection.cycle import NetMigration
from popstore.models.projection.grid import Grid

# Balancing can double a loss, and migration that the user did not give must not empty a cell.
_MOST_LEAVING = 0.45


@dataclass(frozen=True)
class MigrationAssumptions:
    """Each area's net migration in each cycle, before the areas are made to add up."""

    base: Base
    assumptions: Assumptions
    national: National | None
    from_censuses: CensusMigration | None
    half_life: float | None

    def internal(self, areas: Sequence[str], start: int) -> NetMigration:
        """The user's figures where given, and else the censuses' rates, which halve every `half_life` years."""
        grid = self.base.grid
        given, left = self._given(INTERNAL, areas, start)
        if self.from_censuses is None or tuple(areas) != grid.geography.leaves:
            return given
        elapsed = start + grid.step / 2 - grid.years[0]
        fading = 0.5 ** (elapsed / self.half_life) if self.half_life else 1
        suggested = np.maximum(np.expm1(self.from_censuses.rates * fading * grid.years_at_risk), -_MOST_LEAVING)
        basis = np.maximum(given.basis, Basis.SUGGESTED * self.from_censuses.known)
        return NetMigration(given.ratio + left[:, None, None] * suggested, given.count, basis)

    def international(self, areas: Sequence[str], start: int) -> NetMigration:
        """The user's figures where they are given, and else, for the nation alone, those of `national`."""
        given, left = self._given(INTERNATIONAL, areas, start)
        if self.national is None or not self._follows_national(areas[0]) or not left.any():
            return given
        count = given.count + left[:, None, None] * self._national_migrants(self.national, start)
        return NetMigration(given.ratio, count, np.array([Basis.GIVEN]))

    def entry_in(self, measures: tuple[str, str], area: str, year: int) -> Entry | None:
        """The entry that covers the year or else, unless `national` takes over, the last before it."""
        begun = [entry for entry in self.assumptions.of(area, measures) if entry.years.start <= year]
        if not any(year in entry.years for entry in begun) and self._follows_national(area):
            return None
        return max(begun, key=lambda entry: min(entry.years[-1], year), default=None)

    def _follows_national(self, area: str) -> bool:
        return self.national is not None and area == self.base.grid.geography.country

    def _given(self, measures: tuple[str, str], areas: Sequence[str], start: int) -> tuple[NetMigration, FloatArray]:
        """The user's migration, and for each area the share of the cycle's years that it leaves open."""
        grid, step = self.base.grid, self.base.grid.step
        ratio, count = np.zeros((2, 1, len(areas), len(SEXES), len(grid.ages)))
        covered = np.zeros(len(areas))
        for i, area in enumerate(areas):
            in_force = Counter(self.entry_in(measures, area, year) for year in range(start, start + step))
            for entry, years in in_force.items():
                if entry is None:
                    continue
                self.assumptions.mark_used(entry)
                covered[i] += years
                if entry.measure == measures[0]:
                    ratio[0, i] += schedules.migration_ratios(entry, grid) * years / step
                else:
                    later = _years_to_end(entry, years, start + step, step)
                    yearly = schedules.migrants(entry, grid, self._mobile(area), later) / len(entry.years)
                    count[0, i] += yearly * years
        return NetMigration(ratio, count, np.where(covered > 0, Basis.GIVEN, Basis.NONE)), 1 - covered / step

    def _mobile(self, area: str) -> FloatArray:
        """[sex, age]: the area's people times their chance of moving, by which a total of migrants is spread."""
        leaves = self.base.grid.geography.leaves_of(area)
        return sum(self._people[leaf] for leaf in leaves) * _mobility(self.base.grid)

    @cached_property
    def _people(self) -> dict[str, FloatArray]:
        return dict(zip(self.base.grid.geography.leaves, self.base.population.mean(axis=0), strict=True))

    def _national_migrants(self, national: National, start: int) -> FloatArray:
        """As [draw, 1, sex, age], and in proportion if the base population is not that of `national`."""
        grid, period = self.base.grid, (start + 0.5, self.base.grid.step)
        first, last = (min(max(date, national.dates[0]), national.dates[-1]) for date in (self.base.time, sum(period)))
        if national.has_migrants_by_age(*period):
            migrants = national.net_migrants_by_age(*period, SEXES, grid.ages).mean(axis=0)
        else:
            weights = national.population(last, SEXES, grid.ages).mean(axis=0) * _mobility(grid)
            migrants = national.net_migrants(*period).mean() * weights / weights.sum()
        level = self.base.population.sum(axis=(1, 2, 3), keepdims=True) / national.population(first).mean(axis=0).sum()
        return migrants * level


def require_projected(assumptions: Assumptions, grid: Grid, stages: Sequence[Sequence[str]]) -> None:
    """Migrants can only be given for an area that has a frame, and the nation has no internal ones."""
    geography, projected = grid.geography, {area for stage in stages for area in stage}
    for entry in assumptions:
        if entry.measure in (*INTERNAL, *INTERNATIONAL) and entry.area not in projected:
            raise ModelError(
                f"{entry.place}: this area is not projected, so its migrants would be ignored.",
                f'Add "{geography[entry.area].level}" to `stages`, or give migrants for the areas within it.',
            )
        if entry.measure in INTERNAL and entry.area == geography.country:
            for sex, age, value in entry.rows:
                if abs(value) > 1e-6:
                    fix = f"For migrants to and from abroad, use `{INTERNATIONAL[INTERNAL.index(entry.measure)]}`."
                    raise entry.fault(sex, age, "a nation's internal migrants add to zero", fix)


def _years_to_end(entry: Entry, years: int, end: int, step: int) -> float:
    """How much older an entry's migrants are at the `end` of a cycle, `years` of which it serves, than at its own."""
    if len(entry.years) >= step:
        return 0
    return max(min(end - entry.years.stop, step - len(entry.years)) - max(years - len(entry.years), 0) / 2, 0)


def _mobility(grid: Grid) -> FloatArray:
    """The relative chance of having moved in a cycle, by age at its end."""
    return standard_migration_rate(grid.ages_in_transit) * grid.years_at_risk
