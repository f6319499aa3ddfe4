"""Sums over sexes and ages: telling them from their parts, and making them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

# Which people of an area a figure counts.
CELL = ("sex", "age_start", "age_end")


def summed(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """One record for each value of `keys`. Variances add up too, since the parts are separate people."""
    variance = pl.when(pl.col("variance").is_not_null().any()).then(pl.col("variance").sum())
    others = [pl.col(name).first() for name in frame.columns if name not in (*keys, "number", "variance")]
    return frame.group_by(keys, maintain_order=True).agg(pl.col("number").sum(), variance, *others)


def is_subtotal(frame: pl.DataFrame, within: Sequence[str]) -> pl.Series:
    """Which records are sums over the sexes or ages of others that have the same values of `within`."""
    keys = [*within, "sex"]
    stop = pl.col("age_end").fill_null(1000)
    frame = frame.select(*within, *CELL).with_row_index().with_columns(_stop=stop)
    # Sorted by start and then widest first, a group holds another exactly if a later one ends no later.
    known = frame.drop_nulls("age_start").sort("age_start", "_stop", descending=[False, True])
    holds_another = pl.col("_stop").shift(-1).cum_min(reverse=True).over(keys) <= pl.col("_stop")
    over_ages = known.filter(holds_another.fill_null(False))["index"]

    has_ages = (pl.col("age_start") != 0) | pl.col("age_end").is_not_null()
    both = pl.col("sex") == "both"
    only_both_has_ages = (has_ages & both).any().over(within) & ~(has_ages & ~both).any().over(within)
    over_sexes = pl.when(only_both_has_ages).then(~both).otherwise(both & (~both).any().over(within))
    return frame.select(pl.col("index").is_in(over_ages.implode()) | over_sexes).to_series()
