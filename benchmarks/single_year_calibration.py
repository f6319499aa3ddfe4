"""How often `single_year`'s 90% intervals hold the truth, over simulated countries of 35 districts.

Each has a capital like Nairobi, and two areas that heap their ages like Wajir. One census counts one of those two half
too high.
"""

from __future__ import annotations

import argparse
import itertools
from functools import cache
from typing import NamedTuple

import polars as pl
from calibration_table import HEADER, row

from popstore.demography.census import censuses_from
from popstore.models import single_year
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.simulation import SimulatedCountry, simulate_country

UNTIL = 2029


class Case(NamedTuple):
    censuses: tuple[int, ...] = (2009, 2019)
    migrants: bool = False
    age_width: int = 1
    sex: str = "female"
    ageing: bool = False
    inflated: int = 2009


CASES = {
    "two censuses": Case(),
    "migrants counted": Case(migrants=True),
    "three censuses": Case(censuses=(1999, 2009, 2019)),
    "the last inflated": Case(inflated=2019),
    "five-year ages": Case(age_width=5),
    "men": Case(sex="male"),
    "ageing": Case(ageing=True),
}


@cache
def country_of(seed: int, ageing: bool) -> SimulatedCountry:
    return simulate_country(seed=seed, counties=35, ageing=ageing, capital=True)


def evidence(country: SimulatedCountry, case: Case) -> Inputs:
    """Heaped ages, with errors of 2% in each cell and in each area's coverage."""
    years, errors = case.censuses, {"heaping": 0.1, "noise": 0.02, "coverage_sd": 0.02}
    remote = country.areas().filter(is_city=False)["area_id"][:2].to_list()
    counts = (
        country.census(
            year,
            age_width=case.age_width,
            heaping_on_tens=dict.fromkeys(remote, 0.3),
            miscounted={remote[0]: 1.5 if year == case.inflated else 1},
            **errors,
        )
        for year in years
    )
    moves = {"migrants": pl.concat(country.migrants(year, fraction=0.1) for year in years)} if case.migrants else {}
    national = National.from_series(country.wpp_series(), name="wpp")
    return Inputs(country._geography, censuses_from("census", pl.concat(counts)), national, **moves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=6)
    parser.add_argument("--method", choices=["laplace", "nuts"], default="laplace")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    print(HEADER)
    for (name, case), variant in itertools.product(CASES.items(), ("paper", "abstract")):
        keys = {"variant": variant, "sex": case.sex, "until": UNTIL, "method": options.method, "draws": options.draws}
        settings = single_year.Settings(model="single_year", **keys)
        countries = (country_of(seed, case.ageing) for seed in range(200, 200 + options.countries))
        fits = ((country, single_year.fit(evidence(country, case), settings)) for country in countries)
        print(row(f"{name}, {variant}", fits, case.censuses[-1]), flush=True)


if __name__ == "__main__":
    main()
