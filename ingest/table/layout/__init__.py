"""The first stage: from the cells of a file to one record a figure, with every label that applies to it.

    header_rows   finds each header on a sheet
    columns       tells labels from figures, by `headers` or else by `guesses`; `figures` and `area_columns` finish
    body          tells data from headings and notes
    blocks        puts those together: a block is a header, its rows and its captions
    choice        picks the blocks that make up one table
    context       gives labels from captions, with `titles` for the words, `area_clues` and `area_context` for areas
    melting       makes the records
    account       says what was understood, and what was left out; `outline` lists the blocks

Labels stay as the file writes them. What they mean is for the next stage.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.ingest.grids import Grid
from popstore.ingest.table.layout.account import captions_around, describe
from popstore.ingest.table.layout.area_context import label_areas
from popstore.ingest.table.layout.blocks import find_blocks
from popstore.ingest.table.layout.choice import Choice, choose
from popstore.ingest.table.layout.context import label_ages, label_sexes, label_the_rest, label_years, sections_of
from popstore.ingest.table.layout.headers import HeaderReader
from popstore.ingest.table.layout.melting import melt
from popstore.ingest.table.layout.titles import KnownAreas
from popstore.ingest.table.records import Caption, Records
from popstore.ingest.table.settings import Settings


def find_records(
    name: str, grids: Sequence[Grid], settings: Settings, country: Country, geography: Geography | None
) -> tuple[Records, Choice]:
    """The records of the file called `name`, and the blocks that they were and were not taken from."""
    reader, known = HeaderReader(settings, grids), KnownAreas(country, geography)
    choice = choose(name, find_blocks(grids, settings, reader, known), settings)
    sections = sections_of(choice.blocks, settings)
    label_sexes(sections, settings)
    label_ages(sections, settings)
    warnings = [
        *(warning for block in choice.blocks for warning in block.warnings),
        *label_areas(sections, settings, known, name),
        *label_years(sections, settings, name),
        *label_the_rest(sections, settings),
    ]
    frame = melt(sections, settings, reader)
    first = choice.blocks[0]
    grid = replace(first.grid, name=name) if "sheet" in frame.columns else first.grid
    headers = dict.fromkeys(sections[0].labels, "") | {c.role: c.name for c in first.panels[0] if c.role}
    records = Records(
        grid, frame, headers, list(grid.findings), (*captions_around(choice.blocks), Caption(1, name, "file"))
    )
    describe(records, sections, settings)
    for warning in warnings:
        records.note("layout", warning, "warning")
    return records, choice
