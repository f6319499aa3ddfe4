"""Where things are when the caller does not say, and how a location may be shown."""

from __future__ import annotations

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from popstore.errors import FetchError, InputError, StoreError

Location = str | os.PathLike[str]

# `USER:PASSWORD@` in a URL. People paste a password as it is, and then a /, ? or # in it seems to end the host's name.
_UNESCAPED_SIGN_IN = re.compile(r"(?<=://)[^/?#@:\[]{2,}:(?!\d+(?:[/?]|$))(?:[^@]*[/?\[\]]|.*#).*@")
_SIGN_IN = re.compile(rf"{_UNESCAPED_SIGN_IN.pattern}|(?<=://)[^/?#]*@")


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


def on_this_machine(given: Location) -> Path:
    """The path of a file that cannot be remote. A URL is known even if `Path` has made its two slashes one."""
    if url := re.fullmatch(r"(\w{2,}):[/\\]/?(.*)", os.fspath(given)):
        shown = without_secrets(f"{url[1]}://{url[2]}".replace("\\", "/"))
        raise InputError(f"{shown} is a URL, where a file on this machine is needed.", "Give a path.")
    return Path(given).expanduser()


def catalog_path(given: Location | None) -> Path:
    return on_this_machine(given or os.environ.get("POPSTORE_CATALOG") or "catalog.yaml")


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


def has_unescaped_password(url: str) -> bool:
    return bool(_UNESCAPED_SIGN_IN.match(url, url.find("://") + 3))


def without_secrets(location: str) -> str:
    """A location fit for messages and the store: a URL loses its password and its query, which may be a token."""
    if "://" not in location:
        return location
    if len(chained := re.split(r"::(?=\w+(?:://|::))", location)) > 1:
        return "::".join(map(without_secrets, chained))
    return _parted(location)[0]


def scrubbed(said: object, location: str = "") -> str:
    """What a library said, without the secrets of any URL in it, nor those of `location`, which it may quote apart."""
    text = re.sub(r"\w+://[^\s'\"]+", lambda url: without_secrets(url[0]), str(said))
    for _, password, query in (_parted(link) for link in location.split("::") if "://" in link):
        # A parser may have taken the start of an unescaped password for a port.
        for secret in filter(None, (query, password, re.split(r"[/?#]", password)[0])):
            text = text.replace(secret, "[hidden]").replace(unquote(secret), "[hidden]")
    return text


def _parted(url: str) -> tuple[str, str, str]:
    """The part of a URL that may be shown, its password, and its query."""
    start = url.index("://") + 3
    sign_in = found[0] if (found := _SIGN_IN.match(url, start)) else ""
    shown, _, query = url[start + len(sign_in) :].partition("#")[0].partition("?")
    return url[:start] + shown, sign_in[:-1].partition(":")[2], query
