"""A simulated country's evidence as a model's inputs."""

import polars as pl

from popstore.demography.census import censuses_from
from popstore.models.interface import Inputs
from popstore.models.national import National


def inputs_from(country, *censuses, bias=0.0, **others):
    national = National.from_series(country.wpp_series(bias=bias), name="wpp", revision=2019)
    return Inputs(country._geography, censuses_from("censuses", pl.concat(censuses)), national, **others)
