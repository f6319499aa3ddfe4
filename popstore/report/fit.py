"""How the censuses sit against the estimates: by age, by area, and as errors of coverage."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.groups import Group
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.tabulations import common_ages
from popstore.report import marks, wording
from popstore.report.censuses import on_census_day, points
from popstore.report.chart import Chart
from popstore.report.figures import FIGURES, cells, with_ages
from popstore.report.marks import Spec
from popstore.report.subject import Subject

_COLOURS = (marks.ORANGE, marks.BLUE, marks.GREEN, marks.AMBER, marks.PINK, marks.SKY)
_MOST_CELLS = 250_000
_COUNTS_NAMED = 12
_GAP = (pl.col("counted") / pl.col("median") - 1).round(3).alias("gap")
# Nearly logarithmic, so that a count of three times the estimate does not flatten the rest.
_GAP_AXIS = marks.number(
    "gap",
    "Census above or below the estimate",
    "+~%",
    values=[-1, -0.5, -0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5, 10, 100],
    tickCount=20,
    labelOverlap="greedy",
) | {"scale": {"type": "symlog", "constant": 0.25, "nice": False, "padding": 8}}
# Unseen, and keeps the axis from becoming so narrow that a close fit looks like a poor one.
_LEAST_SPAN = {
    "data": {"values": [{"gap": -0.05}, {"gap": 0.05}]},
    "mark": {"type": "rule", "opacity": 0, "aria": False},
    "encoding": {"y": _GAP_AXIS},
}
_GAP_TIP = marks.figure_tip("gap", "Against the estimate", "+.1%")


def _latest(censuses: Sequence[Enumeration], cells_each: int) -> Sequence[Enumeration]:
    """The most recent censuses for which the page has room and colours."""
    return censuses[-max(1, min(_MOST_CELLS // cells_each, len(_COLOURS))) :]


def _by_census(gaps: pl.DataFrame) -> Spec:
    """Channels that make the latest census stand out."""
    years = gaps["census"].unique().sort(descending=True)
    colours = dict(sorted(zip(years, _COLOURS, strict=False)))
    return {
        "color": marks.colour(colours, field="census") | {"legend": {"title": None}},
        "opacity": {"condition": {"test": f"datum.census == '{years[0]}'", "value": 0.9}, "value": 0.5},
    }


def by_age(subject: Subject, censuses: Sequence[Enumeration]) -> Iterator[Chart]:
    """Each census's gap from the estimate, by sex and age. Age misreporting shows in it as a zigzag."""
    sexes, ages = (len(subject.population[axis]) for axis in ("sexes", "ages"))
    gaps = _gaps_by_age(subject, _latest(censuses, len(subject.areas) * sexes * ages))
    if gaps.is_empty():
        return
    place = {"x": marks.number("age", "Age"), "y": _GAP_AXIS}
    dashes = {"field": "sex", "type": "nominal", "legend": {"title": None, "orient": "bottom"} if sexes > 1 else None}
    tooltip = [*marks.tips(("census", "Census"), ("source", "Source"), ("sex", "Sex"), ("ages", "Age")), _GAP_TIP]
    layers = [
        _LEAST_SPAN,
        marks.level(0),
        {
            "mark": {"type": "line", "strokeWidth": 1.8},
            "encoding": place | _by_census(gaps) | {"strokeDash": dashes, "detail": {"field": "source"}},
        },
        marks.target(place, tooltip),
    ]
    caption = (
        "Each count against the estimate for census day. Below zero, the census found fewer people than are "
        "estimated. Zigzags are usually misreported ages."
    )
    yield Chart("census_fit", "fit", "At each age", caption, {"layer": layers, "height": 280}, {"rows": gaps})


def _gaps_by_age(subject: Subject, censuses: Sequence[Enumeration]) -> pl.DataFrame:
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
            _GAP,
            pl.col("census").cast(pl.String),
            age=(pl.col("age_start") + pl.col("age_end")) / 2,
        )
        .sort("area", "census", "source", "sex", "age")
    )


def _shared_ages(ages: Sequence[AgeGroup], census: Enumeration) -> list[AgeGroup]:
    """The finest groups that both the run's ages and those of most of the census can be summed to."""
    return list(common_ages(ages, max(census.blocks, key=lambda block: block.population.size).ages))


def by_area(
    subject: Subject, censuses: Sequence[Enumeration], table: pl.DataFrame, counts: pl.DataFrame
) -> Iterator[Chart]:
    """Each census against the estimate, in the finest areas for which it has points."""
    shown = [census.year for census in _latest(censuses, len(subject.areas) * len(subject.groups))]
    parents = {i: subject.positions[area.parent] for i, area in enumerate(subject.areas) if area.parent}
    counts = counts.filter(pl.col("area") > 0, pl.col("census").is_in(shown))
    holders = counts.with_columns(pl.col("area").replace(parents))
    finest = counts.join(holders, on=["area", "group", "census", "source"], how="anti", maintain_order="left")
    finest = on_census_day(finest.filter(pl.col("counted") > 0), table)
    if finest["area"].n_unique() < 2:
        return
    names = {i: subject.label(area.id) for i, area in enumerate(subject.areas)}
    gaps = finest.select(
        "group",
        "counted",
        _GAP,
        pl.col("census").cast(pl.String),
        place="area",
        name=pl.col("area").replace_strict(names),
    )
    x = marks.number("counted", "People counted", "~s", tickCount=4) | {
        "scale": {"type": "log", "nice": False, "padding": 12}
    }
    tooltip = [*marks.tips(("name", "Area"), ("census", "Census")), marks.figure_tip("counted", "Counted", ",.0f")]
    place = {"x": x, "y": _GAP_AXIS, "tooltip": [*tooltip, _GAP_TIP]}
    size = 55 if finest["area"].n_unique() < 150 else 18
    ring = {"opacity": {"condition": {"test": "datum.place == chosen_area", "value": 1}, "value": 0}}
    layers = [
        _LEAST_SPAN,
        marks.level(0),
        {"mark": {"type": "circle", "size": size}, "encoding": place | _by_census(gaps)},
        {"mark": {"type": "point", "size": 170, "color": marks.INK, "cursor": "pointer"}, "encoding": place | ring},
    ]
    caption = (
        "A dot is one area in one census, and a ring marks the chosen area. A cloud that lies off zero is a "
        "difference in the whole nation's level. A dot far from the cloud is a count that the estimate does not follow."
    )
    yield Chart("area_fit", "fit", "In each area", caption, {"layer": layers, "height": 280}, {"rows": gaps})


def coverage(subject: Subject) -> Iterator[Chart]:
    """The largest coverage errors (undercounts and overcounts) that the model estimates, if it estimates any."""
    blocks = subject.blocks_of("census_coverage_error")
    if not blocks:
        return
    rows = pl.concat(cells(subject, block) for block in blocks)
    if rows["area_id"].n_unique() < 2:
        return
    names = {area: subject.label(area) for area in rows["area_id"].unique()}
    rows = (
        rows.sort(pl.col("median").abs(), descending=True, maintain_order=True)
        .head(_COUNTS_NAMED)
        .sort("median")
        .select(
            pl.col(FIGURES).round(4),
            count=pl.format("{} {}", "year", pl.col("area_id").replace_strict(names)),
        )
    )
    x = marks.number("median", "Counted too few or too many", "+~%", zero=True, grid=True)
    y = {"field": "count", "type": "nominal", "sort": None, "title": None, "axis": {"labelLimit": 150}}
    tooltip = marks.tips(("count", "Census"), form="+.1%")
    layers = [
        marks.level(0, "x"),
        {
            "mark": {"type": "rule", "color": marks.BLUE, "opacity": 0.5, "strokeWidth": 2},
            "encoding": {"x": x | {"field": "lower"}, "x2": {"field": "upper"}, "y": y},
        },
        {
            "mark": {"type": "circle", "color": marks.BLUE, "size": 70, "opacity": 1},
            "encoding": {"x": x, "y": y, "tooltip": tooltip},
        },
    ]
    caption = (
        "The largest errors of coverage that the model finds, with 90% intervals, beyond the error that the whole "
        "nation shares. An interval that crosses zero is no firm evidence of an error."
    )
    title = "Counts that may be too low or too high"
    yield Chart("coverage", "fit", title, caption, {"layer": layers}, {"rows": rows})
