"""Kenya's counties beside the official projections and the US Census Bureau's estimates, with the docs' picture.

Needs the network, or POPSTORE_MIRROR. After `popstore build kenya`: python benchmarks/denominator_kenya.py STORE
"""

import sys
import warnings
from pathlib import Path

import altair as alt
import pandas as pd
import polars as pl
import rdata

import popstore
from popstore.demography.countries import find_country
from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef
from popstore.download.locations import mirror_location
from popstore.ingest.geography import read_geography, shipped_geographies

OFFICIAL = FileRef(
    "https://raw.githubusercontent.com/damurka/kpp2019/dcef29db7e3911baeb85a44e634a399a6494b073/data/pop5.rda",
    "65271107c08c58501c7423592eac14cf42921e44d78c9191eb255d0a886edbbb",
)
BUREAU = FileRef(
    "https://raw.githubusercontent.com/sdupre11/DREAMS_Sat/5c68c7164ce88e0db2b8cac6f88eab6d7ab982eb"
    "/preprocessing/data/Kenya_USCB.xlsx",
    "64a7e0ab352b72d2d442e8c147f4eacc6f7f0d280e6e37654945b17dba969d7f",
)
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "kenya-compared.png"
GROUPS = {"total": ("All Ages", "BTOTL"), "under_5": ("0-4", "B0004")}
COLOURS = {"Official projection": "#d55e00", "US Census Bureau": "#0072b2"}
YEAR = 2025


def others() -> pl.DataFrame:
    """Columns source, population_group, area_id, year and people, for the counties."""
    fetcher = Fetcher(mirror=mirror_location(None))
    geography = read_geography(shipped_geographies()["kenya"], find_country("KEN"))
    with warnings.catch_warnings(action="ignore"):
        official = rdata.read_rda(fetcher.fetch(OFFICIAL).path)["pop5"]
    official = official[(official.gender == "Total") & (official.county != "Kenya")]
    bureau = pd.read_excel(fetcher.fetch(BUREAU).path, engine="calamine").query("ADM_LEVEL == 1")
    rows = []
    for group, (age, column) in GROUPS.items():
        for row in official[official.age == age].itertuples():
            rows.append(("Official projection", group, row.county, int(row.year), row.pop))
        for county in bureau.to_dict("records"):
            for year in range(2009, 2026):
                rows.append(("US Census Bureau", group, county["AREA_NAME"], year, float(county[f"{column}_{year}"])))
    frame = pl.DataFrame(rows, schema=["source", "population_group", "area_id", "year", "people"], orient="row")
    ids = {name: geography.find(name, level="county").id for name in frame["area_id"].unique()}
    return frame.with_columns(pl.col("area_id").replace_strict(ids))


def beside(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.DataFrame:
    """With `gap`, and our interval, in percent of our median, once each source is scaled to our national total."""
    both = theirs.join(ours, on=["population_group", "area_id", "year"]).filter(year=YEAR)
    scaled = pl.col("people") * (pl.col("mean").sum() / pl.col("people").sum()).over("source", "population_group")
    percent = {"gap": scaled, "low": pl.col("lower_90"), "high": pl.col("upper_90")}
    return both.with_columns((100 * (value / pl.col("median") - 1)).alias(name) for name, value in percent.items())


def picture(compared: pl.DataFrame) -> alt.HConcatChart:
    order = compared.filter(population_group="total", source="Official projection").sort("gap")["area_name"].to_list()
    colour = alt.Color("source:N", title=None, scale=alt.Scale(domain=list(COLOURS), range=list(COLOURS.values())))
    panels = []
    for group, title in (("total", "All ages"), ("under_5", "Under five")):
        data = compared.filter(population_group=group).select("area_name", "source", "gap", "low", "high")
        base = alt.Chart(data, title=title, width=340, height=620).encode(
            y=alt.Y("area_name:N", sort=order, title=None)
        )
        x = alt.X("low:Q", title="Difference from popstore's share of the nation, %")
        band = base.mark_bar(color="#d9d9d9", height=9).encode(x=x, x2="high:Q")
        zero = alt.Chart().mark_rule(color="#555555").encode(x=alt.datum(0))
        points = base.mark_point(filled=True, size=45, opacity=1).encode(
            x="gap:Q", color=colour, shape=alt.Shape("source:N", title=None, scale=alt.Scale(domain=list(COLOURS)))
        )
        panels.append(band + zero + points)
    heading = alt.Title(
        f"Kenya's counties in {YEAR}", subtitle="Grey bars are popstore's 90% intervals", anchor="start"
    )
    return alt.hconcat(*panels, title=heading).configure_legend(orient="top")


def main(path: str) -> None:
    theirs = others()
    with popstore.open(path) as store:
        ours = store.denominators("kenya", group=list(GROUPS), level="county")
        nation = store.denominators("kenya", group=list(GROUPS), level="national", year=[2020, YEAR])
        gaps = store.estimates("kenya", "census_gap", year=[2019])
        errors = store.estimates("kenya", "census_coverage_error")
    compared, by = beside(ours, theirs), ["population_group", "source"]
    gap = pl.col("gap")
    tables = [
        nation.select("population_group", "year", "median"),
        theirs.filter(pl.col("year").is_in([2020, YEAR])).group_by(*by, "year").agg(pl.sum("people")).sort(*by, "year"),
        gaps.filter(pl.col("age_start") == 0).select("sex", "age_end", "median"),
        compared.group_by(by).agg(typical=gap.abs().median(), inside=gap.is_between("low", "high").sum()).sort(by),
        compared.sort(gap.abs(), descending=True)
        .group_by(by)
        .head(6)
        .select(*by, "area_name", "people", "median", "gap"),
        errors.sort(pl.col("median").abs(), descending=True)
        .head(8)
        .select("area_name", "year", "median", "lower_90", "upper_90"),
    ]
    with pl.Config(tbl_rows=-1, float_precision=3, thousands_separator=True, tbl_hide_dataframe_shape=True):
        print(*tables, sep="\n")
    PICTURE.parent.mkdir(exist_ok=True)
    picture(compared).save(PICTURE, scale_factor=1)


if __name__ == "__main__":
    main(sys.argv[1])
