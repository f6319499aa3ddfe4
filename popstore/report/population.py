"""Charts of the population itself: its trend, its pyramid, and how the censuses sit against it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl

from popstore.ages import AgeGroup
from popstore.groups import Group
from popstore.report import marks, wording
from popstore.report.censuses import Enumeration, on_census_day, points
from popstore.report.chart import Chart
from popstore.report.figures import FIGURES, cells, counts_of_people, thinned, with_ages
from popstore.report.marks import BLUE, GREY, INK, ORANGE, SEX_COLOURS, Spec
from popstore.report.subject import Subject, View

_MOST_CELLS = 250_000
_CENSUS_COLOURS = (ORANGE, BLUE, marks.GREEN, marks.AMBER, marks.PINK, marks.SKY)


def trend(table: pl.DataFrame, counts: pl.DataFrame) -> Chart:
    bounded = table["lower"].is_not_null().any()
    caption = "The line is the estimate for 1 July" + (", in a band if it has a 90% interval." if bounded else ".")
    if len(counts):
        caption += (
            " Points are census counts of the same people, on census day. A census whose age groups cannot give "
            "them has no point."
        )
    spec = {"layer": trend_layers(table, counts, trend_colours(counts)), "height": 340}
    return Chart("trend", "numbers", "Over time", caption, spec, {"rows": table, "censuses": counts})


def trend_colours(counts: pl.DataFrame) -> dict[str, str]:
    return {"Estimate": BLUE} | ({"Census": ORANGE} if len(counts) else {})


def trend_layers(table: pl.DataFrame, counts: pl.DataFrame, colours: dict[str, str]) -> list[Spec]:
    """The estimates in `rows`, and the points in `censuses`."""
    x, y = marks.years(), marks.number("median", None, ",.0f")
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


def by_age(subject: Subject, view: View, censuses: Sequence[Enumeration]) -> Iterator[Chart]:
    block = subject.population
    if len(block["ages"]) == 1:
        return
    room = _MOST_CELLS // (len(subject.areas) * len(block["sexes"]) * len(block["ages"]))
    nearest = [min(subject.years, key=lambda year: abs(year - census.year)) for census in censuses[-1:]]
    yield _pyramid(subject, thinned(subject.years, room, view.year, *nearest))
    if len(gaps := _gaps(subject, censuses[-max(1, min(room, len(_CENSUS_COLOURS))) :])):
        yield _census_fit(gaps, len(block["sexes"]))


def _pyramid(subject: Subject, years: list[int]) -> Chart:
    block = subject.population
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
    caption = "Black lines are 90% intervals. " * bounded
    if block["ages"][-1].end is None:
        caption += f"The top bar is everyone aged {block['ages'][-1].start} and over. "
    if len(years) < len(subject.years):
        caption += f"To keep the page small, only {wording.listed(years)} can be shown."
    spec = {"transform": transform, "layer": [bars, intervals], "height": 320}
    return Chart("pyramid", "ages", "Population pyramid", caption.strip(), spec, {"rows": rows})


def _gaps(subject: Subject, censuses: Sequence[Enumeration]) -> pl.DataFrame:
    """Each census over the estimate for its day, less one, by sex and age. Means are used, because they add up."""
    block, geography, frames = subject.population, subject.geography, []
    pairs = [(leaf, i) for i, area in enumerate(subject.areas) for leaf in geography.leaves_of(area.id)]
    within = pl.DataFrame(pairs, schema={"area_id": pl.String, "area": pl.Int32}, orient="row")
    for census in censuses:
        ages = _shared_ages(block["ages"], census)
        groups = [Group(sex, age) for sex in block["sexes"] for age in ages]
        if len(ages) < 2:
            continue
        members = pl.DataFrame(
            [(i, g.sex, age.start) for i, g in enumerate(groups) for age in block["ages"] if g.ages.contains(age)],
            schema={"group": pl.Int32, "sex": pl.String, "age_start": pl.Int32},
            orient="row",
        )
        around = sorted(subject.years, key=lambda year: abs(year - census.year))[:3]
        means = cells(subject, block, around).join(members, on=["sex", "age_start"]).join(within, on="area_id")
        estimates = means.group_by("area", "group", "year").agg(median=pl.col("mean").sum())
        labels = pl.DataFrame(
            [(i, wording.SEXES[g.sex], *g.ages) for i, g in enumerate(groups)],
            schema={"group": pl.Int32, "sex": pl.String, "age_start": pl.Int32, "age_end": pl.Int32},
            orient="row",
        )
        counts = points(subject, [census], groups).filter(pl.col("year").is_between(min(around) - 1, max(around) + 1))
        frames.append(on_census_day(counts, estimates).join(with_ages(labels, ages), on="group"))
    if not frames:
        return pl.DataFrame()
    return (
        pl.concat(frames)
        .select(
            "area",
            "sex",
            "ages",
            "source",
            pl.col("census").cast(pl.String),
            age=(pl.col("age_start") + pl.col("age_end")) / 2,
            gap=(pl.col("counted") / pl.col("median") - 1).round(3),
        )
        .sort("area", "census", "source", "sex", "age")
    )


def _shared_ages(ages: Sequence[AgeGroup], census: Enumeration) -> list[AgeGroup]:
    """The finest groups that both the run's ages and those of most of the census can be summed to."""
    theirs = max(census.blocks, key=lambda block: block.population.size).ages
    ours, others = ({edge for age in own for edge in (age.start, age.end)} for own in (ages, theirs))
    edges = sorted(ours & others, key=lambda edge: (edge is None, edge))
    return [AgeGroup(start, end) for start, end in pairwise(edges) if start is not None]


def _census_fit(gaps: pl.DataFrame, sexes: int) -> Chart:
    colours = dict(zip(gaps["census"].unique().sort(descending=True), _CENSUS_COLOURS, strict=False))
    encoding = {
        "x": marks.number("age", "Age"),
        "y": marks.number("gap", "Census above or below the estimate", "+~%", zero=True),
        "color": marks.colour(dict(sorted(colours.items())), field="census") | {"legend": {"title": None}},
    }
    dashes = {"field": "sex", "type": "nominal", "legend": {"title": None, "orient": "bottom"} if sexes > 1 else None}
    tooltip = [
        *marks.tips(("census", "Census"), ("source", "Source"), ("sex", "Sex"), ("ages", "Age")),
        marks.figure_tip("gap", "Against the estimate", "+.1%"),
    ]
    layers = [
        marks.level(0),
        {
            "mark": {"type": "line", "strokeWidth": 1.8},
            "encoding": encoding | {"strokeDash": dashes, "detail": {"field": "source"}},
        },
        {"mark": {"type": "circle", "size": 200, "opacity": 0}, "encoding": encoding | {"tooltip": tooltip}},
    ]
    caption = (
        "Each census count against the estimate for census day. Below zero, the census found fewer people than are "
        "estimated. Zigzags are usually misreported ages."
    )
    spec = {"layer": layers, "height": 290}
    return Chart("census_fit", "ages", "The censuses against the estimates", caption, spec, {"rows": gaps})
