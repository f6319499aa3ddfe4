"""Which counts of migrants can be used.

A census asks where each person lived some years before. The answers give each area's in-migrants and out-migrants over
that interval, by their age at the census. Models convert them differently, into a rate or a count for one step, but
all of them would be misled by the same gaps, such as arrivals without departures. Those are screened out here.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.areas import Geography
from popstore.errors import format_list
from popstore.findings import Finding

DIRECTIONS = ("in", "out")
# Over a longer interval, too many moves are repeated or reversed to say much of any one year.
_LONGEST_INTERVAL = 10


def screen_migrants(
    geography: Geography,
    migrants: pl.DataFrame,
    sexes: Sequence[Sex] = SEXES,
    ages: AgeGroup = ALL_AGES,
    *,
    all_ages: bool = False,
    net: bool = True,
) -> tuple[pl.DataFrame, list[Finding]]:
    """The rows of `tables.MIGRANTS` that a model of these sexes and ages can use, and a finding for the others.

    With `all_ages` the counts must span `ages`, as for a model that reads only their totals; otherwise any part of
    them will do. With `net` an area needs both its arrivals and its departures, for the same interval.
    """
    internal = migrants.filter(pl.col("direction").is_in(DIRECTIONS))
    kept, findings = [internal.clear()], []
    if len(internal) < len(migrants):
        findings.append(Finding("migrants_from_abroad", "note", "Counts of migrants from abroad are not used."))
    in_order = internal.sort("year", "period_years", maintain_order=True)
    for (year, interval), rows in in_order.group_by("year", "period_years", maintain_order=True):
        whose = f"The {interval}-year migrants of {year}"
        if fault := next(_faults(rows, interval, sexes, ages, all_ages), None):
            findings.append(unused_migrants(whose, year, fault))
            continue
        is_usable = pl.col("direction").n_unique().over("area_id") >= (len(DIRECTIONS) if net else 1)
        kept.append(rows.filter(is_usable))
        if one_way := sorted(geography[area].name for area in set(rows.filter(~is_usable)["area_id"])):
            whose += f" in {format_list(one_way)}" if len(kept[-1]) else ""
            findings.append(unused_migrants(whose, year, "net migration needs both arrivals and departures"))
    return pl.concat(kept), findings


def unused_migrants(whose: str, year: int | None, reason: str) -> Finding:
    return Finding("unused_migrants", "warning", f"{whose} are not used: {reason}.", year=year)


def unused_years(migrants: pl.DataFrame, used: Collection[int], reason: str) -> list[Finding]:
    """A warning for each year of screened migrants that a model, for a reason of its own, could not use."""
    years = sorted(set(migrants["year"]) - set(used))
    return [unused_migrants(f"The migrants of {year}", year, reason) for year in years]


def _faults(rows: pl.DataFrame, interval: int, sexes: Sequence[Sex], ages: AgeGroup, all_ages: bool) -> Iterator[str]:
    if interval > _LONGEST_INTERVAL:
        yield f"an interval of over {_LONGEST_INTERVAL} years says too little of any one year"
    for (direction,), part in rows.group_by("direction", maintain_order=True):
        counted = set(part["sex"])
        if lacking := [sex for sex in sexes if not counted & {sex, "both"}]:
            yield f"they have no {lacking[0]} {direction}-migrants"
        groups = [AgeGroup(start or 0, end) for start, end in part.select("age_start", "age_end").unique().iter_rows()]
        if not any(group.overlaps(ages) for group in groups):
            yield f"none is aged {ages.label}"
        if all_ages and (min(g.start for g in groups) > ages.start or max(g.stop for g in groups) < ages.stop):
            yield f"this model needs everyone aged {ages.label}"
