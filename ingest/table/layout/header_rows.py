"""Finding the rows of a sheet that are headers: the first, and each that begins another table below it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import DASHES, NOT_AVAILABLE
from popstore.ingest.table.layout.headers import HeaderReader, is_figure, is_not_people, is_year, keyed, role_of

Row = list[str]

NAME_THEM = "Name the columns in the catalog, as in `columns: {area: Province, population: Count}`"
_ROWS_SEARCHED = 60
_TALLEST_HEADER = 8
_ALPHABETS = ("ABCDEF", "\u0410\u0411\u0412\u0413\u0414")  # Latin and Cyrillic
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # and not a spreadsheet's #REF!


def content(row: Sequence[str]) -> tuple[str, ...]:
    return tuple(filter(None, row))


def is_note(text: str) -> bool:
    return bool(_COMMENT.match(text) or words.FOOTNOTE.match(text))


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))


def numbers_the_columns(row: Row) -> bool:
    """Printed tables have a row 1, 2, 3 ... or (1), (2), (3) ... under the header. A spreadsheet makes (1) into -1.

    A column of sums may give its formula, as in 2=3+4.
    """
    cells = content(row)
    return len(cells) > 2 and all(_mark(cell) == str(number) for number, cell in enumerate(cells, 1))


def letters_the_columns(row: Row) -> bool:
    """The same with letters over the labels: A, B, 1, 2, 3. That could be data too, where areas have such names."""
    letters = [_mark(cell).upper() for cell in takewhile(lambda cell: _mark(cell).isalpha(), content(row))]
    is_in_order = any(letters == list(alphabet[: len(letters)]) for alphabet in _ALPHABETS)
    return bool(letters) and is_in_order and numbers_the_columns(list(content(row)[len(letters) :]))


def _mark(cell: str) -> str:
    return cell.partition("=")[0].strip("()[]- ")


def headers_of(grid: Grid, stated: Sequence[int], reader: HeaderReader) -> Iterator[range]:
    """The rows of each header, from the top of the sheet down. `stated` has the lines of the first, if known."""
    finder = _Finder(grid.rows, reader)
    header = _stated(grid, stated) if stated else finder.best(0, 0)
    if header is None:
        raise InputError(
            f"{grid.name}: no header was found in the first {min(len(grid.rows), _ROWS_SEARCHED)} rows.",
            f"A plain table begins with area,year,sex,age,population. {NAME_THEM}, or give `header_rows:`.",
        )
    while header is not None:
        yield header
        header = finder.after(header)


def _stated(grid: Grid, lines: Sequence[int]) -> range:
    rows = [i for i, line in enumerate(grid.lines) if line in lines]
    if len(rows) < len(set(lines)):
        raise InputError(f"{grid.name} does not have all the lines in `header_rows`.", "Correct the numbers.")
    return range(rows[0], rows[-1] + 1)


def _has_counts(row: Row) -> bool:
    return any(is_figure(cell) and not is_year(cell) for cell in row[1:])


def _has_only_years(row: Row) -> bool:
    return any(map(is_year, row[1:])) and not _has_counts(row)


class _Finder:
    def __init__(self, rows: Sequence[Row], reader: HeaderReader) -> None:
        self.rows, self.reader = rows, reader

    def is_data(self, row: Row) -> bool:
        return _has_counts(row) and not numbers_the_columns(row) and not self.reader.labels_columns(row[1:])

    def best(self, start: int, floor: int) -> range | None:
        """The header at or below `start`: the row that says most about its columns, and those that go with it."""
        scores: list[float] = []
        is_named, data = False, 0
        for row in self.rows[start : start + _ROWS_SEARCHED]:
            names = self._names(row)
            is_named = is_named or names > 0
            has_area = bool(row and row[0]) and not role_of(row[0]) and all(map(is_figure, content(row[1:])))
            labels = self.reader.labels_columns(row[1:]) and not is_figure(row[0]) and not numbers_the_columns(row)
            is_more_data = data > 0 and any(scores) and not names and _has_only_years(row)  # counts such as 1990
            scores.append(names + 1.5 * (labels and not (has_area and is_named) and not is_more_data))
            data = data + 1 if self.is_data(row) or is_more_data else 0
            if any(scores) and data >= (1 if start else 2):
                break
        if not any(scores):  # PX-Web heads only the figures, perhaps with a single year
            window = self.rows[start : start + len(scores)]
            scores = [len(row) > 1 and not row[0] and is_year("".join(row)) for row in window]
        if not any(scores):
            return self._above_the_figures(start, floor)
        # Of rows that say as much, the lowest is the header, and the others are lines such as "Sex, Female".
        tied = [start + i for i, score in enumerate(scores) if score == max(scores)]
        return self._grown(next((i for i in tied if len(content(self.rows[i])) > 2), tied[-1]), floor)

    def _above_the_figures(self, start: int, floor: int) -> range | None:
        """A header in unknown words is the last row of text before the figures, if these have ages beside them."""
        stop = min(start + _ROWS_SEARCHED, len(self.rows))
        first = next((i for i in range(start, stop) if self.is_data(self.rows[i])), start)
        above = next((i for i in reversed(range(start, first)) if len(content(self.rows[i])) > 1), None)
        if above is None or len(content(self.rows[above])) < len(content(self.rows[first])) - 1:
            return None
        labels = {cell for row in self.rows[first : first + _ROWS_SEARCHED] for cell in row[:4] if not is_figure(cell)}
        return self._grown(above, floor) if sum(map(bool, map(parse_age, labels))) > 3 else None

    def _names(self, row: Row) -> int:
        cells = content(row)
        if len(cells) < 2 or (is_comment(cells[0]) and all(map(is_comment, cells))):
            return 0
        worded = (cell for cell in cells if not cell[:2].isdecimal() or not is_figure(cell))
        return len({fold(cell) for cell in worded if self.reader.names_labels(cell) or fold(cell) in words.VALUE})

    def _grown(self, middle: int, floor: int) -> range:
        """A header may have blank rows within it, and rows to which its words are wrapped."""
        rows, top, bottom = self.rows, middle, middle
        stub = next((i for i, cell in enumerate(rows[middle]) if self.reader.names_labels(cell)), 0)
        for below in range(middle + 1, min(middle + _TALLEST_HEADER, len(rows))):
            if self._continues(rows[below], rows[bottom], stub):
                bottom = below
            elif below - bottom > 2 or any(map(is_figure, rows[below])) or len(content(rows[below])) == 1:
                break
        for above in reversed(range(max(floor, middle - _TALLEST_HEADER), middle)):
            if self._spans(rows[above], rows[top], is_adjacent=top - above == 1):
                top = above
            elif self._is_wrapped(above, top, floor):
                top = above - 1
            elif above < top and (any(rows[above]) or top - above > 1):
                break
        return range(top, bottom + 1)

    def _continues(self, row: Row, last: Row, stub: int) -> bool:
        if len(row) <= stub or row == last or numbers_the_columns(row):
            return False
        if row[stub] and all(map(role_of, content(row))):
            return True  # the names of the labels, on a row of their own
        if not row[0] and stub and self.reader.labels_columns(row) and not any(map(is_figure, row)):
            return True  # "Sex" and "Age" head the figures here, and no labels
        units = [cell for cell, above in zip(row, last, strict=False) if above and self.reader.labels(above)]
        if len(units) > 1 and all(map(self._names_figures, units)) and not any(map(is_figure, row)):
            return True  # "no." under each label, beside the headers of the columns of areas
        if row[stub] not in ("", *last[stub : stub + 1]) and not role_of(row[stub]):
            return False
        others = content(row[:stub] + row[stub + 1 :])
        if len(others) > 1 and all(self._names_figures(cell) for cell in others):
            return True  # as in "Number, %" under each sex
        names = {cell for cell in others if any(map(str.isalpha, cell)) and cell.lower() not in NOT_AVAILABLE}
        are_names = len(names) > 1 and not any(map(is_figure, others)) and not any(row[: stub + 1])
        return self.reader.labels_columns(others) or (are_names and not others[0].startswith(("(", "[", "#")))

    def _names_figures(self, cell: str) -> bool:
        return not is_figure(cell) and (fold(cell) in words.VALUE | words.NUMBER or is_not_people(cell))

    def _spans(self, row: Row, below: Row, *, is_adjacent: bool) -> bool:
        """Whether a row above the header belongs to it. A title stands alone, or beside words that label nothing."""
        cells = content(row[1:])
        if not cells or _has_counts(row) or is_note(content(row)[0]) or (keyed(row) and "#" in content(row)[0]):
            return False
        panels = max((below.count(cell) for cell in below if role_of(cell)), default=0)
        if is_adjacent and len(content(row)) == panels > 1:
            return True  # a name over each of several tables side by side
        known = [
            bool(self.reader.labels(cell) or role_of(cell)) or (is_not_people(cell) and cell.count(" ") < 4)
            for cell in cells
        ]
        if row[0] and not self.reader.names_labels(row[0]):  # the corner may name the area, or be an unknown header
            return all(known) and (is_adjacent or len(cells) > 1) and not row[0].endswith(":")
        if row[0] and not below[0] and not row[0].endswith(":"):
            return True
        if row[0] and len(cells) == 1 and (row[1] or not is_adjacent):
            return False  # a line such as "Year, 2019" above the table
        if not is_adjacent:
            return all(known) and not row[0] and len(cells) > 1
        return any(known) or len(cells) > 1

    def _is_wrapped(self, above: int, top: int, floor: int) -> bool:
        """Whether a row holds only the last words of the headers above it, which have nothing else beneath them."""
        row = self.rows[above]
        if above <= floor or top - above > 1 or not any(row) or any(map(is_figure, row)):
            return False
        is_beside = not any(word and cell for word, cell in zip(row, self.rows[top], strict=False))
        return is_beside and self._names(self.rows[above - 1]) > 0 and len(content(self.rows[above - 1])) > 2

    def after(self, header: range) -> range | None:
        """The next header. Rows are tested in one column of figures first, since nearly all of them are data."""
        rows = self.rows
        first = next((i for i in range(header.stop, len(rows)) if self.is_data(rows[i])), None)
        if first is None:
            return None
        figures = [i for i, cell in enumerate(rows[first]) if i and is_figure(cell) and not is_year(cell)]
        above = [rows[i] for i in header]
        probe = figures[-1]
        heads_probe = {cell for row in above for cell in row[probe : probe + 1]}
        for i in range(first + 1, len(rows) - 1):
            row = rows[i]
            cell = row[probe] if len(row) > probe else ""
            if is_figure(cell) and cell not in heads_probe and not is_year(cell):
                continue
            if self._opens_header(i, above, figures) and any(map(self.is_data, rows[i + 1 : i + 2 * _TALLEST_HEADER])):
                floor = i
                while floor > first + 1 and not self._ends_table(floor - 1, above):
                    floor -= 1
                found = self.best(i, floor)
                is_near = found and not any(map(self.is_data, rows[i : found.start]))
                return found if is_near else self._grown(i, floor)
        return None

    def _ends_table(self, index: int, header: list[Row]) -> bool:
        """Counts of 1800 to 2199 look like years. They are years only where a header has some, or after a gap."""
        row = self.rows[index]
        could_be_years = any(map(_has_only_years, header)) or not _has_counts(self.rows[index - 1])
        return self.is_data(row) or (_has_only_years(row) and not could_be_years)

    def _are_years(self, index: int, over: tuple[str, ...], follows_gap: bool) -> bool:
        """Years are in order, and have nothing beside them but perhaps an area's name, with its ages below."""
        beside = [cell for cell in content(self.rows[index]) if not is_year(cell)]
        if list(over) not in (sorted(over), sorted(over, reverse=True)) or any(map(self.reader.labels, beside)):
            return False
        below = [cell for row in self.rows[index + 1 : index + 4] for cell in row[:2] if not is_figure(cell)]
        return not beside or (follows_gap and any(parse_age(cell) for cell in below))

    def _opens_header(self, index: int, header: list[Row], figures: list[int]) -> bool:
        row, cells = self.rows[index], content(self.rows[index])
        if len(cells) < 2 or is_note(cells[0]):
            return False
        if (len(cells) > 2 and content(row[1:]) in [content(old[1:]) for old in header]) or row in header:
            return True
        over = content([row[i] for i in figures if i < len(row)])
        if _has_counts(row) or any(cell in DASHES or cell.lower() in NOT_AVAILABLE for cell in over):
            return False
        follows_gap = not any(map(is_figure, self.rows[index - 1][1:]))
        if over and all(map(is_year, over)) and not follows_gap and not any(map(_has_only_years, header)):
            return False  # counts near 2000, even if their area has a name such as Islands
        if role_of(cells[0]):  # "Region: North" above more figures is a heading
            is_heading = len(cells) == 2 and self.is_data(self.rows[index + 1])
            return not is_heading or any(cells[0] in old for old in header)
        if any(map(is_year, over)):
            return len(over) > 1 and any(map(_has_only_years, header)) and self._are_years(index, over, follows_gap)
        worded = {cell for cell in over if sum(map(str.isalpha, cell)) > 2}
        return self.reader.labels_columns(over) or (follows_gap and len(worded) > 1)
