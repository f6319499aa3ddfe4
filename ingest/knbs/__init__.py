"""Kenya's censuses of 2009 and 2019, by county, sex and single age (Kenya National Bureau of Statistics)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.errors import CatalogError
from popstore.ingest import table
from popstore.ingest.adapter import AdapterTraits, SourceData
from popstore.ingest.geography import read_geography, shipped_geographies
from popstore.ingest.knbs import census_2009, census_2019
from popstore.ingest.table.settings import Correction
from popstore.settings import FileKeys, SourceSettings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read"]

# The tables are read by the `table` adapter's code, so its version is part of this one.
VERSION = 100 * table.VERSION + 1
TRAITS = AdapterTraits()

_LICENCE = "Published by the Kenya National Bureau of Statistics, which should be credited"


class Settings(SourceSettings, FileKeys):
    """A Kenyan census. Without `path` or `url`, a public copy is fetched by its pinned checksum."""

    census: Literal[2009, 2019]
    """The year of the census."""
    level: Literal["county", "sub_county"] = "county"
    """The areas to read. Sub-counties, for 2019 only, become a level under the counties."""
    corrections: tuple[Correction, ...] = ()
    """Changes to the table, as for a `table` source."""

    @model_validator(mode="after")
    def _sub_counties_in_2019(self) -> Self:
        if self.level == "sub_county" and self.census != 2019:
            raise ValueError("only the 2019 census has sub-counties")
        return self


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    if country.code != "KEN":
        raise CatalogError(f"A knbs source is a census of Kenya, not of {country.name}.", "Give it `country: KEN`.")
    pinned = census_2009.FILE if settings.census == 2009 else census_2019.FILE
    return {"census": settings.file or replace(pinned, sha256=(settings.sha256 or "").lower() or pinned.sha256)}


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    kenya = read_geography(shipped_geographies()["kenya"], country)
    if settings.census == 2009:
        data = census_2009.read(files["census"], settings.corrections, country, geography or kenya, kenya)
    else:
        data = census_2019.read(files["census"], settings.corrections, country, geography or kenya, settings.level)
    return replace(data, licence=_LICENCE)
