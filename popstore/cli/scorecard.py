"""Validation scores laid out for reading."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.queries.formats import as_table
from popstore.queries.group_scores import GroupScore, group_scores, headline

_HEADINGS = {
    "cells": "cells",
    "mean_abs_error_pct": "abs_error_%",
    "mean_error_pct": "signed_error_%",
    "median_error_pct": "median_error_%",
    "rmse_pct": "rmse_%",
    "coverage_90": "in_90_%",
    "above_90": "above_%",
    "below_90": "below_%",
    "pit_mean": "mean_pit",
    "crps_pct": "crps_%",
}
_WIDTH = 110
_PROPORTIONS = ("coverage_90", "above_90", "below_90")
_TARGETS = {"share": "each area's share of the nation", "national": "the national level"}


def scorecard(scores: pl.DataFrame) -> str:
    pooled = pl.col("sex").is_null() & pl.col("age_start").is_null()
    model = pl.col("method").is_in(scores.filter(metric="coverage_90")["method"].unique().to_list())
    model &= ~pl.col("method").str.starts_with("without:")
    sections = [*_in_persons(group_scores(scores)), *_of_followed_groups(scores)]
    for (target,), rows in scores.filter(pl.col("target").is_in(list(_TARGETS))).group_by(
        "target", maintain_order=True
    ):
        by_age = rows.filter(pl.col("sex").is_null(), pl.col("age_start").is_not_null(), model)
        by_age = by_age.filter(pl.col("level").is_null()) if by_age["level"].has_nulls() else by_age
        ages = [AgeGroup(*age).label for age in by_age.select("age_start", "age_end").iter_rows()]
        for title, part, keys in (
            ("by sex and age", rows.filter(pooled, pl.col("level").is_null()), ["method"]),
            (
                "at each level",
                rows.filter(pooled, pl.col("level").is_not_null(), target == "share"),
                ["level", "method"],
            ),
            ("at each age", by_age.with_columns(age=pl.Series(ages, dtype=pl.String)), ["age"]),
        ):
            if (
                title == "at each age" and (target != "share" or rows["census_year"].n_unique() > 1)
            ) or part.is_empty():
                continue
            sections.append(f"Predicting {_TARGETS[target]}, {title}\n{_wide(part, ['census_year', *keys])}")
    return "\n".join(sections)


def _in_persons(scores: list[GroupScore]) -> Iterator[str]:
    if not scores:
        return
    lines = [f"Predicting the {scores[-1].census_year} census without it, in persons"]
    lines += [textwrap.fill(score.in_words, _WIDTH, subsequent_indent="  ") for score in headline(scores)]
    yield "\n".join([*lines, "A census misses people too, so part of any gap may be its own.\n"])
    columns: dict[str, list[object]] = {
        "census_year": [score.census_year for score in scores],
        "group": [score.name for score in scores],
        "counted": [round(score.counted, 0) for score in scores],
        "total_error_%": [round(score.total_error_pct, 1) for score in scores],
        "abs_error": [round(score.error_persons, 0) for score in scores],
        "abs_error_%": [round(score.error_pct, 1) for score in scores],
        "in_90": [None if score.areas_held is None else f"{score.areas_held} of {score.areas}" for score in scores],
        "as_share_%": [score.share_error_pct and round(score.share_error_pct, 1) for score in scores],
        "best_simple_%": [score.best_simple_pct and round(score.best_simple_pct, 1) for score in scores],
    }
    table = pl.DataFrame({name: values for name, values in columns.items() if any(v is not None for v in values)})
    yield f"Predicting population groups\n{as_table(table)}"


def _of_followed_groups(scores: pl.DataFrame) -> Iterator[str]:
    """For each proxy and survey: the run, the run without it, and the simple rules."""
    rows = scores.filter(pl.col("target").str.starts_with("group:"), pl.col("level").is_null()).drop_nulls("age_start")
    for (target,), own in rows.group_by("target", maintain_order=True):
        ages, source = AgeGroup(*own.select("age_start", "age_end").row(0)).label, target.removeprefix("group:")
        title = f'Predicting each area\'s share of ages {ages}, with and without "{source}"'
        yield f"{title}\n{_wide(own, ['census_year', 'method'])}"


def _wide(rows: pl.DataFrame, keys: list[str]) -> str:
    scale = pl.when(pl.col("metric").is_in(_PROPORTIONS)).then(100).otherwise(1)
    shown = rows.filter(pl.col("metric").is_in(list(_HEADINGS))).with_columns((pl.col("value") * scale).round(2))
    wide = shown.pivot("metric", index=keys, values="value")
    return as_table(
        wide.select(*keys, *(pl.col(m).alias(heading) for m, heading in _HEADINGS.items() if m in wide.columns))
    )
