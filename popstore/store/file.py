"""Opening the store, and changing it without ever showing half a change.

DuckDB lets a file have one writer or many readers. So the published file is never written: a change is made in a
copy, which then takes its name. Readers that have the old file open keep seeing it, whole.
"""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from popstore.errors import StoreError, UnreadableStoreError
from popstore.progress import log
from popstore.store import holders
from popstore.store.beside import beside, is_stale
from popstore.store.connections import attach, editing
from popstore.store.copies import migrated_copy
from popstore.store.drafts import compacted, copy_store, replace, seal, turn
from popstore.store.format import migrations, version_of
from popstore.store.holders import HeldError, give_way, is_lock, patiently, with_holder
from popstore.store.waiting import STALE, catch_up, publish_waiting


def is_there(path: Path) -> bool:
    """Whether there is such a file. On Windows and on network drives, one may seem gone while it is being replaced."""
    if not os.path.isfile(path) and beside(path, "building").exists():  # noqa: PTH113
        time.sleep(0.5)
    return os.path.isfile(path)  # noqa: PTH113


@contextmanager
def reading(path: Path, *, lasting: bool = False) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to the store as last published. Waiting work is published first, or else is warned of.

    A `lasting` read is one that a build should not have to wait for.
    """
    catch_up(path)
    with opened(path, holders.SHORT_WAIT, as_copy=lasting and holders.WRITERS_SHUT_OUT_COPYING) as connection:
        if is_stale(path):
            log.warning("warning: %s", STALE)
        yield connection


@contextmanager
def opened(path: Path, seconds: float, *, as_copy: bool = False) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to this very file, in the latest format. If it is held, it is tried for `seconds`."""

    def attempt() -> duckdb.DuckDBPyConnection:
        if not is_there(path):
            raise UnreadableStoreError(f"There is no store at {path}.", "Run `popstore build` first, or give --store.")
        said, is_older = "", False
        try:
            connection = stack.enter_context(attach(path, "READ_ONLY"))
            is_older = version_of(connection, str(path)) < len(migrations())
            if not is_older and not as_copy:
                return connection
            connection.close()
        except duckdb.Error as error:
            if not is_lock(error):
                raise
            said = str(error)
        # It may be in an older format, or some program may have opened it for writing, as DuckDB does by default.
        copy = stack.enter_context(migrated_copy(path, said, is_reused=is_older))
        return stack.enter_context(attach(copy, "READ_ONLY"))

    give_way(path)
    with ExitStack() as stack:
        try:
            connection = patiently(attempt, seconds)
        except (duckdb.Error, OSError) as error:
            raise UnreadableStoreError(
                f"{path} cannot be opened as a store: {error}", "Choose another --store, or restore a copy."
            ) from error
        yield connection


@contextmanager
def publishing(path: Path, *, compact: bool = False) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to a copy of the latest store, which replaces it if the block ends without an error.

    The change is made now or not at all, as a person's decision should be: for work that is worth keeping, see
    `Publisher`. Writers take turns. `compact` gives back the space of deleted rows.
    """
    path = path.resolve()
    with turn(path) as draft:
        try:
            publish_waiting(path, draft, holders.LONG_WAIT)
            draft.unlink(missing_ok=True)
            mark = patiently(lambda: copy_store(path, draft), holders.LONG_WAIT)
            with editing(draft, path) as connection:
                connection.execute("BEGIN")
                yield connection
                connection.execute("COMMIT")
            finished = compacted(draft) if compact else draft
            seal(finished, path)
            if not patiently(lambda: replace(path, finished, mark), holders.LONG_WAIT, to_replace=path):
                raise StoreError(
                    f"Another program changed {path} meanwhile, so this change was not made.", "Give the command again."
                )
        except HeldError as error:
            held = with_holder(path, error)
            raise HeldError(held.message, f"{held.fix} This change was not made: give the command again.") from error
