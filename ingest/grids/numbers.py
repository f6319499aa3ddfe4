"""Figures written as text, with either decimal mark and any usual separator of thousands."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, NoReturn

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError

DASHES = ("-", "--", "_", "\u2013", "\u2014", "\u2212")
NOT_AVAILABLE = ("", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", ".", "..", "...", "…", "n.d.", "nd", ":")

_FAULTS_SHOWN = 5
_LARGEST = 1e11
_EXPONENT = r"^-?\d+([.,]\d+)?[eE][-+]?\d{1,3}$"
_CORRECT_IT = "Correct the cell, or list it under `corrections:`."


def _pattern(decimal: str) -> str:
    """Numbers with this decimal mark. Groups are of three digits, or of two and then three as in India."""
    group = "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[1-9][0-9]?({group}[0-9]{{2}})+{group}[0-9]{{3}}"
    return rf"^-?(({whole})([{decimal}][0-9]+)?|[{decimal}][0-9]+)$"


class Column(NamedTuple):
    """Cells of text. `place` says where the cell at an index stands in its file, whose `separator` this is."""

    cells: pl.Series
    place: Callable[[int], str]
    separator: str | None

    def refuse(self, faulty: pl.DataFrame, fault: str, fix: str) -> NoReturn:
        shown = faulty.head(_FAULTS_SHOWN).select("index", "cell").rows()
        lines = [f"{self.place(index)}: {quoted(cell)} {fault}" for index, cell in shown]
        if faulty.height > _FAULTS_SHOWN:
            lines.append(f"The same goes for {faulty.height - _FAULTS_SHOWN:,} more.")
        raise InputError("\n".join(lines), fix)


def quoted(text: object) -> str:
    """A cell as a message shows it."""
    shown = str(text).removesuffix("e0") if str(text)[-3:-2].isdecimal() else str(text)
    return f'"{shown[:80]}"' if shown else "a blank cell"


def parse_numbers(column: Column, decimal: str | None, *, of_people: bool) -> tuple[pl.Series, str | None]:
    """The numbers in a column, and a note if a mark in them could have been read another way.

    A dash is zero, and a cell that says that there is no figure is null.
    """
    text = pl.col("cell").str.replace_all(r"^['+]|\s*[*†‡¹²³]+$", "").str.replace_all("\u2019", "'")
    text = text.str.replace(r"^[\u2212\u2013](\d)", "-${1}")
    frame = (
        column.cells.to_frame("cell")
        .with_row_index()
        .with_columns(_text=text)
        .with_columns(
            _point=pl.col("_text").str.contains(_pattern(".")),
            _comma=pl.col("_text").str.contains(_pattern(",")),
            _exponent=pl.col("_text").str.contains(_EXPONENT),
            _dash=pl.col("cell").is_in(DASHES),
            _absent=pl.col("cell").str.to_lowercase().is_in(NOT_AVAILABLE),
        )
    )
    noun = "count" if of_people else "number"
    unreadable = frame.filter(~pl.any_horizontal("_point", "_comma", "_exponent", "_dash", "_absent"))
    if unreadable.height:
        first = unreadable["cell"][0]
        is_date = any(map(words.month_number, fold(first).split())) or first.count("-") + first.count("/") == 2
        cause = "A spreadsheet may have turned the number into a date. " if is_date else ""
        column.refuse(unreadable, f"is not a {noun}.", cause + _CORRECT_IT)
    if of_people:
        _refuse_rounded(column, frame)

    mark, note = (decimal, None) if decimal else _decimal_mark(column, frame, of_people)
    fits = pl.col("_point" if mark == "." else "_comma")
    misfits = frame.filter(~fits & (pl.col("_point") | pl.col("_comma")))
    if misfits.height:
        column.refuse(misfits, f'is not a {noun} with the decimal mark "{mark}".', _CORRECT_IT)
    digits = pl.col("_text").str.replace_all(rf"[^-0-9{mark}]", "")
    plain = pl.when("_exponent").then("_text").when(fits).then(digits).when("_dash").then(pl.lit("0"))
    numbers = frame.select(plain.str.replace(",", ".").cast(pl.Float64)).to_series()
    if (huge := frame.filter(numbers.abs() > (_LARGEST if of_people else 1e30))).height:
        column.refuse(huge, "is too large.", _CORRECT_IT)
    return numbers, note


def _refuse_rounded(column: Column, frame: pl.DataFrame) -> None:
    """A narrow column of a spreadsheet is saved as it is shown: 1234567 as 1.23E+06."""
    shown = frame.filter(pl.col("_text").str.contains(r"^\d([.,]\d+)?E\+\d+$"))
    decimals = pl.col("_text").str.extract(r"[.,](\d+)").str.len_chars().fill_null(0)
    rounded = shown.filter(decimals < pl.col("_text").str.extract(r"\+(\d{1,3})").cast(pl.Int32))
    if rounded.height:
        fix = "Show the column as plain numbers in the spreadsheet, and save it again."
        column.refuse(rounded, "has lost its last digits.", fix)


def _decimal_mark(column: Column, frame: pl.DataFrame, of_people: bool) -> tuple[str, str | None]:
    """The mark that the numbers show. 1.234 and 1,234 show none."""
    points, commas = (
        frame.filter(pl.col("_point") & ~pl.col("_comma")),
        frame.filter(pl.col("_comma") & ~pl.col("_point")),
    )
    if points.height and commas.height:
        point, comma = points.row(0, named=True), commas.row(0, named=True)
        raise InputError(
            f"{column.place(point['index'])} has {quoted(point['cell'])}, but {column.place(comma['index'])} has "
            f"{quoted(comma['cell'])}: the decimal marks differ.",
            "Write all the numbers one way.",
        )
    doubtful = frame.filter(pl.col("_point") & pl.col("_comma") & pl.col("_text").str.contains("[.,]"))
    if doubtful.is_empty():
        return "," if commas.height else ".", None
    example = doubtful["cell"][0]
    written = "." if "." in example else ","
    shown = points if points.height else commas
    mark = "." if points.height else "," if commas.height else None
    if of_people and mark == written and 10 * shown.height < doubtful.height and not _are_thousandths(shown):
        mark = None  # one mistyped number must not turn all the others' thousands into decimals
    elif mark is None and doubtful["_text"].str.contains(written, literal=True).all():
        # Semicolons go with decimal commas. People are whole, and a file that groups digits does so throughout.
        usual = "," if column.separator == ";" else "."
        ungrouped = frame["_text"].str.contains(r"^-?\d{4,}$").any()
        if (not of_people and written == usual) or (of_people and written != usual and not ungrouped):
            mark = usual
    if mark is None:
        column.refuse(
            doubtful.head(1),
            f'could have "{written}" as its decimal mark or between its thousands.',
            'Give the decimal mark in the catalog: `decimal: "."` or `decimal: ","`.',
        )
    note = f'"{written}" separates thousands: "{example}" was read as {example.replace(written, "")}.'
    return mark, None if mark == written else note


def _are_thousandths(shown: pl.DataFrame) -> bool:
    return bool(shown["_text"].str.contains(r"[.,]\d{3}$").all())
