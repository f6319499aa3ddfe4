"""Getting files: from disk, the cache, a mirror or the network, always verified and never in part."""

from __future__ import annotations

import os
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import requests

from popstore.download.cache import Cache
from popstore.download.connections import PROXY_WANTS_A_PASSWORD, Session, by_the_proxy, pause_asked_by, trouble_with
from popstore.download.files import FileRef, LocalFile, default_cache, file_state, refuse_web_page, sha256_of
from popstore.download.locations import file_name, is_on_the_web, path_in, scrubbed, without_secrets
from popstore.download.mirror import Mirror, unreadable
from popstore.errors import FetchError
from popstore.progress import log, progress

T = TypeVar("T")

MAX_DOWNLOAD_BYTES = 16 << 30
MAX_REPLY_BYTES = 32 << 20  # of one that is held in memory
_CHUNK_BYTES = 1 << 18
_LONGEST_PAUSE = 120.0
_TOO_MANY_REQUESTS = 429
_GZIP = b"\x1f\x8b"
_PASSING_STATUSES = {408, _TOO_MANY_REQUESTS, 500, 502, 503, 504}


class RateLimited(FetchError):
    """The last answer was 429: the server did not act on the request, so even an order may be sent again."""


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
        self.cache = Cache(cache or default_cache())
        self.refresh = refresh
        self.attempts = attempts
        self.pause = pause
        self.timeout = timeout
        self._mirror_location = os.fspath(mirror) if mirror else None
        self.local_files: dict[str, list[int] | None] = {}  # each path asked for, and its `file_state` just before
        self.session = Session()

    def fetch(self, ref: FileRef, *, headers: Mapping[str, str] | None = None) -> LocalFile:
        """The file on this machine. `headers` go with the download, if there is one."""
        shown = without_secrets(ref.location)
        try:
            path = self.local_path(ref)
            if path is None:
                path = self._held(ref) or self._download(ref, headers or {})
                return LocalFile(path, path.name, shown, path.parent.name)
            self.local_files.setdefault(str(path.absolute()), file_state(path))
            if not path.is_file():
                path = (self._held(ref) if ref.sha256 else None) or path
            if not path.is_file():
                raise FetchError(f"{shown}: there is no such file ({path}).", "Paths are relative to the catalog.")
            sha256 = sha256_of(path)
            _verify(path, sha256, ref)
            return LocalFile(path, Path(shown).name, shown, sha256)
        except OSError as error:
            raise FetchError(
                f"{shown} could not be read or saved: {scrubbed(error, ref.location)}.",
                f"Check the location, its permissions, and that there is room in the cache ({self.cache.folder}).",
            ) from None

    def local_path(self, ref: FileRef) -> Path | None:
        """Where the file should be, unless it is remote."""
        location = path_in(ref.location) if ref.location.startswith("file://") else ref.location
        return None if "://" in location else self.base / Path(location).expanduser()

    def holds(self, files: Mapping[str, FileRef] | None) -> bool:
        """Whether there are files, and none of them needs the network."""
        return bool(files) and all(self.local_path(ref) or self.cache.find(ref) for ref in (files or {}).values())

    def request(self, method: str, url: str, **options: Any) -> requests.Response:
        """`requests.request` with a time-out, tried again after failures that may pass.

        A lasting refusal, such as 401 or 404, is returned for the caller to explain. A POST may have been acted on
        although its answer was lost, so it is sent again only if the server says that it was one too many.
        """
        options.setdefault("timeout", self.timeout)
        for attempt in range(self.attempts):
            status, asked_pause = None, 0.0
            try:
                response = self.session.request(method, url, **options)
            except requests.RequestException as error:
                trouble = trouble_with(url, error)
            else:
                if (status := response.status_code) == PROXY_WANTS_A_PASSWORD:
                    raise by_the_proxy(url, f"refused, with status {status}")
                if status not in _PASSING_STATUSES:
                    return response
                trouble, asked_pause = f"the server answered {status} {response.reason}", pause_asked_by(response)
                response.close()
            if method == "POST" and status != _TOO_MANY_REQUESTS:
                raise FetchError(f"{without_secrets(url)}: {trouble}.", "Try again later.")
            self._wait(attempt, url, trouble, asked_pause)
        raise _gave_up(url, trouble, self.attempts, RateLimited if status == _TOO_MANY_REQUESTS else FetchError)

    def get(self, url: str, wanted: int, **options: Any) -> tuple[requests.Response, bytes]:
        """The reply and, if it has the `wanted` status, its whole body."""

        def read(response: requests.Response) -> tuple[requests.Response, bytes]:
            body = bytearray()
            for chunk in response.iter_content(_CHUNK_BYTES) if response.status_code == wanted else ():
                body += chunk
                if len(body) > MAX_REPLY_BYTES:
                    raise FetchError(
                        f"The reply from {without_secrets(url)} is over the limit of {MAX_REPLY_BYTES >> 20} MB.",
                        "Check the address.",
                    )
            return response, bytes(body)

        return self._transfer(url, read, **options)

    def _transfer(self, url: str, read: Callable[[requests.Response], T], **options: Any) -> T:
        trouble = "the transfer was cut short"
        for attempt in range(self.attempts):
            with self.request("GET", url, stream=True, **options) as response:
                try:
                    return read(response)
                except requests.RequestException:
                    self._wait(attempt, url, trouble)
        raise _gave_up(url, trouble, self.attempts)

    def _wait(self, attempt: int, url: str, trouble: str, at_least: float = 0) -> None:
        if attempt + 1 < self.attempts:
            log.info("%s: %s; trying again", without_secrets(url), trouble)
            time.sleep(min(max(self.pause * 2**attempt, at_least), _LONGEST_PAUSE))

    @cached_property
    def _mirror(self) -> Mirror | None:
        if not self._mirror_location:
            return None
        if is_on_the_web(self._mirror_location):
            # fsspec says only that it found no folder, whether a certificate, a proxy or the server was the cause.
            with self.request("GET", self._mirror_location, stream=True) as response:
                if not response.ok:
                    raise unreadable(self._mirror_location, f"the server answered {response.status_code}")
        return Mirror(self._mirror_location)

    def _held(self, ref: FileRef) -> Path | None:
        """The file, if it can be had without asking its own server."""
        if ref.sha256 is None:
            return None if self.refresh else self._last_download(ref)[0]
        if cached := self.cache.find(ref):
            return cached
        if self._mirror and (path := self._mirror.find(ref.sha256, file_name(ref.location))):
            with self._mirror.open(path) as file:
                return self._keep(_chunks(file), ref, None)
        return None

    def _last_download(self, ref: FileRef) -> tuple[Path | None, str | None]:
        """What the location held when it was last asked, and the server's tag for that version."""
        seen = self.cache.recall("locations", ref.location) or {}
        return self.cache.find(FileRef(ref.location, seen.get("sha256"))), seen.get("etag")

    def _download(self, ref: FileRef, headers: Mapping[str, str]) -> Path:
        log.info("Downloading %s", without_secrets(ref.location))
        path, etag = self._from_the_web(ref, headers) if is_on_the_web(ref.location) else (self._copy(ref), None)
        self.cache.remember({"sha256": path.parent.name, "etag": etag}, "locations", ref.location)
        return path

    def _from_the_web(self, ref: FileRef, headers: Mapping[str, str]) -> tuple[Path, str | None]:
        cached, etag = (None, None) if ref.sha256 else self._last_download(ref)

        def read(response: requests.Response) -> tuple[Path, str | None]:
            if cached and response.status_code == 304:
                return cached, etag
            if response.status_code != 200:
                raise FetchError(
                    f"{without_secrets(ref.location)}: the server answered {response.status_code} {response.reason}.",
                    "Check the URL, or put the file in a mirror (--mirror).",
                )
            length = response.headers.get("Content-Length", "")
            path = self._keep(_body(response, ref), ref, int(length) if length.isdecimal() else None)
            return path, response.headers.get("ETag")

        conditions = {"If-None-Match": etag} if cached and etag else {}
        # Unpacked on the way, a .gz would no longer be the bytes that its checksum describes.
        return self._transfer(ref.location, read, headers={"Accept-Encoding": "identity", **conditions, **headers})

    def _copy(self, ref: FileRef) -> Path:
        import fsspec

        try:
            with fsspec.open(ref.location, "rb") as file:
                return self._keep(_chunks(file), ref, getattr(file, "size", None))
        except (FetchError, OSError):
            raise
        except Exception as error:  # Each driver has errors of its own.
            raise FetchError(
                f"{without_secrets(ref.location)}: {scrubbed(error, ref.location)}.",
                "Check the location, and install its fsspec driver.",
            ) from None

    def _keep(self, chunks: Iterable[bytes], ref: FileRef, size: int | None) -> Path:
        _refuse_if_huge(size or 0, ref)
        with progress(file_name(ref.location), size) as advance:

            def counted() -> Iterator[bytes]:
                done = 0
                for chunk in chunks:
                    _refuse_if_huge(done := done + len(chunk), ref)
                    advance(done)
                    yield chunk

            kept = self.cache.keep(ref.location, counted(), lambda path, sha256: _verify(path, sha256, ref))
        return self.cache.path_of(kept)


def _body(response: requests.Response, ref: FileRef) -> Iterator[bytes]:
    """The file's own bytes. Some servers call a .gz file's packing an encoding, which requests would undo."""
    if response.headers.get("Content-Encoding") != "gzip" or not file_name(ref.location).endswith((".gz", ".tgz")):
        yield from response.iter_content(_CHUNK_BYTES)
        return
    del response.raw.headers["Content-Encoding"]
    chunks = response.iter_content(_CHUNK_BYTES)
    first, unpacker = next(chunks, b""), zlib.decompressobj(zlib.MAX_WBITS + 16)
    try:
        is_packed_twice = unpacker.copy().decompress(first, len(_GZIP)) == _GZIP
        for chunk in chain([first], chunks):
            yield unpacker.decompress(chunk) if is_packed_twice else chunk
    except zlib.error as error:
        raise requests.exceptions.ContentDecodingError from error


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
        refuse_web_page(shown, file.read(1024), FetchError)
    if ref.sha256:
        raise FetchError(
            f"{shown} has the wrong checksum: its sha256 is {sha256}, not {ref.sha256}.",
            "The file has changed or is damaged. If the change is one you trust, update `sha256` in the catalog.",
        )


def _gave_up(url: str, trouble: str, attempts: int, kind: type[FetchError] = FetchError) -> FetchError:
    return kind(
        f"{without_secrets(url)}: {trouble} ({attempts} attempts).",
        "Try again later. Without internet, carry the files over with `popstore fetch`, or pass a folder as --mirror.",
    )
