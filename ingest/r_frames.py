"""Plain data frames from R's .rda and .rds files, read quickly.

The `rdata` library reads any R object, but makes a Python object of every string, and so needs seconds for a census
table. Columns of numbers, text and factors can be read as whole arrays (R Internals, section 1.8).
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np
import polars as pl

_SYMBOL, _PAIRS, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST, _POINTER, _NULL, _SEEN = (
    1, 2, 10, 13, 14, 16, 19, 22, 254, 255,
)  # fmt: skip
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_IS_BYTES_OR_LATIN, _IS_UTF8_OR_ASCII = (2 | 4) << 12, (8 | 64) << 12
_MISSING_INTEGER = -(2**31)
_two_integers = struct.Struct(">ii").unpack_from


class NotPlainError(ValueError):
    """The bytes are damaged, or hold something other than plain data frames."""


class _Object(NamedTuple):
    kind: int
    value: Any
    attributes: dict[str, Any]

    def attribute(self, name: str) -> list[Any]:
        return list(self.attributes[name].value) if name in self.attributes else []


def plain_frames(data: bytes) -> dict[str | None, pl.DataFrame]:
    """The frames of an uncompressed .rda file by name, or that of an .rds file under None."""
    try:
        return {name: _frame(content) for name, content in _Parser(data).objects().items()}
    except (
        *(ValueError, LookupError, AttributeError, TypeError, RecursionError),
        *(struct.error, pl.exceptions.PolarsError),
    ) as error:
        raise NotPlainError(str(error)) from error


def _frame(content: _Object) -> pl.DataFrame:
    if "data.frame" not in content.attribute("class"):
        raise ValueError("it holds something that is no data frame")
    names = content.attribute("names")
    frame = pl.DataFrame({name: _column(name, column) for name, column in zip(names, content.value, strict=True)})
    if frame.columns != names:
        raise ValueError("its columns do not each have a name of their own")
    return frame


def _column(name: str, column: _Object) -> pl.Series:
    is_factor = "factor" in column.attribute("class")
    has_other_meaning = "dim" in column.attributes or ("class" in column.attributes and not is_factor)
    if column.kind not in (_INTEGER, _REAL, _STRINGS) or has_other_meaning:
        raise ValueError(f"its column {name} is not of plain numbers or text")
    values = pl.Series(column.value, dtype=pl.String if column.kind == _STRINGS else None)
    if column.kind == _INTEGER:
        values = values.replace(_MISSING_INTEGER, None)
    if is_factor:
        return values.replace_strict(dict(enumerate(column.attribute("levels"), start=1)), return_dtype=pl.String)
    return values.fill_nan(None) if column.kind == _REAL else values


class _Parser:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0
        self.seen: list[Any] = []
        self.writes_utf8 = True

    def objects(self) -> dict[str | None, _Object]:
        is_workspace = self.data[:5] in (b"RDX2\n", b"RDX3\n")
        self.at = 7 if is_workspace else 2
        if self.data[self.at - 2 : self.at] != b"X\n":
            raise ValueError("it does not begin as one")
        version, _, _ = self.array(">i4", 3)
        if version == 3:
            self.writes_utf8 = self.array("u1", self.integer()).tobytes().upper() == b"UTF-8"
        content = self.item()
        if self.at != len(self.data):
            raise ValueError("more follows its end")
        return dict(content) if is_workspace else {None: content}

    def array(self, dtype: str, length: int) -> Any:
        if length < 0:
            raise ValueError("a length is negative")
        values = np.frombuffer(self.data, dtype, length, self.at)
        self.at += values.nbytes
        return values.astype(values.dtype.newbyteorder("="))

    def integer(self) -> int:
        return int(self.array(">i4", 1)[0])

    def strings(self, count: int) -> list[str | None]:
        """Each has a flag for its encoding. Without one it is in that of the computer that wrote the file."""
        data, at = self.data, self.at
        strings: list[str | None] = []
        for _ in range(count):
            flags, length = _two_integers(data, at)
            is_utf8 = flags & _IS_UTF8_OR_ASCII or (self.writes_utf8 and not flags & _IS_BYTES_OR_LATIN)
            start, at = at + 8, at + 8 + (length if length > 0 else 0)
            strings.append(None if length < 0 else data[start:at].decode("utf-8" if is_utf8 else "ascii"))
        self.at = at
        return strings

    def item(self) -> Any:
        flags = self.integer()
        kind = flags & 0xFF
        value: Any
        if kind == _NULL:
            return {}
        if kind == _SEEN:
            return self.seen[(flags >> 8) - 1]
        if kind == _SYMBOL:
            self.seen.append(self.strings(1)[0])
            return self.seen[-1]
        if kind == _PAIRS and flags & _HAS_TAG:
            tag, value = self.item(), self.item()
            return {tag: value, **self.item()}
        if kind == _POINTER:
            self.seen.append(None)
            value = self.item(), self.item()
        elif kind in (_LOGICAL, _INTEGER, _REAL):
            value = self.array(">f8" if kind == _REAL else ">i4", self.integer())
        elif kind == _STRINGS:
            value = self.strings(self.integer())
        elif kind == _LIST:
            value = [self.item() for _ in range(self.integer())]
        else:
            raise ValueError(f"it holds an R object of type {kind}")
        return _Object(kind, value, self.item() if flags & _HAS_ATTRIBUTES else {})
