"""`single_year` on real censuses that it has not seen, as `popstore validate` scores it. No migrants are counted.

Needs the network, or POPSTORE_MIRROR.
"""

import tempfile
from pathlib import Path

import polars as pl
import yaml

import popstore

ROOT = Path(__file__).parents[1]
VARIANTS = ("paper", "abstract")
# Each catalog's censuses, the level to estimate, and the years to leave out.
CASES = {
    "catalog.yaml": (["census_2009", "census_2019"], "district", [2019]),
    "examples/mexico.yaml": (["censuses"], "state", [2010, 2020]),
    "examples/indonesia.yaml": (["harmonised_provinces"], "harmonised_province", [2010, 2020]),
}


def scores(path: Path, censuses: list[str], level: str, years: list[int]) -> pl.DataFrame:
    catalog = yaml.safe_load(path.read_text())
    if catalog.get("geography", "").endswith(".csv"):
        catalog["geography"] = str(path.with_name(catalog["geography"]))
    run = {"model": "single_year", "national": "wpp", "censuses": censuses, "level": level}
    catalog["runs"] = {variant: run | {"variant": variant, "method": "laplace", "draws": 400} for variant in VARIANTS}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalog.yaml").write_text(yaml.safe_dump(catalog))
        popstore.build(*VARIANTS, catalog=Path(folder, "catalog.yaml"), store=Path(folder, "store.duckdb"))
        with popstore.open(Path(folder, "store.duckdb")) as store:
            return pl.concat(
                store.validate(variant, year).with_columns(
                    pl.col("method").replace("single_year", variant), country=pl.lit(catalog["country"])
                )
                for variant in VARIANTS
                for year in years
            )


def main() -> None:
    every = pl.concat(scores(ROOT / path, *case) for path, case in CASES.items())
    cells = every.filter(pl.all_horizontal(pl.col("level", "sex", "age_start").is_null()), target="share")
    with pl.Config(tbl_cols=-1, tbl_width_chars=220, float_precision=2, tbl_hide_dataframe_shape=True):
        for metric in ("mean_abs_error_pct", "coverage_90"):
            rows = cells.filter(metric=metric)
            table = rows.pivot("method", index=["country", "census_year"], values="value", aggregate_function="first")
            print(metric, table, sep="\n")


if __name__ == "__main__":
    main()
