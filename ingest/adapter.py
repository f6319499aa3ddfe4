"""What an adapter is: a module with `Settings`, `VERSION`, `TRAITS`, `files` and `read`."""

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


@dataclass(frozen=True)
class AdapterTraits:
    """What an adapter declares about its sources, so that no other code need know it by name."""

    has_areas: bool = True  # If not, it holds the nation alone, and a change of geography file is no change to it.
    has_counts: bool = True  # It may stand under a run's `censuses`.
    gives_national_figures: bool = False  # It may be a run's `national`, and censuses are compared with it.
    is_for_maps: bool = False  # No fit reads it, but it is built with its country's runs, for their reports.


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
    revision: int | None = None  # Of national figures, which have one. No other source does.
    citation: str | None = None
    licence: str | None = None


class Adapter(Protocol):
    Settings: type[SourceSettings]
    VERSION: int  # Part of a source's id: raise it when the same bytes come to be read differently.
    TRAITS: AdapterTraits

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
