"""One country's rows from a CSV file of any length, read a block at a time."""

from __future__ import annotations

import csv
import zipfile
from collections.abc import Collection, Generator, Iterator
from dataclasses import dataclass
from typing import IO

import polars as pl

from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.ingest.unpacking import ZIP, base_name, damaged, decompressed, explaining_damage, find_member, head_of
from popstore.ingest.wpp import limits, names

_BLOCK_BYTES = 2**20
_DEEPEST = 3  # WPP 2022's archive holds zips.
_AGAIN = "Download it again, and use it as it was published."


@dataclass(frozen=True)
class Table:
    """A CSV file that has been read as far as the end of its header."""

    name: str
    columns: list[str]
    separator: str
    stream: IO[bytes]
    lines_read: int


def tables_in(file: LocalFile, member: str | None, single_ages: Collection[str]) -> Generator[Table, None, None]:
    """The file itself or, if it is a zip, `member` or else the members that are needed."""
    with explaining_damage(file.name), file.path.open("rb") as stream:
        yield from _unpacked(stream, file.name, member, single_ages, _DEEPEST)


def _unpacked(
    stream: IO[bytes], name: str, member: str | None, single_ages: Collection[str], depth: int
) -> Iterator[Table]:
    if depth < 0:
        raise InputError(f"{name} is packed more than {_DEEPEST} times over.", "Unpack it first.")
    if head_of(stream).startswith(ZIP):
        with zipfile.ZipFile(stream) as archive:
            for wanted in [member] if member else _needed(archive, name, single_ages):
                with archive.open(find_member(archive, name, wanted, limits.CSV)) as inner:
                    yield from _unpacked(inner, f"{base_name(wanted)} in {name}", None, single_ages, depth - 1)
    elif member:
        raise InputError(f"{name} is not a zip, so it has no member.", "Remove `member`.")
    else:
        yield _with_header(decompressed(name, stream), name)


def _needed(archive: zipfile.ZipFile, name: str, single_ages: Collection[str]) -> list[str]:
    members = [member for member in archive.namelist() if names.is_table_file(member)]
    needed = [member for parts in names.choose(members, single_ages).values() for member in parts]
    if not needed and len(members) != 1:
        raise InputError(
            f"{name} has an unknown layout: it holds no CSV file with a name that WPP is known to use.",
            "Name one with `member`. The UN's Excel workbooks are not read: use its CSV files.",
        )
    return needed or members


def _with_header(stream: IO[bytes], name: str) -> Table:
    def line() -> str:
        return stream.readline(limits.MAX_LINE_BYTES).decode("utf-8-sig", errors="replace").strip()

    header, lines_read = line(), 1
    if header.replace(" ", "").startswith("sep="):
        header, lines_read = line(), 2
    separator = "|" if "|" in header else ","
    return Table(name, [column.strip('" ') for column in header.split(separator)], separator, stream, lines_read)


def country_rows(table: Table, id_column: str, number: int, columns: Collection[str]) -> pl.DataFrame:
    """These columns, as text, of the rows for one location. `place` is each row's file and line."""
    id_at = table.columns.index(id_column)
    positions = [table.columns.index(column) for column in columns]
    found, size = [], 0
    with explaining_damage(table.name):
        for line_number, line in _lines_mentioning(table, number, first_column=id_at == 0):
            fields = _fields(table, line, line_number)
            if fields[id_at] == str(number):
                found.append([f"{table.name}, line {line_number}", *(fields[at] for at in positions)])
                limits.COUNTRY.check(f"One country's part of {table.name}", size := size + len(line))
    return pl.DataFrame(found, schema=dict.fromkeys(["place", *columns], pl.String), orient="row")


def _split(table: Table, line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode(errors="replace")], delimiter=table.separator))
    except csv.Error as error:
        raise damaged(table.name, error) from error


def _fields(table: Table, line: bytes, line_number: int) -> list[str]:
    fields = _split(table, line)
    if len(fields) != len(table.columns):
        raise InputError(
            f"{table.name}, line {line_number} has {len(fields)} columns, not {len(table.columns)}: it may be cut.",
            _AGAIN,
        )
    return fields


def _lines_mentioning(table: Table, number: int, *, first_column: bool) -> Iterator[tuple[int, bytes]]:
    """Lines that have the number as a whole field. Searching the bytes spares parsing the other 99.8%."""
    before = "\n" if first_column else table.separator
    needles = [f"{before}{quote}{number}{quote}{table.separator}".encode() for quote in ("", '"')]
    line_number = table.lines_read
    for block in _blocks(table):
        starts = set()
        for needle in needles:
            at = block.find(needle)
            while at >= 0:
                starts.add(block.rfind(b"\n", 0, at + 1))
                at = block.find(needle, block.index(b"\n", at + 1))
        counted = 0
        for start in sorted(starts):
            line_number += block.count(b"\n", counted, start)
            counted = start
            yield line_number + 1, block[start + 1 : block.index(b"\n", start + 1)]
        line_number += block.count(b"\n", counted) - 1


def _blocks(table: Table) -> Iterator[bytes]:
    """Whole lines, with a line break before the first and after the last."""
    size = 0
    while block := table.stream.read(_BLOCK_BYTES):
        rest = table.stream.readline(limits.MAX_LINE_BYTES)
        block = b"\n" + block + rest
        limits.CSV.check(table.name, size := size + len(block))
        if len(rest) == limits.MAX_LINE_BYTES:
            raise InputError(f"{table.name} has a line over the limit of {limits.MAX_LINE_BYTES:,} bytes.", _AGAIN)
        if not block.endswith(b"\n"):
            # An editor may drop the last line break. That is harmless unless the last column is one that is read.
            last = _split(table, block.rpartition(b"\n")[2])
            if len(last) < len(table.columns) or table.columns[-1] == "Value":
                raise InputError(f"{table.name} ends in the middle of a line: it is cut short.", _AGAIN)
            block += b"\n"
        yield block
