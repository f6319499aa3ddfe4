"""A cycle of the whole country: the nation first, then each stage of areas within the one above."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models.projection.adjustment import Basis, Siblings, quotient
from popstore.models.projection.cycle import Factors, Frame, NetMigration, Rates, implied_rates, project, project_within
from popstore.models.projection.grid import Grid, siblings_of
from popstore.models.projection.migration import MigrationAssumptions
from popstore.models.projection.vital_rates import Kind, VitalRates

_KINDS: tuple[Kind, ...] = ("mortality", "fertility", "srb")
# Added to both counted and expected children. That shrinks a tiny area's ratio towards 1, as a gamma prior with a
# standard deviation of 1 / sqrt(25) = 20% would.
_ADDED_CHILDREN = 25


@dataclass(frozen=True)
class Stage:
    """One stage in one cycle. `factors` are those that made it add to the stage above, and None for the nation."""

    frame: Frame
    rates: Rates  # recomputed from the frame
    factors: Factors | None


@dataclass(frozen=True)
class Projector:
    """Projects the whole country, given where each area's rates come from."""

    grid: Grid
    stages: Sequence[tuple[str, ...]]  # from the nation to the leaves
    vital: VitalRates
    migrations: MigrationAssumptions
    bottom_up: bool
    fertility_levels: FloatArray | float = 1.0  # [draw, leaf, 1]

    def cycles(self, population: FloatArray) -> Iterator[list[Stage]]:
        for start in self.grid.cycles:
            stages = self.cycle(population, start)
            population = np.maximum(stages[-1].frame.population_out, 0)
            yield stages

    def cycle(self, population: FloatArray, start: int) -> list[Stage]:
        """One cycle from `start`, for each stage from the nation down (Feeney 2017, section 9).

        The leaves are first projected apart, because a larger area without rates of its own takes those that they
        imply.
        """
        step, leaves = self.grid.step, self.stages[-1]
        leaf_rates = self._leaf_rates(start)
        apart = project(population, leaf_rates, step)
        if self.bottom_up and not leaf_rates.international.basis.any():
            # The nation's migrants bear children in the areas, whose sum the nation must be.
            nation, abroad = self._leaves_in[0], self.migrations.international(self.stages[0], start)
            shared = nation.share(abroad.migrants(nation.total(apart.survivors)), apart.survivors)
            apart = project(
                population, replace(leaf_rates, international=replace(leaf_rates.international, count=shared)), step
            )
        done: list[Stage] = []
        for i, areas in enumerate(self.stages):
            if areas == leaves:
                rates, people = leaf_rates, population
            else:
                summed = apart.summed(self._leaves_in[i])
                rates, people = self._parent_rates(i, start, summed, leaf_rates), summed.population_in
            if done:
                frame, factors = project_within(done[-1].frame, self._in_stage_above[i], people, rates, step)
            else:
                frame, factors = project(people, rates, step), None
            self._require_people(frame, areas, start)
            done.append(Stage(frame, implied_rates(frame, step, rates), factors))
        return done

    def keeping_child_woman_ratios(self, population: FloatArray) -> Projector:
        """With each leaf's fertility scaled so that the first cycle keeps its relative child-woman ratio.

        This is indirect standardisation. A leaf's ratio is its children over those expected from its women at the
        inherited rates, and is relative to the other leaves that inherit from the same area. Its level of fertility is
        that ratio in the base population over the same ratio after one unscaled cycle, which nets out child mortality
        and migration.
        """
        grid, geography = self.grid, self.grid.geography
        rates = self._leaf_rates(grid.years[0])
        lineages = ((leaf, *geography.ancestors(leaf)) for leaf in geography.leaves)
        donors = [next(a for a in lineage if self.vital.has_own("fertility", a)) for lineage in lineages]
        peers = Siblings(np.unique(donors, return_inverse=True)[1])

        def relative(people: FloatArray, groups: int) -> FloatArray:
            children = people[..., :groups].sum(axis=(-1, -2))
            mothers = (people[..., 0, :] * rates.fertility).sum(axis=-1)
            expected = peers.share(peers.total(children), mothers)
            return (children + _ADDED_CHILDREN) / (expected + _ADDED_CHILDREN)

        frame = project(population, rates, grid.step)
        levels = relative(population, max(5 // grid.step, 1)) / relative(np.maximum(frame.population_out, 0), 1)
        births = frame.births.sum(axis=-1)
        levels *= quotient(peers.total(births), peers.total(births * levels), 1.0)[:, peers.parent]
        return replace(self, fertility_levels=levels[..., None])

    def _leaf_rates(self, start: int) -> Rates:
        leaves = self.stages[-1]
        dying, fertility, srb = (np.array([[self.vital.in_cycle(kind, a, start) for a in leaves]]) for kind in _KINDS)
        return Rates(
            1 - dying,
            fertility * self.fertility_levels,
            srb,
            self.migrations.internal(leaves, start),
            self.migrations.international(leaves, start),
        )

    def _parent_rates(self, stage: int, start: int, summed: Frame, leaf_rates: Rates) -> Rates:
        """An area's own rates where it has them, and otherwise those of its leaves taken together."""
        areas, siblings = self.stages[stage], self._leaves_in[stage]
        first_leaf = np.unique(siblings.parent, return_index=True)[1]
        if_empty = replace(
            leaf_rates,
            survival=leaf_rates.survival[:, first_leaf],
            fertility=leaf_rates.fertility[:, first_leaf],
            srb=leaf_rates.srb[:, first_leaf],
        )
        pooled = implied_rates(summed, self.grid.step, if_empty)
        dying, fertility, srb = 1 - pooled.survival, pooled.fertility, pooled.srb
        for kind, values in zip(_KINDS, (dying, fertility, srb), strict=True):
            for i, area in enumerate(areas):
                if not self.bottom_up and self.vital.has_own(kind, area) and self.grid.geography.children(area):
                    values[:, i] = self.vital.in_cycle(kind, area, start)

        internal = _pooled(leaf_rates.internal, summed.internal, summed.survivors, siblings)
        internal = _own_or_pooled(self.migrations.internal(areas, start), internal)
        if stage == 0:
            internal = NetMigration(np.zeros(1), np.zeros(1), np.array([Basis.GIVEN]))
        abroad = _pooled(leaf_rates.international, summed.international, summed.survivors, siblings)
        if not (self.bottom_up and leaf_rates.international.basis.any()):
            abroad = _own_or_pooled(self.migrations.international(areas, start), abroad)
        return Rates(1 - dying, fertility, srb, internal, abroad)

    def _require_people(self, frame: Frame, areas: Sequence[str], start: int) -> None:
        survivors, left = frame.survivors, frame.population_out
        for draw, area, sex, age in np.argwhere(~(left >= -1e-9 * (survivors + 1)))[:1]:
            cell = draw, area, sex, age
            raise ModelError(
                f"{self.grid.cell(areas[area], sex, age)}, {self.grid.period(start)}"
                f"{f', draw {draw}' if len(left) > 1 else ''}: migration would take more people than there are. "
                f"{survivors[cell]:,.1f} survive; net migrants are {frame.internal[cell]:,.1f} within the country and "
                f"{frame.international[cell]:,.1f} from abroad, once adjusted to add up.",
                "Give less out-migration for this cell under `assumptions`.",
            )

    @cached_property
    def _leaves_in(self) -> list[Siblings]:
        return [siblings_of(self.grid.geography, self.stages[-1], areas) for areas in self.stages]

    @cached_property
    def _in_stage_above(self) -> dict[int, Siblings]:
        geography, stages = self.grid.geography, self.stages
        return {i: siblings_of(geography, stages[i], stages[i - 1]) for i in range(1, len(stages))}


def _pooled(leaves: NetMigration, migrants: FloatArray, survivors: FloatArray, siblings: Siblings) -> NetMigration:
    """The leaves' migration taken together, in which numbers stay numbers however the survivors are adjusted."""
    count = siblings.total(leaves.count)
    return NetMigration(quotient(migrants - count, survivors, 0.0), count, siblings.least(leaves.basis))


def _own_or_pooled(own: NetMigration, pooled: NetMigration) -> NetMigration:
    """An area's own migration where the user gave it, and otherwise that of its leaves."""
    given = own.basis[:, None, None] == Basis.GIVEN
    return NetMigration(
        np.where(given, own.ratio, pooled.ratio),
        np.where(given, own.count, pooled.count),
        np.maximum(own.basis, pooled.basis),
    )
