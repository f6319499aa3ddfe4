"""Formats with named, typed columns: Parquet and R data. Their rows are numbered from the first record."""

from __future__ import annotations

import datetime
import io
import re
import warnings
from decimal import Decimal
from typing import Any

import polars as pl

from popstore.errors import InputError, suggest
from popstore.ingest.grids.grid import BYTES, MAX_CELLS, MAX_COLUMNS, Grid, check_size, columns_grid
from popstore.ingest.r_frames import NotPlainError, plain_frames
from popstore.ingest.unpacking import damaged

_ROW_NUMBERS = re.compile(rb"\0\0\0\x0d\0\0\0\x02\x80\0\0\0(....)", re.DOTALL)
_VECTORS = (b"\x0a", b"\x0d", b"\x0e", b"\x10")  # logical, integer, real and character


def parquet_grid(name: str, data: bytes) -> Grid:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        BYTES.check(name, sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups)))
        table = file.read()
        columns = [[float(x) if isinstance(x, Decimal) else x for x in column.to_pylist()] for column in table.columns]
        return columns_grid(name, table.column_names, columns)
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise damaged(name, error) from error


def r_objects(name: str, data: bytes) -> Any:
    """What an .rds file holds, or the objects of an .rda file by name."""
    import rdata

    _check_frames(name, data)
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_dates}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about classes such as tibble, which convert as data frames
            parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
            return rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")
    except Exception as error:  # the parser has no error type of its own
        raise damaged(name, error) from error


def _check_frames(name: str, data: bytes) -> None:
    """R writes the rows 1 to n of a frame as the pair (NA, -n), and n before each column (R Internals, 1.8)."""
    lengths = {abs(int.from_bytes(found, signed=True)) for found in _ROW_NUMBERS.findall(data)}
    for rows in sorted(lengths)[-3:]:
        if rows * MAX_COLUMNS > MAX_CELLS:  # shorter frames are quick to parse, and their lengths common as data
            columns = sum(data.count(kind + rows.to_bytes(4)) for kind in _VECTORS)
            check_size(name, rows, min(columns, MAX_COLUMNS))


def r_grid(name: str, data: bytes, wanted: str | None) -> Grid:
    """The named data frame of an .rda file, its only one, or the one in an .rds file."""
    frames = {str(wanted if key is None else key): frame for key, frame in _r_frames(name, data).items()}
    if wanted is None and len(frames) != 1:
        raise InputError(f"{name} holds {len(frames)} data frames.", f"Name one with `sheet:`. {suggest('', frames)}")
    if wanted is not None and wanted not in frames:
        raise InputError(f'{name} has no data frame "{wanted}".', suggest(wanted, frames))
    frame = frames[wanted or next(iter(frames))]
    check_size(name, *frame.shape)
    if isinstance(frame, pl.DataFrame):
        columns = [column.to_list() for column in frame]
    else:
        columns = [column.astype(object).where(column.notna(), None).tolist() for _, column in frame.items()]
    return columns_grid(name, list(frame.columns), columns)


def _r_frames(name: str, data: bytes) -> dict[str | None, Any]:
    """Frames of polars where all are plain, and otherwise of pandas, from the library that reads any R object."""
    _check_frames(name, data)
    try:
        return plain_frames(data)
    except NotPlainError:
        import pandas

        content = r_objects(name, data)
        objects = content if isinstance(content, dict) else {None: content}
        return {key: value for key, value in objects.items() if isinstance(value, pandas.DataFrame)}


def _r_dates(days: Any, _attributes: Any) -> list[datetime.date | None]:
    return [datetime.date(1970, 1, 1) + datetime.timedelta(int(day)) if day == day else None for day in days]
