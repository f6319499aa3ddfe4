"""A folder or fsspec location that is searched by checksum before the network."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from popstore.download.connections import trusted_certificates
from popstore.download.locations import is_on_the_web, scrubbed, without_secrets
from popstore.errors import FetchError


class Mirror:
    """Files may lie at any depth under any name. Those with the expected name are tried first."""

    def __init__(self, location: str) -> None:
        import fsspec

        self.location = location
        self._checksums: dict[str, str] = {}
        with self._explained():
            self._filesystem, self._root = fsspec.url_to_fs(location, **_as_for_downloads(location))
            if not self._filesystem.isdir(self._root):
                raise FileNotFoundError("it is not a folder")

    def find(self, sha256: str, name: str) -> str | None:
        """The path, for `open`, of a file with this checksum."""
        with self._explained():
            for path in sorted(self._paths, key=lambda path: path.rpartition("/")[2] not in (name, sha256)):
                if self._checksum(path) == sha256:
                    return path
        return None

    @contextmanager
    def open(self, path: str) -> Iterator[Any]:
        # A plain web server cannot send part of a file, so there it is read as one stream.
        options = {"block_size": 0} if is_on_the_web(self.location) else {}
        with self._explained():
            file = self._filesystem.open(path, "rb", **options)
        with file:
            yield file

    @cached_property
    def _paths(self) -> list[str]:
        return sorted(self._filesystem.find(self._root))

    def _checksum(self, path: str) -> str:
        if path not in self._checksums:
            digest = hashlib.sha256()
            with self.open(path) as file:
                while chunk := file.read(1 << 20):
                    digest.update(chunk)
            self._checksums[path] = digest.hexdigest()
        return self._checksums[path]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except FetchError:
            raise
        except Exception as error:  # Each driver has errors of its own.
            raise unreadable(self.location, scrubbed(error, self.location)) from None


def unreadable(location: str, reason: str) -> FetchError:
    return FetchError(
        f"The mirror {without_secrets(location)} cannot be read: {reason}.", "Correct --mirror or POPSTORE_MIRROR."
    )


def _as_for_downloads(location: str) -> dict[str, Any]:
    """fsspec has a web client of its own, which must be told of the proxy and the certificates."""
    if not is_on_the_web(location):
        return {}
    return {"client_kwargs": {"trust_env": True}, "ssl": trusted_certificates(), "skip_instance_cache": True}
