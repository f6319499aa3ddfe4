"""`demo`: a simulated country, written as real files and taken through the real pipeline."""

from __future__ import annotations

import datetime
import os
from pathlib import Path

from popstore.api import Store
from popstore.download.locations import Location
from popstore.errors import PopstoreError
from popstore.pipeline.commands import build
from popstore.progress import log
from popstore.simulation import simulate_country

_CATALOG = """\
# SIMULATED: XSM is no real country. `popstore demo` wrote this folder, and may write it again.
country: XSM
geography: simulated_areas.csv

sources:
  simulated_wpp: {kind: wpp, revision: 2019, path: simulated_wpp, simulated: true}
  simulated_censuses: {kind: table, path: simulated_censuses.csv, simulated: true}
  simulated_migrants: {kind: table, path: simulated_migrants.csv, simulated: true}
  simulated_boundaries: {kind: boundaries, path: simulated_boundaries.geojson, simulated: true}

runs:
  simulated:
    model: denominator
    national: simulated_wpp
    censuses: [simulated_censuses, simulated_migrants]
    until: 2030
"""
# The first census knows only districts, as Kenya's early ones do.
_CENSUSES = {1999: "district", 2009: "county", 2019: "county"}


def demo(folder: Location = "popstore-demo", *, store: Location | None = None) -> Store:
    """Write a simulated country's files into `folder` and build them, offline.

    The run is named `simulated`, and its report is `report.html` in the folder.
    """
    folder = Path(folder)
    catalog = folder / "catalog.yaml"
    if catalog.exists() and not catalog.read_bytes().startswith(b"# SIMULATED"):
        raise PopstoreError(f"{catalog} is not the demo's, and would be overwritten.", "Give the demo another folder.")
    log.info("Simulating a country in %s", folder)
    country = simulate_country(provinces=3, districts=6, counties=9, first_year=1999, population=4_000_000)
    dates = {year: datetime.date(year, 8, 24) for year in _CENSUSES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        catalog.write_text(_CATALOG, encoding="utf-8")
        country.write_wpp(folder / "simulated_wpp")
        country.write_geography(folder / "simulated_areas.csv")
        country.write_boundaries(folder / "simulated_boundaries.geojson")
        country.write_census(
            folder / "simulated_censuses.csv",
            [
                country.census(year, level=level, date=dates[year], undercount=0.03, coverage_sd=0.01, noise=0.01)
                for year, level in _CENSUSES.items()
            ],
        )
        country.write_migrants(
            folder / "simulated_migrants.csv",
            [
                country.migrants(year, level=level, date=dates[year], period_years=5)
                for year, level in _CENSUSES.items()
            ],
        )
    except OSError as error:
        raise PopstoreError(
            f"{folder} cannot be written: {error.strerror}.", "Give the demo another folder."
        ) from error
    store = store or os.environ.get("POPSTORE_STORE") or folder / "popstore.duckdb"
    build(catalog=catalog, store=store)
    built = Store(store)
    log.info("Wrote the report: open %s in a browser", built.report("simulated", folder / "report.html"))
    return built
