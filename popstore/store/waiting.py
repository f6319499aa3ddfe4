"""Finished work that could not be published because the store was held: keeping it, and publishing it later.

A kept draft is a whole store. What becomes of it depends on what has happened to the store that it began from:

    nothing                                          it takes the store's name
    a user changed tables or views of their own      popstore's tables are carried into a copy of that store
    it has the same rows of popstore's as the draft  the work has been published, and the draft is deleted
    it was deleted, or has other rows of popstore's  the draft is set aside, since two histories cannot be joined

Each step ends in one rename, so a kill at any moment leaves one of these cases.
"""

from __future__ import annotations

import datetime
import os
import time
from contextlib import suppress
from pathlib import Path

import duckdb

from popstore import sql
from popstore.errors import StoreError, UnreadableStoreError
from popstore.progress import log, progress
from popstore.store import holders
from popstore.store.beside import Base, Kept, beside, is_stale, kept_drafts, next_kept_path, waiting_work
from popstore.store.connections import attach, editing
from popstore.store.drafts import NO_FILE, copy_store, replace, seal, short_hash, sync_folder, turn
from popstore.store.format import literal, version_of
from popstore.store.holders import HeldError, patiently

STALE = (
    "newer results are waiting to be published, and these are from before them. Any popstore command publishes them, "
    "once no other program has the store open, if its folder is writable and has room."
)
_BETWEEN_PATIENT_READS = 30  # seconds


def base_of(connection: duckdb.DuckDBPyConnection, file: str) -> Base:
    [(last_event, *content)] = connection.execute(sql.query("content_mark")).fetchall()
    return Base(last_event, short_hash(*content), file)


def keep(store: Path, draft: Path, base: Base) -> None:
    """Make a sealed draft the store's waiting work."""
    path = next_kept_path(store, draft.stat().st_size, base)
    path.parent.mkdir(exist_ok=True)
    with progress("Keeping the finished work"):
        patiently(lambda: _rename(draft, path), holders.LONG_WAIT)
        for folder in (path.parent, store.parent):
            sync_folder(folder)
        with suppress(HeldError):
            _delete(kept_drafts(store)[:-1])


def publish_waiting(store: Path, draft: Path, seconds: float) -> bool:
    """Within a `turn`, leave no work waiting, or raise `HeldError` after `seconds`. False if it could not be used."""

    def attempt() -> bool:
        while kept := waiting_work(store):
            # One that outlived the last would be taken for work that is waiting.
            _delete(kept_drafts(store)[:-1])
            if kept.path.stat().st_size != kept.size:
                _delete([kept])
                log.warning(
                    "warning: the work waiting for %s was cut short, as by a copy that failed. Build again.", store
                )
                return False
            if not replace(store, kept.path, kept.base.file) and not _reconcile(store, kept, draft):
                return False
        return True

    is_published = patiently(attempt, seconds, to_replace=store)
    with suppress(OSError):
        beside(store, "waiting").rmdir()
    return is_published


def catch_up(store: Path) -> bool:
    """For a reader: publish any waiting work if that can be done now, and return whether some still waits."""
    if not is_stale(store):
        return False
    # It may not be allowed to write, or a writer may have the turn.
    with suppress(StoreError), turn(store := store.resolve(), wait=False) as draft:
        # It waits for a gap in a server's other reads only now and then, or a program that stays would slow them all.
        folder = beside(store, "waiting")
        if is_patient := abs(time.time() - folder.stat().st_mtime) > _BETWEEN_PATIENT_READS:
            os.utime(folder)
        publish_waiting(store, draft, holders.SHORT_WAIT if is_patient else 0)
    return is_stale(store)


def _reconcile(store: Path, kept: Kept, draft: Path) -> bool:
    """Deal with a kept draft whose store has changed. False if it had to be set aside."""
    draft.unlink(missing_ok=True)
    mark = copy_store(store, draft)
    with attach(kept.path, "READ_ONLY") as connection:
        own_content = base_of(connection, mark).content
    base = None
    if mark != NO_FILE and _is_store(draft):
        with editing(draft, store) as connection:
            base = base_of(connection, mark)
            if base.content == kept.base.content != own_content:
                _carry_over(kept, connection)
    if base and base.content == own_content:
        _delete([kept])
    elif base and base.content == kept.base.content:
        seal(draft, store)
        keep(store, draft, base)
    else:
        aside = store.with_stem(f"{store.stem}-unpublished-{datetime.datetime.now():%Y%m%d-%H%M%S-%f}")
        _rename(kept.path, aside)
        log.warning(
            "warning: %s was %s while finished work was waiting to go into it. That work is not published. It is in "
            "%s, a whole store that you can open with --store or delete.",
            *(store, "deleted" if mark == NO_FILE else "replaced", aside),
        )
        return False
    return True


def _is_store(path: Path) -> bool:
    try:
        with attach(path, "READ_ONLY") as connection:
            version_of(connection, str(path))
    except (duckdb.Error, UnreadableStoreError):
        return False
    return True


def _carry_over(kept: Kept, connection: duckdb.DuckDBPyConnection) -> None:
    """Put the kept draft's rows in place of popstore's own. Whatever else the file holds is the user's, and stays."""
    connection.execute(f"ATTACH {literal(str(kept.path))} AS kept (TYPE duckdb, READ_ONLY)")
    with progress("Joining the waiting work to your changes"):
        tables = [name for (name,) in connection.execute(sql.query("kept_tables")).fetchall()]
        for table in tables:
            connection.execute(f'DELETE FROM store._popstore."{table}"')
        connection.execute("CHECKPOINT store")  # So that the new rows take the space of the old.
        for table in tables:
            connection.execute(f'INSERT INTO store._popstore."{table}" BY NAME FROM kept._popstore."{table}"')


def _rename(draft: Path, name: Path) -> None:
    try:
        draft.rename(name)
    except PermissionError as error:
        raise HeldError.of(draft) from error


def _delete(drafts: list[Kept]) -> None:
    for kept in drafts:
        try:
            kept.path.unlink()
        except PermissionError as error:
            raise HeldError.of(kept.path) from error
