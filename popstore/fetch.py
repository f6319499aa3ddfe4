"""Getting files: from disk, the cache, a mirror or the network, always verified and never in part."""

from __future__ import annotations

import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import requests

from popstore import __version__
from popstore.errors import FetchError
from popstore.files import FileRef, LocalFile, default_cache, file_state, sha256_of
from popstore.mirror import Mirror
from popstore.progress import log, progress

MAX_DOWNLOAD_BYTES = 16 << 30
_CHUNK_BYTES = 1 << 18
_LONGEST_PAUSE = 120.0
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


def without_secrets(location: str) -> str:
    """A location fit for messages and the store: a URL loses its password and its query, which may be a token."""
    if "://" not in location:
        return location
    if len(chained := re.split(r"::(?=\w+(?:://|::))", location)) > 1:
        return "::".join(map(without_secrets, chained))
    parts = urlsplit(location)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()


class Fetcher:
    """Paths are relative to `base`. With `refresh`, a remote file without a checksum is asked for again."""

    def __init__(
        self,
        base: Path | None = None,
        *,
        cache: Path | None = None,
        mirror: str | os.PathLike[str] | None = None,
        refresh: bool = False,
        attempts: int = 4,
        pause: float = 1.0,
        timeout: float = 60.0,
    ) -> None:
        self.base = base or Path()
        self.cache = cache or default_cache()
        self.refresh = refresh
        self.attempts = attempts
        self.pause = pause
        self.timeout = timeout
        self._mirror_location = os.fspath(mirror) if mirror else None
        self.local_files: dict[str, list[int] | None] = {}  # each path asked for, and its `file_state` just before
        self.session = requests.Session()
        self.session.headers["User-Agent"] = f"popstore/{__version__}"

    def fetch(self, ref: FileRef, *, headers: Mapping[str, str] | None = None) -> LocalFile:
        """The file on this machine. `headers` go with the download, if there is one."""
        shown = without_secrets(ref.location)
        try:
            path = self.local_path(ref)
            if path is None:
                name = Path(unquote(urlsplit(shown).path)).name or "download"
                path = self._held(ref, name) or self._download(ref, name, headers or {})
                return LocalFile(path, name, shown, path.parent.name)
            self.local_files.setdefault(str(path.absolute()), file_state(path))
            if not path.is_file():
                path = (self._held(ref, path.name) if ref.sha256 else None) or path
            if not path.is_file():
                raise FetchError(f"{shown}: there is no such file ({path}).", "Paths are relative to the catalog.")
            sha256 = sha256_of(path)
            _verify(path, sha256, ref)
            return LocalFile(path, Path(shown).name, shown, sha256)
        except OSError as error:
            raise FetchError(
                f"{shown} could not be read or saved: {error}.",
                f"Check the location, its permissions, and that there is room in the cache ({self.cache}).",
            ) from error

    def local_path(self, ref: FileRef) -> Path | None:
        """Where the file should be, unless it is remote."""
        location = unquote(ref.location[7:]) if ref.location.startswith("file://") else ref.location
        return None if "://" in location else self.base / Path(location).expanduser()

    def request(self, method: str, url: str, **options: Any) -> requests.Response:
        """`requests.request` with a time-out, tried again after failures that may pass.

        A lasting refusal, such as 401 or 404, is returned for the caller to explain.
        """
        options.setdefault("timeout", self.timeout)
        for attempt in range(self.attempts):
            asked_pause = ""
            try:
                response = self.session.request(method, url, **options)
            except requests.RequestException as error:
                # Its text repeats the whole URL, and so any token in it.
                trouble = "it timed out" if isinstance(error, requests.Timeout) else "the connection failed"
            else:
                if response.status_code not in _PASSING_STATUSES:
                    return response
                trouble = f"the server answered {response.status_code} {response.reason}"
                asked_pause = response.headers.get("Retry-After", "")
                response.close()
            self._wait(attempt, url, trouble, float(asked_pause) if asked_pause.isdecimal() else 0)
        raise _gave_up(url, trouble, self.attempts)

    def _wait(self, attempt: int, url: str, trouble: str, at_least: float = 0) -> None:
        if attempt + 1 < self.attempts:
            log.info("%s: %s; trying again", without_secrets(url), trouble)
            time.sleep(min(max(self.pause * 2**attempt, at_least), _LONGEST_PAUSE))

    @cached_property
    def _mirror(self) -> Mirror | None:
        return Mirror(self._mirror_location) if self._mirror_location else None

    def _held(self, ref: FileRef, name: str) -> Path | None:
        """The file, if it can be had without asking its own server."""
        if ref.sha256 is None:
            return None if self.refresh else self._cached(self._last_seen(ref).get("sha256"), name)
        if cached := self._cached(ref.sha256, name):
            return cached
        if self._mirror and (path := self._mirror.find(ref.sha256, name)):
            with self._mirror.open(path) as file:
                return self._keep(_chunks(file), ref, name, None)
        return None

    def _cached(self, sha256: str | None, name: str) -> Path | None:
        if sha256 is None:
            return None
        path = self.cache / "files" / sha256 / name
        return path if path.is_file() and sha256_of(path) == sha256 else None

    def _download(self, ref: FileRef, name: str, headers: Mapping[str, str]) -> Path:
        log.info("Downloading %s", without_secrets(ref.location))
        if not ref.location.lower().startswith(("http://", "https://")):
            return self._copy(ref, name)
        seen = self._last_seen(ref) if ref.sha256 is None else {}
        cached = self._cached(seen.get("sha256"), name)
        conditions = {"If-None-Match": seen["etag"]} if cached and seen.get("etag") else {}
        # Unpacked on the way, a .gz would no longer be the bytes that its checksum describes.
        sent = {"Accept-Encoding": "identity", **conditions, **headers}
        for attempt in range(self.attempts):
            with self.request("GET", ref.location, headers=sent, stream=True) as response:
                if cached and response.status_code == 304:
                    return cached
                if response.status_code != 200:
                    raise FetchError(
                        f"{without_secrets(ref.location)}: the server answered "
                        f"{response.status_code} {response.reason}.",
                        "Check the URL, or put the file in a mirror (--mirror).",
                    )
                length = response.headers.get("Content-Length", "")
                try:
                    chunks = response.iter_content(_CHUNK_BYTES)
                    path = self._keep(chunks, ref, name, int(length) if length.isdecimal() else None)
                except requests.RequestException:
                    self._wait(attempt, ref.location, "the download was cut short")
                    continue
                self._remember(ref, path, response.headers.get("ETag"))
                return path
        raise _gave_up(ref.location, "the download was cut short", self.attempts)

    def _copy(self, ref: FileRef, name: str) -> Path:
        import fsspec

        try:
            with fsspec.open(ref.location, "rb") as file:
                path = self._keep(_chunks(file), ref, name, getattr(file, "size", None))
        except (ValueError, ImportError) as error:
            raise FetchError(
                f"{without_secrets(ref.location)}: {error}.", "Check the location, and install its fsspec driver."
            ) from error
        self._remember(ref, path, None)
        return path

    def _keep(self, chunks: Iterable[bytes], ref: FileRef, name: str, size: int | None) -> Path:
        """Save the bytes under their checksum. Only a whole, verified file gets a name in the cache."""
        self.cache.mkdir(parents=True, exist_ok=True)
        digest, done = hashlib.sha256(), 0
        _refuse_if_huge(size or 0, ref)
        with tempfile.TemporaryDirectory(dir=self.cache, prefix="partial-") as folder:
            partial = Path(folder) / "file"
            with partial.open("wb") as file, progress(name, size) as advance:
                for chunk in chunks:
                    done += file.write(chunk)
                    _refuse_if_huge(done, ref)
                    digest.update(chunk)
                    advance(done)
            _verify(partial, digest.hexdigest(), ref)
            path = self.cache / "files" / digest.hexdigest() / name
            path.parent.mkdir(parents=True, exist_ok=True)
            return partial.replace(path)

    def _record_of(self, ref: FileRef) -> Path:
        return self.cache / "locations" / hashlib.sha256(ref.location.encode()).hexdigest()

    def _last_seen(self, ref: FileRef) -> dict[str, str]:
        try:
            return dict(json.loads(self._record_of(ref).read_text()))
        except (OSError, ValueError):
            return {}

    def _remember(self, ref: FileRef, path: Path, etag: str | None) -> None:
        record = self._record_of(ref)
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(json.dumps({"sha256": path.parent.name, "etag": etag}))


def _chunks(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(_CHUNK_BYTES), b"")


def _refuse_if_huge(size: int, ref: FileRef) -> None:
    if size > MAX_DOWNLOAD_BYTES:
        raise FetchError(
            f"{without_secrets(ref.location)} is over the limit of {MAX_DOWNLOAD_BYTES >> 30} GB for a download.",
            "Download it yourself and give its `path`.",
        )


def _verify(path: Path, sha256: str, ref: FileRef) -> None:
    if sha256 == ref.sha256:
        return
    shown = without_secrets(ref.location)
    with path.open("rb") as file:
        start = file.read(1024).removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if start.startswith(b"<") and (b"<!doctype html" in start or b"<html" in start):
        raise FetchError(
            f"{shown} is a web page, not data.",
            "The link may be dead, lead to a login or preview page, or be blocked by a proxy. Give the file's own URL.",
        )
    if ref.sha256:
        raise FetchError(
            f"{shown} has the wrong checksum: its sha256 is {sha256}, not {ref.sha256}.",
            "The file has changed or is damaged. If the change is one you trust, update `sha256` in the catalog.",
        )


def _gave_up(url: str, trouble: str, attempts: int) -> FetchError:
    return FetchError(
        f"{without_secrets(url)}: {trouble} ({attempts} attempts).",
        "Try again later. Without internet, put the file in a folder and pass that as --mirror.",
    )
