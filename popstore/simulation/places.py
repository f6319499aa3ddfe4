"""Invented provinces, districts and counties."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from popstore.demography.areas import NATIONAL, Area, Geography
from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.demography.countries import find_country
from popstore.errors import ModelError, suggest

COUNTRY = find_country("XSM")

_STARS = ("Altair", "Capella", "Deneb", "Electra", "Mizar", "Polaris", "Rigel", "Sirius", "Spica", "Vega")
_SHAPES = ("Arc", "Cone", "Cube", "Ellipse", "Helix", "Hexagon", "Oval", "Prism", "Rhombus", "Sphere", "Torus")
_COLOURS = ("Amber", "Azure", "Cobalt", "Crimson", "Indigo", "Jade", "Lilac", "Ochre", "Russet", "Saffron", "Teal")
_LANDFORMS = ("Vale", "Ridge", "Marsh", "Downs", "Shore", "Heath", "Mesa")


@dataclass(frozen=True)
class Places:
    """The tree of areas. Counties are numbered so that those of one district, or province, are neighbours."""

    geography: Geography
    province: IntArray  # [county]
    district: IntArray  # [county]
    is_city: BoolArray  # [county]

    def first_counties(self, level: str) -> IntArray:
        """The first county of each area at `level`."""
        owners = {
            NATIONAL: np.zeros_like(self.province),
            "province": self.province,
            "district": self.district,
            "county": np.arange(len(self.province)),
        }
        if level not in owners:
            raise ModelError(f'The simulated country has no level "{level}".', suggest(level, owners))
        return np.flatnonzero(np.diff(owners[level], prepend=-1))

    def summed(self, by_county: FloatArray, level: str) -> FloatArray:
        """[county, ...] added up to [area at `level`, ...]."""
        if level == "county":
            return by_county
        return np.add.reduceat(by_county, self.first_counties(level), axis=0)


def invent_places(rng: np.random.Generator, provinces: int, districts: int, counties: int) -> Places:
    province_of_district = _share_out(rng, districts, provinces)
    district = _share_out(rng, counties, districts)
    is_city = np.zeros(counties, dtype=bool)
    is_city[rng.choice(counties, size=min(counties - 1, max(1, round(counties / 15))), replace=False)] = True

    def area_id(letter: str, index: int, count: int) -> str:
        return f"{letter}{index + 1:0{len(str(count))}d}"

    areas = [Area(COUNTRY.code, COUNTRY.name, NATIONAL, None)]
    for i in range(provinces):
        name = _numbered(f"{_STARS[i % len(_STARS)]} Province", i // len(_STARS))
        areas.append(Area(area_id("P", i, provinces), name, "province", COUNTRY.code))
    for i, parent in enumerate(province_of_district):
        name = _numbered(f"{_SHAPES[i % len(_SHAPES)]} District", i // len(_SHAPES))
        areas.append(Area(area_id("D", i, districts), name, "district", area_id("P", parent, provinces)))
    taken: dict[str, int] = {}
    for i, parent in enumerate(district):
        stem = f"{_COLOURS[i % len(_COLOURS)]} {'City' if is_city[i] else _LANDFORMS[i % len(_LANDFORMS)]}"
        taken[stem] = taken.get(stem, -1) + 1
        name = _numbered(stem, taken[stem])
        areas.append(Area(area_id("C", i, counties), name, "county", area_id("D", parent, districts)))
    return Places(Geography(COUNTRY.code, tuple(areas)), province_of_district[district], district, is_city)


def _share_out(rng: np.random.Generator, children: int, parents: int) -> IntArray:
    """Each child's parent, in order. Every parent has at least one child."""
    return np.sort(np.concatenate([np.arange(parents), rng.integers(parents, size=children - parents)]))


def _numbered(name: str, repeat: int) -> str:
    return f"{name} {repeat + 1}" if repeat else name
