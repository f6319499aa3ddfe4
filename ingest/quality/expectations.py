"""Checks of single values and keys, made with great-expectations."""

from __future__ import annotations

import importlib.util
import os
import sys
import warnings
from typing import Any

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.findings import Finding, or_passed
from popstore.ingest.adapter import SourceData

_OLDEST_AGE = 130
_MOST_PEOPLE = 2e10
_VALUES = ("population", "migrants", "value", "variance")
_MAY_BE_NULL = ("age_start", "age_end", "year_end", "variance")


def check_values(data: SourceData) -> list[Finding]:
    """An error for each rule that some row breaks, naming the first such cell and counting the others."""
    frames = {"counts": data.counts, "migrants": data.migrants, "flows": data.flows, "series": data.series}
    frames = {name: frame for name, frame in frames.items() if not frame.is_empty()}
    if not frames and not data.boundaries.is_empty():
        return []
    if not frames:
        return [Finding("values", "error", "It holds no figures. Check the file, and any keys that select rows.")]
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its own dependencies, which a user cannot act on
        _import_when_used("scipy", "stats")
        import great_expectations as gx
        from great_expectations.data_context.types.base import ProgressBarsConfig

        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        source = context.data_sources.add_pandas("popstore")
        findings = []
        for name, frame in frames.items():
            checked, rules = _rules(frame, data, gx.expectations)
            batches = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe(name)
            suite = gx.ExpectationSuite(name=name, expectations=rules)
            outcome = batches.get_batch({"dataframe": checked.to_pandas()}).validate(suite, result_format="SUMMARY")
            failures = [_explained(result, frame, data) for result in outcome.results if not result.success]
            findings += or_passed(failures, "values", "error", f"The {name} meet all {len(rules)} expectations.")
    return findings


def _import_when_used(package: str, name: str) -> None:
    """great-expectations imports scipy.stats, which takes a second, for expectations that are not used here."""
    spec = None if f"{package}.{name}" in sys.modules else importlib.util.find_spec(f"{package}.{name}")
    if spec and spec.loader:
        spec.loader = importlib.util.LazyLoader(spec.loader)
        sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules[package], name, module)


def _rules(frame: pl.DataFrame, data: SourceData, expect: Any) -> tuple[pl.DataFrame, list[Any]]:
    """The frame with the derived columns that the expectations need, and the expectations."""
    value = next(column for column in _VALUES if column in frame.columns)
    keys = [column for column in frame.columns if column not in (*_VALUES, "date")]
    signed = [name for name, measure in INPUT_MEASURES.items() if measure.is_signed]
    may_be_negative = pl.col("measure").is_in(signed) if "measure" in frame.columns else pl.lit(False)
    derived = {
        "key": pl.struct(keys).hash(),
        "size": pl.when(may_be_negative).then(pl.col(value).abs()).otherwise(value),
        "width": pl.col("age_end") - pl.col("age_start"),
    }
    ranges = {
        "size": (0, _MOST_PEOPLE, f"{value} is negative or impossibly large"),
        "age_start": (0, _OLDEST_AGE, f"the age is not between 0 and {_OLDEST_AGE}"),
        "width": (1, _OLDEST_AGE + 1, "the age group ends before it starts"),
        "year": (1700, 2101, "the year is not between 1700 and 2101"),
        "variance": (0, _MOST_PEOPLE**2, "the variance is negative or impossibly large"),
    }
    if "date" in frame.columns:
        derived["years_off"] = pl.col("date").dt.year() - pl.col("year")
        ranges["years_off"] = (-1, 1, "the date is not in or beside the census year")
    known_areas = [area.id for area in data.geography.areas]
    sets = {
        "sex": ["female", "male", "both"],
        "direction": ["in", "out", "from_abroad"],
        "measure": list(INPUT_MEASURES),
        **dict.fromkeys(("area_id", "origin_id", "destination_id"), known_areas),
    }
    # A range passes NaN, so it is made a null, which the next rule refuses.
    checked = frame.with_columns(pl.col(value).fill_nan(None), **derived)
    rules = [expect.ExpectColumnValuesToBeUnique(column="key", description="the cell is given more than once")]
    for column in checked.columns:
        if column in frame.columns and column not in _MAY_BE_NULL:
            rules.append(expect.ExpectColumnValuesToNotBeNull(column=column, description=f"{column} is missing"))
        if column in sets:
            unknown = f"{column} is not one that popstore knows"
            rules.append(expect.ExpectColumnValuesToBeInSet(column=column, value_set=sets[column], description=unknown))
        if column in ranges:
            low, high, fault = ranges[column]
            rules.append(
                expect.ExpectColumnValuesToBeBetween(column=column, min_value=low, max_value=high, description=fault)
            )
    return checked, rules


def _explained(result: Any, frame: pl.DataFrame, data: SourceData) -> Finding:
    """A failed expectation as a finding, in terms of the user's cell and not of a frame's row."""
    fault = result.expectation_config.description
    rows = result.result.get("partial_unexpected_index_list")
    if not rows:
        return Finding("values", "error", f"It could not be checked whether {fault}: {result.exception_info}")
    row = frame.row(int(rows[0]), named=True)
    area_id = row.get("area_id") or row.get("destination_id") or ""
    area = data.geography[area_id].name if area_id in data.geography else area_id
    age = "unknown" if row["age_start"] is None else AgeGroup(row["age_start"], row["age_end"]).label
    cell = ", ".join(str(part) for part in (row.get("measure"), area, row["year"], row["sex"], f"age {age}") if part)
    others = result.result["unexpected_count"] - 1
    more = f" (and in {others:,} more)" if others else ""
    return Finding("values", "error", f"{cell}: {fault}{more}. Correct the file.", area_id, row["year"])
