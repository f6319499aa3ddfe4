"""Giving each record its sex."""

from __future__ import annotations

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import fold
from popstore.ingest.table.records import Records

UNKNOWN_SEX = "unknown"


def with_sexes(records: Records, *, optional: bool = False, unknown: bool = False) -> Records:
    """With `optional` a blank means both, and with `unknown` a label such as "Not stated" is allowed."""
    if "sex" not in records:
        return records.with_columns(sex=pl.lit("both"))
    labels = records.labels("sex")
    meanings: dict[str, str] = {**read_sexes(labels)}
    meanings |= {label: "both" for label in labels if optional and not fold(label)}
    meanings |= {label: UNKNOWN_SEX for label in labels if unknown and fold(label) in words.UNKNOWN}
    sexes = records.parse(
        "sex",
        meanings.get,
        "is not a sex that can be told for certain.",
        "Give its meaning, as in `labels: {sex: {1: male, 2: female}}`, or drop its rows under `corrections:`.",
    )
    return records.with_columns(pl.col("sex").replace_strict(sexes))
