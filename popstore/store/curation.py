"""What a person decides about stored runs: which is current, which are released, and which may lose their draws."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from popstore import sql
from popstore.errors import StoreError, suggest
from popstore.progress import log
from popstore.store.beside import is_stale
from popstore.store.file import publishing
from popstore.store.format import now
from popstore.store.reader import Reader, require_passed, snapshot
from popstore.store.writer import Writer


def promote(path: Path, reference: str, reason: str | None) -> str:
    """Make a version current, and return its id. It must have passed its checks, and still have its draws."""
    with _changing(path, [reference]) as (reader, writer):
        run = require_passed(reader.run(reference), "become current")
        if held := reader.held_id(reference):
            raise StoreError(
                f'"{reference}" means its current version, {run["run_id"]}.',
                f"To accept the version that is held, promote {held}.",
            )
        reader.require_draws(run["run_id"])
        writer.record("run", run["run"], run["country"], run["run_id"], "promoted", reason=reason)
        built_on = reader.column(sql.query("runs_built_on_another_version"), [run["run"], run["run_id"]])
    if built_on:
        log.warning("warning: the next build will refit %s, which used another version of it.", ", ".join(built_on))
    return str(run["run_id"])


def retire(path: Path, name: str, reason: str | None) -> None:
    """Leave a run with no current version. Its versions, and any releases that hold them, stay."""
    with _changing(path) as (reader, writer):
        versions = reader.rows("FROM _popstore.runs WHERE run = ? ORDER BY created_at DESC", [name])
        if not versions:
            raise StoreError(f'The store has no run "{name}".', suggest(name, reader.column("SELECT run FROM runs")))
        run_id = reader.current_id(name) or versions[0]["run_id"]
        writer.record("run", name, versions[0]["country"], run_id, "retired", reason=reason)


def release(path: Path, name: str, references: Sequence[str], note: str | None) -> None:
    """Pin one version of each run under a name. Its draws are then never pruned, so its figures never change."""
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise StoreError(f'"{name}" cannot name a release.', "Use letters, digits, _, - and dots.")
    with _changing(path, references) as (reader, writer):
        if reader.row("FROM _popstore.releases WHERE release = ?", [name]):
            raise StoreError(f'Release "{name}" exists, and a release never changes.', "Choose another name.")
        chosen = references or reader.column("SELECT run_id FROM _popstore.current_runs")
        runs = [require_passed(reader.run(reference), "be released") for reference in chosen]
        if not runs or len({run["run"] for run in runs}) < len(runs):
            raise StoreError("A release needs at least one run, and holds one version of each.")
        for run in runs:
            if reader.held_id(run["run"]) == run["run_id"]:
                raise StoreError(f'Version {run["run_id"]} of "{run["run"]}" is held.', "Promote it first.")
            reader.require_draws(run["run_id"])
        writer.insert("releases", [{"run_id": r["run_id"]} for r in runs], release=name, note=note, created_at=now())


def prune(path: Path, keep: int, dry_run: bool) -> pl.DataFrame:
    """Drop the draws of old versions, but for each run's `keep` latest, and list those versions.

    A version that is current, held or released keeps its draws, and so does any that such a version was built on.
    """
    if keep < 0:
        raise StoreError("The number of versions to keep cannot be negative.")
    with snapshot(path) as reader:
        spare = reader.frame(sql.query("prunable"), [keep])
    if dry_run or spare.is_empty():
        return spare
    with publishing(path, compact=True) as connection:
        spare = Reader(connection).frame(sql.query("prunable"), [keep])  # A release may have been made meanwhile.
        for run_id in spare["run_id"]:
            Writer(connection).drop_draws(run_id)
    return spare


@contextmanager
def _changing(path: Path, references: Sequence[str] = ()) -> Iterator[tuple[Reader, Writer]]:
    """Waiting work is published first. The person has not seen it, so it must not change their meaning in silence."""
    was_waiting = is_stale(path)
    with snapshot(path):
        pass  # A mistyped path is an error, and not a new store.
    with publishing(path) as connection:
        if was_waiting:
            if counted := next((reference for reference in references if "~" in reference), None):
                raise StoreError(
                    f'Newer results were waiting to be published, so "{counted}" may not be the version that you saw.',
                    "This change was not made. Look at `popstore runs`, and give the command again.",
                )
            log.warning("warning: newer results were waiting to be published. This decision comes after them.")
        yield Reader(connection), Writer(connection)
