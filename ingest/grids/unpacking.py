"""Decompression that stops at the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from popstore.errors import InputError, suggest
from popstore.files import LocalFile
from popstore.ingest.grids import grid
from popstore.ingest.grids.grid import check_bytes, damaged

ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_FAULTS = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpack(file: LocalFile, member: str | None) -> bytes:
    """The file's bytes, taken out of a zip archive and decompressed. A workbook is left as it is."""
    check_bytes(file.name, file.path.stat().st_size)
    data = file.path.read_bytes()
    try:
        if data.startswith(ZIP) and not is_workbook(data):
            data = _from_archive(file.name, data, member)
        for magic, opener in _STREAMS.items():
            if data.startswith(magic):
                with opener(io.BytesIO(data)) as stream:
                    data = stream.read(grid.MAX_BYTES + 1)
                check_bytes(file.name, len(data))
        if data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                check_bytes(file.name, sum(entry.file_size for entry in archive.infolist()))
    except _FAULTS as error:
        raise damaged(file.name, "a workbook or a compressed file", error) from error
    return data


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP):
        return data.startswith(_OLD_EXCEL)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _from_archive(name: str, data: bytes, member: str | None) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [entry for entry in archive.namelist() if not entry.endswith("/") and "__MACOSX" not in entry]
        if member is None and len(names) != 1:
            raise InputError(f"{name} holds {len(names)} files.", f"Name one with `member:`. {suggest('', names)}")
        if member is not None and member not in names:
            raise InputError(f'{name} holds no file "{member}".', suggest(member, names))
        entry = archive.getinfo(member or names[0])
        check_bytes(name, entry.file_size)
        with archive.open(entry) as stream:
            return stream.read(entry.file_size + 1)
