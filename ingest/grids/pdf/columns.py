"""The columns of a table, found from its rows of figures: each is a strip of the page with white space either side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from popstore.ingest.grids.pdf.lines import Line, Phrase
from popstore.ingest.grids.pdf.page import Box

_NO_FIGURE = ("-", "\u2013", "\u2014", "..", "...", "…")


@dataclass
class Column:
    left: float
    right: float
    lines: set[int] = field(default_factory=set)  # those that have something in it
    has_figures: bool = False

    def distance(self, box: Box) -> float:
        """The white space between them or, if they overlap, minus the overlap."""
        return max(self.left, box.left) - min(self.right, box.right)

    def absorb(self, other: Column) -> None:
        self.left, self.right = min(self.left, other.left), max(self.right, other.right)
        self.lines |= other.lines
        self.has_figures |= other.has_figures


def columns_of(lines: Sequence[Line]) -> list[Column]:
    """Each phrase, from the narrowest, starts a column or widens the one that it overlaps.

    A wide phrase that overlaps several is left to `pieces`. Then neighbours that are really one are joined.
    """
    columns: list[Column] = []
    phrases = [(i, phrase) for i, line in enumerate(lines) for phrase in line.phrases]
    for i, phrase in sorted(phrases, key=lambda item: item[1].box.right - item[1].box.left):
        box = phrase.box
        own = Column(box.left, box.right, {i}, phrase.is_figure or phrase.text in _NO_FIGURE)
        overlapped = [column for column in columns if column.distance(box) < 0]
        if not overlapped:
            columns.append(own)
        elif len(overlapped) == 1:
            overlapped[0].absorb(own)
        else:
            min(overlapped, key=lambda column: column.left).lines.add(i)
    columns.sort(key=lambda column: column.left)
    while gaps := [(b.left - a.right, i) for i, (a, b) in enumerate(pairwise(columns)) if _are_one(a, b, len(lines))]:
        _, i = min(gaps)
        columns[i].absorb(columns.pop(i + 1))
    return columns


def _are_one(left: Column, right: Column, lines: int) -> bool:
    """No line uses both, as with indented labels; or a few labels have a wide space in them."""
    if not left.lines & right.lines:
        return True
    are_labels = not left.has_figures and not right.has_figures
    return are_labels and len(left.lines) > 0.9 * lines and len(right.lines) < 0.4 * lines


def nearest(columns: Sequence[Column], box: Box) -> int:
    return min(range(len(columns)), key=lambda i: columns[i].distance(box))


def pieces(line: Line, columns: Sequence[Column]) -> Iterator[tuple[int, Phrase]]:
    """Each phrase of a line of figures with its column, parted between words where tight columns ran together."""
    for phrase in line.phrases:
        # A long label may run on under an empty column, and stays whole.
        if not Phrase.of(phrase.words[-1:]).is_figure:
            yield first_under(columns, phrase.box), phrase
            continue
        for column, words in groupby(phrase.words, key=lambda word: nearest(columns, word.box)):
            yield column, Phrase.of(list(words))


def first_under(columns: Sequence[Column], box: Box) -> int:
    """The first column that a box overlaps or, if none, the nearest."""
    return next((i for i, column in enumerate(columns) if column.distance(box) < 0), nearest(columns, box))
