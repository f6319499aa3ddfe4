"""Other programs that have the store open: telling that one has, naming it, and waiting for it.

                              Linux and macOS                          Windows
    A program is reading      is no hindrance                          the file cannot be replaced
    One may also write        it can be copied, but not opened, and    nor can it be opened or copied
                              not replaced while changes are unsaved

popstore's own readers hold the file for one call. So that a stream of calls leaves a gap, a writer that is waiting
asks them to give way.
"""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import duckdb

from popstore.errors import UnreadableStoreError
from popstore.progress import progress
from popstore.store.beside import beside
from popstore.store.connections import attach

_T = TypeVar("_T")

WRITERS_SHUT_OUT_COPYING = os.name == "nt"
SHORT_WAIT, LONG_WAIT = 2.0, 10.0  # Seconds: for a query or a virus scanner to end, and before giving up.
_BETWEEN_TRIES = 0.05
_REQUEST_LASTS = 3  # Seconds. A writer renews its request at each try, so that of one that was killed lapses.


class HeldError(UnreadableStoreError):
    """Another program has the store open. `said` is DuckDB's own error, which may name it."""

    @classmethod
    def of(cls, store: Path, said: str = "") -> HeldError:
        listed = re.split(r"lock is held in|already open in", said, maxsplit=1)[1:]
        names = [
            "this Python session" if int(process) == os.getpid() else f"{name.strip()} (process {process})"
            for name, process in re.findall(r"([^\\/\n]+) \(PID (\d+)\)", "".join(listed))
        ]
        if names:
            return cls(f"{store} is open in {' and '.join(names)}.", "Close the connection there.")
        # Windows denies access in the same words for either cause.
        return cls(
            f"{store} is open in another program, a reader such as R or DBeaver.",
            "Close the connection there. If there is none, check your permissions for the file.",
        )


def is_lock(error: Exception) -> bool:
    """Whether DuckDB could not open a file because another program has it open."""
    if not isinstance(error, duckdb.IOException):
        return False
    # Windows gives its reason in the user's language, and DuckDB cannot always say who has the file.
    signs = ["Conflicting lock", "already open in", "used by another process"]
    return any(sign in str(error) for sign in signs + ["Cannot open file"] * WRITERS_SHUT_OUT_COPYING)


def with_holder(store: Path, error: HeldError) -> HeldError:
    """The error with the program's name, which DuckDB gives only when it is refused a file."""
    if store.exists() and "(process " not in error.message:
        try:
            attach(store, "READ_WRITE").close()
        except duckdb.Error as refusal:
            return HeldError.of(store, str(refusal))
    return error


def patiently(attempt: Callable[[], _T], seconds: float, *, to_replace: Path | None = None) -> _T:
    """Try until the store is not held, or the time is up. Readers of the store `to_replace` give way meanwhile."""
    try:
        return attempt()
    except HeldError:
        if not seconds:
            raise
    deadline = time.monotonic() + seconds
    try:
        with progress("Waiting for another program to close the store"):
            while True:
                if to_replace:
                    _request(to_replace).touch()
                time.sleep(_BETWEEN_TRIES)
                try:
                    return attempt()
                except HeldError:
                    if time.monotonic() >= deadline:
                        raise
    finally:
        if to_replace:
            with suppress(OSError):
                _request(to_replace).unlink()


def give_way(store: Path) -> None:
    """Before opening the store, let a writer that is waiting replace it."""
    deadline, request = time.monotonic() + LONG_WAIT, _request(store)
    with suppress(OSError):
        while abs(time.time() - request.stat().st_mtime) < _REQUEST_LASTS and time.monotonic() < deadline:
            time.sleep(_BETWEEN_TRIES)


def _request(store: Path) -> Path:
    return beside(store, "building") / "give-way"
