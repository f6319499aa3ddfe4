"""The UN's World Population Prospects, from its R packages, its bulk files or its API.

Finding the files   locating, with catalogue, names, archives and portal; each file gets one of the `roles`
Reading them        reading, by packages or bulk (with streams and layouts), into one `series`
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.ingest.adapter import AdapterTraits, SourceData
from popstore.ingest.wpp.settings import Settings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read"]

VERSION = 3
TRAITS = AdapterTraits(has_areas=False, has_counts=False, gives_national_figures=True)


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    from popstore.ingest.wpp.locating import locate

    return locate(settings, country, fetcher)


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    from popstore.ingest.wpp.reading import read_source

    return read_source(settings, country, files, geography or Geography.nation(country.code, country.name))
