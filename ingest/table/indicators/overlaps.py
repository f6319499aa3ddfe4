"""Leaving one figure for each area and period, none of them part of another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.grids.numbers import quoted
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.labels.corrections import field_named
from popstore.ingest.table.records import OTHER

PERIOD = ("period_start", "period_end")
CELL = ("area_id", *PERIOD)
_TOTALS_SHOWN = 5
_TOLERANCE = 0.001


def summed_over(figures: Figures, headers: Sequence[str]) -> Figures:
    """Add up the categories in these columns. Where one is a total, it stands for the others."""
    names = [field_named(figures, header) for header in headers]
    frame = figures.frame
    for name in names:
        totals = [label for label in figures.labels(name) if fold(label) in words.TOTAL | words.BOTH | words.ALL_AGES]
        is_total = pl.col(name).is_in(totals)
        frame = frame.filter(is_total | ~is_total.any().over(*CELL, *(other for other in names if other != name)))
    frame = one_figure_each(figures.with_frame(frame), (*CELL, *names), can_add=True).frame
    return figures.with_frame(
        frame.group_by(CELL, maintain_order=True).agg(pl.exclude("number").first(), pl.sum("number"))
    )


def one_figure_each(figures: Figures, cell: Sequence[str], *, can_add: bool) -> Figures:
    """A capital may be listed as a region and again as that region's only district. Any other repeat is refused."""
    repeated = figures.frame.filter(pl.len().over(cell) > 1)
    naming = [name for name in figures.frame.columns if name.startswith(("area", "parent"))]
    is_one_place = (pl.col("number").n_unique() == 1) & (pl.struct(naming).n_unique() == pl.len())
    if (clashing := repeated.filter(~is_one_place.over(cell))).height:
        first, second = clashing.join(clashing.head(1), on=cell, how="semi").head(2).iter_rows(named=True)
        differing = [figures.headers[n] for n in figures.headers if n.startswith(OTHER) and first[n] != second[n]]
        fix = "Remove one, or drop it under `corrections:`."
        if differing:
            fix = f"They differ in {differing[0]}. Keep one kind with `where: {{{differing[0]}: ...}}`"
            fix += f", or add them with `sum_over: [{differing[0]}]`." if can_add else "."
        raise InputError(
            f"{figures.place(second)}: {quoted(second['value'])} is for the same area and period as "
            f"{quoted(first['value'])} ({figures.place(first)}).",
            fix,
        )
    return figures.with_frame(figures.frame.unique(cell, keep="first", maintain_order=True))


def without_totals(figures: Figures, geography: Geography) -> Figures:
    """Keep the finest figures. One for a region or a year that has parts in the table is checked against their sum."""
    rows = figures.frame.with_row_index("row")
    cells = rows.select("row", *CELL, "number")
    outer = cells.rename(lambda name: f"outer_{name}")
    pairs = (
        cells.join(_area_pairs(geography, figures.labels("area_id")), on="area_id")
        .join(_period_pairs(cells), on=PERIOD)
        .join(outer, on=[f"outer_{name}" for name in CELL])
        .filter(pl.col("row") != pl.col("outer_row"))
    )
    within = pairs.filter("area_is_within", "period_is_within")
    is_finest = ~pl.col("row").is_in(within["outer_row"].implode())
    crossing = pairs.filter(is_finest, ~pl.col("outer_row").is_in(within["outer_row"].implode()))
    if crossing.height:
        first = crossing.select("row", "outer_row").sort(pl.all()).row(0)
        one, other = (rows.row(index, named=True) for index in first)
        raise InputError(
            f"{figures.place(one)} and {figures.place(other)} overlap, and neither holds all of the other.",
            "Keep one kind of period and one level of area, with `where:`.",
        )
    sums = within.filter(is_finest).group_by(row="outer_row").agg(parts=pl.sum("number"))
    totals = rows.join(sums, on="row", maintain_order="left")
    if totals.height:
        _compare(figures, totals, geography)
    return figures.with_frame(rows.filter(is_finest).drop("row"))


def _area_pairs(geography: Geography, area_ids: Sequence[str]) -> pl.DataFrame:
    """Each area with every one that shares ground with it, itself included."""
    leaves = {area: set(geography.leaves_of(area)) for area in area_ids}
    holders = defaultdict(list)
    for area in area_ids:
        for leaf in leaves[area]:
            holders[leaf].append(area)

    def is_within(area: str, outer: str) -> bool:
        """Of two that cover the same ground, the lower in the tree is the part."""
        return leaves[area] <= leaves[outer] and area not in geography.ancestors(outer)

    pairs = {(area, outer) for areas in holders.values() for area in areas for outer in areas}
    rows = [(*pair, is_within(*pair)) for pair in sorted(pairs)]
    return pl.DataFrame(rows, ["area_id", "outer_area_id", "area_is_within"], orient="row")


def _period_pairs(cells: pl.DataFrame) -> pl.DataFrame:
    """Each period with every one that shares a day with it, itself included."""
    periods = cells.select(PERIOD).unique()
    start, end, outer_start, outer_end = (pl.col(prefix + name) for prefix in ("", "outer_") for name in PERIOD)
    pairs = periods.join_where(periods.rename(lambda name: f"outer_{name}"), start < outer_end, end > outer_start)
    return pairs.with_columns(period_is_within=(start >= outer_start) & (end <= outer_end))


def _compare(figures: Figures, totals: pl.DataFrame, geography: Geography) -> None:
    gap = (pl.col("number") - pl.col("parts")).abs()
    wrong = totals.filter(gap > pl.max_horizontal(1, _TOLERANCE * pl.col("number"))).sort(gap, descending=True)
    figures.note(
        "layout",
        f"{totals.height:,} figures are totals of others, and are left out. "
        f"{totals.height - wrong.height:,} of them equal the sum of their parts.",
    )
    for row in wrong.head(_TOTALS_SHOWN).iter_rows(named=True):
        message = (
            f"{figures.place(row)} gives {row['number']:,.0f} for {geography[row['area_id']].name}, but its parts "
            f"add up to {row['parts']:,.0f}. The parts are used."
        )
        figures.findings.append(Finding("stated_totals", "warning", message, row["area_id"], row["period_start"].year))
