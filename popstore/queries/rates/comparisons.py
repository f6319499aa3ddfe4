"""One rate beside another, or beside a target.

Two denominators from one run share much of their error, so a ratio or a difference is worked out draw by draw.
Comparing the two rates' own intervals would understate what is known.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray
from popstore.demography.labels.period_columns import ENDS
from popstore.demography.labels.sexes import read_sex
from popstore.demography.labels.spelling import name_key, spelling
from popstore.errors import InputError, suggest
from popstore.queries.notes import note
from popstore.queries.rates.columns import GROUP
from popstore.queries.rates.division import Division, require_room
from popstore.queries.rates.events import Events
from popstore.queries.zones import Zoning
from popstore.store.summaries import QUANTILES, summarise


@dataclass(frozen=True)
class Comparison:
    references: Sequence[int | None]  # for each row, the row that it is compared with

    @classmethod
    def of(cls, events: Events, zoning: Zoning, versus: str | Mapping[str, object]) -> Comparison:
        """Each row is compared with the row that has the labels of `versus`, and is otherwise like it."""
        wanted = _wanted(events, versus)
        rows = range(len(events.rates))
        chosen = set(rows).intersection(*(_having(events, zoning, column, label) for column, label in wanted.items()))
        if not chosen:
            named = " and ".join(f'{column} "{label}"' for column, label in wanted.items())
            raise InputError(f"No row has the {named} to compare with.", "Add its events, or choose another.")
        keys = _keys(events, wanted)
        # A kept column matters only if the rows to compare with differ in it, as vaccines do and provinces do not.
        for labels in sorted((events.table.text(c) for c in events.columns.others), key=lambda c: len(set(c))):
            if len({(keys[row], labels[row]) for row in chosen}) > len({keys[row] for row in chosen}):
                keys = list(zip(keys, labels, strict=True))
        by_key: dict[Hashable, int] = {}
        for row in sorted(chosen):
            if (first := by_key.setdefault(keys[row], row)) != row:
                place = events.table.place
                raise InputError(f"{place(first)} and {place(row)} are both the row to compare with.", "Remove one.")
        references = [by_key.get(key) for key in keys]
        if alone := references.count(None):
            note(f"{alone:,} rows have no row to compare with, such as {events.table.place(references.index(None))}.")
        return cls(references)

    def reference_draws(self, division: Division) -> dict[int, FloatArray]:
        wanted, found = set(self.references), dict[int, FloatArray]()
        for rows, _, draws in division:
            require_room(2 * len(wanted) * draws.shape[1])
            found |= {row: draws[i].copy() for i, row in enumerate(rows) if row in wanted}
        return found

    def summaries(self, rows: range, draws: FloatArray, references: Mapping[int, FloatArray]) -> pl.DataFrame:
        absent = np.full(draws.shape[1], np.nan)
        others = np.array([absent if (other := self.references[row]) is None else references[other] for row in rows])
        contrasts = {"ratio": draws / np.where(others > 0, others, np.nan), "difference": draws - others}
        columns = [
            column.alias(f"{name}_{column.name}")
            for name, values in contrasts.items()
            for column in summarise(values).select(*QUANTILES)
        ]
        is_itself = pl.Series([self.references[row] == row for row in rows])
        return pl.DataFrame([*columns, chance_above(draws - others, 0).set(is_itself, None).alias("chance_higher")])


def chance_above(draws: FloatArray, level: float) -> pl.Series:
    """The share of each row's draws that are above `level`. One draw alone gives no chance."""
    is_known = ~np.isnan(draws[:, 0]) & (draws.shape[1] > 1)
    return pl.Series(np.where(is_known, (draws > level).mean(axis=1), np.nan))


def _wanted(events: Events, versus: str | Mapping[str, object]) -> dict[str, str]:
    """The label to look for, by column."""
    if isinstance(versus, str):
        name, equals, label = versus.partition("=")
        if not equals:
            raise InputError(f'"{versus}" does not say which rows to compare with.', "Write it like area=Nairobi.")
        versus = {name: label}
    columns = events.columns
    known = {"area": columns.area.name, "zone": columns.area.name, **columns.own}
    known |= {c: c for c in events.table.frame.columns if c != columns.counts}
    by_key = {name_key(name): column for name, column in known.items()}
    for name in versus:
        if name_key(name) not in by_key:
            raise InputError(f'The rates have no column "{name}" to compare by.', suggest(name, set(known.values())))
    return {by_key[name_key(name)]: str(label).strip() for name, label in versus.items()}


def _having(events: Events, zoning: Zoning, column: str, label: str) -> set[int]:
    cells = [rate.about for rate in events.rates]
    if column == events.columns.own.get("sex"):
        sex = read_sex(label)
        return {row for row, cell in enumerate(cells) if cell.people.sex == sex}
    rows = {row for row, own in enumerate(events.table.text(column)) if spelling(own) == spelling(label)}
    if not rows and column in events.columns.area.columns:
        area = zoning.find(label)
        return {row for row, cell in enumerate(cells) if cell.area.id == area.id}
    return rows


def _keys(events: Events, wanted: Mapping[str, str]) -> list[Hashable]:
    """What a row must share with the one that it is compared with: its place, time and people, but for `wanted`."""
    columns, cells = events.columns, [rate.about for rate in events.rates]
    parts: list[Sequence[Hashable]] = [[None] * len(cells)]
    if wanted.keys().isdisjoint(columns.area.columns):
        parts.append([cell.area.id for cell in cells])
    if wanted.keys().isdisjoint(columns.time):
        parts.append([cell.period for cell in cells])
    else:
        parts += [events.table.text(c) for c, role in columns.time.items() if c not in wanted and role not in ENDS]
    if columns.own.get(GROUP) not in wanted:
        if columns.own.get("sex") not in wanted:
            parts.append([cell.people.sex for cell in cells])
        if wanted.keys().isdisjoint(columns.of_age):
            parts.append([(cell.people.event, cell.people.in_months) for cell in cells])
    else:
        parts += [events.table.text(column) for column in columns.of_people if column not in wanted]
    return list(zip(*parts, strict=True))
