"""Predictions cell by cell, and their scores."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.arrays import FloatArray
from popstore.demography.tables import PREDICTIONS, SCORES, tidy
from popstore.evidence.tabulations import Shape
from popstore.models.validation.simple_methods import SIMPLE_METHODS

_KEYS = ["census_year", "method", "target"]
_CELL = ["sex", "age_start", "age_end"]


def crps(draws: FloatArray, observed: FloatArray) -> FloatArray:
    """The continuous ranked probability score (Gneiting and Raftery 2007, eq. 21) of draws along the first axis."""
    ranks = 2 * np.arange(len(draws)) + 1 - len(draws)
    return np.abs(draws - observed).mean(axis=0) - np.tensordot(ranks, np.sort(draws, axis=0), 1) / len(draws) ** 2


def prediction_rows(draws: FloatArray, observed: FloatArray, areas: Sequence[str], shape: Shape) -> pl.DataFrame:
    """From [draw, area, sex, age]: each cell and, marked `is_total`, each area's sum. Equal draws give no interval."""
    rows = [cell_rows(draws, observed, areas, shape).with_columns(is_total=False)]
    if observed[0].size > 1:
        sex = shape.sexes[0] if len(shape.sexes) == 1 else "both"
        whole = Shape((sex,), (AgeGroup(shape.ages[0].start, shape.ages[-1].end),))
        sums = [values.sum(axis=(-2, -1), keepdims=True) for values in (draws, observed)]
        rows.append(cell_rows(sums[0], sums[1], areas, whole).with_columns(is_total=True))
    return pl.concat(rows)


def cell_rows(draws: FloatArray, observed: FloatArray, areas: Sequence[str], shape: Shape) -> pl.DataFrame:
    """Rows of `tables.PREDICTIONS`, without the labels that say whose they are."""
    labels = [(area, sex, *age) for area in areas for sex in shape.sexes for age in shape.ages]
    lower, median, upper = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    values = {"observed": observed, "predicted": median}
    # Sums of single-precision draws vary in their last digits even when they are held to one figure.
    if not np.allclose(lower, upper, rtol=1e-5, atol=0):
        pit = (draws < observed).mean(axis=0) + (draws == observed).mean(axis=0) / 2
        values |= {"lower_90": lower, "upper_90": upper, "pit": pit, "crps": crps(draws, observed)}
    frame = pl.DataFrame(labels, schema={name: PREDICTIONS[name] for name in ("area_id", *_CELL)}, orient="row")
    return tidy(PREDICTIONS, frame.with_columns(pl.Series(name, array.ravel()) for name, array in values.items()))


def scores_of(predictions: pl.DataFrame, finest: str) -> pl.DataFrame:
    """By level, then also by sex, by age, and for areas' totals and groups. Rows without a level repeat `finest`."""
    cells = predictions.filter(~pl.col("is_total"))
    parts = [
        _scored(cells, []),
        _scored(cells, ["sex"]),
        _scored(cells, ["age_start", "age_end"]),
        _scored(predictions.filter("is_total"), _CELL),
        _in_persons(predictions.filter(target="persons")),
    ]
    scores = pl.concat(parts)
    headline = scores.filter((pl.col("level") == finest) | (pl.col("target") == "national"))
    scores = pl.concat([headline.with_columns(level=pl.lit(None, pl.String)), scores])
    return pl.concat([scores, _against_the_best(scores)])


def _scored(predictions: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    observed, pit = pl.col("observed"), pl.col("pit").drop_nulls().sort()
    miss = pl.col("predicted") - observed
    percent = (100 * miss / observed).filter(observed > 0)
    above, below = observed > pl.col("upper_90"), observed < pl.col("lower_90")
    uniform = (pl.int_range(pit.len()) + 0.5) / pit.len()
    metrics = {
        "cells": pl.len(),
        "mean_error_pct": percent.mean(),
        "median_error_pct": percent.median(),
        "mean_abs_error_pct": percent.abs().mean(),
        "rmse_pct": percent.pow(2).mean().sqrt(),
        "rmse_persons": miss.pow(2).mean().sqrt(),
        "coverage_90": (~above & ~below).mean(),
        "above_90": above.mean(),
        "below_90": below.mean(),
        "pit_mean": pit.mean(),
        "pit_distance": (pit - uniform).abs().max() + 0.5 / pit.len(),
        # For a single figure, the score is its absolute error.
        "crps_pct": (100 * pl.coalesce("crps", miss.abs()) / observed).filter(observed > 0).mean(),
    }
    return _aggregated(predictions, by, metrics)


def _in_persons(predictions: pl.DataFrame) -> pl.DataFrame:
    counted, miss = pl.col("observed").sum(), pl.col("predicted") - pl.col("observed")
    metrics = {
        "counted_persons": counted,
        "mean_abs_error_persons": miss.abs().mean(),
        "total_error_pct": pl.when(counted > 0).then(100 * miss.sum() / counted),
    }
    return _aggregated(predictions, _CELL, metrics)


def _aggregated(predictions: pl.DataFrame, by: list[str], metrics: dict[str, pl.Expr]) -> pl.DataFrame:
    keys = [*_KEYS, "level", *by]
    wide = predictions.group_by(keys, maintain_order=True).agg(
        value.cast(pl.Float64).alias(name) for name, value in metrics.items()
    )
    return tidy(SCORES, wide.unpivot(index=keys, variable_name="metric").drop_nulls("value"))


def _against_the_best(scores: pl.DataFrame) -> pl.DataFrame:
    simple = pl.col("method").is_in(SIMPLE_METHODS)
    best = pl.col("value").filter(simple).min().over("target", "level", *_CELL)
    return (
        scores.filter(pl.col("metric") == "mean_abs_error_pct")
        .with_columns(metric=pl.lit("error_over_best_simple"), value=pl.col("value") / best)
        .filter(~simple & pl.col("value").is_finite())
    )
