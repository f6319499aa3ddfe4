"""Direct standardisation: the rate that a population would have if it had a standard's ages.

    rate = sum over ages of w(a) events(a) / person-years(a),    where the weights w add up to one

The weights are those of the ages that the events have, so a rate for ages 30-69 is standardised within them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.graduation import shares
from popstore.demography.groups import Group
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.demography.periods import Period
from popstore.errors import InputError, format_list
from popstore.ingest.side_tables import Given, read_given
from popstore.queries.estimated import Estimated
from popstore.queries.notes import note
from popstore.queries.rates.at_risk import read_ages
from popstore.queries.rates.events import Events, Rate
from popstore.queries.zones import Zoning

NAMED = ("who", "national")

# The WHO World Standard Population, in per cent, from 0-4 to 100+ (Ahmad and others 2001, table 4).
_WHO = (
    *(8.86, 8.69, 8.60, 8.47, 8.22, 7.93, 7.61, 7.15, 6.59, 6.04, 5.37),
    *(4.55, 3.72, 2.96, 2.21, 1.52, 0.91, 0.44, 0.15, 0.04, 0.005),
)
_SIZES = ("standardpopulation", "population", "weight", "standard", "value", "share", "percent")


def standardised(events: Events, estimated: Estimated, standard: Given | None) -> Events:
    """One rate for each set of rows that differ only in age. A column `standard_population` is a standard too."""
    columns, table = events.columns, events.table
    own = columns.own.get("standard")
    if standard is None and own is None:
        return events
    if standard is not None and own:
        raise InputError(f'The events have a column "{own}", so do not name a standard as well.')
    cells = [rate.about for rate in events.rates]
    if not columns.of_age or any(cell.people.event for cell in cells):
        raise InputError("A standardised rate needs events by age.", "Give them a column `age`.")
    members = defaultdict(list)
    for row, (cell, kept) in enumerate(zip(cells, events.separating(cells), strict=True)):
        members[cell.area, cell.period, cell.people.sex, kept].append(row)
    sets = [sorted(rows, key=lambda row: cells[row].people.in_months.start) for rows in members.values()]
    span = _common_span(events, sets)

    if own:
        sizes, name = table.numbers(own, of_people=False), f'the column "{own}"'
        for row in (~(sizes >= 0).fill_null(False)).arg_true():
            raise InputError(f"{table.place(row)}: the {own} is blank or negative.", "Give each age its weight.")
        weights = sizes.to_numpy()
    else:
        bands = sorted({cell.people.in_months for cell in cells}, key=lambda band: (band.start, band.stop))
        by_band, name = _standard(standard, bands, estimated, max(cell.period.middle.year for cell in cells))
        weights = np.array([by_band[cell.people.in_months] for cell in cells])
    rates = []
    for rows in sets:
        if not (total := weights[rows].sum()) > 0:
            raise InputError(f"{table.place(rows[0])}: the standard has nobody at these ages.")
        strata = tuple(events.rates[row].strata[0]._replace(weight=weights[row] / total) for row in rows)
        first = cells[rows[0]]
        rates.append(Rate(first._replace(people=Group.of_months(first.people.sex, span)), strata))
    ages = rates[0].about.people.age_label
    note(f"the rates are standardised by age, over ages {ages}, to {name}.")
    first_age, *others = columns.of_age
    labels = {first_age: pl.Series(columns.own.get("age", "age"), [ages] * len(rates))}
    if own:
        labels[own] = pl.Series(own, [weights[rows].sum() for rows in sets])
    merged = events.without(others).merged(sets, rates, labels)
    return replace(merged, columns=replace(merged.columns, own={**merged.columns.own, "age": labels[first_age].name}))


def _common_span(events: Events, sets: Sequence[list[int]]) -> AgeGroup:
    """The ages that every set of rows covers, without gap or overlap. Rates over different ages cannot be compared."""
    bands = [rate.about.people.in_months for rate in events.rates]
    span = AgeGroup(min(band.start for band in bands), max(bands, key=lambda band: band.stop).end)
    place = events.table.place
    for rows in sets:
        for younger, older in pairwise(rows):
            if bands[younger].overlaps(bands[older]):
                raise InputError(
                    f"{place(younger)} and {place(older)} have ages in common.",
                    "Give each age once, and no total of all ages.",
                )
        starts, ends = [*(bands[row].start for row in rows), span.end], [span.start, *(bands[row].end for row in rows)]
        if gaps := [AgeGroup(end, start) for end, start in zip(ends, starts, strict=True) if end not in (start, None)]:
            about = events.rates[rows[0]].about
            raise InputError(
                f"{place(rows[0])}: {about.area.name} in {about.period.label} has no row for ages "
                f"{format_list([Group.of_months('both', gap).age_label for gap in gaps])}.",
                "A standardised rate needs every age. If there were no events, add a row with 0.",
            )
    if all(len(rows) == 1 for rows in sets):
        raise InputError("A standardised rate needs events in several age groups, and these have one.")
    return span


def _standard(
    standard: Given, bands: Sequence[AgeGroup], estimated: Estimated, year: int
) -> tuple[dict[AgeGroup, float], str]:
    """The standard's people in each band of months, and what to call it."""
    named = standard.casefold() if isinstance(standard, str) else None
    if named == "who":
        who = {
            Group("both", age).in_months: p for age, p in zip(age_groups(0, 100, open_ended=True), _WHO, strict=True)
        }
        return _regrouped(who, bands, "the WHO World Standard"), "the WHO World Standard"
    if named == "national":
        geography, weights = estimated.geography, estimated.during(Period.of_years(year))
        groups = [Group.of_months(estimated.everyone.sex, band) for band in bands]
        draws = estimated.draws(groups, [geography[geography.country]], list(weights), Zoning(geography))
        people = sum(weight * next(draws).mean(axis=(1, 2)) for weight in weights.values())
        return dict(zip(bands, np.asarray(people).tolist(), strict=True)), f"the nation's population in {year}"
    try:
        table = read_given(standard, "standard", ("age", "age_group", "population", "weight"), 2000)
    except InputError as error:
        raise InputError(error.message, error.fix or "A standard is who, national, or a table.") from error
    by_key = {name_key(column): column for column in table.frame.columns}
    age = next((column for column in table.frame.columns if words.AGE.intersection(fold(column).split())), None)
    size = next((by_key[key] for key in _SIZES if key in by_key), None)
    if not age or not size:
        raise InputError(f"A standard needs the columns age and population, and {table.name} has not both.")
    if unused := [column for column in table.frame.columns if column not in (age, size)]:
        note(f'the weights are the "{size}" of {table.name}, and these columns are not used: {format_list(unused)}.')
    known, people = read_ages(table.text(age), in_months="month" in fold(age)), dict[AgeGroup, float]()
    for row, (label, number) in enumerate(zip(table.text(age), table.numbers(size, of_people=False), strict=True)):
        if fold(label) in words.TOTAL | words.ALL_AGES:
            continue
        if label not in known or number is None or number < 0 or any(map(known[label].overlaps, people)):
            raise InputError(
                f"{table.place(row)}: this is not one more age group with its people.",
                "A standard has each age once, for both sexes together.",
            )
        people[known[label]] = number
    return _regrouped(people, bands, table.name), table.name


def _regrouped(people: Mapping[AgeGroup, float], bands: Sequence[AgeGroup], name: str) -> dict[AgeGroup, float]:
    """People are spread evenly within each of the standard's groups. Its open group cannot be divided."""
    for band in bands:
        touched = sorted(age for age in people if age.overlaps(band))
        is_covered = (
            bool(touched)
            and AgeGroup(touched[0].start, touched[-1].end).contains(band)
            and all(younger.end == older.start for younger, older in pairwise(touched))
        )
        if not is_covered or (touched[-1].end is None and not band.contains(touched[-1])):
            raise InputError(
                f"The events have ages {Group.of_months('both', band).age_label}, which {name} does not give.",
                "Give both the same youngest age, and end the events with an open group no older than the standard's.",
            )
    return dict(zip(bands, (np.array(list(people.values())) @ shares(list(people), bands)).tolist(), strict=True))
