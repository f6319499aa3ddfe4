"""Geography files and long tables, as a user would write them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from popstore.demography.areas import Geography

_START, _END = pl.col("age_start"), pl.col("age_end")
_AGE_LABEL = (
    pl.when(_START.is_null())
    .then(pl.lit("unknown"))
    .when(_END.is_null())
    .then(pl.format("{}+", _START))
    .when(_END == _START + 1)
    .then(_START.cast(pl.String))
    .otherwise(pl.format("{}-{}", _START, _END - 1))
)


def write_areas(geography: Geography, path: Path) -> None:
    areas = [(area.id, area.name, area.level, area.parent, None) for area in geography.areas]
    write(
        pl.DataFrame(areas, dict.fromkeys(("id", "name", "level", "parent", "aliases"), pl.String), orient="row"), path
    )


def write_long_table(geography: Geography, frames: pl.DataFrame | Iterable[pl.DataFrame], path: Path) -> None:
    """Frames of `popstore.demography.tables`, with areas by name and ages by label."""
    table = frames if isinstance(frames, pl.DataFrame) else pl.concat(frames)
    names = {area.id: area.name for area in geography.areas}
    ids = [column for column in table.columns if column.endswith("_id")]
    table = (
        table.with_columns(pl.col(ids).replace_strict(names), age_start=_AGE_LABEL)
        .rename({"age_start": "age"} | {column: column.removesuffix("_id") for column in ids})
        .drop("age_end")
    )
    if table["variance"].is_null().all():
        table = table.drop("variance")
    for column in {"population", "migrants", "variance"}.intersection(table.columns):
        number = table[column].round(2)
        table = table.with_columns(number.cast(pl.Int64) if (number == number.round()).all() else number)
    write(table, path)


def write(table: pl.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    table.write_csv(path, float_scientific=False)
