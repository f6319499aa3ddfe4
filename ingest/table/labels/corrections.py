"""What the catalog changes in a table: corrections, its own labels, and the rows it keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import polars as pl

from popstore.demography.labels import words
from popstore.demography.labels.ages import parse_age
from popstore.demography.labels.spelling import fold
from popstore.errors import InputError, suggest
from popstore.ingest.grids.numbers import quoted
from popstore.ingest.table.records import OTHER, Records, listing
from popstore.ingest.table.settings import Correction, Settings

_NOWHERE = {"line": None, "section": None}


def apply_catalog(records: Records, settings: Settings) -> Records:
    """Corrections and `where` see the file's own words, before `labels` translates them."""
    for role in ("area", "year", "sex", "age", "measure"):
        if (label := getattr(settings, role)) is None:
            continue
        if role in records and not all(_means(role, given, str(label)) for given in records.labels(role)):
            raise InputError(
                f"{records.grid.name} gives the {role} of each figure, and so does `{role}:` in the catalog.",
                f"Remove the key. To keep only some rows, write `where: {{{role}: {label}}}`.",
            )
        records = records.with_columns(pl.lit(str(label)).alias(role))
    for number, correction in enumerate(settings.corrections, 1):
        records = _corrected(records, correction, number)
    if settings.where:
        for key, wanted in settings.where.items():
            for label in wanted:
                _require_match(records, {key: [label]}, "`where`")
        records = records.with_frame(records.frame.filter(_require_match(records, settings.where, "`where`")))
    for translated, meanings in settings.labels.items():
        name = field_named(records, translated)
        by_label = {label: new for old, new in meanings.items() for label in records.labels(name) if _same(label, old)}
        records = records.relabelled(name, by_label)
    return records


def field_named(records: Records, key: str) -> str:
    """The column of the records that the catalog means by a role or by one of the file's headers."""
    fields = {name.removeprefix(OTHER): name for name in records.frame.columns if name.startswith(OTHER)}
    fields |= {header: role for role, header in records.headers.items() if header}
    fields |= {name: name for name in records.frame.columns if not name.startswith(OTHER)}
    if key in fields:
        return fields[key]
    columns = records.labels("column")
    aliases = ["population", "migrants", *(columns if len(columns) == 1 else [])]
    by_fold = {fold(name): "value" for name in aliases} | {fold(name): field for name, field in fields.items()}
    if fold(key) not in by_fold:
        raise InputError(f'{records.grid.name} has no column or label "{key}".', suggest(key, fields))
    return by_fold[fold(key)]


def _corrected(records: Records, correction: Correction, number: int) -> Records:
    frame = records.frame
    if correction.add:
        record = {field_named(records, key): label for key, label in correction.add.items()}
        frame = pl.concat(
            [frame, pl.DataFrame([dict.fromkeys(frame.columns, "") | record | _NOWHERE], schema=frame.schema)]
        )
        change = f"added {_described(correction.add)}"
    else:
        matches = _require_match(records, correction.where, f"correction {number}")
        found = frame.filter(matches)
        lines = found["line"].unique(maintain_order=True).to_list()
        what = f"{found.height:,} figure{'s' * (found.height > 1)} (line {listing(lines, 3)})"
        if correction.drop:
            frame, change = frame.filter(~matches), f"left out {what}"
        else:
            new = {field_named(records, key): label for key, label in correction.set.items()}
            if "line" in new or "column" in new:
                raise InputError(f"Correction {number} sets a line or a column.", "Set `value`, or a label.")
            was = {
                name: listing([quoted(label) for label in found[name].unique(maintain_order=True)], 3) for name in new
            }
            frame = frame.with_columns(
                pl.when(matches).then(pl.lit(label)).otherwise(name).alias(name) for name, label in new.items()
            )
            changes = (f"{name.removeprefix(OTHER)} from {was[name]} to {quoted(label)}" for name, label in new.items())
            change = f"changed {' and '.join(changes)} in {what}"
    if frame.is_empty():
        raise InputError(f"Correction {number} leaves nothing of {records.grid.name}.", "Narrow its `where`.")
    records.note("correction", f"A correction {change}. Reason: {correction.reason}")
    return records.with_frame(frame)


def _require_match(records: Records, where: Mapping[str, Sequence[str]], who: str) -> pl.Expr:
    conditions, fix = [], "Each part matches something, but no figure matches them all."
    for key, wanted in where.items():
        name = field_named(records, key)
        if name == "line":
            conditions.append(pl.col(name).cast(pl.String).is_in(list(wanted)).fill_null(False))
            continue
        labels = records.labels(name)
        matching = [label for label in labels if any(_means(name, label, other) for other in wanted)]
        conditions.append(pl.col(name).is_in(matching))
        if not matching:
            fix = f'No {key} is "{wanted[0] if wanted else ""}". {suggest(wanted[0] if wanted else "", labels[:2000])}'
    matches = pl.all_horizontal(conditions)
    if not records.frame.select(matches.any()).item():
        asked = _described({key: " or ".join(wanted) for key, wanted in where.items()})
        raise InputError(f"{records.grid.name}: {who} ({asked}) matches nothing.", f"{fix} The file may have changed.")
    return matches


def _same(label: str, other: str) -> bool:
    return fold(label.removesuffix(".0")) == fold(other) and (bool(fold(other)) or label == other)


def _means(role: str, label: str, other: str) -> bool:
    if role == "value":
        return quoted(label) == quoted(other)
    if role == "age" and parse_age(label) is not None and parse_age(label) == parse_age(other):
        return True
    sexes = (words.MALE, words.FEMALE, words.BOTH | words.TOTAL) if role == "sex" else ()
    return _same(label, other) or any({fold(label), fold(other)} <= names for names in sexes)


def _described(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{key} {label}" for key, label in labels.items())
