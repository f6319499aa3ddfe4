"""Charts of the population itself: its trend and its pyramid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from popstore.evidence.enumerations import Enumeration
from popstore.report import marks, wording
from popstore.report.chart import Chart
from popstore.report.figures import FIGURES, counts_of_people, with_ages, years_that_fit
from popstore.report.marks import BLUE, GREY, INK, ORANGE, SEX_COLOURS, Spec
from popstore.report.subject import Subject, View

_MOST_CELLS = 250_000


def trend(table: pl.DataFrame, counts: pl.DataFrame) -> Chart:
    """The chosen area and group over time, with the censuses as points."""
    bounded = table["lower"].is_not_null().any()
    caption = "The line is the estimate for 1 July or, of births and the like, for the calendar year."
    caption += " Any band is its 90% interval." if bounded else ""
    if len(counts):
        caption += " Points are counts on census day, where the census's age groups can give them."
    spec = {"layer": trend_layers(table, counts, trend_colours(counts)), "height": 340}
    return Chart("trend", "numbers", "Over time", caption, spec, {"rows": table, "censuses": counts})


def trend_colours(counts: pl.DataFrame) -> dict[str, str]:
    return {"Estimate": BLUE} | ({"Census": ORANGE} if len(counts) else {})


def trend_layers(table: pl.DataFrame, counts: pl.DataFrame, colours: dict[str, str]) -> list[Spec]:
    """The estimates in `rows`, and the points in `censuses`."""
    x, y = marks.years(), marks.number("median", None, ",.0f", tickMinStep=1)
    bounded, dots = table["lower"].is_not_null().any(), table["year"].n_unique() < 12
    tooltip = marks.tips(("year", "Year"), form=",.0f")[: None if bounded else 2]
    layers = [
        {
            "transform": [{"filter": "datum.year == chosen_year"}],
            "mark": {"type": "rule", "color": GREY, "strokeDash": [2, 3]},
            "encoding": {"x": x},
        },
        *(
            marks.series("Estimate", layer)
            for layer in marks.estimate(x, y, marks.colour(colours), tooltip, bounded=bounded, dots=dots)
        ),
    ]
    census = {
        "data": {"name": "censuses"},
        "mark": {"type": "circle", "size": 110, "opacity": 1, "stroke": "white", "strokeWidth": 1.5},
        "encoding": {
            "x": x,
            "y": y | {"field": "counted"},
            "color": marks.colour(colours),
            "tooltip": [
                *marks.tips(("date", "Census day"), ("source", "Source")),
                marks.figure_tip("counted", "Counted", ",.0f"),
            ],
        },
    }
    return [*layers, marks.series("Census", census)] if len(counts) else layers


def pyramid(subject: Subject, view: View, censuses: Sequence[Enumeration]) -> Iterator[Chart]:
    """The chosen area and year by sex and age."""
    block = subject.population
    if len(block["ages"]) == 1:
        return
    room = _MOST_CELLS // (len(subject.areas) * len(block["sexes"]) * len(block["ages"]))
    nearest = [min(subject.years, key=lambda year: abs(year - census.year)) for census in censuses[-1:]]
    years = years_that_fit(subject.years, room, view.year, *nearest)
    rows = with_ages(subject.numbered(counts_of_people(subject, block, years)), block["ages"]).select(
        "area",
        "age_start",
        "age_end",
        "ages",
        pl.col("sex").replace(wording.SEXES),
        pl.col(FIGURES).round().cast(pl.Int64),
        as_of="year",
        when=pl.col("year").cast(pl.String),
    )
    side = "(datum.sex == 'Male' ? -1 : 1)" if len(block["sexes"]) > 1 else "1"
    x = marks.number("x_median", "People", zero=True, labelExpr="format(abs(datum.value), '~s')", grid=True)
    ages = [block["ages"][0].start, rows["age_end"].max()]
    y = marks.number("age_start", "Age", grid=False, tickCount=9) | {"scale": {"domain": ages, "nice": False}}
    colours = {sex: SEX_COLOURS[sex] for sex in (wording.SEXES[sex] for sex in reversed(block["sexes"]))}
    bounded = rows["lower"].is_not_null().any()
    bars = {
        "mark": {"type": "rect", "opacity": 0.85, "stroke": "white", "strokeWidth": 1},
        "encoding": {
            "x": x,
            "x2": {"datum": 0},
            "y": y,
            "y2": {"field": "age_end"},
            "color": marks.colour(colours, field="sex") | {"legend": {"title": None}},
            "tooltip": marks.tips(("sex", "Sex"), ("ages", "Age"), form=",.0f")[: None if bounded else 3],
        },
    }
    intervals = {
        "mark": {"type": "rule", "color": INK, "strokeWidth": 1.2},
        "encoding": {"x": x | {"field": "x_lower"}, "x2": {"field": "x_upper"}, "y": y | {"field": "age"}},
    }
    transform = [
        {"calculate": f"(isValid(datum.{name}) ? datum.{name} : datum.median) * {side}", "as": f"x_{name}"}
        for name in FIGURES
    ]
    transform.append({"calculate": "(datum.age_start + datum.age_end) / 2", "as": "age"})
    caption = " Black lines are 90% intervals." * bounded
    if block["ages"][-1].end is None:
        caption += f" The top bar is everyone aged {block['ages'][-1].start} and over."
    caption += wording.only_years(years, subject.years)
    spec = {"transform": transform, "layer": [bars, intervals], "height": 320}
    title = "Population pyramid" if len(block["sexes"]) > 1 else "By age"
    yield Chart("pyramid", "ages", title, caption.strip(), spec, {"rows": rows})
