"""A file's cells as text, and the limits on their number."""

from __future__ import annotations

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.unpacking import Limit

MAX_CELLS = 20_000_000
MAX_COLUMNS = 5_000

TOO_LARGE = "Keep only the rows and columns that are needed, or split the file into one source a census."
BYTES = Limit(200 << 20, TOO_LARGE)

_OTHER_DIGIT = re.compile(r"[^\D0-9]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad\u202a\u202c\x1a"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, which may differ in length. `lines` numbers them as the user's editor does.

    A date that the file stores as a date is written as ISO 8601. A fraction that it stores as a number is
    written with an exponent (`1.234e0`), so that its point is never taken for a thousands separator.
    """

    name: str
    rows: Sequence[list[str]]
    lines: Sequence[int]
    separator: str | None = None  # None unless the file is text
    findings: tuple[Finding, ...] = ()
    sheet: str = ""  # its title, in a workbook
    pages: Sequence[int] = ()  # the page of each row, in a PDF

    def place(self, line: int, column: str | None = None) -> str:
        where = f"{self.name}, {'line' if self.separator else 'row'} {line}"
        if 0 < line <= len(self.pages):
            where = f'{self.name}, page {self.pages[line - 1]}, row {line} ("{self._first_text(line)}")'
        return f"{where}, column {column}" if column else where

    def _first_text(self, line: int) -> str:
        """A PDF's rows have no numbers on the page, so a reader finds one by its label."""
        return next(filter(None, self.rows[line - 1]), "").rpartition("\n")[2][:40]


class Trimmed(dict[str, str]):
    """Text with Western digits, and no stray spaces or invisible marks. Repeated labels share their memory."""

    def __missing__(self, text: str) -> str:
        if len(text) > 4 and text.isascii() and text.isdigit():
            return text
        visible = _OTHER_DIGIT.sub(lambda digit: str(int(digit[0])), text.translate(_INVISIBLE).translate(_FULL_WIDTH))
        lines = unicodedata.normalize("NFC", visible).splitlines()
        self[text] = "\n".join(" ".join(line.split()) for line in lines if line.strip())
        return self[text]


def typed_rows(rows: Iterable[Iterable[object]]) -> list[list[str]]:
    """The rows of a format whose cells have types, as a `Grid` writes them."""
    trimmed, numbers = Trimmed(), lru_cache(maxsize=2**16)(_as_text)

    def text(cell: object) -> str:
        return trimmed[cell if isinstance(cell, str) else _as_text(cell)]

    return [[numbers(cell) if type(cell) is float else text(cell) for cell in row] for row in rows]


def columns_grid(name: str, header: list[str], columns: Sequence[Sequence[object]]) -> Grid:
    """The grid of a format that stores named, typed columns. Its rows are numbered from the first record."""
    rows = typed_rows([header, *zip(*columns, strict=True)])
    return Grid(name, rows, range(len(rows)))


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and math.isfinite(cell):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return f"{text}e0" if "." in text and "e" not in text else text
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return "" if cell is None or cell != cell else str(cell)


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}.", TOO_LARGE)
    if rows * columns > MAX_CELLS:
        raise InputError(f"{name} has more than {MAX_CELLS:,} cells, which is the limit.", TOO_LARGE)


def column_letters(index: int) -> str:
    """A spreadsheet's name for the column at `index`: A for 0, AA for 26."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def column_index(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1
