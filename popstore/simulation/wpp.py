"""The nation as a five-year revision of World Population Prospects would give it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, age_groups
from popstore.demography.tables import SERIES, tidy
from popstore.simulation.cells import age_axis, grouped, rows
from popstore.simulation.history import History, abridged_life_table
from popstore.simulation.places import COUNTRY
from popstore.simulation.rates import BOYS_PER_GIRL, OLDEST

LAST_ESTIMATE = 2020  # The 2019 revision keeps later years in files of their own.
_POPULATION_AGES = age_groups(0, OLDEST, open_ended=True)
_MORTALITY_AGES = (AgeGroup(0, 1), AgeGroup(1, 5), *_POPULATION_AGES[1:])
_MOTHERS_AGES = age_groups(15, 50)


def national_series(history: History, bias: float) -> pl.DataFrame:
    years = list(range(history.start, history.start + len(history.nation), 5))
    count = len(years) - 1
    periods = {"year": years[:-1], "year_end": years[1:]}
    each_sex, women, both = {"sex": list(SEXES)}, {"sex": ["female"]}, {"sex": ["both"]}
    all_ages = age_axis([ALL_AGES])

    hazard = history.hazard.reshape(count, 5, 2, -1).mean(axis=1)
    mortality, e0 = abridged_life_table(hazard, [age.start for age in _MORTALITY_AGES])
    exposure = (history.nation[:-1, 0] + history.nation[1:, 0])[:, 15:50].reshape(count, 5, -1, 5)
    fertility = np.average(history.fertility[:, 15:50].reshape(exposure.shape), weights=exposure, axis=(1, 3))
    population = (1 + bias) * grouped(history.nation[::5], SEXES, _POPULATION_AGES)
    net_migrants = (1 + bias) * history.net_migrants.reshape(count, 5).sum(axis=1)

    frames = {
        "population": rows([{"year": years}, each_sex, age_axis(_POPULATION_AGES)], value=population),
        "mortality": rows([periods, each_sex, age_axis(_MORTALITY_AGES)], value=mortality),
        "e0": rows([periods, each_sex, all_ages], value=e0),
        "fertility": rows([periods, women, age_axis(_MOTHERS_AGES)], value=fertility),
        "tfr": rows([periods, both, all_ages], value=5 * fertility.sum(axis=1)),
        "srb": rows([periods, both, all_ages], value=np.full(count, BOYS_PER_GIRL)),
        "net_migrants": rows([periods, both, all_ages], value=net_migrants),
    }
    return pl.concat(
        tidy(SERIES, frame.with_columns(measure=pl.lit(measure), area_id=pl.lit(COUNTRY.code)))
        for measure, frame in frames.items()
    )


def write_package(series: pl.DataFrame, folder: Path) -> None:
    """The tab-separated files of the wpp2019 R package, in which people are counted in thousands."""
    folder.mkdir(parents=True, exist_ok=True)
    year, value, start = pl.col("year"), pl.col("value"), pl.col("age_start")
    group = pl.format("{}-{}", start, pl.col("age_end") - 1).fill_null(pl.format("{}+", start))

    def of(measure: str, sex: str | None = None) -> pl.DataFrame:
        chosen = series.filter(measure=measure)
        return chosen.filter(sex=sex) if sex else chosen

    def write(name: str, frame: pl.DataFrame, number: pl.Expr, age: pl.Expr | None = None) -> None:
        labels = {"country_code": pl.lit(COUNTRY.number), "name": pl.lit(COUNTRY.name)}
        if age is not None:
            labels["age"] = age
        column = pl.format("{}-{}", year, "year_end").fill_null(year.cast(pl.String))
        wide = frame.select(**labels, column=column, value=number).pivot("column", index=list(labels), values="value")
        wide.write_csv(folder / f"{name}.txt", separator="\t", float_scientific=False)

    for sex, letter in zip(SEXES, "FM", strict=True):
        people, thousands = of("population", sex), (value / 1000).round(3)
        write(f"pop{letter}", people.filter(year <= LAST_ESTIMATE), thousands, group)
        write(f"pop{letter}projMed", people.filter(year > LAST_ESTIMATE), thousands, group)
        write(f"mx{letter}", of("mortality", sex), value.round(9), start)
        write(f"e0{letter}", of("e0", sex).filter(year < LAST_ESTIMATE), value.round(2))
        write(f"e0{letter}proj", of("e0", sex).filter(year >= LAST_ESTIMATE), value.round(2))
    write("tfr", of("tfr").filter(year < LAST_ESTIMATE), value.round(4))
    write("tfrprojMed", of("tfr").filter(year >= LAST_ESTIMATE), value.round(4))
    write("percentASFR", of("fertility"), (100 * value / value.sum().over("year")).round(5), group)
    write("sexRatio", of("srb"), value)
    write("migration", of("net_migrants"), (value / 1000).round(3))
    location = {"name": COUNTRY.name, "country_code": COUNTRY.number, "location_type": 4}
    pl.DataFrame([location]).write_csv(folder / "UNlocations.txt", separator="\t")
