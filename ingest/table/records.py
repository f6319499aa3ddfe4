"""A table as one record a figure, with its labels still as the file writes them."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import polars as pl

from popstore.errors import InputError, format_list
from popstore.findings import Finding, Severity
from popstore.ingest.grids import Grid
from popstore.ingest.grids.numbers import quoted

T = TypeVar("T")

_YAML_WORDS = ("yes", "no", "on", "off", "true", "false", "null")

# Begins the name of a column that has no role, so that no header can be mistaken for one.
OTHER = "other:"
# What tells figures apart that is no area, sex, age or year: in their headers or labels, and in their captions.
CATEGORY, HEADING = f"{OTHER}category", f"{OTHER}heading"
# The sex or age of a row that opens a group and leaves it blank.
IMPLIED_TOTAL = "(total)"


class Caption(NamedTuple):
    """Text that is not data. `part` is title, header, heading, note or unit, or sheet or file for their names."""

    line: int
    text: str
    part: str
    sheet: str = ""


@dataclass(frozen=True)
class Records:
    """`frame` has a text field for each role, one for each column that has no role, and the figure's `value`.

    `line`, `column`, `section` and, if there are several, `sheet` say where the figure stands.

    `headers` gives the file's own name for each. Every step of the reading adds to `findings`.
    """

    grid: Grid
    frame: pl.DataFrame
    headers: Mapping[str, str]
    findings: list[Finding] = field(default_factory=list)
    captions: tuple[Caption, ...] = ()

    def __contains__(self, role: str) -> bool:
        return role in self.frame.columns

    def with_frame(self, frame: pl.DataFrame) -> Self:
        return replace(self, frame=frame)

    def with_columns(self, *columns: pl.Expr | Iterable[pl.Expr], **named: pl.Expr | pl.Series | str) -> Self:
        return self.with_frame(self.frame.with_columns(*columns, **named))

    def note(self, check: str, message: str, severity: Severity = "note", **about: Any) -> None:
        finding = Finding(check, severity, f"{self.grid.name}: {message}", **about)
        if finding not in self.findings:
            self.findings.append(finding)

    def place(self, record: Mapping[str, Any], role: str = "value") -> str:
        if record["line"] is None:
            return f"{self.grid.name}, in a correction"
        column = role.removeprefix(OTHER) if role.startswith(OTHER) else self.headers.get(role, record["column"])
        return self._grid_of(record.get("sheet")).place(record["line"], column)

    def place_of(self, caption: Caption) -> str:
        return self._grid_of(caption.sheet if "sheet" in self else None).place(caption.line)

    def places(self) -> pl.Expr:
        """The place of every record's figure."""
        sheet = pl.format(', sheet "{}"', "sheet") if "sheet" in self else pl.lit("")
        unit = pl.lit(self.grid.place(0).removeprefix(self.grid.name).removesuffix("0"))
        place = pl.format("{}{}{}{}, column {}", pl.lit(self.grid.name), sheet, unit, "line", "column")
        return place.fill_null(f"{self.grid.name}, in a correction")

    def _grid_of(self, sheet: str | None) -> Grid:
        return replace(self.grid, name=f'{self.grid.name}, sheet "{sheet}"') if sheet else self.grid

    def relabelled(self, role: str, new: Mapping[str, str]) -> Self:
        changed = {label: other for label, other in new.items() if label != other}
        return self.with_columns(pl.col(role).replace(changed)) if changed else self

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


def yaml_text(text: str) -> str:
    """A label as it must be typed in the catalog."""
    is_plain = re.fullmatch(r"[^\W\d][\w ./]*\w|[1-9]\d*|[^\W\d]", text) and text.lower() not in _YAML_WORDS
    return text if is_plain else json.dumps(text, ensure_ascii=False)
