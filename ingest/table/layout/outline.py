"""A file's blocks as a table, for `popstore inspect`. It can be made even where the file is then refused."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.errors import InputError
from popstore.ingest.grids import Grid
from popstore.ingest.table.layout.blocks import Block, find_blocks
from popstore.ingest.table.layout.choice import choose
from popstore.ingest.table.layout.headers import HeaderReader
from popstore.ingest.table.layout.titles import KnownAreas
from popstore.ingest.table.settings import Settings

BLOCKS = pl.Schema(
    {
        "sheet": pl.String,
        "first_line": pl.Int64,
        "last_line": pl.Int64,
        "rows": pl.Int64,
        "columns": pl.Int64,
        "labels": pl.String,
        "title": pl.String,
        "is_read": pl.Boolean,
        "why_not": pl.String,
    }
)
_SHOWN_ROLES = ("measure", "area", "origin", "destination", "direction", "year", "date", "sex", "age", "category")


def outline(
    name: str, grids: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> pl.DataFrame:
    """One row a block. `rows` and `columns` count its figures, and `labels` are those that its own cells give."""
    reader, known = HeaderReader(settings, grids), KnownAreas(country, geography)
    blocks = find_blocks(grids, settings, reader, known)
    try:
        chosen = set(map(id, choose(name, blocks, settings).blocks))
    except InputError:
        chosen = set()
    return pl.DataFrame([_row(block, id(block) in chosen, bool(chosen)) for block in blocks], BLOCKS, orient="row")


def _row(block: Block, is_read: bool, has_rival: bool) -> tuple[object, ...]:
    lines = block.grid.lines or [0]
    first, titles = lines[block.header.start], [title.text for title in block.titles if title.part == "title"]
    title = max(titles, key=lambda text: (text.isascii(), len(text)), default="")
    if block.fault:
        fault = block.fault.message.splitlines()[0].removeprefix(block.grid.name).lstrip(":, ")
        return block.grid.sheet, first, lines[block.stop - 1], None, None, "", title, False, fault
    labels = ", ".join(role for role in _SHOWN_ROLES if role in block.roles)
    why_not = "" if is_read else "another table is more detailed" if has_rival else "another block was refused"
    size = len(block.body.rows), len(block.figures)
    return block.grid.sheet, first, block.body.lines[-1], *size, labels, title, is_read, why_not
