"""OCHA's Common Operational Dataset on population statistics: whole people, adding up at every level."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import polars as pl

from popstore.demography.areas import NATIONAL, Area
from popstore.demography.arrays import FloatArray, IntArray
from popstore.demography.countries import find_country
from popstore.errors import InputError
from popstore.export.request import FIVE_YEAR_AGES, Request
from popstore.export.tabular import save_csv

_AGE_NAMES = [f"{age.start:02}_{age.end - 1:02}" if age.end else f"{age.start}plus" for age in FIVE_YEAR_AGES]


def write(request: Request, folder: Path) -> None:
    geography = request.geography
    if request.area_names:
        raise InputError("COD-PS covers the whole country, so it takes no area.")
    in_zones = {share.leaf for zone in geography.leaves for share in request.zoning.parts(geography[zone])}
    if len(in_zones) < len(request.estimated.geography.leaves):
        raise InputError("COD-PS covers the whole country, and these zones do not.", "Put every area in a zone.")
    prefix = find_country(geography.country).two_letters
    tiers = _tiers(request, prefix)
    codes = {geography.country: prefix}
    for areas in tiers[1:]:
        for unit in request.mapping.units(areas):
            if len(unit.areas) > 1:
                raise InputError(f'{unit.name} share the P-code "{unit.id}".', "Give each area its own.")
            codes[unit.areas[0].id] = unit.id
    depth_of = {area.id: depth for depth, areas in enumerate(tiers) for area in areas}
    lines = {area: [a for a in (*reversed(geography.ancestors(area)), area) if a in depth_of] for area in depth_of}
    name = ("simulated_" if request.run["is_simulated"] else "") + geography.country.lower()
    for year in request.years:
        means = dict(zip(depth_of, request.five_year_means([geography[a] for a in depth_of], year), strict=True))
        nation = means[geography.country]
        whole = {geography.country: apportion(nation.reshape(-1), np.rint(nation.sum())).reshape(nation.shape)}
        for parent in depth_of:
            if parts := [area for area, line in lines.items() if line[-2:-1] == [parent]]:
                whole.update(zip(parts, apportion(np.array([means[a] for a in parts]), whole[parent]), strict=True))
        for depth, areas in enumerate(tiers):
            columns: dict[str, object] = {}
            for above in range(depth + 1):
                columns[f"ADM{above}_PCODE"] = [codes[lines[area.id][above]] for area in areas]
                if above or not depth:
                    columns[f"ADM{above}_EN"] = [geography[lines[area.id][above]].name for area in areas]
            people = np.array([whole[area.id] for area in areas])
            by_sex = {"F": people[:, 0], "M": people[:, 1], "T": people.sum(axis=1)}
            columns |= {f"{sex}_TL": counts.sum(axis=1) for sex, counts in by_sex.items()}
            columns |= {
                f"{sex}_{age}": counts[:, i] for sex, counts in by_sex.items() for i, age in enumerate(_AGE_NAMES)
            }
            save_csv(pl.DataFrame(columns), folder / f"{name}_admpop_adm{depth}_{year}.csv")


def apportion(shares: FloatArray, total: IntArray) -> IntArray:
    """`shares` rounded down or up along the first axis, largest remainders up, so that they add to `total`."""
    floors = np.floor(shares).astype(np.int64)
    rank = np.argsort(np.argsort(floors - shares, axis=0, kind="stable"), axis=0)
    return floors + (rank < total - floors.sum(axis=0))


def _tiers(request: Request, prefix: str) -> list[list[Area]]:
    """The areas of ADM0, ADM1...: the levels asked for, else those that are mapped or have P-codes, else all."""
    geography = request.geography
    coded = request.mapping.areas or [area for area in geography.areas if re.fullmatch(rf"{prefix}\d+", area.id)]
    wanted = {area.level for area in request.areas([area.id for area in coded])} or set(geography.levels)
    tiers = [[geography[a] for a in geography.at(level)] for level in geography.levels if level in {*wanted, NATIONAL}]
    for areas in tiers:
        if sum(len(geography.leaves_of(area.id)) for area in areas) != len(geography.leaves):
            raise InputError(f'The level "{areas[0].level}" does not cover the country.', "Choose others with --level.")
    return tiers
