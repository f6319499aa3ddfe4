"""Opening the store, and changing it without ever showing half a change.

DuckDB lets a file have one writer or many readers. So the published file is never written: a change is made in a
copy, which then takes its name. Readers that have the old file open keep seeing it, whole.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import duckdb

from popstore.errors import StoreError, UnreadableStoreError
from popstore.store.format import literal, migrate, migrations, version_of

_OLDEST_DUCKDB = "v1.2.0"
# A row of draws is a thousand values. In DuckDB's usual groups of 122,880 rows, one compression dictionary would
# serve every measure, a filter could skip nothing, and adding a run would rewrite the runs before it.
ROWS_PER_GROUP = 2048
# Otherwise a name that is no table would be looked for among the variables of the calling Python code.
_SESSION_SETTINGS = "SET python_enable_replacements = false; SET enable_progress_bar = false"


def _attach(path: Path, options: str) -> duckdb.DuckDBPyConnection:
    # Connecting to the path itself would reuse any instance that this process has of a file since replaced.
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    try:
        connection.execute(f"{_SESSION_SETTINGS}; ATTACH {literal(str(path))} AS store ({options})")
        connection.execute("USE store")
    except duckdb.Error:
        connection.close()
        raise
    return connection


def _attach_to_write(path: Path) -> duckdb.DuckDBPyConnection:
    return _attach(path, f"TYPE duckdb, STORAGE_VERSION '{_OLDEST_DUCKDB}', ROW_GROUP_SIZE {ROWS_PER_GROUP}")


def _is_locked(error: duckdb.Error) -> bool:
    return isinstance(error, duckdb.IOException) and "Conflicting lock" in str(error)


def _unreadable(path: Path, error: Exception) -> StoreError:
    return UnreadableStoreError(
        f"{path} cannot be opened as a store: {error}", "Choose another --store, or restore a copy."
    )


@contextmanager
def reading(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection to the store as it is now, in the latest format."""
    if not path.is_file():
        raise UnreadableStoreError(f"There is no store at {path}.", "Run `popstore build` first, or give --store.")
    with ExitStack() as stack:
        try:
            connection = None
            try:
                connection = stack.enter_context(_attach(path, "TYPE duckdb, READ_ONLY"))
            except duckdb.Error as error:
                if not _is_locked(error):
                    raise
            if connection is None or version_of(connection, str(path)) < len(migrations()):
                # The file is in an older format, or some program opened it for writing, as DuckDB does by default.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "store.duckdb"
                shutil.copyfile(path, copy)
                with _attach_to_write(copy) as writer:
                    migrate(writer, version_of(writer, str(path)))
                connection = stack.enter_context(_attach(copy, "READ_ONLY"))
        except (duckdb.Error, OSError) as error:
            raise _unreadable(path, error) from error
        yield connection


@contextmanager
def publishing(path: Path, *, compact: bool = False) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to a copy of the latest store, which replaces it if the block ends without an error.

    Writers take turns. `compact` gives back the space of deleted rows.
    """
    from filelock import FileLock

    path = path.resolve()
    workspace = path.with_name(f"{path.name}.building")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f"{path.name}.lock")):
            shutil.rmtree(workspace, ignore_errors=True)  # left by a writer that was killed
            workspace.mkdir()
            try:
                draft = workspace / "draft.duckdb"
                if exists := path.exists():
                    _absorb_log(path)
                    shutil.copyfile(path, draft)
                with _attach_to_write(draft) as connection:
                    # DuckDB would otherwise keep all that it writes in memory too, beside the fit itself.
                    connection.execute(
                        f"SET memory_limit = '512MB'; SET temp_directory = {literal(str(workspace / 'spill'))}"
                    )
                    migrate(connection, version_of(connection, str(path)) if exists else 0)
                    connection.execute("BEGIN")
                    yield connection
                    connection.execute("COMMIT; CHECKPOINT")
                if compact:
                    draft = _compacted(draft)
                if exists:
                    _absorb_log(path)
                    shutil.copymode(path, draft)
                _replace_durably(draft, path)
            finally:
                shutil.rmtree(workspace, ignore_errors=True)
    except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
        raise StoreError(
            f"{path} could not be written, and is as it was: {error}",
            "Its folder must be writable, with room for a second copy of the store and what is being added.",
        ) from error


def _absorb_log(path: Path) -> None:
    """Merge any write-ahead log that another program left. It belongs to the old file, and would damage the new one."""
    if not path.with_name(f"{path.name}.wal").exists():
        return
    try:
        with _attach(path, "TYPE duckdb") as connection:
            connection.execute("CHECKPOINT")
    except duckdb.Error as error:
        raise StoreError(
            f"Another program has unsaved changes to {path}.", "Close it, and open the store read-only in future."
        ) from error


def _compacted(draft: Path) -> Path:
    """A copy of the draft without the space of deleted rows, which DuckDB never gives back in place."""
    compact = draft.with_name("compact.duckdb")
    with _attach_to_write(compact) as connection:
        connection.execute(f"ATTACH {literal(str(draft))} AS draft (READ_ONLY)")
        connection.execute("COPY FROM DATABASE draft TO store; CHECKPOINT")
    return compact


def _replace_durably(draft: Path, path: Path) -> None:
    """Give the draft the store's name, so that after a power cut the file is either the old one or the new."""
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    draft.replace(path)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
