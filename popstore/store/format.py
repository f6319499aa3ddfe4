"""The store's format version, and the migrations that bring an older file up to it."""

from __future__ import annotations

import datetime
import json
from pathlib import Path

import duckdb

from popstore import __version__, sql
from popstore.errors import UnreadableStoreError


def now() -> datetime.datetime:
    return datetime.datetime.now(datetime.UTC).replace(tzinfo=None)


def literal(text: str) -> str:
    """A SQL string, for the statements that cannot take a bound value."""
    return "'" + text.replace("'", "''") + "'"


def migrations() -> list[Path]:
    """In order: the nth makes format version n."""
    return sorted((sql.FOLDER / "migrations").glob("*.sql"))


def version_of(connection: duckdb.DuckDBPyConnection, shown: str) -> int:
    """The file's format version, which is refused if this release does not know it."""
    try:
        [(version,)] = connection.execute("SELECT max(format_version) FROM _popstore.migrations").fetchall()
    except duckdb.CatalogException as error:
        raise UnreadableStoreError(
            f"{shown} is a DuckDB file, but not a popstore store.", "Choose another --store."
        ) from error
    if version > len(migrations()):
        raise UnreadableStoreError(
            f"{shown} has format version {version}, and popstore {__version__} knows up to {len(migrations())}.",
            "Upgrade popstore. Plain DuckDB can still read the file.",
        )
    return int(version)


def migrate(connection: duckdb.DuckDBPyConnection, version: int) -> None:
    """Bring a file from `version` (0 when empty) to the latest format."""
    pending = migrations()[version:]
    if not pending:
        return
    # As one transaction, or each of some hundreds of comments would be written to disk by itself.
    connection.execute("BEGIN")
    for number, script in enumerate(pending, start=version + 1):
        connection.execute(script.read_text(encoding="utf-8"))
        connection.execute("INSERT INTO _popstore.migrations VALUES (?, ?, ?)", [number, __version__, now()])
    connection.execute((sql.FOLDER / "views.sql").read_text(encoding="utf-8"))
    _comment(connection)
    connection.execute("COMMIT")


def _comment(connection: duckdb.DuckDBPyConnection) -> None:
    """Copy the descriptions in `sql/glossary.json` into the file, where any DuckDB client can show them."""
    glossary = json.loads((sql.FOLDER / "glossary.json").read_text(encoding="utf-8"))
    statements = []
    for name, kind, columns in connection.execute(sql.query("relations")).fetchall():
        # Relations that the user has added to the file are theirs to describe.
        if name in glossary["relations"]:
            statements.append(f"COMMENT ON {kind} {name} IS {literal(glossary['relations'][name])}")
            statements += [f'COMMENT ON COLUMN {name}."{c}" IS {literal(glossary["columns"][c])}' for c in columns]
    connection.execute(";".join(statements))
