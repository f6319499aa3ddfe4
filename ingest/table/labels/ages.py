"""Giving each record the bounds of its age group, census by census."""

from __future__ import annotations

import re
from collections.abc import Mapping

import polars as pl

from popstore.demography.ages import ALL_AGES, AgeGroup
from popstore.demography.labels.ages import UNKNOWN_AGE, Bounds, as_ranges, parse_age, read_together
from popstore.ingest.grids.numbers import DASHES, NOT_AVAILABLE
from popstore.ingest.table.records import Records, listing
from popstore.ingest.table.settings import Settings

_IS_FILLED = ~pl.col("value").str.to_lowercase().is_in([*DASHES, *NOT_AVAILABLE, "0"])
_EVERY_CENSUS_REACHES = 90
_MOST_GROUPS = 23
_FEW_GROUPS = 3
_INFANTS = AgeGroup(0, 1)


def with_ages(records: Records, settings: Settings, *, optional: bool = False) -> Records:
    if "age_start" in records and "age_end" in records:
        records = records.with_columns(age=pl.concat_str("age_start", pl.lit(" to under "), "age_end"))
        ages = records.parse("age", _parse_bounds, "is not an age group.", "`age_end` is exclusive, and blank if open.")
        return records.with_frame(_with_bounds(records.frame, ages))
    if "age" not in records:
        records = records.with_columns(age=pl.col("age_start") if "age_start" in records else pl.lit("Total"))
    if ranges := as_ranges(records.labels("age")):
        records.note(
            "layout", f"Ages such as {max(ranges)} were read as a first and a last age: {ranges[max(ranges)]}."
        )
        records = records.relabelled("age", ranges)
    ages = records.parse(
        "age",
        lambda label: (0, None) if optional and not label else parse_age(label),
        "is not an age.",
        "Write ages as 7, 15-19, 80+, Total or Unknown, or give the meaning under `labels: {age: ...}`.",
    )
    # Each census has its own groups and open age. Estimates may give only a few ages in a year.
    numbered = records.frame.with_row_index("_row")
    parts = []
    for part in [numbered] if optional else numbered.partition_by("year"):
        own, notes = read_together(
            {label: ages[label] for label in part["age"].unique(maintain_order=True)}, settings.open_age
        )
        for note in notes:
            records.note("layout", note)
        if not optional:
            part = _with_last_groups_open(records, _without_unused_ages(part, own), own)
            part = _without_straddling_ages(records, part, own)
            part = (
                part if settings.partial or records.headers.get("age") else _without_selected_ages(records, part, own)
            )
        parts.append(_with_bounds(part, own))
    if settings.open_age and settings.open_age <= _MOST_GROUPS and str(settings.open_age - 1) in ages:
        message = f"Ages end at {settings.open_age}. If they are codes of groups, give their meaning in `labels:`."
        records.note("open_age", message, "warning")
    if not optional:
        _warn_of_empty_last_group(records, parts)
    return records.with_frame(pl.concat(parts).sort("_row").drop("_row"))


def _with_bounds(frame: pl.DataFrame, ages: Mapping[str, Bounds]) -> pl.DataFrame:
    return frame.with_columns(
        pl.col("age").replace_strict({label: age[i] for label, age in ages.items()}, return_dtype=pl.Int32).alias(name)
        for i, name in enumerate(("age_start", "age_end"))
    )


def _without_unused_ages(census: pl.DataFrame, ages: Mapping[str, Bounds]) -> pl.DataFrame:
    """Leave out the rows that only other censuses fill: beside a figure for 70+, a dash for 70-74 is not nobody."""
    filled = set(census.filter(_IS_FILLED)["age"].unique())
    if len(filled) == len(ages):
        return census
    groups = {label: AgeGroup(start, end) for label, (start, end) in ages.items() if start is not None}
    used = [age for label, age in groups.items() if label in filled and age != ALL_AGES]
    unused = [
        label for label, age in groups.items() if label not in filled and age != ALL_AGES and _gives_way(age, used)
    ]
    return census.filter(~pl.col("age").is_in(unused))


def _gives_way(empty: AgeGroup, used: list[AgeGroup]) -> bool:
    """Whether an empty group overlaps a used one that is not itself a subtotal."""
    finest = [age for age in used if not any(age != other and age.contains(other) for other in used)]
    return any(age.start < empty.stop and empty.start < age.stop for age in finest)


def _with_last_groups_open(records: Records, census: pl.DataFrame, ages: Mapping[str, Bounds]) -> pl.DataFrame:
    """An area that ends at 80-84, where the others end at 80+, means 80+ too. Its stated total will show if not."""
    oldest = max((start or 0 for start, _ in ages.values()), default=0)
    last = {end is None: label for label, (start, end) in ages.items() if start == oldest > 0}
    if len(last) < 2 or "area" not in census.columns:
        return census
    age, totals = pl.col("age"), [label for label, bounds in ages.items() if bounds == ALL_AGES]
    is_closed = (age == last[False]) & (age.is_in(totals).any() & (age != last[True]).all()).over("area", "section")
    for area in census.filter(is_closed)["area"].unique(maintain_order=True):
        message = f'The last ages of {area} are "{last[False]}", and were read as "{last[True]}", as in other areas.'
        records.note("open_age", message, "warning")
    return census.with_columns(age=pl.when(is_closed).then(pl.lit(last[True])).otherwise(age))


def _without_straddling_ages(records: Records, census: pl.DataFrame, ages: Mapping[str, Bounds]) -> pl.DataFrame:
    """Leave out groups such as 6-11 or 15-17 where others cover every age, and these are not sums of those."""
    groups = {label: AgeGroup(start, end) for label, (start, end) in ages.items() if start is not None}
    finest = _finest_cover(set(groups.values()))
    edges = {age.start for age in finest} | {age.stop for age in finest}
    is_odd = {label: not {age.start, age.stop} <= edges and age != _INFANTS for label, age in groups.items()}
    if len(finest) < 3 or not (odd := [label for label in is_odd if is_odd[label]]):
        return census
    whose = [name for name in census.columns if name.startswith(("area", "parent", "sex"))] or ["year"]
    covering = [label for label, age in groups.items() if age in finest]
    is_covered = pl.col("age").filter(pl.col("age").is_in(covering)).n_unique().over(whose) >= len(finest)
    kept = census.filter(~(pl.col("age").is_in(odd) & is_covered))
    if kept.height < census.height:
        records.note("layout", f"Age groups that cut across the others were left out: {listing(odd)}.")
    return kept


def _without_selected_ages(records: Records, census: pl.DataFrame, ages: Mapping[str, Bounds]) -> pl.DataFrame:
    """Beside its totals a table may have columns for a few groups, such as children, who are not everyone."""
    groups = {label: AgeGroup(start, end) for label, (start, end) in ages.items() if start is not None}
    some = {label: age for label, age in groups.items() if age != ALL_AGES}
    reached = 0.0
    for age in sorted(some.values(), key=lambda age: age.start):
        reached = max(reached, age.stop) if age.start <= reached else reached
    if reached == ALL_AGES.stop or not 0 < len(set(some.values())) <= _FEW_GROUPS or len(some) == len(groups):
        return census
    message = (
        f"The columns for ages {listing(sorted({age.label for age in some.values()}))} do not cover all ages, so only "
        "the totals were stored. To store those ages instead, set `partial: true`."
    )
    records.note("layout", message, "warning")
    return census.filter(~pl.col("age").is_in(list(some)))


def _finest_cover(groups: set[AgeGroup]) -> list[AgeGroup]:
    """The longest chain of groups that runs from birth to an open group, with no gap or overlap."""
    chains: dict[float, list[AgeGroup]] = {0: []}
    for age in sorted(groups, key=lambda age: (age.start, age.stop)):
        if age.start in chains and len(chains[age.start]) >= len(chains.get(age.stop, ())):
            chains[age.stop] = [*chains[age.start], age]
    # A gap among finer groups is a missing row, and broad groups must not hide it.
    cover = chains.get(ALL_AGES.stop, [])
    return cover if 2 * len(cover) > len(groups) else []


def _warn_of_empty_last_group(records: Records, censuses: list[pl.DataFrame]) -> None:
    """A census with a lower open age than the others may be printed on their rows, with dashes below it."""
    oldest = [
        census.filter(pl.col("age_start").is_between(1, _EVERY_CENSUS_REACHES), pl.col("age_end").is_null())
        for census in censuses
        if census.filter(_IS_FILLED).height
    ]
    empty = [rows for rows in oldest if rows.height and rows.filter(_IS_FILLED).is_empty()]
    for rows in empty if len(empty) < len(censuses) else ():
        message = (
            f'In {rows["year"][0]} nobody is aged "{rows["age"][0]}". If an earlier row holds these people too, '
            "give it its true age under `corrections:`."
        )
        records.note("open_age", message, "warning", year=rows["year"][0])


def _parse_bounds(label: str) -> Bounds | None:
    match = re.fullmatch(r"(?:(\d{1,3})(?:\.0)?|NA)? to under (?:(\d{1,3})(?:\.0)?|NA|Inf)?", label)
    if not match or not match[1]:
        return UNKNOWN_AGE if match and not match[2] else None
    start, end = int(match[1]), int(match[2]) if match[2] else None
    return (start, end) if end is None or end > start else None
