"""Which captions name areas. This is the hardest guess in a table, so it rests on evidence, or is refused.

Names that differ from section to section are areas, or the parents of the areas in their rows, unless the figures
show them to be versions of one table. A name that stands for a whole table has nothing to differ from. It must be a
known area or be called one, since it could as well be the office, the survey or the volume.
"""

from __future__ import annotations

import re
from collections import Counter

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError
from popstore.ingest.table.layout.area_clues import area_clues, in_file_name, with_codes_of_namesakes
from popstore.ingest.table.layout.columns import Column
from popstore.ingest.table.layout.context import (
    Clue,
    Section,
    give,
    nearest,
    restart,
    stands_alone,
)
from popstore.ingest.table.layout.titles import KnownAreas
from popstore.ingest.table.records import listing, quoted, yaml_text
from popstore.ingest.table.settings import Settings

# Sections whose first figures are all this close are one population: by another definition, variant or sex.
_ALIKE = 0.1


def label_areas(sections: list[Section], settings: Settings, known: KnownAreas, file_name: str) -> list[str]:
    """The result has any warnings."""
    clues = area_clues(sections, settings, known)
    found = nearest(sections, clues)
    differ = len({name_key(clue.label) if clue else "total" for clue in found}) > 1
    if sections[0].block.has_areas:
        return _label_parents(sections, found, differ, settings, known)
    if not differ:
        everywhere = [clue for own in clues for clue in own] or in_file_name(file_name, known)
        return [] if settings.area else _label_one_area(sections, everywhere, known)
    named = [clue for clue in found if clue and not known.is_nation(clue.label)]
    is_sure = settings.headings == "area" or _is_evident(named, known) or all(map(_is_headed, named))
    if not is_sure and _are_alike(sections, found, known):
        return []
    give(sections, "area", with_codes_of_namesakes(found), "Total")
    restart(sections, "sex", "area")
    warnings = _passed_over(sections, clues, found)
    if not is_sure and len(named) == len(found):  # otherwise a total checks them
        warnings.append(
            f"{listing([quoted(label) for label in dict.fromkeys(clue.label for clue in named)], 3)} were taken for "
            "areas. Confirm it with `headings: area`, or choose one table with `sheet:` or `cells:`."
        )
    return warnings


def _is_headed(clue: Clue) -> bool:
    return clue.form == "alone" and clue.caption.part != "sheet"


def _is_evident(named: list[Clue], known: KnownAreas) -> bool:
    distinct = {clue.label: clue for clue in named}.values()
    return 2 * sum(clue.form == "called" or clue.label in known for clue in distinct) > len(distinct)


def _are_alike(sections: list[Section], found: list[Clue | None], known: KnownAreas) -> bool:
    firsts: dict[str, list[int]] = {}
    for section, clue in zip(sections, found, strict=True):
        if clue and not known.is_nation(clue.label) and clue.label not in firsts:
            index = next(column.index for column in section.panel if column.labels is not None)
            cells = [section.block.body.rows[i][index] for i in section.rows[:3]]
            firsts[clue.label] = [int(re.sub(r"\.\d+e0$|\D", "", cell)[:15] or 0) for cell in cells]
    return len(firsts) > 1 and all(min(row) >= (1 - _ALIKE) * max(row) for row in zip(*firsts.values(), strict=False))


def _passed_over(sections: list[Section], clues: list[list[Clue]], found: list[Clue | None]) -> list[str]:
    used = {name_key(clue.label) for clue in found if clue}
    times = Counter(clue.label for own in clues for clue in own)
    unused = [
        clue.label
        for section, own in zip(sections, clues, strict=True)
        for clue in own
        if not section.opens_sheet and _is_headed(clue) and times[clue.label] == 1 and name_key(clue.label) not in used
    ]
    message = (
        f"Rows take the nearest heading above, so {listing(list(map(quoted, unused)), 3)} labels none. "
        "If it names an area, remove the lines between it and its figures."
    )
    return [message] if unused else []


def _label_one_area(sections: list[Section], clues: list[Clue], known: KnownAreas) -> list[str]:
    """Without a name the table is of the nation, and needs no label."""
    first = sections[0]
    if (called := [clue for clue in clues if clue.form == "called"]) and known.is_nation(called[-1].label):
        return []
    names = [clue for clue in clues if not known.is_nation(clue.label)]
    in_titles = {name_key(clue.label) for clue in names if clue.caption.part != "sheet"}
    sure = [
        clue
        for clue in names
        if clue.form == "called"
        or clue.label in known
        or (clue.caption.part == "sheet" and name_key(clue.label) in in_titles)
    ]
    if sure:
        give(sections, "area", [sure[-1]] * len(sections), "")
        in_name = f"Only the file's name gives an area. Confirm it with {_both_readings(sure[-1])}"
        return [in_name] if sure[-1].caption.part == "file" else []
    # A title that names the country does not rule out a part of it on a line of its own, or in the sheet's name.
    is_national = len(names) < len(clues)
    names = [
        clue
        for clue in names
        if not is_national or clue.caption.part == "sheet" or _is_one_word(clue) or _is_headed_below(clue, clues, known)
    ]
    doubtful = [c for c in names if (_is_a_word(c) if c.caption.part == "sheet" else _stands_out(c, in_titles))]
    if not doubtful:
        taken = (
            'It was taken for the whole country, though it says "{}". Confirm it with `area: Total`, or give its area.'
        )
        return [taken.format(clue.label) for clue in names if clue.caption.part != "sheet"][-1:]
    clue = next(filter(_is_one_word, reversed(doubtful)), doubtful[-1])
    both = _both_readings(clue)
    is_described = any(not words.VALUE.isdisjoint(fold(caption.text).split()) for caption in first.captions)
    if _is_one_word(clue) and (is_described or clue.caption.part != "title"):
        give(sections, "area", [clue] * len(sections), "")
        return [f'"{clue.label}", on line {clue.caption.line}, was taken for the area. Confirm it with {both}']
    raise InputError(
        f'{first.place(clue.caption)}: "{clue.label[:80]}" may be the area that the table is of, or only its title.',
        f"Write {both}",
    )


def _both_readings(clue: Clue) -> str:
    return f"`area: {yaml_text(clue.label)}`, or `area: Total` if the figures are for the whole country."


def _stands_out(clue: Clue, in_titles: set[str]) -> bool:
    """Whether a name is set off from its title, or is the only thing in it that is not understood."""
    return clue.form != "within" or (len(in_titles) == 1 and clue.label.count(" ") < 3)


def _is_headed_below(clue: Clue, clues: list[Clue], known: KnownAreas) -> bool:
    return _is_headed(clue) and all(clue.caption.line > c.caption.line for c in clues if known.is_nation(c.label))


def _is_a_word(clue: Clue) -> bool:
    """A proper name. Capitals may be the initials of an office."""
    return clue.label.replace(" ", "").isalpha() and clue.label.istitle() and len(clue.label) > 2


def _is_one_word(clue: Clue) -> bool:
    return _is_headed(clue) and _is_a_word(clue) and " " not in clue.label


def _label_parents(
    sections: list[Section], found: list[Clue | None], differ: bool, settings: Settings, known: KnownAreas
) -> list[str]:
    named = [clue for clue in found if clue and not known.is_nation(clue.label)]
    if settings.headings == "parent":
        give(sections, "parent", found, "")
        return []
    # A lone name among the rows may also be an area whose figures are missing.
    column = next((column for column in sections[0].panel if column.role == "area"), None)
    has_two_levels = column is not None and len(words.AREA.intersection(fold(column.own).split())) > 1
    can_be_parents = not sections[0].block.roles & {"parent", "origin", "destination"}
    heads_every_row = len(sections) > 2 or (differ and found[0] in named)
    heads_every_row = heads_every_row and (found[0] in named or len(sections[0].rows) == 1)
    is_evident = (
        can_be_parents
        and heads_every_row
        and (has_two_levels or _is_evident(named, known) or _are_set_off(sections, named, column))
    )
    for section, clue in zip(sections, found, strict=True):
        is_lone = clue in named and clue.caption.part == "heading" and clue.caption not in section.sources.values()
        if clue and is_lone and not is_evident:
            raise stands_alone(section, clue.caption)
    if not differ:
        sure = [clue for clue in named if (clue.label in known or clue.form == "called") and not settings.partial]
        message = 'The title speaks of "{}". If the table leaves out the rest of the country, set `partial: true`.'
        unknown = [clue.label for clue in named if _is_one_word(clue) and not settings.partial and not settings.sex]
        puzzle = 'The line "{}" was not understood. If it narrows who is counted, set `sex:` or `partial: true`.'
        return [message.format(sure[0].label)] if sure else [puzzle.format(label) for label in unknown[:1]]
    # Two titles may be those of the first page and of the pages that continue it.
    are_many = is_evident or len({clue.label for clue in named}) > 2 or _is_evident(named, known)
    if can_be_parents and are_many and column and not _list_the_same_areas(sections, found, column.index):
        give(sections, "parent", [clue if clue in named else None for clue in found], "")
    return []


def _are_set_off(sections: list[Section], named: list[Clue], column: Column | None) -> bool:
    """Whether headings differ from the areas below: they alone are in capitals, or each has a row for its total."""
    if column is None or len({clue.label for clue in named}) < 2:
        return False
    names = [[section.block.body.rows[i][column.index] for i in section.rows] for section in sections]
    in_capitals = all(clue.label.isupper() for clue in named) and not any(own[0].isupper() for own in names[1:])
    return in_capitals or all(any(fold(name) in words.TOTAL for name in own) for own in names)


def _list_the_same_areas(sections: list[Section], found: list[Clue | None], index: int) -> bool:
    pairs = {
        (clue and clue.label, section.block.body.rows[i][index])
        for section, clue in zip(sections, found, strict=True)
        for i in section.rows
    }
    times = Counter(area for _, area in pairs if area and fold(area) not in words.NATION)
    return 2 * sum(count > 1 for count in times.values()) > len(times)
