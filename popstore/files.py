"""Files that are asked for, and files that have been had."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FileRef:
    """A path relative to the catalog, a URL or an fsspec location, and its checksum if that is known."""

    location: str
    sha256: str | None = None


@dataclass(frozen=True)
class LocalFile:
    """Verified bytes on this machine. `name` is the file's own name: use it in messages, not `path`."""

    path: Path
    name: str
    location: str
    sha256: str


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
