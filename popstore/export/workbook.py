"""Excel workbooks: a run's tables, or a projection's frames."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from popstore.errors import InputError
from popstore.export.request import Request

_MOST_ROWS = 1_048_575
_LONGEST_SHEET_NAME = 31


def write_tables(request: Request, folder: Path) -> None:
    sheets = {table: request.table(table) for table in request.tables(("denominators", "estimates"), together=True)}
    _save(request, sheets, folder / f"{request.stem(*sheets)}.xlsx")


def write_frames(request: Request, folder: Path) -> None:
    from popstore.models.interface import MODELS, model_for

    if request.levels or request.area_names or request.chosen_years:
        raise InputError("Frames are written for every area and period, so they take no level, area or year.")
    model = request.run["model"]
    if model not in MODELS or (frames := getattr(model_for(model), "frames", None)) is None:
        raise InputError(f"Only a projection has frames, and this run's model is {model}.", "Choose another --format.")
    sheets = frames(request.reader.fit(request.run), request.geography)
    _save(request, sheets, folder / f"{request.stem('frames')}.xlsx")


def _save(request: Request, sheets: Mapping[str, pl.DataFrame], path: Path) -> None:
    import xlsxwriter

    for name, frame in sheets.items():
        if len(frame) > _MOST_ROWS:
            raise InputError(
                f"The {name} have {len(frame):,} rows, and a sheet holds {_MOST_ROWS:,}.",
                "Choose fewer years, areas or tables, or export to Parquet.",
            )
    about = pl.DataFrame(list(_flattened(request.provenance)), schema=["about", "value"], orient="row")
    frames = [*sheets.values(), about]
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        bold, people, ratio = (
            book.add_format(f) for f in ({"bold": True}, {"num_format": "#,##0"}, {"num_format": "0.0###"})
        )
        for name, frame in zip(_sheet_names([*sheets, "about"]), frames, strict=True):
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, series in enumerate(frame.iter_columns()):
                longest = series.str.len_chars().max() if series.dtype == pl.String else 10
                sheet.set_column(column, column, min(max(len(series.name), int(str(longest or 0))) + 2, 100))
                sheet.write_string(0, column, series.name, bold)
            for number, row in enumerate(frame.iter_rows(), start=1):
                for column, value in enumerate(row):
                    # `write` would turn text such as =A1 or {=A1} into a formula.
                    if isinstance(value, str):
                        sheet.write_string(number, column, value)
                    elif isinstance(value, float):
                        sheet.write_number(number, column, value, people if abs(value) >= 100 else ratio)
                    elif value is not None:
                        sheet.write_number(number, column, value)


def _sheet_names(names: Iterable[str]) -> list[str]:
    legal: list[str] = []
    for name in names:
        base = re.sub(r"[\[\]:*?/\\]", " ", name)[:_LONGEST_SHEET_NAME].strip("' ") or "area"
        candidate, count = base, 1
        while candidate.casefold() in {"history", *(taken.casefold() for taken in legal)}:
            count += 1
            candidate = f"{base[: _LONGEST_SHEET_NAME - 7]} ({count})"
        legal.append(candidate)
    return legal


def _flattened(value: Any, label: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{label} {key}".strip())
    elif isinstance(value, list) and any(isinstance(item, dict | str) for item in value):
        for item in value:
            yield from _flattened(item, label)
    elif value not in (None, []):
        yield label, value if isinstance(value, str) else json.dumps(value)
