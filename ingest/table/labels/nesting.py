"""Giving districts the regions that a table lists among them, as `nests` finds those by arithmetic."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.areas import country_keys, means_all, without_code
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError
from popstore.ingest.table.labels.duplicates import cell_fields, place_fields
from popstore.ingest.table.labels.nests import Row, believed_nests, orders
from popstore.ingest.table.labels.subtotals import is_subtotal
from popstore.ingest.table.layout.headers import is_code
from popstore.ingest.table.records import OTHER, Records, listing, yaml_text
from popstore.ingest.table.settings import Settings

_CELLS_COMPARED = 400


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
    codes = _codes(frame, areas.height)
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
        parts = [row for row in group if row is not total]
        believed += believed_nests(orders(parts, codes, unit), total, unit, len(rows))
    if not believed:
        _refuse_mixed_levels(records)
        return records
    return _with_parents(records, frame, areas, believed)


def _rows(frame: pl.DataFrame, count: int, cell: list[str]) -> tuple[list[Row], float]:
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
    return [Row(index, people[index], figures[index]) for index in range(count)], unit


def _codes(frame: pl.DataFrame, count: int) -> list[str]:
    """Each area's code, from a column of them or from the start of its name. Empty if the table has none."""
    coded = [name for name in frame.columns if name == "area_code" or (name.startswith(OTHER) and is_code(name))]
    firsts = frame.select("_area", "area", *coded).unique("_area", keep="first").sort("_area")
    options = (firsts[name] for name in (*coded, "area"))
    found = (codes for codes in options if codes.n_unique() == count and codes.str.contains(r"^\w*\d").mean() > 0.5)  # type: ignore[operator]
    return next(found, pl.Series()).to_list()


def _with_parents(records: Records, frame: pl.DataFrame, areas: pl.DataFrame, nests: list[Row]) -> Records:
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
        records.note("layout", f"These areas equal the sum of others, and are their parents: {listing(named)}.")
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
