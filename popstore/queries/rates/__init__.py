"""A user's counts of events, divided by the draws of their denominators.

columns      what each column says of the denominator. One that only might is refused
at_risk      a row's sex and ages
events       each row matched to its area, period and people
circular     whether the run has already learned from these events
pooling      rows added up into years, provinces or zones
standards    rows by age made into directly standardised rates
division     the draws of the rates
comparisons  ratios, differences, and the chance of passing a target
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.labels.periods import read_month, read_periods
from popstore.demography.periods import Period
from popstore.errors import InputError, format_list
from popstore.ingest.side_tables import Given
from popstore.queries.crosswalk import Crosswalk
from popstore.queries.estimated import Estimated
from popstore.queries.notes import note
from popstore.queries.rates.circular import warn_if_circular
from popstore.queries.rates.comparisons import Comparison, chance_above
from popstore.queries.rates.division import Division
from popstore.queries.rates.events import Events, adjusted, matched
from popstore.queries.rates.pooling import pooled
from popstore.queries.rates.standards import standardised
from popstore.queries.zones import ZONE, Zoning
from popstore.store.summaries import summarise

__all__ = ["Question", "rates"]


@dataclass(frozen=True)
class Question:
    """The arguments of `Store.rates`."""

    group: str | None = None
    per: float = 1.0
    poisson: bool = False
    indicator: str | None = None
    fiscal_start: int | str | None = None
    annualise: bool | None = None
    silent_share: float | None = None
    zones: Given | None = None
    by: Sequence[str] = ()
    sum_over: Sequence[str] = ()
    standard: Given | None = None
    versus: str | Mapping[str, object] | None = None
    target: float | None = None


def rates(estimated: Estimated, given: Given, question: Question) -> pl.DataFrame:
    """The events' own columns, with the summaries of events / denominator * per."""
    if not 0 < question.per < np.inf:
        raise InputError("Rates need a positive `per`.")
    if question.target is not None and not 0 <= question.target < np.inf:
        raise InputError("A `target` is a rate, in the units of `per`.")
    fiscal_start = None if question.fiscal_start is None else read_month(str(question.fiscal_start))
    if question.fiscal_start is not None and fiscal_start is None:
        raise InputError(f'A fiscal year cannot start in "{question.fiscal_start}".', "Give a month: 7, or July.")
    own = Zoning(estimated.geography)
    zones = None if question.zones is None else Crosswalk.read(question.zones).over(estimated.run, own.geography)
    zoning = zones if zones and ZONE not in question.by else own  # of the events' rows

    events = matched(estimated, zoning, given, question.indicator, question.group, fiscal_start, question.sum_over)
    if fiscal_start and "year" not in question.by and not ("quarter" in question.by and fiscal_start % 3 != 1):
        _require_fiscal_years(events, fiscal_start)
    warn_if_circular(estimated, zoning, events)
    events = adjusted(events, question.silent_share)
    events = pooled(events, zoning, zones, question.by, question.sum_over, fiscal_start)
    events = standardised(events, estimated, question.standard)
    comparison = None if question.versus is None else Comparison.of(events, zones or own, question.versus)
    _say_what_is_divided(events, question.annualise)

    division = Division.of(estimated, zoning, events, question.per, question.poisson, question.annualise is not False)
    references = comparison.reference_draws(division) if comparison else {}
    parts = []
    for rows, population, draws in division:
        summaries = [pl.DataFrame({"population": population}), summarise(draws)]
        if comparison:
            summaries.append(comparison.summaries(rows, draws, references))
        if question.target is not None:
            summaries.append(chance_above(draws, question.target).to_frame("chance_above_target"))
        parts.append(pl.concat(summaries, how="horizontal").fill_nan(None))
    for column in set(parts[0].columns).intersection(events.table.frame.columns):
        raise InputError(f'The events have a column "{column}", which the rates would replace.', "Rename it.")
    found = _labelled(events, estimated, question).hstack(pl.concat(parts))
    if question.target and question.per == 1 and question.target > 2:
        note(f"the rates are per 1, and so is the target of {question.target:g}. For a percentage, give `per` 100.")
    return _without_empty(found, events)


def _require_fiscal_years(events: Events, first_month: int) -> None:
    """A quarter beside the plain year 2024 is a calendar one, whatever `fiscal_start` says."""
    for column in events.columns.time:
        periods = read_periods(set(events.table.text(column)), first_month)[0].values()
        if any(period == Period.of_months(period.start.year, first_month, 12) for period in periods):
            return
    raise InputError(
        "`fiscal_start` is given, but no year of the events begins then.",
        "Write fiscal years as 2024/25 or, in a DHIS2 export, as 2024April. To add up into them, give --by year.",
    )


def _say_what_is_divided(events: Events, annualise: bool | None) -> None:
    cells = [rate.about for rate in events.rates]
    if len(set(cells)) < len(cells):
        note("some rows share an area, period and group. Each is divided by all of its people.")
    if events.columns.others:
        note(f"these columns are kept, and do not change the denominators: {format_list(events.columns.others, 10)}.")
    kinds = {bool(cell.people.event) for cell in cells if not cell.period.is_calendar_year}
    if False in kinds:
        note(
            "the rates are not annualised: each is its period's events over the period's mean population."
            if annualise is False
            else "the rates are annualised: each is its period's events over the person-years lived in it."
        )
    if True in kinds:
        note("events are over the births or pregnancies of their own period, so their rates need not be annualised.")


def _labelled(events: Events, estimated: Estimated, question: Question) -> pl.DataFrame:
    """The user's columns, and what each row was matched to. A table of plain years says enough of its periods."""
    frame, cells = events.table.frame, [rate.about for rate in events.rates]
    frame = frame.with_columns(
        run=pl.lit(estimated.run["run"]),
        run_id=pl.lit(estimated.run["run_id"]),
        area_id=pl.Series([cell.area.id for cell in cells]),
        area_name=pl.Series([cell.area.name for cell in cells]),
    )
    year = next((column for column, role in events.columns.time.items() if role == "year"), None)
    years = frame[year].cast(pl.String).cast(pl.Float64, strict=False) if year else None
    if has_years := years is not None and not years.has_nulls() and years.is_between(1000, 2999).all():
        frame = frame.with_columns(years.cast(pl.Int32))
    if has_years and question.annualise is None:
        return frame
    about: dict[str, Sequence[object]] = {
        "period_start": [cell.period.start for cell in cells],
        "period_end": [cell.period.end for cell in cells],
        "is_annualised": [question.annualise is not False and not cell.people.event for cell in cells],
    }
    return frame.with_columns(pl.Series(name, values) for name, values in about.items() if name not in frame.columns)


def _without_empty(found: pl.DataFrame, events: Events) -> pl.DataFrame:
    """A row over nobody keeps its place, with no rate."""
    if len(empty := found["median"].is_null().arg_true()):
        names = format_list(list(dict.fromkeys(found["area_name"].gather(empty))))
        message = f"{events.table.place(empty[0])}: the population may be zero, so it has no rate."
        if len(empty) == found.height:
            raise InputError(message, "Use a larger area or group.")
        note(f"{message} Rows without one: {len(empty):,}, in {names}.", "warning")
    return found
