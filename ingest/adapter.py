"""What an adapter is: a module with `Settings`, `VERSION`, `files` and `read`."""

from __future__ import annotations

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.tables import BOUNDARIES, COUNTS, FLOWS, MIGRANTS, PROXIES, SERIES, SURVEYS, TOTALS, tidy
from popstore.download.files import FileRef, LocalFile
from popstore.findings import Finding
from popstore.settings import SourceSettings

if TYPE_CHECKING:
    from popstore.download.fetch import Fetcher

ADAPTERS = {
    "wpp": "popstore.ingest.wpp",
    "table": "popstore.ingest.table",
    "knbs": "popstore.ingest.knbs",
    "ipums": "popstore.ingest.ipums",
    "popreconstruct": "popstore.ingest.popreconstruct",
    "boundaries": "popstore.ingest.boundaries",
}
# These hold the nation alone, so a change of geography file is no change to them.
NATIONAL_KINDS = ("wpp", "popreconstruct")


@dataclass(frozen=True)
class SourceData:
    """All that one source says, in the frames of `popstore.demography.tables`.

    `geography` holds every `area_id` in the frames: it is the one given to `read` with any unions and finer
    areas that the source adds or, if none was given, the areas as the file writes them.
    Corrections made and guesses about the layout are `findings` of severity note.
    """

    geography: Geography
    counts: pl.DataFrame = field(default_factory=lambda: tidy(COUNTS))
    totals: pl.DataFrame = field(default_factory=lambda: tidy(TOTALS))
    migrants: pl.DataFrame = field(default_factory=lambda: tidy(MIGRANTS))
    flows: pl.DataFrame = field(default_factory=lambda: tidy(FLOWS))
    series: pl.DataFrame = field(default_factory=lambda: tidy(SERIES))
    proxies: pl.DataFrame = field(default_factory=lambda: tidy(PROXIES))
    surveys: pl.DataFrame = field(default_factory=lambda: tidy(SURVEYS))
    boundaries: pl.DataFrame = field(default_factory=lambda: tidy(BOUNDARIES))
    findings: tuple[Finding, ...] = ()
    partial: bool = False  # The file itself says that it leaves people out.
    revision: int | None = None
    citation: str | None = None
    licence: str | None = None


class Adapter(Protocol):
    Settings: type[SourceSettings]
    VERSION: int  # Part of a source's id: raise it when the same bytes come to be read differently.

    def files(self, settings: Any, country: Country, fetcher: Fetcher) -> Mapping[str, FileRef]:
        """The files that the source needs, by role. Called on every build, so it is quick when nothing is new.

        An adapter for an API does its requests here, into `fetcher.cache`, and returns what it kept there.
        """

    def read(
        self, settings: Any, country: Country, files: Mapping[str, LocalFile], geography: Geography | None
    ) -> SourceData:
        """Turn the bytes into frames, or raise `InputError` naming the file, the place and the fix."""


def adapter_for(kind: str) -> Adapter:
    return importlib.import_module(ADAPTERS[kind])
