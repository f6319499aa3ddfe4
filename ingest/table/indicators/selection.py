"""What the catalog changes in a table of indicators, and which of its figures it keeps."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import polars as pl

from popstore.demography.countries import Country
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold, name_key
from popstore.errors import InputError, format_list, suggest
from popstore.ingest.grids.numbers import quoted
from popstore.ingest.table.indicators.figures import OTHER, Figures
from popstore.ingest.table.indicators.periods import TIME
from popstore.ingest.table.settings import Correction, Settings

_INDICATORS_LISTED = 80


def refuse_other_keys(name: str, settings: Settings, what: str, own: Collection[str]) -> None:
    """A key that only censuses take would otherwise be given and not used."""
    shared = {"kind", "country", "citation", "licence", "simulated", "partial", "path", "url", "sha256", "holds"}
    shared |= {"member", "sheet", "header_rows", "encoding", "separator", "decimal", "columns", "ignore", "where"}
    shared |= {"labels", "corrections", "area", "year", "date", "level", "parent_level", "across"}
    for key in sorted(settings.model_dump(exclude_defaults=True).keys() - shared - set(own)):
        raise InputError(f"{name} holds {what}, which take no `{key}`.", "Remove the key.")


def apply_catalog(figures: Figures, settings: Settings, country: Country) -> Figures:
    """Corrections and `where` see the file's own words, before `labels` translates them."""
    for key, roles in (("area", ("area", "area_code")), ("year", ("year", "period", "date"))):
        if (label := getattr(settings, key)) is not None:
            if any(role in figures for role in roles):
                raise InputError(
                    f"{figures.grid.name} gives the {key} of each figure, and so does `{key}:` in the catalog.",
                    "Remove the key. To keep only some rows, use `where:`.",
                )
            figures = figures.with_columns(pl.lit(str(label)).alias(key))
    for number, correction in enumerate(settings.corrections, 1):
        figures = _corrected(figures, correction, f"correction {number}")
    if settings.where:
        figures = figures.filter(_matching(figures, settings.where, "`where`"))
    for role, meanings in settings.labels.items():
        name, by_key = figures.named(role), {name_key(old): new for old, new in meanings.items()}
        translated = {label: by_key.get(name_key(label), label) for label in figures.labels(name)}
        figures = figures.with_columns(pl.col(name).replace(translated))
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


def _corrected(figures: Figures, correction: Correction, who: str) -> Figures:
    frame = figures.frame
    if correction.add:
        # A label that is the same throughout, as a lone indicator is, need not be repeated.
        usual = {name: frame[name][0] if frame[name].n_unique() == 1 else "" for name in frame.columns}
        row = usual | {figures.named(key): label for key, label in correction.add.items()} | {"line": None}
        frame = pl.concat([frame, pl.DataFrame([row], frame.schema)])
        change = f"added {', '.join(f'{key} {label}' for key, label in correction.add.items())}"
    else:
        matches = _matching(figures, correction.where, who)
        lines = frame.filter(matches)["line"]
        what = f"{len(lines):,} of the figures (line {format_list(list(map(str, lines.unique().sort())), 3)})"
        new = {figures.named(key): label for key, label in correction.set.items()}
        if "line" in new or "column" in new:
            raise InputError(f"{figures.grid.name}: {who} sets a line or a column.", "Set `value`, or a label.")
        frame = frame.with_columns(
            pl.when(matches).then(pl.lit(label)).otherwise(name).alias(name) for name, label in new.items()
        ).filter(~matches if correction.drop else True)
        changes = " and ".join(f"{key} to {quoted(label)}" for key, label in correction.set.items())
        change = f"left out {what}" if correction.drop else f"set {changes} in {what}"
    figures.note("correction", f"A correction {change}. Reason: {correction.reason}")
    return figures.with_frame(frame)


def _matching(figures: Figures, where: Mapping[str, Sequence[str]], who: str) -> pl.Expr:
    """Every label that is asked for must be there, so that a file that has changed is noticed."""
    conditions = []
    for key, wanted in where.items():
        # In a table by month, `year` is the year that each period's label names.
        by_year = key == "year" and "year" not in figures and any(role in figures for role in TIME)
        name = next(role for role in TIME if role in figures) if by_year else figures.named(key)
        labels = figures.frame[name].cast(pl.String).drop_nulls().unique(maintain_order=True).to_list()
        kept = []
        for one in wanted:
            found = [label for label in labels if (_names_year if by_year else _same)(label, one)]
            if not found:
                shown = figures.headers.get(name, key) if name.startswith(OTHER) else key
                raise InputError(
                    f'{figures.grid.name}: {who} matches nothing, since no {shown} is "{one}".',
                    f"{suggest(one, labels[:2000])} The file may have changed.",
                )
            kept += found
        conditions.append(pl.col(name).cast(pl.String).is_in(kept).fill_null(False))
    if figures.filter(*conditions).frame.is_empty():
        raise InputError(
            f"{figures.grid.name}: {who} matches nothing.", "Each part matches, but no figure has them all."
        )
    return pl.all_horizontal(conditions)


def _same(label: str, other: str) -> bool:
    return quoted(label) == quoted(other) or bool(fold(other) and fold(label.removesuffix(".0")) == fold(other))


def _names_year(label: str, year: str) -> bool:
    return label.startswith(year) or year in fold(label).split()
