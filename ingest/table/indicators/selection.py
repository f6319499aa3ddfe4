"""What the catalog changes in a table of indicators, and which of its figures it keeps."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import polars as pl

from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, format_list
from popstore.ingest.table.indicators.figures import Figures
from popstore.ingest.table.indicators.periods import TIME, read_column
from popstore.ingest.table.labels.corrections import apply_catalog
from popstore.ingest.table.settings import Settings

_INDICATORS_LISTED = 80


def refuse_other_keys(name: str, settings: Settings, what: str, own: Collection[str]) -> None:
    """A key that only censuses take would otherwise be given and not used."""
    shared = {"kind", "country", "citation", "licence", "simulated", "partial", "path", "url", "sha256", "holds"}
    shared |= {"member", "sheet", "header_rows", "encoding", "separator", "decimal", "columns", "ignore", "where"}
    shared |= {"labels", "corrections", "area", "year", "date", "level", "parent_level", "across"}
    for key in sorted(settings.model_dump(exclude_defaults=True).keys() - shared - set(own)):
        raise InputError(f"{name} holds {what}, which take no `{key}`.", "Remove the key.")


def selected(figures: Figures, settings: Settings, country: Country) -> Figures:
    """After the catalog's corrections, `where` and `labels`, in all of which an indicator is called a `measure`."""
    frame = figures.frame
    headers = {"measure" if role == "indicator" else role: name for role, name in figures.headers.items()}
    records = replace(figures, frame=frame.rename({"indicator": "measure"}), headers={"measure": "indicator"} | headers)
    keys = settings.model_copy(update={"measure": None, "where": _years_as_periods(figures, settings.where)})
    changed = apply_catalog(records, keys).frame.rename({"measure": "indicator"})
    # A figure that is added need not repeat a label that all the others have, such as a lone indicator.
    constant = [name for name in frame.columns if name != "line" and frame[name].n_unique() == 1]
    is_added = pl.col("line").is_null()
    figures = figures.with_frame(changed).with_columns(
        pl.when(is_added, pl.col(name) == "").then(pl.lit(frame[name][0])).otherwise(name).alias(name)
        for name in constant
    )
    _refuse_other_countries(figures, country)
    return figures


def choose(file: str, names: Sequence[str], wanted: str | None, key: str, what: str) -> str:
    """The one of `names` that the catalog's `key` asks for, or the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if wanted and fold(name) == fold(wanted)]
    if len(found) == 1:
        return found[0]
    choices = format_list([f'"{name}"' for name in names if name], _INDICATORS_LISTED)
    fault = f"has {len(names):,} {what}s" if wanted is None else f'has no {what} "{wanted}"'
    raise InputError(f"{file} {fault}.", f"Set `{key}:` to one of {choices}." if choices else f"Remove `{key}:`.")


def _refuse_other_countries(figures: Figures, country: Country) -> None:
    for name, header in figures.headers.items():
        if fold(header) in words.COUNTRY:
            named = [label for label in figures.labels(name) if label]
            if len(named) > 1 or any(len(code) == 3 and code.isupper() and code != country.code for code in named):
                raise InputError(
                    f"{figures.grid.name} has rows for {format_list(named)}, and the source is for {country.name}.",
                    f"Keep its rows alone with `where: {{{header}: ...}}`, or correct `country:`.",
                )


def _years_as_periods(figures: Figures, where: Mapping[str, Sequence[str]]) -> Mapping[str, Sequence[str]]:
    """In a table by month with no column of years, `where: {year: 2023}` means the periods that start in 2023."""
    role = next((role for role in TIME if role in figures), None)
    if "year" not in where or "year" in figures or role is None:
        return where
    periods = read_column(figures, role)
    years = {year: [label for label in periods if str(periods[label].start.year) == year] for year in where["year"]}
    labels = [label for year, found in years.items() for label in found or [year]]
    return {key: wanted for key, wanted in where.items() if key != "year"} | {role: labels}
