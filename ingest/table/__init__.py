"""Tables as offices publish them and people save them: census counts, migrants and estimates.

A file is read in three stages, each a package, which `reading` calls in turn:

    layout    finds the blocks of figures, and gives each figure every label that applies to it
    labels    decides what the labels mean
    frames    makes the tidy tables

`Records`, with one row a figure, pass from each stage to the next. Every stage guesses only on evidence, and says what
it guessed. Where two readings remain, it stops and gives the line of the catalog that chooses each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.ingest.adapter import AdapterTraits, SourceData
from popstore.ingest.grids import Grid, read_sheets
from popstore.ingest.table.indicators import read_indicators
from popstore.ingest.table.reading import read_table
from popstore.ingest.table.settings import Settings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

__all__ = ["TRAITS", "VERSION", "Settings", "files", "read", "read_cells", "sheets_of"]

VERSION = 2
TRAITS = AdapterTraits()


def files(settings: Settings, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
    assert settings.file
    return {"table": settings.file}


def read(
    settings: Settings, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
) -> SourceData:
    return read_cells(files["table"].name, sheets_of(files["table"], settings), settings, country, geography)


def sheets_of(file: LocalFile, settings: Settings) -> list[Grid]:
    return read_sheets(
        file, member=settings.member, sheets=settings.sheet, encoding=settings.encoding, separator=settings.separator
    )


def read_cells(
    name: str, sheets: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> SourceData:
    indicators = read_indicators(name, sheets, settings, country, geography)
    return indicators or read_table(name, sheets, settings, country, geography)
