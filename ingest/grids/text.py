"""Delimited text: its encoding, its separator and its rows."""

from __future__ import annotations

import codecs
import contextlib
import csv
import io
import re
from collections import Counter

from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.grids.grid import Grid, Trimmed, check_size

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The code pages in which Excel saves Western European text on Windows, DOS and the Mac.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_LOWER = "áàâãäçéèêëíîïñóôõöúùûüœ"
_USUAL = _LOWER + _LOWER.upper() + "\u00a0\u2013\u2014\u2019\u201c\u201d«»°ºª¹²³©…"
_IMPLAUSIBLE = re.compile(
    rf"[^\x00-\x7f{_USUAL}]|[{_LOWER}{_LOWER.upper()}]{{3}}|[a-z][{_LOWER.upper()}]"
    rf"|[A-Z][{_LOWER.upper()}][a-z]|[a-z][\u2013\u2014…][a-z]"
)
_EUROSTAT_HEADER = re.compile(r"\w+(,\w+)+\\(TIME_PERIOD|time)\t")
_SEPARATORS = "\t;|,"


def text_grid(name: str, data: bytes, encoding: str | None, separator: str | None) -> Grid:
    text, findings = decode(name, data, encoding)
    if re.search(r"^(AXIS-VERSION|MATRIX|STUB)=", text[:5000], re.MULTILINE):
        raise InputError(f"{name} is a PC-Axis file.", "Save the table from PX-Web as CSV or .xlsx.")
    if _EUROSTAT_HEADER.match(text):
        text, separator = _from_eurostat(text), "\t"
    declared = re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    separator = separator or (declared[1] if declared else _separator(text[:100_000]))
    breaks = max(text.count("\n"), text.count("\r"))
    check_size(name, breaks + text.count(separator), 1)

    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    trim = Trimmed().__getitem__
    rows: list[list[str]] = []
    lines = [1]
    try:
        for row in reader:
            if reader.line_num > lines[-1] and any(
                cell.count(separator) > 1 and _swallowed(cell, separator) for cell in row
            ):
                raise csv.Error("a quotation mark is not closed")
            rows.append(list(map(trim, row)))
            lines.append(reader.line_num + 1)
    except csv.Error as error:
        raise InputError(
            f"{name}, line {lines[-1]}: {error}.", "Look for a stray quotation mark on that line."
        ) from error
    check_size(name, len(rows), max(map(len, rows), default=0))
    if rows and text[-1].isdigit() and len(rows[-1]) > 1:
        message = (
            f"{name} ends without a line break, as a file that was cut short does. "
            f'Check that its last value, "{rows[-1][-1]}", is whole.'
        )
        findings += (Finding("file_end", "warning", message),)
    return Grid(name, rows, lines[:-1], separator, findings)


def _from_eurostat(text: str) -> str:
    """Its bulk files join the labels with commas in the first column, and put flags such as p after the figures."""
    return re.sub(r"\\\w+(?=\t)| [a-z]+(?=[\t\r\n])", "", text).replace(",", "\t")


def _swallowed(cell: str, separator: str) -> bool:
    """Whether a quoted cell of several lines holds what look like rows of the table."""
    return bool(re.search(rf"{re.escape(separator)}\d+[\r\n]", cell))


def decode(name: str, data: bytes, encoding: str | None) -> tuple[str, tuple[Finding, ...]]:
    """The text, and a finding if its encoding had to be guessed."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding) or _unmarked_utf16(data)
    findings: tuple[Finding, ...] = ()
    try:
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"{name} is not valid {encoding} text ({error}).", "It may be cut short, or need another `encoding:`."
            ) from error
        _refuse_binary(name, data.decode("latin-1"))
        text, findings = _from_code_page(name, data)
    _refuse_binary(name, text)
    if re.search("Ã[\u00a0-\u00bf]|ï»¿", text):
        with contextlib.suppress(UnicodeError):  # UTF-8 that was opened as Windows text and saved again
            text = text.encode("cp1252").decode("utf-8")
    return text.lstrip("\ufeff"), findings


def _refuse_binary(name: str, text: str) -> None:
    if re.match(r"\ufeff?\s*<(\?xml|!--)", text):
        raise InputError(f"{name} is XML, not a table.", "Open it in a spreadsheet, and save it as CSV or .xlsx.")
    if "\0" in text:
        raise InputError(
            f"{name} is not text, a workbook, a PDF, or Parquet, R, Stata or SPSS data.",
            "It may be damaged. Save the table as CSV or .xlsx.",
        )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > 0.6 * len(odd) and 0 not in even:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.6 * len(even) and 0 not in odd else None


def _from_code_page(name: str, data: bytes) -> tuple[str, tuple[Finding, ...]]:
    """Take the first code page that makes ordinary words of every byte. Only names depend on the choice."""
    escaped = data.decode("utf-8", errors="surrogateescape")
    stray = re.search("[\udc80-\udcff]", escaped)
    assert stray
    line = escaped.count("\n", 0, stray.start()) + 1
    for code_page in _CODE_PAGES:
        text = data.decode(code_page, errors="replace")
        if not _IMPLAUSIBLE.search(text):
            word = re.search(r"\w*[^\x00-\x7f]\w*", text)
            assert word
            message = (
                f'{name} is not UTF-8, and was read as {code_page}, which gives "{word[0]}". '
                "If that is misspelt, set `encoding:`."
            )
            return text, (Finding("encoding", "warning", message),)
    raise InputError(
        f"{name}, line {line}: the text is not UTF-8, and its encoding cannot be told.",
        "Save it as UTF-8, or name the encoding in the catalog, as in `encoding: cp1252`.",
    )


def _separator(sample: str) -> str:
    """The separator that splits the most lines into the same number of cells. Commas also occur in numbers."""

    def agreeing_lines(separator: str) -> int:
        widths: Counter[int] = Counter()
        with contextlib.suppress(csv.Error):
            for row in csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True):
                widths[len(row)] += len(row) > 1
        return max(widths.values(), default=0)

    scores = {separator: agreeing_lines(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    return next(separator for separator in _SEPARATORS if scores[separator] >= 0.8 * best) if best else ","
