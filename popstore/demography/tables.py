"""The tidy frames that pass between adapters, models and the store.

Everywhere: counts are persons; `sex` is female, male or both; `age_end` is exclusive and null when open;
all ages together is (0, null); unknown age is (null, null).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

_CELL = {"sex": pl.String(), "age_start": pl.Int32(), "age_end": pl.Int32()}
_DATED = {"year": pl.Int32(), "date": pl.Date()}
_PERIOD = {"period_start": pl.Date(), "period_end": pl.Date()}

# No row is part of another. `variance` is the sampling variance, and null for a full count.
COUNTS = pl.Schema({"area_id": pl.String(), **_DATED, **_CELL, "population": pl.Float64(), "variance": pl.Float64()})

# Sums that a file states, to be checked against COUNTS and never added in. All ages includes unknown ages.
# `place` is where the file says so, as in "census.csv, line 12".
TOTALS = pl.Schema(
    {"area_id": pl.String(), "year": pl.Int32(), **_CELL, "population": pl.Float64(), "place": pl.String()}
)

# People who lived elsewhere `period_years` before `date`, by their age on `date`.
# `direction` is in or out (of the area, within the country), or from_abroad.
MIGRANTS = pl.Schema(
    {
        "area_id": pl.String(),
        **_DATED,
        "period_years": pl.Int32(),
        "direction": pl.String(),
        **_CELL,
        "migrants": pl.Float64(),
        "variance": pl.Float64(),
    }
)

# The same people by origin and destination, without stayers. A source that gives flows gives MIGRANTS too.
FLOWS = pl.Schema(
    {
        "origin_id": pl.String(),
        "destination_id": pl.String(),
        **_DATED,
        "period_years": pl.Int32(),
        **_CELL,
        "migrants": pl.Float64(),
        "variance": pl.Float64(),
    }
)

# Estimates and assumptions, from WPP or from the user. A stock is at 1 July of `year` and has no `year_end`;
# a rate or flow runs from `year` to `year_end`. A measure without ages or sexes has all ages or both.
# `input_measures.py` lists the measures.
SERIES = pl.Schema(
    {
        "measure": pl.String(),
        "area_id": pl.String(),
        "year": pl.Int32(),
        "year_end": pl.Int32(),
        **_CELL,
        "value": pl.Float64(),
    }
)

# A proxy (a symptomatic indicator): a count that moves with a population group without being a count of it, such as
# vaccine doses or registered voters. A source holds one. Its periods run from `period_start` to the day before
# `period_end`: a year is 1 January to 1 January, and a register counted on a date has that one day.
# Areas may be of any level, but no row is part of another, in space or in time. A gap has no row, and is not a zero.
# `value` is as reported. `completeness` is the share of the expected reports that came in, from 0 to 1, or null.
PROXIES = pl.Schema({"area_id": pl.String(), **_PERIOD, "value": pl.Float64(), "completeness": pl.Float64()})

# Estimates from sample surveys, each for the years before the interviews that it describes. They are kept at every
# level that was published, so a province and its counties may both be here, and rest on the same interviews.
# `standard_error` is in the unit of `value`, and null if the source gives neither it nor bounds.
SURVEYS = pl.Schema(
    {
        "survey": pl.String(),
        "measure": pl.String(),
        "area_id": pl.String(),
        **_PERIOD,
        "value": pl.Float64(),
        "standard_error": pl.Float64(),
    }
)

SURVEY_MEASURES = {
    "tfr": "births per woman",
    "infant_mortality": "probability of dying before age 1 (1q0)",
    "under_5_mortality": "probability of dying before age 5 (5q0)",
}

# Outlines for maps: a GeoJSON Polygon or MultiPolygon in longitude and latitude, as text.
BOUNDARIES = pl.Schema({"area_id": pl.String(), "geometry": pl.String()})

# A held-out census scored. A null level, sex or age_start marks a score pooled over them.
SCORES = pl.Schema(
    {
        "census_year": pl.Int32(),
        "method": pl.String(),
        "target": pl.String(),
        "level": pl.String(),
        **_CELL,
        "metric": pl.String(),
        "value": pl.Float64(),
    }
)

# The cells behind SCORES. A method without intervals leaves the last four columns null.
PREDICTIONS = pl.Schema(
    {
        "census_year": pl.Int32(),
        "method": pl.String(),
        "target": pl.String(),
        "level": pl.String(),
        "area_id": pl.String(),
        **_CELL,
        **dict.fromkeys(("observed", "predicted", "lower_90", "upper_90", "pit", "crps"), pl.Float64()),
    }
)


def tidy(schema: pl.Schema, data: pl.DataFrame | Iterable[Mapping[str, Any]] = ()) -> pl.DataFrame:
    """`data` with the schema's columns, order and types. A column that it lacks is null."""
    if not isinstance(data, pl.DataFrame):
        return pl.DataFrame(list(data), schema=schema)
    absent = [pl.lit(None).alias(name) for name in schema if name not in data.columns]
    return data.with_columns(absent).select(pl.col(name).cast(dtype) for name, dtype in schema.items())


def fertility_as_survey(name: str, series: pl.DataFrame) -> pl.DataFrame:
    """The total fertility in a frame of SERIES, as SURVEYS.

    A table of `tfr` with no sampling errors could be a survey's or a projection's, and is read as SERIES.
    Only the run that lists it under `surveys` says which.
    """
    rates = series.filter(measure="tfr").with_columns(
        survey=pl.lit(name), period_start=pl.date("year", 1, 1), period_end=pl.date("year_end", 1, 1)
    )
    return tidy(SURVEYS, rates)
