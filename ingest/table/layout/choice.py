"""Choosing, among the blocks of a file, those that make up one table.

Blocks with the same kinds of label are parts of one table: its pages, or its sheets for each area, sex or year. A
workbook often holds other tables too, and then the most detailed is read. Its *rivals* are kept, because a detailed
table may be of some people only, and a rival that states the same total shows that it is not.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, suggest
from popstore.findings import Finding
from popstore.ingest.grids import column_letters
from popstore.ingest.table.layout.blocks import Block
from popstore.ingest.table.layout.header_rows import content
from popstore.ingest.table.layout.headers import CATEGORY, is_figure, role_of
from popstore.ingest.table.layout.titles import names_in, sex_in, years_in
from popstore.ingest.table.records import listing, yaml_text
from popstore.ingest.table.settings import Settings

# A rival's figure confirms a total if they differ by less than this share, and exceeds it if by more than the second.
_SAME, _LARGER = 0.0005, 0.02


@dataclass(frozen=True)
class Choice:
    blocks: list[Block]
    rivals: list[Block]


def choose(name: str, blocks: list[Block], settings: Settings) -> Choice:
    tables: dict[Hashable, list[Block]] = defaultdict(list)
    for block in blocks:
        if not block.fault:
            tables[_shape(block)].append(block)
    faulty = sorted((block for block in blocks if block.fault), key=_size, reverse=True)
    chosen = max(tables.values(), key=_detail, default=[])
    for table in tables.values():
        if table is not chosen and (_has_other_years(table, chosen) or _has_other_areas(table, chosen)):
            chosen += table
    taken = set(map(id, chosen))
    chosen, rivals = [b for b in blocks if id(b) in taken], [b for b in blocks if id(b) not in taken and _size(b)]
    last_rows = {content(block.header_rows[-1]) for block in chosen}
    for block in faulty:
        is_a_part = bool(block.header) and content(block.header_rows[-1]) in last_rows
        if block.fault and (not chosen or is_a_part or _size(block) > sum(map(_size, chosen))):
            other = " If another sheet holds the table, name it with `sheet:`." * (len(_sheets(blocks)) > 1)
            raise InputError(block.fault.message, block.fault.fix + other)
    for block in (block for block in rivals if _is_like_the_sheets(block, chosen)):
        why = block.fault.message if block.fault else f"{block.place}: the header gives other labels."
        raise InputError(
            f"{why}\nThe sheet is like {listing(_sheets(chosen), 3)} otherwise, so its people would be lost.",
            "Give its headers' meaning under `labels:` or `columns:`. Or list the other sheets in `sheet:`.",
        )
    read = {sheet.strip().casefold() for sheet in _sheets(chosen)}
    for block in (b for b in rivals if b.fault and b.grid.sheet.strip() in settings.sheet):
        if block.fault and block.grid.sheet.strip().casefold() not in read:
            raise InputError(block.fault.message, f"{block.fault.fix} Or take it out of `sheet:`.")
    for header in settings.ignore:
        if not any(column.is_named(header) for block in chosen for column in block.columns):
            texts = [text for column in chosen[0].columns for text in column.texts]
            raise InputError(f'{name} has no column "{header}", which `ignore` names.', suggest(header, texts))
    return Choice(chosen, rivals)


def _size(block: Block) -> int:
    if not block.fault:
        return len(block.body.rows) * len(block.figures)
    rows = block.grid.rows[block.header.stop : block.stop]
    return sum(is_figure(cell) for row in rows[:500] for cell in row[1:]) * max(len(rows) // 500, 1)


def _shape(block: Block) -> Hashable:
    """On different sheets, a column headed "Region" and one headed "District" are different tables."""
    area = next((fold(c.own) for c in block.columns if c.role == "area" and role_of(c.own)), "")
    return frozenset(block.roles - {CATEGORY}), _has_single_ages(block), area if block.grid.sheet else ""


def _has_single_ages(block: Block) -> bool:
    labels = {cell for column in block.columns if column.role == "age" for cell in column.cells[:200]}
    labels |= {column.labels["age"] for column in block.figures if column.labels and "age" in column.labels}
    ages = [age for age in map(parse_age, labels) if age]
    return sum(start is not None and end == start + 1 for start, end in ages) > max(len(ages) // 2, 1)


def _detail(table: list[Block]) -> tuple[int, int]:
    roles = table[0].roles
    texts = [text for block in table for text in (block.grid.sheet, *(title.text for title in block.titles))]
    has_sexes = "sex" in roles or any(sex_in(text) not in (None, "Total") for text in texts)
    return has_sexes + ("age" in roles) + (table[0].has_areas or len(table) > 1), sum(map(_size, table))


def _years(table: list[Block]) -> set[str]:
    texts = [text for block in table for text in (block.grid.sheet, *(title.text for title in block.titles))]
    labels = [column.labels.get("year", "") for block in table for column in block.figures if column.labels]
    labels += [cell for block in table for column in block.columns if column.role == "year" for cell in column.cells]
    return {year for text in set(filter(None, labels)) or texts for year in years_in(text)}


def _has_other_years(table: list[Block], chosen: list[Block]) -> bool:
    """Each census may have its own age groups, and its own kind of area."""
    if table[0].roles - {CATEGORY} != chosen[0].roles - {CATEGORY}:
        return False
    years, others = _years(table), _years(chosen)
    return bool(years and others) and not years & others


def _names(block: Block) -> frozenset[str]:
    """What may be the name of a block's area, in its titles or else in its sheet's name."""
    in_titles = [name.text for title in block.titles if title.part == "title" for name in names_in(title.text)]
    in_sheet = [name.text for name in names_in(block.grid.sheet) if not any(map(str.isdecimal, name.text))]
    return frozenset(map(fold, in_titles or in_sheet))


def _has_other_areas(table: list[Block], chosen: list[Block]) -> bool:
    """Of a sheet for each region, one may give single ages, or call its districts otherwise."""
    names, others = set(map(_names, table)), set(map(_names, chosen))
    has_same_labels = table[0].roles - {CATEGORY} == chosen[0].roles - {CATEGORY}
    return has_same_labels and len(others) > 1 and all(names) and all(others) and not names & others


def _is_like_the_sheets(block: Block, chosen: list[Block]) -> bool:
    """Whether a block that was left out is one more in a series of sheets, each for an area of its own."""
    sheets, last = _sheets(chosen), chosen[-1]
    if len(sheets) < 3 or block.grid.sheet in sheets or len(block.grid.rows[0]) != len(last.grid.rows[0]):
        return False
    names = set(map(_names, chosen))
    is_as_long = abs(len(block.grid.rows) - len(last.grid.rows)) <= 0.1 * len(last.grid.rows)
    return is_as_long and len(names) > 2 and _names(block) not in {*names, frozenset()}


def _sheets(blocks: Sequence[Block]) -> list[str]:
    return list(dict.fromkeys(block.grid.sheet for block in blocks))


def weigh_rivals(name: str, choice: Choice, totals: Sequence[float]) -> Iterator[Finding]:
    """Say what was left out, or refuse if it could be the table that is wanted. `totals` are each year's people."""
    own = _sheets(choice.blocks)
    if beside := [block for block in choice.rivals if block.grid.sheet in own]:
        for rival in (block for block in beside if not block.fault and totals):
            if _sum_of(rival) > (1 + _LARGER) * max(totals) and not _confirms([rival], totals):
                ways = (f'`cells: {_cells(block)}` for "{_title(block)}"' for block in (rival, choice.blocks[0]))
                raise InputError(
                    f"{rival.place}: this table may count more people than the more detailed one on its sheet.",
                    f"Choose one: {', or '.join(ways)}.",
                )
        places = listing([block.place.removeprefix(f"{name}, ") for block in beside if block.header], 3)
        is_like_it = any(not block.fault and _detail([block])[0] >= _detail(choice.blocks[:1])[0] for block in beside)
        is_like_it = is_like_it or any(block.fault or block.roles == choice.blocks[0].roles for block in beside)
        message = f"Tables of another shape were left out, at {places}. To read one of them, give its `cells:`."
        yield Finding("layout", "warning" if is_like_it else "note", f"{name}: {message}")
    elsewhere = [block for block in choice.rivals if block.grid.sheet not in own]
    if not elsewhere:
        return
    readable = [block for block in elsewhere if not block.fault]
    stated = [number for block in readable for number in _totals_in(block)]
    is_confirmed = _confirms(readable, totals)
    is_exceeded = bool(totals) and max(stated, default=0) > 2 * (1 + _LARGER) * max(totals)
    is_matched = any(_detail([block])[0] >= _detail(choice.blocks)[0] for block in readable)
    chosen, others = listing(own, 4), listing(_sheets(elsewhere), 12)
    if not is_confirmed and readable and (is_exceeded or is_matched or not totals):
        ways = (f'`sheet: {yaml_text(b.grid.sheet)}` for "{_title(b)}"' for b in (*readable[:2], choice.blocks[0]))
        raise InputError(
            f"{name} has different tables on the sheets {chosen}, {others}.",
            f"Name the one that counts everyone, or several in a list: {', or '.join(ways)}.",
        )
    is_much = 4 * sum(map(_size, elsewhere)) > sum(map(_size, choice.blocks))
    why = "another states the same total" if is_confirmed else "none states the same total, so check what it counts"
    message = (
        f"The most detailed table was read (sheet {chosen}), and {why}. "
        f"These sheets were left out: {others}. To choose, set `sheet:`."
    )
    yield Finding("layout", "note" if is_confirmed or not (readable or is_much) else "warning", f"{name}: {message}")


def _confirms(rivals: list[Block], totals: Sequence[float]) -> bool:
    """Whether one of them has the same total. Its sum is twice as much for each kind of total that it lists."""
    stated = [x for block in rivals for x in (*_totals_in(block), *(_sum_of(block) / times for times in (1, 2, 4)))]
    return any(abs(number - total) <= _SAME * total for total in totals for number in stated)


def _cells(block: Block) -> str:
    first = min([block.grid.lines[block.header.start], *(c.line for c in block.titles if c.part == "title")])
    return f"A{first}:{column_letters(max(map(len, block.body.rows)) - 1)}{block.body.lines[-1]}"


def _title(block: Block) -> str:
    return next((c.text for c in reversed(block.titles) if c.part == "title"), block.figures[0].name)[:70]


def _numbers(block: Block, index: int) -> list[float]:
    cells = [row[index] for row in block.body.rows]
    return [float(re.sub(r"\.\d+e0$|[.,]\d\d?$|\D", "", cell)[:15] or 0) for cell in cells if is_figure(cell)]


def _sum_of(block: Block) -> float:
    return sum(sum(_numbers(block, column.index)) for column in block.figures)


def _totals_in(block: Block) -> list[float]:
    """What could be a block's grand total: a column's largest figure, or its sum with or without that figure."""
    found = []
    for column in block.figures:
        if numbers := _numbers(block, column.index):
            found += [max(numbers), sum(numbers) / 2]
            found += [sum(numbers)] if 3 * max(numbers) < sum(numbers) or len(numbers) < 3 else []
    return found
