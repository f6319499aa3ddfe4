"""Steps that every route shares: numbers and age labels in, one country's checked series out."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

import polars as pl

from popstore.demography.ages import AgeGroup, parse_age_range
from popstore.demography.countries import Country
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.demography.tables import SERIES, tidy
from popstore.errors import InputError
from popstore.ingest.wpp.settings import FIRST_ANNUAL, PACKAGED

KEY = ["measure", "year", "year_end", "sex", "age_start"]
STATED_TOTAL = "stated_total"  # A measure that is only checked against, and never stored.

_POSSIBLE = {name: measure.possible for name, measure in INPUT_MEASURES.items()}
_POSSIBLE["january_population"] = _POSSIBLE["population"]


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
    return (thousands * 1000).round(6)


def with_ages(frame: pl.DataFrame) -> pl.DataFrame:
    """Read labels like `7`, `5-9` and `100+` from the column `age`."""
    labels, groups = frame["age"].cast(pl.String).fill_null(""), {}
    for label in labels.unique(maintain_order=True):
        try:
            groups[label] = parse_age_range(label)
        except ValueError:
            place = frame["place"].filter(labels == label)[0]
            raise InputError(f'{place}: "{label}" is not an age group.', "Use the file as it was published.") from None
    return frame.with_columns(
        labels.replace_strict({label: age[i] for label, age in groups.items()}, return_dtype=pl.Int32).alias(name)
        for i, name in enumerate(("age_start", "age_end"))
    )


def rows(frame: pl.DataFrame, measure: str, value: pl.Expr | None = None) -> pl.DataFrame:
    """`frame` as rows of one measure, for all ages and both sexes unless it says otherwise. Keeps `place`."""
    frame = frame.with_columns(measure=pl.lit(measure), value=pl.col("value") if value is None else value)
    filled = tidy(SERIES, frame).with_columns(pl.col("sex").fill_null("both"), pl.col("age_start").fill_null(0))
    return filled.with_columns(place=frame["place"])


def absent_place(file_name: str, country: Country, revision: int) -> InputError:
    """The refusal for a file without the country: which places that revision lacks, and what can stand in."""
    if revision < FIRST_ANNUAL:
        lacking = (
            f"WPP {revision} has no ages for the smallest places, and counts some others inside a neighbour, as Kosovo "
            f"in Serbia. Try `revision: {max(PACKAGED)}`, which has more. Failing that,"
        )
    else:
        lacking = f"WPP {revision} has no ages for uninhabited places or those of a few hundred people. If so,"
    return InputError(
        f"{file_name} has no rows for {country.name} ({country.code}, UN code {country.number}): either WPP {revision} "
        "lacks this place, or the file is not whole.",
        f"{lacking} write the `country` that it belongs to or is most like, and give the run `anchor: census`, so that "
        "only that country's trends are used. A `projection` with your own `assumptions` needs no WPP.",
    )


def finish(parts: Iterable[pl.DataFrame], country: Country) -> pl.DataFrame:
    """The parts as `tables.SERIES` in one order, once no cell is repeated, impossible or missing."""
    series = pl.concat(parts).unique([*KEY, "age_end", "value"], keep="first", maintain_order=True).sort(KEY)
    _refuse_repeats(series)
    _refuse_impossible_values(series)
    _refuse_missing_ages(series)
    _refuse_missing_sex(series)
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


def _refuse_impossible_values(series: pl.DataFrame) -> None:
    for measure, (low, high) in _POSSIBLE.items():
        for row in series.filter(~pl.col("value").is_between(low, high), measure=measure).head(1).to_dicts():
            fault = "negative" if row["value"] < 0 <= low else f"outside {low:g} to {high:g}"
            raise InputError(
                f"{row['place']}: {measure} in {row['year']} is {fault} ({row['value']:g}).",
                "Use the file as it was published. If the UN has changed its units, upgrade popstore.",
            )


def _refuse_missing_sex(series: pl.DataFrame) -> None:
    by_sex = series.filter(pl.col("measure").is_in(["population", "january_population"]))
    for row in by_sex.filter(pl.col("sex").n_unique().over("measure", "year") == 1).head(1).to_dicts():
        raise InputError(
            f"{row['place']}: the population in {row['year']} is given only for the {row['sex']} sex.",
            "The file may be cut short or filtered. Download it again.",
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
