"""The files that lie beside a store while it is being changed. An idle build looks for them, so this imports little.

NAME.lock        writers take turns by it
NAME.building/   the draft of the writer whose turn it is, and nothing worth keeping
NAME.waiting/    finished drafts that could not take the store's name. The last holds the work of them all
NAME.wal         DuckDB's log of what another program has changed, and has not yet saved in the file
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Literal, NamedTuple


def beside(store: Path, suffix: Literal["lock", "building", "waiting", "wal"]) -> Path:
    store = store.resolve()
    return store.with_name(f"{store.name}.{suffix}")


class Base(NamedTuple):
    """The published store that a draft began from, by two hashes.

    `file` changes with any change to it. `content` changes only with popstore's own rows, and not with users' tables.
    """

    last_event: int
    content: str
    file: str


class Kept(NamedTuple):
    """A draft that is waiting. Its file's name says what it began from, so that one rename records both."""

    number: int
    base: Base
    path: Path

    @classmethod
    def next_for(cls, store: Path, base: Base) -> Kept:
        # Each has a new name, since on Windows whatever has the one before open would stop it being replaced.
        number = last.number + 1 if (last := waiting_work(store)) else 1
        return cls(number, base, beside(store, "waiting") / f"{number}-{base.last_event}-{base.content}-{base.file}")


def kept_drafts(store: Path) -> list[Kept]:
    """Oldest first."""
    try:
        paths = list(beside(store, "waiting").iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    named = ((re.fullmatch(r"(\d+)-(\d+)-(\w+)-(\w+)", path.name), path) for path in paths)
    return sorted(Kept(int(name[1]), Base(int(name[2]), name[3], name[4]), path) for name, path in named if name)


def waiting_work(store: Path) -> Kept | None:
    return next(reversed(kept_drafts(store)), None)
