"""Keep a small seeded result of each model and adapter, with the `VERSION` that gave it.

A store redoes a source or a run only when its `VERSION` rises. So a change that moves numbers, in the model or in any
code that it shares, must raise it, or users keep stale runs. `test_seeded_results.py` fails until that is done.

    python tests/seeded/record.py [NAME ...]

writes the results again. It refuses figures that have moved under a `VERSION` that has not.
"""

import json
import sys
import tempfile
import zlib
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import rdata
import yaml

import popstore
from popstore.ingest.adapter import ADAPTERS, adapter_for
from popstore.models.interface import MODELS, model_for

RESULTS = Path(__file__).parent / "results"
NAMES = (*ADAPTERS, *MODELS)
NEED_REAL_DATA = ("knbs",)
# Of the sum of a column's sizes. An optimiser's last steps differ from one processor to another; reading does not.
TOLERANCES = dict.fromkeys(ADAPTERS, 1e-9) | dict.fromkeys(MODELS, 1e-4)

_SOURCES = {
    "wpp": {"kind": "wpp", "revision": 2019, "path": "wpp"},
    "censuses": {"kind": "table", "path": "censuses.csv"},
    "migrants": {"kind": "table", "path": "migrants.csv"},
    "flows": {"kind": "table", "path": "flows.csv"},
    "ipums": {"kind": "ipums", "path": "extract.xml"},
    "boundaries": {"kind": "boundaries", "path": "boundaries.geojson"},
    "popreconstruct": {"kind": "popreconstruct", "path": "inputs.RData", "partial": True},
}
_EVIDENCE = {"national": "wpp", "censuses": ["censuses", "migrants"], "until": 2024}
_RUNS = {
    "denominator": _EVIDENCE | {"draws": 40},
    "subnational": _EVIDENCE | {"method": "laplace", "draws": 80},
    "single_year": _EVIDENCE | {"method": "laplace", "draws": 80},
    "projection": _EVIDENCE,
    "reconstruction": _EVIDENCE | {"censuses": ["censuses"], "method": "laplace", "draws": 80},
}

# For each view: the columns that label a cell, and those that hold its figures.
_CELL = "area_id, year, sex, age_start, age_end"
_SOURCE_VIEWS = {
    "census_counts": (f"source, date, {_CELL}", ("population", "variance")),
    "census_migrants": (f"source, period_years, direction, {_CELL}", ("migrants", "variance")),
    "census_flows": ("source, origin_id, destination_id, year, period_years, sex, age_start, age_end", ("migrants",)),
    "source_series": (f"source, measure, year_end, {_CELL}", ("value",)),
    "boundaries": ("source, area_id, geometry", ("1",)),
}


def version_of(name):
    return (model_for if name in MODELS else adapter_for)(name).VERSION


def kept(name):
    return json.loads((RESULTS / f"{name}.json").read_text())


def write_simulated_files(folder):
    """A SIMULATED country, with counts as rough as real ones, in a file for each adapter."""
    country = popstore.simulate_country(provinces=2, districts=3, counties=4, first_year=2009, population=1_000_000)
    errors = {"undercount": 0.03, "coverage_sd": 0.01, "noise": 0.01, "heaping": 0.1, "unknown_age": 0.005}
    country.write_wpp(folder / "wpp")
    country.write_geography(folder / "areas.csv")
    country.write_boundaries(folder / "boundaries.geojson")
    country.write_census(folder / "censuses.csv", [country.census(y, age_width=1, **errors) for y in (2009, 2019)])
    country.write_migrants(folder / "migrants.csv", country.migrants(2019, period_years=1))
    country.write_migrants(folder / "flows.csv", country.flows(2019, period_years=5))
    country.write_ipums(folder / "extract.xml", [2009], fraction=0.01, unknown=0.01)

    def matrix(values, years):
        ages = pd.Index([str(5 * row) for row in range(len(values))], dtype=object)
        return pd.DataFrame(values, index=ages, columns=years, dtype=float)

    made_up = {
        "mean.b": matrix([120, 100, 300], ["1960"]),
        "pop.data": matrix([150, 125, 340], ["1970"]),
        "mean.f": matrix([[0, 0], [0.4, 0.3], [0, 0]], ["1960", "1965"]),
        "mean.s": matrix([[0.9, 0.92], [0.95, 0.96], [0.85, 0.87], [0.5, 0.55]], ["1960", "1965"]),
    }
    rdata.write_rda(folder / "inputs.RData", made_up)


def _catalog(name):
    if name == "knbs":
        sources = {f"census_{year}": {"kind": "knbs", "census": year} for year in (2009, 2019)}
        return {"country": "KEN", "geography": "kenya", "sources": sources}
    simulated = {"country": "XSM", "geography": "areas.csv"}
    if name in MODELS:
        used = {source: _SOURCES[source] for source in (_RUNS[name]["national"], *_RUNS[name]["censuses"])}
        return simulated | {"sources": used, "runs": {name: {"model": name, **_RUNS[name]}}}
    return simulated | {"sources": {source: keys for source, keys in _SOURCES.items() if keys["kind"] == name}}


def figures_of(name, folder, mirror=None):
    """Build the model's run or the adapter's sources, and reduce each column of what is stored to three figures."""
    catalog, store = folder / f"{name}.yaml", folder / f"{name}.duckdb"
    catalog.write_text(yaml.safe_dump(_catalog(name)))
    popstore.build(catalog=catalog, store=store, mirror=mirror)
    with duckdb.connect(store, read_only=True) as connection:
        if name in MODELS:
            measures = [row[0] for row in connection.sql("SELECT DISTINCT measure FROM measures").fetchall()]
            parts = {m: (f"estimates WHERE measure = '{m}'", _CELL, ("mean", "sd")) for m in measures}
            parts["denominators"] = ("denominators", "population_group, area_id, year", ("mean", "sd"))
        else:
            parts = {view: (view, *columns) for view, columns in _SOURCE_VIEWS.items()}
        figures = {}
        for part, (relation, labels, columns) in sorted(parts.items()):
            for column in columns:
                query = f"SELECT concat_ws('|', {labels}), coalesce({column}, 0) FROM {relation} ORDER BY ALL"
                if rows := connection.sql(query).fetchall():
                    figures[f"{part}.{column}"] = _reduced(rows)
    return figures


def _reduced(rows):
    """Weights that come from the labels make `weighted` move when a figure only changes its cell."""
    weights = np.array([zlib.crc32(label.encode()) / 2**31 - 1 for label, _ in rows])
    values = np.array([value for _, value in rows], dtype=float)
    return {"cells": len(rows), "size": float(np.abs(values).sum()), "weighted": float(weights @ values)}


def moved(before, now, tolerance):
    """The columns that are new, gone or changed."""

    def same(one, other):
        gap = max(abs(one[figure] - other[figure]) for figure in ("size", "weighted"))
        return one["cells"] == other["cells"] and gap <= tolerance * one["size"] + 1e-6

    return sorted(c for c in before | now if c not in before or c not in now or not same(before[c], now[c]))


def record(name, folder):
    path, result = RESULTS / f"{name}.json", {"version": version_of(name), "figures": figures_of(name, folder)}
    same_version = path.exists() and kept(name)["version"] == result["version"]
    if same_version and (changed := moved(kept(name)["figures"], result["figures"], TOLERANCES[name])):
        sys.exit(f"{name} gives other numbers in {', '.join(changed)}. Raise its VERSION, and say why in the commit.")
    if not same_version:
        path.write_text(json.dumps(result, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_simulated_files(Path(scratch))
        for chosen in sys.argv[1:] or NAMES:
            record(chosen, Path(scratch))
