"""From a grid of cells, in whatever layout, to one record a figure."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.grids import Grid, column_index
from popstore.ingest.grids.grid import MAX_COLUMNS
from popstore.ingest.grids.numbers import quoted
from popstore.ingest.table.body import Body, read_body
from popstore.ingest.table.headers import SOME_AREA, SOME_CODE, is_not_people
from popstore.ingest.table.layout import Column, Layout, find_layout
from popstore.ingest.table.records import OTHER, Caption, Records, listing
from popstore.ingest.table.settings import Settings

_NEVER_CARRIED_DOWN = ("variance", "age_start", "age_end", "year_end")


def melt(grid: Grid, settings: Settings) -> Records:
    grid = _cropped(grid, settings.cells)
    layout = find_layout(grid, settings)
    for block in layout.blocks:
        _rank_areas(grid, layout, block)
        _refuse_repeated_roles(grid, layout, block)
    body = read_body(grid, layout, settings)
    frames = [_melt_block(body, block, layout, settings) for block in layout.blocks]
    frame = pl.concat(frames, how="diagonal").fill_null("").sort("line", maintain_order=True)
    headers = {column.role: column.name for column in layout.blocks[0] if column.role}
    headers |= dict.fromkeys(body.headings, "")
    records = Records(grid, frame, headers, list(grid.findings), _captions(grid, layout, body))
    _describe(records, layout, body, settings)
    return records


def _cropped(grid: Grid, cells: str | None) -> Grid:
    """The part that `cells` names."""
    if cells is None:
        return grid
    left, top, right, bottom = re.findall(r"([A-Z]+)(\d*):([A-Z]+)(\d*)", cells)[0]
    kept = [i for i, line in enumerate(grid.lines) if int(top or 0) <= line <= int(bottom or line)]
    start, stop = column_index(left), column_index(right) + 1
    return replace(grid, rows=[grid.rows[i][start:stop] for i in kept], lines=[grid.lines[i] for i in kept])


def _captions(grid: Grid, layout: Layout, body: Body) -> tuple[Caption, ...]:
    notes = [bisect_left(grid.lines, line) for line in body.skipped]
    parts = {"title": range(layout.header.start), "header": layout.header, "note": notes}
    return tuple(
        Caption(grid.lines[i], cell, part)
        for part, rows in parts.items()
        for i in rows
        for cell in grid.rows[i]
        if cell
    )


def _rank_areas(grid: Grid, layout: Layout, block: list[Column]) -> None:
    """Of several columns of areas, the one with the most names is the area, and the rest are its parents."""
    names = [column for column in block if column.role == SOME_AREA]
    codes = [column for column in block if column.role == SOME_CODE]
    admin = {column.index: re.match(r"adm(?:in)? (\d)", fold(column.own)) for column in names + codes}
    ranks = {index: int(match[1]) for index, match in admin.items() if match}
    if len(ranks) < len(admin):
        rows = grid.rows[layout.header.stop :] if len(names) > 1 else []
        counts = {column.index: _distinct_names(rows, column.index) for column in names}
        worded = {counts[column.index] for column in names if not column.holds_numbers}
        # Numbers that go one to one with names are their codes, or their square kilometres.
        ranked = [column for column in names if not (column.holds_numbers and counts[column.index] in worded)]
        ranks = {column.index: MAX_COLUMNS * counts[column.index] + column.index for column in ranked}
    order = sorted({ranks[column.index] for column in names + codes if column.index in ranks}, reverse=True)
    roles = ["area", "parent", *(f"parent_{rank}" for rank in range(2, len(order) + 2))]
    if any(column.role == "parent" for column in block):
        roles.remove("parent")
    taken = set()
    for column in names + codes:
        role = roles[order.index(ranks[column.index])] if column.index in ranks else None
        role = f"{role}_code" if role and column.role == SOME_CODE else role
        column.role = None if role in taken else role  # the same areas in a second language
        taken.add(role)


def _distinct_names(rows: Sequence[list[str]], index: int) -> int:
    written = {row[index] for row in rows if len(row) > index and len(row) - row.count("") > 1}
    return len(set(map(fold, written)) - words.NATION - {""})


def _refuse_repeated_roles(grid: Grid, layout: Layout, block: list[Column]) -> None:
    seen: dict[str, Column] = {}
    for column in block:
        if column.role and (first := seen.setdefault(column.role, column)) is not column:
            raise InputError(
                f"{grid.place(grid.lines[layout.header[-1]])}: the columns {first.name} and {column.name} "
                f"could both give the {column.role}.",
                f"Choose one with `columns: {{{column.role}: {first.name}}}`.",
            )


def _melt_block(body: Body, block: list[Column], layout: Layout, settings: Settings) -> pl.DataFrame:
    read = {f"{OTHER}{column.name}": column for column in block if not column.role and column.labels is None}
    read = {name: column for name, column in read.items() if column.own and not column.ignored}
    labels = {column.role: column for column in block if column.role}
    figures = {f"#{column.index}": column for column in block if column.labels is not None}
    cells = {name: [row[column.index] for row in body.rows] for name, column in (labels | read | figures).items()}
    frame = pl.DataFrame({"line": body.lines, **body.headings, **cells})
    if len(layout.blocks) > 1:
        shared = {column.index for column in layout.blocks[0]} & {column.index for column in layout.blocks[1]}
        own = [name for name, column in (labels | figures).items() if column.index not in shared]
        frame = frame.filter(pl.any_horizontal(pl.col(name) != "" for name in own))
    carried = {role: column for role, column in labels.items() if role not in _NEVER_CARRIED_DOWN}
    # A breakdown that the catalog chooses from or adds up may be in merged cells too, if it stands outside a label.
    named = set(map(fold, [*settings.where, *settings.sum_over]))
    innermost = max((column.index for column in labels.values()), default=0)
    carried |= {name: c for name, c in read.items() if fold(c.name) in named and c.index < innermost and cells[name][0]}
    frame = _carry_down(frame, sorted(carried, key=lambda name: carried[name].index))
    kept = frame.select(name for name in frame.columns if name not in figures)
    return pl.concat(
        kept.with_columns(
            column=pl.lit(column.name),
            value=frame[name],
            **{kind: pl.lit(label) for kind, label in (column.labels or {}).items()},
        )
        for name, column in figures.items()
    )


def _carry_down(frame: pl.DataFrame, roles: list[str]) -> pl.DataFrame:
    """Repeat labels that are written once for a group of rows, as merged cells are. Roles go from left to right.

    A column that repeats a label on the very next row is not written that way, so its blanks stay blank.
    """
    if "measure" in frame.columns and (frame["measure"] != "").all():
        return frame
    group = pl.Series([0] * frame.height, dtype=pl.UInt32)
    for role in roles:
        if role in ("age", "sex") and group.max():  # the row that opens a group may give its total
            opens = pl.lit(group != group.shift(fill_value=0)) & (pl.col(role) == "")
            frame = frame.with_columns(pl.when(opens).then(pl.lit("Total")).otherwise(role).alias(role))
        labels = frame[role]
        repeats = ((labels == labels.shift()) & (labels != "")).any()
        if not repeats and 3 * (labels == "").sum() >= frame.height:
            starts = (labels != "").cum_sum()
            carried = pl.col(role).replace("", None).forward_fill().over(pl.lit(group)).fill_null("")
            frame = frame.with_columns(carried)
            group = group + starts
        elif role.startswith("parent"):  # no area runs on into the next parent
            group = group + (labels != labels.shift()).fill_null(False).cum_sum()
    return frame


def _shown(column: Column) -> str:
    """A column that never changes may say that the table is of some people only."""
    return f"{column.name} (always {quoted(column.cells[0])})" if len(set(column.cells)) == 1 else column.name


def _describe(records: Records, layout: Layout, body: Body, settings: Settings) -> None:
    """Say what was understood, so that the user can see a wrong guess."""
    grid, block = records.grid, layout.blocks[0]
    figures = [column for column in block if column.labels is not None]
    across = list(figures[0].labels or ())
    parts = [f"{column.role} from column {column.name}" for column in block if column.role]
    parts += [f"{role} from headings ({listing(records.labels(role), 3)})" for role in body.headings]
    parts += [f"{' and '.join(across)} from the headers"] if across else []
    parts += [f"figures from {listing([column.name for column in figures], 4)}"]
    parts += [f"{len(layout.blocks)} blocks side by side"] if len(layout.blocks) > 1 else []
    records.note("layout", f"{len(body.rows):,} rows were read: {'; '.join(parts)}.")
    used = {fold(name) for name in (*settings.sum_over, *settings.where)}
    unread = [c for c in block if not c.role and c.labels is None and c.cells and not c.ignored]
    unread = [column for column in unread if fold(column.name) not in used]
    if unread:
        last_label = max(
            (column.index for column in block if column.role and column.index < figures[0].index), default=-1
        )
        doubtful = [column for column in unread if across and column.holds_numbers and column.index > last_label]
        doubtful = [column for column in doubtful if not any(map(is_not_people, column.texts))]
        message = f"These columns were not read: {listing(list(map(_shown, doubtful or unread)))}."
        fix = " If they hold people, give their meaning under `labels:`; if not, list them under `ignore:`."
        records.note("layout", message + fix * bool(doubtful), "warning" if doubtful else "note")
    if body.passed_over:
        message = (
            f"Rows take the nearest heading above, so {listing(list(map(quoted, body.passed_over)), 3)} "
            "labels none. If it names an area, remove the lines between it and its figures."
        )
        records.note("layout", message, "warning")
    if body.skipped:
        lines = sorted(body.skipped)
        in_a_run = len(lines) > 2 and all(b - a <= 2 for a, b in pairwise(lines))
        shown = f"{lines[0]} to {lines[-1]}" if in_a_run else listing(lines)
        records.note("layout", f"{'Lines' if grid.separator else 'Rows'} taken for notes, not data: {shown}.")
