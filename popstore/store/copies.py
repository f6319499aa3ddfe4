"""Private copies of the store in the temporary folder, for when the file itself cannot be read as it is."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from popstore.store.connections import editing
from popstore.store.drafts import copy_file, file_mark
from popstore.store.format import migrations
from popstore.store.holders import HeldError


class _Copy:
    """Its folder is deleted when nothing refers to it any longer, or else when Python exits."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="popstore-")) / "store.duckdb"
        self.delete = weakref.finalize(self, shutil.rmtree, self.path.parent, ignore_errors=True)


_reused: dict[str, _Copy] = {}  # The last alone, by the state of the file that it was made from.


@contextmanager
def temporary_store() -> Iterator[Path]:
    """A path for a private copy."""
    copy = _Copy()
    try:
        yield copy.path
    finally:
        copy.delete()


@contextmanager
def migrated_copy(store: Path, said: str, *, is_reused: bool) -> Iterator[Path]:
    """A copy in the latest format. `said` is DuckDB's refusal of the store, if any.

    One that `is_reused` serves until the store changes, or every query of an older store would copy the whole file.
    """
    if not is_reused:
        with temporary_store() as path:
            yield _filled(path, store, said)
        return
    key = repr((store.resolve(), file_mark(store), len(migrations())))
    if (copy := _reused.get(key)) is None or not copy.path.exists():
        drop_reused_copy()
        _filled((copy := _Copy()).path, store, said)
        _reused[key] = copy
    yield copy.path


def drop_reused_copy() -> None:
    """It is deleted once the reads that are using it have ended."""
    _reused.clear()


def _filled(copy: Path, store: Path, said: str) -> Path:
    with suppress(HeldError):
        copy_file(store, copy)
    if not copy.exists():
        raise HeldError.of(store, said)
    with editing(copy, store):
        return copy
