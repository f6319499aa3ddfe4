"""A user's table of events, with each row matched to its area, year and people."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import polars as pl

from popstore.demography.ages import ALL_AGES
from popstore.demography.areas import Area, Geography
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import name_key
from popstore.errors import InputError, PopstoreError, format_list
from popstore.queries.at_risk import narrowed, narrowing_columns, read_ages
from popstore.queries.denominators import checked_years, covered, named_group
from popstore.store.reader import Row


class Events(NamedTuple):
    number: float
    area: Area
    year: int
    at_risk: Group


def matched(
    table: pl.DataFrame,
    places: Sequence[str],
    run: Row,
    population: Row,
    geography: Geography,
    stored: Mapping[str, Group],
) -> Iterator[Events]:
    """`places` says where each row came from. A column that bears on the denominator is used or refused."""
    area_column = "area_id" if "area_id" in table.columns else "area"
    for column in (area_column, "year", "events"):
        if column not in table.columns:
            raise InputError(f'The events have no column "{column}".', f"Rename one of {format_list(table.columns)}.")
    narrowing = narrowing_columns(table.columns)
    if "group" in table.columns and {*stored, *BUILT_IN_GROUPS}.intersection(map(str, table["group"])):
        raise InputError('The column "group" of the events names population groups.', "Call it `population_group`.")
    if not narrowing and "population_group" not in table.columns:
        raise InputError(
            "The events do not say who is at risk.", "Name a group, or add a column population_group, sex or age."
        )
    labels = {role: list(map(str, table[column].unique())) for role, column in narrowing.items()}
    sexes, ages = read_sexes(labels.get("sex", ()), lone_m="male"), read_ages(labels.get("age", ()))
    spellings = _spellings(run["country"]) if "country" in table.columns else set()
    for place, row in zip(places, table.iter_rows(named=True), strict=True):
        try:
            if "country" in row and name_key(str(row["country"])) not in spellings:
                raise InputError(f'the country is "{row["country"]}", but run "{run["run"]}" is of {run["country"]}.')
            (year,) = checked_years(run, population, [_year(row)])
            group = Group("both", ALL_AGES)
            if "population_group" in row:
                group = named_group(run, population, stored, str(row["population_group"]))
            at_risk = covered(
                run, population, narrowed(group, {role: row[c] for role, c in narrowing.items()}, sexes, ages)
            )
            yield Events(_number(row["events"], "count of events"), _area(geography, row, area_column), year, at_risk)
        except PopstoreError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error


def _spellings(code: str) -> set[str]:
    from popstore.demography.countries import find_country

    country = find_country(code)
    return set(map(name_key, (country.code, country.two_letters, country.name, str(country.number))))


def _year(row: Row) -> int:
    if (year := _number(row["year"], "year")) % 1:
        raise InputError(f"{year} is not a year.")
    if row.get("year_end") not in (None, "") and _number(row["year_end"], "year") not in (year, year + 1):
        raise InputError(
            f"the events run from {year:.0f} to {row['year_end']}, but a rate is of one year.",
            "Give each year's events, or their yearly mean at the middle year.",
        )
    return int(year)


def _area(geography: Geography, row: Row, column: str) -> Area:
    level = row.get("level") if row.get("level") in geography.levels else None
    try:
        return geography.find(str(row[column]), level=level)
    except InputError:
        if not row.get("parent"):
            raise
        return geography.find(str(row[column]), level=level, within=geography.find(str(row["parent"])).id)


def _number(value: object, what: str) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise InputError(
            f'"{"" if value is None else value}" is not a {what}.', "Write a plain number that is not negative."
        )
    return number
