"""IPUMS microdata, from the extract API or from an extract on disk, as weighted counts of people and migrants.

An extract is a file of person records, which may be far larger than memory, and a codebook that says how to read it. It
is read once, a block at a time, and only sums are kept:

    ordering, client                  order the extract, wait for it and download it
    codebook, conventions             its variables and labels, and what IPUMS's names and words mean
    streams, fixed_width, delimited   bytes to a `batch` of records, as columns
    records, households, samples      persons, in whole households, each in its census
    areas, cells                      codes to areas, sexes and age groups
    tally, census, migration          weighted sums and their sampling variances

`extract` runs these in turn.
"""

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
        from popstore.ingest.ipums.codebook import data_file

        return {"codebook": settings.file, "data": data_file(settings, settings.file, fetcher)}
    from popstore.ingest.ipums.ordering import ordered_extract

    return ordered_extract(settings, fetcher)


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    """Tabulate the extract. Its readers are imported here, so that loading a catalog stays quick."""
    from popstore.ingest.ipums.extract import tabulate_extract

    return tabulate_extract(settings, country, files["codebook"], files["data"], geography)
