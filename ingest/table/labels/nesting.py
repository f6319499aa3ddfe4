"""Finding regions among their districts by arithmetic.

Offices often list every level in one column, with nothing but bold type or an indent to mark the regions:

    Coast    30     a parent, since it equals the rows below it
    Lamu     10
    Kwale    20

Taken at its word, such a table counts people twice. A row that equals the rows next to it is a *nest*. Since rows also
match by chance, a nest is believed only on further evidence: it holds in several cells, it lies within a nest that is
believed, the outermost rows add up to the table's total, or every row belongs to some nest. Any other is left to
`hidden_totals`, which asks the user.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.areas import country_keys, means_all, without_code
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError
from popstore.ingest.table.labels.duplicates import cell_fields, place_fields
from popstore.ingest.table.labels.subtotals import is_subtotal
from popstore.ingest.table.records import OTHER, Records, listing, yaml_text
from popstore.ingest.table.settings import Settings

# A nest holds if this share of its people are in cells that add up, which leaves room for a misprint.
_AGREEING = 0.8
# Smaller figures match too easily to be evidence.
_TELLING = 100
# How often a table without subtotals may be expected to show a nest that is believed.
_BEYOND_CHANCE = 1e-3
_CELLS_COMPARED = 400


@dataclass
class _Row:
    """One area of the table. `figures` has its cells, with NaN where it has none, and `size` its people in one year."""

    index: int
    size: float
    figures: FloatArray
    parts: list[_Row] = field(default_factory=list)
    chance: float = 1.0  # that an area would match its parts as well, were it not their sum

    def nests(self) -> Iterator[_Row]:
        pending = [self]
        while pending:
            if (row := pending.pop()).parts:
                yield row
                pending += row.parts


def with_nested_areas(records: Records, settings: Settings, country: Country, geography: Geography | None) -> Records:
    """With the parents that arithmetic shows, as if the table had columns for them."""
    if "area" not in records:
        return records
    places, cell = place_fields(records), cell_fields(records, settings)
    frame = records.frame.with_columns(_turn=pl.lit(0, pl.Int64))
    if has_namesakes := frame.select(*places, *cell).is_duplicated().any():
        frame = frame.with_columns(_turn=pl.int_range(pl.len()).over(*places, *cell))
    listed = [*places, "_turn"]
    areas = frame.select(listed).unique(maintain_order=True).with_row_index("_area")
    if (geography and not has_namesakes) or areas.height < 3 or 2 * (areas["_turn"] > 0).sum() >= areas.height:
        return records
    frame = frame.join(areas, on=listed, maintain_order="left")
    rows, unit = _rows(frame, areas.height, cell)
    names, nation = areas["area"].to_list(), country_keys(country, geography)
    largest = max(row.size for row in rows)
    siblings = defaultdict(list)
    for row, parents in zip(rows, areas.select("_turn", pl.selectors.starts_with("parent")).rows(), strict=True):
        siblings[parents[1:]].append(row)
    believed = []
    for group in siblings.values():
        totals = [
            row
            for row in group
            if not names[row.index]
            or (len(names[row.index]) > 2 and means_all(names[row.index]))
            or (row.size == largest and name_key(without_code(names[row.index])) in nation)
        ]
        total = max(totals, key=lambda row: row.size) if len(totals) == 1 else None
        believed += _believed_nests([row for row in group if row is not total], total, unit, len(rows))
    if not believed:
        _refuse_mixed_levels(records)
        return records
    return _with_parents(records, frame, areas, believed)


def _rows(frame: pl.DataFrame, count: int, cell: list[str]) -> tuple[list[_Row], float]:
    """Each area's figures, and the unit to which they seem to be rounded."""
    years = frame.group_by("year").agg(pl.col("_area").n_unique()).sort("_area", "year")
    latest = frame.filter(year=years["year"][-1])
    within = ["_area", *(name for name in cell[4:])]
    sizes = latest.filter(~is_subtotal(latest, within)).group_by("_area").agg(pl.sum("number"))
    # Totals over sexes and ages say nothing more than their parts do.
    cells = frame.group_by(cell, maintain_order=True).agg(areas=pl.len(), people=pl.sum("number"))
    fine = cells.filter(~is_subtotal(cells, ["year", *cell[4:]]), pl.col("areas") == pl.max("areas"))
    cells = (fine if fine.height else cells).sort("people", descending=True, maintain_order=True).head(_CELLS_COMPARED)
    placed = frame.join(cells.select(cell).with_row_index("_cell"), on=cell, nulls_equal=True)
    figures, people = np.full((count, cells.height), np.nan), np.zeros(count)
    figures[placed["_area"], placed["_cell"]] = numbers = placed["number"].to_numpy()
    people[sizes["_area"]] = sizes["number"]
    unit = max(float(np.gcd.reduce(numbers.round().astype(np.int64))), 1.0)
    return [_Row(index, people[index], figures[index]) for index in range(count)], unit


def _believed_nests(rows: list[_Row], total: _Row | None, unit: float, tries: int) -> list[_Row]:
    """Regions stand above their districts or below them, and the reading that explains more rows is taken."""
    readings = []
    for order in (rows, rows[::-1]):
        outermost = _nested(order, unit)
        nests = [row for row in outermost if row.parts]
        adds_up = total is not None and _chance_of_sum(total, outermost, unit) is not None
        several = sum(len(nest.parts) > 1 for row in nests for nest in row.nests()) > 1
        covers = several and len(nests) == len(outermost) > 1 and min(row.size for row in nests) >= 10 * _TELLING
        if not (adds_up or covers):
            sure = [row for row in nests if min(nest.chance for nest in row.nests()) * tries < _BEYOND_CHANCE]
            # Beside other regions, a large row that equals the next is a region of one district.
            twins = [row for row in nests if len(row.parts) == 1 and row.size >= 10 * _TELLING and row.chance == 1]
            nests = [*sure, *(row for row in twins if all(row is not other for other in sure))] if sure else []
        readings.append([nest for row in nests for nest in row.nests()])
    return max(readings, key=lambda nests: sum(len(nest.parts) for nest in nests))


def _nested(rows: list[_Row], unit: float) -> list[_Row]:
    """The outermost rows, each with the rows after it that add up to it. Inner nests are found first, from the end."""
    stack: list[_Row] = []
    running = [0.0]
    for listed in reversed(rows):
        row = _Row(listed.index, listed.size, listed.figures)
        target = running[-1] - row.size
        near = bisect_left(running, target)
        for start in (near - 1, near) if row.size > 0 else ():
            if 0 <= start < len(stack) and abs(running[start] - target) <= 0.01 * row.size:
                start = bisect_left(running, running[start])  # with any areas where nobody lives
                if (chance := _chance_of_sum(row, stack[start:], unit)) is not None:
                    row.parts, row.chance = stack[start:][::-1], chance
                    del stack[start:], running[start + 1 :]
                    break
        stack.append(row)
        running.append(running[-1] + row.size)
    return stack[::-1]


def _chance_of_sum(row: _Row, parts: list[_Row], unit: float) -> float | None:
    """How easily the row could equal these parts by chance, or None if it does not equal them.

    The largest cell matches with a chance of about 1 / N. Given that, another of n people matches with about
    1 / sqrt(n), since counts vary at least as much as Poisson's do. Parts that are all in one proportion, as in a
    made-up table or a region of one district, match in every cell or in none, so that more cells are no more evidence.
    """
    has = ~np.isnan(row.figures)
    if not parts or not has.any():
        return None
    own, each = row.figures[has], np.nan_to_num(np.array([part.figures[has] for part in parts]))
    gaps = np.abs(own - each.sum(axis=0))
    agrees = gaps <= np.minimum(unit * math.sqrt(len(parts) + 1), 0.002 * own + 1e-6)
    if own.sum() <= 0 or own[agrees].sum() < _AGREEING * own.sum():
        return None
    telling = np.flatnonzero(agrees & (own >= _TELLING))
    shares = each.sum(axis=1, keepdims=True) / own.sum()
    if len(telling) < 2 or np.abs(each - shares * own)[:, telling].max() <= 1.5 * unit:
        return 1.0
    windows = np.maximum(2 * gaps[telling] + 1, unit)
    return float(windows[0] / own[telling[0]] * np.minimum(windows[1:6] / np.sqrt(own[telling[1:6]]), 1).prod())


def _with_parents(records: Records, frame: pl.DataFrame, areas: pl.DataFrame, nests: list[_Row]) -> Records:
    names = areas["area"].to_list()
    nameless = [nest.index for nest in nests if means_all(names[nest.index]) or not names[nest.index]]
    parent_of = {part.index: nest.index for nest in nests for part in nest.parts}
    # Of several rows called Total, the outermost is the table's if it holds all the rest.
    holds_all = len(parent_of) + 1 == areas.height
    dropped = [index for index in nameless if index in parent_of or not holds_all]
    chains = []
    for index in range(areas.height):
        chain = [index]
        while chain[-1] in parent_of:
            chain.append(parent_of[chain[-1]])
        chains.append([parent for parent in chain[1:] if parent not in nameless])
    depth = max(map(len, chains))
    ranks = ["parent", *(f"parent_{rank}" for rank in range(2, depth + 10))]
    moved = {
        f"{old}{end}": f"{new}{end}" for old, new in zip(ranks, ranks[depth:], strict=False) for end in ("", "_code")
    }
    frame = frame.rename({old: new for old, new in moved.items() if old in frame.columns})
    for end in ("", "_code") if "area_code" in records else ("",):
        written = areas[f"area{end}"].to_list()
        frame = frame.with_columns(
            pl.Series(rank + end, [written[chain[i]] if i < len(chain) else "" for chain in chains]).gather(
                frame["_area"]
            )
            for i, rank in enumerate(ranks[:depth])
        )
    if named := [names[index] for index in sorted(nest.index for nest in nests) if index not in nameless]:
        records.note(
            "layout", f"These areas equal the sum of those next to them, and are their parents: {listing(named)}."
        )
    if dropped:
        records.note(
            "layout", f"{len(dropped):,} subtotals that name no area agree with their parts, and were left out."
        )
    return records.with_frame(frame.filter(~pl.col("_area").is_in(dropped)).drop("_area", "_turn"))


def _refuse_mixed_levels(records: Records) -> None:
    """A column may say that some rows are regions and others districts, though no row is the sum of its neighbours."""
    for name in records.frame.columns if "parent" not in records else ():
        if name.startswith(OTHER) and records.frame[name].n_unique() < 10:
            levels = records.frame.group_by(name).agg(pl.col("area").n_unique(), pl.sum("number")).sort("area", name)
            kinds = [(label, people) for label, _, people in levels.rows() if fold(label) in words.AREA]
            if len(kinds) > 1 and abs(kinds[0][1] - kinds[-1][1]) <= 0.1 * kinds[-1][1]:
                header = name.removeprefix(OTHER)
                raise InputError(
                    f"{records.grid.name}: column {header} has several levels ({listing([k for k, _ in kinds])}) "
                    "with about as many people each, so they would be counted twice.",
                    f"Keep one, as in `where: {{{yaml_text(header)}: {yaml_text(kinds[-1][0])}}}`.",
                )
