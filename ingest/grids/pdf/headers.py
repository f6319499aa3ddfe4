"""The lines around a table's body: its titles, headers and notes.

They are laid out as a spreadsheet holds them. A title or note is in the first column, and a header that spans
several columns is in the first of those.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from popstore.ingest.grids.pdf.columns import Column, first_under, nearest
from popstore.ingest.grids.pdf.lines import Line, Phrase
from popstore.ingest.grids.pdf.page import Box, Page

Row = dict[int, str]  # text by column


def with_empty_columns(columns: list[Column], header: Sequence[Line]) -> list[Column]:
    """Add any column that has a name, in the lowest line of the header, and nothing under it."""
    if not header or header[-1].is_on_end or len(header[-1].phrases) <= len(columns):
        return columns
    names = [phrase.box for phrase in header[-1].phrases]
    taken = {min(names, key=column.distance) for column in columns}
    empty = [Column(box.left, box.right) for box in names if box not in taken]
    return sorted([*columns, *empty], key=lambda column: column.left)


def header_rows(lines: Sequence[Line], columns: Sequence[Column], page: Page) -> list[Row]:
    """Text in a ruled cell is joined, however it is wrapped or turned. Any other line is a row."""
    cells = _ruled_cells(lines, columns, page)
    ruled = {phrase for phrases in cells.values() for phrase in phrases}
    placed = list(_rows_of_cells(cells, columns))
    below: tuple[Line, Row] | None = None
    for line in reversed(lines):
        if phrases := [phrase for phrase in line.phrases if phrase not in ruled]:
            if below is None and not line.is_on_end and (names := _names_run_together(phrases, columns)):
                row = names
            elif _is_title(line, below, columns):
                row = {0: line.text}
            else:
                row = _spread(line, phrases, below, columns, page)
            if below and _is_name_of_first_column(line, row, below, columns):
                below[1][0] = row[0]
                continue
            placed.append((line.baseline - line.size, row))
            below = line, row
    return [row for _, row in sorted(placed, key=lambda item: item[0])]


def _ruled_cells(lines: Sequence[Line], columns: Sequence[Column], page: Page) -> dict[Box, list[Phrase]]:
    """The phrases that have a rule on each side and above, by the corners of their cell."""
    cells: dict[Box, list[Phrase]] = defaultdict(list)
    frames = set()
    for line in lines:
        own = [(cell, phrase) for phrase in line.phrases if (cell := _cell_around(phrase.box, columns, page))]
        for cell, phrase in own:
            cells[cell].append(phrase)
        if not line.is_on_end:
            frames |= {cell for (cell, _), (other, _) in pairwise(own) if cell == other}
    # Phrases side by side are within a frame round the whole table or page, which is no cell.
    return {cell: phrases for cell, phrases in cells.items() if cell not in frames}


def _cell_around(box: Box, columns: Sequence[Column], page: Page) -> Box | None:
    walls = [rule.centre for rule in page.down if rule.top < box.middle < rule.bottom]
    roofs = [rule.middle for rule in page.across if rule.left < box.centre < rule.right and rule.middle < box.middle]
    if not walls or not roofs:
        return None
    # A table may be left open at its sides.
    left = max((wall for wall in walls if wall < box.centre), default=min(columns[0].left, *walls) - 1)
    right = min((wall for wall in walls if wall > box.centre), default=max(columns[-1].right, *walls) + 1)
    return Box(round(left), round(max(roofs)), round(right), round(max(roofs)))


def _rows_of_cells(cells: dict[Box, list[Phrase]], columns: Sequence[Column]) -> Iterator[tuple[float, Row]]:
    """Each row and its height on the page. Cells that begin at one rule share a row, unless one is over another."""
    rows: dict[tuple[float, int], Row] = defaultdict(dict)
    done: list[tuple[Box, int]] = []
    for cell, phrases in cells.items():
        beside = [(other, depth) for other, depth in done if other.top == cell.top]
        depth = max(
            (d + 1 for other, d in beside if max(other.left, cell.left) + 2 < min(other.right, cell.right)), default=0
        )
        done.append((cell, depth))
        within = [i for i, column in enumerate(columns) if cell.left < (column.left + column.right) / 2 < cell.right]
        # Text that is written downwards has its first line on the right.
        ordered = phrases[::-1] if phrases[0].words[0].quarters == 3 else phrases
        for phrase in ordered:
            _add(rows[cell.top, depth], within[0] if within else nearest(columns, cell), phrase.text)
    return ((top + depth / 100, row) for (top, depth), row in rows.items())


def _is_title(line: Line, below: tuple[Line, Row] | None, columns: Sequence[Column]) -> bool:
    """A line of one phrase is a title, unless it stands just over the names of some of the columns."""
    if len(line.phrases) > 1 or line.is_on_end:
        return False
    if below is None or set(below[1]) == {0} or below[0].phrases[0].box.top - line.baseline > 1.5 * line.size:
        return True
    box, left, right = line.phrases[0].box, columns[0].left, columns[-1].right
    return box.left < columns[0].right or abs(box.centre - (left + right) / 2) < 0.02 * (right - left)


def _is_name_of_first_column(line: Line, row: Row, below: tuple[Line, Row], columns: Sequence[Column]) -> bool:
    """Such a name may stand alone, halfway between two lines of the header. It belongs with the names below."""
    is_within = len(columns) > 1 and line.phrases[-1].box.right < columns[1].left
    return set(row) == {0} and is_within and 0 not in below[1] and below[0].baseline - line.baseline < 1.1 * line.size


def _spread(
    line: Line, phrases: list[Phrase], below: tuple[Line, Row] | None, columns: Sequence[Column], page: Page
) -> Row:
    """The phrases of an unruled line by column. Where spans are not underlined, the names below may show them."""
    row: Row = {}
    if len(phrases) == len(columns) and not line.is_on_end:
        return {i: phrase.text for i, phrase in enumerate(phrases)}
    repeats = _repeated_groups(below[1], len(columns)) if below else []
    spans = repeats or (_centred_groups(phrases, below, columns) if below else [])
    for phrase in phrases:
        over, first = nearest(columns, phrase.box), first_under(columns, phrase.box)
        underlined = _underlined(phrase, phrases, line.size, columns, page)
        groups = [group for group in spans if over in group]
        is_alone = groups and sum(nearest(columns, other.box) in groups[0] for other in phrases) == 1
        _add(row, underlined[0] if underlined else groups[0][0] if is_alone else first, phrase.text)
    return row


def _names_run_together(phrases: list[Phrase], columns: Sequence[Column]) -> Row | None:
    """Names of narrow columns can be a mere space apart. They are parted if all then line up with their figures."""
    wanted = {i for i, column in enumerate(columns) if column.has_figures}
    if wanted <= {nearest(columns, phrase.box) for phrase in phrases}:
        return None
    words = (word for phrase in phrases for word in phrase.words)
    names = {i: Phrase.of(list(run)) for i, run in groupby(words, key=lambda word: nearest(columns, word.box))}
    between = [after.box.left - before.box.right for before, after in pairwise(names.values())]
    within = [b.box.left - a.box.right for name in names.values() for a, b in pairwise(name.words)]
    is_parted_at_widest = min(between, default=0) > max(within, default=0) - 0.1
    if len(wanted) < 2 or not wanted <= names.keys() or not is_parted_at_widest:
        return None
    offsets = [(names[i].box.left - columns[i].left, names[i].box.right - columns[i].right) for i in wanted]
    # The weight of the right edge, for names that are aligned left, centred and aligned right.
    is_aligned = any(all(abs((1 - w) * left + w * right) < 1 for left, right in offsets) for w in (0, 0.5, 1))
    return {i: name.text for i, name in names.items()} if is_aligned else None


def _centred_groups(phrases: list[Phrase], below: tuple[Line, Row], columns: Sequence[Column]) -> list[range]:
    """Runs of columns, side by side up to the last named one, that each have a phrase over their centre.

    The last phrase's run ends at that column, so its centre shows where it starts; and so on leftwards.
    """
    extents = [Box(column.left, 0, column.right, 0) for column in columns]
    for name in below[0].phrases:
        i = nearest(columns, name.box)
        extents[i] = extents[i].joined(name.box)
    groups: list[range] = []
    end = max(below[1]) + 1
    for phrase in reversed([phrase for phrase in phrases if nearest(columns, phrase.box) in below[1].keys() - {0}]):
        errors = {
            start: abs(extents[start].joined(extents[end - 1]).centre - phrase.box.centre) for start in range(end)
        }
        start = min(errors, key=errors.__getitem__, default=0)
        if start == 0 or errors[start] > 0.6 * below[0].size:
            return []
        groups.append(range(start, end))
        end = start
    return groups if len(groups) > 1 else []


def _underlined(phrase: Phrase, line: list[Phrase], size: float, columns: Sequence[Column], page: Page) -> list[int]:
    """The columns of a rule that lies just under this phrase, and under no other of its line."""
    box = phrase.box
    rules = sorted((rule for rule in page.across if 0 < rule.middle - box.bottom < size), key=lambda rule: rule.left)
    whole: list[Box] = []
    for rule in rules:
        if whole and rule.left < whole[-1].right + 1:
            whole[-1] = whole[-1].joined(rule)
        else:
            whole.append(rule)
    for rule in whole:
        if [other for other in line if rule.left < other.box.centre < rule.right] == [phrase]:
            return [i for i, column in enumerate(columns) if rule.left < (column.left + column.right) / 2 < rule.right]
    return []


def _repeated_groups(names: Row, width: int) -> list[range]:
    """Runs of columns that have the same names, such as Male, Female, Male, Female: the longest such pattern."""
    texts = [names.get(i, "") for i in range(width)]
    best: list[range] = []
    for period in range(2, width // 2 + 1):
        for start in range(width - 2 * period + 1):
            pattern, end = texts[start : start + period], start + period
            while all(pattern) and texts[end : end + period] == pattern:
                end += period
            if end - start >= 2 * period and end - start > sum(map(len, best)):
                best = [range(i, i + period) for i in range(start, end, period)]
    return best


def _add(row: Row, column: int, text: str) -> None:
    row[column] = f"{row[column]}\n{text}" if column in row else text
