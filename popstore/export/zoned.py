"""The population of zones by sex and age, in the columns of `estimates` and `draws`.

A run's other measures are mostly rates, which cannot be shared out, so zones have only this one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.areas import Area
from popstore.demography.arrays import FloatArray
from popstore.queries.estimated import Estimated
from popstore.queries.zones import Zoning
from popstore.store.summaries import summarise


def cell_draws(estimated: Estimated, zoning: Zoning, areas: Sequence[Area], year: int) -> FloatArray:
    """[area, sex, age, draw]."""
    summing = zoning.summing(areas)
    population = estimated.reader.measure(estimated.population, years=[year], areas=summing.leaves)
    position = {leaf: i for i, leaf in enumerate(population.areas)}
    return summing.of(np.moveaxis(population.draws[:, :, 0], 0, -1)[[position[leaf] for leaf in summing.leaves]])


def estimates(estimated: Estimated, zoning: Zoning, areas: Sequence[Area], year: int) -> pl.DataFrame:
    draws = cell_draws(estimated, zoning, areas, year)
    return _cells(estimated, areas, year).hstack(summarise(draws.reshape(-1, draws.shape[-1]))).with_columns(_NO_END)


def draws(estimated: Estimated, zoning: Zoning, areas: Sequence[Area], year: int) -> pl.DataFrame:
    values = cell_draws(estimated, zoning, areas, year)
    numbers = pl.DataFrame({"draw": np.arange(values.shape[-1], dtype=np.int32)})
    cells = _cells(estimated, areas, year).drop("area_name").join(numbers, how="cross", maintain_order="left_right")
    return cells.with_columns(pl.Series("value", values.ravel()), _NO_END)


_NO_END = pl.lit(None, pl.Int32).alias("year_end")


def _cells(estimated: Estimated, areas: Sequence[Area], year: int) -> pl.DataFrame:
    run, population = estimated.run, estimated.population
    rows = [
        (run["run"], run["run_id"], run["country"], "population", area.id, area.name, year, sex, *age)
        for area in areas
        for sex in population["sexes"]
        for age in population["ages"]
    ]
    names = ("run", "run_id", "country", "measure", "area_id", "area_name", "year", "sex", "age_start", "age_end")
    schema = {name: pl.Int32 if name in ("year", "age_start", "age_end") else pl.String for name in names}
    return pl.DataFrame(rows, schema, orient="row")
