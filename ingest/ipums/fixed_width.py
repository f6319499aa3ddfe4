"""Fixed-width records, parsed a column at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from popstore.demography.arrays import BoolArray, FloatArray, IntArray
from popstore.errors import InputError
from popstore.ingest.ipums.batch import WRONG_CODEBOOK, Batch
from popstore.ingest.ipums.codebook import Codebook, Variable

_WORD = 8


def fixed_width_batches(
    name: str, blocks: Iterable[bytes], codebook: Codebook, variables: Sequence[Variable]
) -> Iterator[Batch]:
    """In a hierarchical extract, the column RECTYPE is the position of a record's type in the codebook's list."""
    first_line = 1
    for block in blocks:
        text = np.frombuffer(block + bytes(_WORD), dtype=np.uint8)
        ends = _line_ends(text, block.find(b"\n") + 1)
        starts = np.concatenate([[0], ends[:-1] + 1])
        lines = np.arange(first_line, first_line + len(ends))
        first_line += len(ends)
        ends -= text[ends - 1] == ord("\r")
        if not (written := ends > starts).all():
            starts, ends, lines = starts[written], ends[written], lines[written]
        batch = Batch(name, lines, {})
        types = _record_types(batch, text, starts, codebook)
        _check_lengths(batch, text, starts, ends, types, codebook)
        # Evenly spaced lines can be stepped through, which is several times quicker than looking each one up.
        gaps = np.diff(starts)
        even = len(gaps) and (gaps == gaps[0]).all()
        every_line = slice(starts[0], starts[-1] + 1, gaps[0]) if even else starts
        for variable in variables:
            holders = [i for i, code in enumerate(codebook.record_types) if code in variable.record_types]
            if len(holders) in (0, len(codebook.record_types)):
                batch.columns[variable.name] = _numbers(Batch(name, lines, {}), text, every_line, variable)
            else:
                rows = np.flatnonzero(np.isin(types, holders, kind="sort"))
                column = batch.columns[variable.name] = np.full(len(lines), np.nan)
                column[rows] = _numbers(Batch(name, lines[rows], {}), text, starts[rows], variable)
        if codebook.record_types:
            batch.columns["RECTYPE"] = types.astype(float)
        yield batch


def _line_ends(text: NDArray[np.uint8], first_length: int) -> IntArray:
    feeds = text == ord("\n")
    regular = feeds[first_length - 1 :: first_length]
    if regular.all() and np.count_nonzero(feeds) == len(regular):
        return np.arange(first_length - 1, len(text), first_length)
    return np.flatnonzero(feeds)


def _record_types(batch: Batch, text: NDArray[np.uint8], starts: IntArray, codebook: Codebook) -> IntArray:
    if not codebook.record_types:
        return np.zeros(len(starts), dtype=np.intp)
    position = codebook.variables["RECTYPE"].start if "RECTYPE" in codebook.variables else 0
    letters = text.take(starts + position, mode="clip")
    types = np.full(len(starts), -1)
    for index, code in enumerate(codebook.record_types):
        types[letters == ord(code[:1] or " ")] = index
    batch.refuse(types < 0, f"the record's type is not {' or '.join(codebook.record_types)}, as {codebook.name} has")
    return types


def _check_lengths(
    batch: Batch, text: NDArray[np.uint8], starts: IntArray, ends: IntArray, types: IntArray, codebook: Codebook
) -> None:
    expected = np.array([codebook.line_length(code) for code in codebook.record_types or [""]])[types]
    wrong = ends - starts != expected
    if wrong.any():
        # Spaces after the last variable are padding.
        printed = np.concatenate([[0], np.cumsum(text != ord(" "))])
        due = starts + expected
        wrong = (ends < due) | (printed[ends] > printed[np.minimum(due, ends)])
    if wrong.any():
        row = wrong.argmax()
        raise InputError(
            f"{batch.file}, line {batch.lines[row]}: the line has {ends[row] - starts[row]} characters, "
            f"but {codebook.name} describes {expected[row]}.",
            WRONG_CODEBOOK,
        )


def _numbers(batch: Batch, text: NDArray[np.uint8], starts: IntArray | slice, variable: Variable) -> FloatArray:
    end, scale = variable.start + variable.width, 10.0**variable.decimals
    first = (variable.width - 1) % _WORD + 1
    values, odd = _digits(text, starts, variable.start, first)
    for position in range(variable.start + first, end, _WORD):
        more, more_odd = _digits(text, starts, position, _WORD)
        values, odd = values * 10.0**_WORD + more, odd | more_odd
    if variable.decimals:
        values /= scale
    if len(values) != len(batch):
        values, odd = np.full(len(batch), values[0]), np.full(len(batch), odd[0])
    if odd.any():
        fields = np.lib.stride_tricks.sliding_window_view(text[variable.start :], variable.width)[starts]
        values[odd] = _written_numbers(batch.take(odd), fields[odd], variable)
    return values


def _digits(
    text: NDArray[np.uint8], starts: IntArray | slice, position: int, width: int
) -> tuple[FloatArray, BoolArray]:
    """Up to eight digits of each line as a number, and whether any of them was not a digit.

    The characters are loaded as one machine word, and neighbours are joined into pairs, fours and eights.
    That takes a few passes over the column where a digit at a time would take dozens.
    If all lines are alike, the results have one element.
    """
    size = 1 << (width - 1).bit_length()
    loaded = np.ndarray((max(len(text) - position - size + 1, 0),), f"<u{size}", text[position:].data, strides=(1,))
    words = loaded[starts] << 8 * (size - width)
    if len(words) and words[0] == words[-1] and (words == words[0]).all():
        words = words[:1]

    def repeated(pattern: bytes) -> int:
        return int.from_bytes((pattern * size)[:size], "little")

    words ^= int.from_bytes(bytes(size - width) + b"0" * width, "little")
    odd = (words | (words + repeated(b"\x06"))) & repeated(b"\xf0") != 0
    for digits in (1, 2, 4)[: size.bit_length() - 1]:
        words *= (10**digits << 8 * digits) + 1
        words >>= 8 * digits
        words &= repeated(b"\xff" * digits + bytes(digits))
    return words.view(f"<i{size}").astype(float), odd


def _written_numbers(batch: Batch, fields: NDArray[np.uint8], variable: Variable) -> FloatArray:
    """Fields that are blank, or that have spaces, a sign or a decimal point of their own."""
    values = np.full(len(fields), np.nan)
    if (fields == ord(" ")).all():
        return values
    printable = np.where((fields < ord(" ")) | (fields > ord("~")), np.uint8(ord("?")), fields)
    written = pl.Series(printable.view(f"S{variable.width}").ravel()).cast(pl.String).str.strip_chars()
    values[:] = written.cast(pl.Float64, strict=False).to_numpy()
    batch.refuse(~np.isfinite(values) & (written != "").to_numpy(), f"{variable.name} is not a number")
    return np.where(written.str.contains(".", literal=True).to_numpy(), values, values / 10.0**variable.decimals)
