"""Breakdowns that the store has no place for, such as urban and rural.

Where a table gives their total, that is what is kept. Otherwise the catalog must choose, with `where` or `sum_over`:
only the user knows whether the categories are separate people.
"""

from __future__ import annotations

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.ingest.table.labels.corrections import field_named
from popstore.ingest.table.records import CATEGORY, HEADING, OTHER, Records, listing, yaml_text
from popstore.ingest.table.settings import Settings

_NO_LABELS = ("line", "section", "sheet", "column", "value", "variance")
_MOST_CATEGORIES = 200
_TOO_FEW_TO_TELL = 1000


def with_totals_of_categories(records: Records, settings: Settings) -> Records:
    summed = [field_named(records, name) for name in settings.sum_over]
    fields = [name for name in records.frame.columns if name.startswith(OTHER) and name not in summed]
    cell = [name for name in records.frame.columns if name not in (*fields, *_NO_LABELS)]
    if not fields or (cell and not records.frame.select(cell).is_duplicated().any()):
        return records
    for name in fields:
        labels = records.labels(name)
        wholes = _wholes(labels) if len(labels) <= _MOST_CATEGORIES else []
        if not wholes or len(wholes) == len(labels):
            continue
        is_whole = pl.col(name).is_in(wholes)
        spelt = [pl.col(role).replace({label: fold(label) for label in records.labels(role)}) for role in cell]
        is_part = records.frame.select(~is_whole & (is_whole.any().over(spelt) if cell else is_whole.any())).to_series()
        if is_part.any():
            _report(records, name, records.frame.filter(is_part)[name].unique(maintain_order=True).to_list())
            records = records.with_frame(records.frame.filter(~is_part))
    return records


def without_residence_rows(records: Records, cell: list[str]) -> Records:
    """Leave out rows "Urban" and "Rural" among the areas, if they add up to one of the others or to them all."""
    areas = records.labels("area") if "area" in records else []
    kinds = [label for label in areas if fold(label) in words.RESIDENCE]
    if not 1 < len(kinds) < len(areas) - 1:
        return records
    number, is_kind = pl.col("number"), pl.col("area").is_in(kinds)
    sums = records.frame.group_by(cell).agg(
        kinds=number.filter(is_kind).sum(), largest=number.filter(~is_kind).max(), rest=number.filter(~is_kind).sum()
    )
    agrees = [(pl.col("kinds") - pl.col(name)).abs() <= 0.001 * pl.col("kinds") for name in ("largest", "rest")]
    if sums["kinds"].sum() < _TOO_FEW_TO_TELL or not sums.select(pl.any_horizontal(agrees).all()).item():
        return records
    records.note("layout", f"The rows {listing(kinds)} add up to the whole, and were left out.")
    return records.with_frame(records.frame.filter(~is_kind))


def _wholes(labels: list[str]) -> list[str]:
    """The totals or, beside percentages, the numbers."""
    totals = [label for label in labels if len(label) > 1 and fold(label) in words.NATION | words.BOTH]
    every = [label for label in labels if fold(label).partition(" ")[0] in words.EVERY]
    if not totals and len(every) == 1 and words.OTHER_SUBJECTS.isdisjoint(fold(every[0]).split()):
        totals = every
    numbers = [label for label in labels if not words.PERCENT.search(label.casefold())]
    return totals or (numbers if len(numbers) < len(labels) else [])


def _report(records: Records, name: str, parts: list[str]) -> None:
    header = name.removeprefix(OTHER)
    message = (
        f"The totals were kept, and these left out: {listing(parts)}. "
        f"To keep one of them instead, write `where: {{{yaml_text(header)}: {yaml_text(parts[0])}}}`."
    )
    is_known = all(words.RESIDENCE & set(fold(part).split()) or words.PERCENT.search(part.lower()) for part in parts)
    if "area" in records or is_known:
        return records.note("layout", message)
    return records.note("layout", f"{message} If they are areas, write {as_areas(name)}.", "warning")


def as_areas(name: str) -> str:
    """The key that makes areas of the labels in this field."""
    by_column = f"`columns: {{area: {yaml_text(name.removeprefix(OTHER))}}}`"
    return {CATEGORY: "`across: area`", HEADING: "`headings: area`"}.get(name, by_column)
