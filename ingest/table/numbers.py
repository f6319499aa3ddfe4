"""The figures of a table's records."""

from __future__ import annotations

import polars as pl

from popstore.ingest.grids.numbers import Column, parse_numbers
from popstore.ingest.table.records import Records


def read_numbers(records: Records, role: str, decimal: str | None, *, of_people: bool) -> pl.Series:
    """The numbers in a column: zero for a dash, and null where the cell says that there is none."""

    def place(index: int) -> str:
        return records.place(records.frame.row(index, named=True), role)

    column = Column(records.frame[role], place, records.grid.separator)
    numbers, note = parse_numbers(column, decimal, of_people=of_people)
    if note:
        records.note("layout", note)
    return numbers
