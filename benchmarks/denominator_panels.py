"""How well does a default `denominator` run forecast the next census, in countries that it has not learned from?

Each run has all of a panel's censuses but the last, and priors, trends and national errors that were learned without
its country. Its published draws for 1 July of the last census's year are set beside that census. docs/accuracy.md
explains the columns.

Needs POPSTORE_MIRROR with the panels. Usage: python benchmarks/denominator_panels.py [--draws N] [PANEL ...]
"""

from __future__ import annotations

import argparse
import time

import national_errors
import numpy as np
import polars as pl
from denominator_learn import left_out
from panels import EXAMPLES, PANELS, Trial, best_simple_errors, errors_of

from popstore.demography.arrays import FloatArray
from popstore.models.denominator import Settings
from popstore.models.denominator.fitting import estimate
from popstore.models.national.errors import Parameters


def published(trial: Trial, draws: int, of_nation: Parameters | None) -> FloatArray:
    """[draw, area, sex, age], on the areas and ages of the census that is forecast."""
    inputs, census = trial.inputs(), trial.census(trial.year)
    settings = Settings(model="denominator", anchor=trial.anchor, draws=draws)
    measure = estimate(inputs, settings, of_nation, left_out(trial.country)).measure("population")
    people = measure.draws[:, :, measure.years.index(trial.year)].astype(float)
    people = np.add.reduceat(people, np.arange(len(census.ages)), axis=-1)
    return np.einsum("al,dlsg->dasg", inputs.geography.membership(census.areas), people, optimize=True)


def held(draws: FloatArray, counted: FloatArray) -> tuple[float, float, float]:
    """For figures above zero, in percent: those inside 90% intervals, the median width of these, and the mean CRPS.

    The continuous ranked probability score is E|X - y| - E|X - X'| / 2, here as a percentage of y. It is the absolute
    error for a forecast without spread, and is least when the spread is honest, so width alone cannot improve it.
    """
    relative = np.sort(draws[:, counted > 0] / counted[counted > 0], axis=0)
    lower, middle, upper = np.quantile(relative, [0.05, 0.5, 0.95], axis=0)
    n = len(relative)
    crps = np.abs(relative - 1).mean(axis=0) - (2 * np.arange(1, n + 1) - n - 1) @ relative / (n * (n - 1))
    return 100 * ((lower <= 1) & (upper >= 1)).mean(), 100 * np.median((upper - lower) / middle), 100 * crps.mean()


def scores(trial: Trial, draws: int, of_nation: Parameters | None = None) -> dict[str, object]:
    people, counted = published(trial, draws, of_nation), trial.census(trial.year).population
    shares = people / people.sum(axis=1, keepdims=True)
    (cells, totals), (simple_cells, simple_totals) = (
        errors_of(np.median(shares, axis=0) * counted.sum(axis=0), counted),
        best_simple_errors(trial),
    )
    of_shares = held(shares, counted / counted.sum(axis=0))
    of_children = held(people[..., 0].sum(axis=-1), counted[..., 0].sum(axis=-1))
    return {
        "trial": str(trial),
        "areas": len(counted),
        "error": 100 * cells,
        "cells": cells / simple_cells,
        "totals": totals / simple_totals,
        **dict(zip(("held", "width", "crps"), of_shares, strict=True)),
        **dict(zip(("under_5_held", "under_5_width", "under_5_crps"), of_children, strict=True)),
    }


def pooled(name: str, table: pl.DataFrame) -> pl.DataFrame:
    """Ratios by their geometric mean, and the rest by their mean over trials."""
    ratios = pl.col("cells", "totals").log().mean().exp()
    row = table.select(pl.exclude("trial", "areas", "cells", "totals").mean(), ratios, trial=pl.lit(name))
    return pl.concat([table, row], how="diagonal")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("panels", nargs="*", help="Panels whose names begin so. By default, all.")
    parser.add_argument("--draws", type=int, default=400)
    arguments, start = parser.parse_args(), time.process_time()
    for name, trials in {"All panels": PANELS, "All examples": EXAMPLES}.items():
        chosen = [trial for trial in trials if trial.panel.startswith(tuple(arguments.panels) or "")]
        rows = [scores(trial, arguments.draws, national_errors.learned(without=trial.country)) for trial in chosen]
        if rows:
            with pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200, float_precision=3, fmt_str_lengths=40):
                print(pooled(name, pl.DataFrame(rows)), flush=True)
    print(f"{time.process_time() - start:.0f} CPU seconds")


if __name__ == "__main__":
    main()
