"""The labels that figures take from outside their rows and columns: from headings, titles and the names of sheets.

A block is cut into *sections* at its headings. A section takes each kind of label from the nearest caption above it
that gives one, and passes it on to the sections below it on the sheet. What every section is told alike, such as the
name of the country at the top of each page, yields to what tells them apart.
"""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from popstore.demography.labels import words
from popstore.demography.labels.sexes import read_sexes
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.ingest.table.layout.blocks import Block
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.headers import YEAR, is_year, role_of
from popstore.ingest.table.layout.titles import age_in, is_only_a_sex, residence_in, sex_in, years_in
from popstore.ingest.table.records import HEADING, Caption
from popstore.ingest.table.settings import Settings


@dataclass
class Section:
    """Rows of one panel with the same captions. Its own captions run from the farthest to the nearest."""

    block: Block
    panel: list[Column]
    rows: range
    captions: list[Caption]
    opens_sheet: bool
    labels: dict[str, str] = field(default_factory=dict)
    sources: dict[str, Caption] = field(default_factory=dict)  # the caption that gave each label

    def place(self, caption: Caption) -> str:
        return self.block.grid.name if caption.part == "sheet" else self.block.grid.place(caption.line)


class Clue(NamedTuple):
    label: str
    caption: Caption
    form: str = ""


def sections_of(blocks: Sequence[Block], settings: Settings) -> list[Section]:
    sections: list[Section] = []
    for block in blocks:
        body, opens_sheet = block.body, not sections or sections[-1].block.grid is not block.grid
        headings: dict[int, list[Caption]] = defaultdict(list, {0: []})
        for caption in body.captions if settings.headings != "ignore" else ():
            if caption.part != "note":
                headings[bisect_left(body.lines, caption.line)].append(caption)
        starts = sorted(start for start in headings if start < len(body.lines))
        sheet = [Caption(0, block.grid.sheet.strip(), "sheet")] if opens_sheet and block.grid.sheet else []
        above = [*sheet, *(title for title in block.titles if title.part != "note")]
        for panel in block.panels:
            for start, stop in pairwise([*starts, len(body.lines)]):
                captions = headings[start] if start else [*above, *_header_captions(block, panel), *headings[0]]
                sections.append(Section(block, panel, range(start, stop), captions, opens_sheet and not start))
    return sections


def _header_captions(block: Block, panel: list[Column]) -> list[Caption]:
    """Words in the header that label no column in particular: in its corner, or over all of its figures."""
    figures = [column for column in panel if column.labels is not None]
    corner = [text for column in panel if column.role for text in column.texts[:-1]]
    corner += [c.own for c in panel if c.role and c.role != "sex" and is_only_a_sex(c.own)]
    corner += [c.own for c in panel if c.role == "age" and c.own and len(panel) > 2 and not role_of(c.own)]
    # A name that is centred over the columns may not reach the first of them.
    spanning = list(dict.fromkeys(text for column in figures for text in column.unplaced))
    texts = dict.fromkeys([*corner, *(spanning if len(spanning) == 1 else figures[0].unplaced[:-1])])
    line = block.grid.lines[block.header[0]]
    return [Caption(line, part, "header") for text in texts if not role_of(text) for part in text.split("\n")]


def nearest(sections: list[Section], clues: list[list[Clue]]) -> list[Clue | None]:
    """The clue that holds for each section, given those in each one's own captions."""
    told = [{clue.label for clue in own} for own in clues if own]
    everywhere = set.intersection(*told) if len(told) > 1 else set()
    found: list[Clue | None] = []
    current, page_titles = None, set[str]()
    for section, own in zip(sections, clues, strict=True):
        telling = [clue for clue in own if clue.label not in everywhere]
        if section.opens_sheet:
            current = (telling or own)[-1] if own else None
            titles = {clue.label for clue in own if clue.caption.part == "title"}
            page_titles = titles - {current.label} if current else titles
        elif telling := [clue for clue in telling if clue.label not in page_titles] or ([] if current else own):
            current = telling[-1]
        found.append(current)
    return found


def clues_in(sections: list[Section], read: Callable[[str], Iterable[str | None]]) -> list[list[Clue]]:
    return [
        [Clue(label, caption) for caption in section.captions for label in read(caption.text) if label]
        for section in sections
    ]


def give(sections: list[Section], role: str, clues: list[Clue | None], default: str) -> None:
    for section, clue in zip(sections, clues, strict=True):
        section.labels[role] = clue.label if clue else default
        if clue:
            section.sources[role] = clue.caption


def own_label(text: str, role: str, settings: Settings) -> str | None:
    """The word in a caption that the catalog explains under `labels`."""
    padded = f" {fold(text)} "
    known = [word for word in settings.labels.get(role, ()) if fold(word) and f" {fold(word)} " in padded]  # type: ignore[call-overload]
    return known[0] if len(known) == 1 and (not known[0].isdecimal() or known[0] == text) else None


def label_sexes(sections: list[Section], settings: Settings) -> None:
    """Captions give the sex if they name different ones, or if one says a sex and nothing else."""
    sheets = {section.block.grid.sheet.strip() for section in sections}
    initials = sheets if len(read_sexes(sheets)) == len(sheets) > 1 else set()  # one alone could be anything
    clues = clues_in(sections, lambda x: [own_label(x, "sex", settings) or (x if x in initials else sex_in(x))])
    # "Persons" under "Females" is a unit, and "Total" above it is the area.
    clues = [[clue for clue in own if clue.label != "Total"] or own for own in clues]
    named = [(section, c) for section, own in zip(sections, clues, strict=True) for c in own if c.label != "Total"]
    if "sex" in sections[0].block.roles:
        for section, clue in named:
            if clue.caption.part == "heading" and is_only_a_sex(clue.caption.text):
                raise stands_alone(section, clue.caption)
        return
    if len(named) == 1 == sum(map(len, clues)) and len(sections) > 2 and not named[0][0].opens_sheet:
        return  # one heading among many, such as the town of Man
    found = nearest(sections, clues)
    differ = len({fold(clue.label) if clue else "total" for clue in found}) > 1
    if named and (differ or (settings.sex is None and any(is_only_a_sex(clue.caption.text) for _, clue in named))):
        give(sections, "sex", found, "Total")


def label_ages(sections: list[Section], settings: Settings) -> None:
    """Figures without an age are of all ages, so those of adults alone must not pass for everyone."""
    if sections[0].block.roles & {"age", "age_start", "measure"} or settings.age:
        return
    found = nearest(sections, clues_in(sections, lambda text: [age_in(text)]))
    if len({clue and clue.label for clue in found}) > 1 or (found[0] and found[0].caption.part != "sheet"):
        give(sections, "age", found, "Total")


def label_years(sections: list[Section], settings: Settings, file_name: str) -> list[str]:
    """The year from captions or, failing that, from the file's name. The result has any warning."""
    clues = clues_in(sections, lambda text: years if len(years := years_in(text)) == 1 else [])
    if sections[0].block.roles & {"year", "date"}:
        for section in sections:
            for caption in section.captions:
                if caption.part == "heading" and is_year(caption.text):
                    raise stands_alone(section, caption)
        return []
    found = nearest(sections, clues)
    years = {clue.label for clue in found if clue}
    if len(years) > 1:
        give(sections, "year", found, "")
        return []
    if settings.year or (settings.date and not isinstance(settings.date, dict)):
        return []
    captions = list(dict.fromkeys(caption for section in sections for caption in section.captions))
    for caption in (caption for caption in captions if words.OTHER_CALENDAR.search(caption.text)):
        raise InputError(
            f'{file_name}: the year in "{caption.text[-80:]}" is not of the Gregorian calendar.',
            "Give the Gregorian year with `year:`, or census day with `date:`.",
        )
    mentioned = {year: caption.text for caption in reversed(captions) for year in years_in(caption.text)}
    if len(mentioned) > 1 and not any(clue and is_year(clue.caption.text) for clue in found):
        shown = sorted(mentioned)[:4]
        raise InputError(
            f"{file_name}: its titles speak of {' and '.join(shown)}, and its rows and columns of no year.",
            "Say which the figures are for: "
            + "; or ".join(f'`year: {x}`, as in "{mentioned[x][-70:]}"' for x in shown),
        )
    notes = [caption for caption in sections[-1].block.body.captions if words.CENSUS & set(fold(caption.text).split())]
    # The census that a note names is only the base of estimates.
    are_estimates = any(words.ESTIMATED & set(fold(caption.text).split()) for caption in (*captions, *notes))
    sources = {} if are_estimates else {year: note for note in notes for year in years_in(note.text)}
    if years:
        give(sections, "year", found, year := years.pop())
        if sources and year not in sources:
            both = f"`year: {year}`, or write `year: {min(sources)}`"
            return [f"The title's year was taken, but a note names another census. Confirm it with {both}."]
    elif len(sources) == 1:
        ((year, note),) = sources.items()
        give(sections, "year", [Clue(year, note)] * len(sections), "")
        return [
            f"Only the note on line {note.line} gives a year. Confirm it with `year: {year}`, or give the right one."
        ]
    elif len(in_name := re.findall(rf"(?<![\d-]){YEAR}(?![-_.]?\d)|(?<=[^\W\d]-){YEAR}(?![-_.]?\d)", file_name)) == 1:
        give(sections, "year", [Clue(in_name[0], Caption(0, file_name, "file"))] * len(sections), "")
        return [f"Only the file's name gives a year. Confirm it with `year: {in_name[0]}`, or give the right one."]
    return []


def label_the_rest(sections: list[Section], settings: Settings) -> list[str]:
    """Keep whatever else tells sections apart, such as "Urban" and "Rural", so that the catalog can choose by it."""
    found = nearest(sections, clues_in(sections, lambda text: [residence_in(text) or _total_in(text)]))
    kinds = {fold(clue.label) if clue else "total" for clue in found}
    if len(kinds) > 1:
        give(sections, HEADING, found, "Total")
        restart(sections, HEADING, "area")
    elif kinds != {"total"} and found[0] and not settings.partial and "category" not in sections[0].block.roles:
        return [
            f'It says "{found[0].caption.text[:80]}", so it may count only {found[0].label.lower()} people. '
            "If so, set `partial: true`."
        ]
    elif len(sections) > 1:
        found = nearest(sections, clues_in(sections, lambda text: [text]))
        if len({clue and clue.label for clue in found}) > 1:
            give(sections, HEADING, found, "")
    return []


def _total_in(text: str) -> str | None:
    return "Total" if fold(text) in words.NATION else None


def restart(sections: list[Section], inner: str, outer: str) -> None:
    """Where sexes are headed within areas, an area's first rows are of both sexes, not of the last one named."""
    changes = {
        role: sum(a.labels.get(role) != b.labels.get(role) for a, b in pairwise(sections)) for role in (inner, outer)
    }
    stale = None
    for before, section in pairwise(sections) if changes[inner] > changes[outer] else ():
        source = section.sources.get(inner)
        if before.labels.get(outer) != section.labels.get(outer) and source not in section.captions:
            stale = source
        if source is not None and source is stale:
            section.labels[inner] = "Total"


def stands_alone(section: Section, caption: Caption) -> InputError:
    return InputError(
        f'{section.place(caption)}: "{caption.text[:80]}" stands alone among the rows of figures.',
        "If its figures are missing, fill them in. If such rows name the parent of the areas below, set "
        "`headings: parent`; if they are remarks, `headings: ignore`.",
    )
