"""How close national figures come to WPP's own, and what reading its files costs.

POPSTORE_MIRROR=<folder of real data> python benchmarks/wpp.py
"""

import csv
import gzip
import os
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import rdata

from popstore.demography import life_tables
from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.countries import find_country
from popstore.demography.life_tables import ABRIDGED_AGES
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.ingest import wpp
from popstore.ingest.wpp.packages import read_r_frame
from popstore.models.national import National

MIRROR = Path(os.environ["POPSTORE_MIRROR"]).resolve()
COUNTRIES = "KEN NGA ZAF EGY IND IDN CHN JPN KOR MEX BRA USA DEU RUS UKR IRN ARE KHM RWA AUS".split()  # noqa: SIM905


def read(code: str, **keys: Any) -> pl.DataFrame:
    settings, country, fetcher = wpp.Settings(kind="wpp", **keys), find_country(code), Fetcher(mirror=MIRROR)
    files = {role: fetcher.fetch(ref) for role, ref in wpp.files(settings, country, fetcher).items()}
    return wpp.read(settings, country, files, None).series


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def life_expectancy() -> None:
    def countries(revision: int, name: str) -> pl.DataFrame:
        path = MIRROR / f"wpp/wpp{revision}/{name}{'5' * (revision == 2024)}.txt"
        table = pl.read_csv(path, separator="\t", infer_schema_length=None, null_values="NA")
        return table.filter(pl.col("country_code") < 900).sort("country_code", maintain_order=True)

    print("Absolute error, all countries and past periods: median, 99th percentile, largest")
    for revision in (2017, 2019, 2024):
        errors: dict[str, list[Any]] = {"e0, abridged": [], "e0, single ages": [], "5q0 from ratios, relative": []}
        for letter, sex in zip("FM", SEXES, strict=True):
            rates, stated = countries(revision, f"mx{letter}"), countries(revision, f"e0{letter}")
            periods = [column for column in stated.columns if "-" in column]
            e0 = stated.join(rates, on="country_code", how="semi", maintain_order="left")[periods].to_numpy()
            mx = rates[periods].to_numpy().reshape(len(e0), len(ABRIDGED_AGES), -1).transpose(0, 2, 1)
            table = life_tables.life_table(mx, ABRIDGED_AGES, sex)
            single = life_tables.life_table(*life_tables.single_age_mortality(mx, ABRIDGED_AGES, sex), sex)
            under_five = life_tables.under_five_from_survival(life_tables.survival_ratios(table, 5, 80), 5)
            found = (table.e0 - e0, single.e0 - e0, under_five / table.under_five_mortality - 1)
            for name, error in zip(errors, found, strict=True):
                errors[name].append(error)
        for name, both in errors.items():
            print(f"  {revision} {name}: {np.quantile(np.abs(both), [0.5, 0.99, 1]).round(3)}")


def interpolation() -> None:
    def compare(label: str, cases: list[tuple[pl.DataFrame, int, int, tuple[AgeGroup, ...]]]) -> None:
        errors = []
        for series, year, gap, ages in cases:
            before, truth, after = National.from_series(series, name="all").population(
                [year + 0.5 - gap, year + 0.5, year + 0.5 + gap], SEXES, ages
            )[0]
            ends = (pl.col("measure") != "population") | pl.col("year").is_in([year - gap, year + gap])
            followed = National.from_series(series.filter(ends), name="ends").population(year + 0.5, SEXES, ages)[0]
            errors.append([np.abs(guess / truth - 1).mean() for guess in (followed, (before + after) / 2)])
        print("  {}: {:.2%} along cohorts, {:.2%} age by age".format(label, *np.mean(errors, axis=0)))

    print("Mean absolute error of a population left out, under age 80")
    south_africa = read("ZAF", revision=2022, files=[str(path) for path in MIRROR.glob("wpp/official/un_zaf_*.csv")])
    compare("South Africa 2020 from 2019 and 2021, single ages", [(south_africa, 2020, 1, age_groups(0, 80, 1))])
    many = [read(code, revision=2019) for code in COUNTRIES]
    cases = [(series, year, 5, age_groups(0, 80)) for series in many for year in range(1965, 2020, 10)]
    compare(f"{len(many)} countries, 1965-2015, from five years either side", cases)

    def split(ages: tuple[AgeGroup, ...], measure: str) -> pl.DataFrame:
        full = National.from_series(south_africa, name="full", revision=2022)
        values = (
            full.population(2021.5, SEXES, ages) if measure == "population" else full.mortality(2021, 1, SEXES, ages)
        )
        first = south_africa.filter(measure=measure, year=2021).row(0, named=True)
        cells = [{**first, "sex": s, "age_start": a.start, "age_end": a.end} for s in SEXES for a in ages]
        return pl.DataFrame(cells, schema=south_africa.schema).with_columns(value=values.ravel())

    groups = pl.concat([split(age_groups(0, 100, open_ended=True), "population"), split(ABRIDGED_AGES, "mortality")])
    grouped, full = (National.from_series(one, name="zaf", revision=2022) for one in (groups, south_africa))
    ages = age_groups(0, 80, 1)
    people = grouped.population(2021.5, SEXES, ages) / full.population(2021.5, SEXES, ages) - 1
    rates = grouped.mortality(2021, 1, SEXES, ages) / full.mortality(2021, 1, SEXES, ages) - 1
    print(f"  South Africa 2021, single ages from groups: people {abs(people).mean():.2%}, mx {abs(rates).mean():.2%}")


def reading() -> None:
    print("CPU seconds")
    for revision in (2019, 2024):
        print(f"  one country from the {revision} package: {seconds(lambda r=revision: read('KEN', revision=r)):.2f}")
    file = Fetcher().fetch(FileRef(str(MIRROR / "wpp/wpp2024/popprojAge5dt.rda")))
    with warnings.catch_warnings(action="ignore"):
        ours, library = seconds(lambda: read_r_frame(file)), seconds(lambda: rdata.read_rda(file.path))
    print(f"  {file.name}: {ours:.2f}, {library / ours:.1f} times faster than the rdata library")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated.csv.gz"
        ages = pl.DataFrame({"AgeGrpStart": range(101), "AgeGrpSpan": 1})
        cells = pl.DataFrame({"Variant": "Medium", "Time": range(1950, 2024)}).join(ages, how="cross")
        counts = np.random.default_rng(1).uniform(1, 900, (2, cells.height)).round(3)
        cells = cells.with_columns(PopMale=counts[0], PopFemale=counts[1], Padding=pl.lit("Country/Area," * 4))
        with gzip.open(path, "wb", compresslevel=1) as out:
            for number in range(555):
                place = cells.select(pl.lit(1).alias("SortOrder"), pl.lit(number).alias("LocID"), pl.all())
                out.write(place.write_csv(include_header=not number).encode())

        def with_csv_module() -> list[list[str]]:
            with gzip.open(path, "rt", newline="") as text:
                return [row for row in csv.reader(text) if row[1] == "404"]

        ours, plain = seconds(lambda: read("KEN", revision=2024, files=str(path))), seconds(with_csv_module)
        tracemalloc.start()
        read("KEN", revision=2024, files=str(path))
        print(
            f"  {555 * cells.height:,} simulated gzipped rows: {ours:.1f}, {plain / ours:.1f} times faster than the "
            f"csv module; Python's peak memory {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB"
        )


if __name__ == "__main__":
    life_expectancy()
    interpolation()
    reading()
