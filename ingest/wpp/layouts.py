"""The UN's CSV tables, told apart by their columns and brought to one set of units, dates and ages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from popstore.demography.countries import Country
from popstore.errors import InputError
from popstore.ingest.wpp import names
from popstore.ingest.wpp.series import STATED_TOTAL, numbers, persons, rows, with_ages
from popstore.ingest.wpp.settings import FIRST_ANNUAL
from popstore.ingest.wpp.streams import Table, country_rows

_BLANK = ("", "...", "NA")
_SEXES = {"1": "male", "2": "female", "3": "both"}
_VALUE = pl.col("value")

# The Data Portal's ids: of each revision, and of each measure in age groups and in single ages.
_PORTAL_REVISIONS = {"13": 2019, "25": 2022, "27": 2024}
PORTAL_INDICATORS = {
    "population": (46, 47),
    "mortality": (79, 80),
    "fertility": (17, 68),
    "deaths": (64, 69),
    "tfr": (19, 19),
    "srb": (58, 58),
    "e0": (61, 61),
    "net_migrants": (65, 65),
}
PORTAL_MEDIUM_VARIANT = "4"
PORTAL_COLUMNS = ("LocationId", "IndicatorId", "SourceId", "VariantId", "TimeLabel", "SexId", "AgeLabel", "Value")


def read_table(table: Table, country: Country, revision: int) -> list[pl.DataFrame]:
    """The medium variant for one country, as `series.rows`. Empty if the table has nothing on it."""
    layout = layout_of(table)
    if revision != (named := names.revision_of(table.name) or revision):
        raise _other_revision(table.name, f"WPP {named}", revision)
    columns = [*layout.columns, *(column for column in layout.optional if column in table.columns)]
    frame = country_rows(table, columns[0], country.number, columns)
    if frame.is_empty():
        return []
    return [part for part in layout.read(frame, table.name, revision) if part.height]


def layout_of(table: Table) -> _Layout:
    for layout in _LAYOUTS:
        if set(layout.columns) <= set(table.columns):
            return layout
    nearest = min((set(layout.columns) - set(table.columns) for layout in _LAYOUTS), key=len)
    start = ", ".join(table.columns)[:120]
    raise InputError(
        f"{table.name} has an unknown layout: it lacks the columns {', '.join(sorted(nearest))}. It begins {start!r}.",
        "Use the UN's comma-separated files of population, life tables, fertility or indicators as they were "
        "published. If the UN has changed them, upgrade popstore or keep to an earlier revision.",
    )


def portal_revision(source_id: str) -> int | None:
    return _PORTAL_REVISIONS.get(source_id)


def _other_revision(name: str, found: str, revision: int) -> InputError:
    return InputError(f"{name} is from {found}, but the source says {revision}.", "Correct `revision`, or the file.")


def _population(frame: pl.DataFrame, name: str, revision: int) -> Iterator[pl.DataFrame]:
    frame = _by_sex(_aged(_dated(_medium(frame), "Time")), "PopFemale", "PopMale")
    totals = frame.group_by("year", "sex").agg(_VALUE.sum())["value"]
    if (
        "percentage" in name.lower()
        or "exposure" in name.lower()
        or (frame.height and totals.is_between(99.9, 100.1).all())
    ):
        raise InputError(
            f"{name} holds percentages or person-years, not numbers of people.",
            "Use PopulationByAge5GroupSex or PopulationBySingleAgeSex.",
        )
    if "1january" in name.lower() or (frame["year"] == 2101).any():
        yield rows(frame, "january_population", persons(_VALUE))
    else:
        yield rows(frame, "population", persons(_VALUE))


def _life_table(frame: pl.DataFrame, name: str, revision: int) -> Iterator[pl.DataFrame]:
    frame = _sexed(_aged(_periods(_medium(frame), "Time", revision)), "SexID")
    yield rows(_valued(frame.filter(pl.col("sex") != "both"), "mx"), "mortality")


def _fertility(frame: pl.DataFrame, name: str, revision: int) -> Iterator[pl.DataFrame]:
    frame = _aged(_periods(_medium(frame), "Time", revision))
    yield rows(_valued(frame, "ASFR").with_columns(sex=pl.lit("female")), "fertility", _VALUE / 1000)


def _indicators(frame: pl.DataFrame, name: str, revision: int) -> Iterator[pl.DataFrame]:
    frame = _periods(_medium(frame), "Time", revision)
    yield rows(_valued(frame, "TFR"), "tfr")
    yield rows(_valued(frame, "SRB"), "srb", _VALUE / (100 if revision >= FIRST_ANNUAL else 1))
    yield rows(_valued(frame, "NetMigrations"), "net_migrants", persons(_VALUE))
    yield rows(_by_sex(frame, "LExFemale", "LExMale"), "e0")
    if "Births" in frame.columns and revision >= FIRST_ANNUAL:
        yield rows(_valued(frame, "Births"), "births", persons(_VALUE))
    if "TPopulation1July" in frame.columns:
        yield rows(_valued(frame.drop("year_end"), "TPopulation1July"), STATED_TOTAL, persons(_VALUE))


def _portal(frame: pl.DataFrame, name: str, revision: int) -> Iterator[pl.DataFrame]:
    for source_id in frame["SourceId"].unique().sort():
        found = portal_revision(source_id)
        if found != revision and (found or revision <= max(_PORTAL_REVISIONS.values())):
            raise _other_revision(name, f"WPP {found}" if found else f"the Data Portal's source {source_id}", revision)
    measures = {str(one): measure for measure, ids in PORTAL_INDICATORS.items() for one in ids}
    medium = frame.filter(VariantId=PORTAL_MEDIUM_VARIANT)
    for (indicator,), part in medium.group_by("IndicatorId", maintain_order=True):
        if indicator not in measures:
            raise InputError(f"{name} holds indicator {indicator}, which is not read.", f"Use {', '.join(measures)}.")
        measure = measures[indicator]
        part = _dated(part, "TimeLabel") if measure == "population" else _periods(part, "TimeLabel", revision)
        part = _sexed(_valued(part, "Value"), "SexId")
        if measure in ("population", "mortality", "deaths", "fertility"):
            # The label is used because AgeEnd is exclusive in some rows and inclusive in others.
            part = _open_at_100(with_ages(part.rename({"AgeLabel": "age"})))
        if measure == "fertility":
            yield rows(part.with_columns(sex=pl.lit("female")), measure, _VALUE / 1000)
        elif measure in ("tfr", "srb"):
            yield rows(part.drop("sex"), measure)
        else:
            yield rows(part.filter((pl.col("sex") == "both") == (measure == "net_migrants")), measure)


class _Layout(NamedTuple):
    read: Callable[[pl.DataFrame, str, int], Iterator[pl.DataFrame]]
    columns: tuple[str, ...]  # The location comes first.
    optional: tuple[str, ...] = ()


_BULK = ("LocID", "Variant", "Time")
_BY_AGE = (*_BULK, "AgeGrpStart", "AgeGrpSpan")
_LAYOUTS = (
    _Layout(_population, (*_BY_AGE, "PopFemale", "PopMale")),
    _Layout(_life_table, (*_BY_AGE, "SexID", "mx")),
    _Layout(_fertility, (*_BY_AGE, "ASFR")),
    _Layout(
        _indicators, (*_BULK, "TFR", "SRB", "NetMigrations", "LExFemale", "LExMale"), ("TPopulation1July", "Births")
    ),
    _Layout(_portal, PORTAL_COLUMNS),
)


def _medium(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(pl.col("Variant").is_in(["Medium", "Estimates"]))


def _valued(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    return frame.with_columns(value=numbers(frame, column, missing=_BLANK)).drop_nulls("value")


def _by_sex(frame: pl.DataFrame, female: str, male: str) -> pl.DataFrame:
    columns = {"female": female, "male": male}
    return pl.concat(_valued(frame, column).with_columns(sex=pl.lit(sex)) for sex, column in columns.items())


def _sexed(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    for row in frame.filter(~pl.col(column).is_in(list(_SEXES))).head(1).to_dicts():
        raise InputError(f'{row["place"]}, column {column}: "{row[column]}" is not 1, 2 or 3.')
    return frame.with_columns(sex=pl.col(column).replace(_SEXES))


def _dated(frame: pl.DataFrame, column: str) -> pl.DataFrame:
    frame = frame.with_columns(
        year=pl.col(column).str.extract(r"^(\d{4})(?:-\d{4})?$").cast(pl.Int32),
        year_end=pl.col(column).str.extract(r"^\d{4}-(\d{4})$").cast(pl.Int32),
    )
    for row in frame.filter(pl.col("year").is_null()).head(1).to_dicts():
        raise InputError(f'{row["place"]}, column {column}: "{row[column]}" is not a year or a period.')
    return frame


def _periods(frame: pl.DataFrame, column: str, revision: int) -> pl.DataFrame:
    frame = _dated(frame, column)
    annual = revision >= FIRST_ANNUAL
    for row in frame.filter(pl.col("year_end").is_null() != annual).head(1).to_dicts():
        found = "a revision with five-year periods" if annual else "a revision with yearly rates"
        raise _other_revision(row["place"], found, revision)
    return frame.with_columns(pl.col("year_end").fill_null(pl.col("year") + 1))


def _aged(frame: pl.DataFrame) -> pl.DataFrame:
    start, span = (numbers(frame, column).cast(pl.Int32, strict=False) for column in ("AgeGrpStart", "AgeGrpSpan"))
    frame = frame.with_columns(age_start=start, span=span)
    return _open_at_100(
        frame.with_columns(age_end=pl.when(pl.col("span") > 0).then(pl.col("age_start") + pl.col("span")))
    )


def _open_at_100(frame: pl.DataFrame) -> pl.DataFrame:
    """A table that stops at 100 ends in 100+, however it labels that row."""
    last = (pl.col("age_start") == 100) & (pl.col("age_start").max() == 100)
    return frame.with_columns(age_end=pl.when(~last).then("age_end"))
