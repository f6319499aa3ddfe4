"""Where things are when the caller does not say, and how a location may be shown."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from popstore.errors import FetchError, StoreError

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


def path_from(folder: Path, path: Path) -> str:
    """The way from a folder to a file, with forward slashes. To another of Windows' drives it is the full path."""
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:
        return path.resolve().as_posix()


def path_in(url: str) -> str:
    """The path that a `file://` URL names.

    On Windows `file:///C:/a.csv` is on a drive, and `file://server/share/a.csv` on a share.
    """
    path = unquote(re.sub(r"(?i)^file://(localhost(?=/))?", "", url))
    if os.name != "nt" or path.startswith((".", "~")):
        return path
    path = re.sub(r"^/(?=[A-Za-z]:)", "", path)
    return path if re.match(r"[A-Za-z]:|[/\\]", path) else f"//{path}"


def api_address(variable: str, default: str) -> str:
    """Where a secret is sent. Only the environment can change it, so that someone else's catalog cannot."""
    address = (os.environ.get(variable) or default).rstrip("/")
    parts = urlsplit(address)
    if parts.scheme != "https" and parts.hostname not in ("127.0.0.1", "::1", "localhost"):
        raise FetchError(f"{variable} would send your key or token unencrypted.", "Begin it with https://.")
    return address


def is_on_the_web(location: str) -> bool:
    return location.lower().startswith(("http://", "https://"))


def file_name(location: str) -> str:
    path = unquote(urlsplit(without_secrets(location)).path) if "://" in location else location
    return Path(path).name or "download"


def without_secrets(location: str) -> str:
    """A location fit for messages and the store: a URL loses its password and its query, which may be a token."""
    if "://" not in location:
        return location
    if len(chained := re.split(r"::(?=\w+(?:://|::))", location)) > 1:
        return "::".join(map(without_secrets, chained))
    parts = urlsplit(location)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="", fragment="").geturl()


def scrubbed(error: BaseException, location: str) -> str:
    """What a library said of a location, without the password or token that it may repeat."""
    text = re.sub(r"\w+://[^\s'\"]+", lambda url: without_secrets(url[0]), str(error))
    for parts in (urlsplit(link) for link in location.split("::") if "://" in link):
        for secret in filter(None, (parts.query, parts.password)):
            text = text.replace(secret, "[hidden]").replace(unquote(secret), "[hidden]")
    return text
