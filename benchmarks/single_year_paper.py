"""The main figures of Alexander and Alkema (2018) and its abstract, from Kenya's censuses of 1979-2009 and WPP 2017.

`python benchmarks/single_year_paper.py FOLDER` writes two pictures there, and prints the table of
docs/models/single_year-paper.md. Everything is read from a store by SQL. Needs POPSTORE_MIRROR.
"""

from __future__ import annotations

import argparse
import io
import tempfile
from pathlib import Path
from typing import Any

import altair as alt
import polars as pl
import yaml
from PIL import Image

import popstore

ROOT = Path(__file__).parents[1]
RUNS = {"default": {}, "paper_priors": {"priors": "paper"}, "abstract": {"variant": "abstract", "level": "province"}}
COHORT_DISTRICTS = {"KED403": "Embu", "KED709": "Kajiado", "KED201": "Kiambu", "KED101": "Nairobi"}
# A move between two counties of one district counts as an arrival and a departure, so the net is right.
MIGRANTS_BY_DISTRICT = """
SELECT direction, if(level = 'county', parent_id, area_id) AS area, year, sex,
    age_start || coalesce('-' || (age_end - 1), '+') AS age, sum(migrants) AS migrants
FROM census_migrants JOIN areas USING (country, area_id) WHERE direction IN ('in', 'out') GROUP BY ALL ORDER BY ALL
"""
COUNTED = """
SELECT coalesce(above.parent_id, own.parent_id) AS area_id, year, sum(population) AS counted
FROM census_counts JOIN areas AS own USING (area_id)
LEFT JOIN areas AS above ON above.area_id = own.parent_id AND own.level = 'county'
WHERE age_start BETWEEN 15 AND 49 GROUP BY ALL
"""


def built(folder: Path) -> popstore.Store:
    """The last census is by county, so its migrants are first summed to districts."""
    given = yaml.safe_load((ROOT / "benchmarks/kenya_1979_2009.yaml").read_text())
    sources = {"wpp": {"kind": "wpp", "revision": 2017}} | {n: given["sources"][n] for n in ("women", "migrants")}

    def build(runs: dict[str, Any]) -> popstore.Store:
        (folder / "catalog.yaml").write_text(yaml.safe_dump(given | {"sources": sources, "runs": runs}))
        popstore.build(catalog=folder / "catalog.yaml", store=folder / "store.duckdb")
        return popstore.open(folder / "store.duckdb")

    with build({}) as store:
        store.sql(MIGRANTS_BY_DISTRICT).write_csv(folder / "by_district.csv")
    sources["migrants"] = {key: value for key, value in sources["migrants"].items() if key != "sha256"}
    sources["migrants"]["path"] = "by_district.csv"
    run = {"model": "single_year", "national": "wpp", "level": "district", "until": 2020, "method": "laplace"}
    censuses = {name: ["women"] if name == "abstract" else ["women", "migrants"] for name in RUNS}
    return build({name: run | {"censuses": censuses[name], "draws": 400} | keys for name, keys in RUNS.items()})


def example(store: popstore.Store, name: str) -> pl.DataFrame:
    return store.sql((ROOT / f"sql/examples/single_year_{name}.sql").read_text())


def panel(rows: pl.DataFrame, title: str, x: str, y: str, by: str | None = None, *, legend: bool = True) -> Any:
    """Lines, with 95% intervals where `rows` has them and the censuses where it has those."""
    colour = (
        {"color": alt.Color(by, legend=alt.Legend(format="d" if by[-1] == "Q" else "") if legend else None)}
        if by
        else {}
    )
    across = alt.X(
        f"{x}:Q", title=None, axis=alt.Axis(format="d", tickCount=4), scale=alt.Scale(zero=False, nice=False)
    )
    chart = alt.Chart(rows, title=alt.Title(title, fontSize=11), width=175, height=125).encode(across, **colour)
    is_people = rows[y].abs().max() > 1000
    up = alt.Y(f"{y}:Q", title=None, axis=alt.Axis(format="~s" if is_people else "~g"), scale=alt.Scale(zero=is_people))
    layers = [chart.mark_line(strokeWidth=1.3).encode(up, **({"detail": f"{by[:-2]}:N"} if by else {}))]
    if "lower_95" in rows.columns:
        layers.append(chart.mark_area(opacity=0.2).encode(y="lower_95:Q", y2="upper_95:Q"))
    if "counted" in rows.columns:
        layers.append(chart.mark_circle(opacity=1).encode(y="counted:Q", color=alt.value("#c0392b")))
    return alt.layer(*layers)


def save(path: Path, *rows: tuple[str, list[Any]]) -> None:
    """Each row has a heading. Few colours keep the file small."""
    parts = [alt.concat(*panels, columns=4, title=alt.Title(title, anchor="start")) for title, panels in rows]
    picture = alt.vconcat(*(part.resolve_scale(color="independent") for part in parts), spacing=24)
    picture = picture.configure_view(stroke=None).configure_axis(gridColor="#eceff2")
    picture = picture.configure_legend(title=None, symbolOpacity=1, orient="bottom", gradientLength=120)
    picture.save(drawn := io.BytesIO(), format="png", scale_factor=1.15)
    Image.open(drawn).convert("RGB").quantize(64).save(path, optimize=True)


def populations(store: popstore.Store, path: Path) -> None:
    totals = store.sql(
        "SELECT run, level, area_id, area_name, year, median, lower_95, upper_95 FROM denominators "
        "WHERE population_group = 'wra' AND level = 'province' AND run = 'default' ORDER BY area_id, year"
    ).join(store.sql(COUNTED), on=["area_id", "year"], how="left")
    names = dict(totals.select("area_id", "area_name").unique(maintain_order=True).iter_rows())
    shares = example(store, "age_shares").filter(pl.col("year") % 10 == 0, run="default")
    cohorts = example(store, "cohorts").filter(pl.col("cohort") % 5 == 0, run="default").drop("lower_95", "upper_95")
    save(
        path,
        (
            "Figure 5: women aged 15-49, and the censuses",
            [panel(totals.filter(area_id=area), name, "year", "median") for area, name in names.items()],
        ),
        (
            "Figure 7: each age's share of them",
            [
                panel(shares.filter(area_id=area), names[area], "age", "share", "year:Q")
                for area in ("KEP1", "KEP2", "KEP5", "KEP8")
            ],
        ),
        (
            "Figure 8: every fifth cohort by age, in the districts of",
            [
                panel(cohorts.filter(area_id=area), name, "age", "median", "cohort:Q")
                for area, name in COHORT_DISTRICTS.items()
            ],
        ),
    )


def components(store: popstore.Store, path: Path) -> None:
    def measure(name: str, *runs: str) -> pl.DataFrame:
        query = "SELECT run, area_id, year, age_start, median, lower_95, upper_95 FROM estimates WHERE measure = ?"
        return store.sql(query, [name]).filter(pl.col("run").is_in(runs or ["default"]))

    def of_four(name: str) -> pl.DataFrame:
        rows = measure(name).filter(pl.col("area_id").is_in(list(COHORT_DISTRICTS)))
        return rows.with_columns(district=pl.col("area_id").replace(COHORT_DISTRICTS))

    both = ("default", "paper_priors")
    basis = pl.concat(measure(f"mortality_component_{k}").with_columns(component=pl.lit(str(k))) for k in (1, 2))
    nation = store.sql(
        "SELECT run, year, median, lower_95, upper_95, counted FROM denominators LEFT JOIN (SELECT year, "
        "sum(population) AS counted FROM wpp_population WHERE sex = 'female' AND age_start BETWEEN 15 AND 49 "
        "GROUP BY year) USING (year) WHERE population_group = 'wra' AND area_id = country AND run != 'abstract'"
    )
    levels, provinces = measure("migration_level").drop("lower_95", "upper_95"), example(store, "cohorts")
    provinces = provinces.filter(run="abstract")
    save(
        path,
        (
            "Figure 2 and section 5.3: mortality",
            [
                panel(measure("mortality_mean"), "Mean logit", "age_start", "median"),
                panel(basis, "Components", "age_start", "median", "component:N"),
                *(
                    panel(
                        measure(f"national_mortality_coefficient_{k}", *both),
                        f"Coefficient {k}",
                        "year",
                        "median",
                        "run:N",
                    )
                    for k in (1, 2)
                ),
            ],
        ),
        (
            "Figures 3, 4 and 9: migration, and the nation",
            [
                panel(levels, "Net migration, 35 districts", "year", "median", "area_id:N", legend=False),
                panel(of_four("migration_level"), "The same, in four", "year", "median", "district:N"),
                panel(of_four("migration_pattern"), "Their age patterns", "age_start", "median", "district:N"),
                panel(nation, "Women aged 15-49, and WPP", "year", "median", "run:N"),
            ],
        ),
        (
            "The abstract's Figure 2: provinces",
            [
                panel(provinces.filter(area_id="KEP4", age=40), "Aged 40, Eastern", "year", "median"),
                panel(provinces.filter(area_id="KEP5", age=40), "Aged 40, North Eastern", "year", "median"),
                panel(provinces.filter(area_id="KEP1", cohort=1960), "Cohort of 1960, Nairobi", "age", "median"),
                panel(provinces.filter(area_id="KEP3", cohort=1960), "Cohort of 1960, Coast", "age", "median"),
            ],
        ),
    )
    with pl.Config(tbl_rows=-1, tbl_hide_dataframe_shape=True, fmt_str_lengths=300, tbl_width_chars=240):
        print(
            nation.drop_nulls().select("run", "year", over_wpp=pl.col("median") / pl.col("counted")).sort("run", "year")
        )
        print(
            store.check("default").filter(pl.col("check_name").is_in(["migration_areas", "census_coverage"]))["message"]
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch, built(Path(scratch)) as store:
        populations(store, folder / "alexander-alkema-2018-populations.png")
        components(store, folder / "alexander-alkema-2018-components.png")


if __name__ == "__main__":
    main()
