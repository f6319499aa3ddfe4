"""A revision's files, found in the UN's download catalogue or in a folder."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import closing
from copy import copy
from typing import Any
from urllib.parse import quote, unquote

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import is_on_the_web, without_secrets
from popstore.errors import InputError
from popstore.ingest.unpacking import base_name, unpack
from popstore.ingest.wpp import limits, names
from popstore.ingest.wpp.archives import fetch_members
from popstore.ingest.wpp.layouts import layout_of
from popstore.ingest.wpp.roles import Role
from popstore.ingest.wpp.streams import tables_in

_DATA_ENDINGS = (".csv", ".gz", ".zip", ".xlsx", ".parquet", ".json", ".zst", ".xz", ".7z")
_UPGRADE = "If the UN has changed its files, upgrade popstore. Until then, write an earlier year under `revision`."


def published_files(site: str, revision: int | None, single_ages: bool, fetcher: Fetcher) -> dict[str, FileRef]:
    """The files that the site has now for a revision, or for its newest: downloaded, and of a known layout."""
    fetcher = copy(fetcher)
    fetcher.refresh = True

    def locate(path: str) -> str:
        return site.rstrip("/") + "/" + (quote(path, safe="/()") if is_on_the_web(site) else path)

    paths = _listed(fetcher, locate("assets/downloads.json"))
    revisions = {year for path in paths if (year := names.revision_of(path))}
    revision = revision or max(revisions)
    if revision not in revisions:
        raise InputError(
            f"{without_secrets(site)} does not list WPP {revision}.",
            f"Choose from: {', '.join(str(year) for year in sorted(revisions) if year >= 2017)}.",
        )
    found = revision_files(paths, locate, revision, single_ages, fetcher, whole=True)
    for role, ref in found.items():
        file = fetcher.fetch(ref)
        with closing(tables_in(file, None, names.TABLES if single_ages else ())) as tables:
            for table in tables:
                layout_of(table)
        if not fetcher.local_path(ref):
            found[role] = FileRef(ref.location, file.sha256)
    return found


def revision_files(
    paths: list[str], locate: Callable[[str], str], revision: int, single_ages: bool, fetcher: Fetcher, *, whole: bool
) -> dict[str, FileRef]:
    """The loose tables among `paths` or else those in the revision's archive, and its patches.

    With `whole`, a revision that lacks one of the tables is refused.
    """
    paths = [path for path in paths if names.revision_of(path) == revision]

    def pick(among: list[str]) -> list[str]:
        chosen = names.choose((path for path in among if not names.is_patch(path)), names.TABLES * single_ages)
        lacking = [table for table in names.TABLES if table not in chosen]
        if lacking and (whole or not chosen):
            seen = ", ".join(sorted(map(base_name, among))[:5])
            raise InputError(
                f"WPP {revision} has an unknown layout: no file of {' or '.join(lacking)} has a name that popstore "
                f"knows. Its files include {seen}.",
                _UPGRADE,
            )
        return [path for parts in chosen.values() for path in parts]

    archive = next(filter(names.is_archive, paths), None)
    if archive and len(names.choose((path for path in paths if not names.is_patch(path)), ())) < len(names.TABLES):
        tables = fetch_members(fetcher, locate(archive), pick) or {archive: FileRef(locate(archive))}
    else:
        tables = {path: FileRef(locate(path)) for path in pick(paths)}
    files = {str(Role("data", revision, f"{n:02d}")): ref for n, ref in enumerate(tables.values(), start=1)}
    for n, path in enumerate(_patches(paths, single_ages), start=1):
        files[str(Role("patch", revision, f"{n:02d}"))] = FileRef(locate(path))
    return files


def _patches(paths: list[str], single_ages: bool) -> list[str]:
    """Zips of corrections in the order listed, and then corrected tables that lie loose."""
    patches = list(filter(names.is_patch, paths))
    loose = [path for parts in names.choose(patches, names.TABLES * single_ages).values() for path in parts]
    return [path for path in patches if path.lower().endswith(".zip") and path not in loose] + loose


def _listed(fetcher: Fetcher, location: str) -> list[str]:
    file = fetcher.fetch(FileRef(location))
    content = unpack(file, limits.CATALOGUE)
    try:
        paths = [unquote(path) for path in _paths(json.loads(content))]
    except (ValueError, RecursionError):
        paths = []
    # The catalogue may name only files on its own site.
    within = [path for path in paths if ":" not in path and ".." not in path.replace("\\", "/").split("/")]
    data = [path.lstrip("/") for path in within if path.lower().endswith(_DATA_ENDINGS) and names.revision_of(path)]
    if not data:
        raise InputError(f"{file.location} has an unknown layout: it lists no WPP file under `Path`.", _UPGRADE)
    return list(dict.fromkeys(data))


def _paths(node: Any) -> Iterator[str]:
    """Every `Path`, however the site groups them for display."""
    if isinstance(node, dict):
        if isinstance(node.get("Path"), str):
            yield node["Path"]
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        yield from _paths(child)
