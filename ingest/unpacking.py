"""Decompression that stops at a limit. Formats are told from bytes, since browsers unpack and keep the name."""

from __future__ import annotations

import bz2
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from isal import igzip, igzip_lib

from popstore.download.files import LocalFile, refuse_web_page
from popstore.errors import InputError, suggest

ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# ISA-L unpacks gzip three times as fast as zlib.
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": igzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# zipfile raises RuntimeError for a password or an unknown method.
_DAMAGE: Any = (OSError, EOFError, RuntimeError, zlib.error, igzip_lib.IsalError, lzma.LZMAError, zipfile.BadZipFile)


class Limit(NamedTuple):
    """The most bytes that a reader takes, and what to do about more."""

    size: int
    fix: str

    def check(self, name: str, size: int) -> None:
        if size > self.size:
            most = f"{self.size / 2**30:g} GB" if self.size >= 2**30 else f"{self.size / 2**20:g} MB"
            raise InputError(f"{name} is over the limit of {most} uncompressed.", self.fix)


def damaged(name: str, reason: object) -> InputError:
    return InputError(f"{name} is cut short or damaged ({reason}).", "Download or save it again.")


def needs_password(name: str) -> InputError:
    return InputError(f"{name} needs a password.", "Open it, and save a copy without one.")


@contextmanager
def explaining_damage(name: str, *others: type[Exception]) -> Iterator[None]:
    """Turn the errors of decompression, and any `others`, into one that names the file."""
    try:
        yield
    except (*_DAMAGE, *others) as error:
        raise damaged(name, error) from error


def head_of(stream: IO[bytes]) -> bytes:
    """The next bytes of a file or of a decompressed stream, which are left to be read."""
    return bytes(stream.peek(1024)[:1024])  # type: ignore[attr-defined]


def decompressed(name: str, stream: IO[bytes]) -> IO[bytes]:
    """What a gzip, bzip2 or xz stream holds, or else the stream itself. A web page is refused."""
    head = head_of(stream)
    stream = next((opener(stream) for magic, opener in _OPENERS.items() if head.startswith(magic)), stream)
    refuse_web_page(name, head := head_of(stream))
    if head.startswith(tuple(_OPENERS)):
        raise InputError(f"{name} is compressed twice.", "Unpack it once.")
    return stream


def find_member(archive: zipfile.ZipFile, name: str, member: str, limit: Limit) -> zipfile.ZipInfo:
    """The member with this path, or the only one with this name."""
    found = [info for info in archive.infolist() if info.filename == member]
    found = found or [info for info in archive.infolist() if base_name(info.filename) == member]
    if len(found) != 1:
        raise InputError(f'{name} has no single member "{member}".', suggest(member, archive.namelist()))
    limit.check(f"{member} in {name}", found[0].file_size)
    return found[0]


def base_name(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name


def unpack(file: LocalFile, limit: Limit, member: str | None = None) -> bytes:
    """The whole content, taken out of a zip archive and decompressed. A workbook is left as it is."""
    limit.check(file.name, file.path.stat().st_size)
    # In memory, zipfile raises ValueError for an offset that is outside the file.
    with explaining_damage(file.name, ValueError):
        data = file.path.read_bytes()
        if data.startswith(ZIP) and not is_workbook(data):
            data = _from_archive(file.name, data, member, limit)
        elif member is not None:
            raise InputError(f"{file.name} is not a zip, so it has no member.", "Remove `member`.")
        data = decompressed(file.name, io.BufferedReader(io.BytesIO(data))).read(limit.size + 1)
        limit.check(file.name, len(data))
        if data.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                limit.check(file.name, sum(entry.file_size for entry in archive.infolist()))
    return data


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP):
        return data.startswith(_OLD_EXCEL)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def _from_archive(name: str, data: bytes, member: str | None, limit: Limit) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [entry for entry in archive.namelist() if not entry.endswith("/") and "__MACOSX" not in entry]
        if member is None and len(names) != 1:
            fix = f"Unpack it, or name one with `member:`. {suggest('', names)}"
            raise InputError(f"{name} holds {len(names)} files.", fix)
        entry = find_member(archive, name, member or names[0], limit)
        with archive.open(entry) as stream:
            return stream.read(entry.file_size + 1)
