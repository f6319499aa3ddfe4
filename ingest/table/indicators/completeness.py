"""Reporting completeness: the share of the facilities' expected reports that came in."""

from __future__ import annotations

import re
from typing import NamedTuple

import polars as pl

from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, format_list
from popstore.ingest.grids.numbers import quoted
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.overlaps import CELL
from popstore.ingest.table.indicators.selection import choose

# DHIS2 writes "Immunisation - Reporting rate", or the data set's id and ".REPORTING_RATE".
_KINDS = {
    "rate": r"(reporting )?completeness( rate)?|reporting rates?|(taux de )?completude|taux de rapportage|completitud",
    "expected": r"expected reports|reports expected|reporting expected|rapports attendus",
    "received": r"actual reports|received reports|reports received|reporting received|rapports recus",
}
_ANY_KIND = "|".join(f"(?P<{kind}>{text})" for kind, text in _KINDS.items())
_PATTERN = re.compile(rf"(?P<form>.*?)[ -]*\b(?:{_ANY_KIND})(?P<prompt> on time)?( %)?")
_HIGHEST_FRACTION = 1.5


class Reporting(NamedTuple):
    """What an indicator's name says that it is: the `kind` of figure, and the `form` whose reports it counts."""

    form: str
    kind: str


def reporting(name: str) -> Reporting | None:
    if not (match := _PATTERN.fullmatch(fold(name))):
        return None
    # Late reports are in the counts, so timeliness says nothing about them.
    return Reporting(match["form"], "timeliness" if match["prompt"] else next(kind for kind in _KINDS if match[kind]))


def reporting_figures(figures: Figures, indicator: str, wanted: str | None) -> Figures | None:
    """The figures that say how complete `indicator` is, with a `kind` of rate, or of expected and received."""
    kinds = {name: kind for name in figures.labels("indicator") if (kind := reporting(name))}
    usable = {name: kind for name, kind in kinds.items() if kind.kind in ("rate", "received")}
    usable = {name: kind for name, kind in usable.items() if kind.kind == "rate" or _stands_alone(kind, kinds)}
    if wanted is None:
        own = [name for name, kind in usable.items() if kind.form == fold(indicator)]
        others = set(map(fold, figures.labels("indicator"))) - {fold(indicator)}
        names = own or [name for name, kind in usable.items() if kind.form not in others or not kind.form]
        if not names:
            return None
        chosen = choose(figures.grid.name, names, None, "completeness", "reporting rate")
    elif fold(wanted) == "none":
        return None
    else:
        # Any column may be named, whatever it is called.
        names = [name for name in figures.labels("indicator") if name in usable or fold(name) == fold(wanted)]
        chosen = choose(figures.grid.name, names, wanted, "completeness", "reporting rate")
    parts = {chosen: "rate"}
    if chosen in usable and usable[chosen].kind == "received":
        parts = {name: k.kind for name, k in kinds.items() if k.form == usable[chosen].form and k.kind in _KINDS}
    figures.note("layout", f"Reporting completeness is from {format_list(list(map(quoted, parts)))}.")
    found = figures.filter(pl.col("indicator").is_in(list(parts)))
    return found.with_columns(kind=pl.col("indicator").replace_strict(parts))


def _stands_alone(received: Reporting, kinds: dict[str, Reporting]) -> bool:
    """Counts of reports serve where the form has no rate."""
    others = {kind.kind for kind in kinds.values() if kind.form == received.form}
    return "expected" in others and "rate" not in others


def rates_of(reports: Figures, decimal: str | None) -> Figures:
    """With `number`: a count of reports, or a rate as a fraction."""
    has_sign = reports.frame["value"].str.ends_with("%")
    reports = reports.with_columns(pl.col("value").str.strip_suffix("%").str.strip_chars())
    is_rate = reports.frame["kind"][0] == "rate"
    reports = reports.with_columns(number=reports.numbers(decimal, of_people=not is_rate), has_sign=has_sign)
    reports = reports.filter(pl.col("number").is_not_null())
    number = pl.col("number")
    reports.refuse_any(number < 0, "value", "is negative.", "Correct it, or leave it blank.")
    if not is_rate or reports.frame.is_empty():
        return reports
    is_percent = pl.col("has_sign") | (number.max() > _HIGHEST_FRACTION)
    if reports.frame.select(
        (~pl.col("has_sign") & is_percent & (number.median() <= 1) & (number.median() > 0)).any()
    ).item():
        fix = "Write every rate as a fraction, or every one as a percentage."
        reports.refuse_any(number > _HIGHEST_FRACTION, "value", "is a percentage among fractions.", fix)
    return reports.with_columns(number=pl.when(is_percent).then(number / 100).otherwise(number))


def with_completeness(counts: Figures, reports: Figures) -> Figures:
    """Each count takes the rate of its own area and period. `reports` have their ids, dates and numbers."""
    number = pl.col("number")
    varying = reports.frame.filter(number.n_unique().over(*CELL, "kind") > 1)
    if varying.height:
        raise InputError(
            f"{reports.place(varying.row(0, named=True))}: this area and period has several reporting rates.",
            "Keep one, or set `completeness: none`.",
        )
    rate, received, expected = (
        number.filter(pl.col("kind") == kind).first() for kind in ("rate", "received", "expected")
    )
    rates = reports.frame.group_by(CELL).agg(completeness=pl.coalesce(rate, received / expected.replace(0, None)))
    frame = counts.frame.join(rates, on=CELL, how="left", maintain_order="left")
    share = pl.col("completeness")
    is_contradicted = (share == 0) & (number > 0)
    over, contradicted, absent = frame.select(
        over=(share > 1).sum(), contradicted=is_contradicted.sum(), absent=share.null_count()
    ).row(0)
    if over:
        counts.note("completeness", f"{over:,} reporting rates are over 100%, and are taken as 100%.")
    if contradicted:
        message = f"{contradicted:,} figures have a reporting rate of 0 yet count something, so that rate is not used."
        counts.note("completeness", message, "warning")
    if absent:
        counts.note("completeness", f"{absent:,} of {frame.height:,} figures have no reporting rate.", "warning")
    return counts.with_frame(frame.with_columns(completeness=pl.when(~is_contradicted).then(share.clip(0, 1).round(6))))
