"""What is to be exported, and the figures that the formats share."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from popstore import __version__, sql
from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import Group
from popstore.download.locations import Location
from popstore.errors import InputError, StoreError, format_list, suggest
from popstore.export import TABLES, zoned
from popstore.export.mapping import Mapping, read_mapping
from popstore.queries.crosswalk import Crosswalk
from popstore.queries.denominators import Selection, chosen_places, denominators
from popstore.queries.estimated import Estimated, checked_years
from popstore.queries.zones import Zoning
from popstore.store.reader import Reader, Row

FIVE_YEAR_AGES = age_groups(0, 80, open_ended=True)

Remarks = dict[str, Any]  # what a format adds to the provenance


@dataclass(frozen=True)
class Request:
    reader: Reader
    run: Row
    levels: Sequence[str] = ()
    area_names: Sequence[str] = ()
    chosen_years: Sequence[int] = ()
    groups: Sequence[str] = ()
    chosen_tables: Sequence[str] = ()
    is_one_file: bool = False
    mapping_file: Path | None = None
    in_union: Location | float | None = None
    zones: Crosswalk | None = None

    @cached_property
    def estimated(self) -> Estimated:
        return Estimated(self.reader, self.run)

    @cached_property
    def zoning(self) -> Zoning:
        return self.zones.over(self.run, self.estimated.geography) if self.zones else Zoning(self.estimated.geography)

    @property
    def geography(self) -> Geography:
        """The run's areas or, with zones, those under the nation."""
        return self.zoning.geography

    @property
    def population(self) -> Row:
        return self.estimated.population

    @cached_property
    def years(self) -> list[int]:
        return checked_years(self.run, self.population, self.chosen_years)

    @cached_property
    def mapping(self) -> Mapping:
        return read_mapping(self.mapping_file, self.geography) if self.mapping_file else Mapping()

    @property
    def finest(self) -> Sequence[str]:
        """The ids of the areas that a format with one level gives by default."""
        return self.geography.leaves

    def areas(self, default: Sequence[str] | None = None) -> list[Area]:
        """The areas asked for or, if none were, those with the `default` ids or all."""
        if default is not None and not self.levels and not self.area_names:
            return [self.geography[area] for area in default]
        return chosen_places(self.zoning, Selection(levels=self.levels, areas=self.area_names))[1]

    def separate_areas(self, default: Sequence[str]) -> list[Area]:
        """`areas`, for a receiver that adds them up: nobody may be in two, nor left out unless areas were named."""
        areas, geography = self.areas(default), self.geography
        times = Counter(leaf for area in areas for leaf in geography.leaves_of(area.id))
        if twice := [geography[leaf].name for leaf, count in times.items() if count > 1]:
            raise InputError(
                f"{format_list(twice)} would be counted twice, alone and within a larger area.", "Choose one --level."
            )
        missing = [geography[leaf].name for leaf in geography.leaves if leaf not in times]
        if missing and not self.area_names:
            raise InputError(
                f"That level leaves out {format_list(missing)}.", "Choose another, or name the areas with --area."
            )
        return areas

    def tables(self, allowed: Sequence[str] = TABLES, *, together: bool = False) -> Sequence[str]:
        """Those asked for. By default the denominators and, if there is room and no group was chosen, the estimates."""
        for table in self.chosen_tables:
            if table not in allowed:
                raise InputError(f'This format cannot hold a table "{table}".', suggest(table, allowed))
            if self.groups and table != "denominators":
                raise InputError(
                    f"The {table} are by sex and age, so they cannot be narrowed to a population group.",
                    "Leave out the group, or export them apart from the denominators.",
                )
        alone = self.groups or (self.is_one_file and not together)
        return list(dict.fromkeys(self.chosen_tables)) or TABLES[: 1 if alone else 2]

    def stem(self, *contents: str) -> str:
        """A file's name, without its suffix."""
        name = "_".join([self.run["run"], *contents])
        return f"simulated_{name}" if self.run["is_simulated"] and "simulated" not in name else name

    def denominators(self, groups: Sequence[str], areas: Sequence[Area]) -> pl.DataFrame:
        selection = Selection(groups, areas=[area.id for area in areas], years=self.years, zones=self.zones)
        return denominators(self.reader, [self.run], selection)

    def cells_query(self, table: str) -> tuple[str, dict[str, Any]]:
        """The query for `estimates` or `draws`, which are held for the finest areas within those asked for."""
        areas = None
        if self.levels or self.area_names:
            areas = sorted({part for area in self.areas() for part in (area.id, *self.geography.leaves_of(area.id))})
        if table == "draws":
            self.reader.require_draws(self.run["run_id"])
        parameters = {"run_id": self.run["run_id"], "areas": areas, "years": self.years if self.chosen_years else None}
        return sql.query(f"export_{table}"), parameters

    def table(self, name: str) -> pl.DataFrame:
        if name == "denominators":
            return self.denominators(self.groups, self.areas())
        if self.zones:
            by_year = [zoned.estimates(self.estimated, self.zoning, self.areas(), year) for year in self.years]
            return pl.concat(by_year).sort("area_id", "year", maintain_order=True)
        return self.reader.frame(*self.cells_query(name))

    def five_year_means(self, areas: Sequence[Area], year: int) -> FloatArray:
        """[area, sex, age] to 80+."""
        sexes, ages = self.population["sexes"], self.population["ages"]
        for group in (Group(sex, age) for sex in SEXES for age in FIVE_YEAR_AGES):
            if not group.is_within(sexes, ages) or group.cuts(ages):
                raise StoreError(
                    f'This format needs both sexes in five-year groups to 80+, and run "{self.run["run"]}" '
                    f"has no {group.label}.",
                    "Export a `denominator` run.",
                )
        summing = self.zoning.summing(areas, of_means=True)
        leaves = {leaf: i for i, leaf in enumerate(summing.leaves)}
        means = np.zeros((len(leaves), len(SEXES), len(FIVE_YEAR_AGES)))
        for row in self.reader.rows(sql.query("population_means"), [self.run["run_id"], year]):
            if row["area_id"] in leaves:
                means[leaves[row["area_id"]], SEXES.index(row["sex"]), min(row["age_start"], 80) // 5] += row["mean"]
        return summing.of(means)

    @cached_property
    def provenance(self) -> dict[str, Any]:
        run_id = self.run["run_id"]
        sources: dict[str, Row] = {}
        for row in self.reader.rows("FROM lineage WHERE run_id = ? ORDER BY source, role", [run_id]):
            about = {key: row[key] for key in ("source", "source_id", "revision", "citation", "licence")}
            file = {key: row[key] for key in ("file_name", "location", "sha256")}
            sources.setdefault(row["source_id"], {**about, "files": []})["files"].append(file)
        return {
            **{
                key: self.run[key]
                for key in ("run", "run_id", "country", "is_simulated", "model", "method", "citation")
            },
            "status": self.reader.column("SELECT status FROM runs WHERE run_id = ?", [run_id])[0],
            "releases": self.reader.column("SELECT release FROM releases WHERE run_id = ? ORDER BY release", [run_id]),
            "fitted_at": f"{self.run['created_at']:%Y-%m-%dT%H:%M:%SZ}",
            "exported_by": f"popstore {__version__}",
            "reference_date": "1 July of each year. Births, surviving infants and pregnancies are by calendar year",
            **{key: json.loads(self.run[key]) for key in ("settings", "diagnostics", "versions")},
            "notes": [f.message for f in self.reader.findings(run_id) if not f.passed or f.severity == "note"],
            "sources": list(sources.values()),
            **({"zones": self.zoning.described()} if self.zones else {}),
        }
