"""Simulated inputs for the subnational model, and its answers beside the truth."""

from functools import cache

import numpy as np
import polars as pl

from popstore.demography.census import censuses_from
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.subnational import Settings
from popstore.simulation import simulate_country


@cache
def small_country():
    return simulate_country(provinces=2, districts=4, counties=6, population=3_000_000)


def settings(**keys):
    return Settings(model="subnational", **{"method": "laplace", "draws": 400, **keys})


def inputs_from(country, censuses, migrants=(), bias=0.0):
    counted = {"migrants": pl.concat(migrants)} if migrants else {}
    national = National.from_series(country.wpp_series(bias=bias), name="wpp", revision=2019)
    return Inputs(country._geography, censuses_from("census", pl.concat(censuses)), national, **counted)


def like_the_paper(country, years=(1989, 1999, 2009), migrants=True):
    """Samples by district, then one by county, with the errors that the default settings state."""
    designs = {
        year: {"level": "county" if year == years[-1] else "district", "fraction": 0.05 if 1980 < year < 2000 else 0.1}
        for year in years
    }
    censuses = [country.census(year, noise=0.02, coverage_sd=0.02, **design) for year, design in designs.items()]
    return inputs_from(country, censuses, [country.migrants(year, **designs[year]) for year in years if migrants])


def truth_for(country, population):
    return country.population(population.years, sexes=population.sexes, ages=population.ages)


def errors(country, fit):
    """[area, year, sex, age]: the log of the median over the truth."""
    population = fit.measure("population")
    return np.log(np.median(population.draws, axis=0) / truth_for(country, population))


def finding(fit, check):
    (found,) = (one for one in fit.findings if one.check == check)
    return found


def draws(fit, name):
    return fit.measure(name).draws[:, :, :, 0]


def two_censuses(country, migrants=(), bias=0.0):
    return inputs_from(country, [country.census(1999), country.census(2009)], migrants, bias)
