"""A user's counts of events, divided by the draws of their denominators."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.errors import InputError
from popstore.progress import log
from popstore.queries.denominators import summed_draws
from popstore.queries.events import matched
from popstore.store.reader import Reader, Row
from popstore.store.summaries import QUANTILES, summarise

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
    for column in set(_ADDED).intersection(events.columns):
        raise InputError(f'The events have a column "{column}", which the rates would replace.', "Rename it.")
    if group and "population_group" in events.columns:
        raise InputError('The events have a column "population_group", so do not name a group as well.')
    if events.is_empty() or not 0 < per < np.inf:
        raise InputError("Rates need at least one row of events, and a positive `per`.")
    events = events.with_columns(population_group=pl.lit(group)) if group else events
    population, geography = reader.block(run["run_id"], "population"), reader.geography(run["run_id"])
    rows = list(matched(events, places, run, population, geography, reader.groups(run["run_id"])))
    if len({(row.area, row.year, row.at_risk) for row in rows}) < len(rows):
        log.warning("note: some rows share an area, year and group. Each is divided by all of its people.")

    areas = {area: i for i, area in enumerate(dict.fromkeys(row.area for row in rows))}
    groups, years = {row.at_risk.label: row.at_risk for row in rows}, sorted({row.year for row in rows})
    people = {(g, y): d for g, y, d in summed_draws(reader, population, geography, groups, list(areas), years)}
    below = np.array([people[row.at_risk.label, row.year][areas[row.area]] for row in rows])
    if (empty := np.flatnonzero((below <= 0).any(axis=1))).size:
        raise InputError(
            f"{places[empty[0]]}: the population may be zero, so it has no rate.", "Use a larger area or group."
        )
    above = np.array([[row.number] for row in rows])
    if poisson:
        # The posterior of a Poisson mean under Jeffreys's prior.
        above = np.random.default_rng(run["seed"]).gamma(above + 0.5, size=(len(above), max(below.shape[1], 2000)))
        below = below[:, np.arange(above.shape[1]) % below.shape[1]]
    return events.with_columns(
        year=pl.Series([row.year for row in rows], dtype=pl.Int32),
        events=pl.Series([row.number for row in rows]),
        run=pl.lit(run["run"]),
        run_id=pl.lit(run["run_id"]),
        area_id=pl.Series([row.area.id for row in rows]),
        area_name=pl.Series([row.area.name for row in rows]),
        population=pl.Series(np.median(below, axis=1)),
    ).hstack(summarise(per * above / below))
