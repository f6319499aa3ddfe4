"""The simulated country: its truth, the evidence that a demographer would have of it, and that evidence as files."""

from __future__ import annotations

import datetime
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.dates import decimal_year, mid_year
from popstore.demography.tables import COUNTS, FLOWS, MIGRANTS, SERIES, tidy
from popstore.errors import ModelError, suggest
from popstore.simulation import csv_files, ddi, enumeration, households, ipums, services, wpp
from popstore.simulation.cells import Ages, Sexes, age_axis, chosen_cells, grouped, rows
from popstore.simulation.history import History, run_history
from popstore.simulation.outlines import invented_outlines
from popstore.simulation.places import invent_places
from popstore.simulation.rates import AGEING, GROWING, Rates

_LONGEST_RECALL = 10
_MOST_COUNTIES = 20_000
_MOST_FLOWS = 20_000_000


def simulate_country(
    *,
    seed: int = 1,
    provinces: int = 8,
    districts: int = 35,
    counties: int = 47,
    first_year: int = 1979,
    last_year: int = 2030,
    population: float = 15_000_000,
    ageing: bool = False,
    capital: bool = False,
) -> SimulatedCountry:
    """Invent a country that has `population` people on 1 July of `first_year`.

    It is young and growing, with fertility that falls fastest around 2000; or, if `ageing`, old and shrinking.
    With `capital`, its first city draws young adults as strongly as Nairobi does, if there are some 40 counties.
    """
    if not 1 <= provinces <= districts <= counties <= _MOST_COUNTIES:
        raise ModelError(
            f"{provinces} provinces, {districts} districts and {counties} counties cannot be simulated.",
            f"Each level needs at least as many areas as the one above it, and at most {_MOST_COUNTIES:,}.",
        )
    if not 1900 <= first_year <= last_year <= 2100:
        raise ModelError(f"The years {first_year} to {last_year} cannot be simulated.", "Give a span within 1900-2100.")
    if not 0 < population < 1e11 or seed < 0:
        raise ModelError("`population` must be a positive number of people, and `seed` may not be negative.")
    layout, parameters = np.random.SeedSequence(seed).spawn(2)
    rng = np.random.default_rng(layout)
    places = invent_places(rng, provinces, districts, counties)
    start = min(1950, first_year // 5 * 5 - 20)
    stop = max(last_year // 5 * 5 + 5, wpp.LAST_ESTIMATE + 5)
    rates = Rates(parameters, places, AGEING if ageing else GROWING, start, stop, capital=capital)
    kept = range(first_year - _LONGEST_RECALL, last_year + 2)
    history = run_history(rng, places, rates, range(start, stop + 1), kept, (first_year, population))
    return SimulatedCountry(seed, range(first_year, last_year + 1), history)


@dataclass(frozen=True)
class SimulatedCountry:
    """Made by `simulate_country`. A `level` is county, district, province or national.

    Arrays over areas follow `areas(level)`. `ages` are ranges such as "15-49": by default, five years wide to 80+.
    The same call always gives the same numbers; another `replicate` gives another census, or sample, of one truth.
    """

    seed: int
    years: range
    _history: History = field(repr=False)

    @property
    def _geography(self) -> Geography:
        return self._history.places.geography

    def areas(self, level: str = "county") -> pl.DataFrame:
        """`area_id`, `area_name`, `parent_id`, and `is_city` for the counties that draw young adults from the rest."""
        places = self._history.places
        cities = {c for c, is_city in zip(places.geography.leaves, places.is_city, strict=True) if is_city}
        areas = (places.geography[area_id] for area_id in self._areas(level)["area_id"])
        schema = {"area_id": pl.String, "area_name": pl.String, "parent_id": pl.String, "is_city": pl.Boolean}
        return pl.DataFrame([(a.id, a.name, a.parent, a.id in cities) for a in areas], schema, orient="row")

    def population(
        self,
        years: Iterable[int] | None = None,
        *,
        level: str = "county",
        sexes: Sexes = SEXES,
        ages: Ages = None,
    ) -> FloatArray:
        """The true population on 1 July, as [area, year, sex, age]."""
        chosen, (sexes, ages) = self._checked(years), chosen_cells(sexes, ages)
        return np.stack([grouped(self._on(mid_year(year), level), sexes, ages) for year in chosen], axis=1)

    def truth(
        self,
        years: Iterable[int] | None = None,
        *,
        level: str = "county",
        sexes: Sexes = SEXES,
        ages: Ages = None,
    ) -> pl.DataFrame:
        """`population` as a frame, with the people in the column `value`."""
        chosen, (sexes, ages) = self._checked(years), chosen_cells(sexes, ages)
        people = self.population(chosen, level=level, sexes=sexes, ages=ages)
        frame = rows([self._areas(level), {"year": chosen}, {"sex": list(sexes)}, age_axis(ages)], value=people)
        return tidy(SERIES, frame.with_columns(measure=pl.lit("population")))

    def components(
        self,
        years: Iterable[int] | None = None,
        *,
        level: str = "county",
        sexes: Sexes = SEXES,
        ages: Ages = "0+",
    ) -> dict[str, FloatArray]:
        """The true events in the twelve months from 1 July, as [area, year, sex, age reached at their end].

        The keys are births, deaths, in_migrants, out_migrants (both internal), immigrants and emigrants.
        """
        places, (sexes, ages) = self._history.places, chosen_cells(sexes, ages)
        by_year = []
        for year in self._checked(years):
            events = self._history.year(year)
            births = np.zeros_like(events.deaths)
            births[..., 0] = events.births
            counts = {
                "births": places.summed(births, level),
                "deaths": places.summed(events.deaths, level),
                "in_migrants": events.moves.arrivals(level),
                "out_migrants": events.moves.departures(level),
                "immigrants": places.summed(events.immigrants, level),
                "emigrants": places.summed(events.emigrants, level),
            }
            by_year.append({name: grouped(count, sexes, ages) for name, count in counts.items()})
        return {name: np.stack([counts[name] for counts in by_year], axis=1) for name in by_year[0]}

    def census(
        self,
        year: int,
        *,
        level: str = "county",
        date: datetime.date | None = None,
        fraction: float = 1.0,
        undercount: float = 0.0,
        coverage_sd: float = 0.0,
        noise: float = 0.0,
        heaping: float = 0.0,
        unknown_age: float = 0.0,
        age_width: int = 5,
        open_age: int = 80,
        replicate: int = 0,
        miscounted: Mapping[str, float] | None = None,
        heaping_on_tens: Mapping[str, float] | None = None,
    ) -> pl.DataFrame:
        """A census, as a frame of counts. By default it is the truth on 1 July, rounded to whole people.

        It misses a share `undercount` everywhere. `coverage_sd` is the relative error common to an area's cells,
        and `noise` that of each cell. A share `heaping` of adults round their age to 0 or 5, and a share
        `unknown_age` of people give none. With a `fraction` under 1 it is a sample of persons, and has variances.

        Some areas may be far worse, by their ids: `miscounted` multiplies an area's count, and `heaping_on_tens` is the
        share of its adults who round their age to a multiple of ten, which distorts five-year groups too.
        """
        date = self._census_date(year, date)
        if not (0 <= heaping <= 1 and 0 <= unknown_age < 1 and undercount < 1 and min(coverage_sd, noise) >= 0):
            raise ModelError("`heaping`, `unknown_age` and `undercount` are shares, and errors may not be negative.")
        ages = _ages(age_width, open_age)
        rng = self._rng("census", year, level, replicate)
        ids = self.areas(level)["area_id"].to_list()
        factor = enumeration.by_area("miscounted", miscounted, ids, usual=1, most=100)
        on_tens = enumeration.by_area("heaping_on_tens", heaping_on_tens, ids, usual=0, most=1)
        reported = enumeration.heaped(enumeration.heaped(self._on(date, level), on_tens, 10), heaping)
        people = (1 - undercount) * factor * grouped(reported, SEXES, ages)
        people *= enumeration.lognormal_error(rng, coverage_sd, (len(people), 1, 1))
        people *= enumeration.lognormal_error(rng, noise, people.shape)
        age_labels = age_axis(ages)
        if unknown_age:
            people = np.concatenate([(1 - unknown_age) * people, unknown_age * people.sum(-1, keepdims=True)], axis=-1)
            age_labels = pl.concat([age_labels, age_labels.clear(1)])
        frame = rows(
            [self._areas(level), {"sex": list(SEXES)}, age_labels], **enumeration.counted(rng, people, fraction)
        )
        return tidy(COUNTS, frame.rename({"count": "population"}).with_columns(year=year, date=date))

    def migrants(
        self,
        year: int,
        *,
        level: str = "county",
        period_years: int = 1,
        date: datetime.date | None = None,
        fraction: float = 1.0,
        sexes: Sexes = SEXES,
        ages: Ages = None,
        replicate: int = 0,
    ) -> pl.DataFrame:
        """Those who moved in the `period_years` up to 1 July of `year`, by area and direction, as counted on `date`."""
        labels, (sexes, ages) = self._question(year, date, period_years), chosen_cells(sexes, ages)
        movers = grouped(enumeration.recalled_migrants(self._history, year, level, period_years), sexes, ages)
        counts = enumeration.counted(self._rng("migrants", year, level, replicate), movers, fraction)
        directions = {"direction": ["in", "out", "from_abroad"]}
        frame = rows([directions, self._areas(level), {"sex": list(sexes)}, age_axis(ages)], **counts)
        return tidy(MIGRANTS, frame.rename({"count": "migrants"}).with_columns(**labels))

    def flows(
        self,
        year: int,
        *,
        level: str = "county",
        period_years: int = 1,
        date: datetime.date | None = None,
        fraction: float = 1.0,
        sexes: Sexes = "both",
        ages: Ages = "0+",
        replicate: int = 0,
    ) -> pl.DataFrame:
        """The internal `migrants` by origin and destination."""
        labels, (sexes, ages) = self._question(year, date, period_years), chosen_cells(sexes, ages)
        ids = self._areas(level)["area_id"]
        if len(ids) ** 2 * len(sexes) * len(ages) > _MOST_FLOWS:
            raise ModelError(f"These flows would have over {_MOST_FLOWS:,} rows.", "Ask for fewer areas or ages.")
        origins = enumeration.recalled_origins(self._history, year, level, period_years)
        movers = np.stack([grouped(arrivals, sexes, ages) for arrivals in origins])
        counts = enumeration.counted(self._rng("flows", year, level, replicate), movers, fraction)
        frame = rows([{"destination_id": ids}, {"origin_id": ids}, {"sex": list(sexes)}, age_axis(ages)], **counts)
        frame = frame.filter(pl.col("origin_id") != pl.col("destination_id"))
        return tidy(FLOWS, frame.rename({"count": "migrants"}).with_columns(**labels))

    def services(self, years: Iterable[int]) -> pl.DataFrame:
        """First antenatal visits and first pentavalent doses, by county, `year`, `month` and `indicator`.

        `due` and `served` are the truth. Facilities `reported` fewer, since their `completeness` is under 1.
        """
        coverage = services.coverage_of(self._rng("coverage", 0, "county", 0), len(self._geography.leaves))
        frames = []
        for year in self._checked(years):
            rng = self._rng("services", year, "county", 0)
            for month in range(1, 13):
                events = self._history.year(year - (month < 7))  # which run from 1 July
                births, deaths = events.births.sum(axis=1) / 12, events.deaths[..., 0].sum(axis=1) / 12
                labels = {**self._areas("county"), "year": year, "month": month}
                reports = services.month_of_reports(rng, births, births - deaths, coverage)
                frames += [pl.DataFrame(labels | report) for report in reports]
        return pl.concat(frames)

    def wpp_series(self, *, bias: float = 0.0) -> pl.DataFrame:
        """The nation in five-year ages and periods, as WPP gives it. Its people are too many by a share `bias`."""
        return wpp.national_series(self._history, bias)

    def write_wpp(self, folder: str | Path, *, bias: float = 0.0) -> None:
        """Write `wpp_series` for a source `{kind: wpp, revision: 2019, path: folder}`."""
        wpp.write_package(self.wpp_series(bias=bias), Path(folder))

    def write_geography(self, path: str | Path) -> None:
        """Write the areas, as a file for `geography:`."""
        csv_files.write_areas(self._geography, Path(path))

    def write_boundaries(self, path: str | Path) -> None:
        """Write invented outlines of the counties, as GeoJSON for a `boundaries` source."""
        Path(path).write_text(invented_outlines(self._geography), encoding="utf-8")

    def write_census(self, path: str | Path, frames: pl.DataFrame | Iterable[pl.DataFrame]) -> None:
        """Write one or more results of `census` as a CSV file for a `table` source."""
        csv_files.write_long_table(self._geography, frames, Path(path))

    def write_migrants(self, path: str | Path, frames: pl.DataFrame | Iterable[pl.DataFrame]) -> None:
        """Write results of `migrants`, or else of `flows`, as a CSV file for a `table` source."""
        csv_files.write_long_table(self._geography, frames, Path(path))

    def write_dhis2(self, path: str | Path, years: Iterable[int]) -> None:
        """Write what `services` reports as DHIS2 exports a pivot table, for a `table` source that holds a proxy."""
        names = {area.id: area.name for area in self._geography.areas}
        csv_files.write(services.pivot_table(self.services(years), names), Path(path))

    def write_ipums(
        self,
        path: str | Path,
        years: Iterable[int],
        *,
        fraction: float = 0.1,
        county_years: Iterable[int] = (),
        period_years: int = 1,
        unknown: float = 0.0,
        data_format: Literal["dat.gz", "dat", "csv.gz", "csv"] = "dat.gz",
        hierarchical: bool = False,
        replicate: int = 0,
    ) -> None:
        """Write a codebook at `path`, and beside it a sample of households from a census on each 1 July of `years`.

        Districts are GEO2_XS, and MIG2_1_XS (or MIG2_5_XS) before. In `county_years`, such as 2009, counties are
        GEO2_XS2009, and XS2009A_MIGCOUNTY before. A share `unknown` leave each of age, sex and origin unanswered.
        """
        chosen, history = self._checked(years), self._history
        self._question(chosen[0], None, period_years)
        if not (1e-5 <= fraction <= 1 and 0 <= unknown <= 1):
            raise ModelError("`fraction` is from 0.00001 to 1, and `unknown` from 0 to 1.")
        variables = ipums.Variables(history.places, chosen, sorted(county_years), period_years)
        weight = round(1 / fraction, 2)

        def records() -> Iterator[pl.DataFrame]:
            for year in chosen:
                people, sample = self._rng("households", year, "", 0), self._rng("sample", year, "", replicate)
                for persons in households.sampled_persons(history, year, period_years, 1 / weight, people, sample):
                    yield variables.coded(persons, year, weight, unknown, sample)

        ddi.write_extract(Path(path), variables.columns(), chosen, records(), data_format, hierarchical)

    def _on(self, date: datetime.date, level: str) -> FloatArray:
        return self._history.places.summed(self._history.population(decimal_year(date)), level)

    def _areas(self, level: str) -> dict[str, list[str]]:
        if level not in self._geography.levels:
            raise ModelError(f'The simulated country has no level "{level}".', suggest(level, self._geography.levels))
        return {"area_id": list(self._geography.at(level))}

    def _checked(self, years: Iterable[int] | None) -> list[int]:
        chosen = list(self.years) if years is None else [int(year) for year in years]
        if not chosen or any(year not in self.years for year in chosen):
            raise ModelError(
                f"This country was simulated from {self.years[0]} to {self.years[-1]}, and {chosen} was asked for.",
                "Ask for years in that span, or change `first_year` or `last_year`.",
            )
        return chosen

    def _census_date(self, year: int, date: datetime.date | None) -> datetime.date:
        self._checked([year])
        if date and date.year != year:
            raise ModelError(f"The date {date} is not in the census year, {year}.")
        return date or mid_year(year)

    def _question(self, year: int, date: datetime.date | None, period_years: int) -> dict[str, Any]:
        if not 1 <= period_years <= _LONGEST_RECALL:
            raise ModelError(f"`period_years` is from 1 to {_LONGEST_RECALL}, not {period_years}.")
        return {"year": year, "date": self._census_date(year, date), "period_years": period_years}

    def _rng(self, subject: str, year: int, level: str, replicate: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, zlib.crc32(f"{subject} {level}".encode()), year, replicate])


def _ages(width: int, open_age: int) -> tuple[AgeGroup, ...]:
    if width < 1 or open_age < 0 or open_age % width:
        raise ModelError(
            f"Age groups of {width} years do not end at {open_age}.", "Make `open_age` a multiple of `age_width`."
        )
    return age_groups(0, open_age, width, open_ended=True)
