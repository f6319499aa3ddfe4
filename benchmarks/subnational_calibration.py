"""How often the subnational model's 90% intervals hold the truth, over simulated countries of the paper's size."""

from __future__ import annotations

import argparse

import polars as pl
from calibration_table import HEADER, row

from popstore.demography.census import censuses_from
from popstore.models import subnational
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.simulation import SimulatedCountry, simulate_country

# Each census's level and sampling fraction, as in IPUMS's samples for Kenya.
DESIGN = {1979: ("district", 0.067), 1989: ("district", 0.05), 1999: ("district", 0.05), 2009: ("county", 0.1)}


def evidence(country: SimulatedCountry, *, migrants: bool = True) -> Inputs:
    """Censuses with the non-sampling errors that the default settings state."""
    asked = [{"year": year, "level": level, "fraction": fraction} for year, (level, fraction) in DESIGN.items()]
    counts = pl.concat(country.census(**one, noise=0.02, coverage_sd=0.02) for one in asked)
    moves = {"migrants": pl.concat(country.migrants(**one) for one in asked)} if migrants else {}
    national = National.from_series(country.wpp_series(), name="wpp", revision=2019)
    return Inputs(country._geography, censuses_from("census", counts), national, **moves)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=4)
    parser.add_argument("--method", choices=["laplace", "nuts"], default="laplace")
    parser.add_argument("--draws", type=int, default=2000)
    options = parser.parse_args()
    variants = {
        "migrants by age": (True, {}),
        "no migrants": (False, {}),
        "youngest_age_prior: paper": (True, {"youngest_age_prior": "paper"}),
    }
    countries = [simulate_country(seed=seed) for seed in range(1, options.countries + 1)]
    print(HEADER)
    for label, (migrants, keys) in variants.items():
        settings = subnational.Settings(
            model="subnational", until=2019, method=options.method, draws=options.draws, **keys
        )
        fits = ((country, subnational.fit(evidence(country, migrants=migrants), settings)) for country in countries)
        print(row(label, fits, max(DESIGN)), flush=True)


if __name__ == "__main__":
    main()
