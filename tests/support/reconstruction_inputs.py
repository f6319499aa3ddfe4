"""Inputs for reconstructions: the simulated population of Wheldon (2013), Table 2.1, and the two real examples."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from popstore.demography.ages import ALL_AGES, age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import Census, censuses_from
from popstore.demography.countries import find_country
from popstore.demography.dates import mid_year
from popstore.demography.tables import SERIES, tidy
from popstore.download.files import LocalFile
from popstore.ingest import popreconstruct
from popstore.models.interface import Inputs
from popstore.models.reconstruction import Settings

EXAMPLES = Path(__file__).parents[2] / "examples"
AGES = age_groups(0, 15, open_ended=True)
TABLE_2_2 = {
    1960: [7500, 6000, 4000, 3000],
    1965: [8482, 6886, 4862, 3404],
    1970: [9453, 7512, 5293, 3998],
    1975: [11436, 9280, 6690, 4762],
    1980: [14504, 11600, 8651, 6149],
}


def census(year, people=None, *, ages=AGES, sexes=("female",), date=None, variance=None, source="counts"):
    shape = (1, len(sexes), len(ages))
    people = np.broadcast_to(np.array(TABLE_2_2[year] if people is None else people, dtype=float), shape)
    variance = None if variance is None else np.full(shape, float(variance))
    return Census(source, date or mid_year(year), year, ("XSM",), sexes, ages, people, variance, np.zeros(shape[:2]))


def table_2_1(sexes=("female",)):
    rows = []
    # The table prints migration rounded.
    for year, factor in {1960: 1, 1965: 2, 1970: -1, 1975: -2}.items():
        schedules = [("fertility", "female", AGES, [0, 0.4, 0.3, 0]), ("srb", "both", [ALL_AGES], [1.05])]
        for sex in sexes:
            schedules.append(("survival", sex, age_groups(0, 20, open_ended=True), [0.9, 0.95, 0.85, 0.8, 0.1]))
            schedules.append(("migration", sex, AGES, factor * np.array([-0.025, -0.05, -0.055, -0.005])))
        for measure, sex, ages, values in schedules:
            for (start, end), value in zip(ages, values, strict=True):
                cell = {"year": year, "year_end": year + 5, "sex": sex, "age_start": start, "age_end": end}
                rows.append({"measure": measure, "area_id": "XSM", **cell, "value": float(value)})
    return tidy(SERIES, rows)


def small(censuses=None, series=None, sexes=("female",), **keys):
    censuses = [census(year, sexes=sexes) for year in TABLE_2_2] if censuses is None else censuses
    series = {"rates": table_2_1(sexes) if series is None else series}
    inputs = Inputs(Geography.nation("XSM", "Simulated country"), tuple(censuses), series=series)
    return inputs, Settings(**{"model": "reconstruction", "initial_estimates": ["rates"], **keys})


def changed(series, value, column="value", **where):
    chosen = pl.all_horizontal(pl.col(name) == label for name, label in where.items())
    return tidy(SERIES, series.with_columns(pl.when(chosen).then(value).otherwise(pl.col(column)).alias(column)))


def read_rdata(path, country="XSM", **keys):
    settings = popreconstruct.Settings(kind="popreconstruct", path=str(path), **keys)
    return popreconstruct.read(settings, find_country(country), {"data": LocalFile(path, path.name, "", "")}, None)


def example(mirror, name, **keys):
    catalog = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    ((source, entry),) = catalog["sources"].items()
    data = read_rdata(mirror / "reconstruction" / entry["url"].rsplit("/", 1)[1], catalog["country"])
    inputs = replace(Inputs(data.geography), censuses=censuses_from(source, data.counts), series={source: data.series})
    return inputs, Settings(**catalog["runs"][name] | keys)
