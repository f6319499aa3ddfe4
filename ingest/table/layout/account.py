"""Saying how a table was understood and what was left out, so that the user can see a wrong guess."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from popstore.demography.labels.spelling import fold
from popstore.ingest.table.layout.blocks import Block
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.context import Section
from popstore.ingest.table.layout.headers import is_not_people
from popstore.ingest.table.records import HEADING, Caption, Records, listing, quoted
from popstore.ingest.table.settings import Settings

_SOURCES = {
    "heading": "headings",
    "title": "the title",
    "header": "the header",
    "note": "a note",
    "sheet": "the sheet's name",
    "file": "the file's name",
}


def captions_around(blocks: Sequence[Block]) -> tuple[Caption, ...]:
    """Each distinct text above, in and below these blocks, where it first stands."""
    found: dict[tuple[str, str], Caption] = {}
    for block in blocks:
        header = [Caption(block.grid.lines[i], cell, "header") for i in block.header for cell in block.grid.rows[i]]
        for caption in (Caption(1, block.grid.sheet, "sheet"), *block.titles, *header, *block.body.captions):
            found.setdefault((caption.text, caption.part), caption._replace(sheet=block.grid.sheet))
    return tuple(caption for caption in found.values() if caption.text)


def describe(records: Records, sections: list[Section], settings: Settings) -> None:
    blocks = list({id(section.block): section.block for section in sections}.values())
    panel = sections[0].panel
    figures = [column for column in panel if column.labels is not None]
    parts = [f"{column.role} from column {column.name}" for column in panel if column.role]
    for role in [role for role in sections[0].labels if role != HEADING]:
        source = next((_SOURCES[section.sources[role].part] for section in sections if role in section.sources), None)
        parts += [f"{role} from {source} ({listing(records.labels(role), 3)})"] if source else []
    parts += [f"{' and '.join(figures[0].labels)} from the headers"] if figures[0].labels else []
    parts += [] if "area" in records or blocks[0].has_areas or settings.area else ["no area, so it is the nation"]
    parts += [f"figures from {listing([column.name for column in figures], 4)}"]
    parts += [f"{len(blocks[0].panels)} blocks side by side"] if len(blocks[0].panels) > 1 else []
    sheets = len({block.grid.sheet for block in blocks})
    extent = f" in {len(blocks)} blocks" * (len(blocks) > sheets) + f" on {sheets} sheets" * (sheets > 1)
    rows = sum(len(block.body.rows) for block in blocks)
    records.note("layout", f"{rows:,} rows were read{extent}: {'; '.join(parts)}.")
    _list_unread_columns(records, blocks, settings)
    if len(blocks) == 1:
        _list_notes(records, blocks[0])


def _list_unread_columns(records: Records, blocks: list[Block], settings: Settings) -> None:
    """Numbers after the labels, under a header that is not understood, may be people who are now missing."""
    used = {fold(name) for name in (*settings.sum_over, *settings.where)}
    unread, doubtful = {}, {}
    for block in blocks:
        figures = block.figures
        last_label = max((c.index for c in block.columns if c.role and c.index < figures[0].index), default=-1)
        could_be_parts = bool(figures[0].labels) or not {"sex", "age"} <= block.roles
        for column in block.columns:
            if column.is_unread and column.cells and fold(column.name) not in used:
                unread[column.name] = column
                if could_be_parts and column.index > last_label and _could_be_people(column):
                    doubtful[column.name] = column
    if doubtful:
        across = "" if blocks[0].has_areas else ", or write `across: area` if they are areas"
        message = (
            f"These columns were not read: {listing(list(doubtful))}. If they hold people, give their meaning under "
            f"`labels:`{across}. If not, list them under `ignore:`."
        )
        records.note("layout", message, "warning")
    if others := [_shown(column) for name, column in unread.items() if name not in doubtful]:
        records.note("layout", f"These columns were not read: {listing(others)}.")


def _could_be_people(column: Column) -> bool:
    return column.holds_numbers and not any(map(is_not_people, column.texts))


def _shown(column: Column) -> str:
    """A column that never changes may say that the table is of some people only."""
    return f"{column.name} (always {quoted(column.cells[0])})" if len(set(column.cells)) == 1 else column.name


def _list_notes(records: Records, block: Block) -> None:
    if lines := sorted({caption.line for caption in block.body.captions if caption.part == "note"}):
        in_a_run = len(lines) > 2 and all(later - earlier <= 2 for earlier, later in pairwise(lines))
        shown = f"{lines[0]} to {lines[-1]}" if in_a_run else listing(lines)
        records.note("layout", f"{'Lines' if block.grid.separator else 'Rows'} taken for notes, not data: {shown}.")
