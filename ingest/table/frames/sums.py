"""Checking the totals of migrants and estimates, which have no frame of their own to carry them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.ingest.table.labels.subtotals import CELL, is_subtotal
from popstore.ingest.table.records import Records

_FIX = "Correct the table, or drop the total under `corrections:`."


def without_subtotals(records: Records, within: Sequence[str]) -> Records:
    """Leave out sums over sexes and ages, once they are seen to agree with their parts."""
    is_total = is_subtotal(records.frame, within)
    if not is_total.any():
        return records
    totals, parts = records.frame.filter(is_total).with_row_index(), records.frame.filter(~is_total)
    pairs = totals.select("index", *within, *CELL).join(
        parts.select(*within, *CELL, "number"), on=within, nulls_equal=True
    )
    of_all_ages = (pl.col("age_start") == 0) & pl.col("age_end").is_null()
    inside = (pl.col("age_start_right") >= pl.col("age_start")) & (
        pl.col("age_end_right").fill_null(1000) <= pl.col("age_end").fill_null(1000)
    )
    unknown = pl.col("age_start").is_null() & pl.col("age_start_right").is_null()
    same_sex = (pl.col("sex") == "both") | (pl.col("sex") == pl.col("sex_right"))
    sums = (
        pairs.filter(same_sex & (of_all_ages | inside | unknown))
        .group_by("index")
        .agg(parts=pl.sum("number"), terms=pl.len())
    )
    refuse_wrong_totals(records, totals.join(sums, on="index"))
    return records.with_frame(parts)


def agrees(parts: str) -> pl.Expr:
    """Whether `number` is the sum in the column `parts`, but for the rounding of its `terms`."""
    return (pl.col("number") - pl.col(parts)).abs() <= pl.col("terms") / 2 + 0.001 * pl.col("number").abs()


def refuse_wrong_totals(records: Records, totals: pl.DataFrame) -> None:
    wrong = totals.filter(~agrees("parts")).sort("line").head(1)
    if wrong.height:
        records.refuse(wrong, "value", f"is a total, but its parts add up to {wrong['parts'][0]:,.0f}.", _FIX)
