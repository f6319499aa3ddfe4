"""The files that lie beside a store while it is being changed. An idle build looks for them, so this imports little.

NAME.lock        writers take turns by it
NAME.building/   the draft of the writer whose turn it is, and nothing worth keeping
NAME.waiting/    finished drafts that could not take the store's name. The last holds the work of them all
NAME.wal         DuckDB's log of what another program has changed, and has not yet saved in the file
"""

from __future__ import annotations

import os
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
    """A draft that is waiting. Its file's name says all that is known of it, so that one rename records that too."""

    number: int
    size: int
    base: Base
    path: Path


def next_kept_path(store: Path, size: int, base: Base) -> Path:
    """Each draft has a new name, since on Windows whatever has the one before open would stop it being replaced."""
    number = last.number + 1 if (last := waiting_work(store)) else 1
    return beside(store, "waiting") / "-".join(map(str, (number, size, *base)))


def kept_drafts(store: Path) -> list[Kept]:
    """Oldest first."""
    try:
        paths = list(beside(store, "waiting").iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []
    return sorted(
        Kept(int(name[1]), int(name[2]), Base(int(name[3]), name[4], name[5]), path)
        for path in paths
        if (name := re.fullmatch(r"(\d+)-(\d+)-(\d+)-(\w+)-(\w+)", path.name))
    )


def waiting_work(store: Path) -> Kept | None:
    return next(reversed(kept_drafts(store)), None)


def is_stale(store: Path) -> bool:
    """Whether work is waiting, for a reader who may not be allowed into the builder's folder of it."""
    try:
        return waiting_work(store) is not None
    except PermissionError:
        return os.path.isdir(beside(store, "waiting"))  # noqa: PTH112
