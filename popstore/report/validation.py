"""How well the model predicted censuses that it had not seen, beside the simple methods."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from popstore import sql
from popstore.queries.group_scores import GroupScore, group_scores, headline
from popstore.report import marks, wording
from popstore.report.chart import Chart
from popstore.report.subject import Subject
from popstore.report.wording import THIS_MODEL
from popstore.store.reader import Row

_BINS = 10
_OTHER_COLOURS = (marks.ORANGE, marks.AMBER, marks.GREEN, marks.PINK, marks.GREY)
# What 90% intervals are called when they hold less than this share of the counts.
_WIDTHS = ((0.8, "too narrow"), (0.85, "a little narrow"), (0.96, "about right"), (2, "wider than they need be"))
_ENOUGH_CELLS = 100


@dataclass(frozen=True)
class Scores:
    """The headline scores: of shares at the finest level or, for a national run, of the nation."""

    rows: list[Row]
    verdicts: list[str]
    is_of_shares: bool
    charts: list[Chart]
    groups: list[tuple[str, GroupScore]]  # With the label of each.
    group_verdicts: list[str]


def scores(subject: Subject) -> Scores | None:
    """The results of `validate` for this version, with a verdict on each held-out census. None if it was never run."""
    stored = subject.reader.frame(sql.query("pooled_scores"), [subject.id])
    if stored.is_empty():
        return None
    groups = group_scores(stored)
    # The run without each proxy is no rival to it, and is shown with that proxy.
    stored = stored.filter(~pl.col("method").str.contains(":"))
    model, target = subject.run["model"], "share" if "share" in stored["target"] else "national"
    labels = {method: wording.method_label(method, model) for method in stored["method"].unique()}
    stored = stored.with_columns(pl.col("method").replace(labels))
    totals = stored.filter(method=THIS_MODEL, target="share", metric="mean_abs_error_pct").drop_nulls(
        ["sex", "age_start"]
    )
    stored = stored.filter(pl.col("sex").is_null())
    pooled = stored.filter(pl.col("age_start").is_null())
    rows = (
        pooled.filter(target=target)
        .pivot("metric", index=["census_year", "method"], values="value")
        .sort("census_year", pl.col("method") != THIS_MODEL, "mean_abs_error_pct")
        .to_dicts()
    )
    verdicts = []
    for own in (row for row in rows if row["method"] == THIS_MODEL):
        year = own["census_year"]
        verdict = _verdict(own, [row for row in rows if row["census_year"] == year and row is not own])
        if len(total := totals.filter(census_year=year)["value"]):
            verdict += f" Areas' totals were missed by {total[0]:.1f}%."
        national = pooled.filter(target="national", census_year=year, metric="mean_abs_error_pct")["value"]
        if target == "share" and len(national):
            verdict += f" Separately, its national figures by sex and age were {national[0]:.1f}% from the census."
        verdicts.append(verdict)
    charts = [*_pit_histogram(subject, target), *_errors_by_age(stored.filter(target=target))]
    labelled = [(wording.group_label(score.name, score.group), score) for score in groups]
    return Scores(rows, verdicts, target == "share", charts, labelled, [score.in_words for score in headline(groups)])


def _verdict(own: Row, others: list[Row]) -> str:
    """Sentences that compare the model's error with the best simple method's, and judge the width of its intervals."""
    error = own["mean_abs_error_pct"]
    text = f"Without the {own['census_year']} census, the model missed its counts by {error:.1f}% on average."
    if others:
        best = min(others, key=lambda row: row["mean_abs_error_pct"])
        theirs = best["mean_abs_error_pct"]
        is_close = abs(error - theirs) <= 0.02 * theirs
        how = "about the same as" if is_close else "better than" if error < theirs else "worse than"
        rival = "the best simple method" if len(others) > 1 else "the simple method"
        text += f" That is {how} {rival} ({best['method']}: {theirs:.1f}%)."
    if (inside := own.get("coverage_90")) is None:
        return text
    text += f" Its 90% intervals held {inside:.0%} of the {own['cells']:,.0f} counts"
    if own["cells"] < _ENOUGH_CELLS:
        return f"{text}."
    return f"{text}, so they were {next(words for below, words in _WIDTHS if round(inside, 2) < below)}."


def _pit_histogram(subject: Subject, target: str) -> Iterator[Chart]:
    """A histogram of the probability integral transform (PIT): the share of predictive draws below each held-out count.

    If the predictions are calibrated, it is uniform between 0 and 1.
    """
    predictions = subject.reader.frame(sql.query("predictions_with_intervals"), [subject.id, target])
    if predictions.is_empty():
        return
    pits = _finest_cells(predictions)["pit"]
    bins = (pits * _BINS + 1e-9).floor().clip(0, _BINS - 1)
    rows = pl.DataFrame(
        {"start": i / _BINS, "end": (i + 1) / _BINS, "cells": (n := int((bins == i).sum())), "share": n / len(pits)}
        for i in range(_BINS)
    )
    bars = {
        "mark": {"type": "rect", "color": marks.BLUE, "opacity": 0.85, "stroke": "white"},
        "encoding": {
            "x": marks.number("start", "Where the count fell among the predictions", ".0%"),
            "x2": {"field": "end"},
            "y": marks.number("share", "Share of counts", ".0%", zero=True),
            "y2": {"datum": 0},
            "tooltip": [marks.figure_tip("cells", "Counts", ","), marks.figure_tip("share", "Share", ".1%")],
        },
    }
    caption = (
        f"The probability integral transform (PIT) of {len(pits):,} held-out counts. Honest intervals give level "
        "bars. A U means that they are too narrow, a hump too wide, and a slope that the model is biased."
    )
    spec = {"layer": [bars, marks.level(1 / _BINS)]}
    yield Chart("pit", "validation", "Were the intervals honest?", caption, spec, {"rows": rows})


def _finest_cells(predictions: pl.DataFrame) -> pl.DataFrame:
    """The cells behind the headline scores: of the level with the most areas, without the rows that sum others."""
    place, stop = ["census_year", "level", "area_id"], pl.col("age_end").fill_null(1000)
    areas = pl.col("area_id").n_unique().over("census_year", "level")
    finest = pl.col("level").sort_by("areas", "level").last().over("census_year")
    spans_ages = (pl.col("age_start") == pl.col("age_start").min()) & (stop == stop.max()) & (pl.len() > 1)
    spans_sexes = (pl.col("sex") == "both") & (pl.col("sex").n_unique().over(place) > 1)
    at_finest = predictions.with_columns(areas=areas).filter(pl.col("level") == finest)
    return at_finest.filter(~spans_ages.over(*place, "sex"), ~spans_sexes)


def _errors_by_age(stored: pl.DataFrame) -> Iterator[Chart]:
    """Each method's mean absolute percentage error, by age."""
    errors = stored.filter(metric="mean_abs_error_pct").drop_nulls("age_start")
    if errors["age_start"].n_unique() < 2:
        return
    start = pl.col("age_start")
    rows = (
        errors.group_by("method", age=(start + pl.col("age_end").fill_null(start + 5)) / 2)
        .agg(error=(pl.col("value").mean() / 100).round(4))
        .sort("method", "age")
    )
    others = rows["method"].filter(rows["method"] != THIS_MODEL).unique().sort()
    colours = {THIS_MODEL: marks.BLUE} | dict(zip(others, _OTHER_COLOURS, strict=False))
    line = {
        "mark": {"type": "line"},
        "encoding": {
            "x": marks.number("age", "Age"),
            "y": marks.number("error", "Average error", "~%", zero=True),
            "color": marks.colour(colours, field="method") | {"legend": {"title": None, "columns": 2}},
            "strokeWidth": {"condition": {"test": f"datum.method == '{THIS_MODEL}'", "value": 3}, "value": 1.4},
        },
    }
    caption = "Lower is better." + " Averaged over the held-out censuses." * (errors["census_year"].n_unique() > 1)
    yield Chart("error_by_age", "validation", "Error at each age", caption, {"layer": [line]}, {"rows": rows})
