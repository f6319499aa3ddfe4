"""The population input of Naomi, UNAIDS's district HIV model."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES
from popstore.errors import format_list
from popstore.export.mapping import Unit
from popstore.export.request import FIVE_YEAR_AGES, Request
from popstore.export.tabular import save_csv
from popstore.progress import log

_COLUMNS = ("area_id", "area_name", "source", "calendar_quarter", "sex", "age_group", "population", "asfr")
# Naomi's second quarter is the middle of the year.
_QUARTER = "CY{}Q2"


def write(request: Request, folder: Path) -> None:
    areas = request.separate_areas(request.finest)
    units = request.mapping.units(areas)
    source = f"popstore {request.stem(request.run['run_id'])}"
    ages = [f"Y{age.start:03}_{(age.end or 1000) - 1:03}" for age in FIVE_YEAR_AGES]
    rows = []
    for year in request.years:
        means = dict(zip(areas, request.five_year_means(areas, year), strict=True))
        for unit in units:
            people = np.sum([means[area] for area in unit.areas], axis=0)
            rows += [
                (unit.id, unit.name, source, _QUARTER.format(year), sex, age, count, None)
                for sex, by_age in zip(SEXES, people.tolist(), strict=True)
                for age, count in zip(ages, by_age, strict=True)
            ]
    save_csv(pl.DataFrame(rows, schema=_COLUMNS, orient="row"), folder / f"{request.stem('naomi')}.csv")
    _warn_of_ids(units, is_mapped=bool(request.mapping.name))


def _warn_of_ids(units: list[Unit], *, is_mapped: bool) -> None:
    """The web application reads an id's first three characters as its country, and looks each up in the shape file."""
    examples = {unit.id[:3]: f'"{unit.id}"' for unit in units}
    if len(examples) > 1:
        log.warning(
            "warning: Naomi's web application will refuse this file, since it takes ids that differ in their first "
            "three characters for several countries: %s. Give --mapping the ids of your Naomi shape file.",
            format_list(list(examples.values())),
        )
    elif not is_mapped:
        log.warning("note: Naomi needs the ids of its shape file. If these are not those, give --mapping.")
