"""An inspection as text: the blocks, what they hold, and then what to read before trusting it."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.errors import format_list
from popstore.queries.formats import as_table

_WIDTH = 118
_ROWS_SHOWN = 12
_FINDINGS_SHOWN = 3  # of one check, but for those on how the file was read
_HEADINGS = {"note": "Notes", "warning": "Warnings", "error": "Errors"}


def described(
    file: str, holds: str | None, blocks: pl.DataFrame, figures: pl.DataFrame, areas: pl.DataFrame, found: pl.DataFrame
) -> str:
    verdict = "cannot be used as it is" if "error" in found["severity"] else "can be used"
    parts = {
        "Blocks": _blocks(blocks),
        "Totals" if holds == "counts" else "Figures": _shortened(_summary(figures)) if figures.height else "",
        "Labels": "\n".join(_labels(figures, areas)),
        **{heading: _findings(file, found.filter(severity=severity)) for severity, heading in _HEADINGS.items()},
    }
    sections = [f"{heading}\n{textwrap.indent(text.rstrip(), '  ')}" for heading, text in parts.items() if text]
    text = "\n\n".join([*sections, f"{file} {f'holds {holds}, and ' if holds else ''}{verdict}."])
    # A cell must not be able to move the terminal's cursor.
    return "".join(" " if unicodedata.category(c) == "Cc" and c != "\n" else c for c in text)


def _blocks(blocks: pl.DataFrame) -> str:
    """Those that were read come first."""
    if blocks.is_empty():
        return ""
    shown = blocks.select(
        *(["sheet"] if (blocks["sheet"] != "").any() else []),
        lines=pl.format("{}-{}", "first_line", "last_line"),
        figures=pl.format("{} x {}", "rows", "columns"),
        labels="labels",
        title=_cut("title", 40),
        use=pl.when("is_read").then(pl.lit("read")).otherwise(pl.format("left out: {}", _cut("why_not", 60))),
    )
    read, others = shown.filter(blocks["is_read"]), shown.filter(~blocks["is_read"])
    table = as_table(pl.concat([read.head(_ROWS_SHOWN // 2), others.head(_ROWS_SHOWN)]))
    hidden = {"read": read.height - _ROWS_SHOWN // 2, "left out": others.height - _ROWS_SHOWN}
    return table + "".join(f"... and {count:,} more {use}\n" for use, count in hidden.items() if count > 0)


def _cut(column: str, length: int) -> pl.Expr:
    text = pl.col(column)
    return pl.when(text.str.len_chars() > length).then(text.str.head(length - 3) + "...").otherwise(text)


def _summary(figures: pl.DataFrame) -> pl.DataFrame:
    """A row for each year, with sums where the figures are people."""
    if "year" not in figures.columns:
        figures = figures.with_columns(year=pl.col("period_start").dt.year())
    keys = [name for name in ("measure", "direction", "year") if name in figures.columns]
    columns = {"areas": pl.col("area_id" if "area_id" in figures.columns else "destination_id").n_unique()}
    if people := next((name for name in ("population", "migrants") if name in figures.columns), None):
        columns[people] = pl.sum(people)
        sexes = [sex for sex in ("female", "male") if sex in figures["sex"]]
        columns |= {sex: pl.col(people).filter(pl.col("sex") == sex).sum() for sex in sexes}
        if figures["age_start"].null_count():
            columns["unknown age"] = pl.col(people).filter(pl.col("age_start").is_null()).sum()
    else:
        columns |= {"figures": pl.len(), "lowest": pl.min("value"), "highest": pl.max("value")}
    dates = {"date": pl.first("date")} if "date" in figures.columns else {}
    return figures.group_by(keys).agg(**dates, **columns).sort(keys)


def _shortened(frame: pl.DataFrame) -> str:
    if frame.height <= _ROWS_SHOWN:
        return as_table(frame)
    lines = as_table(pl.concat([frame.head(_ROWS_SHOWN - 3), frame.tail(2)])).splitlines()
    return "\n".join([*lines[:-2], f"... {frame.height - _ROWS_SHOWN + 1:,} more", *lines[-2:]])


def _labels(figures: pl.DataFrame, areas: pl.DataFrame) -> Iterator[str]:
    for (level,), own in areas.group_by("level", maintain_order=True):
        if level != "national":
            yield f"{level} ({own.height:,}): {format_list(own['name'].to_list(), 6)}"
        elif areas.height == 1:
            yield "areas: the nation alone"
    if "sex" in figures.columns:
        yield f"sexes: {', '.join(figures['sex'].unique().sort())}"
    if "age_start" in figures.columns:
        bounds = figures.select("age_start", "age_end").unique().drop_nulls("age_start").sort(pl.all(), nulls_last=True)
        ages = [AgeGroup(*pair).label for pair in bounds.rows()]
        yield f"ages ({len(ages)}): {', '.join(ages if len(ages) < 9 else [*ages[:5], '...', *ages[-2:]])}"


def _findings(file: str, findings: pl.DataFrame) -> str:
    lines = []
    for (check,), own in findings.group_by("check", maintain_order=True):
        # The table of totals has said how many people each year holds.
        messages = [text for text in own["message"] if not (check == "layout" and " people in " in text)]
        most = len(messages) if check in ("layout", "correction") else _FINDINGS_SHOWN
        more = [f"... and {len(messages) - most:,} more of the check {check}."] * (len(messages) > most)
        for message in [*messages[:most], *more]:
            for i, line in enumerate(message.removeprefix(f"{file}: ").removeprefix(f"{file}, ").splitlines()):
                lines += _wrapped(line.strip(), "  " if i else "- ")
    return "\n".join(lines)


def _wrapped(line: str, start: str) -> list[str]:
    """A key between backticks stays on one line, so that it can be copied."""
    kept = "`".join(part.replace(" ", "\0") if i % 2 else part for i, part in enumerate(line.split("`")))
    options = {"break_long_words": False, "break_on_hyphens": False}
    lines = textwrap.wrap(kept, _WIDTH, initial_indent=start, subsequent_indent="  ", **options)  # type: ignore[arg-type]
    return [text.replace("\0", " ") for text in lines]
