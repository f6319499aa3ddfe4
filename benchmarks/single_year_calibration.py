"""How often `single_year`'s 90% intervals hold the truth, over simulated countries of 35 districts."""

from __future__ import annotations

import argparse
import itertools

import numpy as np
import polars as pl

from popstore.census import censuses_from
from popstore.models import single_year
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.simulation import SimulatedCountry, simulate_country

CENSUSES, UNTIL = (2009, 2019), 2029


def evidence(country: SimulatedCountry, *, migrants: bool) -> Inputs:
    """Heaped single ages, with errors of 2% in each cell and in each area's coverage."""
    counts = (country.census(year, age_width=1, heaping=0.1, noise=0.02, coverage_sd=0.02) for year in CENSUSES)
    moves = {"migrants": pl.concat(country.migrants(year, fraction=0.1) for year in CENSUSES)} if migrants else {}
    national = National.from_series(country.wpp_series(), name="wpp")
    return Inputs(country.geography, censuses_from("census", pl.concat(counts)), national, **moves)


def score(country: SimulatedCountry, inputs: Inputs, settings: single_year.Settings) -> list[float]:
    """Coverage in all years, up to the last census and after it; then the median's error up to it and after it."""
    people = single_year.fit(inputs, settings).measure("population")
    truth = country.population(people.years, sexes=people.sexes, ages=people.ages)
    low, median, high = np.quantile(people.draws, [0.05, 0.5, 0.95], axis=0)
    covered, error = (low <= truth) & (truth <= high), np.abs(median / truth - 1)
    past = np.array(people.years) <= CENSUSES[-1]
    return [covered.mean(), *(cells[:, years].mean() for cells in (covered, error) for years in (past, ~past))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=6)
    parser.add_argument("--method", choices=["laplace", "nuts"], default="laplace")
    parser.add_argument("--draws", type=int, default=400)
    options = parser.parse_args()
    countries = [simulate_country(seed=100 + i, counties=35) for i in range(options.countries)]
    print("variant   migrants  coverage (range)     to 2019  projected   error to 2019  projected")
    for variant, migrants in itertools.product(("paper", "abstract"), (False, True)):
        keys = {"variant": variant, "until": UNTIL, "method": options.method, "draws": options.draws}
        settings = single_year.Settings(model="single_year", **keys)
        scores = np.array([score(country, evidence(country, migrants=migrants), settings) for country in countries])
        overall, *parts = scores.mean(axis=0)
        spread = f"({scores[:, 0].min():.0%} to {scores[:, 0].max():.0%})"
        print(f"{variant:<10}{migrants!s:<10}{overall:.1%} {spread}", *(f"{x:>10.1%}" for x in parts), flush=True)


if __name__ == "__main__":
    main()
