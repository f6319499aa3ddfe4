"""Making sure that no two records count the same people."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError
from popstore.ingest.table.labels.categories import as_areas
from popstore.ingest.table.labels.corrections import field_named
from popstore.ingest.table.labels.subtotals import CELL, summed
from popstore.ingest.table.layout.headers import is_code, is_figure
from popstore.ingest.table.records import CATEGORY, HEADING, OTHER, Records, listing, quoted, yaml_text
from popstore.ingest.table.settings import Settings

_MOST_CODES = 12


def place_fields(records: Records) -> list[str]:
    """The fields that say where a record's people live, as the file writes it."""
    return [name for name in records.frame.columns if name.startswith(("area", "parent"))]


def cell_fields(records: Records, settings: Settings) -> list[str]:
    """The fields that tell apart the records of one area."""
    return list(dict.fromkeys(["year", *CELL, *(field_named(records, name) for name in settings.sum_over)]))


def without_reprints(records: Records, settings: Settings) -> Records:
    """Keep one copy of figures that several blocks give, as when one table ends with the year that begins the next.

    An area's year is a reprint if most of its people are in cells where the copies agree. In the other cells a copy
    was mistyped, and is outvoted if there are two more.
    """
    frame, places = records.frame, place_fields(records)
    if frame["section"].n_unique() < 2:
        return records
    spelt = [pl.col(name).replace({x: name_key(x) for x in records.labels(name)}) for name in places]
    frame = frame.with_columns(_area=pl.concat_str(pl.lit(""), *spelt, separator="|")).with_row_index()
    cell, number = ["_area", *cell_fields(records, settings)], pl.col("number")
    copies = frame.filter(frame.select(cell).is_duplicated())
    copies = copies.filter(pl.col("section").n_unique().over(cell) == pl.len().over(cell))
    copies = copies.with_columns(agrees=(number - number.median().over(cell)).abs() <= 0.5 * (settings.unit or 1))
    agreeing = (number * pl.col("agrees").all().over(cell)).alias("agreeing")
    copies = copies.with_columns(agreeing).filter(
        2 * pl.sum("agreeing").over("_area", "year") > number.sum().over("_area", "year")
    )
    if copies.is_empty():
        return records

    def within(record: dict[str, Any]) -> str:
        return records.place(record).removeprefix(f"{records.grid.name}, ")

    for wrong in copies.filter(~pl.col("agrees")).head(_MOST_CODES).iter_rows(named=True):
        others = copies.join(copies.filter(index=wrong["index"]), on=cell, how="semi", nulls_equal=True)
        other = others.filter(pl.col("index") != wrong["index"]).sort("agrees").row(-1, named=True)
        message = f"{within(wrong)} has {wrong['number']:,.0f}, but {within(other)} has {other['number']:,.0f}"
        if other["agrees"]:
            records.note("stated_totals", f"{message}, as most copies of this figure do. That was kept.", "warning")
    if (torn := copies.filter(~pl.col("agrees").any().over(cell))).height:
        first, second = torn.join(torn.head(1), on=cell, how="semi", nulls_equal=True).head(2).to_dicts()
        sheet = f"sheet: {yaml_text(second['sheet'])}, " if "sheet" in second else ""
        raise InputError(
            f"{records.place(first)} has {quoted(first['value'])}, but {records.place(second)} has "
            f"{quoted(second['value'])} for the same people.",
            f"Drop the wrong one, as in `corrections: [{{where: {{{sheet}line: {second['line']}, "
            f"column: {yaml_text(second['column'])}}}, drop: true, reason: A misprint.}}]`.",
        )
    kept = copies.filter("agrees").unique(cell, keep="first")["index"]
    records.note("layout", f"{kept.len():,} figures are printed more than once, and were counted once.")
    is_copy = frame["index"].is_in(copies["index"].implode()) & ~frame["index"].is_in(kept.implode())
    return records.with_frame(records.frame.filter(~is_copy))


def with_codes_for_namesakes(records: Records, settings: Settings) -> Records:
    """Where areas share a name and have no parents to tell them apart, a column of codes may."""
    codes = [name for name in records.frame.columns if name.startswith(OTHER) and is_code(name.removeprefix(OTHER))]
    if not codes or "area" not in records or "area_code" in records:
        return records
    frame, cell = records.frame, [*place_fields(records), *cell_fields(records, settings)]
    for name in codes if frame.select(cell).is_duplicated().any() else ():
        has_one_name = frame.select(name, "area").n_unique() == frame[name].n_unique() < 2 * frame["area"].n_unique()
        if has_one_name and not frame.select(*cell, name).is_duplicated().any():
            records.note("area_names", f"Some areas share a name, so their ids are from {name.removeprefix(OTHER)}.")
            totals = [label for label in records.labels("area") if fold(label) in words.NATION]
            return records.with_columns(
                area_code=pl.when(pl.col("area").is_in(totals)).then(pl.lit("")).otherwise(name)
            )
    return records


def one_record_each(records: Records, keys: Sequence[str], settings: Settings) -> Records:
    """Refuse duplicates, and add up the categories of `sum_over`."""
    parts = [field_named(records, name) for name in settings.sum_over]
    for part in parts:
        totals = [label for label in records.labels(part) if fold(label) in words.TOTAL | words.BOTH]
        if totals := totals or _sums_of_the_others(records.frame, [*keys, *(p for p in parts if p != part)], part):
            kept = f"{part.removeprefix(OTHER)}: {totals[0]!r}"
            fix = f"Keep the totals alone: replace `sum_over` with `where: {{{kept}}}`."
            records.refuse(records.frame.filter(pl.col(part).is_in(totals)), part, "would count people twice.", fix)
    identity = list(dict.fromkeys([*keys, *parts]))
    if (repeated := records.frame.filter(records.frame.select(identity).is_duplicated())).height:
        raise _duplicate(records, repeated, identity)
    return records.with_frame(summed(records.frame, keys)) if parts else records


def _duplicate(records: Records, repeated: pl.DataFrame, identity: list[str]) -> InputError:
    same = repeated.join(repeated.head(1), on=identity, how="semi", nulls_equal=True, maintain_order="left")
    first, second = same.head(2).to_dicts()
    differing = [name for name in first if name.startswith(OTHER) and first[name] != second[name]]
    # A column with a new number in every row is a code, or another figure.
    variety = {name: records.frame[name].n_unique() for name in differing}
    kinds = [name for name in differing if not is_figure(first[name]) or variety[name] <= _MOST_CODES]
    if kinds:
        fix = _ways_to_choose(records, name := min(kinds, key=variety.__getitem__), same[name].to_list())
    elif first.get("sheet") != second.get("sheet"):
        fix = f"Choose one table, as in `sheet: {yaml_text(first['sheet'])}`."
    elif first["line"] == second["line"]:
        fix = "Leave one of the columns out with `ignore:`, which also takes a header that spans several."
    else:
        fix = "Remove one, or drop it under `corrections:`. Areas that share a name need a parent column."
    shown = ("measure", "area", "origin", "destination", "direction", "year", "sex", "age")
    what = ", ".join(str(first[role]) for role in shown if first.get(role))
    earlier = records.place(first).removeprefix(f"{records.grid.name}, ")
    return InputError(f"{records.place(second)} is a duplicate of {earlier}: both are for {what}.", fix)


def _ways_to_choose(records: Records, name: str, labels: list[str]) -> str:
    header = yaml_text(name.removeprefix(OTHER))
    where = {CATEGORY: "their category", HEADING: "their heading"}.get(name, f"column {name.removeprefix(OTHER)}")
    ways = [f"To keep one kind and leave out the rest, write `where: {{{header}: {yaml_text(labels[0])}}}`."]
    overlapping = (words.TOTAL | words.VERSIONS) - {"t"}
    if not any(overlapping & set(fold(label).split()) or fold(label) in words.AREA for label in labels):
        ways.insert(0, f"If they are separate people, add them up with `sum_over: {header}`.")
    if not all(fold(label) in words.RESIDENCE for label in labels):
        if records.labels("area") == ["Total"] if "area" in records else True:
            ways.insert(0, f"If they are areas, write {as_areas(name)}. If not, the figures are the nation's.")
        elif name not in (CATEGORY, HEADING):
            ways.append("If they are areas, sexes, ages or years, name the column under `columns:`.")
        if records.labels("sex") == ["both"]:
            ways.append("If they are sexes, give their meaning under `labels: {sex: ...}`.")
    return f"They differ in {where} ({listing(list(dict.fromkeys(labels)), 4)}). {' '.join(ways)}"


def _sums_of_the_others(frame: pl.DataFrame, cell: Sequence[str], part: str) -> list[str]:
    """The categories that equal the others together in every cell, but for rounding."""
    number = pl.col("number")
    others = number.sum().over(cell) - number
    compared = frame.select(
        part,
        agrees=(number - others).abs() <= 0.001 * number,
        telling=(number > 0).sum().over(cell) > 2,
    )
    verdicts = compared.group_by(part, maintain_order=True).agg(is_sum=pl.col("agrees").all() & pl.col("telling").any())
    return verdicts.filter("is_sum")[part].to_list()
