"""The changes of a command that takes long, such as a build: each is published if it can be, and otherwise kept."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

import duckdb

from popstore.errors import StoreError
from popstore.progress import log, progress
from popstore.store import holders
from popstore.store.beside import Base, beside, waiting_work
from popstore.store.connections import editing
from popstore.store.copies import temporary_store
from popstore.store.drafts import NO_FILE, copy_store, file_mark, replace, seal, turn
from popstore.store.file import is_there, opened
from popstore.store.holders import HeldError, patiently, with_holder
from popstore.store.reader import Reader, Row
from popstore.store.waiting import base_of, keep, publish_waiting

KEPT = "The finished work is kept, and the next popstore command will publish it."


class Publisher:
    """It reads and adds to the *latest* store: the work that is waiting if there is any, and else the published file.

    So a build goes on fitting while the store is held, and builds that run at once add to the same waiting work.

    On Windows a program that opens the store for writing, as R does by default, leaves nothing to copy. In case that
    happens during a fit, a spare copy is kept in a temporary file, which the system deletes however the command ends.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.waited_after: int | None = None
        """The last event before any work that this command has found waiting, or has had to keep."""
        self._last_seen: Row | None = None  # The newest event that this command has read or written.
        self._spare: IO[bytes] | None = None
        self._spare_mark = NO_FILE
        self._has_warned = False

    def __enter__(self) -> Self:
        if kept := waiting_work(self.path):
            self._note_waiting(kept.base)
        self.publish(0)
        return self

    def __exit__(self, *_: object) -> None:
        self._drop_spare()

    @property
    def has_store(self) -> bool:
        """False before the first build."""
        return bool(self._last_seen or waiting_work(self.path) or is_there(self.path))

    def publish(self, seconds: float) -> StoreError | None:
        """Try for `seconds` to publish the work that is waiting. Return why it still waits, or None."""
        if not beside(self.path, "waiting").exists():
            return None
        try:
            with turn(self.path) as draft:
                if not publish_waiting(self.path, draft, seconds) and not self._last_seen:
                    self.waited_after = None  # It was set aside before this command could build on it.
        except HeldError as error:
            return with_holder(self.path, error) if seconds else error
        except StoreError as error:
            return error
        return None

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        with ExitStack() as stack:
            connection = None
            if waiting_work(self.path):
                with turn(self.path):  # Nobody renames it between finding and opening it.
                    if kept := waiting_work(self.path):
                        self._note_waiting(kept.base)
                        connection = stack.enter_context(opened(kept.path, holders.LONG_WAIT))
                        self._renew_spare(kept.path)
            if connection is None:
                try:
                    with progress("Opening the store"):
                        connection = stack.enter_context(opened(self.path, self._patience))
                    self._renew_spare(self.path)
                except HeldError:
                    if not self._copy_spare(copy := stack.enter_context(temporary_store())):
                        raise
                    connection = stack.enter_context(opened(copy, 0))
            yield self._followed(Reader(connection))

    @contextmanager
    def publishing(self) -> Iterator[duckdb.DuckDBPyConnection]:
        """A connection to a copy of the latest store. If the block ends without an error, that is published or kept."""
        with turn(self.path) as draft:
            if kept := waiting_work(self.path):
                shutil.copyfile(kept.path, draft)
                mark = kept.base.file
            else:
                mark = self._copy_published(draft)
            with editing(draft, self.path) as connection:
                reader = self._followed(Reader(connection))
                base = kept.base if kept else base_of(connection, mark)
                connection.execute("BEGIN")
                yield connection
                connection.execute("COMMIT")
                written = reader.newest_event()
            seal(draft, self.path)
            self._renew_spare(draft)
            is_published = False
            if not kept:
                with suppress(HeldError):
                    is_published = replace(self.path, draft, mark)
            if not is_published:
                keep(self.path, draft, base)
                self._note_waiting(base)
            self._last_seen = written
        # A program that has held the store through one step is not waited for at every other.
        if (cause := self.publish(0 if self._has_warned else holders.SHORT_WAIT)) and not self._has_warned:
            self._has_warned = True
            log.warning("warning: %s Finished work is kept until it can be published.", cause.message)

    def _note_waiting(self, base: Base) -> None:
        if self.waited_after is None:
            self.waited_after = base.last_event

    def _followed(self, reader: Reader) -> Reader:
        """Refuse a store that is not the one that this command has been working on. Events are only ever added."""
        if self._last_seen and not reader.has_event(self._last_seen):
            raise StoreError(f"{self.path} was deleted or replaced while this command ran.", "Give the command again.")
        self._last_seen = reader.newest_event()
        return reader

    @property
    def _patience(self) -> float:
        return holders.SHORT_WAIT if self._spare else holders.LONG_WAIT

    def _copy_published(self, draft: Path) -> str:
        try:
            return patiently(lambda: copy_store(self.path, draft), self._patience)
        except HeldError as error:
            if not self._copy_spare(draft):
                raise with_holder(self.path, error) from error
            return self._spare_mark

    def _renew_spare(self, latest: Path) -> None:
        if not holders.WRITERS_SHUT_OUT_COPYING:
            return
        with suppress(HeldError, OSError), ExitStack() as stack:
            if (mark := file_mark(latest)) != self._spare_mark:
                spare = stack.enter_context(tempfile.TemporaryFile(prefix="popstore-"))
                with latest.open("rb") as file:  # While this is open, no writer can be.
                    mark = file_mark(latest)
                    shutil.copyfileobj(file, spare)
                spare.flush()
                self._drop_spare()
                self._spare, self._spare_mark = spare, mark
                stack.pop_all()

    def _copy_spare(self, copy: Path) -> bool:
        if self._spare:
            self._spare.seek(0)
            with copy.open("wb") as file:
                shutil.copyfileobj(self._spare, file)
        return self._spare is not None

    def _drop_spare(self) -> None:
        if self._spare:
            self._spare.close()
        self._spare, self._spare_mark = None, NO_FILE
