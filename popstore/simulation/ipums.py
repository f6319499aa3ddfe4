"""The variables of an IPUMS International extract of the simulated country, whose two letters are XS."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.arrays import IntArray
from popstore.errors import ModelError
from popstore.simulation.ddi import Column
from popstore.simulation.households import ABROAD
from popstore.simulation.places import COUNTRY, Places
from popstore.simulation.rates import OLDEST

_SPECIAL = {997: "Abroad", 998: "Unknown", 999: "NIU (not in universe)"}
_ABROAD, _UNKNOWN, _NIU = _SPECIAL


class Variables:
    """Districts are the harmonised units. In `county_years` there are variables for counties as well."""

    def __init__(self, places: Places, years: Sequence[int], county_years: Sequence[int], period_years: int) -> None:
        if len(places.district) >= _ABROAD:
            raise ModelError(f"IPUMS's codes have three digits a level, so there must be under {_ABROAD} counties.")
        self._years, self._county_years, self._period = years, county_years, period_years
        self._geography = places.geography
        province = COUNTRY.number * 1000 + places.province + 1
        self._codes = {
            "province": province,
            "district": province * 1000 + places.district + 1,
            "county": np.arange(len(province)) + 1,
        }
        self._special_district = (COUNTRY.number * 1000 + _ABROAD) * 1000

    def columns(self) -> list[Column]:
        period, samples = self._period, {_sample(year): f"{COUNTRY.name} {year}" for year in self._years}
        districts, counties = self._labels("district"), self._labels("county")
        elsewhere = {self._special_district + code: label for code, label in _SPECIAL.items()}
        ages = {0: "Less than 1 year", 1: "1 year", 2: "2 years"} | {age: str(age) for age in range(3, OLDEST)}
        return [
            Column("COUNTRY", "Country", 3, "HP", {COUNTRY.number: COUNTRY.name}),
            Column("YEAR", "Year", 4, "HP", {year: str(year) for year in self._years}),
            Column("SAMPLE", "IPUMS sample identifier", 9, "HP", samples),
            Column("SERIAL", "Household serial number", 12, "HP"),
            Column("HHWT", "Household weight", 8, "H", decimals=2),
            Column("GEO1_XS", "Province, consistent boundaries", 6, "H", self._labels("province")),
            Column("GEO2_XS", "District, consistent boundaries", 9, "H", districts),
            *(Column(f"GEO2_XS{year}", f"County in {year}", 3, "H", counties) for year in self._county_years),
            Column("PERNUM", "Person number", 4, "P"),
            Column("PERWT", "Person weight", 8, "P", decimals=2),
            Column("AGE", "Age", 3, "P", ages | {OLDEST: f"{OLDEST}+", 999: "Not reported/missing"}),
            Column("SEX", "Sex", 1, "P", {1: "Male", 2: "Female", 9: "Unknown"}),
            Column(f"MIG2_{period}_XS", "Earlier district of residence", 9, "P", districts | elsewhere),
            *(
                Column(f"XS{year}A_MIGCOUNTY", "Earlier county of residence", 3, "P", counties | _SPECIAL)
                for year in self._county_years
            ),
        ]

    def coded(
        self, persons: pl.DataFrame, year: int, weight: float, unknown: float, rng: np.random.Generator
    ) -> pl.DataFrame:
        """A share `unknown` of the persons give no age, and likewise no sex and no earlier residence."""
        county, origin, age = (persons[name].to_numpy() for name in ("county", "origin", "age"))
        no_age, no_sex, no_origin = rng.random((3, len(persons))) < unknown
        special = np.select([age < self._period, no_origin, origin == ABROAD], [_NIU, _UNKNOWN, _ABROAD], 0)
        codes = self._codes
        values: dict[str, IntArray | pl.Series | float | None] = {
            "SERIAL": persons["household"] * 1000,
            "COUNTRY": COUNTRY.number,
            "YEAR": year,
            "SAMPLE": _sample(year),
            "HHWT": weight,
            "GEO1_XS": codes["province"][county],
            "GEO2_XS": codes["district"][county],
            "PERWT": weight,
            "AGE": np.where(no_age, 999, age),
            "SEX": np.where(no_sex, 9, 2 - persons["sex"].to_numpy()),
            f"MIG2_{self._period}_XS": np.where(special, self._special_district + special, codes["district"][origin]),
        }
        for own in self._county_years:
            values[f"GEO2_XS{own}"] = codes["county"][county] if own == year else None
            values[f"XS{own}A_MIGCOUNTY"] = np.where(special, special, codes["county"][origin]) if own == year else None
        frame = pl.DataFrame(values).with_columns(pl.col(pl.Null).cast(pl.Int64))
        return frame.with_columns(PERNUM=pl.int_range(1, pl.len() + 1).over("SERIAL"))

    def _labels(self, level: str) -> dict[int, str]:
        names = [self._geography[area].name for area in self._geography.at(level)]
        return dict(zip(np.unique(self._codes[level]).tolist(), names, strict=True))


def _sample(year: int) -> int:
    return (COUNTRY.number * 10_000 + year) * 100 + 1
