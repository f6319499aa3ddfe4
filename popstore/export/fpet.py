"""The population input of FPET, the Family Planning Estimation Tool: women aged 15-49, in union and not.

FPET lays its input out by position, one column a year from 1970 to 2035 by default, so every region needs every year.
A run seldom has them all. In the others an area's women are WPP's women times the area's ratio to them. That ratio is
interpolated between the run's years and held beyond them, so the series meets the run's own figures without a step.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from popstore.demography.areas import Area
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import find_country
from popstore.demography.groups import BUILT_IN_GROUPS
from popstore.download.locations import on_this_machine
from popstore.errors import InputError, StoreError
from popstore.export.request import Remarks, Request
from popstore.export.tabular import save_csv
from popstore.models.national import National
from popstore.progress import log
from popstore.queries.national import wpp_of_run

_COLUMNS = ("division_numeric_code", "is_in_union", "age_range", "year", "population_count", "region_code")
_NEEDED = range(1970, 2036)

_Shares = dict[str | None, dict[int | None, float]]  # by area and year, where None stands for any


def write(request: Request, folder: Path) -> Remarks:
    areas = request.separate_areas(request.finest)
    shares, wpp = _read_shares(request), wpp_of_run(request.reader, request.run["run_id"])
    years = _years(request, wpp)
    women = dict(zip(areas, _women(request, areas, years, wpp), strict=True))
    number = find_country(request.geography.country).number
    rows = []
    for unit in request.mapping.units(areas):
        everyone = np.rint(sum(women[area] for area in unit.areas)).astype(int)
        in_union = np.rint(sum(women[area] * _by_year(request, shares, area, years) for area in unit.areas)).astype(int)
        for year, yes, no in zip(years, in_union.tolist(), (everyone - in_union).tolist(), strict=True):
            rows += [(number, "Y", "15-49", year, yes, unit.id), (number, "N", "15-49", year, no, unit.id)]
    save_csv(pl.DataFrame(rows, schema=_COLUMNS, orient="row"), folder / f"{request.stem('fpet')}.csv")
    return _remarks(request, shares, years, wpp)


def _years(request: Request, wpp: National | None) -> list[int]:
    """Those asked for or, by default, as many as can be had of those that FPET needs and any later ones of the run."""
    own = request.population["years"]
    possible = set(own)
    if wpp and wpp.dates[0] <= own[0] + 0.5 and own[-1] + 0.5 <= wpp.dates[-1]:
        possible.update(range(int(wpp.dates[0]), int(wpp.dates[-1]) + 1))
    if impossible := set(request.chosen_years) - possible:
        raise StoreError(
            f'Run "{request.run["run"]}" has no estimates for {_spans(impossible)}, nor WPP figures to extend it by.',
            f"It can give {_spans(possible)}.",
        )
    usual = range(_NEEDED.start, max(_NEEDED.stop, own[-1] + 1))
    years = sorted(set(request.chosen_years) or possible.intersection(usual) or own)
    if lacking := set(_NEEDED) - set(years):
        fix = "Leave out --year." if lacking <= possible else "Give the run a `national` source that has them."
        log.warning(
            "warning: FPET needs every year from 1970 to its end year, 2035 by default, and this file lacks %s. %s",
            _spans(lacking),
            fix,
        )
    if early := [year for year in years if year < _NEEDED.start]:
        log.warning("warning: FPET takes the first year for 1970, so it would misplace %s.", _spans(early))
    return years


def _women(request: Request, areas: Sequence[Area], years: list[int], wpp: National | None) -> FloatArray:
    """Means, as [area, year]."""
    own = request.population["years"]
    found = replace(request, chosen_years=()).denominators(["wra"], areas)
    means = {(area, year): mean for area, year, mean in found.select("area_id", "year", "mean").iter_rows()}
    if wpp is None or set(years) <= set(own):
        return np.array([[means[area.id, year] for year in years] for area in areas])
    ratios = np.array([[means[area.id, year] for year in own] for area in areas]) / _nation(wpp, own)
    return np.array([np.interp(years, own, ratio) for ratio in ratios]) * _nation(wpp, years)


def _nation(wpp: National, years: Sequence[int]) -> FloatArray:
    wra = BUILT_IN_GROUPS["wra"]
    return wpp.population([year + 0.5 for year in years], [wra.sex], [wra.ages]).ravel()


def _read_shares(request: Request) -> _Shares:
    from popstore.ingest.side_tables import read_side_table

    if request.in_union is None:
        raise InputError(
            "FPET needs the share of women who are married or in union, which popstore does not estimate.",
            "Give --in-union one share, or a table with the columns area, share and optionally year.",
        )
    with suppress(ValueError):
        return {None: {None: _checked(float(str(request.in_union)))}}
    if not (path := on_this_machine(str(request.in_union))).exists():
        raise InputError(f'"{request.in_union}" is neither a share nor a file.', "Write 0.6 for 60%.")
    frame, places = read_side_table(path, ("area", "share"), ("year",), {"share": False})
    shares: _Shares = defaultdict(dict)
    for place, row in zip(places, frame.iter_rows(named=True), strict=True):
        try:
            if (written := row.get("year", "")) and not written.isdecimal():
                raise InputError(f'"{written}" is not a year.')
            of_area, year = shares[request.geography.find(row["area"]).id], int(written) if written else None
            if year in of_area:
                raise InputError(f'"{row["area"]}" is given twice.', "Remove one row.")
            of_area[year] = _checked(row["share"])
        except InputError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error
    return dict(shares)


def _checked(share: float | None) -> float:
    if share is None or not 0 <= share <= 1:
        raise InputError(f"The share in union must be between 0 and 1, not {share}.", "Write 0.6 for 60%.")
    return share


def _by_year(request: Request, shares: _Shares, area: Area, years: list[int]) -> FloatArray:
    """An area's share in union: that of the year, else that of no year, else interpolated and held at the ends."""
    given = shares.get(area.id) or shares.get(None)
    if not given:
        raise InputError(f"{request.in_union} has no share for {area.name}.", "Add it, or choose other areas.")
    if None in given:
        return np.array([given.get(year, given[None]) for year in years])
    dated = sorted(year for year in given if year is not None)
    return np.interp(years, dated, [given[year] for year in dated])


def _remarks(request: Request, shares: _Shares, years: list[int], wpp: National | None) -> Remarks:
    remarks: Remarks = {"modelled_years": _spans(set(years) & set(request.population["years"]))}
    if wpp and (extended := set(years) - set(request.population["years"])):
        remarks["extended_years"] = _spans(extended)
        remarks["extended_by"] = (
            f"Women aged 15-49 in WPP {wpp.revision}, times each area's ratio to them. The ratio is interpolated "
            "between the run's years, and is that of the nearest year beyond them."
        )
        log.warning("note: the run has no estimates for %s, so they follow WPP's national trend.", _spans(extended))
    if any(None not in given and not given.keys() >= set(years) for given in shares.values()):
        remarks["in_union"] = "Shares are interpolated between the years given, and are those of the nearest beyond."
        log.warning("note: in union: %s", remarks["in_union"])
    return remarks


def _spans(years: Iterable[int]) -> str:
    """As in "1970-2008, 2031-2035"."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
