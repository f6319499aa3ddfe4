"""Real countries' censuses on constant areas, as a model's inputs, and the forecasts that can be tried on them.

A *panel* is one country's censuses on one set of areas. A *trial* gives the model some of them, and asks for a later
one. Kenya, Mexico and Indonesia come from the project's own catalogs. The other panels are tidy files in the folder
`panels` of POPSTORE_MIRROR, with columns area, year, sex, age and population, and optionally parent and date.
docs/licences.md credits their publishers.
"""

from __future__ import annotations

import datetime
import os
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl
import yaml

import popstore
from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.areas import Area, Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.census import Census, censuses_from
from popstore.demography.countries import find_country
from popstore.demography.tables import COUNTS, tidy
from popstore.download.fetch import Fetcher
from popstore.evidence.tabulations import Shape
from popstore.ingest import wpp
from popstore.models.denominator.grid import AGES
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.validation.simple_methods import simple_predictions
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

ROOT = Path(__file__).parents[1]
CATALOGS = {
    "KEN_county": ("catalog.yaml", "kenya"),
    "MEX_state": ("examples/mexico.yaml", "mexico"),
    "IDN_province": ("examples/indonesia.yaml", "indonesia_harmonised"),
}


@dataclass(frozen=True)
class Trial:
    """A forecast of the census of `year` from those of the years `given`."""

    panel: str
    given: tuple[int, ...]
    year: int

    def __str__(self) -> str:
        return f"{self.panel} {self.year}"

    @property
    def country(self) -> str:
        return self.panel[:3]

    @property
    def anchor(self) -> str:
        """Two panels are single states, which cannot add up to their nation."""
        return "census" if self.country == "USA" else "national"

    def inputs(self) -> Inputs:
        """All that the model may know: nothing from after the last census given."""
        inputs = only(panel_inputs(self.panel), self.given)
        return replace(inputs, geography=_with_leaves(inputs.geography, self.census(self.given[-1]).areas))

    def census(self, year: int) -> Census:
        """One census of the panel, on the areas of the last one given and the model's ages."""
        inputs = panel_inputs(self.panel)
        areas = tuple(area for census in inputs.censuses if census.year == self.given[-1] for area in census.areas)
        blocks = [census.prorated() for census in inputs.censuses if census.year == year]
        top = min(AGES[-1].start, *(block.ages[-1].start for block in blocks))
        ages = (*(age for age in AGES if age.start < top), AgeGroup(top, None))
        own = inputs.geography.membership([area for block in blocks for area in block.areas])
        summing = inputs.geography.membership(areas) @ own.T / own.sum(axis=1)
        people: FloatArray = np.concatenate([block.regrouped(ages).population for block in blocks])
        return replace(blocks[0], areas=areas, ages=ages, population=np.tensordot(summing, people, 1), variance=None)


def trials(panel: str, *years: tuple[int, ...]) -> list[Trial]:
    """For each of `years`, the forecast of its last from the others."""
    return [Trial(panel, each[:-1], each[-1]) for each in years]


PANELS = [
    *trials("AUS_sa3", (2006, 2016)),
    *trials("BRA_state", (1991, 2000, 2010)),
    *trials("CHL_commune", (2017, 2024)),
    *trials("CHN_prefecture", (2010, 2020)),
    *trials("CHN_province", (2010, 2020)),
    *trials("FIN_region", (2005, 2015, 2025)),
    *trials("FRA_department", (1999, 2009, 2019)),
    *trials("ISL_region", (1998, 2008, 2018)),
    *trials("JPN_prefecture", (1995, 2005, 2015)),
    *trials("KOR_province", (2011, 2021)),
    *trials("NOR_municipality", (2006, 2016, 2026)),
    *trials("NZL_ta", (1996, 2006, 2013)),
    *trials("PAK_district", (2017, 2023)),
    *trials("PER_province", (1993, 2005, 2017)),
    *trials("PHL_province", (2015, 2020)),
    *trials("USA_florida_county", (2000, 2010)),
    *trials("USA_washington_county", (2000, 2010, 2020)),
]
EXAMPLES = [
    *trials("KEN_county", (2009, 2019)),
    *trials("MEX_state", (1990, 1995, 2000, 2005, 2010), (1990, 1995, 2000, 2005, 2010, 2020)),
    *trials("IDN_province", (1971, 1980, 1990, 2000, 2010), (1971, 1980, 1990, 2000, 2010, 2020)),
]


# Other forecasts that the same panels allow: from one census, over other gaps, and of earlier years.
FURTHER = [
    *trials("AUS_sa3", (2006, 2011, 2016)),
    *trials("BRA_state", (1991, 2000), (2000, 2010), (1991, 2010)),
    *trials("FIN_region", (1975, 1985), (1995, 2005), (2015, 2025), (1995, 2005, 2020), (2005, 2010, 2015, 2020)),
    *trials("FIN_region", (1975, 1985, 1995), (1985, 1995, 2005), (1995, 2005, 2015)),
    *trials("FRA_department", (1982, 1990), (1999, 2009), (2009, 2019)),
    *trials("FRA_department", (1982, 1990, 1999), (1990, 1999, 2009), (1990, 1999, 2019)),
    *trials("IDN_province", (1980, 1990), (2000, 2010), (2010, 2020), (1980, 1990, 2010)),
    *trials("IDN_province", (1971, 1980, 1990), (1980, 1990, 2000), (1990, 2000, 2010)),
    *trials("ISL_region", (1998, 2008), (2008, 2018)),
    *trials("JPN_prefecture", (1995, 2005), (2005, 2015)),
    *trials("KOR_province", (2011, 2016), (2011, 2016, 2021)),
    *trials("MEX_state", (1990, 2000), (2000, 2010), (2010, 2020)),
    *trials("MEX_state", (1990, 2000, 2010), (2000, 2010, 2020), (1990, 2000, 2020)),
    *trials("NOR_municipality", (2006, 2016), (2011, 2016, 2026)),
    *trials("NZL_ta", (1996, 2006), (2001, 2013), (1996, 2001, 2006)),
    *trials("PER_province", (1993, 2005), (2005, 2017)),
    *trials("USA_washington_county", (2000, 2010), (2010, 2020)),
]


def errors_of(people: FloatArray, counted: FloatArray) -> tuple[float, float]:
    """The mean absolute relative error of cells that have people, and of areas' totals. Both are [area, sex, age].

    The forecast is of shares times the nation's count at each sex and age, so that shares alone are judged.
    """
    inhabited = counted > 0
    cells = people[inhabited] / counted[inhabited]
    totals = people.sum(axis=(1, 2)) / counted.sum(axis=(1, 2))
    return float(np.abs(cells - 1).mean()), float(np.abs(totals - 1).mean())


@cache
def best_simple_errors(trial: Trial) -> tuple[float, float]:
    """The errors in cells and in totals of whichever simple method turns out best for each.

    They start from the last census given, or in the three examples from that of ten years before, as `validate` does.
    """
    start = min(trial.given, key=lambda year: abs(trial.year - year - 10)) if trial in EXAMPLES else trial.given[-1]
    # Indonesia's first census has other age groups.
    earlier = [year for year in trial.given if 1971 != year < start]
    base, counted = trial.census(start), trial.census(trial.year)
    before = trial.census(min(earlier, key=lambda year: abs(2 * start - year - trial.year))) if earlier else None
    forecasts = simple_predictions(
        base.population,
        counted.population.sum(axis=0),
        Shape(SEXES, base.ages),
        counted.time - base.time,
        before.population if before else None,
        base.time - before.time if before else 0,
    )
    cells, totals = np.min([errors_of(forecast, counted.population) for forecast in forecasts.values()], axis=0)
    return float(cells), float(totals)


def only(inputs: Inputs, years: tuple[int, ...]) -> Inputs:
    """With the censuses of these years alone, and the migrants that they counted."""
    return replace(
        inputs,
        censuses=tuple(census for census in inputs.censuses if census.year in years),
        migrants=inputs.migrants.filter(pl.col("year").is_in(years)),
        flows=inputs.flows.filter(pl.col("year").is_in(years)),
    )


@cache
def panel_inputs(panel: str) -> Inputs:
    """Every census of a panel."""
    return _from_catalog(*CATALOGS[panel]) if panel in CATALOGS else _from_file(panel)


def mirror() -> Path:
    folder = Path(os.environ.get("POPSTORE_MIRROR", ""))
    if not (folder / "panels").is_dir():
        sys.exit("Set POPSTORE_MIRROR to a folder that has the panels: see docs/accuracy.md.")
    return folder


def _with_leaves(geography: Geography, leaves: tuple[str, ...]) -> Geography:
    """Kenya's census of 2009 has four pairs of counties only together, so a run on it alone has them as leaves."""
    areas = {}
    for leaf in leaves:
        chains = [geography.ancestors(member) for member in geography[leaf].members or (leaf,)]
        above = [area for area in chains[0] if all(area in chain for chain in chains)]
        areas |= {area: geography[area] for area in reversed(above)}
        areas[leaf] = Area(leaf, geography[leaf].name, "area", above[0])
    return Geography(geography.country, tuple(areas.values()))


def _from_file(panel: str) -> Inputs:
    country = find_country(panel[:3])
    rows = pl.read_csv(mirror() / "panels" / f"{panel}.csv.gz", infer_schema=False)
    areas = [Area(panel[:3], panel[:3], "national", None)]
    parents = dict(rows.select("area", "parent").unique().iter_rows()) if "parent" in rows.columns else {}
    areas += [Area(f"in {name}", name, "region", panel[:3]) for name in sorted(set(parents.values()))]
    for name in rows["area"].unique().sort():
        areas.append(Area(name, name, "area", f"in {parents[name]}" if parents else panel[:3]))

    cells = []
    for row in rows.iter_rows(named=True):
        year, (start, _, last) = int(row["year"]), row["age"].rstrip("+").partition("-")
        date = datetime.date.fromisoformat(row.get("date") or f"{year}-07-01")
        end = int(last) + 1 if last else None
        cells.append((row["area"], year, date, row["sex"], int(start), end, float(row["population"]), None))
    counts = tidy(COUNTS, [dict(zip(COUNTS, cell, strict=True)) for cell in cells])
    return Inputs(Geography(panel[:3], tuple(areas)), censuses_from(panel, counts), _wpp_2019(country))


@cache
def _wpp_2019(country: object) -> National:
    settings, fetcher = wpp.Settings(kind="wpp", revision=2019), Fetcher(mirror=mirror())
    files = {role: fetcher.fetch(ref) for role, ref in wpp.files(settings, country, fetcher).items()}
    return National.from_series(wpp.read(settings, country, files, None).series, name="wpp", revision=2019)


def _from_catalog(path: str, run: str) -> Inputs:
    catalog = yaml.safe_load((ROOT / path).read_text(encoding="utf-8"))
    censuses = [name for name in catalog["runs"][run]["censuses"] if not name.startswith("totals")]  # Trials need ages.
    catalog["runs"] = {run: catalog["runs"][run] | {"censuses": censuses, "draws": 20}}  # Only its inputs are wanted.
    if catalog.get("geography", "").endswith(".csv"):
        catalog["geography"] = str((ROOT / path).parent / catalog["geography"])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
        popstore.build(run, catalog=Path(folder, "catalog.yaml"), store=Path(folder, "store.duckdb"))
        with snapshot(Path(folder, "store.duckdb")) as reader:
            return restored(reader, reader.run(run))[2]
