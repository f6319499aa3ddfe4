"""The user's tables of assumptions, as entries by measure, area and period. The table adapter checks their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup, Sex
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.errors import ModelError

# The measures that give each kind of rate in full, the preferred one first, and those that give only its level.
SCHEDULES = {"mortality": ("person_years", "survival", "mortality"), "fertility": ("fertility",), "srb": ("srb",)}
LEVELS = {"mortality": ("e0",), "fertility": ("tfr",), "srb": ()}
# Those that give each kind of migration: as ratios, which are preferred, and as numbers.
INTERNAL = ("internal_migration_ratio", "net_internal_migrants")
INTERNATIONAL = ("international_migration_ratio", "net_international_migrants")
MEASURES = (
    "population",
    *(measure for kind in SCHEDULES for measure in (*SCHEDULES[kind], *LEVELS[kind])),
    *INTERNAL,
    *INTERNATIONAL,
    "net_migrants",
)


class Row(NamedTuple):
    sex: Sex
    age: AgeGroup
    value: float


@dataclass(frozen=True, eq=False)
class Entry:
    """The rows of one measure, area and period."""

    place: str  # Names them in an error.
    measure: str
    area: str
    years: range  # A population has only its own year.
    rows: tuple[Row, ...]

    def fault(self, sex: Sex, age: AgeGroup, problem: str, fix: str) -> ModelError:
        return ModelError(f"{self.place}, {sex}, ages {age.label}: {problem}.", fix)

    def of(self, sex: Sex, *, or_both: bool = True) -> tuple[tuple[AgeGroup, ...], FloatArray]:
        """One sex's ages and values, which must follow each other without a gap."""
        rows = [row for row in self.rows if row.sex == sex]
        if or_both and all(row.sex == "both" for row in self.rows):
            rows = list(self.rows)
        if not rows:
            raise ModelError(f"{self.place}: there are no {sex} rows.", "Add them: a projection has two sexes.")
        for younger, older in pairwise(row.age for row in rows):
            if younger.stop < older.start:
                raise self.fault(sex, AgeGroup(int(younger.stop), older.start), "there is no value", "Add the row.")
        return tuple(row.age for row in rows), np.array([row.value for row in rows])

    def summed(self, sex: Sex, ages: Sequence[AgeGroup], fix: str, *, or_both: bool = True) -> FloatArray:
        """One sex's values added up into `ages`, each of which must be made of whole rows."""
        own, values = self.of(sex, or_both=or_both)
        starts, stops = {age.start for age in own}, {age.stop for age in own}
        for age in ages:
            if age.start not in starts or age.stop not in stops:
                span = f"{own[0].label} to {own[-1].label}"
                raise self.fault(sex, age, f"there is no value for this group (the rows run from {span})", fix)
        return values @ np.array([[age.contains(one) for age in ages] for one in own], dtype=float)


class Assumptions:
    """The entries of the named sources, and a record of which the projection has used."""

    def __init__(self, series: Mapping[str, pl.DataFrame], sources: Sequence[str], geography: Geography) -> None:
        self._entries: dict[tuple[str, str], list[Entry]] = {}
        self._used: set[tuple[str, str]] = set()
        for source in sources:
            if source not in series or series[source].is_empty():
                raise ModelError(
                    f'`assumptions` names "{source}", which is not a table of estimates.',
                    "Name a `table` source with the columns measure and value. Counts of people go under `censuses`.",
                )
            for entry in _entries_of(source, series[source], geography):
                self._entries.setdefault((entry.measure, entry.area), []).append(entry)
        for listed in self._entries.values():
            listed.sort(key=lambda entry: entry.years.start)
            for earlier, later in pairwise(listed):
                if earlier.years.stop > later.years.start:
                    raise ModelError(f"{later.place} overlaps another entry ({earlier.place}).", "Keep one of them.")

    def __iter__(self) -> Iterator[Entry]:
        return (entry for listed in self._entries.values() for entry in listed)

    def of(self, area: str, measures: Sequence[str]) -> list[Entry]:
        """In the order of `measures`, and then of time."""
        return [entry for measure in measures for entry in self._entries.get((measure, area), ())]

    def mark_used(self, entry: Entry) -> None:
        self._used.add((entry.measure, entry.area))

    def unused(self) -> dict[str, list[str]]:
        """For each measure, the areas of which no entry was used."""
        areas = defaultdict(list)
        for measure, area in self._entries:
            if (measure, area) not in self._used:
                areas[measure].append(area)
        return areas


def _entries_of(source: str, frame: pl.DataFrame, geography: Geography) -> Iterator[Entry]:
    ordered = frame.filter(pl.col("measure").is_in(MEASURES)).sort("year", "sex", "age_start", "area_id")
    grouped = ordered.group_by("measure", "area_id", "year", "year_end", maintain_order=True)
    for measure, area, year, end, *columns in grouped.agg("sex", "age_start", "age_end", "value").iter_rows():
        if area not in geography or geography[area].members:
            raise ModelError(
                f'Source "{source}" gives {measure} for "{area}", which is not an area of this run.',
                "Give values for the run's areas or those above them, or set `level` to a finer level.",
            )
        place = f'Source "{source}", {measure} of {geography[area].name}, {year if end is None else f"{year}-{end}"}'
        if None in columns[1]:
            raise ModelError(f"{place}: a row has no age.", "Spread those of unknown age over the age groups.")
        if measure == "net_migrants" and area != geography.country:
            raise ModelError(
                f"{place}: a projection needs migrants from home and from abroad apart.",
                "Give `net_internal_migrants` and `net_international_migrants`. If you know only their sum, give it "
                "as the first, and 0 as the second.",
            )
        rows = tuple(Row(sex, AgeGroup(a, b), value) for sex, a, b, value in zip(*columns, strict=True))
        name = INTERNATIONAL[1] if measure == "net_migrants" else measure
        entry = Entry(place, name, area, range(year, end or year + 1), rows)
        for one, other in pairwise(rows):
            if one.sex == other.sex and one.age.overlaps(other.age):
                raise entry.fault(other.sex, other.age, f"the row overlaps ages {one.age.label}", "Keep one of them.")
        yield entry
