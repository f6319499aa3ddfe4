"""DuckDB connections to one file: the store itself, or a copy of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from popstore.progress import progress
from popstore.store.format import literal, migrate, migrations, version_of

_OLDEST_DUCKDB = "v1.2.0"
# A row of draws is a thousand values. In DuckDB's usual groups of 122,880 rows, one compression dictionary would
# serve every measure, a filter could skip nothing, and adding a run would rewrite the runs before it.
ROWS_PER_GROUP = 2048
# Otherwise a name that is no table would be looked for among the variables of the calling Python code.
_SESSION_SETTINGS = "SET python_enable_replacements = false; SET enable_progress_bar = false"


def attach(path: Path, options: str) -> duckdb.DuckDBPyConnection:
    # Connecting to the path itself would reuse any instance that this process has of a file since replaced.
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    try:
        connection.execute(f"{_SESSION_SETTINGS}; ATTACH {literal(str(path))} AS store (TYPE duckdb, {options})")
        connection.execute("USE store")
    except BaseException as error:
        connection.close()
        if isinstance(error, UnicodeDecodeError):  # Windows gave DuckDB its reason in a code page.
            raise duckdb.IOException(error.object.decode(errors="replace")) from None
        raise
    return connection


def attach_to_write(path: Path) -> duckdb.DuckDBPyConnection:
    return attach(path, f"STORAGE_VERSION '{_OLDEST_DUCKDB}', ROW_GROUP_SIZE {ROWS_PER_GROUP}")


@contextmanager
def editing(copy: Path, store: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A connection to a copy of the `store`, in the latest format. If there is no such file, it starts empty."""
    exists = copy.exists()
    with attach_to_write(copy) as connection:
        # DuckDB would otherwise keep all that it writes in memory too, beside the fit itself.
        spill = literal(str(copy.with_name("spill")))
        connection.execute(f"SET memory_limit = '512MB'; SET temp_directory = {spill}")
        # Trying these on every column of every row group takes a third of the time of writing, and saves nothing.
        connection.execute("SET disabled_compression_methods = 'alp,fsst,zstd'")
        if (version := version_of(connection, str(store)) if exists else 0) < len(migrations()):
            with progress("Migrating the store"):
                migrate(connection, version)
        yield connection
        with progress("Saving the store"):
            connection.execute("CHECKPOINT")
