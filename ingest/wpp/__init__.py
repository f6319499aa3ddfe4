"""The UN's World Population Prospects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from popstore.areas import Geography
from popstore.countries import Country
from popstore.errors import FetchError
from popstore.files import FileRef, LocalFile
from popstore.ingest.adapter import SourceData
from popstore.ingest.wpp import packages
from popstore.settings import SourceSettings

if TYPE_CHECKING:
    from popstore.fetch import Fetcher

__all__ = ["VERSION", "Settings", "files", "read"]

VERSION = 1


class Settings(SourceSettings):
    revision: Literal[2017, 2019, 2024]
    """The year of the revision."""
    path: str | None = None
    """A folder that holds the files of the revision's R package."""
    url: str | None = None
    """The same folder as a URL or fsspec location."""


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    pinned = packages.pinned()[settings.revision]
    folder = settings.path or settings.url
    if not folder:
        return pinned
    found = {name: FileRef(f"{folder.rstrip('/')}/{name}") for name in pinned}
    for name in filter(packages.is_optional, pinned):
        try:
            fetcher.fetch(found[name])
        except FetchError:
            del found[name]
    return found


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    return SourceData(
        geography or Geography.nation(country.code, country.name),
        series=packages.read_package(settings.revision, country, files),
        revision=settings.revision,
        citation="United Nations, Department of Economic and Social Affairs, Population Division. "
        f"World Population Prospects {settings.revision}.",
        licence="CC BY 3.0 IGO",
    )
