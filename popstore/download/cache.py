"""The folder that keeps downloads under their checksums, and small records of where they came from."""

from __future__ import annotations

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from popstore.download.files import FileRef, file_state, sha256_of
from popstore.download.locations import file_name, without_secrets
from popstore.errors import FetchError

# What Windows does not allow in a file's name: some signs, a last dot or space, and the names of its devices.
_NOT_ON_WINDOWS = re.compile(r'[<>:"\\|?*\x00-\x1f]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.IGNORECASE)


class Cache:
    """Files, at files/CHECKSUM/NAME, and records: small JSON notes, such as what a URL held when it was last asked.

    A record's key is a tuple. Its first item names the record's folder, and the whole is hashed to name its file.
    Anything here may be deleted, and is then fetched again.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._verified: dict[Path, list[int] | None] = {}  # so that a large file is hashed once

    def path_of(self, ref: FileRef) -> Path:
        """The same on every system, since a cache may be carried from one to another."""
        return self.folder / "files" / str(ref.sha256) / _NOT_ON_WINDOWS.sub("_", file_name(ref.location))

    def find(self, ref: FileRef) -> Path | None:
        """The file, if it is here and undamaged."""
        path = self.path_of(ref)
        if ref.sha256 is None or (state := file_state(path)) is None:
            return None
        if self._verified.get(path) != state and sha256_of(path) != ref.sha256:
            return None
        self._verified[path] = state
        return path

    def keep(self, location: str, chunks: Iterable[bytes], check: Callable[[Path, str], None] | None = None) -> FileRef:
        """Save these bytes as the file at `location`, unless `check` refuses them and their checksum."""
        digest = hashlib.sha256()
        with self._partial() as partial:
            with partial.open("wb") as file:
                for chunk in chunks:
                    file.write(chunk)
                    digest.update(chunk)
            ref = FileRef(location, digest.hexdigest())
            if check:
                check(partial, digest.hexdigest())
            path = _moved(partial, self.path_of(ref))
        self._verified[path] = file_state(path)
        return ref

    def recall(self, *key: object) -> dict[str, Any] | None:
        """The record under this key, or None if it is missing or damaged."""
        try:
            return dict(json.loads(self.record_path(*key).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return None

    def remember(self, record: Mapping[str, Any], *key: object) -> None:
        with self.explained(), self._partial() as partial:
            partial.write_text(json.dumps(record), encoding="utf-8")
            _moved(partial, self.record_path(*key))

    def forget(self, *key: object) -> None:
        with self.explained():
            self.record_path(*key).unlink(missing_ok=True)

    def recall_files(self, *key: object) -> dict[str, FileRef] | None:
        """The files, by role, that `remember_files` noted under this key. They may have left the cache since."""
        try:
            return {role: FileRef(*ref) for role, ref in (self.recall(*key) or {})["files"].items()}
        except (KeyError, TypeError, AttributeError):
            return None

    def remember_files(self, files: dict[str, FileRef], *key: object) -> dict[str, FileRef]:
        refs = {role: (without_secrets(ref.location), ref.sha256) for role, ref in files.items()}
        self.remember({"files": refs}, *key)
        return files

    def record_path(self, *key: object) -> Path:
        return self.folder / str(key[0]) / hashlib.sha256(repr(key).encode()).hexdigest()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure to write into an error that names the cache."""
        try:
            yield
        except OSError as error:
            raise FetchError(
                f"The cache ({self.folder}) cannot be written: {error}.", "Make room there, or set POPSTORE_CACHE."
            ) from error

    @contextmanager
    def _partial(self) -> Iterator[Path]:
        """A temporary path to write to. A file gets its name in the cache only once it is whole."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=self.folder, prefix="partial-") as folder:
            yield Path(folder) / "file"


def _moved(partial: Path, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return partial.replace(path)
