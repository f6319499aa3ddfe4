"""A run's estimates as tables of `median`, `lower` and `upper` (90%), for every area that can have them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore import sql
from popstore.demography.ages import AgeGroup
from popstore.queries.denominators import Selection, denominators
from popstore.report.subject import Subject, View
from popstore.store.reader import Row
from popstore.store.summaries import sum_areas, summarise

FIGURES = ("median", "lower", "upper")
_BOUNDS = {"lower_90": "lower", "upper_90": "upper"}
_CELL = ("area_id", "year", "sex", "age_start", "age_end")
_MOST_DENOMINATORS = 800_000
_VALUES_AT_ONCE = 8_000_000


def years_that_fit(years: Sequence[int], room: int, *needed: int) -> list[int]:
    """At most `room` of the years, so that the page stays small: those `needed`, and others evenly spread."""
    if len(years) <= room:
        return list(years)
    kept = {year for year in needed if year in years}
    spread = np.linspace(len(years) - 1, 0, max(room - len(kept), 0)).round().astype(int)
    return sorted(kept | {years[i] for i in spread})


def group_table(subject: Subject, view: View) -> pl.DataFrame:
    """The denominators by `area`, `group` and `year`."""
    years, names = subject.years, list(subject.groups)
    room = _MOST_DENOMINATORS // (len(subject.areas) * len(names))
    years = years_that_fit(years, room, view.year, years[0], years[-1])
    own = None if subject.reader.groups(subject.id) else subject.everyone
    frame = denominators(subject.reader, [subject.run], Selection(own_group=own, years=years)).rename(_BOUNDS)
    group = pl.col("population_group").replace_strict({name: i for i, name in enumerate(names)}, return_dtype=pl.Int32)
    return subject.numbered(frame).select("area", group.alias("group"), "year", *FIGURES).sort("area", "group", "year")


def in_whole_persons(table: pl.DataFrame) -> pl.DataFrame:
    """The figures rounded, with `is_given` to mark those that the run takes as exact.

    That has to be noted first: once rounded, a very small figure's interval would also have no width.
    """
    is_given = pl.col("upper") - pl.col("lower") < 1e-4 * pl.col("median")
    return table.with_columns(pl.col(FIGURES).round().cast(pl.Int64), is_given=is_given.fill_null(False))


def cells(subject: Subject, block: Row, years: Sequence[int] | None = None) -> pl.DataFrame:
    """A block's stored summaries, by `area_id`, `year`, `sex`, `age_start` and `age_end`."""
    frame = subject.reader.frame(
        sql.query("block_summaries"),
        [subject.id, block["measure"], [year for year in years or block["years"] if year is not None]],
    )
    ages = pl.DataFrame(block["ages"], schema={"age_start": pl.Int32, "age_end": pl.Int32}, orient="row")
    own = frame.filter(pl.col("area_id").is_in(block["areas"]), pl.col("sex").is_in(block["sexes"]))
    return own.join(ages, on=ages.columns, how="semi", nulls_equal=True).rename(_BOUNDS).sort(_CELL)


def counts_of_people(
    subject: Subject, block: Row, years: Sequence[int], *, total: bool = False, larger_areas: bool = True
) -> pl.DataFrame:
    """The cells of a measure that adds up, or with `total` their sums, for its areas and those that they make up.

    Intervals do not add, so sums are made from the draws. Where those are pruned, they are sums of means.
    """
    stored, held = cells(subject, block, years), {area: i for i, area in enumerate(block["areas"])}
    total = total and len(block["sexes"]) * len(block["ages"]) > 1
    made_of = {area: [i] for area, i in held.items()} if total else {}
    for area in (area.id for area in subject.areas if larger_areas and area.id not in held):
        if held.keys() >= set(leaves := subject.geography.leaves_of(area)):
            made_of[area] = [held[leaf] for leaf in leaves]
    if not made_of:
        return stored.drop("mean")
    sexes, ages = block["sexes"], block["ages"]
    if total:
        sexes, ages = sexes if len(sexes) == 1 else ["both"], [AgeGroup(ages[0].start, ages[-1].end)]
    parts = [] if total else [stored.drop("mean")]
    per_year = len(block["areas"]) * len(block["sexes"]) * len(block["ages"]) * subject.run["draws"]
    step, areas, rows = max(1, _VALUES_AT_ONCE // per_year), list(made_of), list(made_of.values())
    for some in (years[first : first + step] for first in range(0, len(years), step)):
        labels = _labels(areas, some, sexes, ages)
        if subject.run["has_draws"]:
            draws = np.moveaxis(subject.reader.measure(block, years=some).draws, 0, -1)
        else:
            wanted = _labels(block["areas"], some, block["sexes"], block["ages"])
            means = wanted.join(stored, on=_CELL, how="left", nulls_equal=True, maintain_order="left")["mean"]
            draws = means.to_numpy().reshape(len(block["areas"]), len(some), len(block["sexes"]), -1, 1)
        summed = sum_areas(draws.sum(axis=(2, 3)) if total else draws, rows)
        parts.append(labels.hstack(summarise(summed.reshape(len(labels), -1)).rename(_BOUNDS).select(FIGURES)))
    return pl.concat(parts).sort(_CELL)


def _labels(areas: Sequence[str], years: Sequence[int], sexes: Sequence[str], ages: Sequence[AgeGroup]) -> pl.DataFrame:
    labels = pl.DataFrame({"area_id": areas})
    for axis in (
        pl.DataFrame({"year": years}, schema={"year": pl.Int32}),
        pl.DataFrame({"sex": sexes}),
        pl.DataFrame(ages, schema={"age_start": pl.Int32, "age_end": pl.Int32}, orient="row"),
    ):
        labels = labels.join(axis, how="cross", maintain_order="left_right")
    return labels


def with_ages(frame: pl.DataFrame, ages: Sequence[AgeGroup]) -> pl.DataFrame:
    """With a label `ages`, and an end for the open group, which is drawn as wide as the one before it."""
    width = ages[-1].start - ages[-2].start if len(ages) > 1 else 5
    return frame.with_columns(
        ages=pl.col("age_start").replace_strict({age.start: age.label for age in ages}, return_dtype=pl.String),
        age_end=pl.col("age_end").fill_null(pl.col("age_start") + width),
    )
