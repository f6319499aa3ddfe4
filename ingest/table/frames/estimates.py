"""Estimates and assumptions: populations, rates and flows by measure and year."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.dates import mid_year
from popstore.demography.input_measures import INPUT_MEASURES, MEASURE_NAMES
from popstore.demography.labels.spelling import name_key
from popstore.demography.tables import SERIES, tidy
from popstore.errors import InputError
from popstore.ingest.adapter import SourceData
from popstore.ingest.grids.numbers import DASHES
from popstore.ingest.table.frames.sums import without_subtotals
from popstore.ingest.table.labels.ages import with_ages
from popstore.ingest.table.labels.captions import MOVE_TO_JULY
from popstore.ingest.table.labels.duplicates import one_record_each, without_reprints
from popstore.ingest.table.labels.figures import read_numbers
from popstore.ingest.table.labels.nesting import with_nested_areas
from popstore.ingest.table.labels.periods import parse_date, parse_period
from popstore.ingest.table.labels.places import with_area_ids
from popstore.ingest.table.labels.sexes import with_sexes
from popstore.ingest.table.labels.subtotals import CELL
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings

_Periods = Mapping[str, tuple[int, int | None]]  # The first and any last year of each label.

_PERSONS = [name for name, measure in INPUT_MEASURES.items() if measure.counts_people]
_DEPEND_ON_THE_PERIOD = [name for name, measure in INPUT_MEASURES.items() if measure.depends_on_period]
_CAN_BE_ZERO = [name for name, measure in INPUT_MEASURES.items() if measure.can_be_zero]
_ONLY_SEX = {name: measure.only_sex for name, measure in INPUT_MEASURES.items() if measure.only_sex}
_DAYS_FROM_JULY = 16  # so that 30 June and the middle of either month will do


def read_estimates(records: Records, settings: Settings, country: Country, geography: Geography | None) -> SourceData:
    for role in ("measure", "year"):
        if role not in records:
            raise InputError(
                f"{records.grid.name} does not give the {role}.", f"Add a column, or `{role}:` to the catalog."
            )
    known = {name_key(written): measure for written, measure in MEASURE_NAMES.items()}
    measures = records.parse(
        "measure",
        lambda label: known.get(name_key(label)),
        "is not a measure.",
        f"Use one of {', '.join(INPUT_MEASURES)}.",
    )
    records = with_sexes(records.with_columns(pl.col("measure").replace_strict(measures)), optional=True)
    records = _with_only_sexes(_with_values(records, settings))
    each = [records.with_frame(frame) for frame in records.frame.partition_by("measure")]
    records = records.with_frame(pl.concat(with_ages(part, settings, optional=True).frame for part in each))
    records = _with_periods(records, settings)
    _require_mid_year(records)
    if "area" in records and "area_code" not in records:
        records = records.with_columns(pl.col("area").replace("", "Total"))
    if records.labels("measure") == ["population"]:  # an office's projections are laid out as its counts are
        records = with_nested_areas(without_reprints(records, settings), settings, country, geography)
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
    as_zero = pl.col("measure").is_in(_CAN_BE_ZERO) & pl.lit(settings.empty_cells == "zero")
    if len(records.labels("column")) > 1 and frame.filter(~absent).height:
        # A wide table has cells that nobody fills: a measure that is not given for some year, area or sex.
        whose = [name for name in frame.columns if name.startswith(("area", "parent"))]
        unfilled = absent.all().over("measure", "year") | (
            absent.all().over("measure", "year", "sex", *whose) & ~as_zero
        )
        frame = frame.filter(~unfilled)
    if (blank := frame.filter(absent & ~as_zero)).height:
        records.refuse(blank, "value", "is not a number.", "Fill it in, or remove its row.")
    frame = frame.with_columns(pl.col("number").fill_null(0))
    for measure, declared in INPUT_MEASURES.items():
        low, high = declared.possible
        if (wrong := frame.filter((pl.col("measure") == measure) & ~pl.col("number").is_between(low, high))).height:
            fix = f"Give {measure} as {declared.unit}, from {low:,.12g} to {high:,.12g}."
            records.refuse(wrong, "value", f"is not possible for {measure}.", fix)
    return records.with_frame(frame)


def _with_only_sexes(records: Records) -> Records:
    """Births are to women and their sex ratio is of both sexes, whichever of the two the table says."""
    of_men = pl.col("measure").is_in(list(_ONLY_SEX)) & (pl.col("sex") == "male")
    if (wrong := records.frame.filter(of_men, pl.col("number") != 0)).height:
        records.refuse(wrong, "value", f"is a {wrong['measure'][0]} of males.", "Give it once, for female or both.")
    sex = pl.col("measure").replace_strict(_ONLY_SEX, default=pl.col("sex"))
    return records.with_frame(records.frame.filter(~of_men).with_columns(sex=sex))


def _with_periods(records: Records, settings: Settings) -> Records:
    """With `year` and `year_end` typed."""
    if "year_end" in records:
        start, end = (pl.col(name).str.replace_all(r"[.,]0$|[., ]|^NA$", "") for name in ("year", "year_end"))
        records = records.with_columns(year=pl.when(end != "").then(pl.format("{}-{}", start, end)).otherwise("year"))
    periods = records.parse("year", parse_period, "is not a year or a period.", "Write 2015, or 2015-2020.")
    each = records.frame.partition_by("measure")
    owns = [{label: periods[label] for label in frame["year"].unique()} for frame in each]
    shown = {_includes_last_year(own) for own in owns} - {None}

    typed = []
    for frame, own in zip(each, owns, strict=True):
        spans = sorted((start, end) for start, end in own.values() if end)
        inclusive = _includes_last_year(own)
        if inclusive is None:
            like_age_groups = "year_end" not in records and all((end - start) % 5 == 4 for start, end in spans)
            inclusive = shown == {True} or like_age_groups
        if inclusive and spans:
            first, last = spans[0]
            records.note("layout", f"Periods include their last year: {first}-{last} runs to {last + 1}.")
        ends = _ends(records.with_frame(frame), own, inclusive, settings.period_years)
        starts, year = {label: start for label, (start, _) in own.items()}, pl.col("year")
        typed.append(
            frame.with_columns(
                year=year.replace_strict(starts, return_dtype=pl.Int32),
                year_end=year.replace_strict(ends, return_dtype=pl.Int32),
            )
        )
    return records.with_frame(pl.concat(typed))


def _require_mid_year(records: Records) -> None:
    """Populations are stored by year alone, so one of 1 January would pass for that of six months later."""
    if "date" not in records:
        return

    def is_mid_year(label: str, year: int) -> bool:
        dates = (parse_date(label, order, year) for order in ("dmy", "mdy"))
        return any(date and abs((date - mid_year(year)).days) <= _DAYS_FROM_JULY for date in dates)

    dated = records.frame.filter(pl.col("measure") == "population", pl.col("date") != "")
    if labels := [
        label for label, year in dated.select("date", "year").unique().rows() if not is_mid_year(label, year)
    ]:
        records.refuse(dated.filter(pl.col("date").is_in(labels)), "date", "is not 1 July of its year.", MOVE_TO_JULY)


def _includes_last_year(periods: _Periods) -> bool | None:
    """Whether 2021-2025 is followed by 2026-2030 rather than 2025-2030, or None if nothing shows it."""
    spans = {(start, end) for start, end in periods.values() if end}
    starts, ends = {start for start, _ in spans}, {end for _, end in spans}
    if starts & ends:
        return False
    return True if starts & {end + 1 for end in ends} else None


def _ends(records: Records, periods: _Periods, inclusive: bool, period_years: int | None) -> dict[str, int | None]:
    """The exclusive end of each label, for the records of one measure."""
    measure = records.frame["measure"][0]
    if measure == "population":
        if labels := [label for label, (_, end) in periods.items() if end]:
            fix = "A population is that of 1 July of one year."
            records.refuse(records.frame.filter(pl.col("year").is_in(labels)), "year", "is a period.", fix)
        return dict.fromkeys(periods)
    years = sorted({start for start, end in periods.values() if not end})
    if years and period_years is None:
        if measure in _DEPEND_ON_THE_PERIOD and len(years) > 1 and min(b - a for a, b in pairwise(years)) > 1:
            raise InputError(
                f"{records.grid.name}: {measure} is given for {listing(years, 3)}, but not how long each period lasts.",
                "Add a column `year_end`, write periods as 2015-2020, or set `period_years:`.",
            )
        message = "A rate or flow with a single year is taken to last that year. Set `period_years:` if not."
        records.note("layout", message)
    return {label: end + inclusive if end else start + (period_years or 1) for label, (start, end) in periods.items()}
