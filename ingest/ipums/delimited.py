"""Records as CSV, in which weights already have their decimal point."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from popstore.demography.arrays import FloatArray
from popstore.errors import InputError, format_list
from popstore.ingest.ipums.batch import WRONG_CODEBOOK, Batch
from popstore.ingest.ipums.codebook import Codebook, Variable

_BLANKS = ["", "NA", "."]


def header_of(block: bytes, codebook: Codebook) -> tuple[str, list[str]] | None:
    """The separator and the column names, if the first line is a header."""
    line = block[: block.find(b"\n")].decode("latin-1")
    separator = max(",;\t", key=line.count)
    names = [name.strip().strip('"').upper() for name in line.split(separator)]
    return (separator, names) if any(name in codebook.variables for name in names) else None


def delimited_batches(
    name: str,
    blocks: Iterator[bytes],
    header: tuple[str, list[str]],
    codebook: Codebook,
    variables: Sequence[Variable],
) -> Iterator[Batch]:
    separator, names = header
    _check_header(name, names, codebook)
    wanted = [variable.name for variable in variables] + (["RECTYPE"] if codebook.record_types else [])
    first_line = 2
    for block in itertools.chain([next(blocks).partition(b"\n")[2]], blocks):
        text = np.frombuffer(block, dtype=np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        batch = Batch(name, np.arange(first_line, first_line + len(ends)), {})
        first_line += len(ends)
        written = np.diff(ends, prepend=-1) > 1 + (text[ends - 1] == ord("\r"))
        breaks = text == ord(separator)
        if b'"' in block:
            quoted = np.logical_xor.accumulate(text == ord('"'))
            batch.refuse(quoted[ends], "a quotation mark is not closed")
            breaks &= ~quoted
        cells = np.diff(np.searchsorted(np.flatnonzero(breaks), ends), prepend=0) + 1
        batch.refuse(written & (cells != len(names)), f"the line does not have the header's {len(names)} cells")
        if not written.all():
            batch, block = batch.take(written), b"\n".join(itertools.compress(block.split(b"\n"), written))
        if len(batch):
            frame = _cells(batch, block, separator, {column: names.index(column) for column in wanted}, len(names))
            batch.columns.update({column: _numbers(batch, frame[column], separator, codebook) for column in wanted})
            yield batch


def _check_header(name: str, names: list[str], codebook: Codebook) -> None:
    named = [column for column in names if column]  # R and pandas write row numbers under no name.
    faults = {
        "lacks": [column for column in codebook.variables if column not in named],
        "also has": [column[:40] for column in named if column not in codebook.variables],
        "repeats": sorted({column[:40] for column in named if named.count(column) > 1}),
    }
    if said := [f"{fault} {format_list(columns)}" for fault, columns in faults.items() if columns]:
        raise InputError(
            f"{name} does not have the variables of {codebook.name}: it {' and '.join(said)}.", WRONG_CODEBOOK
        )


def _cells(batch: Batch, block: bytes, separator: str, positions: dict[str, int], count: int) -> pl.DataFrame:
    """The wanted columns: as numbers if they all are, which is quicker, and otherwise as text."""
    at = {position: column for column, position in positions.items()}
    for number in (pl.Float64, pl.String):
        schema = {at.get(i, f"_{i}"): number if at.get(i, "RECTYPE") != "RECTYPE" else pl.String for i in range(count)}
        try:
            return pl.read_csv(
                block, has_header=False, separator=separator, schema=schema, columns=sorted(at), encoding="utf8-lossy"
            )
        except pl.exceptions.ComputeError:
            continue
    raise InputError(f"{batch.file}, lines {batch.lines[0]} to {batch.lines[-1]}: this is not CSV.", WRONG_CODEBOOK)


def _numbers(batch: Batch, cells: pl.Series, separator: str, codebook: Codebook) -> FloatArray:
    if cells.name == "RECTYPE":
        types = {code: float(index) for index, code in enumerate(codebook.record_types)}
        values = cells.replace_strict(types, default=None, return_dtype=pl.Float64).to_numpy()
        batch.refuse(np.isnan(values), f"the record's type is not {' or '.join(types)}, as {codebook.name} has")
        return values
    blank = cells.is_null()
    if cells.dtype == pl.String:
        cells = cells.str.strip_chars()
        blank |= cells.is_in(_BLANKS).fill_null(True)
        cells = (cells.str.replace(",", ".") if separator == ";" else cells).cast(pl.Float64, strict=False)
    values = cells.to_numpy()
    batch.refuse(
        ~np.isfinite(values) & ~blank.to_numpy(),
        f"{cells.name} is not a number",
        "Use the file as IPUMS gave it, with codes and not their labels.",
    )
    return values
