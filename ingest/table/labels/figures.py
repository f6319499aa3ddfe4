"""Giving each record its figure: a number of people, and its variance if they were sampled."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.errors import InputError
from popstore.ingest.grids.numbers import DASHES, Column, parse_numbers
from popstore.ingest.table.records import Records, listing, quoted
from popstore.ingest.table.settings import Settings


def read_numbers(records: Records, role: str, decimal: str | None, *, of_people: bool) -> pl.Series:
    """The numbers in a column: zero for a dash, and null where the cell says that there is none."""

    def place(index: int) -> str:
        return records.place(records.frame.row(index, named=True), role)

    column = Column(records.frame[role], place, records.grid.separator)
    numbers, note = parse_numbers(column, decimal, of_people=of_people)
    if note:
        records.note("layout", note)
    return numbers


def with_people(records: Records, settings: Settings, census: Sequence[str]) -> Records:
    """With `number` and `variance` in persons. `census` names the columns that identify one area's count."""
    numbers = read_numbers(records, "value", settings.decimal, of_people=True)
    frame = records.frame.with_columns(number=numbers * (settings.unit or 1))
    if (negative := frame.filter(pl.col("number") < 0)).height:
        records.refuse(negative, "value", "is negative.", "Correct the cell, or list it under `corrections:`.")

    dash = pl.col("value").is_in(DASHES)
    if census and (numbers.null_count() or frame.select(dash.any()).item()):
        uncounted = (pl.col("number").is_null() | dash).all().over(census)
        if frame["year"].n_unique() == 1:  # one stray NA, or a row left blank, is more likely a slip
            uncounted &= ((pl.col("value") != "") & ~dash).all().over(census) & (pl.len().over(census) > 1)
        if absent := frame.filter(uncounted).select(census).unique(maintain_order=True).rows():
            shown = listing([" in ".join(map(str, row)) for row in absent])
            records.note("not_counted", f"There are no figures for {shown}, so none were stored.", "warning")
            frame = frame.filter(~uncounted)
    if settings.empty_cells == "zero":
        frame = frame.with_columns(number=pl.when(pl.col("value") == "").then(0.0).otherwise("number"))
    if (blank := frame.filter(pl.col("number").is_null())).height or frame.is_empty():
        fix = "Fill it in, or list it under `corrections:`."
        fix += " If blank cells mean nobody, set `empty_cells: zero`." * ("" in blank["value"])
        records.refuse(blank if blank.height else records.frame, "value", "is not a count.", fix)
    if dashes := frame.select(dash.sum()).item():
        records.note("layout", f"{dashes:,} cells with a dash were read as zero.")
    records = _with_variances(records.with_frame(frame), settings)
    fractional = records.frame.filter(
        ((pl.col("number") - pl.col("number").round()).abs() > 1e-6) & pl.col("variance").is_null()
    )
    if fractional.height and settings.unit is None:
        first = fractional.row(0, named=True)
        message = (
            f"Some figures are not whole numbers, such as {quoted(first['value'])} on line {first['line']}. "
            "Set `unit: 1000` for thousands, `sample_fraction:` for a weighted sample, "
            "or `unit: 1` if they are persons, as in a projection. Percentages cannot be used."
        )
        records.note("whole_numbers", message, "warning")
    return records


def _with_variances(records: Records, settings: Settings) -> Records:
    frame, fractions = records.frame, settings.sample_fraction
    if "variance" in records:
        if fractions is not None or frame["column"].n_unique() > 1 + (None in frame["line"]):
            raise InputError(
                f"{records.grid.name}: a variance column needs one figure a row, and no `sample_fraction`.",
                "Leave the column out with `ignore:`, or remove the key.",
            )
        variance = read_numbers(records, "variance", settings.decimal, of_people=False)
        if (negative := frame.filter(variance < 0)).height:
            records.refuse(negative, "variance", "is negative.", "Correct the cell, or list it under `corrections:`.")
        return records.with_frame(frame.with_columns(variance=variance * (settings.unit or 1) ** 2))
    if isinstance(fractions, dict):
        if unused := sorted(set(fractions) - set(frame["year"])):
            message = f"The catalog has a `sample_fraction` for {listing(unused)}, but the table has no such year."
            records.note("layout", message, "note" if settings.where else "warning")
        fraction = pl.col("year").replace_strict(fractions, default=1.0, return_dtype=pl.Float64)
    else:
        fraction = pl.lit(fractions or 1.0)
    # The variance of a Horvitz-Thompson total when each person is sampled with the same probability.
    sampled = settings.design_effect * pl.col("number") * (1 - fraction) / fraction
    return records.with_columns(variance=pl.when(fraction < 1).then(sampled))
