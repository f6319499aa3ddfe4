"""The version of a run that a report is about, and the part of it that is on view."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from popstore import sql
from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area, Geography
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.labels.spelling import name_key
from popstore.errors import StoreError, suggest
from popstore.models.interface import ModelTraits, traits_of
from popstore.queries.estimated import checked_years
from popstore.store.reader import Reader, Row


@dataclass(frozen=True)
class View:
    """What the pickers choose. Areas and groups are given by their positions in the subject's lists."""

    area: int
    group: int
    year: int


@dataclass(frozen=True)
class Subject:
    """One version of a run, as the report sees it. Each property is read from the store once, when first needed."""

    reader: Reader
    run: Row

    @classmethod
    def find(cls, reader: Reader, reference: str) -> Subject:
        """A run that has never become current is known by its latest version, whose report shows what is wrong."""
        latest = reader.latest_version(reference)
        return cls(reader, latest if latest and not reader.current_id(reference) else reader.run(reference))

    @property
    def id(self) -> str:
        return str(self.run["run_id"])

    @cached_property
    def model(self) -> ModelTraits:
        return traits_of(self.run["model"])

    @cached_property
    def status(self) -> str:
        return str(self.reader.column("SELECT status FROM runs WHERE run_id = ?", [self.id])[0])

    @cached_property
    def settings(self) -> Row:
        return dict(json.loads(self.run["settings"]))

    @cached_property
    def geography(self) -> Geography:
        return self.reader.geography(self.id)

    @cached_property
    def areas(self) -> tuple[Area, ...]:
        """The nation, then each level from the finest, by name."""
        nation, *levels = self.geography.levels
        order = [nation, *reversed(levels)]
        tree = (area for area in self.geography.areas if not area.members)
        return tuple(sorted(tree, key=lambda area: (order.index(area.level), name_key(area.name), area.id)))

    @cached_property
    def positions(self) -> dict[str, int]:
        return {area.id: i for i, area in enumerate(self.areas)}

    @cached_property
    def blocks(self) -> list[Row]:
        return self.reader.blocks(self.id)

    def blocks_of(self, measure: str) -> list[Row]:
        return [block for block in self.blocks if block["measure"] == measure]

    @cached_property
    def population(self) -> Row:
        if not (blocks := self.blocks_of("population")):
            raise StoreError(
                f'Version {self.id} of "{self.run["run"]}" has no estimates to report.', "`popstore check` says why."
            )
        return blocks[0]

    @property
    def years(self) -> list[int]:
        return list(self.population["years"])

    @property
    def everyone(self) -> Group:
        sexes, ages = self.population["sexes"], self.population["ages"]
        return Group(sexes[0] if len(sexes) == 1 else "both", AgeGroup(ages[0].start, ages[-1].end))

    @cached_property
    def groups(self) -> dict[str, Group]:
        """The stored groups, with any that is everyone in the run first. Without stored ones, everyone."""
        stored, usual = self.reader.groups(self.id), list(BUILT_IN_GROUPS)
        names = sorted(
            stored, key=lambda name: (stored[name] != self.everyone, [*usual, name].index(name), name_key(name))
        )
        return {name: stored[name] for name in names} or {self.everyone.label: self.everyone}

    @cached_property
    def sources(self) -> list[Row]:
        """Every source that the run was made from, directly or through another run, with any corrected citation."""
        return self.reader.rows(
            "SELECT DISTINCT s.* REPLACE (l.citation AS citation, l.licence AS licence) "
            "FROM sources AS s JOIN lineage AS l USING (source_id) WHERE run_id = ? ORDER BY s.source, source_id",
            [self.id],
        )

    @cached_property
    def upstream(self) -> list[Row]:
        """The versions of other runs that this one was made from, directly or not."""
        return list({run["run_id"]: run for run in self._runs_behind(self.run, national=True)}.values())

    @cached_property
    def starts_from(self) -> list[Row]:
        """Those of `upstream` that give it more than national figures."""
        return list(self._runs_behind(self.run, national=False))

    def _runs_behind(self, run: Row, *, national: bool) -> Iterator[Row]:
        settings = json.loads(run["settings"])
        for other in self.reader.rows(sql.query("input_runs"), [run["run_id"]]):
            if national or other["run"] != settings["national"] or other["run"] == settings.get("start_from"):
                yield other
                yield from self._runs_behind(other, national=national)

    def label(self, area_id: str) -> str:
        """The area's name and, if other ground has the same, its level or else its parent."""
        area, ground = self.geography[area_id], self.geography.leaves_of
        others = [
            other
            for other in self._by_name[name_key(area.name)]
            if other is not area and ground(other.id) != ground(area_id)
        ]
        if not others or area.parent is None:
            return area.name
        if any(other.level == area.level for other in others):
            return f"{area.name} ({self.geography[area.parent].name})"
        return f"{area.name} ({area.level})"

    @cached_property
    def _by_name(self) -> dict[str, list[Area]]:
        index = defaultdict(list)
        for area in self.areas:
            index[name_key(area.name)].append(area)
        return index

    def view(self, area: str | None, group: str | None, year: int | None) -> View:
        """By default the nation, everyone, and the year nearest to the one in which the run was made."""
        if group is not None and group not in self.groups:
            raise StoreError(f'Run "{self.run["run"]}" has no population group "{group}".', suggest(group, self.groups))
        if year is not None:
            checked_years(self.run, self.population, [year])
        tree = Geography(self.geography.country, self.areas)
        return View(
            0 if area is None else self.positions[tree.find(area).id],
            0 if group is None else list(self.groups).index(group),
            year or min(self.years, key=lambda held: abs(held - self.run["created_at"].year)),
        )

    def numbered(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With `area`, a position, for `area_id`. Unions have none, and are dropped."""
        area = pl.col("area_id").replace_strict(self.positions, default=None, return_dtype=pl.Int32)
        return frame.with_columns(area=area).drop("area_id").drop_nulls("area")
