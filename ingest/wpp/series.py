"""Steps that every route shares: numbers and age labels in, one country's checked series out."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import polars as pl

from popstore.ages import AgeGroup
from popstore.countries import Country
from popstore.errors import InputError
from popstore.tables import SERIES, tidy

KEY = ["measure", "year", "year_end", "sex", "age_start"]
THOUSAND = 1000


def numbers(frame: pl.DataFrame, column: str, *, missing: tuple[str, ...] = ()) -> pl.Series:
    """A text column as finite numbers, null where it says one of `missing`. `frame` has a column `place`."""
    text = frame[column].cast(pl.String).fill_null("").str.strip_chars()
    values = text.cast(pl.Float64, strict=False)
    bad = ~values.is_finite().fill_null(False) & ~text.is_in(missing)
    if bad.any():
        row = bad.arg_true()[0]
        name = frame["column"][row] if "column" in frame.columns else column
        raise InputError(
            f'{frame["place"][row]}, column {name}: "{text[row]}" is not a number.',
            "The file may have been changed in a spreadsheet. Use it as it was published.",
        )
    return values


def persons(thousands: pl.Expr) -> pl.Expr:
    # Rounding removes only the binary noise of the product.
    return (thousands * THOUSAND).round(6)


def rows(frame: pl.DataFrame, measure: str, value: pl.Expr | None = None) -> pl.DataFrame:
    """`frame` as rows of one measure, for all ages and both sexes unless it says otherwise. Keeps `place`."""
    frame = frame.with_columns(measure=pl.lit(measure), value=pl.col("value") if value is None else value)
    filled = tidy(SERIES, frame).with_columns(pl.col("sex").fill_null("both"), pl.col("age_start").fill_null(0))
    return filled.with_columns(place=frame["place"])


def finish(parts: Iterable[pl.DataFrame], country: Country) -> pl.DataFrame:
    """The parts as `tables.SERIES` in one order, once no cell is repeated, impossible or missing."""
    series = pl.concat(parts).unique([*KEY, "age_end", "value"], keep="first", maintain_order=True).sort(KEY)
    _refuse_repeats(series)
    _refuse_negatives(series)
    _refuse_missing_ages(series)
    return tidy(SERIES, series.with_columns(area_id=pl.lit(country.code)))


def _refuse_repeats(series: pl.DataFrame) -> None:
    repeated = series.filter(series.select(KEY).is_duplicated())
    if repeated.height:
        first, second = repeated.head(2).to_dicts()
        raise InputError(
            f"{first['place']} and {second['place']} disagree on {first['measure']} in {first['year']} "
            f"({first['sex']}, from age {first['age_start']}): {first['value']:g} and {second['value']:g}.",
            "Give files of one revision. A file that corrects another belongs under `patches:`.",
        )


def _refuse_negatives(series: pl.DataFrame) -> None:
    for row in series.filter(pl.col("value") < 0, pl.col("measure") != "net_migrants").head(1).to_dicts():
        raise InputError(
            f"{row['place']}: {row['measure']} in {row['year']} is negative ({row['value']:g}).",
            "Use the file as it was published.",
        )


def _refuse_missing_ages(series: pl.DataFrame) -> None:
    schedules = series.group_by("measure", "year", "sex", maintain_order=True).agg(
        "age_start", "age_end", pl.col("place").first()
    )
    for measure, year, sex, starts, ends, place in schedules.iter_rows():
        ages = [AgeGroup(*age) for age in zip(starts, ends, strict=True)]
        gaps = [younger.stop for younger, older in pairwise(ages) if younger.stop != older.start]
        if measure == "fertility":
            gaps += [15] * (ages[0].start > 15) + [ages[-1].stop] * (ages[-1].stop < 50)
        else:
            gaps += [0] * (ages[0].start > 0) + [ages[-1].stop] * (ages[-1].end is not None)
        if gaps:
            raise InputError(
                f"{place}: {measure} in {year} ({sex}) lacks an age group, or has two, at age {gaps[0]}.",
                "The file may be cut short or filtered. Download it again.",
            )
