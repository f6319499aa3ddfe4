"""A user's counts of events, divided by the draws of their denominators."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.ages import ALL_AGES
from popstore.errors import InputError, PopstoreError, some
from popstore.groups import Group
from popstore.progress import log
from popstore.queries.at_risk import narrowed, narrowing_columns
from popstore.queries.denominators import checked_years, covered, named_group, summed_draws
from popstore.store.reader import Reader, Row
from popstore.summaries import QUANTILES, summarise

_ADDED = ("run", "run_id", "population", "mean", "sd", *QUANTILES)


def rates(
    reader: Reader,
    run: Row,
    events: pl.DataFrame,
    places: Sequence[str],
    *,
    group: str | None,
    per: float,
    poisson: bool,
) -> pl.DataFrame:
    """`events` with the summaries of events / population * per. `places` says where each row came from."""
    area_column = "area_id" if "area_id" in events.columns else "area"
    for column in (area_column, "year", "events"):
        if column not in events.columns:
            raise InputError(f'The events have no column "{column}".', f"Rename one of {some(events.columns)}.")
    narrowing = narrowing_columns(events.columns)
    if not (group or narrowing or "population_group" in events.columns):
        raise InputError(
            "The events do not say who is at risk.", "Name a group, or add a column population_group, sex or age."
        )
    for column in set(_ADDED).intersection(events.columns):
        raise InputError(f'The events have a column "{column}", which the rates would replace.', "Rename it.")
    if group and "population_group" in events.columns:
        raise InputError('The events have a column "population_group", so do not name a group as well.')
    if events.is_empty() or not 0 < per < np.inf:
        raise InputError("Rates need at least one row of events, and a positive `per`.")
    population, geography = reader.block(run["run_id"], "population"), reader.geography(run["run_id"])
    stored = reader.groups(run["run_id"])
    events = events.with_columns(population_group=pl.lit(group)) if group else events
    keys, counts = [], []
    for place, row in zip(places, events.iter_rows(named=True), strict=True):
        try:
            counts.append(_number(row["events"], "count of events"))
            if (year := _number(row["year"], "year")) % 1:
                raise InputError(f"{year} is not a year.")
            checked_years(run, population, [int(year)])
            named = (
                named_group(run, population, stored, str(row["population_group"]))
                if "population_group" in row
                else None
            )
            labels = {role: row[column] for role, column in narrowing.items()}
            at_risk = covered(run, population, narrowed(named or Group("both", ALL_AGES), labels))
            stored[at_risk.label] = at_risk
            keys.append((at_risk.label, int(year), geography.find(str(row[area_column]))))
        except PopstoreError as error:
            raise InputError(f"{place}: {error.message}", error.fix) from error
    if len(set(keys)) < len(keys):
        log.warning("note: some rows share an area, year and group. Each is divided by all of its people, for a year.")

    areas = {area: i for i, area in enumerate(dict.fromkeys(key[2] for key in keys))}
    groups = {key[0]: stored[key[0]] for key in keys}
    years = sorted({key[1] for key in keys})
    people = {(g, y): d for g, y, d in summed_draws(reader, population, geography, groups, list(areas), years)}
    below = np.array([people[name, year][areas[area]] for name, year, area in keys])
    if (empty := np.flatnonzero((below <= 0).any(axis=1))).size:
        raise InputError(
            f"{places[empty[0]]}: the population may be zero, so it has no rate.", "Use a larger area or group."
        )
    above = np.array(counts)[:, None]
    if poisson:
        # The posterior of a Poisson mean under Jeffreys's prior.
        above = np.random.default_rng(run["seed"]).gamma(above + 0.5, size=(len(above), max(below.shape[1], 2000)))
        below = below[:, np.arange(above.shape[1]) % below.shape[1]]
    return events.with_columns(
        year=pl.Series([key[1] for key in keys], dtype=pl.Int32),
        events=pl.Series(counts),
        run=pl.lit(run["run"]),
        run_id=pl.lit(run["run_id"]),
        area_id=pl.Series([key[2].id for key in keys]),
        area_name=pl.Series([key[2].name for key in keys]),
        population=pl.Series(np.median(below, axis=1)),
    ).hstack(summarise(per * above / below))


def _number(value: object, what: str) -> float:
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = np.nan
    if not 0 <= number < np.inf:
        raise InputError(
            f'"{"" if value is None else value}" is not a {what}.', "Write a plain number that is not negative."
        )
    return number
