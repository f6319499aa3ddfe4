"""The population input of Naomi, UNAIDS's district HIV model."""

from __future__ import annotations

from pathlib import Path

import polars as pl

from popstore.demography.ages import SEXES
from popstore.export.request import FIVE_YEAR_AGES, Request
from popstore.export.tabular import save_csv

_COLUMNS = ("area_id", "area_name", "source", "calendar_quarter", "sex", "age_group", "population", "asfr")


def write(request: Request, folder: Path) -> None:
    areas = request.separate_areas(request.geography.leaves)
    source = f"popstore {request.stem(request.run['run_id'])}"
    rows = [
        # Naomi's second quarter is the middle of the year.
        (area_id, area.name, source, f"CY{year}Q2", sex, f"Y{age.start:03}_{(age.end or 1000) - 1:03}", people, None)
        for year in request.years
        for area, area_id, means in zip(
            areas, request.mapping.ids(areas), request.five_year_means(areas, year), strict=True
        )
        for sex, by_age in zip(SEXES, means.tolist(), strict=True)
        for age, people in zip(FIVE_YEAR_AGES, by_age, strict=True)
    ]
    save_csv(pl.DataFrame(rows, schema=_COLUMNS, orient="row"), folder / f"{request.stem('naomi')}.csv")
