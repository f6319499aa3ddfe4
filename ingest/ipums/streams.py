"""A file that may be compressed, as blocks of whole lines."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.unpacking import ZIP, Limit, decompressed, explaining_damage
from popstore.progress import progress

MAX_LINE_BYTES = 1 << 18
BYTES = Limit(500 << 30, "Check that it is an IPUMS extract, and order one with fewer variables or samples.")
# Census records shrink some 5 to 30 times, and one record repeated for ever some 300 times.
MAX_EXPANSION = 500
# Small enough for the arrays made from a block to stay in the processor's cache.
BLOCK_BYTES = 1 << 21

_OTHER_FORMATS = {
    ZIP: ("a zip archive or a workbook", "Unpack it, or use the file as IPUMS gave it."),
    b"\xff\xfe": ("UTF-16 text", "Save it as UTF-8, or use the file as IPUMS gave it."),
    b"\xfe\xff": ("UTF-16 text", "Save it as UTF-8, or use the file as IPUMS gave it."),
    b"<stata_dta>": ("a Stata file", "Download the extract as fixed-width text or CSV."),
    b"$FL": ("an SPSS file", "Download the extract as fixed-width text or CSV."),
    b"<": ("XML, not an extract's data", "Give the codebook as `path`, and the records as `data`."),
}


def _unpacked(file: LocalFile) -> Iterator[bytes]:
    size, done = file.path.stat().st_size, 0
    with file.path.open("rb") as raw, progress(file.name, size) as advance, explaining_damage(file.name):
        for piece in _pieces(decompressed(file.name, raw)):
            if not done:
                _refuse_other_formats(file, piece)
                piece = piece.removeprefix(codecs.BOM_UTF8)
            done += len(piece)
            BYTES.check(file.name, max(done, size))
            if done > MAX_EXPANSION * raw.tell() + 8 * BLOCK_BYTES:
                raise InputError(f"{file.name} unpacks to over {MAX_EXPANSION} times its size.", BYTES.fix)
            advance(raw.tell())
            yield piece


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """Each is unpacked while the one before is tabulated."""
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
    for piece in _unpacked(file):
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
