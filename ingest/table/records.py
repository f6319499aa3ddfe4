"""A table as one record a figure, with its labels still as the file writes them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn, TypeVar

import polars as pl

from popstore.errors import InputError, format_list
from popstore.findings import Finding, Severity
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import quoted

T = TypeVar("T")

# Begins the name of a column that has no role, so that no header can be mistaken for one.
OTHER = "other:"


class Caption(NamedTuple):
    """Text that is not data. `part` is title, header, note or unit."""

    line: int
    text: str
    part: str


@dataclass(frozen=True)
class Records:
    """`frame` has `line`, `column` and `value`, a text column for each role, and the columns without one.

    `headers` gives the file's own name for each. Every step of the reading adds to `findings`.
    """

    grid: Grid
    frame: pl.DataFrame
    headers: Mapping[str, str]
    findings: list[Finding] = field(default_factory=list)
    captions: tuple[Caption, ...] = ()

    def __contains__(self, role: str) -> bool:
        return role in self.frame.columns

    def with_frame(self, frame: pl.DataFrame) -> Records:
        return replace(self, frame=frame)

    def with_columns(self, *columns: pl.Expr | Iterable[pl.Expr], **named: pl.Expr | str) -> Records:
        return self.with_frame(self.frame.with_columns(*columns, **named))

    def note(self, check: str, message: str, severity: Severity = "note", **about: Any) -> None:
        finding = Finding(check, severity, f"{self.grid.name}: {message}", **about)
        if finding not in self.findings:
            self.findings.append(finding)

    def place(self, record: Mapping[str, Any], role: str = "value") -> str:
        if record["line"] is None:
            return f"{self.grid.name}, in a correction"
        if role.startswith(OTHER):
            return self.grid.place(record["line"], role.removeprefix(OTHER))
        return self.grid.place(
            record["line"], self.headers.get(role, record["column"]) if role != "value" else record["column"]
        )

    def refuse(self, faulty: pl.DataFrame, role: str, fault: str, fix: str) -> NoReturn:
        """Name the first few of these records. `fault` follows each one's label or value."""
        distinct = faulty.sort("line", maintain_order=True)
        distinct = distinct if role == "value" else distinct.unique(role, maintain_order=True)
        lines = [
            f"{self.place(record, role)}: {quoted(record[role])} {fault}"
            for record in distinct.head(5).iter_rows(named=True)
        ]
        if distinct.height > 5:
            lines.append(f"The same goes for {distinct.height - 5:,} more.")
        raise InputError("\n".join(lines), fix)

    def parse(self, role: str, parser: Callable[[str], T | None], fault: str, fix: str) -> dict[str, T]:
        """The meaning of each distinct label. The parser gives None for one that has none."""
        meanings = {label: parser(label) for label in self.labels(role)}
        if unread := [label for label, meaning in meanings.items() if meaning is None]:
            self.refuse(self.frame.filter(pl.col(role).is_in(unread)), role, fault, fix)
        return {label: meaning for label, meaning in meanings.items() if meaning is not None}

    def labels(self, role: str) -> list[str]:
        return self.frame[role].unique(maintain_order=True).to_list()


def listing(items: Sequence[object], most: int = 6) -> str:
    return format_list([str(item) for item in items], most)
