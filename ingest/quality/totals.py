"""Do the parts add up to the totals that the file states?"""

from __future__ import annotations

import polars as pl

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Geography
from popstore.findings import Finding, or_passed

# Offices round, and suppress small cells. A gap within either bound is a warning; beyond both it is an error.
_SHARE_TOLERATED = 0.001
_PEOPLE_TOLERATED = 10
_WARNINGS_LISTED = 20
_OPEN = 1000
_IF_ROUNDED = " If a `table` has each figure rounded or perturbed, `remainder: ignore` keeps the parts."


def is_tolerated(gap: pl.Expr, total: pl.Expr) -> pl.Expr:
    """Whether rounding or suppressed cells could explain the gap between a total and its parts."""
    return (gap.abs() <= _SHARE_TOLERATED * total) | (gap.abs() <= _PEOPLE_TOLERATED)


def check_totals(counts: pl.DataFrame, totals: pl.DataFrame, geography: Geography) -> list[Finding]:
    """A finding for each stated total that differs from the sum of its parts by more than rounding, largest first."""
    if counts.is_empty() or totals.is_empty():
        return []
    compared = _beside_their_parts(totals, counts, geography).with_columns(gap=pl.col("parts") - pl.col("population"))
    if compared.is_empty():
        return []
    gaps = compared.filter(pl.col("gap").abs() > 0.5).sort(pl.col("gap").abs(), "place", descending=[True, False])
    errors, warnings = [], []
    for row in gaps.with_columns(is_small=is_tolerated(pl.col("gap"), pl.col("population"))).iter_rows(named=True):
        message = (
            f"{row['place']}: {geography[row['area_id']].name}, {row['year']}, {row['sex']}, ages "
            f"{AgeGroup(row['age_start'], row['age_end']).label} is stated as {row['population']:,.0f}, "
            f"but its parts add to {row['parts']:,.0f}."
        )
        where = (row["area_id"], row["year"], row["gap"])
        if not row["is_small"]:
            fix = "Find the missing or wrong row." + _IF_ROUNDED * (abs(row["gap"]) < 0.02 * row["population"])
            errors.append(Finding("stated_totals", "error", f"{message} {fix}", *where))
        else:
            warnings.append(Finding("stated_totals", "warning", message, *where))
    if len(warnings) > _WARNINGS_LISTED:
        rest = f"{len(warnings) - _WARNINGS_LISTED:,} more stated totals differ from their parts, by less than these."
        warnings = [*warnings[:_WARNINGS_LISTED], Finding("stated_totals", "warning", rest)]
    return or_passed(
        errors + warnings, "stated_totals", "error", f"The parts add to all {len(compared):,} stated totals."
    )


def _beside_their_parts(totals: pl.DataFrame, counts: pl.DataFrame, geography: Geography) -> pl.DataFrame:
    """The totals that can be checked, each with the sum of the counts within it as `parts`.

    A total can be checked if every count that it touches lies wholly inside it, by area, sex and age. A total for ages
    0-14 cannot be checked against a count for 10-19. People of unknown age belong only to a total of all ages.
    """
    links = []
    for (year,), stated in totals.select("year", "area_id").unique().group_by("year"):
        counted = {area: geography.leaves_of(area) for area in counts.filter(year=year)["area_id"].unique()}
        holder = {leaf: area for area, leaves in counted.items() for leaf in leaves}
        for area in stated["area_id"]:
            leaves = set(geography.leaves_of(area))
            parts = {holder.get(leaf) for leaf in leaves}
            if all(part is not None and leaves.issuperset(counted[part]) for part in parts):
                links += [(year, area, part) for part in parts]
    schema = {"year": pl.Int32, "total_id": pl.String, "area_id": pl.String}
    cells = (
        counts.join(pl.DataFrame(links, schema=schema, orient="row"), on=["year", "area_id"])
        .group_by("year", "total_id", part_sex="sex", start="age_start", stop=pl.col("age_end").fill_null(_OPEN))
        .agg(people=pl.col("population").sum())
    )
    start, stop = pl.col("age_start"), pl.col("age_end").fill_null(_OPEN)
    unknown_age = pl.col("start").is_null()
    overlaps = (pl.col("start") < stop) & (start < pl.col("stop"))
    touches = pl.when(unknown_age).then((start == 0) & (stop == _OPEN)).otherwise(overlaps)
    same_sex = (pl.col("sex") == "both") | (pl.col("sex") == pl.col("part_sex"))
    whole = same_sex & (unknown_age | ((start <= pl.col("start")) & (pl.col("stop") <= stop)))
    return (
        totals.with_row_index("total")
        .lazy()
        .join(cells.lazy(), left_on=["year", "area_id"], right_on=["year", "total_id"])
        .filter(touches, same_sex | (pl.col("part_sex") == "both"))
        .group_by("total", *totals.columns)
        .agg(parts=pl.col("people").sum(), whole=whole.all())
        .filter("whole")
        .collect()
    )
