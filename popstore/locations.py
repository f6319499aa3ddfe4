"""Where the store, the catalog and the mirror are, when the caller does not say."""

from __future__ import annotations

import os
from pathlib import Path

from popstore.errors import StoreError

Location = str | os.PathLike[str]


def store_location(given: Location | None) -> str:
    return os.fspath(given or os.environ.get("POPSTORE_STORE") or "popstore.duckdb")


def store_path(given: Location | None) -> Path:
    """A store that is to be written."""
    location = store_location(given)
    if "://" in location:
        raise StoreError(
            "A remote store can be read, but not written.", "Build it on this machine, then copy it there."
        )
    return Path(location).expanduser()


def catalog_path(given: Location | None) -> Path:
    return Path(given or os.environ.get("POPSTORE_CATALOG") or "catalog.yaml").expanduser()


def mirror_location(given: Location | None) -> Location | None:
    return given or os.environ.get("POPSTORE_MIRROR") or None
