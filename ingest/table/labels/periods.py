"""Years, periods and census dates."""

from __future__ import annotations

import datetime
import re

import polars as pl

from popstore.demography.dates import mid_year
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings


def parse_period(label: str) -> tuple[int, int | None] | None:
    """The year of `2010` or `Census 2010`, or both years of `2005-2010` or `2005/10`."""
    label = re.sub(r"^([12])[.,](\d{3})0*[eE]\+?0*3$", r"\1\2", label)  # a column shown in scientific notation
    folded = fold(re.sub(r"(?<=\d)[.,]0+$|(?<=^[12])[,. ](?=\d{3}$)", "", label))
    match = re.fullmatch(r"(?:[a-z]+ )*(\d{4})(?: (?:- |to |a )?(\d{4}|\d\d))?(?: [^\W\d]+)*", folded)
    if not match or not 1800 <= (start := int(match[1])) <= 2200:
        return None
    if not match[2]:
        return start, None
    end = int(match[2]) if len(match[2]) == 4 else start + (int(match[2]) - start) % 100
    return (start, end) if start < end <= start + 50 else None


def parse_date(label: str, order: str, year: int | None) -> datetime.date | None:
    """`order` is dmy or mdy. It matters only if neither a month's name nor a leading year settles it."""
    label = re.sub(r"[ T]\d\d?:\d\d.*", "", label)
    if re.fullmatch(r"\d{5}", label):
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(label))
    tokens = fold(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", label)).split()
    numbers = [token for token in tokens if token.isdecimal()]
    months = [str(number) for token in tokens if (number := words.month_number(token))]
    if months and len(numbers) == 2:
        day, written = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = months[-1]
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        written, month, day = numbers
    elif len(numbers) == 3:
        day, month, written = numbers if order == "dmy" else (numbers[1], numbers[0], numbers[2])
    else:
        return None
    try:
        full = int(written) + (100 * round((year - int(written)) / 100) if year and len(written) == 2 else 0)
        return datetime.date(full, int(month), int(day)) if 1800 <= full <= 2200 else None
    except (ValueError, OverflowError):
        return None


def with_census_dates(records: Records, settings: Settings, *, periods: bool = False) -> Records:
    """With `year` and `date` typed. With `periods`, a year such as 2015-2020 also gives `period_years`."""
    if "year" in records and "date" not in records and all(parse_date(x, "dmy", None) for x in records.labels("year")):
        records = records.with_frame(records.frame.rename({"year": "date"}))
    if "year" in records:
        records = _with_years(records, periods)
    elif isinstance(settings.date, datetime.date):
        records = records.with_columns(year=pl.lit(settings.date.year, pl.Int32))
    elif "date" not in records:
        raise InputError(f"{records.grid.name} does not give the year.", "Add `year:` or `date:` to the catalog.")

    stated = _stated_dates(records, settings)
    if "date" in records:
        if "year" in records:
            records = records.with_columns(
                date=pl.when(pl.col("year").is_in(list(stated))).then(pl.lit("")).otherwise("date")
            )
        records = _with_dates(records)
    else:
        records = records.with_columns(date=pl.lit(None, pl.Date))
    if stated:
        records = records.with_columns(
            date=pl.col("year").replace_strict(stated, default=pl.col("date"), return_dtype=pl.Date)
        )
    one_date = pl.when(pl.col("date").drop_nulls().n_unique() == 1).then(pl.col("date").max()).over("year")
    records = records.with_columns(pl.col("date").fill_null(one_date))
    undated = sorted(records.frame.filter(pl.col("date").is_null())["year"].unique())
    if undated:
        message = f"No census date is given for {listing(undated)}, so 1 July is assumed. Set `date:` if it is known."
        records.note("census_date", message)
        mid_years = {year: mid_year(year) for year in undated}
        records = records.with_columns(pl.col("date").fill_null(pl.col("year").replace_strict(mid_years, default=None)))
    return records


def _with_years(records: Records, periods: bool) -> Records:
    def parser(label: str) -> tuple[int, int | None] | None:
        date = parse_date(label, "dmy", None) if not label.isdecimal() else None
        period = parse_period(label) or (date and (date.year, None))
        return period if period and (periods or period[1] is None) else None

    years = records.parse("year", parser, "is not a year.", "Write it with four digits, as in 2019.")
    if any(end for _, end in years.values()) and "period_years" not in records:
        lengths = {label: str(end - start) if end else "" for label, (start, end) in years.items()}
        records = records.with_columns(period_years=pl.col("year").replace_strict(lengths))
    last = {label: end or start for label, (start, end) in years.items()}
    return records.with_columns(pl.col("year").replace_strict(last, return_dtype=pl.Int32))


def _stated_dates(records: Records, settings: Settings) -> dict[int, datetime.date]:
    if settings.date is None:
        return {}
    years = sorted(records.frame["year"].unique()) if "year" in records else []
    if isinstance(settings.date, datetime.date) and len(years) > 1:
        raise InputError(
            f"{records.grid.name} has the years {listing(years)}, but the catalog gives one `date`.",
            f"Give one for each, as in `date: {{{years[0]}: {mid_year(years[0])}}}`.",
        )
    dates = dict.fromkeys(years, settings.date) if isinstance(settings.date, datetime.date) else settings.date
    if isinstance(settings.date, datetime.date) and years and abs(settings.date.year - years[0]) > 1:
        raise InputError(
            f"{records.grid.name}: the catalog dates the census of {years[0]} {settings.date}.", "Correct `date:`."
        )
    if unused := sorted(set(dates) - set(years)):
        message = f"The catalog has a `date` for {listing(unused)}, but the table has no such year."
        records.note("census_date", message, "note" if settings.where else "warning")
    return dates


def _with_dates(records: Records) -> Records:
    has_years = "year" in records
    frame = records.frame if has_years else records.frame.with_columns(year=pl.lit(None, pl.Int32))
    written = [
        pair for pair in frame.select("date", "year").unique(maintain_order=True).rows() if pair[0] or not has_years
    ]
    readings = [[parse_date(label, order, year) for label, year in written] for order in ("dmy", "mdy")]
    whole = [dates for dates in readings if None not in dates]

    def refuse(labels: list[str], fault: str) -> None:
        if labels:
            fix = "Write dates as 2019-08-24, or give them in the catalog with `date:`."
            records.refuse(frame.filter(pl.col("date").is_in(labels)), "date", fault, fix)

    dates = whole[0] if whole else min(readings, key=lambda dates: dates.count(None))
    refuse([label for (label, _), date in zip(written, dates, strict=True) if date is None], "is not a date.")
    unsure = [label for (label, _), *each in zip(written, *whole, strict=True) if len(set(each)) > 1]
    refuse(unsure, "could have the day or the month first.")
    far = [
        label for (label, year), date in zip(written, dates, strict=True) if date and year and abs(date.year - year) > 1
    ]
    refuse(far, "is not in the year of its row.")
    table = pl.DataFrame(
        [(*pair, date) for pair, date in zip(written, dates, strict=True)],
        schema={"date": pl.String, "year": pl.Int32, "_date": pl.Date},
        orient="row",
    )
    frame = frame.join(table, on=["date", "year"], how="left", nulls_equal=True, maintain_order="left")
    frame = frame.with_columns(date="_date", year=pl.col("year").fill_null(pl.col("_date").dt.year())).drop("_date")
    return records.with_frame(frame)
