"""What the routes over the network share: bounded replies, and a memory of the files last found."""

from __future__ import annotations

import hashlib
import json
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import requests

from popstore.errors import FetchError
from popstore.fetch import Fetcher, without_secrets
from popstore.files import FileRef, sha256_of
from popstore.ingest.wpp import limits


def get(fetcher: Fetcher, url: str, wanted: int, **options: Any) -> tuple[requests.Response, bytes]:
    """The reply and, if it has the `wanted` status, its whole body. A transfer that is cut is made again."""
    for attempt in range(fetcher.attempts):
        time.sleep(fetcher.pause * attempt)
        with fetcher.request("GET", url, stream=True, **options) as response:
            if response.status_code != wanted:
                return response, b""
            body = bytearray()
            try:
                for chunk in response.iter_content(2**18):
                    body += chunk
                    if len(body) > limits.MAX_REPLY_BYTES:
                        raise limits.too_large(f"The reply from {without_secrets(url)}", limits.MAX_REPLY_BYTES)
            except requests.RequestException:
                continue
            return response, bytes(body)
    raise FetchError(
        f"{without_secrets(url)}: the transfer was cut short ({fetcher.attempts} attempts).", "Try again later."
    )


def keep(fetcher: Fetcher, location: str, write: Callable[[Path], None]) -> FileRef:
    """Cache what `write` puts at a path as if it had been downloaded, so that lineage shows where it came from."""
    try:
        fetcher.cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=fetcher.cache, prefix="partial-") as folder:
            partial = Path(folder) / "file"
            write(partial)
            ref = FileRef(location, sha256_of(partial))
            path = _cached(fetcher, ref)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.replace(path)
    except OSError as error:
        raise FetchError(f"{location} could not be saved: {error}.", f"Make room in {fetcher.cache}.") from error
    return ref


def _cached(fetcher: Fetcher, ref: FileRef) -> Path:
    name = Path(unquote(without_secrets(ref.location))).name
    return fetcher.cache / "files" / str(ref.sha256) / name


def last_found(fetcher: Fetcher, *key: object) -> dict[str, FileRef] | None:
    """What `remember` was last told under this key."""
    try:
        return {role: FileRef(*ref) for role, ref in json.loads(_record(fetcher, key).read_text()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return None


def still_held(fetcher: Fetcher, files: dict[str, FileRef] | None) -> dict[str, FileRef] | None:
    """The files, if none of them needs the network."""
    held = files and all(fetcher.local_path(ref) or _cached(fetcher, ref).is_file() for ref in files.values())
    return files if held else None


def remember(fetcher: Fetcher, files: dict[str, FileRef], *key: object) -> dict[str, FileRef]:
    record = _record(fetcher, key)
    try:
        record.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=record.parent, delete=False) as file:
            json.dump({role: (without_secrets(ref.location), ref.sha256) for role, ref in files.items()}, file)
        Path(file.name).replace(record)
    except OSError as error:
        raise FetchError(f"The cache cannot be written: {error}.", f"Make room in {fetcher.cache}.") from error
    return files


def _record(fetcher: Fetcher, key: tuple[object, ...]) -> Path:
    return fetcher.cache / "wpp" / hashlib.sha256(repr(key).encode()).hexdigest()
