"""NetCDF: the population at the root, and a group for the denominators and for each other measure."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.measures import Measure
from popstore.export import zoned
from popstore.export.request import Request
from popstore.store.summaries import QUANTILES

if TYPE_CHECKING:
    import xarray as xr

# Without their level, areas would be summed with the areas that hold them.
_ABOUT_AREAS = ("area_name", "level")


def write(request: Request, folder: Path) -> None:
    import xarray as xr

    tables, run_id = request.tables(together=True), request.run["run_id"]
    blocks = {block["measure"]: block for block in request.reader.blocks(run_id)}
    groups = {"/": xr.Dataset()}
    if "estimates" in tables:
        cells = request.table("estimates").sort("age_start", "age_end", nulls_last=True, maintain_order=True)
        ages = [AgeGroup(*age).label for age in cells.select("age_start", "age_end").iter_rows()]
        for (measure,), rows in cells.with_columns(age=pl.Series(ages)).group_by("measure", maintain_order=True):
            axes = ["area_id", *(["year"] if rows["year"].is_not_null().all() else []), "sex", "age"]
            dataset = _gridded(rows, axes, blocks[measure]["description"])
            if period := blocks[measure]["period"]:
                dataset = dataset.assign_coords(year_end=dataset["year"] + period)
            groups["/" if measure == "population" else measure] = dataset
    if "denominators" in tables:
        groups["denominators"] = _gridded(
            request.table("denominators"),
            ["population_group", "area_id", "year"],
            "Persons on 1 July, or events in the calendar year.",
        )
    if "draws" in tables:
        cube = _population_draws(request)
        labels = {"area_id": cube.areas, "year": cube.years, "sex": cube.sexes, "age": [age.label for age in cube.ages]}
        coordinates = {axis: list(values) for axis, values in labels.items()}
        groups["draws"] = xr.Dataset({"population": (("draw", *labels), cube.draws)}, coordinates)
    groups["/"].attrs |= {"title": request.stem(*tables), "provenance": json.dumps(request.provenance)}
    path = folder / f"{request.stem(*tables)}.nc"
    for name, dataset in groups.items():
        dataset.to_netcdf(path, mode="a" if path.exists() else "w", group=name, engine="h5netcdf")


def _population_draws(request: Request) -> Measure:
    if not request.zones:
        areas = request.cells_query("draws")[1]["areas"]
        return request.reader.measure(request.population, years=request.years, areas=areas)
    zones, block = request.areas(), request.population
    by_year = [zoned.cell_draws(request.estimated, request.zoning, zones, year) for year in request.years]
    draws = np.moveaxis(np.stack(by_year, axis=1, dtype=np.float32), -1, 0)
    labels = (tuple(zone.id for zone in zones), tuple(request.years), tuple(block["sexes"]), tuple(block["ages"]))
    return Measure("population", block["description"], draws, *labels)


def _gridded(rows: pl.DataFrame, axes: list[str], description: str) -> xr.Dataset:
    """The summaries on a full grid, with NaN where the run has no such cell."""
    import xarray as xr

    labels = {axis: rows[axis].unique(maintain_order=True) for axis in axes}
    labels |= {"year": labels["year"].sort()} if "year" in labels else {}
    index = tuple(rows[axis].replace_strict(labels[axis], range(len(labels[axis]))).to_numpy() for axis in axes)
    variables = {}
    for name in ("mean", "sd", *QUANTILES):
        values = np.full([len(labels[axis]) for axis in axes], np.nan)
        values[index] = rows[name].to_numpy()
        variables[name] = (axes, values)
    areas = rows.unique("area_id", maintain_order=True)
    coordinates: dict[str, object] = {axis: labels[axis].to_list() for axis in axes}
    coordinates |= {name: ("area_id", areas[name].to_list()) for name in areas.columns if name in _ABOUT_AREAS}
    return xr.Dataset(variables, coordinates, {"description": description})
