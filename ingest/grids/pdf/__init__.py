"""Tables in a PDF that has a text layer.

A PDF holds no table, only letters and lines at positions. So the table is rebuilt as an eye reads it: `page` joins
letters into words, `lines` joins words into phrases and lines into rows, `columns` finds the strips that figures line
up in, and `headers` places what stands above them. `tables` does these in turn for one page, and
`row_spans` finds the labels that stand for several rows.

All the pages make one grid. Titles, headings and repeated headers stay in it as rows, and only page numbers go.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from itertools import groupby

import pypdfium2

from popstore.errors import InputError, format_list
from popstore.findings import Finding
from popstore.ingest.grids.grid import Grid, Trimmed
from popstore.ingest.grids.pdf.lines import Line, lines_of
from popstore.ingest.grids.pdf.page import Page, read_page
from popstore.ingest.grids.pdf.row_spans import raise_spanning_labels
from popstore.ingest.grids.pdf.tables import OTHER_EDITION, Table, page_tables
from popstore.ingest.unpacking import damaged, needs_password

MAX_PAGES = 1_000
MAX_WORDS = 1_000_000

_PAGES = re.compile(r"(?:pages?\s*)?(\d{1,9})(?:\s*[-\u2013]\s*(\d{1,9}))?")
_NUMBER = re.compile(r"\d{1,9}")
_PAGE_NUMBER = re.compile(r"\W*(p(age|ágina|\.) ?)?\d{1,4}( ?(of|de|sur|/) ?\d{1,4})?\W*", re.IGNORECASE)
_NO_TEXT = "Use the spreadsheet or CSV edition of the table, or type it in together with its totals, which are checked."


def pdf_grid(name: str, data: bytes, wanted: Sequence[str] = ()) -> Grid:
    """The cells of the pages that `wanted` names, such as "3" or "12-15", or of all."""
    pages = _read_pages(name, data, wanted)
    findings = _findings_of_scans(name, pages)
    lines = _without_page_numbers({number: lines_of(page) for number, page in pages.items()})
    tables: list[tuple[int, Table]] = []
    for number, page in pages.items():
        place = f"{name}, page {number}"
        beside = [line for line in lines[number] if _is_beside_figures(line, lines[number])]
        for line in beside:
            message = f'{place}: "{line.text[:80]}" is written on end beside the figures, and was left out.'
            findings.append(Finding("layout", "warning", message))
        kept = [line for line in lines[number] if line not in beside]
        tables += [(number, table) for table in page_tables(place, kept, page, tables[-1][1].columns if tables else [])]
    if not any(table.body for _, table in tables):
        raise InputError(f"{name} has text, but no table of figures.", f"Its tables may be pictures. {_NO_TEXT}")
    for _, parts in groupby((table for _, table in tables if table.body), key=lambda table: len(table.columns)):
        raise_spanning_labels([row for part in parts for row in part.body])
    return _joined(name, tables, findings)


def _joined(name: str, tables: list[tuple[int, Table]], findings: list[Finding]) -> Grid:
    """One grid of the tables, each of which comes with its page."""
    trimmed = Trimmed()
    rows: list[list[str]] = []
    pages: list[int] = []
    for page, table in tables:
        for row in filter(None, [*table.header, *table.body]):
            rows.append([trimmed[row.get(i, "")] for i in range(max(len(table.columns), max(row) + 1))])
            pages.append(page)
    return Grid(name, rows, range(1, len(rows) + 1), findings=tuple(findings), pages=pages)


def _read_pages(name: str, data: bytes, wanted: Sequence[str]) -> dict[int, Page]:
    try:
        with closing(pypdfium2.PdfDocument(data)) as document:
            pages, words = {}, 0
            for number in _page_numbers(name, len(document), wanted):
                with closing(document[number - 1]) as page:
                    pages[number] = read_page(f"{name}, page {number}", page)
                if (words := words + len(pages[number].words)) > MAX_WORDS:
                    raise InputError(f"{name} has more than {MAX_WORDS:,} words, which is the limit.", OTHER_EDITION)
            return pages
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pypdfium2.raw.FPDF_ERR_PASSWORD, pypdfium2.raw.FPDF_ERR_SECURITY):
            raise needs_password(name) from error
        raise damaged(name, error) from error


def _page_numbers(name: str, count: int, wanted: Sequence[str]) -> Sequence[int]:
    chosen: set[int] = set()
    for text in (part.strip() for item in wanted for part in item.split(",")) if wanted else [f"1-{count}"]:
        match = _PAGES.fullmatch(text.casefold())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= count:
            fix = "Pages are counted from the first in the file, whatever numbers are printed on them."
            raise InputError(f'{name} has pages 1-{count}, and no pages "{text}".', fix)
        chosen.update(range(first, min(last, first + MAX_PAGES) + 1))
        if len(chosen) > MAX_PAGES:
            raise InputError(f"{name} has {count:,} pages, and at most {MAX_PAGES:,} are read.", OTHER_EDITION)
    return sorted(chosen)


def _findings_of_scans(name: str, pages: dict[int, Page]) -> list[Finding]:
    """A file of scans is refused. Among pages of text, a scan is reported, because its rows would be missed."""
    if not any(page.words for page in pages.values()):
        raise InputError(f"{name} has no text: its pages are scans or pictures.", _NO_TEXT)
    messages = []
    # A scan may have a page number or a stamp added as text.
    if scans := [str(number) for number, page in pages.items() if page.has_picture and len(page.words) < 10]:
        messages.append(f"{name}, page {format_list(scans)}: a picture without text, so any table there was not read.")
    if recognised := [str(number) for number, page in pages.items() if page.is_recognised]:
        messages.append(
            f"{name}, page {format_list(recognised)}: a scan whose text was recognised by a program, which can mistake "
            "digits. Check the figures against the page."
        )
    return [Finding("layout", "warning", message) for message in messages]


def _without_page_numbers(pages: dict[int, list[Line]]) -> dict[int, list[Line]]:
    """Drop a page's first or last line if it is only a number, or has the words of another page's and counts on."""

    def counters(line: Line, number: int) -> set[tuple[str, int]]:
        numbers = _NUMBER.findall(line.text)
        words = _NUMBER.sub("", line.text).strip()
        figures = sum(phrase.is_figure for phrase in line.phrases)
        return {(words, int(text) - number) for text in numbers[:1] + numbers[-1:] if figures == 1}

    ends = {number: lines[:1] + lines[1:][-1:] for number, lines in pages.items()}
    seen = Counter(key for number in pages for line in ends[number] for key in counters(line, number))

    def is_page_number(line: Line, number: int) -> bool:
        is_bare = _PAGE_NUMBER.fullmatch(line.text) and not re.fullmatch(r"(19|20)\d\d", line.text)
        return line in ends[number] and bool(is_bare or any(seen[key] > 1 for key in counters(line, number)))

    return {number: [line for line in lines if not is_page_number(line, number)] for number, lines in pages.items()}


def _is_beside_figures(line: Line, lines: list[Line]) -> bool:
    """Such text is a running title, or labels rows in a way that cannot be told from its position."""
    if not line.is_on_end:
        return False
    top = min(phrase.box.top for phrase in line.phrases)
    return any(top < other.baseline < line.baseline + other.size for other in lines if other.has_figures)
