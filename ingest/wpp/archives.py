"""Members of a large zip on a web server, downloaded without the rest of it."""

from __future__ import annotations

import gzip
import io
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, cast
from urllib.parse import quote

from popstore.download.fetch import Fetcher
from popstore.download.files import FileRef, refuse_web_page
from popstore.download.locations import is_on_the_web, without_secrets
from popstore.errors import FetchError
from popstore.ingest.unpacking import base_name, find_member
from popstore.ingest.wpp import limits
from popstore.progress import log, progress

_RANGE_BYTES = 8 * 2**20
_GZIP_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"


def fetch_members(fetcher: Fetcher, url: str, pick: Callable[[list[str]], list[str]]) -> dict[str, FileRef] | None:
    """The members that `pick` chooses from all the names. None if the zip can only be had whole."""
    if not is_on_the_web(url):
        return None
    response, _ = fetcher.get(url, 206, headers=_range(0, 1))
    size = re.fullmatch(r"bytes 0-0/(\d+)", response.headers.get("Content-Range", ""))
    if response.status_code != 206 or not size:
        return None
    stream = _RangeFile(fetcher, url, int(size[1]))
    shown = without_secrets(url)
    try:
        with zipfile.ZipFile(cast(IO[bytes], stream)) as archive:
            wanted = {member: find_member(archive, shown, member, limits.CSV) for member in pick(archive.namelist())}
        if any(info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for info in wanted.values()):
            return None
        return {member: _member(fetcher, stream, info) for member, info in wanted.items()}
    except (zipfile.BadZipFile, zlib.error, struct.error) as error:
        refuse_web_page(shown, stream.between(0, min(stream.size, 512)))
        raise _damaged(shown, error) from error


def _member(fetcher: Fetcher, stream: _RangeFile, info: zipfile.ZipInfo) -> FileRef:
    """The member as a gzip file, which has the same compressed bytes, unless the cache has it already."""
    key = ("wpp", "member", stream.url, info.filename, info.CRC, info.file_size)
    if (held := fetcher.cache.recall_files(*key)) and fetcher.holds(held):
        return held["member"]
    deflated = info.compress_type == zipfile.ZIP_DEFLATED
    location = f"{without_secrets(stream.url)}/{quote(base_name(info.filename))}{'.gz' * deflated}"
    log.info("Downloading %s", location)
    local_header = stream.between(info.header_offset, info.header_offset + 30)
    start = info.header_offset + 30 + sum(struct.unpack("<HH", local_header[26:]))
    end = start + info.compress_size

    def chunks(advance: Callable[[int], None]) -> Iterator[bytes]:
        yield _GZIP_HEADER * deflated
        for at in range(start, end, _RANGE_BYTES):
            yield stream.between(at, min(at + _RANGE_BYTES, end))
            advance(at - start)
        yield struct.pack("<II", info.CRC, info.file_size % 2**32) * deflated

    with progress(info.filename, info.compress_size) as advance, fetcher.cache.explained():
        ref = fetcher.cache.keep(location, chunks(advance), lambda path, _: _verify(path, info, location, deflated))
    return fetcher.cache.remember_files({"member": ref}, *key)["member"]


def _verify(path: Path, info: zipfile.ZipInfo, location: str, deflated: bool) -> None:
    crc = size = 0
    try:
        with gzip.open(path) if deflated else path.open("rb") as file:
            while size <= info.file_size and (block := file.read(2**20)):
                crc, size = zlib.crc32(block, crc), size + len(block)
    except (gzip.BadGzipFile, EOFError) as error:
        raise _damaged(location, error) from error
    if (crc, size) != (info.CRC, info.file_size):
        raise _damaged(location, "it does not match the zip's own checksum")


def _damaged(location: str, reason: object) -> FetchError:
    return FetchError(f"{location} is damaged, or changed while it was read ({reason}).", "Try again later.")


def _range(start: int, end: int) -> dict[str, str]:
    # Both ends are always given: the UN's server answers a request for the last bytes with the whole file.
    return {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}


class _RangeFile(io.RawIOBase):
    def __init__(self, fetcher: Fetcher, url: str, size: int) -> None:
        self.fetcher, self.url, self.size, self.position = fetcher, url, size, 0

    def between(self, start: int, end: int) -> bytes:
        if start >= end:
            return b""
        response, body = self.fetcher.get(self.url, 206, headers=_range(start, end))
        if len(body) != end - start:
            reason = f"asked for {end - start:,} bytes, the server answered {response.status_code} with {len(body):,}"
            raise _damaged(without_secrets(self.url), reason)
        return body

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self.position = max(offset + (0, self.position, self.size)[whence], 0)
        return self.position

    def read(self, size: int = -1) -> bytes:
        body = self.between(self.position, self.size if size < 0 else min(self.position + size, self.size))
        self.position += len(body)
        return body
