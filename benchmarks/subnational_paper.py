"""The `subnational` model on the inputs of Alexander and Alkema (2021), and on Mexico's and Indonesia's censuses.

It prints the paper's Tables 1 and 2 for this model, and the scores of docs/accuracy.md. `--nuts SEED...` samples
the paper's fit instead, and `--figure FILE` also draws its main figures. Needs POPSTORE_MIRROR.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import altair as alt
import numpy as np
import polars as pl
import yaml

import popstore
from popstore.demography.measures import Fit, Validation
from popstore.models import subnational
from popstore.models.interface import Inputs
from popstore.models.validation import hold_out
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

ROOT = Path(__file__).parents[1]
PAPER = ROOT / "benchmarks/kenya_1979_2009.yaml"
OTHERS = {
    "catalog.yaml": (["census_2009", "totals_2009", "census_2019"], "county", [2019]),
    "examples/mexico.yaml": (["censuses", "migration_2010"], "state", [2010, 2020]),
    "examples/indonesia.yaml": (["harmonised_provinces"], "harmonised_province", [2010, 2020]),
}


def inputs_of(path: Path, censuses: list[str], level: str, *, unions: bool = True) -> Inputs:
    """A run's inputs as a build assembles them. Without `unions`, every area is taken as its table gives it."""
    catalog = yaml.safe_load(path.read_text(encoding="utf-8"))
    for source in () if unions else catalog["sources"].values():
        source.pop("unions", None)
    if catalog.get("geography", "").endswith(".csv"):
        catalog["geography"] = str(path.with_name(catalog["geography"]))
    run = {"model": "subnational", "national": "wpp", "censuses": censuses, "level": level}
    catalog["runs"] = {"run": run | {"method": "laplace", "draws": 80}}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalog.yaml").write_text(yaml.safe_dump(catalog))
        popstore.build("run", catalog=Path(folder, "catalog.yaml"), store=Path(folder, "store.duckdb"))
        with snapshot(Path(folder, "store.duckdb")) as reader:
            return restored(reader, reader.run("run"))[2]


def settings(**keys: Any) -> subnational.Settings:
    return subnational.Settings.model_validate({"model": "subnational", "method": "laplace", "draws": 1000} | keys)


def cells(validation: Validation, level: str, method: str = "subnational") -> pl.DataFrame:
    """Each area's share of an age group, with the paper's relative error: counted less predicted, over counted."""
    rows = validation.predictions.filter(target="share", level=level, method=method).drop_nulls("age_start")
    return rows.filter(pl.col("age_end") - pl.col("age_start") == 5, sex="female").with_columns(
        error=1 - pl.col("predicted") / pl.col("observed"),
        above=pl.col("observed") > pl.col("upper_90"),
        below=pl.col("observed") < pl.col("lower_90"),
    )


def score(label: str, validation: Validation, level: str) -> None:
    ours, constant = (cells(validation, level, method) for method in ("subnational", "constant_share"))
    error, simple = (100 * rows["error"].abs().to_numpy().mean() for rows in (ours, constant))
    inside = 100 - 100 * (ours["above"] | ours["below"]).to_numpy().mean()
    print(f"| {label} | {ours['area_id'].n_unique()} | {error:.1f} | {simple:.1f} | {inside:.0f} |", flush=True)


def tables(validation: Validation) -> None:
    error = pl.col("error")
    first = cells(validation, "district").group_by("age_start")
    second = cells(validation, "county").group_by("age_start")
    with pl.Config(float_precision=3, tbl_hide_dataframe_shape=True):
        print(first.agg(mean=error.mean(), median=error.median(), rmse=(error**2).mean().sqrt()).sort("age_start"))
        inside = ~pl.col("above") & ~pl.col("below")
        print(second.agg(inside.mean().alias("inside"), pl.mean("above"), pl.mean("below")).sort("age_start"))


def figure(fit: Fit, inputs: Inputs, validation: Validation, path: Path) -> None:
    def panel(name: str, title: str, counties: list[str], values: Any, across: str = "year") -> Any:
        """Medians and 90% intervals of `values`, which are [draw, area, year or age]."""
        measure, frames = fit.measure(name), []
        places = measure.years if across == "year" else [age.start for age in measure.ages]
        for county in counties:
            low, median, high = np.quantile(values[:, measure.areas.index(county)], [0.05, 0.5, 0.95], axis=0)
            labels = {across: places, "county": inputs.geography[county].name}
            frames.append(pl.DataFrame(labels | {"low": low, "median": median, "high": high}))
        x = alt.X(f"{across}:Q", axis=alt.Axis(format="d"), title=None).scale(zero=False)
        y = alt.Y("low:Q", title=None, axis=alt.Axis(format="~s" if np.abs(values).max() > 1000 else "~g"))
        chart = alt.Chart(pl.concat(frames), title=title).encode(x, color="county:N")
        band = chart.mark_area(opacity=0.15).encode(y, y2="high:Q")
        return (band + chart.mark_line().encode(y="median:Q")).properties(width=260, height=180)

    def over_time(name: str, title: str, counties: list[str]) -> Any:
        return panel(name, title, counties, fit.measure(name).draws.sum(axis=(3, 4)))

    cases = ["KE047", "KE008", "KE030"]  # The paper's three.
    arrivals = fit.measure("in_migrants").draws.sum(axis=(2, 3))
    own, national = (fit.measure(f"{whose}mortality_coefficient_1").draws[..., 0, 0] for whose in ("", "national_"))
    components = pl.DataFrame(
        {"age": age.start, "component": str(k), "value": value}
        for k in (1, 2)
        for measure in [fit.measure(f"mortality_component_{k}")]
        for age, value in zip(measure.ages, measure.draws.ravel(), strict=True)
    )
    schedules = alt.Chart(components, title="Principal components of mortality", width=260, height=180).mark_line()
    pit = alt.Chart(cells(validation, "county").select("pit"), title="Where the 2019 counts fall among the draws")
    panels = [
        over_time("population", "Women aged 15-49", ["KE047", "KE022", "KE001"]),
        over_time("population", "The same, in the north", ["KE009", "KE008", "KE023"]),
        over_time("in_migrants", "Arrivals in five years", ["KE047", "KE022", "KE001"]),
        over_time("net_internal_migrants", "Net migrants in five years, aged 20-49", ["KE047", "KE015", "KE038"]),
        panel("in_migrants", "Arrivals' shares by age", cases, arrivals / arrivals.sum(axis=2, keepdims=True), "age"),
        panel("mortality_coefficient_1", "First coefficient of mortality, less the nation's", cases, own - national),
        schedules.encode(alt.X("age:Q").scale(zero=False), alt.Y("value:Q", title=None), color="component:N"),
        pit.mark_bar().encode(alt.X("pit:Q", bin=alt.Bin(step=0.1)), y="count()").properties(width=260, height=180),
    ]
    picture = alt.concat(*panels, columns=2).resolve_scale(color="independent")
    picture.configure_legend(title=None, symbolOpacity=1).configure_view(stroke=None).save(path, scale_factor=1.2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nuts", type=int, nargs="+", metavar="SEED")
    parser.add_argument("--figure", type=Path)
    options = parser.parse_args()
    inputs = inputs_of(PAPER, ["women", "migrants", "totals_2009", "census_2019"], "county")
    to_2009 = replace(inputs, censuses=tuple(census for census in inputs.censuses if census.year < 2019))
    if options.nuts:
        for seed in options.nuts:
            started = time.process_time()
            fit = subnational.fit(to_2009, settings(method="nuts", draws=2000, seed=seed, until=2019))
            seconds, gradients = time.process_time() - started, fit.sample_stats["n_steps"].sum()
            print(f"Seed {seed}, {seconds:.0f} CPU seconds, {gradients:,.0f} gradients: {fit.diagnostics}", flush=True)
        return

    validation = hold_out(subnational, inputs, settings())
    tables(validation)
    print("| Fit | Areas | Error, % | Error of constant shares, % | Coverage, % |")
    score("Default, districts", validation, "district")
    score("Default, counties", validation, "county")
    as_given = inputs_of(PAPER, ["women", "migrants", "census_2019"], "county", unions=False)
    misassigned = hold_out(subnational, as_given, settings())
    score("2009's eight counties as the sample has them, districts", misassigned, "district")
    score("2009's eight counties as the sample has them, counties", misassigned, "county")
    uncounted = replace(inputs, migrants=inputs.migrants.clear())
    score("No migrants", hold_out(subnational, uncounted, settings()), "district")
    for key in ("census_prior", "migration_prior", "priors"):
        score(f"{key}: paper", hold_out(subnational, inputs, settings(**{key: "paper"})), "district")
    score("2009 held out", hold_out(subnational, inputs, settings(), 2009), "district")
    if options.figure:
        figure(subnational.fit(to_2009, settings(until=2019)), inputs, validation, options.figure)
    for path, (censuses, level, years) in OTHERS.items():
        other = inputs_of(ROOT / path, censuses, level)
        for year in years:
            score(f"{path}, {year}", hold_out(subnational, other, settings(), year), level)


if __name__ == "__main__":
    main()
