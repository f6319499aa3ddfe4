"""A file that may be gzipped, as blocks of whole lines."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import BinaryIO

from isal import igzip, igzip_lib

from popstore.errors import InputError
from popstore.files import LocalFile
from popstore.progress import progress

MAX_LINE_BYTES = 1 << 18
MAX_UNPACKED_BYTES = 500 << 30
# Census records shrink some 5 to 30 times, and one record repeated for ever some 300 times.
MAX_EXPANSION = 500
# Small enough for the arrays made from a block to stay in the processor's cache.
BLOCK_BYTES = 1 << 21

_OTHER_FORMATS = {
    b"PK\x03\x04": ("a zip archive or a workbook", "Unpack it, or use the file as IPUMS gave it."),
    b"\xff\xfe": ("UTF-16 text", "Save it as UTF-8, or use the file as IPUMS gave it."),
    b"\xfe\xff": ("UTF-16 text", "Save it as UTF-8, or use the file as IPUMS gave it."),
    b"<stata_dta>": ("a Stata file", "Download the extract as fixed-width text or CSV."),
    b"$FL": ("an SPSS file", "Download the extract as fixed-width text or CSV."),
    b"\x1f\x8b": ("gzipped twice", "Unpack it once."),
}


def unpacked(file: LocalFile) -> Iterator[bytes]:
    """The file's content in pieces. Whether it is gzipped is told from its bytes: browsers unpack and keep the name."""
    size = file.path.stat().st_size
    with file.path.open("rb") as raw, progress(file.name, size) as advance:
        done = 0
        try:
            for piece in _pieces(raw):
                if not done:
                    _refuse_other_formats(file, piece)
                    piece = piece.removeprefix(b"\xef\xbb\xbf")
                done += len(piece)
                if max(done, size) > MAX_UNPACKED_BYTES or done > MAX_EXPANSION * raw.tell() + 8 * BLOCK_BYTES:
                    raise InputError(
                        f"{file.name} unpacks to over {MAX_UNPACKED_BYTES >> 30} GB, or to over {MAX_EXPANSION} "
                        "times its size.",
                        "Check that it is an IPUMS extract, and order one with fewer variables or samples.",
                    )
                advance(raw.tell())
                yield piece
        except (EOFError, igzip_lib.IsalError, igzip.BadGzipFile) as error:  # type: ignore[misc]
            raise InputError(f"{file.name} is cut short or damaged ({error}).", "Download it again.") from error


def _pieces(raw: BinaryIO) -> Iterator[bytes]:
    packed = raw.read(2) == b"\x1f\x8b"
    raw.seek(0)
    stream = igzip.IGzipFile(fileobj=raw) if packed else raw
    # ISA-L unpacks three times as fast as zlib, and lets the piece before be tabulated meanwhile.
    with ThreadPoolExecutor(1) as ahead:
        coming = ahead.submit(stream.read, BLOCK_BYTES)
        while piece := coming.result():
            coming = ahead.submit(stream.read, BLOCK_BYTES)
            yield piece


def _refuse_other_formats(file: LocalFile, start: bytes) -> None:
    for signature, (kind, fix) in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise InputError(f"{file.name} is {kind}.", fix)


def line_blocks(file: LocalFile) -> Iterator[bytes]:
    """Blocks that each end with a line feed."""
    rest = b""
    for piece in unpacked(file):
        end = piece.rfind(b"\n") + 1
        if end:
            yield b"".join((rest, memoryview(piece)[:end]))
        rest = piece[end:] if end else rest + piece
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{file.name} has a line of over {MAX_LINE_BYTES >> 10} KB.",
                "An extract has one record a line, each ended by a line feed. Check that this is its data file.",
            )
    if rest:
        yield rest + b"\n"
