"""IPUMS microdata, from the extract API or from an extract on disk, as weighted counts of people and migrants."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from popstore.ingest.adapter import AdapterTraits
from popstore.ingest.ipums.settings import Settings

if TYPE_CHECKING:
    from popstore.demography.areas import Geography
    from popstore.demography.countries import Country
    from popstore.download.fetch import Fetcher
    from popstore.download.files import FileRef, LocalFile
    from popstore.ingest.adapter import SourceData

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read"]

VERSION = 2
TRAITS = AdapterTraits()


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    """The `codebook` and the `data`. An extract that is named by its samples is ordered, if the cache lacks it."""
    if settings.file:
        from popstore.ingest.ipums.locating import data_file

        return {"codebook": settings.file, "data": data_file(settings, settings.file, fetcher)}
    from popstore.ingest.ipums.ordering import ordered_extract

    return ordered_extract(settings, fetcher)


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    from popstore.ingest.ipums.extract import tabulate_extract

    return tabulate_extract(settings, country, files["codebook"], files["data"], geography)
