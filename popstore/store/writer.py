"""Adding versions of sources and runs to a store that is being published."""

from __future__ import annotations

import datetime
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import duckdb
import numpy as np
import polars as pl

from popstore import sql
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.group_parts import NationalShare
from popstore.demography.groups import EVENT_MEASURES, Group
from popstore.demography.measures import Fit, Measure
from popstore.findings import Finding
from popstore.progress import progress
from popstore.store.connections import ROWS_PER_GROUP
from popstore.store.format import now
from popstore.store.summaries import QUANTILES, group_draws, measure_of, rows_of, sum_areas, summarise

_VALUES_AT_ONCE = 1 << 22


class Start(NamedTuple):
    """When a build began, and the last event in the store then."""

    time: datetime.datetime
    position: int


@dataclass(frozen=True)
class Writer:
    """Adds to the copy that `publishing` opened. `start` is given by a build, and lets `record` see if it was
    overtaken.
    """

    connection: duckdb.DuckDBPyConnection
    start: Start | None = None

    def insert(self, table: str, rows: pl.DataFrame | Sequence[Mapping[str, Any]], **constants: Any) -> None:
        """Add rows to a private table, by column name. `constants` are further columns."""
        frame = rows if isinstance(rows, pl.DataFrame) else pl.DataFrame(rows, infer_schema_length=None)
        if frame.is_empty():
            return
        # DuckDB refuses Arrow's type for columns that hold only nulls.
        frame = frame.with_columns(**{name: pl.lit(value) for name, value in constants.items()})
        lent = _Lent(frame.cast({pl.Null: pl.String, pl.List(pl.Null): pl.List(pl.String)}))
        self.connection.register("new_rows", lent)
        self.connection.execute(f"INSERT INTO _popstore.{table} BY NAME FROM new_rows")
        self.connection.unregister("new_rows")
        lent.frame = frame.clear()

    def record(
        self,
        subject: str,
        name: str,
        country: str,
        version_id: str,
        action: str,
        *,
        catalog: str | None = None,
        reason: str | None = None,
    ) -> str:
        """Log what became of a version, and return the action logged. Built and promoted make it current.

        A slow build does not replace what a later one has published: its version is only logged as overtaken.
        """
        identity = {"subject": subject, "name": name, "country": country, "version_id": version_id}
        if self.start and subject != "comparison":
            during = {"position": self.start.position, "started_at": self.start.time}
            if self.connection.execute(sql.query("overtaking"), identity | during).fetchall():
                action = "overtaken"
        times = [self.start.time if self.start else now(), now()]
        self.connection.execute(sql.query("record"), [*identity.values(), action, catalog, reason, *times])
        return action

    def add_geography(self, version_id: str, geography: Geography) -> None:
        rows = [
            {
                "position": position,
                "area_id": area.id,
                "area_name": area.name,
                "level": area.level,
                "parent_id": area.parent,
                "aliases": list(area.aliases),
                "members": list(area.members),
                "leaves": list(geography.leaves_of(area.id)),
            }
            for position, area in enumerate(geography.areas)
        ]
        self.insert("areas", rows, version_id=version_id)

    def add_findings(self, version_id: str, findings: Iterable[tuple[str, Finding]]) -> None:
        """Each finding comes with the name of the source or run that it is about."""
        rows = [
            {
                "position": position,
                "name": name,
                "check_name": finding.check,
                "severity": finding.severity,
                "passed": bool(finding.passed),
                "message": finding.message,
                "area_id": finding.area_id,
                "year": None if finding.year is None else int(finding.year),
                "value": None if finding.value is None else float(finding.value),
            }
            for position, (name, finding) in enumerate(findings)
        ]
        self.insert("findings", rows, version_id=version_id)

    def add_fit(
        self, run_id: str, fit: Fit, geography: Geography, groups: Mapping[str, Group], national_share: NationalShare
    ) -> None:
        """Write every measure's draws and summaries, and the denominators that follow from them."""
        self.insert("measures", [_described(block, one) for block, one in enumerate(fit.measures)], run_id=run_id)
        # The last row groups are written twice whatever is done, so they should be those with the fewest draws.
        blocks = sorted(enumerate(fit.measures), key=lambda block: -len(block[1].draws))
        parts = (part for block, measure in blocks for part in _cells(block, measure))
        written = 0
        with progress("Writing draws", sum(measure.draws[0].size for measure in fit.measures)) as done:
            for cells in _in_whole_row_groups(parts):
                self.insert("summaries", cells.drop("block", "position", "draw_values"), run_id=run_id)
                self.insert("draws", cells.drop("mean", "sd", *QUANTILES), run_id=run_id)
                done(written := written + len(cells))
        stats = [{"name": k, "draw_values": np.asarray(v, float).tolist()} for k, v in fit.sample_stats.items()]
        self.insert("sample_stats", stats, run_id=run_id)
        measures = {measure.name: measure for measure in fit.measures}
        with progress("Summing population groups"):
            self._add_denominators(run_id, measures, geography, groups, national_share)

    def drop_draws(self, run_id: str) -> None:
        for table in ("draws", "graduated_draws", "sample_stats"):
            self.connection.execute(f"DELETE FROM _popstore.{table} WHERE run_id = ?", [run_id])
        self.connection.execute("UPDATE _popstore.runs SET has_draws = false WHERE run_id = ?", [run_id])

    def drop_run(self, run_id: str) -> None:
        """Make way for a pruned version that has been fitted again."""
        for table in ("runs", "run_inputs", "measures", "summaries", "groups", "denominators"):
            self.connection.execute(f"DELETE FROM _popstore.{table} WHERE run_id = ?", [run_id])
        for table in ("areas", "findings"):
            self.connection.execute(f"DELETE FROM _popstore.{table} WHERE version_id = ?", [run_id])

    def _add_denominators(
        self,
        run_id: str,
        measures: Mapping[str, Measure],
        geography: Geography,
        groups: Mapping[str, Group],
        national_share: NationalShare,
    ) -> None:
        """Write the rows of the `denominators` view: a summary for each group that the run covers, each area and each
        year.

        Intervals do not add up. So each draw is summed first, over the group's sexes and ages and then over the area's
        parts, and the sums are summarised.
        """
        population = measures["population"]
        groups = {name: g for name, g in groups.items() if not g.event or EVENT_MEASURES[g.event] in measures}
        if not groups:
            return
        definitions = [
            {
                "population_group": name,
                "sex": g.sex,
                "age_start": g.ages.start,
                "age_end": g.ages.end,
                "is_graduated": g.cuts(population.ages),
                "measure": measure_of(g, measures),
                **({"months_start": g.months.start, "months_end": g.months.end} if g.months else {}),
            }
            for name, g in groups.items()
        ]
        self.insert("groups", definitions, run_id=run_id)
        area_ids = [area.id for area in geography.areas if not area.members]
        rows = rows_of(geography, population.areas, area_ids)
        areas, leaves = pl.DataFrame({"area_id": area_ids}), pl.DataFrame({"area_id": population.areas})
        summaries, graduated = [], []
        for year in map(int, filter(None, population.years)):
            sums = group_draws(measures, year, list(groups.values()), national_share)
            for (name, group), by_leaf in zip(groups.items(), sums, strict=True):
                labels = {"population_group": pl.lit(name), "year": pl.lit(year)}
                summaries.append(areas.hstack(summarise(sum_areas(by_leaf, rows))).with_columns(**labels))
                # SQL can sum whole cells of the population, or read a measure. Any other group's draws must be kept.
                if group.cuts(population.ages) and not measure_of(group, measures):
                    graduated.append(leaves.with_columns(_lists(by_leaf), **labels))
        self.insert("denominators", pl.concat(summaries), run_id=run_id)
        if graduated:
            self.insert("graduated_draws", pl.concat(graduated), run_id=run_id)


def _described(block: int, measure: Measure) -> dict[str, Any]:
    return {
        "block": block,
        "measure": measure.name,
        "description": measure.description,
        "labels": json.dumps(_labels(measure)),
    }


def _labels(measure: Measure) -> dict[str, Any]:
    """With Python's own integers, where a model may have given NumPy's."""
    return {
        "areas": measure.areas,
        "years": [None if year is None else int(year) for year in measure.years],
        "sexes": measure.sexes,
        "ages": [(int(start), None if end is None else int(end)) for start, end in measure.ages],
        "period": None if measure.period is None else int(measure.period),
    }


def _cells(block: int, measure: Measure) -> Iterator[pl.DataFrame]:
    """A row for each cell, with its labels, its draws as a list and their summary. They come a part at a time."""
    labels, shape, by_cell = _labels(measure), measure.draws.shape[1:], np.moveaxis(measure.draws, 0, -1)
    axes = [
        pl.DataFrame({"area_id": measure.areas}),
        pl.DataFrame({"year": labels["years"]}, {"year": pl.Int32}).with_columns(
            year_end=pl.col("year") + pl.lit(labels["period"], pl.Int32)
        ),
        pl.DataFrame({"sex": measure.sexes}),
        pl.DataFrame(labels["ages"], {"age_start": pl.Int32, "age_end": pl.Int32}, orient="row"),
    ]
    # Most questions are about a few years, so each year's rows are kept together.
    positions = np.arange(math.prod(shape)).reshape(shape).swapaxes(0, 1).ravel()
    step = max(1, _VALUES_AT_ONCE // len(measure.draws))
    for part in np.split(positions, range(step, len(positions), step)):
        index = np.unravel_index(part, shape)
        cells = pl.concat([axis[rows] for axis, rows in zip(axes, index, strict=True)], how="horizontal")
        draws = np.ascontiguousarray(by_cell[index])
        yield cells.hstack(summarise(draws)).with_columns(
            _lists(draws), position=part, block=pl.lit(block), measure=pl.lit(measure.name)
        )


def _in_whole_row_groups(parts: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """The same rows, regrouped. DuckDB writes a part-filled row group twice, and the file keeps the gap."""
    left: list[pl.DataFrame] = []
    for part in parts:
        rows = pl.concat([*left, part])
        whole = len(rows) - len(rows) % ROWS_PER_GROUP
        yield rows[:whole]
        left = [rows[whole:]]
    yield from left


@dataclass
class _Lent:
    """A frame that can be taken back. DuckDB holds on to whatever is registered until the transaction ends."""

    frame: pl.DataFrame

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.frame.__arrow_c_stream__(requested_schema)


def _lists(draws: FloatArray) -> pl.Series:
    return pl.Series("draw_values", np.ascontiguousarray(draws, dtype=np.float32)).cast(pl.List(pl.Float32))
