"""Estimates and assumptions: populations, rates and flows by measure and year."""

from __future__ import annotations

from itertools import pairwise

import polars as pl

from popstore.areas import Geography, name_key
from popstore.countries import Country
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.table.age_groups import with_ages
from popstore.ingest.table.cells import CELL, one_record_each, with_sexes
from popstore.ingest.table.numbers import DASHES, read_numbers
from popstore.ingest.table.periods import parse_period
from popstore.ingest.table.places import with_area_ids
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings
from popstore.ingest.table.sums import without_subtotals
from popstore.tables import SERIES, SERIES_MEASURES, tidy

_PERSONS = ("population", "births", "deaths", "net_migrants", "net_internal_migrants", "net_international_migrants")
_DEPEND_ON_THE_PERIOD = ("survival", "migration", *_PERSONS[1:])
# Wide enough for any real population, and narrow enough to catch a rate per thousand or a ratio per hundred.
_RANGES = {
    "population": (0, 1e11),
    "births": (0, 1e11),
    "deaths": (0, 1e11),
    "mortality": (0, 10),
    "person_years": (0, 130),
    "survival": (0, 1),
    "e0": (5, 120),
    "fertility": (0, 1),
    "tfr": (0, 15),
    "srb": (0.8, 1.5),
    "migration": (-1, 10),
}


def read_estimates(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    for role in ("measure", "year"):
        if role not in records:
            raise InputError(
                f"{records.grid.name} does not give the {role}.", f"Add a column, or `{role}:` to the catalog."
            )
    known = {name_key(measure): measure for measure in SERIES_MEASURES}
    measures = records.parse(
        "measure",
        lambda label: known.get(name_key(label)),
        "is not a measure.",
        f"Use one of {', '.join(SERIES_MEASURES)}.",
    )
    records = with_sexes(records.with_columns(pl.col("measure").replace_strict(measures)), optional=True)
    records = _with_values(records, settings)
    each = [records.with_frame(frame) for frame in records.frame.partition_by("measure")]
    records = records.with_frame(
        pl.concat(_with_periods(with_ages(part, settings, optional=True), settings).frame for part in each)
    )
    if "area" in records and "area_code" not in records:
        records = records.with_columns(pl.col("area").replace("", "Total"))
    unsized = records.with_frame(records.frame.rename({"number": "_number"}))
    records, geography = with_area_ids(unsized, settings, country, geography)
    records = records.with_frame(records.frame.rename({"_number": "number"}))

    within = ("measure", "area_id", "year", "year_end")
    of_people = pl.col("measure").is_in(_PERSONS)
    if settings.sum_over and not records.frame.select(of_people.all()).item():
        raise InputError(f"{records.grid.name} holds rates, which `sum_over` cannot add.", "Choose rows with `where:`.")
    records = one_record_each(records, (*within, *CELL), settings)
    people = without_subtotals(records.with_frame(records.frame.filter(of_people)), within).frame
    frame = pl.concat([people, records.frame.filter(~of_people)]).with_columns(value="number")
    series = tidy(SERIES, frame).sort(*within, *CELL, nulls_last=True)
    records.note("layout", f"{series.height:,} estimates of {listing(sorted(series['measure'].unique()), 13)}.")
    return SourceData(geography, series=series, findings=tuple(records.findings))


def _with_values(records: Records, settings: Settings) -> Records:
    numbers = read_numbers(
        records, "value", settings.decimal, of_people=set(records.labels("measure")) <= set(_PERSONS)
    )
    scale = pl.when(pl.col("measure").is_in(_PERSONS)).then(settings.unit or 1).otherwise(1)
    frame = records.frame.with_columns(number=numbers * scale, variance=pl.lit(None, pl.Float64))
    absent = pl.col("number").is_null() | pl.col("value").is_in(DASHES)
    if len(records.labels("column")) > 1 and frame.filter(~absent).height:
        frame = frame.filter(~absent.all().over("measure", "year"))  # a wide table has cells that nobody fills
    if settings.empty_cells == "zero":
        frame = frame.with_columns(pl.col("number").fill_null(0))
    elif (blank := frame.filter(absent)).height:
        records.refuse(blank, "value", "is not a number.", "Fill it in, or remove its row.")
    for measure, (low, high) in _RANGES.items():
        if (wrong := frame.filter((pl.col("measure") == measure) & ~pl.col("number").is_between(low, high))).height:
            fix = f"Give {measure} as {SERIES_MEASURES[measure]}, from {low} to {high:,.12g}."
            records.refuse(wrong, "value", f"is not possible for {measure}.", fix)
    return records.with_frame(frame)


def _with_periods(records: Records, settings: Settings) -> Records:
    """Type `year` and `year_end` for the records of one measure."""
    measure = records.frame["measure"][0]
    if "year_end" in records:
        start, end = (pl.col(name).str.replace_all(r"[.,]0$|[., ]|^NA$", "") for name in ("year", "year_end"))
        records = records.with_columns(year=pl.when(end != "").then(pl.format("{}-{}", start, end)).otherwise("year"))
    periods = records.parse("year", parse_period, "is not a year or a period.", "Write 2015, or 2015-2020.")
    spans = sorted({(start, end) for start, end in periods.values() if end})
    years = sorted({start for start, end in periods.values() if not end})
    if measure == "population" and spans:
        labels = [label for label, (_, end) in periods.items() if end]
        records.refuse(
            records.frame.filter(pl.col("year").is_in(labels)),
            "year",
            "is a period.",
            "A population is that of 1 July of one year.",
        )

    gaps = {later[0] - earlier[1] for earlier, later in pairwise(spans)}
    inclusive = gaps == {1} or (
        0 not in gaps and "year_end" not in records and bool(spans) and all((b - a) % 5 == 4 for a, b in spans)
    )
    if inclusive:
        records.note(
            "layout", f"Periods include their last year: {spans[0][0]}-{spans[0][1]} runs to {spans[0][1] + 1}."
        )
    if measure != "population" and years and settings.period_years is None:
        if measure in _DEPEND_ON_THE_PERIOD and len(years) > 1 and min(b - a for a, b in pairwise(years)) > 1:
            raise InputError(
                f"{records.grid.name}: {measure} is given for {listing(years, 3)}, but not how long each period lasts.",
                "Add a column `year_end`, write periods as 2015-2020, or set `period_years:`.",
            )
        records.note(
            "layout", "A rate or flow with a single year is taken to last that year. Set `period_years:` if not."
        )
    ends = {
        label: None if measure == "population" else end + inclusive if end else start + (settings.period_years or 1)
        for label, (start, end) in periods.items()
    }
    return records.with_columns(
        year=pl.col("year").replace_strict(
            {label: start for label, (start, _) in periods.items()}, return_dtype=pl.Int32
        ),
        year_end=pl.col("year").replace_strict(ends, return_dtype=pl.Int32),
    )
