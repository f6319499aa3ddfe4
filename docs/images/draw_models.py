"""Draw the pictures of the four published models' guides: `python docs/images/draw_models.py KENYA BURKINA_FASO`.

The arguments are stores of the root catalog and of examples/burkina_faso.yaml. Pillow makes the files small.
"""

import io
import sys
from pathlib import Path
from typing import Any

import altair as alt
import polars as pl
from PIL import Image

import popstore

COLOURS = ["#8c96a0", "#1f6fb2", "#d9730d", "#2e8b57", "#8e5aa8"]
PANEL = {"width": 235, "height": 190}


def save(name: str, title: str, subtitle: str, *panels: Any, own_colours: bool = False) -> None:
    heading = alt.Title(title, subtitle=subtitle, anchor="start", fontSize=15, offset=10, subtitleColor="#66727e")
    picture = alt.hconcat(*panels, spacing=24, title=heading, padding=12)
    picture = picture.resolve_scale(color="independent" if own_colours else "shared")
    picture = (
        picture.configure_view(stroke=None)
        .configure_axis(gridColor="#eceff2")
        .configure_legend(title=None, symbolOpacity=1)
    )
    picture.save(drawn := io.BytesIO(), format="png", scale_factor=1.6)
    Image.open(drawn).convert("RGB").quantize(96).save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def lines(rows: pl.DataFrame, x: alt.X, by: str, title: str, *, bands: bool = True, zero: bool = True) -> Any:
    """A median for each value of `by`, with its 90% interval."""
    chart = alt.Chart(rows, title=title, **PANEL).encode(x, alt.Color(f"{by}:N").scale(range=COLOURS))
    y = alt.Y("median:Q", title=None, axis=alt.Axis(format="~s"), scale=alt.Scale(zero=zero))
    band = chart.mark_area(opacity=0.15).encode(alt.Y("lower_90:Q", title=None), y2="upper_90:Q")
    return alt.layer(chart.mark_line().encode(y), *([band] if bands else []))


def estimates(store: popstore.Store, run: str, measure: str = "population") -> pl.DataFrame:
    return store.sql("FROM estimates WHERE run = ? AND measure = ?", [run, measure])


def axis(field: str, title: str | None) -> alt.X:
    return alt.X(f"{field}:Q", title=title, axis=alt.Axis(format="d"), scale=alt.Scale(zero=False, nice=False))


def subnational(kenya: popstore.Store) -> None:
    rows = estimates(kenya, "kenya_wra").filter(pl.col("year").is_in([2009, 2019, 2029]))
    age = axis("age_start", "First age of the five-year group")
    panels = (lines(rows.filter(area_name=name), age, "year", name) for name in ("Nairobi", "Mandera", "Vihiga"))
    save("subnational", "Women by age in three of Kenya's counties", "Medians and 90% intervals", *panels)


def single_year(kenya: popstore.Store) -> None:
    rows = estimates(kenya, "kenya_single_year").filter(pl.col("year").is_in([2009, 2019, 2029]))
    census = kenya.sql("FROM census_counts WHERE sex = 'female' AND age_start BETWEEN 15 AND 49")
    panels = []
    for name in ("Nairobi", "Mandera", "Turkana"):
        points = alt.Chart(census.filter(area_name=name).select("year", "age_start", "population"))
        counted = points.mark_circle(size=14, opacity=1).encode(x="age_start:Q", y="population:Q", color="year:N")
        own = rows.filter(pl.col("area_name").str.starts_with(name))
        panels.append(lines(own, axis("age_start", "Age"), "year", name) + counted)
    save("single_year", "Women by single age", "Medians and 90% intervals. Points are the censuses.", *panels)


def reconstruction(burkina_faso: popstore.Store) -> None:
    panels = []
    for measure, title in (("tfr", "Total fertility"), ("e0", "Women's life expectancy at birth")):
        stages = {"1. Initial estimates": f"prior_{measure}", "2. With the censuses": measure}
        rows = pl.concat(
            estimates(burkina_faso, "burkina_faso", name).with_columns(stage=pl.lit(stage))
            for stage, name in stages.items()
        )
        panels.append(lines(rows, axis("year", "Five years from"), "stage", title, zero=False).properties(width=320))
    save("reconstruction", "Burkina Faso's vital rates, reconstructed", "Medians and 90% intervals", *panels)


def projection(kenya: popstore.Store) -> None:
    rows = estimates(kenya, "kenya_projection")
    chosen = rows.filter(pl.col("area_name").is_in(["Nairobi", "Mandera", "Turkana", "Murang'a", "Vihiga"]))
    totals = chosen.group_by("area_name", "year").agg(pl.col("median").sum())
    ages = chosen.filter(pl.col("year").is_in([2020, 2045])).group_by("area_name", "year", "age_start")
    by_age, age = ages.agg(pl.col("median").sum()), axis("age_start", "First age of the five-year group")
    panels = [lines(by_age.filter(area_name=name), age, "year", name, bands=False) for name in ("Nairobi", "Mandera")]
    first = lines(totals, axis("year", None), "area_name", "All ages", bands=False)
    save("projection", "Kenya's counties, projected", "Persons of both sexes", first, *panels, own_colours=True)


if __name__ == "__main__":
    with popstore.open(sys.argv[1]) as store:
        for draw in (subnational, single_year, projection):
            draw(store)
    with popstore.open(sys.argv[2]) as store:
        reconstruction(store)
