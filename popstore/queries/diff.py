"""What moved between two versions of a run, two runs, or two WPP revisions."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass

import polars as pl

from popstore import sql
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.errors import StoreError, suggest
from popstore.store.reader import Reader, Row

_CAUSES = pl.Schema({"what": pl.String(), "name": pl.String(), "before": pl.String(), "after": pl.String()})


@dataclass(frozen=True)
class Diff:
    """`changes` has the figures that both hold, most changed first; `causes` the inputs and areas that differ.

    `change` is a proportion of the earlier median, and `shift_in_sd` a multiple of the earlier sd. `is_outside` says
    that the median left the earlier 90% interval. The last two are null where there was no interval.
    """

    before: str
    after: str
    changes: pl.DataFrame
    causes: pl.DataFrame


def diff(reader: Reader, before: str, after: str, measure: str | None) -> Diff:
    years = [int(match[1]) for side in (before, after) if (match := re.fullmatch(r"(?:wpp:?)?(\d{4})", side))]
    if len(years) == 2 and before not in reader.run_names():
        return _of_revisions(reader, years[0], years[1], measure or "population")
    old, new = reader.run(before), reader.run(after)
    if old["country"] != new["country"]:
        raise StoreError(
            f'"{before}" is of {old["country"]} and "{after}" of {new["country"]}, so they cannot be compared.'
        )
    sides = {"before": old["run_id"], "after": new["run_id"]}
    if measure is None:
        changes = reader.frame(sql.query("diff_denominators"), sides)
    else:
        shared = set.intersection(*({block["measure"] for block in reader.blocks(run_id)} for run_id in sides.values()))
        if measure not in shared:
            raise StoreError(f'"{measure}" is not a measure of both runs.', suggest(measure, shared))
        changes = reader.frame(sql.query("diff_estimates"), {**sides, "measure": measure})
    if changes.is_empty():
        raise StoreError(f'"{before}" and "{after}" have no areas, years and ages in common.')
    causes = _differences(_described(reader, old, new), _described(reader, new, old))
    return Diff(f"{old['run']} ({old['run_id']})", f"{new['run']} ({new['run_id']})", _ranked(changes), causes)


def _of_revisions(reader: Reader, before: int, after: int, measure: str) -> Diff:
    held = sorted({source["revision"] for source in reader.wpp_sources()})
    for revision in (before, after):
        if revision not in held:
            raise StoreError(
                f"The store has not read WPP {revision}.",
                f"Add the source {{kind: wpp, revision: {revision}}} and build.",
            )
    changes = reader.frame(sql.query("diff_wpp"), {"before": before, "after": after, "measure": measure})
    if changes.is_empty():
        raise StoreError(f'WPP {before} and {after} have no "{measure}" for the same country and years in this store.')
    causes = _differences({("revision", "wpp"): str(before)}, {("revision", "wpp"): str(after)})
    return Diff(f"WPP {before}", f"WPP {after}", _ranked(changes), causes)


def _ranked(changes: pl.DataFrame) -> pl.DataFrame:
    before, after = pl.col("before"), pl.col("after")
    # The draws of a figure that is taken as known differ by rounding alone.
    is_uncertain = pl.col("sd") > 1e-6 * before.abs()
    moved = changes.with_columns(
        change=pl.when(before != 0).then((after - before) / before.abs()),
        shift_in_sd=pl.when(is_uncertain).then((after - before) / pl.col("sd")),
        is_outside=pl.when(is_uncertain).then(~after.is_between("before_lower_90", "before_upper_90")),
    )
    return moved.drop("sd").sort(pl.col("change").abs(), descending=True, nulls_last=True, maintain_order=True)


def _described(reader: Reader, run: Row, other: Row) -> dict[tuple[str, str], str]:
    areas = {("area", key): name for key, name in reader.areas_of_one_only(run["run_id"], other["run_id"]).items()}
    settings = {("setting", key): json.dumps(value) for key, value in json.loads(run["settings"]).items()}
    versions = {("software", name): version for name, version in json.loads(run["versions"]).items()}
    stored = reader.groups(run["run_id"])
    groups = {("group", name): group.label for name, group in stored.items() if name not in BUILT_IN_GROUPS}
    return {
        **settings,
        **groups,
        ("model", "version"): str(run["model_version"]),
        **versions,
        **_files(reader, run),
        **areas,
    }


def _files(reader: Reader, run: Row) -> dict[tuple[str, str], str]:
    described = {
        ("run", row["name"]): row["version_id"]
        for row in reader.rows("FROM run_inputs WHERE run_id = ? AND subject = 'run'", [run["run_id"]])
    }
    for row in reader.rows("FROM lineage WHERE run_id = ? ORDER BY source, role", [run["run_id"]]):
        revision = f" (revision {row['revision']})" if row["revision"] else ""
        described["source", row["source"]] = row["source_id"] + revision
        described["file", f"{row['source']}: {row['file_name']}"] = row["sha256"][:12]
    return described


def _differences(before: dict[tuple[str, str], str], after: dict[tuple[str, str], str]) -> pl.DataFrame:
    rows = [(*key, before.get(key), after.get(key)) for key in before | after if before.get(key) != after.get(key)]
    return pl.DataFrame(rows, schema=_CAUSES, orient="row")
