"""Getting every file of a catalog without reading any."""

from __future__ import annotations

from popstore.catalog.entries import Catalog
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, LocalFile
from popstore.errors import FetchError, PopstoreError, format_list
from popstore.ingest.adapter import adapter_for
from popstore.ingest.geography import shipped_geographies
from popstore.progress import log


def fetch_sources(catalog: Catalog, fetcher: Fetcher) -> list[LocalFile]:
    """One source's failure does not stop the others, so that a second try has less to do."""
    files: list[LocalFile] = []
    failures = []
    for name, source in catalog.sources.items():
        try:
            refs = list(adapter_for(source.settings.kind).files(source.settings, source.country, fetcher).values())
            if source.geography and source.geography not in shipped_geographies():
                refs.append(FileRef(source.geography))
            files += map(fetcher.fetch, refs)
            _warn_if_left_behind(name, refs, fetcher)
        except PopstoreError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise FetchError("\n".join(failures), "The other sources' files were fetched.")
    return files


def _warn_if_left_behind(source: str, refs: list[FileRef], fetcher: Fetcher) -> None:
    """A file on this machine is not copied, so it travels only if it is in the catalog's own folder."""
    paths = filter(None, map(fetcher.local_path, refs))
    if elsewhere := [str(path) for path in paths if not path.resolve().is_relative_to(fetcher.base.resolve())]:
        log.warning(
            "warning: %s: the carried folders will not supply %s. Keep such files in the catalog's folder.",
            source,
            format_list(elsewhere),
        )
