"""Which files a source needs, by the route that its settings choose."""

from __future__ import annotations

from contextlib import suppress

from popstore.demography.countries import Country
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.errors import FetchError
from popstore.ingest.wpp import names, packages
from popstore.ingest.wpp.archives import fetch_members
from popstore.ingest.wpp.bulk import read_patch
from popstore.ingest.wpp.catalogue import published_files, revision_files
from popstore.ingest.wpp.portal import portal_files
from popstore.ingest.wpp.roles import Kind, Role
from popstore.ingest.wpp.settings import PACKAGED, UN_SITE, Settings, WppFile


def locate(settings: Settings, country: Country, fetcher: Fetcher) -> dict[str, FileRef]:
    if settings.route == "api":
        files = portal_files(settings, country, fetcher)
    elif settings.revision == "latest":
        files = _from_site(settings, country, fetcher)
    elif settings.files:
        files = _named("data", settings.files, settings.revision, fetcher)
    elif settings.folder:
        files = _from_folder(settings, settings.folder, settings.revision, fetcher)
    elif _package_will_do(settings) and not settings.site:
        files = dict(packages.pinned()[settings.revision])
    else:
        files = _from_site(settings, country, fetcher)
    if settings.revision != "latest":
        files |= _named("patch", settings.patches, settings.revision, fetcher)
    return files


def _package_will_do(settings: Settings) -> bool:
    return settings.route != "csv" and not settings.single_ages and settings.revision in (*PACKAGED, "latest")


def _from_site(settings: Settings, country: Country, fetcher: Fetcher) -> dict[str, FileRef]:
    """Only a usable revision is remembered, so `build` goes on working after `update` has refused a newer one."""
    site = settings.site or UN_SITE
    local = fetcher.local_path(FileRef(site))
    key = ("wpp", "site", str(local.resolve()) if local else site.rstrip("/"), settings.revision, settings.single_ages)
    revision = None if settings.revision == "latest" else settings.revision
    files = None
    if not fetcher.refresh:
        last = fetcher.cache.recall_files(*key)
        if last is None and revision is None and _package_will_do(settings):
            return dict(packages.pinned()[max(PACKAGED)])
        files = last if fetcher.holds(last) else None
        if last and (role := Role.parse(next(iter(last)))):
            revision = role.revision
    if files is None:
        files = fetcher.cache.remember_files(published_files(site, revision, settings.single_ages, fetcher), *key)

    def matters(label: str) -> bool:
        """Another country's patch must not make this one's runs stale."""
        role = Role.parse(label)
        if role is None or role.kind == "data":
            return True
        return read_patch(fetcher.fetch(files[label]), None, country, role.revision, ()) is not None

    return {label: ref for label, ref in files.items() if matters(label)}


def _from_folder(settings: Settings, folder: str, revision: int, fetcher: Fetcher) -> dict[str, FileRef]:
    def locate(name: str) -> str:
        return f"{folder.rstrip('/')}/{name}"

    local = fetcher.local_path(FileRef(folder))
    if local is None:
        return _remote_package({name: FileRef(locate(name)) for name in packages.pinned().get(revision, ())}, fetcher)
    if not local.is_dir():
        raise FetchError(f"{folder}: there is no such folder ({local}).", "Paths are relative to the catalog.")
    held = sorted(path.name for path in local.iterdir())
    package = packages.pinned()[revision] if _package_will_do(settings) else {}
    if settings.route == "package" or set(package) & set(held):
        return {name: FileRef(locate(name)) for name in package if name in held or not packages.is_optional(name)}
    if revision not in map(names.revision_of, held):
        raise FetchError(
            f"{folder} holds no files of WPP {revision}.",
            f"It should have the UN's WPP{revision}_*.csv files" + (f", or {', '.join(package)}." if package else "."),
        )
    return revision_files(held, locate, revision, settings.single_ages, fetcher, whole=False)


def _remote_package(wanted: dict[str, FileRef], fetcher: Fetcher) -> dict[str, FileRef]:
    key = ("wpp", "folder", *wanted.values())
    if not fetcher.refresh and (held := fetcher.cache.recall_files(*key)) and fetcher.holds(held):
        return held
    found = {}
    for name in sorted(wanted, key=packages.is_optional):
        with suppress(*[FetchError] * packages.is_optional(name)):
            found[name] = FileRef(wanted[name].location, fetcher.fetch(wanted[name]).sha256)
    return fetcher.cache.remember_files(found, *key)


def _named(kind: Kind, entries: tuple[WppFile, ...], revision: int, fetcher: Fetcher) -> dict[str, FileRef]:
    files = {}
    for n, entry in enumerate(entries, start=1):
        assert entry.file
        part = _part(entry.file.location, entry.member, fetcher) if entry.member and not entry.sha256 else None
        role = Role(kind, revision, f"given-{n:02d}", "" if part else entry.member or "")
        files[str(role)] = part or entry.file
    return files


def _part(location: str, member: str, fetcher: Fetcher) -> FileRef | None:
    """The member alone, if the server gives parts of files."""
    key = ("wpp", "part", location, member)
    last = None if fetcher.refresh else fetcher.cache.recall_files(*key)
    if last == {} or fetcher.holds(last):
        return (last or {}).get(member)
    return fetcher.cache.remember_files(fetch_members(fetcher, location, lambda _: [member]) or {}, *key).get(member)
