"""A data frame from an .rda file.

The `rdata` library makes an object of every string, and so needs seconds for each of WPP's long tables.
These hold only plain columns, which can be read as whole arrays (R Internals, section 1.8).
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.unpacking import unpack
from popstore.ingest.wpp import limits

_SYMBOL, _PAIRS, _LOGICAL, _INTEGER, _REAL, _STRINGS, _LIST, _POINTER, _NULL, _SEEN = (
    1, 2, 10, 13, 14, 16, 19, 22, 254, 255,
)  # fmt: skip
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_MISSING_INTEGER = -(2**31)
_two_integers = struct.Struct(">ii").unpack_from


class _Object(NamedTuple):
    value: Any
    attributes: dict[str, Any]


def read_r_frame(file: LocalFile) -> pl.DataFrame:
    data = unpack(file, limits.PACKAGE)
    try:
        (frame,) = _Parser(data).workspace().values()
        names = frame.attributes["names"].value
        return pl.DataFrame([_column(name, column) for name, column in zip(names, frame.value, strict=True)])
    except (
        *(ValueError, LookupError, AttributeError, TypeError, RecursionError),
        *(struct.error, pl.exceptions.PolarsError),
    ) as error:
        raise InputError(
            f"{file.name} is cut short, or is not an R file holding one plain data frame ({error}).",
            "Download it again from the WPP package.",
        ) from error


def _column(name: str, column: _Object) -> pl.Series:
    values = pl.Series(name, column.value)
    if values.dtype.is_integer():
        values = values.replace(_MISSING_INTEGER, None)
    if "levels" in column.attributes:
        raise ValueError(f"its column {name} is a factor")
    return values.fill_nan(None) if values.dtype.is_float() else values


class _Parser:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0
        self.seen: list[Any] = []

    def workspace(self) -> dict[str, _Object]:
        if self.data[:7] not in (b"RDX2\nX\n", b"RDX3\nX\n"):
            raise ValueError("it does not begin as one")
        self.at = 7
        version, _, _ = self.array(">i4", 3)
        if version == 3:
            self.array("u1", self.integer())  # the name of the encoding
        return dict(self.item())

    def array(self, dtype: str, length: int) -> Any:
        values = np.frombuffer(self.data, dtype, length, self.at)
        self.at += values.nbytes
        return values.astype(values.dtype.newbyteorder("="))

    def integer(self) -> int:
        return int(self.array(">i4", 1)[0])

    def strings(self, count: int) -> list[str | None]:
        data, at = self.data, self.at
        strings: list[str | None] = []
        for _ in range(count):
            length = _two_integers(data, at)[1]
            strings.append(None if length < 0 else data[at + 8 : at + 8 + length].decode(errors="replace"))
            at += 8 + max(length, 0)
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
        return _Object(value, self.item() if flags & _HAS_ATTRIBUTES else {})
