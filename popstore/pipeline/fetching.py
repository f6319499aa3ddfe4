"""Getting every file of a catalog without reading any."""

from __future__ import annotations

from popstore.catalog.entries import Catalog
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, LocalFile
from popstore.errors import FetchError, PopstoreError
from popstore.ingest.adapter import adapter_for
from popstore.ingest.geography import shipped_geographies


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
        except PopstoreError as error:
            failures.append(f"{name}: {error}")
    if failures:
        raise FetchError("\n".join(failures), "The other sources' files were fetched.")
    return files
