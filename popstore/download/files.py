"""Files that are asked for, and files that have been had."""

from __future__ import annotations

import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from popstore.errors import InputError, PopstoreError

_HTML = re.compile(rb"<(!doctype html|html|head|body|table|meta|script|div|title|h1)\b", re.IGNORECASE)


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


def refuse_web_page(name: str, content: bytes, error: type[PopstoreError] = InputError) -> None:
    """Servers and proxies send a page in place of a file, and some offices name an HTML table .xls."""
    start = content[:1024].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"<") and _HTML.search(start):
        raise error(
            f"{name} is a web page, not data.",
            "The link may be dead, lead to a login or preview page, or be blocked by a proxy: give the file's own URL. "
            "If the page is the table, open it in a spreadsheet and save it as CSV or .xlsx.",
        )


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
