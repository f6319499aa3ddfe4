"""The `reconstruction` model on the inputs of Wheldon (2013): the tables of docs/models/reconstruction-paper.md.

It builds the two example catalogs, with variants of Burkina Faso's run, and reads them with the example queries.
`--figure FILE` also draws the main figures, and `--metropolis` measures the Monte Carlo error of Table 4.1.
"""

from __future__ import annotations

import argparse
import os
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import altair as alt
import numpy as np
import polars as pl
import rdata
import yaml
from reconstruction_metropolis import probabilities_by_chain

import popstore
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit
from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.cohorts import Components, project
from popstore.models.reconstruction.laplace import laplace_draws
from popstore.models.reconstruction.problem import Problem
from popstore.pipeline.stored_run import restored
from popstore.store.reader import snapshot

ROOT = Path(__file__).parents[1]
BOUNDS = [0.025, 0.5, 0.975]
VARIANTS = {
    "burkina_faso_t2": {"likelihood": "student_t"},
    "unchanged": {"method": "laplace"},
    "fertility_plus": {"method": "laplace", "multiply": {"fertility": 1.1}},
    "survival_plus": {"method": "laplace", "multiply": {"mortality": 0.8}},
    "migration_plus": {"method": "laplace", "multiply": {"migration": 2}},
    "thai_standard": {"method": "laplace", "model_life_table": "thai_1960"},
}


def built(name: str, folder: Path, sources: dict[str, Any], variants: dict[str, Any]) -> tuple[Any, Fit, Problem]:
    """The store of an example catalog with these additions, and its own run's fit and problem."""
    catalog = yaml.safe_load((ROOT / "examples" / f"{name}.yaml").read_text(encoding="utf-8"))
    catalog["sources"] |= sources
    catalog["runs"] |= {variant: {"like": name} | keys for variant, keys in variants.items()}
    path = folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(catalog), encoding="utf-8")
    popstore.build(catalog=path, store=path.with_suffix(".duckdb"))
    with snapshot(path.with_suffix(".duckdb")) as reader:
        _, settings, inputs = restored(reader, reader.run(name))[:3]
        fit = reader.fit(reader.run(name))
    return popstore.open(path.with_suffix(".duckdb")), fit, build_problem(inputs, settings)


def answer(store: Any, query: str) -> pl.DataFrame:
    return store.sql((ROOT / "sql" / "examples" / f"reconstruction_{query}.sql").read_text(encoding="utf-8"))


def draws(fit: Fit, name: str) -> FloatArray:
    return fit.measure(name).draws[:, 0].astype(float)


def half_widths(values: FloatArray) -> FloatArray:
    return np.diff(np.quantile(values, BOUNDS[::2], axis=0), axis=0)[0] / 2


def burkina_faso(store: Any, fit: Fit) -> None:
    indicators = {name: draws(fit, name)[:, :, 0, 0] for name in ("tfr", "e0", "survival", "net_migrants")}
    indicators["1 - survival of births"] = 1 - indicators.pop("survival")
    indicators["net migrants, thousands a year"] = indicators.pop("net_migrants") / 5000
    for name, values in indicators.items():
        print(f"Section 2.5.2, {name}, by period:\n{np.quantile(values, BOUNDS, axis=0)}")
    print("Table 2.5", answer(store, "compare_quantiles").filter(run="burkina_faso", other_run="burkina_faso_t2"))
    sensitivity = store.sql(
        "SELECT run, measure, avg(median) AS median, avg(upper_95 - lower_95) / 2 AS half_width FROM estimates "
        "WHERE measure IN ('tfr', 'initial_tfr', 'e0', 'initial_e0', 'net_migrants') GROUP BY ALL ORDER BY 2, 1"
    )
    print("Appendix 2.D", sensitivity.filter(~pl.col("run").str.starts_with("burkina_faso")))
    deaths = answer(store, "compare_death_rates").filter(pl.col("run").is_in(["unchanged", "thai_standard"]))
    print("Section 3.4", deaths.group_by("run").agg(pl.mean("mean_half_width", "mean_shift")))
    print("Appendix A", answer(store, "error_correlations").filter(run="burkina_faso"))


def thailand(store: Any, fit: Fit, problem: Problem) -> None:
    for name in ("tfr", "e0", "e0_sex_gap", "u5mr_sex_ratio"):
        print(f"Section 4.3.2, mean half-width of {name}: {half_widths(draws(fit, name)).mean():.3f}")
    print(f"The same, of net migrants a year: {half_widths(draws(fit, 'net_migrants')).mean() / 5:,.0f}")
    print("Table 4.1, NUTS", answer(store, "srb_above")["probability"].to_numpy())
    errors = laplace_draws(problem, 20_000, np.random.default_rng(1))[0]
    print("Table 4.1, 20,000 draws by laplace", (problem.components(errors).srb > 1.06).mean(axis=0))
    print("As Tables 4.3 to 4.5", answer(store, "trends"), answer(store, "sex_differences"))
    print("Appendix A", answer(store, "error_correlations"))

    people, srb = draws(fit, "population"), draws(fit, "srb")[:, :, 0, 0]
    fertility = np.zeros((*srb.shape, people.shape[-1]))
    fertility[..., problem.fertile] = draws(fit, "fertility")[:, :, 0]
    components = Components(people[:, 0], fertility, draws(fit, "survival"), draws(fit, "migration"), srb)
    usual = project(replace(components, srb=np.full_like(srb, 1.05)), problem.grid)[0]
    for what, millions in {
        "quantiles of the total": np.quantile(people.sum(axis=-1), BOUNDS, axis=0) / 1e6,
        "sums of quantiles, with a sex ratio at birth of 1.05": np.quantile(usual, BOUNDS, axis=0).sum(axis=-1) / 1e6,
    }.items():
        print(f"Tables 4.8 and 4.9, {what}:\n{millions.transpose(2, 0, 1).round(1)}")


def figure(burkina: Fit, thai: Fit, path: Path) -> None:
    def panel(fit: Fit, name: str, title: str) -> Any:
        low, median, high = np.quantile(draws(fit, name)[:, :, 0, 0], BOUNDS, axis=0)
        prior = np.median(draws(fit, f"prior_{name}")[:, :, 0, 0], axis=0)
        rows = pl.DataFrame({"year": fit.measure(name).years, "low": low, "median": median, "high": high})
        chart = alt.Chart(rows.with_columns(prior=prior), title=title, width=190, height=130)
        chart = chart.encode(alt.X("year:Q", axis=alt.Axis(format="d"), title=None).scale(zero=False, nice=False))
        band = chart.mark_area(opacity=0.2).encode(alt.Y("low:Q", title=None).scale(zero=False), y2="high:Q")
        before = chart.mark_line(color="black", strokeDash=[3, 3], strokeWidth=1).encode(y="prior:Q")
        return band + chart.mark_line().encode(y="median:Q") + before

    panels = [
        panel(burkina, "tfr", "Burkina Faso: total fertility"),
        panel(burkina, "net_migrants", "Net migrants in five years"),
        panel(burkina, "u5mr", "Under-five mortality"),
        panel(burkina, "e0", "Life expectancy"),
        panel(thai, "tfr", "Thailand: total fertility"),
        panel(thai, "srb", "Boys born per girl"),
        panel(thai, "u5mr_sex_ratio", "Under-five mortality, boys over girls"),
        panel(thai, "e0_sex_gap", "Life expectancy, women less men"),
    ]
    alt.concat(*panels, columns=4).configure_view(stroke=None).configure_axis(grid=False).save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--metropolis", action="store_true", help="needs POPSTORE_MIRROR")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the stores here, and use them again")
    options = parser.parse_args()
    np.set_printoptions(precision=3, suppress=True, linewidth=120)
    pl.Config(float_precision=4, tbl_rows=50, tbl_hide_dataframe_shape=True, tbl_hide_column_data_types=True)
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        store, thai, problem = built("thailand", folder, {}, {})
        thailand(store, thai, problem)
        store.sql(
            "SELECT sex, age_start AS age, median AS value FROM estimates "
            "WHERE measure = 'initial_mortality' AND year = 1960 AND sex = 'female' ORDER BY age"
        ).write_csv(folder / "thai_1960.csv")
        standard = {"kind": "table", "path": "thai_1960.csv", "measure": "mortality", "year": 1960}
        store, burkina, _ = built("burkina_faso", folder, {"thai_1960": standard}, VARIANTS)
        burkina_faso(store, burkina)
    if options.figure:
        figure(burkina, thai, options.figure)
    if options.metropolis:
        data = rdata.read_rda(Path(os.environ["POPSTORE_MIRROR"], "reconstruction", "thailand_two_sex.RData"))
        chains = probabilities_by_chain(problem, data["thai.propvar"], 10)
        print(f"Table 4.1 by Metropolis:\n{chains}\nmean {chains.mean(axis=0)}\nsd {chains.std(axis=0, ddof=1)}")


if __name__ == "__main__":
    main()
