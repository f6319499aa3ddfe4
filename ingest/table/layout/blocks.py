"""A sheet as blocks: each is a header, the rows of data under it, and the captions around them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid, column_index
from popstore.ingest.table.layout.area_columns import rank_areas
from popstore.ingest.table.layout.body import Body, captions_of, read_body
from popstore.ingest.table.layout.columns import (
    Column,
    assign_areas_across,
    assign_labels,
    assign_roles,
    columns_under,
    side_by_side,
)
from popstore.ingest.table.layout.figures import settle_figures
from popstore.ingest.table.layout.guesses import find_finer_areas, guess_roles
from popstore.ingest.table.layout.header_rows import Row, content, headers_of
from popstore.ingest.table.layout.headers import SOME_AREA, HeaderReader, is_figure, is_not_people, role_of
from popstore.ingest.table.layout.titles import KnownAreas
from popstore.ingest.table.records import Caption
from popstore.ingest.table.settings import Settings

_MOST_TITLES = 12
_AREA_ROLES = {"area", "area_code", "origin", "destination"}


@dataclass
class Block:
    """One table on a sheet. If its header comes again unchanged, as on each printed page, the block goes on.

    A block that could not be understood has a `fault`, which matters only if it is part of the table that is wanted.
    """

    grid: Grid
    header: range
    stop: int
    titles: list[Caption]
    panels: list[list[Column]] = field(default_factory=list)  # side by side, each with its own columns of labels
    body: Body = field(default_factory=Body)
    warnings: list[str] = field(default_factory=list)
    fault: InputError | None = None

    @property
    def columns(self) -> list[Column]:
        return list({column.index: column for panel in self.panels for column in panel}.values())

    @property
    def figures(self) -> list[Column]:
        return [column for column in self.columns if column.labels is not None]

    @property
    def roles(self) -> set[str]:
        """The kinds of label that its rows and its header give."""
        panel = self.panels[0]
        return {c.role for c in panel if c.role} | {kind for column in panel for kind in column.labels or ()}

    @property
    def has_areas(self) -> bool:
        return bool(self.roles & _AREA_ROLES)

    @property
    def header_rows(self) -> list[Row]:
        return [self.grid.rows[i] for i in self.header]

    @property
    def place(self) -> str:
        return self.grid.place(self.grid.lines[self.header[-1]])


def find_blocks(grids: Sequence[Grid], settings: Settings, reader: HeaderReader, known: KnownAreas) -> list[Block]:
    """A sheet that begins with figures goes on from the sheet before it, if it is as wide, and takes its header."""
    blocks: list[Block] = []
    for grid in grids:
        own = list(_blocks_of(grid, settings, reader, known))
        if blocks and own[0].fault and not blocks[-1].fault and _goes_on(grid, blocks[-1]):
            last = blocks[-1]
            above = last.grid.rows[: last.header.stop] if last.header.start < _MOST_TITLES else last.header_rows
            headed = replace(grid, rows=[*above, *grid.rows], lines=[*[0] * len(above), *grid.lines])
            own = list(_blocks_of(headed, settings.model_copy(update={"header_rows": ()}), reader, known))
            own[0].warnings.append(f'Sheet "{grid.sheet}" has no header, and was read as going on from the one before.')
        blocks += own
    return blocks


def _goes_on(grid: Grid, last: Block) -> bool:
    first = next(row for row in grid.rows if any(row))
    return len(first) == len(last.body.rows[-1]) and all(is_figure(first[column.index]) for column in last.figures)


def _blocks_of(grid: Grid, settings: Settings, reader: HeaderReader, known: KnownAreas) -> Iterator[Block]:
    grid = _cropped(grid, settings.cells)
    runs: list[list[range]] = []
    try:
        for header in headers_of(grid, settings.header_rows, reader):
            if runs and _texts(grid, header) <= _texts(grid, runs[-1][0]):
                runs[-1].append(header)
            else:
                runs.append([header])
    except InputError as error:
        yield Block(grid, range(0), len(grid.rows), [], fault=error)
    start, has_areas_across = 0, False
    for headers, following in zip(runs, [*runs[1:], None], strict=False):
        titles = [c for i in range(start, headers[0].start) for c in captions_of(grid.lines[i], grid.rows[i], "title")]
        block = Block(grid, headers[0], following[0].start if following else len(grid.rows), titles)
        try:
            _understand(block, headers, settings, reader, known, has_areas_across)
            has_areas_across = any("area" in (column.labels or ()) for column in block.figures)
        except InputError as error:
            block.fault = error
        start = block.body.stop or block.stop - _text_rows_before(grid, block.stop)
        yield block


def _cropped(grid: Grid, cells: str | None) -> Grid:
    """The part that `cells` names."""
    if cells is None:
        return grid
    left, top, right, bottom = re.findall(r"([A-Z]+)(\d*):([A-Z]+)(\d*)", cells)[0]
    kept = [i for i, line in enumerate(grid.lines) if int(top or 0) <= line <= int(bottom or line)]
    start, stop = column_index(left), column_index(right) + 1
    return replace(grid, rows=[grid.rows[i][start:stop] for i in kept], lines=[grid.lines[i] for i in kept])


def _texts(grid: Grid, header: range) -> set[tuple[str, ...]]:
    return {tuple(map(str.casefold, content(grid.rows[i]))) for i in header} - {()}


def _text_rows_before(grid: Grid, stop: int) -> int:
    return next((n for n, i in enumerate(reversed(range(stop))) if len(content(grid.rows[i])) > 1), stop)


def _understand(
    block: Block, headers: list[range], settings: Settings, reader: HeaderReader, known: KnownAreas, follows_areas: bool
) -> None:
    rows = block.grid.rows[block.header.stop : block.stop]
    columns = columns_under(block.header_rows, rows)
    assign_roles(block.grid.name, columns, settings)
    assign_labels(columns, settings, reader)
    if settings.across and "value" not in settings.columns:
        assign_areas_across(columns, settings.across, reader)
    guess_roles(columns, rows, settings, reader)
    find_finer_areas(columns, rows, settings, reader, known)
    if not settings.across and not settings.area and _has_areas_across(block, columns, reader, known, follows_areas):
        assign_areas_across(columns, "area", reader)
    block.panels = side_by_side(columns)
    for panel in block.panels:
        settle_figures(block.place, panel)
        block.warnings += rank_areas(block.place, panel, rows)
    block.body = read_body(block.grid, headers, block.stop, columns, reader)


def _has_areas_across(
    block: Block, columns: list[Column], reader: HeaderReader, known: KnownAreas, follows_areas: bool
) -> bool:
    """Whether words over the figures are areas, and not religions, say: by their names, or by what is around."""
    if any(column.role in (SOME_AREA, *_AREA_ROLES) for column in columns):
        return False
    names = {
        text
        for column in columns[1:]
        for text in column.texts
        if not (column.role or reader.labels(text) or role_of(text) or is_not_people(text)) and column.holds_numbers
    }
    if len(names) < 2:
        return False
    calls = [text for column in columns for text in column.texts if role_of(text) == SOME_AREA]
    calls += [title.text for title in block.titles if title.part == "title" and words.BY_AREA.search(fold(title.text))]
    return (
        follows_areas
        or bool(calls)
        or 2 * sum(name in known or _is_called_an_area(name) for name in names) > len(names)
    )


def _is_called_an_area(name: str) -> bool:
    return not words.AREA.isdisjoint(fold(name).split())
