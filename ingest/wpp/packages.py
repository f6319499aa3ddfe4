"""The R data packages wpp2017, wpp2019 and wpp2024: wide tab-separated files, in thousands."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import resources

import polars as pl

from popstore.demography.countries import Country
from popstore.download.files import FileRef, LocalFile
from popstore.errors import InputError
from popstore.ingest.r_frames import plain_frames
from popstore.ingest.unpacking import unpack
from popstore.ingest.wpp import limits
from popstore.ingest.wpp.series import absent_place, finish, numbers, persons, rows, with_ages

_SEXES = {"F": "female", "M": "male"}
_AGAIN = "Download it again from the WPP package."


@cache
def pinned() -> dict[int, dict[str, FileRef]]:
    """The files of each revision, by name."""
    revisions: dict[int, dict[str, FileRef]] = {}
    for row in csv.DictReader(resources.files(__package__).joinpath("packages.csv").read_text("utf-8").splitlines()):
        revisions.setdefault(int(row["revision"]), {})[row["name"]] = FileRef(row["url"], row["sha256"])
    return revisions


def is_optional(name: str) -> bool:
    return name.startswith(("e0", "migrationF", "migrationM", "births", "deaths"))


def read_package(revision: int, country: Country, files: Mapping[str, LocalFile]) -> pl.DataFrame:
    def table(*names: str) -> pl.DataFrame:
        return pl.concat(_read_wide(files[f"{name}.txt"], country, revision) for name in names)

    def by_sex(*patterns: str) -> Iterator[pl.DataFrame]:
        for letter, sex in _SEXES.items():
            for name in (pattern.format(letter) for pattern in patterns):
                if f"{name}.txt" in files:
                    yield table(name).with_columns(sex=pl.lit(sex))

    if revision >= 2024:
        population = [_read_long(files[name], country, revision) for name in ("popAge5dt.rda", "popprojAge5dt.rda")]
        mortality, e0 = by_sex("mx{}5"), by_sex("e0{}5")
        tfr, pattern, srb = table("tfr5", "tfrprojMed5"), table("percentASFR55"), table("sexRatio5")
        yearly = {name: table(name) for name in ("births", "deaths") if f"{name}.txt" in files}
        yearly["net_international_migrants"] = table("migration", "migrationprojMed").drop_nulls("value")
        migrants = _five_year_migrants(yearly["net_international_migrants"], list(by_sex("migration{}5")))
    else:
        population = list(by_sex("pop{}", "pop{}projMed"))
        mortality, e0 = by_sex("mx{}"), by_sex("e0{}", "e0{}proj")
        tfr, pattern, srb = table("tfr", "tfrprojMed"), table("percentASFR"), table("sexRatio")
        migrants, yearly = [table("migration")], {}

    in_persons = persons(pl.col("value"))
    parts = [
        *(rows(_open_last_known_age(part), "population", in_persons) for part in population),
        *(rows(_abridged(part), "mortality") for part in mortality),
        *(rows(part, "e0") for part in e0),
        *(rows(part, "net_migrants", in_persons) for part in migrants),
        *(rows(part.with_columns(year_end=pl.col("year") + 1), name, in_persons) for name, part in yearly.items()),
        rows(_fertility(tfr, pattern), "fertility"),
        rows(tfr, "tfr"),
        rows(srb, "srb"),
    ]
    for row in pl.concat(parts).filter(pl.col("value").is_null()).head(1).to_dicts():
        raise InputError(f"{row['place']}: {row['measure']} in {row['year']} is missing.", _AGAIN)
    return finish(parts, country)


def _read_wide(file: LocalFile, country: Country, revision: int) -> pl.DataFrame:
    """One country's cells, with their year, age and place."""
    header, lines = _lines(file)
    times = {at: match for at, name in enumerate(header) if (match := re.fullmatch(r"(\d{4})(?:-(\d{4}))?", name))}
    if "country_code" not in header or not times:
        raise InputError(
            f"{file.name} is not in the layout of a WPP package: tab-separated, with `country_code` and years.", _AGAIN
        )
    code, code_at = str(country.number), header.index("country_code")
    cells = []
    for number, line in enumerate(lines, start=2):
        if line and line.count("\t") != len(header) - 1:
            raise InputError(f"{file.name}, line {number} does not have {len(header)} columns: it may be cut.", _AGAIN)
        if line and line.split("\t", code_at + 1)[code_at].strip('" ') == code:
            fields = [field.strip('" ') for field in line.split("\t")]
            age = fields[header.index("age")] if "age" in header else "0+"
            place = f"{file.name}, line {number}"
            cells += [(place, time[0], time[1], time[2], age, fields[at]) for at, time in times.items()]
    if not cells:
        raise absent_place(file.name, country, revision)
    schema = dict.fromkeys(("place", "column", "year", "year_end", "age", "value"), pl.String)
    frame = pl.DataFrame(cells, schema=schema, orient="row").cast({"year": pl.Int32, "year_end": pl.Int32})
    return with_ages(frame.with_columns(numbers(frame, "value", missing=("NA",))))


def _lines(file: LocalFile) -> tuple[list[str], list[str]]:
    data = unpack(file, limits.PACKAGE)
    if not data.endswith(b"\n"):
        raise InputError(f"{file.name} is empty or ends in the middle of a line: it is cut short.", _AGAIN)
    # Only names are ever beyond ASCII, and they are not used.
    header, *lines = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").split("\n")
    return [name.strip('" ') for name in header.split("\t")], lines


def read_r_frame(file: LocalFile) -> pl.DataFrame:
    data = unpack(file, limits.PACKAGE)
    try:
        (frame,) = plain_frames(data).values()
    except ValueError as error:
        raise InputError(
            f"{file.name} is cut short, or is not an R file holding one plain data frame ({error}).", _AGAIN
        ) from error
    return frame


def _read_long(file: LocalFile, country: Country, revision: int) -> pl.DataFrame:
    frame = read_r_frame(file)
    if lacking := {"country_code", "year", "age", "popF", "popM"} - set(frame.columns):
        raise InputError(f"{file.name} lacks the columns {', '.join(sorted(lacking))}.", _AGAIN)
    frame = frame.filter(pl.col("country_code") == country.number)
    if frame.is_empty():
        raise absent_place(file.name, country, revision)
    frame = frame.with_columns(place=pl.lit(file.name), female="popF", male="popM")
    frame = frame.with_columns(numbers(frame, "year").cast(pl.Int32))
    return with_ages(frame.unpivot(["female", "male"], index=["place", "year", "age"], variable_name="sex"))


def _abridged(mortality: pl.DataFrame) -> pl.DataFrame:
    """Death rates are labelled by the start of their group alone."""
    start = pl.col("age_start")
    end = pl.when(start == 0).then(1).when(start == 1).then(5).when(start < 100).then(start + 5)
    return mortality.with_columns(age_end=end)


def _open_last_known_age(population: pl.DataFrame) -> pl.DataFrame:
    """Before 1990, wpp2017 keeps 80+ in the row labelled 80-84 and leaves the older rows blank."""
    start, schedule = pl.col("age_start"), ("year", "sex")
    closes_at_80 = (pl.col("value").is_null() == (start > 80)).all() & (start > 80).any()
    population = population.with_columns(short=closes_at_80.over(schedule)).filter(~pl.col("short") | (start <= 80))
    return population.with_columns(age_end=pl.when(~pl.col("short") | (start < 80)).then("age_end"))


def _fertility(tfr: pl.DataFrame, percentages: pl.DataFrame) -> pl.DataFrame:
    joined = percentages.join(tfr.select("year", tfr="value").unique(), on="year", how="left")
    width = pl.col("age_end") - pl.col("age_start")
    return joined.with_columns(value=pl.col("tfr") * pl.col("value") / 100 / width, sex=pl.lit("female"))


def _five_year_migrants(annual: pl.DataFrame, by_age: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Migrants by age and sex where the package has them, and otherwise totals from July to July like its rates."""
    if len(by_age) < len(_SEXES):
        by_age = []
    detailed = {year for part in by_age for year in part["year"]}
    value = dict(annual.select("year", "value").iter_rows())
    totals = [
        (annual["place"][0], year, year + 5, sum(value[y] + value[y + 1] for y in range(year, year + 5)) / 2)
        for year in value
        if year % 5 == 0 and year not in detailed and all(y in value for y in range(year, year + 6))
    ]
    schema = {"place": pl.String, "year": pl.Int32, "year_end": pl.Int32, "value": pl.Float64}
    return [pl.DataFrame(totals, schema=schema, orient="row"), *by_age]
