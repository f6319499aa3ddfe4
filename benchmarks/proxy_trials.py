"""Real censuses to be forecast, and the real and made-up proxies to forecast them with.

The panels and their proxies are tidy files in the folder `panels` of POPSTORE_MIRROR, which docs/accuracy.md describes.
"""

from __future__ import annotations

import datetime
import os
import sys
import tempfile
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import yaml
from denominator_learn import left_out

import popstore
from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import find_country
from popstore.demography.tables import PROXIES, tidy
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.proxies import Proxy
from popstore.evidence.tabulations import Shape, summed_to
from popstore.models.denominator import Settings, fitting
from popstore.models.denominator.grid import AGES, CELLS
from popstore.models.denominator.knots import knots_for
from popstore.models.denominator.updating.priors import Learned
from popstore.models.denominator.updating.update import LaterEvidence, ShareDraws
from popstore.models.interface import Inputs
from popstore.models.validation.later_evidence import followed_groups, nearest_cells, simple_rules
from popstore.pipeline.inputs import assemble
from popstore.settings import ProxyKeys
from popstore.store.reader import snapshot

EXAMPLES = Path(__file__).parents[1] / "examples"
SHAPE, DRAWS = Shape(SEXES, AGES), 600
ADULTS = {"ages": "18+"}
# By panel, each real proxy and what a user would say that it follows.
FOLLOWS: dict[str, dict[str, Any]] = {
    "KOR_province": {"births": "births"},
    "BRA_state": {"births": "births", "deaths": "aged_65_plus", "electricity": "total"},
    "MEX_state": {
        "births": "births",
        "deaths": "aged_65_plus",
        "primary_enrolment": {"ages": "6-11"},
        "secondary_enrolment": {"ages": "12-14"},
        "voters": ADULTS,
    },
    "PER_province": {"voters": ADULTS},
    "KEN_district": {"Penta1": "surviving_infants", "BCG": "births", "ANC1": "pregnancies", "Instlivebirths": "births"},
}


class Score(NamedTuple):
    """Mean absolute errors of the median shares, and the part of the census's that are inside the 90% intervals."""

    error: float  # of the group
    held: float
    cell_error: float  # by sex and age
    cells_held: float
    areas: int


@dataclass(frozen=True)
class Forecast:
    """Of the census of `year` from those `given`. Like a user, it reads the run's draws for 1 July of that year."""

    panel: str
    given: tuple[int, ...]
    year: int

    @property
    def country(self) -> str:
        return self.panel[:3]

    @cached_property
    def inputs(self) -> Inputs:
        every = panel_inputs(self.panel)
        return replace(every, censuses=tuple(one for one in every.censuses if one.year in self.given), proxies=())

    def census(self, year: int) -> Enumeration:
        return next(one for one in enumerations(self.panel) if one.year == year)

    def counted(self, year: int) -> FloatArray:
        """[leaf, sex, age]"""
        tables = [self.census(year).table(np.array([leaf])) for leaf in range(len(self.inputs.geography.leaves))]
        return np.array([summed_to(table.people, table.shape, SHAPE) for table in tables if table])

    @cached_property
    def problem(self) -> fitting.Problem:
        return fitting.Problem.of(self.inputs, learned=left_out(self.country))

    @cached_property
    def plain(self) -> ShareDraws:
        """From the censuses alone. One set of draws, for every year that a proxy can have, serves all the proxies."""
        starts = [proxy.reports["period_start"].dt.year().min() for proxy in panel_inputs(self.panel).proxies]
        first = min(self.given[0], *starts) if starts else self.given[0]
        times = tuple(np.arange(first, self.year + 1) + 0.5)
        posterior = self.problem.posterior(knots_for(self.problem.evidence.times, [times[0], times[-1]]))
        blocks = self.problem.shares(posterior, times, DRAWS, np.random.default_rng(1))
        return ShareDraws(np.concatenate([np.log(shares) for _, shares in blocks], axis=1), times, 0, np.arange(DRAWS))

    def real(self, source: str) -> Proxy:
        """With nothing from after the census, but that Kenya gets all of 2019, its first year of reports."""
        proxy = next(one for one in panel_inputs(self.panel).proxies if one.source == source)
        day_after = self.census(self.year).date + datetime.timedelta(days=1)
        return proxy.before(datetime.date(self.year + 1, 1, 1) if self.country == "KEN" else day_after)

    def made_up(self, bias: float, noise: float, *, yearly: bool, size: float = 1) -> Proxy:
        """A SIMULATED proxy of the total: the real counts, to the power `size`, with these errors in their logs."""
        rng, leaves, censuses = np.random.default_rng(2), self.inputs.geography.leaves, [*self.given, self.year]
        years = np.arange(censuses[0], self.year + 1) if yearly else np.array(censuses)
        totals = np.log([self.counted(year).sum(axis=(1, 2)) for year in censuses]).T
        logs = np.array([np.interp(years, censuses, own) for own in totals])
        logs = size * logs + (1 - size) * logs.mean() + bias * rng.standard_normal((len(leaves), 1))
        values = np.round(0.7 * np.exp(logs + noise * rng.standard_normal(logs.shape)))
        frame = pl.DataFrame({"area_id": leaves, "year": [years] * len(leaves), "value": values.tolist()})
        dated = frame.explode("year", "value").with_columns(
            period_start=pl.date("year", 1, 1), period_end=pl.date(pl.col("year") + 1, 1, 1)
        )
        return Proxy("made_up", ProxyKeys(follows="total"), tidy(PROXIES, dated), self.inputs.geography)

    def later(self, proxy: Proxy) -> LaterEvidence:
        problem, inputs = self.problem, replace(self.inputs, proxies=(proxy,))
        return LaterEvidence.of(inputs, problem.nation, problem.hierarchy.leaf_units, problem.evidence.times)

    def updated(self, proxy: Proxy, learned: Learned) -> tuple[ShareDraws, float]:
        """The draws that allow for `proxy`, and its weight in the median area."""
        draws = replace(self.plain, log_shares=self.plain.log_shares.copy())
        (influence,) = self.later(proxy).update(draws, learned, np.random.default_rng(3))
        return draws, float(np.median(influence.weight))

    def cells(self, proxy: Proxy) -> FloatArray:
        """[sex, age]: those that it is scored on, as `validate` chooses them."""
        return nearest_cells(followed_groups(replace(self.inputs, proxies=(proxy,)))[proxy.source], SHAPE)[0]

    def score(self, draws: ShareDraws, proxy: Proxy) -> Score:
        counted, cells = self.counted(self.year).reshape(-1, CELLS), self.cells(proxy).ravel()
        people = np.exp(draws.log_shares[:, :, -1, :CELLS]) * counted.sum(axis=0)
        scores = []
        for predicted, observed in ((people @ cells, counted @ cells), (people, counted)):
            lower, median, upper = np.quantile(predicted, [0.05, 0.5, 0.95], axis=1)[:, observed > 0]
            seen = observed[observed > 0]
            scores += [100 * np.abs(median / seen - 1).mean(), 100 * ((lower <= seen) & (seen <= upper)).mean()]
        return Score(*scores, len(counted))

    def rules(self, proxy: Proxy) -> dict[str, float]:
        """The errors of the level rule and, if it can be used, the change rule."""
        geography, last = self.inputs.geography, self.given[-1]
        base, counted = (np.tensordot(self.counted(year), self.cells(proxy)) for year in (last, self.year))
        areas = {leaf: np.array([i]) for i, leaf in enumerate(geography.leaves)}
        return {
            rule: 100 * np.abs(people / people.sum() * counted.sum() / counted - 1).mean()
            for rule, people in simple_rules(proxy, geography, areas, base, self.census(last).time)
        }


KOREA = Forecast("KOR_province", (2011,), 2021)
BRAZIL = Forecast("BRA_state", (1991, 2000), 2010)
MEXICO = Forecast("MEX_state", (1990, 1995, 2000, 2005, 2010), 2020)
PERU = Forecast("PER_province", (1993, 2005), 2017)
KENYA = Forecast("KEN_district", (2009,), 2019)
REAL = [(forecast, source) for forecast in (KOREA, BRAZIL, MEXICO, PERU, KENYA) for source in FOLLOWS[forecast.panel]]
FOR_MADE_UP = [
    KOREA,
    BRAZIL,
    MEXICO,
    PERU,
    Forecast("CHN_province", (2010,), 2020),
    Forecast("FRA_department", (1999, 2009), 2019),
    Forecast("NZL_ta", (1996, 2006), 2013),
    Forecast("PHL_province", (2015,), 2020),
]


@cache
def enumerations(panel: str) -> tuple[Enumeration, ...]:
    return panel_inputs(panel).enumerations()[0]


@cache
def panel_inputs(panel: str) -> Inputs:
    """Every census and real proxy of a panel, read as a catalog's are, with a WPP from before the last census."""
    follows, country = FOLLOWS.get(panel, {}), find_country(panel[:3])
    catalog, level = _catalog(panel), "district" if country.code == "KEN" else None
    censuses = [name for name in catalog["sources"] if name.startswith("census")]
    settings = Settings(model="denominator", national="wpp", censuses=censuses, proxies=follows, level=level)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalog.yaml").write_text(yaml.safe_dump(catalog), encoding="utf-8")
        popstore.build(catalog=Path(folder, "catalog.yaml"), store=Path(folder, "store.duckdb"))
        with snapshot(Path(folder, "store.duckdb")) as reader:
            versions = {row["source"]: row["source_id"] for row in reader.rows("FROM sources")}
            return assemble(reader, country, settings, versions)[0]


def _catalog(panel: str) -> dict[str, Any]:
    def example(name: str) -> Any:
        return yaml.safe_load((EXAMPLES / name).read_text(encoding="utf-8"))["sources"]

    if panel == "KEN_district":
        kenya = example("kenya_health.yaml")
        sources = {name: kenya[name] for name in ("census_2009", "census_2019")}
        sources |= {name: kenya["doses"] | {"indicator": name} for name in FOLLOWS[panel]}
        return {"country": "KEN", "geography": "kenya", "sources": sources | {"wpp": {"kind": "wpp", "revision": 2017}}}
    folder = Path(os.environ.get("POPSTORE_MIRROR", ""), "panels").resolve()
    if not folder.is_dir():
        sys.exit("Set POPSTORE_MIRROR to a folder that has the panels: see docs/accuracy.md.")
    tidy_file = {"kind": "table", "path": str(folder / f"{panel}.csv.gz")}
    sources = {"censuses": example("mexico.yaml")["censuses"] if panel == "MEX_state" else tidy_file}
    for name in FOLLOWS.get(panel, {}):
        sources[name] = {"kind": "table", "path": str(folder / "proxies" / f"{panel}__{name}.csv.gz"), "holds": "proxy"}
    return {"country": panel[:3], "sources": sources | {"wpp": {"kind": "wpp", "revision": 2019}}}
