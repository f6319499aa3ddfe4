"""The population input of FPET, the Family Planning Estimation Tool: women aged 15-49, in union and not."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import polars as pl

from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.export.request import Request
from popstore.export.tabular import save_csv

_COLUMNS = ("division_numeric_code", "is_in_union", "age_range", "year", "population_count", "region_code")


def write(request: Request, folder: Path) -> None:
    areas = request.separate_areas(request.geography.leaves)
    codes = dict(zip((area.id for area in areas), request.mapping.ids(areas), strict=True))
    shares, number = _shares(request), find_country(request.geography.country).number
    rows = []
    for area, year, women in request.denominators(["wra"], areas).select("area_id", "year", "mean").iter_rows():
        share = next((shares[key] for key in ((area, year), (area, None), (None, None)) if key in shares), None)
        if share is None:
            name = request.geography[area].name
            raise InputError(
                f"{request.in_union} has no share for {name} in {year}.", "Add it, or choose other years or areas."
            )
        in_union = round(share * women)
        rows += [
            (number, flag, "15-49", year, count, codes[area])
            for flag, count in (("Y", in_union), ("N", round(women) - in_union))
        ]
    save_csv(pl.DataFrame(rows, schema=_COLUMNS, orient="row"), folder / f"{request.stem('fpet')}.csv")


def _shares(request: Request) -> dict[tuple[str | None, int | None], float]:
    """By area and year. None stands for any."""
    from popstore.ingest.side_tables import read_side_table

    if request.in_union is None:
        raise InputError(
            "FPET needs the share of women who are married or in union, which popstore does not estimate.",
            "Give --in-union one share, or a table with the columns area, share and optionally year.",
        )
    with suppress(ValueError):
        return {(None, None): _checked(float(str(request.in_union)))}
    if not (path := Path(str(request.in_union))).exists():
        raise InputError(f'"{request.in_union}" is neither a share nor a file.', "Write 0.6 for 60%.")
    frame, places = read_side_table(path, ("area", "share"), {"share": False})
    shares: dict[tuple[str | None, int | None], float] = {}
    for place, row in zip(places, frame.iter_rows(named=True), strict=True):
        try:
            if (year := row.get("year", "")) and not year.isdecimal():
                raise InputError(f'"{year}" is not a year.')
            if (key := (request.geography.find(row["area"]).id, int(year) if year else None)) in shares:
                raise InputError(f'"{row["area"]}" is given twice.', "Remove one row.")
            shares[key] = _checked(row["share"])
        except InputError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error
    return shares


def _checked(share: float | None) -> float:
    if share is None or not 0 <= share <= 1:
        raise InputError(f"The share in union must be between 0 and 1, not {share}.", "Write 0.6 for 60%.")
    return share
