"""The denominator model on real censuses that it has not seen, as `popstore validate` scores it.

Needs the network, or POPSTORE_MIRROR. Usage: python benchmarks/denominator_held_out.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import popstore
from popstore.models.validation import hold_out
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

ROOT = Path(__file__).parents[1]
RUNS = {
    "kenya": ("catalog.yaml", [2019]),
    "mexico": ("examples/mexico.yaml", [2010, 2020]),
    "indonesia_harmonised": ("examples/indonesia.yaml", [2010, 2020]),
}


def from_one_census(store: Path, run: str, year: int) -> pl.DataFrame:
    """The scores if the census ten years before is all that is known."""
    with snapshot(store) as reader:
        model, settings, inputs = restored(reader, reader.run(run))
    two = tuple(census for census in inputs.censuses if census.year in (year - 10, year))
    return hold_out(model, replace(inputs, censuses=two, migrants=inputs.migrants.clear()), settings).scores


def scores() -> pl.DataFrame:
    frames = []
    for run, (catalog, years) in RUNS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "store.duckdb")
            popstore.build(run, catalog=ROOT / catalog, store=path)
            with popstore.open(path) as store:
                frames += [store.validate(run, year).with_columns(run=pl.lit(run), alone=False) for year in years]
            frames += [from_one_census(path, run, year).with_columns(run=pl.lit(run), alone=True) for year in years]
    return pl.concat(frames, how="diagonal_relaxed").filter(pl.col("level").is_null())


def main() -> None:
    both, census = scores(), ["run", "census_year"]
    every = both.filter(~pl.col("alone"))
    cells = every.filter(pl.col("sex").is_null(), pl.col("age_start").is_null())
    errors, model = pl.col("metric") == "mean_abs_error_pct", pl.col("method") == "denominator"
    shares = cells.filter(model, target="share").pivot("metric", index=census, values="value")
    tables = {
        "Error in cells, %": cells.filter(errors, target="share").pivot("method", index=census, values="value"),
        "Error in under-fives, %": every.filter(errors, target="share", age_end=5).pivot(
            "method", index=census, values="value"
        ),
        "Error in areas' totals, %": every.filter(errors, target="share", sex="both").pivot(
            "method", index=census, values="value"
        ),
        "The model's cells": shares,
        "The model's cells, from one census": both.filter(
            "alone", model, pl.col("sex").is_null(), pl.col("age_start").is_null(), target="share"
        ).pivot("metric", index=census, values="value"),
        "The nation's total": every.filter(target="national", sex="both", metric="mean_error_pct").select(
            *census, "value"
        ),
    }
    with pl.Config(tbl_cols=-1, tbl_width_chars=220, float_precision=3, tbl_hide_dataframe_shape=True):
        for title, table in tables.items():
            print(title, table, sep="\n")
    ratio = np.exp(np.log(shares["error_over_best_simple"].to_numpy()).mean())
    coverage = np.average(shares["coverage_90"], weights=shares["cells"])
    print(f"Error over the best simple method's, geometric mean: {ratio:.3f}. Pooled coverage: {coverage:.3f}")


if __name__ == "__main__":
    main()
