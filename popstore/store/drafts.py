"""A draft's way from a copy of the store to the store itself. All of it happens within a writer's `turn`."""

from __future__ import annotations

import hashlib
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import duckdb

from popstore.errors import StoreError
from popstore.progress import progress
from popstore.store import holders
from popstore.store.beside import beside
from popstore.store.connections import attach, attach_to_write
from popstore.store.format import literal
from popstore.store.holders import HeldError

NO_FILE = "none"
_HEADERS = 3 * 4096  # A DuckDB file begins with these bytes, which count its checkpoints.


@contextmanager
def turn(store: Path, *, wait: bool = True) -> Iterator[Path]:
    """Keep other writers out, and yield the path for a draft. Whatever is still there at the end is deleted."""
    from filelock import FileLock, Timeout

    workspace = beside(store, "building")
    try:
        store.parent.mkdir(parents=True, exist_ok=True)
        # Windows would refuse to replace it, in the words that it has for a reader. Other systems keep the mark.
        if holders.WRITERS_SHUT_OUT_COPYING and store.exists() and not store.stat().st_mode & stat.S_IWUSR:
            raise PermissionError("it is marked read-only")
        with ExitStack() as stack:
            lock = FileLock(beside(store, "lock"))
            try:
                stack.enter_context(lock.acquire(timeout=0))
            except Timeout:
                if not wait:
                    raise
                with progress("Waiting for another build"):
                    stack.enter_context(lock.acquire())
            shutil.rmtree(workspace, ignore_errors=True)  # left by a writer that was killed
            workspace.mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, workspace, ignore_errors=True)
            # Under a name of its own, since a virus scanner may have kept the last draft from being deleted.
            yield workspace / f"draft-{os.urandom(4).hex()}.duckdb"
    except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
        raise StoreError(
            f"{store} could not be written, and is as it was: {error}",
            "Its folder must be writable, with room for a second copy of the store and what is being added.",
        ) from error


@contextmanager
def _unless_held(store: Path) -> Iterator[None]:
    """For opening the store, which only Windows refuses on account of another program."""
    try:
        yield
    except PermissionError as error:
        if not holders.WRITERS_SHUT_OUT_COPYING:
            raise
        raise HeldError.of(store) from error


def short_hash(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:12]


def file_mark(store: Path) -> str:
    """What changes whenever anything is saved in a DuckDB file, but not when the file is renamed."""
    try:
        with _unless_held(store), store.open("rb") as file:
            state = os.fstat(file.fileno())
            return short_hash(file.read(_HEADERS), state.st_size, state.st_mtime_ns)
    except FileNotFoundError:
        return NO_FILE


def copy_file(store: Path, copy: Path) -> str:
    """Copy a file that another program may be writing, and return the `file_mark` of what was copied."""
    if (mark := file_mark(store)) != NO_FILE:
        try:
            with _unless_held(store), progress("Copying the store"):
                shutil.copyfile(store, copy)
            if file_mark(store) != mark:
                raise HeldError.of(store)
        except HeldError:
            copy.unlink(missing_ok=True)
            raise
    return mark


def copy_store(store: Path, draft: Path) -> str:
    """As `copy_file`. Changes that another program has not yet saved are left out, and will show in the next mark."""
    with suppress(HeldError):
        absorb_log(store)
    return copy_file(store, draft)


def absorb_log(store: Path) -> None:
    """Merge any write-ahead log that another program left. It belongs to the old file, and would damage the new one."""
    if not (log := beside(store, "wal")).exists():
        return
    if not store.exists():
        log.unlink()
        return
    try:
        with attach(store, "READ_WRITE") as connection:
            connection.execute("CHECKPOINT")
    except duckdb.Error as error:
        raise HeldError.of(store, str(error)) from error


def compacted(draft: Path) -> Path:
    """A copy of the draft without the space of deleted rows, which DuckDB never gives back in place."""
    compact = draft.with_stem(f"{draft.stem}-compact")
    with progress("Compacting the store"), attach_to_write(compact) as connection:
        connection.execute(f"ATTACH {literal(str(draft))} AS draft (READ_ONLY)")
        connection.execute("COPY FROM DATABASE draft TO store; CHECKPOINT")
    return compact


def seal(draft: Path, store: Path) -> None:
    """Put a finished draft on the disk, so that after a power cut whichever file has the store's name is whole."""
    with progress("Saving the store"), draft.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(FileNotFoundError):
        shutil.copymode(store, draft)


def replace(store: Path, draft: Path, mark: str) -> bool:
    """Give a sealed draft the store's name, unless the store has lost the `mark` that it had when it was copied."""
    absorb_log(store)
    if file_mark(store) != mark:
        return False
    with progress("Publishing"):
        try:
            draft.replace(store)
        except PermissionError as error:
            raise HeldError.of(store) from error
        sync_folder(store.parent)
    return True


def sync_folder(path: Path) -> None:
    """Make a rename last through a power cut. Windows has no way to ask for that."""
    if os.name == "posix":
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
