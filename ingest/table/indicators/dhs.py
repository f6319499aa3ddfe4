"""The DHS Program's indicator data, as HDX gives them out and as its own API writes them in CSV.

A row is one indicator, for one survey and one region or other group of people. Provinces and counties share a column,
in which the finer areas begin with "..". A second row of HXL hashtags may follow the header.
"""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.demography.countries import Country
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, format_list
from popstore.ingest.grids import Grid
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.headers import Header
from popstore.ingest.table.indicators.layout import body_of
from popstore.ingest.table.indicators.selection import selected
from popstore.ingest.table.records import OTHER
from popstore.ingest.table.settings import Settings

_NEEDED = ("indicatorid", "surveyid", "surveyyear", "value", "characteristiccategory", "characteristiclabel")
_INDICATORS = {"FE_FRTR_W_TFR": "tfr", "CM_ECMR_C_IMR": "infant_mortality", "CM_ECMR_C_U5M": "under_5_mortality"}
_YEARS = {"one": "1", "two": "2", "three": "3", "five": "5", "ten": "10"}


def is_dhs(names: Sequence[str]) -> bool:
    return set(_NEEDED) <= set(map(_key, names))


def _key(header: str) -> str:
    return fold(header).replace(" ", "")


def read_figures(grid: Grid, header: Header, settings: Settings, country: Country) -> Figures:
    """The estimates of the three measures for areas, and their bounds, as `melt` would give those of a plain table."""
    cells = body_of(grid, header)
    headers = {f"{OTHER}{_key(header.names[int(c)])}": header.names[int(c)] for c in cells.columns[1:]}
    cells.columns = ["line", *headers]

    def column(name: str, otherwise: pl.Expr | None = None) -> pl.Expr:
        absent = pl.lit("") if otherwise is None else otherwise
        return pl.col(OTHER + name).replace("", None).fill_null(absent) if OTHER + name in headers else absent

    label, category = column("characteristiclabel"), column("characteristiccategory").str.to_lowercase()
    is_total, is_finer = category.str.starts_with("total"), label.str.starts_with("..")
    name = label.str.strip_chars_start(". ")
    table = ("surveyid", "indicatorid", "byvariablelabel")
    above = (
        pl.when(~is_finer)
        .then(name)
        .forward_fill()
        .over([column(one).alias(one) for one in table if OTHER + one in headers])
    )
    frame = cells.with_columns(
        column=pl.lit(headers[f"{OTHER}value"]),
        value=column("value"),
        indicator=column("indicatorid").replace_strict(_INDICATORS, default=None),
        survey=column("surveyid"),
        survey_year=column("surveyyearlabel", column("surveyyear")),
        period_years=column("byvariablelabel")
        .str.to_lowercase()
        .str.extract(r"^(\w+) years? preceding")
        .replace(_YEARS)
        .fill_null(""),
        parent_0=pl.when(is_finer).then(above).fill_null(""),
        area=pl.when(is_total).then(pl.lit("Total")).otherwise(name),
    )
    figures = Figures(grid, frame, headers | {"area": headers[f"{OTHER}characteristiclabel"]}, list(grid.findings))
    figures = _kept(
        figures, pl.col("indicator").is_not_null(), "of other indicators", column("indicator", column("indicatorid"))
    )
    figures = _kept(
        figures, is_total | (category == "region"), "for groups that are not areas", column("characteristiccategory")
    )
    figures = selected(figures, settings, country)
    # Mortality may be given for both five and ten years, which rest on the same births.
    is_preferred = column("ispreferred") != "0"
    is_spare = ~is_preferred & is_preferred.any().over("survey", "indicator", "area")
    figures = _kept(figures, ~is_spare, "for a second period", column("byvariablelabel"))
    # A capital is listed as a province, and again as that province's only county.
    same = ("survey", "indicator", "area", "parent_0", "period_years", "value")
    figures = figures.with_frame(figures.frame.unique(same, keep="first", maintain_order=True))
    bounds = [
        figures.frame.with_columns(
            value=column(source), indicator=pl.col("indicator") + f" {bound}", column=pl.lit(headers[OTHER + source])
        )
        for bound, source in (("lower", "cilow"), ("upper", "cihigh"))
        if OTHER + source in headers
    ]
    return figures.with_frame(pl.concat([figures.frame, *bounds]))


def _kept(figures: Figures, wanted: pl.Expr, others: str, label: pl.Expr) -> Figures:
    wanted = pl.col("line").is_not_null() & wanted  # so that a column that the file lacks is still a column
    left = figures.frame.filter(~wanted).select(label).to_series()
    kinds = format_list([f'"{kind}"' for kind in left.unique(maintain_order=True)], 3)
    if len(left) == figures.frame.height:
        raise InputError(
            f"{figures.grid.name} has only rows {others}: {kinds}.",
            "popstore reads total fertility, infant mortality and under-five mortality, by region or for the nation.",
        )
    if len(left):
        figures.note("layout", f"{len(left):,} rows {others} were not read: {kinds}.")
    return figures.filter(wanted)
