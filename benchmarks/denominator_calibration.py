"""How often the denominator model's 90% intervals hold the truth of simulated countries, and how it ranks there.

The simulator moves people between counties one year at a time, and shares no code or equation with the model.
Usage: python benchmarks/denominator_calibration.py [REPLICATES]
"""

import sys
from collections import defaultdict

import numpy as np
import polars as pl

from popstore import simulate_country
from popstore.demography.census import censuses_from
from popstore.models import denominator
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.validation import hold_out

ROUGH = {"coverage_sd": 0.03, "noise": 0.02, "heaping": 0.2}
GOOD = {"coverage_sd": 0.003, "noise": 0.002}
CASES = {
    "growing, rough censuses": ({}, ROUGH),
    "ageing, good registers": ({"ageing": True}, GOOD),
    "ageing, counties of 5,000": ({"ageing": True, "population": 240_000}, GOOD),
}
CENSUSES = (1990, 2000, 2010)
YEARS = {"at censuses": CENSUSES, "between": (1993, 1995, 1997, 2003, 2005, 2007), "ahead": (2013, 2015, 2020)}


def covered(draws: np.ndarray, truth: np.ndarray) -> float:
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return float(((lower <= truth) & (truth <= upper)).mean())


def replicate(seed: int, layout: dict, errors: dict) -> dict[str, float]:
    country = simulate_country(seed=seed, first_year=1990, last_year=2020, **layout)
    counts = pl.concat(country.census(year, **errors) for year in (*CENSUSES, 2020))
    national = National.from_series(country.wpp_series(), name="simulated")
    settings = denominator.Settings(model="denominator", until=2020, draws=200, national_uncertainty=False)
    known = censuses_from("simulated", counts.filter(pl.col("year") < 2020))
    fit = denominator.fit(Inputs(country._geography, known, national), settings)

    results = {}
    for when, years in YEARS.items():
        truth = country.population(years)
        draws = fit.measure("population").draws[:, :, np.array(years) - 1990]
        # The intervals are for shares: the simulated WPP has errors of its own between its five-yearly dates.
        draws = draws * truth.sum(axis=0) / draws.sum(axis=1, keepdims=True)
        results[f"cells {when}"] = covered(draws, truth)
        results[f"totals {when}"] = covered(draws.sum(axis=(-2, -1)), truth.sum(axis=(-2, -1)))
    events = country.components(range(1990, 2020), sexes=["both"])
    events["net_migrants"] = events["in_migrants"] + events["immigrants"] - events["out_migrants"] - events["emigrants"]
    results |= {name: covered(fit.measure(name).draws, events[name]) for name in ("births", "deaths", "net_migrants")}

    scores = hold_out(denominator, Inputs(country._geography, censuses_from("simulated", counts), national), settings)
    headline = scores.scores.filter(
        pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), metric="error_over_best_simple"
    )
    return results | {"error over best simple, 2020": headline["value"].item()}


def main(replicates: int) -> None:
    table = defaultdict(list)
    for layout, errors in CASES.values():
        results = [replicate(seed, layout, errors) for seed in range(11, 11 + replicates)]
        for name in results[0]:
            table[name].append(np.mean([result[name] for result in results]))
    print(f"{'':30}", *(f"{case:>27}" for case in CASES))
    for name, values in table.items():
        print(f"{name:30}", *(f"{value:27.2f}" for value in values))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
