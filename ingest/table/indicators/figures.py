"""A table's figures, one to a row, each with its labels and its place in the file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import polars as pl

from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, suggest
from popstore.findings import Finding, Severity
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import DASHES, Column, parse_numbers

# Begins the name of a column of labels that has no role.
OTHER = "other:"


@dataclass(frozen=True)
class Figures:
    """`frame` has the `line` and `column` of each figure, its `value` and `indicator`, and a column for each label.

    All but `line` begin as text. `headers` gives the file's own name for each column of labels. Copies share
    `findings`, so a note made on any of them reaches the source.
    """

    grid: Grid
    frame: pl.DataFrame
    headers: Mapping[str, str]
    findings: list[Finding] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.frame.columns

    def with_frame(self, frame: pl.DataFrame) -> Figures:
        return replace(self, frame=frame)

    def with_columns(self, *columns: pl.Expr | pl.Series, **named: pl.Expr | pl.Series) -> Figures:
        return self.with_frame(self.frame.with_columns(*columns, **named))

    def filter(self, *conditions: pl.Expr) -> Figures:
        return self.with_frame(self.frame.filter(*conditions))

    def labels(self, name: str) -> list[str]:
        return self.frame[name].unique(maintain_order=True).to_list()

    def named(self, key: str) -> str:
        """The column of `frame` that the catalog means by a role or by one of the file's headers."""
        known = {header: name for name, header in self.headers.items()}
        known |= {name: name for name in self.frame.columns if not name.startswith(OTHER)}
        known.setdefault("measure", "indicator")
        if found := known.get(key) or {fold(text): name for text, name in known.items()}.get(fold(key)):
            return found
        raise InputError(f'{self.grid.name} has no column or label "{key}".', suggest(key, known))

    def place(self, row: Mapping[str, Any], name: str = "value") -> str:
        if row["line"] is None:
            return f"{self.grid.name}, a figure added under `corrections:`"
        return self.grid.place(row["line"], self.headers.get(name) or row["column"])

    def note(self, check: str, message: str, severity: Severity = "note") -> None:
        self.findings.append(Finding(check, severity, f"{self.grid.name}: {message}"))

    def refuse(self, faulty: pl.Expr, name: str, fault: str, fix: str) -> None:
        """Raise an error that shows the first few cells of column `name` that are `faulty`, if any is."""
        if (found := self.frame.with_row_index().filter(faulty).rename({name: "cell"})).height:
            self._column(name).refuse(found, fault, fix)

    def numbers(self, decimal: str | None, *, of_people: bool) -> pl.Series:
        """The values, with null for a blank or a dash: in these tables either means that nothing is known."""
        cells = self.with_columns(pl.col("value").replace(dict.fromkeys(DASHES, "")))._column("value")
        numbers, note = parse_numbers(cells, decimal, of_people=of_people)
        if note:
            self.note("layout", note)
        return numbers

    def translated(
        self, names: Sequence[str], schema: Mapping[str, Any], read: Callable[..., Iterable[Any]]
    ) -> Figures:
        """With the columns of `schema`, which `read` makes once from each set of labels in the columns `names`."""
        rows = []
        for row in self.frame.unique(names, keep="first", maintain_order=True).iter_rows(named=True):
            try:
                rows.append((*(row[name] for name in names), *read(**{name: row[name] for name in names})))
            except InputError as error:
                self.fail(row, names[0], error)
        table = pl.DataFrame(rows, {**dict.fromkeys(names, pl.String), **schema}, orient="row")
        return self.with_frame(self.frame.join(table, on=names, how="left", maintain_order="left"))

    def fail(self, row: Mapping[str, Any], name: str, error: InputError) -> NoReturn:
        raise InputError(f"{self.place(row, name)}: {error.message}", error.fix) from error

    def _column(self, name: str) -> Column:
        return Column(self.frame[name], lambda i: self.place(self.frame.row(i, named=True), name), self.grid.separator)
