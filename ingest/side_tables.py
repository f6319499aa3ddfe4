"""Small tables that a user hands to a command, as files or frames: events, zones, id mappings, shares in union."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from popstore.demography.labels.spelling import name_key
from popstore.download.files import LocalFile
from popstore.download.locations import on_this_machine
from popstore.errors import InputError, PopstoreError, format_list
from popstore.ingest.grids import Grid, named_rows, read_sheets
from popstore.ingest.grids.numbers import Column, parse_numbers
from popstore.ingest.grids.workbooks import only_table
from popstore.progress import log

Given = Any  # a path, a `LocalFile`, a polars or pandas frame, or rows or columns that polars can make one from
_T = TypeVar("_T")


@dataclass(frozen=True)
class GivenTable:
    """`place` says where a row came from. A file's cells are all text, and a frame's keep their types."""

    name: str
    frame: pl.DataFrame
    place: Callable[[int], str]
    grid: Grid | None = None

    @classmethod
    def of_grid(cls, grid: Grid, required: Sequence[str], likely: Sequence[str] = ()) -> GivenTable:
        """The rows under the header. Column names lose their case, and spaces become _."""
        names, rows = named_rows(grid, required, likely)
        frame, lines = pl.DataFrame(list(rows.values()), schema=dict.fromkeys(names, pl.String)), list(rows)
        return cls(grid.name, frame, lambda row: grid.place(lines[row]), grid)

    @classmethod
    def of_frame(cls, given: Any, what: str) -> GivenTable:
        # polars would drop a pandas index, which after a groupby holds the labels.
        is_indexed = any(getattr(getattr(given, "index", None), "names", ()))
        try:
            rows: Any = (
                given.collect() if isinstance(given, pl.LazyFrame) else given.reset_index() if is_indexed else given
            )
            frame = pl.DataFrame(_with_spans_as_text(rows), strict=False, infer_schema_length=None)
        except (TypeError, ValueError, pl.exceptions.PolarsError) as error:
            raise InputError(f"The {what} are not a table: {error}", "Give a file, or a frame.") from error
        return cls(f"the table of {what}", frame, lambda row: f"Row {row + 1} of the {what}")

    def require_rows(self, most: int) -> GivenTable:
        if not 0 < self.frame.height <= most:
            raise InputError(
                f"There are {self.frame.height:,} rows in {self.name}. It needs at least one, and at most {most:,}.",
                "Divide it, or add up its rows first." if self.frame.height else "",
            )
        return self

    def text(self, column: str) -> list[str]:
        """A column's cells as labels, with a blank for what is missing."""
        cells = self.frame[column]
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary, pl.Duration):
            return ["" if cell is None else str(cell) for cell in cells.to_list()]
        cells = cells.fill_nan(None) if cells.dtype.is_float() else cells
        text = cells.cast(pl.String).fill_null("").str.strip_chars()
        return (text.str.strip_suffix(".0") if cells.dtype.is_float() else text).to_list()

    def numbers(self, column: str, *, of_people: bool, without: str = "") -> pl.Series:
        """A column's cells as numbers, with null for what is missing. `without` is a sign that may follow them."""
        if (cells := self.frame[column]).dtype.is_numeric() or cells.dtype == pl.Boolean:
            return cells.cast(pl.Float64).fill_nan(None)
        text = pl.Series(column, self.text(column), pl.String).str.strip_suffix(without).str.strip_chars()
        may_be_thousands = of_people and text.str.contains(r"^[1-9]\d{0,2}\.\d{3}$").any()
        if (
            self.grid is None
            and not may_be_thousands
            and not (plain := text.cast(pl.Float64, strict=False)).has_nulls()
        ):
            return plain
        separator = self.grid.separator if self.grid else None
        written = Column(text, lambda row: f"{self.place(row)}, column {column}", separator)
        with without_catalog_advice():
            return parse_numbers(written, None, of_people=of_people)[0].alias(column)

    def each_row(self, columns: Sequence[str], read: Callable[[dict[str, str]], _T]) -> list[_T]:
        """What `read` makes of each row's labels in `columns`. It sees each set of them once."""
        rows = list(zip(*map(self.text, columns), strict=True)) if columns else [()] * self.frame.height
        meanings = {}
        for labels in dict.fromkeys(rows):
            try:
                meanings[labels] = read(dict(zip(columns, labels, strict=True)))
            except PopstoreError as error:
                raise InputError(f"{self.place(rows.index(labels))}: {error.message}", error.fix) from error
        return [meanings[labels] for labels in rows]


def _with_spans_as_text(rows: Any) -> Any:
    """polars has no type for pandas's periods and intervals. A period gets its days, as 2025Q1 may be fiscal."""
    if not type(rows).__module__.startswith("pandas") or not hasattr(rows, "columns"):
        return rows
    rows = rows.copy(deep=False)
    for column, dtype in rows.dtypes.items():
        kind = str(dtype.categories.dtype if hasattr(dtype, "categories") else dtype)
        if kind.startswith("period"):
            days = rows[column].astype(kind).dt
            rows[column] = days.start_time.dt.strftime("%F") + "/" + days.end_time.dt.strftime("%F")
        elif kind.startswith("interval"):
            rows[column] = rows[column].astype(str)
    return rows


def is_file(given: Given) -> bool:
    return isinstance(given, str | os.PathLike | LocalFile)


def sheets_of(given: str | os.PathLike[str] | LocalFile, titles: Sequence[str] = ()) -> tuple[str, list[Grid]]:
    """A file's name, and its cells. Of a workbook that has all of these `titles`, only they are read."""
    if not isinstance(given, LocalFile):
        if not (path := on_this_machine(given)).is_file():
            raise InputError(f"{given}: there is no such file.")
        given = LocalFile(path, path.name, str(path), "")
    if titles:
        with suppress(InputError):
            return given.name, read_sheets(given, sheets=titles)
    with without_catalog_advice():
        return given.name, read_sheets(given)


def read_given(given: Given, what: str, likely: Sequence[str], most_rows: int) -> GivenTable:
    """A file's header is the row that has the most of the `likely` names."""
    if not is_file(given):
        return GivenTable.of_frame(given, what).require_rows(most_rows)
    with without_catalog_advice():
        return GivenTable.of_grid(only_table(*sheets_of(given)), (), likely).require_rows(most_rows)


def read_side_table(
    path: Path, required: Sequence[str], optional: Sequence[str], numbers: Mapping[str, bool] | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """A file's rows, and the place of each. All are text but for `numbers`, which says of each if it counts people.

    An `optional` column may be spelled in any case, as DHIS2's categoryOptionCombo is. Any other is reported.
    """
    with without_catalog_advice():
        table = GivenTable.of_grid(only_table(*sheets_of(path)), required)
    names = {name_key(name): name for name in optional if name not in table.frame.columns}
    spelled = {column: names.pop(name_key(column)) for column in table.frame.columns if name_key(column) in names}
    if unused := [column for column in table.frame.columns if column not in (*required, *optional, *spelled)]:
        log.warning(
            "warning: these columns of %s are not used: %s. It may have %s.",
            *(table.name, format_list(unused), format_list([*required, *optional])),
        )
    figures = [table.numbers(column, of_people=of_people) for column, of_people in (numbers or {}).items()]
    return table.frame.with_columns(figures).rename(spelled), list(map(table.place, range(table.frame.height)))


@contextmanager
def without_catalog_advice(
    fix: str = "Correct it, and save one sheet as UTF-8 CSV with plain numbers.",
) -> Iterator[None]:
    """The readers offer catalog keys as remedies, and these files have no entry in a catalog."""
    try:
        yield
    except InputError as error:
        if "catalog" in error.fix or re.search(r"`\w+:", error.fix):
            raise InputError(error.message, fix) from error
        raise
