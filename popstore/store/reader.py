"""Reading one state of the store: frames, and the objects that were written."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
import polars as pl

from popstore import sql
from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area, Geography
from popstore.demography.groups import Group
from popstore.errors import StoreError, suggest
from popstore.findings import Finding
from popstore.progress import log
from popstore.store.file import reading

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray
    from popstore.demography.measures import Fit, Measure

Row = dict[str, Any]
Parameters = Sequence[Any] | Mapping[str, Any]


@contextmanager
def snapshot(path: Path, *, lasting: bool = False) -> Iterator[Reader]:
    """A reader of the store as it is now. A build that publishes meanwhile does not change what it sees."""
    with reading(path, lasting=lasting) as connection:
        yield Reader(connection)


def require_passed(run: Row, purpose: str) -> Row:
    """The run version, or an error that it cannot serve this `purpose` because it failed its checks."""
    if not run["passed"]:
        raise StoreError(
            f'Version {run["run_id"]} of "{run["run"]}" failed its checks, so it cannot {purpose}.',
            "`popstore check` says why. Change its settings and build again.",
        )
    return run


@dataclass(frozen=True)
class Reader:
    connection: duckdb.DuckDBPyConnection

    def frame(self, query: str, parameters: Parameters = ()) -> pl.DataFrame:
        # DuckDB's own `.pl()` imports pyarrow, which takes longer than most queries.
        relation = self.connection.sql(query, params=parameters or None)
        return pl.DataFrame() if relation is None else pl.DataFrame(_ArrowStream(relation))

    def rows(self, query: str, parameters: Parameters = ()) -> list[Row]:
        cursor = self.connection.execute(query, parameters)
        names = [column[0] for column in cursor.description]
        return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]

    def row(self, query: str, parameters: Parameters = ()) -> Row | None:
        return next(iter(self.rows(query, parameters)), None)

    def column(self, query: str, parameters: Parameters = ()) -> list[Any]:
        return [row[0] for row in self.connection.execute(query, parameters).fetchall()]

    def current_id(self, run: str) -> str | None:
        return next(iter(self.column("SELECT run_id FROM _popstore.current_runs WHERE run = ?", [run])), None)

    def held_id(self, run: str) -> str | None:
        return next(iter(self.column("SELECT run_id FROM runs WHERE run = ? AND status = 'held'", [run])), None)

    def run_version(self, run_id: str) -> Row | None:
        return self.row("FROM _popstore.runs WHERE run_id = ?", [run_id])

    def run_versions(self, run_ids: Sequence[str]) -> list[Row]:
        return self.rows("FROM _popstore.runs WHERE list_contains(?, run_id) ORDER BY run", [run_ids])

    def run_names(self) -> list[str]:
        return self.column("SELECT DISTINCT run FROM _popstore.runs")

    def latest_version(self, run: str) -> Row | None:
        """The run's newest version, whether or not it became current."""
        return self.row("FROM _popstore.runs WHERE run = ? ORDER BY created_at DESC", [run])

    def version_with_draws(self, fit_id: str, preferred_id: str) -> Row | None:
        """A version, of a run of any name, that holds the draws of this fit."""
        query = "FROM _popstore.runs WHERE fit_id = ? AND has_draws ORDER BY run_id = ? DESC"
        return self.row(query, [fit_id, preferred_id])

    def last_event(self) -> int:
        """The position of the newest event in the store's history, or 0 if there is none."""
        return int(self.column("SELECT coalesce(max(position), 0) FROM _popstore.events")[0])

    def newest_event(self) -> Row | None:
        return self.row("SELECT position, version_id, created_at FROM _popstore.events ORDER BY position DESC LIMIT 1")

    def has_event(self, event: Row) -> bool:
        """Whether this store's history runs through another's `newest_event`."""
        query = "FROM _popstore.events WHERE (position, version_id, created_at) = ($position, $version_id, $created_at)"
        return self.row(query, event) is not None

    def last_build(self, run: str) -> Row | None:
        """The event in which a catalog last asked for a version of the run: built, held or failed."""
        return self.row("FROM _popstore.last_built WHERE run = ?", [run])

    def was_promoted(self, run_id: str, after_event: int) -> bool:
        query = "FROM _popstore.events WHERE action = 'promoted' AND version_id = ? AND position > ?"
        return self.row(query, [run_id, after_event]) is not None

    def has_validation(self, validation_id: str) -> bool:
        return self.row("FROM _popstore.validations WHERE validation_id = ?", [validation_id]) is not None

    def validation_ids(self, run_id: str) -> list[str]:
        """The run version's latest validation against each census."""
        return self.column("SELECT validation_id FROM _popstore.latest_validations WHERE run_id = ?", [run_id])

    def wpp_sources(self) -> list[Row]:
        """One source version for each country and WPP revision in the store."""
        return self.rows("FROM _popstore.sources WHERE source_id IN (SELECT source_id FROM _popstore.wpp_sources)")

    def checksums(self, source_id: str) -> list[Row]:
        """The `file_name` and `sha256` of each file of a source version."""
        query = "SELECT DISTINCT file_name, sha256 FROM _popstore.files WHERE source_id = ? ORDER BY file_name"
        return self.rows(query, [source_id])

    def source_version(self, source_id: str) -> Row | None:
        return self.row("FROM _popstore.sources WHERE source_id = ?", [source_id])

    def run(self, reference: str) -> Row:
        """The version meant by `NAME` (current), `NAME~1` (the one before), `NAME@RELEASE` or a `run_id`."""
        name, _, release = reference.partition("@")
        name, _, back = name.partition("~")
        if release:
            self.require_release(release)
            found = self.column("SELECT run_id FROM releases WHERE release = ? AND run = ?", [release, name])
        elif back.isdecimal():
            found = self.column(sql.query("versions_in_use"), [name])[int(back) :]
        else:
            found = [self.current_id(reference) or reference]
        if found and (row := self.run_version(found[0])):
            if not row["passed"]:
                log.warning("warning: run version %s failed its checks. Do not use its figures.", row["run_id"])
            return row
        names = self.run_names()
        if name not in names:
            raise StoreError(f'The store has no run "{reference}".', f"{suggest(name, names)} Or build it first.")
        missing = (
            f'is not in release "{release}"'
            if release
            else f"has no {'current' if reference == name else 'such'} version"
        )
        raise StoreError(
            f'Run "{name}" {missing}.', "`popstore runs` lists its versions, and `popstore check` any faults."
        )

    def require_release(self, release: str) -> None:
        known = self.column("SELECT DISTINCT release FROM _popstore.releases")
        if release not in known:
            raise StoreError(f'The store has no release "{release}".', suggest(release, known))

    def require_draws(self, run_id: str) -> None:
        if not self.row("FROM _popstore.runs WHERE run_id = ? AND has_draws", [run_id]):
            raise StoreError(
                f"The draws of run version {run_id} have been pruned.",
                "Its summaries remain. To have draws again, build with the catalog that made it.",
            )

    def geography(self, version_id: str) -> Geography:
        """The areas of a source or run version."""
        areas = tuple(
            Area(r["area_id"], r["area_name"], r["level"], r["parent_id"], tuple(r["aliases"]), tuple(r["members"]))
            for r in self.rows("FROM _popstore.areas WHERE version_id = ? ORDER BY position", [version_id])
        )
        return Geography(next(area.id for area in areas if area.parent is None and not area.members), areas)

    def areas_of_one_only(self, version_id: str, other_id: str) -> dict[str, str]:
        """The names, by id, of the areas that a version has and another lacks."""
        return dict(self.connection.execute(sql.query("areas_of_one_only"), [version_id, other_id]).fetchall())

    def source_table(self, table: str, source_id: str) -> pl.DataFrame:
        """One table of a source version, such as its counts, as a frame of `popstore.demography.tables`."""
        query = f"SELECT * EXCLUDE (source_id) FROM _popstore.{table} WHERE source_id = ? ORDER BY ALL"
        return self.frame(query, [source_id])

    def findings(self, version_id: str) -> tuple[Finding, ...]:
        return tuple(
            Finding(r["check_name"], r["severity"], r["message"], r["area_id"], r["year"], r["value"], r["passed"])
            for r in self.rows("FROM _popstore.findings WHERE version_id = ? ORDER BY position", [version_id])
        )

    def groups(self, run_id: str) -> dict[str, Group]:
        return {
            r["population_group"]: Group.as_stored(
                r["population_group"],
                r["sex"],
                AgeGroup(r["age_start"], r["age_end"]),
                None if r.get("months_start") is None else AgeGroup(r["months_start"], r["months_end"]),
            )
            for r in self.rows("FROM _popstore.groups WHERE run_id = ?", [run_id])
        }

    def group_draws(self, run_id: str, group: str, year: int, leaves: Sequence[str]) -> FloatArray:
        """[leaf, draw], for one of `groups` that is of events or takes only part of an age group."""
        (row,) = self.rows("FROM _popstore.groups WHERE run_id = ? AND population_group = ?", [run_id, group])
        values = {"run_id": run_id, "group": group, "measure": row["measure"], "year": year}
        found = self.frame(sql.query("group_draws"), values)
        position = {leaf: i for i, leaf in enumerate(found["area_id"])}
        return found["draw_values"].explode().to_numpy().reshape(len(found), -1)[[position[leaf] for leaf in leaves]]

    def blocks(self, run_id: str) -> list[Row]:
        """Each array of a fit, with its `block` number, `measure`, `description` and labels, but not its draws.

        A measure may come in several blocks that share no cell, as when two censuses have different areas.
        """
        rows = self.rows("FROM _popstore.measures WHERE run_id = ? ORDER BY block", [run_id])
        blocks = [{**row, **json.loads(row["labels"])} for row in rows]
        return [{**block, "ages": [AgeGroup(*age) for age in block["ages"]]} for block in blocks]

    def block(self, run_id: str, measure: str) -> Row:
        return next(block for block in self.blocks(run_id) if block["measure"] == measure)

    def measure(self, block: Row, *, years: Sequence[int] | None = None, areas: Sequence[str] | None = None) -> Measure:
        """The draws of one of `blocks`, for all or some of its years and areas."""
        import numpy as np

        from popstore.demography.measures import Measure

        wanted_areas = set(block["areas"] if areas is None else areas)
        kept_areas = tuple(area for area in block["areas"] if area in wanted_areas)
        kept_years = tuple(year for year in block["years"] if years is None or year in years)
        parameters = {"run_id": block["run_id"], "block": block["block"], "years": years, "areas": areas}
        cells = self.frame(sql.query("block_draws"), parameters)
        if cells.is_empty():
            self.require_draws(block["run_id"])
        values = cells["draw_values"].explode().to_numpy().reshape(len(cells), -1)
        ordered = values.T[:, np.argsort(cells["position"].to_numpy())]
        return Measure(
            block["measure"],
            block["description"],
            ordered.reshape(-1, len(kept_areas), len(kept_years), len(block["sexes"]), len(block["ages"])),
            kept_areas,
            kept_years,
            tuple(block["sexes"]),
            tuple(block["ages"]),
            block["period"],
        )

    def fit(self, run: Row, measures: Sequence[str] | None = None) -> Fit:
        """A stored run as its model returned it, to the precision of the store."""
        import numpy as np

        from popstore.demography.measures import Fit

        run_id = run["run_id"]
        stats = self.rows("FROM _popstore.sample_stats WHERE run_id = ?", [run_id])
        return Fit(
            tuple(self.measure(b) for b in self.blocks(run_id) if measures is None or b["measure"] in measures),
            run["method"],
            run["chains"],
            {name: value for name, value in json.loads(run["diagnostics"]).items() if value is not None},
            {row["name"]: np.array(row["draw_values"]) for row in stats},
            self.findings(run_id),
        )


@dataclass(frozen=True)
class _ArrowStream:
    relation: duckdb.DuckDBPyRelation

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.relation.__arrow_c_stream__(requested_schema)
