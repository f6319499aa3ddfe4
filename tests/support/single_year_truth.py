"""A simulated country with Kenya's shape, censused with errors, for judging `single_year`."""

import datetime

import numpy as np
import polars as pl

from popstore.demography.ages import age_groups
from popstore.demography.areas import Geography
from popstore.demography.census import censuses_from
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.simulation import simulate_country

AGES = age_groups(15, 50, 1)


def simulated(seed, years=(2009, 2019), *, migrants=False, districts=35, hard=False, **errors):
    """The country, and its districts' inputs. The censuses are heaped and miscounted unless `errors` say otherwise.

    A `hard` one has a capital like Nairobi, and two areas that heap their ages like Wajir. The first census counts the
    first of those two half too high.
    """
    land = simulate_country(
        seed=seed, provinces=min(8, districts), districts=districts, counties=districts, capital=hard
    )
    errors = {"heaping": 0.1, "coverage_sd": 0.02, "noise": 0.02, "age_width": 1} | errors
    dates = {year: datetime.date(year, 8, 24) for year in years}
    remote = [land.areas("district")["area_id"][row] for row in rural_rows(land)[:2]] if hard else []
    counts = pl.concat(
        land.census(
            year,
            level="district",
            date=date,
            heaping_on_tens=dict.fromkeys(remote, 0.3),
            miscounted=dict.fromkeys(remote[:1], 1.5 if year == years[0] else 1),
            **errors,
        )
        for year, date in dates.items()
    )
    geography = Geography(land._geography.country, tuple(a for a in land._geography.areas if a.level != "county"))
    more = {}
    if migrants:
        more["migrants"] = pl.concat(land.migrants(y, level="district", date=d, fraction=0.1) for y, d in dates.items())
    return land, Inputs(
        geography, censuses_from("census", counts), National.from_series(land.wpp_series(), name="wpp"), **more
    )


def rural_rows(land):
    """Each district is one county, so they are in the same order."""
    return np.flatnonzero(~land.areas()["is_city"].to_numpy()).tolist()


def against_truth(land, fit):
    """Whether each cell's 90% interval holds the truth, and its median's relative error, as [area, year, age]."""
    population = fit.measure("population")
    truth = land.population(population.years, level="district", sexes=["female"], ages=AGES)[:, :, 0]
    lower, median, upper = np.quantile(population.draws[:, :, :, 0], [0.05, 0.5, 0.95], axis=0)
    return (lower <= truth) & (truth <= upper), median / truth - 1
