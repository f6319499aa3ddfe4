"""Files that are asked for, and files that have been had."""

from __future__ import annotations

import hashlib
import os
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


def file_state(path: Path) -> list[int] | None:
    """What changes whenever a file does, without reading it. None if there is no file."""
    try:
        stat = path.stat()
    except OSError:
        return None
    return [stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]


def default_cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("POPSTORE_CACHE") or home / "popstore").absolute()
