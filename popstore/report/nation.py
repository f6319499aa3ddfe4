"""The nation against the UN's figures and its own censuses, and why they differ."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from popstore.errors import ModelError
from popstore.groups import Group
from popstore.models.national import National
from popstore.pipeline.inputs import wpp_national
from popstore.report import marks, wording
from popstore.report.censuses import on_census_day
from popstore.report.chart import Chart
from popstore.report.figures import cells
from popstore.report.population import trend_colours, trend_layers
from popstore.report.subject import Subject
from popstore.store.reader import Row

# Gaps under these are not worth a sentence: to a census, and to figures that the run is taken to follow.
_NOTABLE_GAP, _FOLLOWS = 0.01, 0.003
_COUNTS_NAMED = 12


@dataclass(frozen=True)
class Benchmark:
    """WPP's figures for the run's groups and years, as `group`, `year` and `wpp`."""

    name: str
    table: pl.DataFrame
    is_input: bool


def benchmark(subject: Subject) -> Benchmark | None:
    """The revision that the run was made from or, failing that, the latest in the store."""
    own = [source for source in subject.sources if source["kind"] == "wpp"]
    others = subject.reader.rows(
        "FROM _popstore.sources WHERE country = ? AND source_id IN (SELECT source_id FROM _popstore.wpp_sources)",
        [subject.run["country"]],
    )
    if not own and not others:
        return None
    source = max(own or others, key=lambda row: (row["source"] == subject.settings["national"], row["revision"]))
    rows = list(_figures(subject, wpp_national(subject.reader, source)))
    table = pl.DataFrame(rows, schema={"group": pl.Int32, "year": pl.Int32, "wpp": pl.Int64}, orient="row")
    name = f"{'Simulated ' * source['is_simulated']}WPP {source['revision']}"
    return Benchmark(name, table, bool(own)) if rows else None


def _figures(subject: Subject, national: National) -> Iterator[tuple[int, int, int]]:
    for i, group in enumerate(subject.groups.values()):
        for year in subject.years:
            # WPP may lack the year, or the ages in that year.
            with suppress(ModelError):
                yield i, year, round(national.population(year + 0.5, [group.sex], [group.ages]).item())


def against_wpp(table: pl.DataFrame, counts: pl.DataFrame, wpp: Benchmark) -> Chart:
    table, counts = (frame.filter(area=0).drop("area") for frame in (table, counts))
    colours = trend_colours(counts) | {wpp.name: marks.INK}
    layers = trend_layers(table, counts, colours)
    line = {
        "data": {"name": "wpp"},
        "mark": {"type": "line", "strokeDash": [6, 4], "strokeWidth": 1.6},
        "encoding": {
            "x": marks.years(),
            "y": marks.number("wpp", None, ",.0f"),
            "color": marks.colour(colours),
        },
    }
    caption = "WPP is the United Nations' World Population Prospects." + (
        "" if wpp.is_input else " It was not used in this run, and is shown for comparison."
    )
    tables = {"rows": table, "censuses": counts, "wpp": wpp.table}
    return Chart(
        "nation",
        "nation",
        f"The nation against {wpp.name}",
        caption,
        {"layer": [*layers, marks.series(wpp.name, line)]},
        tables,
    )


def level_notes(subject: Subject, table: pl.DataFrame, counts: pl.DataFrame, wpp: Benchmark | None) -> list[str]:
    """For each group, why its national estimate runs above or below the latest census. Empty if it does not."""
    table = table.filter(area=0)
    latest = {row["group"]: row for row in on_census_day(counts.filter(area=0), table).iter_rows(named=True)}
    both = table.join(wpp.table, on=["group", "year"]).filter(group=0) if wpp and wpp.is_input else table.clear()
    follows = len(both) > 0 and ((both["median"] / both["wpp"] - 1).abs() < _FOLLOWS).all()
    if wpp and follows:
        reason = (
            f"That is on purpose: the estimates are scaled to the United Nations' national figures ({wpp.name}), "
            "which adjust for people whom a census misses, counts twice or gives the wrong age."
        ) + ' To follow the censuses instead, set "anchor: census" in the catalog.' * ("anchor" in subject.settings)
    elif subject.run["model"] == "projection":
        reason = "A projection follows its base population and its assumptions, and is not fitted to a census."
    else:
        reason = "The model takes each census as a count with errors, and weighs it against the other evidence."

    def note(group: Group, last: Row | None) -> str:
        if follows and len(counts) and not latest:
            return f"The line need not lead on from the census points. {reason}"
        if last is None or abs(gap := last["counted"] / last["median"] - 1) < _NOTABLE_GAP:
            return ""
        more, side = ("more", "below") if gap > 0 else ("fewer", "above")
        return (
            f"In the whole country, the {last['census']} census counted {abs(gap):.1%} {more} {wording.people(group)} "
            f"than are estimated, so lines tend to run {side} its points. {reason}"
        )

    return [note(group, latest.get(i)) for i, group in enumerate(subject.groups.values())]


def coverage(subject: Subject) -> Iterator[Chart]:
    """The areas whose counts the model trusts least."""
    blocks = subject.blocks_of("census_coverage_error")
    if not blocks:
        return
    rows = pl.concat(cells(subject, block) for block in blocks)
    if rows["area_id"].n_unique() < 2:
        return
    names = {area.id: area.name for area in subject.geography.areas}
    rows = (
        rows.sort(pl.col("median").abs(), descending=True, maintain_order=True)
        .head(_COUNTS_NAMED)
        .sort("median")
        .select(
            pl.col("median", "lower", "upper").round(4),
            place=pl.format("{}, {}", pl.col("area_id").replace_strict(names), "year"),
        )
    )
    x = marks.number("median", "Counted above or below the estimate", "+~%", zero=True, grid=True)
    y = {"field": "place", "type": "nominal", "sort": None, "title": None, "axis": {"labelLimit": 150}}
    tooltip = marks.tips(("place", "Census"), form="+.1%")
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
    yield Chart(
        "coverage", "nation", "Counts that look too low or too high", caption, {"layer": layers}, {"rows": rows}
    )
