"""Frames as text and bytes: a table for people, and CSV, JSON and Parquet for programs."""

from __future__ import annotations

import datetime
import io
import re
import unicodedata
from typing import Any

import polars as pl


def rendered(frame: pl.DataFrame, form: str) -> bytes:
    if form == "parquet":
        frame.write_parquet(buffer := io.BytesIO())
        return buffer.getvalue()
    if form == "json":
        return f"{frame.cast({pl.Decimal: pl.Float64}).write_json()}\n".encode()
    return (as_csv(frame) if form == "csv" else as_table(frame)).encode()


def as_csv(frame: pl.DataFrame, **options: Any) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front. JSON and Parquet keep it as it is."""
    formula = r"^([=+\-@\t\r])"
    nested = [name for name, kind in frame.schema.items() if kind.is_nested()]
    flat = frame.with_columns(
        pl.Series(n, [None if v is None else str(v) for v in frame[n].to_list()], pl.String) for n in nested
    )
    safe = flat.with_columns(pl.col(pl.String).str.replace(formula, "'$1"))
    return safe.rename(lambda name: re.sub(formula, r"'\1", name)).write_csv(**options)


def as_table(frame: pl.DataFrame) -> str:
    columns = []
    for position, column in enumerate(frame.iter_columns(), start=1):
        cells = [_printable(column.name), *(_cell(value) for value in column.to_list())]
        width = max(map(len, cells))
        if column.dtype.is_numeric():
            columns.append([cell.rjust(width) for cell in cells])
        else:
            columns.append(cells if position == frame.width else [cell.ljust(width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    if isinstance(value, datetime.datetime):
        return value.strftime("%Y-%m-%d %H:%M:%S")
    return "" if value is None else _printable(str(value))


def _printable(text: str) -> str:
    """A name must not be able to move the terminal's cursor."""
    return text if text.isprintable() else "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)
