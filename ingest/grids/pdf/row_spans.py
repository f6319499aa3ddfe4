"""Labels that span several rows, such as an area's name printed halfway down its age groups.

A spreadsheet keeps a merged cell's text in its first row, and readers of a grid fill it downwards. Left where it is
printed, the name would be given to the second half of its own rows and the first half of the next area's.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby, pairwise

from popstore.ingest.grids.pdf.headers import Row

_LABEL_COLUMNS = 4


def raise_spanning_labels(body: Sequence[Row]) -> None:
    """Move each such label to the first row that it spans. `body` is one table's rows, from all its pages.

    The spans show in the next column to the right, whose labels start again with each: 0-4, 5-9, ..., 0-4, 5-9.
    Nothing moves unless every span has one label, and at least half of them begin with an empty cell. The others
    were cut by the end of a page.
    """
    for column in reversed(range(_LABEL_COLUMNS)):
        spans = _spans(body, column + 1)
        labels = [_only_label(span, column) for span in spans]
        if len(spans) > 1 and all(labels) and 2 * sum(column not in span[0] for span in spans) >= len(spans):
            for span, label in zip(spans, labels, strict=True):
                for row in span:
                    row.pop(column, None)
                span[0][column] = label


def _spans(body: Sequence[Row], column: int) -> list[Sequence[Row]]:
    """The runs of rows in which `column` goes once through its labels. A grand total at either end is in none."""
    times = Counter(row.get(column) for row in body)
    recurring = [i for i, row in enumerate(body) if column in row and times[row[column]] > 1]
    if not recurring:
        return []
    starts = [i for i in recurring if body[i][column] == body[recurring[0]][column]]
    end = next((i for i in range(recurring[-1] + 1, len(body)) if column in body[i]), len(body))
    spans = [list(body[start:stop]) for start, stop in pairwise([*starts, end])]
    for span in spans:
        while max(span[-1], default=0) < column:
            span.pop()  # a heading of what follows
    return list(spans)


def _only_label(span: Sequence[Row], column: int) -> str:
    """The span's label, which may be wrapped, or printed again on a new page. Empty if it has none or several."""
    runs = [[row[column] for row in run] for is_filled, run in groupby(span, lambda row: column in row) if is_filled]
    labels = {"\n".join(run) for run in runs}
    return labels.pop() if len(labels) == 1 and len(runs[0]) < len(span) else ""
