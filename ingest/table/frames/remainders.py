"""What a stated total has beyond its parts.

Some offices count people of unknown age in an area's total and give them no row. Others round, or project, each figure
on its own. The file cannot say which, so the catalog does, with `remainder`.
"""

from __future__ import annotations

from dataclasses import replace

import polars as pl

from popstore.demography.areas import Geography
from popstore.demography.labels import words
from popstore.demography.labels.spelling import fold
from popstore.findings import Finding
from popstore.ingest.adapter import SourceData
from popstore.ingest.quality.totals import check_totals, is_tolerated
from popstore.ingest.table.labels.sexes import UNKNOWN_SEX
from popstore.ingest.table.labels.subtotals import summed
from popstore.ingest.table.records import Records, listing, yaml_text
from popstore.ingest.table.settings import Settings

_CENSUS = ["area_id", "year"]


def with_remainders(
    records: Records, is_total: pl.Series, settings: Settings, geography: Geography
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The records that are counts, with any people of unknown age whom the totals imply, and those that are totals."""
    counts, totals = records.frame.filter(~is_total), records.frame.filter(is_total)
    if settings.remainder == "ignore":
        return counts, totals
    gaps = _gaps(counts, totals)
    if settings.remainder is None:
        is_wrong = ~is_tolerated(pl.col("gap"), pl.col("number"))
        others = _of_fewer_people(records, gaps.with_columns(is_wrong=is_wrong))
        _advise(records, gaps.filter(is_wrong, ~pl.col("column").is_in(others)))
        if not gaps.filter(is_wrong).height:
            _advise_on_the_nation(records, _gaps(_as_the_nation(counts, geography), totals).filter(is_wrong))
        return counts, totals.filter(~pl.col("column").is_in(others))
    # What the sexes' own totals explain is not also of unknown sex.
    by_sex = pl.col("gap").clip(0).filter(pl.col("sex") != "both").sum().over(_CENSUS)
    is_of_both = (pl.col("sex") == "both") & pl.col("has_sexes")
    unknown = gaps.with_columns(
        number=pl.when(is_of_both).then(pl.col("gap") - by_sex).otherwise("gap"),
        sex=pl.when(is_of_both).then(pl.lit(UNKNOWN_SEX)).otherwise("sex"),
        age_start=pl.lit(None, pl.Int32),
    ).filter(pl.col("number") > 0.5)
    message = (
        f"{unknown['number'].sum():,.0f} people are in a total but in no age group, and were stored as of unknown age."
    )
    records.note("correction", message)
    together = pl.concat([counts, unknown.select(counts.columns)])
    return summed(together, [*_CENSUS, "sex", "age_start", "age_end"]).select(counts.columns), totals


def _gaps(counts: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    """Each area's totals over all ages, with the `gap` by which they exceed its own counts."""
    sexed = counts.filter(pl.col("sex") != "both").group_by(*_CENSUS, "sex").agg(parts=pl.sum("number"), has_sexes=True)
    both = counts.group_by(_CENSUS).agg(
        sex=pl.lit("both"), parts=pl.sum("number"), has_sexes=(pl.col("sex") != "both").any()
    )
    stated = totals.filter(pl.col("age_start") == 0, pl.col("age_end").is_null())
    compared = stated.join(pl.concat([sexed, both]), on=[*_CENSUS, "sex"], maintain_order="left")
    return compared.with_columns(gap=pl.col("number") - pl.col("parts"))


def _of_fewer_people(records: Records, gaps: pl.DataFrame) -> list[str]:
    """Columns that fall short of the parts in every row, while other totals confirm those parts.

    A column headed merely "Population" may count a narrower one, such as the people in private households.
    """
    by_column = gaps.group_by("column", maintain_order=True).agg(
        short=(pl.col("gap") < 0).all() & (pl.col("is_wrong").sum() > 2), confirms=~pl.col("is_wrong").any()
    )
    short = [name for name in by_column.filter("short")["column"] if fold(name) in words.VALUE]
    if not short or not (confirming := by_column.filter("confirms")["column"].to_list()):
        return []
    message = (
        f"Column {listing(short)} is always less than the ages add up to, while {listing(confirming)} agree with them. "
        f"It was left out. Confirm it with `ignore: {yaml_text(short[0])}`."
    )
    records.note("stated_totals", message, "warning")
    return short


def _advise(records: Records, gaps: pl.DataFrame) -> None:
    """One wrong total is a misprint, which the quality checks name. Several have a cause."""
    if gaps.height < 2:
        return
    ways = []
    if len(columns := gaps["column"].unique()) == 1 and len(records.labels("column")) > 2:
        ways.append(f"If that column counts other people, write `ignore: {yaml_text(columns[0])}`.")
    if (gaps["gap"] > 0).sum() > 0.9 * gaps.height:
        ways.append("If the totals include people of unknown age, write `remainder: unknown_age`.")
    ways.append("If the parts are right and the totals are not, write `remainder: ignore`.")
    message = f"{gaps.height:,} totals in column {listing(columns.sort().to_list(), 3)} differ from their parts."
    records.note("stated_totals", f"{message} {' '.join(ways)}", "error")


def _as_the_nation(counts: pl.DataFrame, geography: Geography) -> pl.DataFrame:
    """The counts of the years that have every area."""
    is_whole = pl.col("area_id").n_unique().over("year") == len(geography.leaves)
    return counts.filter(is_whole).with_columns(area_id=pl.lit(geography.country))


def _advise_on_the_nation(records: Records, gaps: pl.DataFrame) -> None:
    """An office may project the nation apart from its areas. A gap in every year is more likely a missing area."""
    years = sorted(gaps["year"].unique())
    if years and len(years) < len(every := records.labels("year")):
        message = (
            f"The nation's totals differ from the sum of its areas in {listing(years)}, of {len(every)} years. To keep "
            "the areas as they are, write `remainder: ignore`, or choose other years with `where: {year: ...}`."
        )
        records.note("stated_totals", message, "error")


def without_totals(data: SourceData, name: str) -> SourceData:
    """For `remainder: ignore`, which keeps the largest difference on record."""
    differences = [found for found in check_totals(data.counts, data.totals, data.geography) if not found.passed]
    largest = f" The largest difference: {differences[0].message.partition(' Find')[0]}" if differences else ""
    finding = Finding("stated_totals", "warning", f"{name}: the stated totals are ignored.{largest}")
    return replace(data, totals=data.totals.clear(), findings=(*data.findings, finding))
