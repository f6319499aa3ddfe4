"""The records of a table of indicators, and what its readers do to all of them at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from popstore.errors import InputError
from popstore.ingest.grids.numbers import DASHES, Column, parse_numbers
from popstore.ingest.table.records import Records


class Figures(Records):
    """Records whose `indicator` says what each figure is a figure of. All fields but `line` begin as text."""

    def filter(self, *conditions: pl.Expr) -> Figures:
        return self.with_frame(self.frame.filter(*conditions))

    def refuse_any(self, faulty: pl.Expr, role: str, fault: str, fix: str) -> None:
        if (found := self.frame.filter(faulty)).height:
            self.refuse(found, role, fault, fix)

    def numbers(self, decimal: str | None, *, of_people: bool) -> pl.Series:
        """The values, with null for a blank or a dash: in these tables either means that nothing is known."""
        cells = self.frame["value"].replace(dict.fromkeys(DASHES, ""))
        column = Column(cells, lambda index: self.place(self.frame.row(index, named=True)), self.grid.separator)
        numbers, note = parse_numbers(column, decimal, of_people=of_people)
        if note:
            self.note("layout", note)
        return numbers

    def translated(
        self, roles: Sequence[str], schema: Mapping[str, Any], read: Callable[..., Iterable[Any]]
    ) -> Figures:
        """With the columns of `schema`, which `read` makes once from each set of labels of these `roles`."""
        rows = []
        for row in self.frame.unique(roles, keep="first", maintain_order=True).iter_rows(named=True):
            labels = {role: row[role] for role in roles}
            try:
                rows.append((*labels.values(), *read(**labels)))
            except InputError as error:
                raise InputError(f"{self.place(row, roles[0])}: {error.message}", error.fix) from error
        table = pl.DataFrame(rows, {**dict.fromkeys(roles, pl.String), **schema}, orient="row")
        return self.with_frame(self.frame.join(table, on=roles, how="left", maintain_order="left"))
