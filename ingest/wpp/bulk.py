"""A set of the UN's CSV files, and patches to it, as one series."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator

import polars as pl

from popstore.demography.countries import Country
from popstore.download.files import LocalFile
from popstore.errors import InputError
from popstore.findings import Finding
from popstore.ingest.wpp.layouts import read_table
from popstore.ingest.wpp.series import KEY, STATED_TOTAL, absent_place, finish
from popstore.ingest.wpp.streams import tables_in

_SCHEDULE = ["measure", "year", "sex"]


def read_files(
    files: Iterable[tuple[LocalFile, str | None]], country: Country, revision: int, single_ages: Collection[str]
) -> pl.DataFrame:
    """Each file comes with the member to read, if it is a zip and one is named."""
    parts = []
    for file, member in files:
        for table in tables_in(file, member, single_ages):
            if not (found := read_table(table, country, revision)):
                raise InputError(
                    f"{table.name} has no figures in the medium variant for {country.name} "
                    f"({country.code}, UN code {country.number}).",
                    "Use the whole file, and the one marked Medium. If it is that, the revision lacks this place. "
                    + absent_place(table.name, country, revision).fix,
                )
            parts += found
    return _joined(parts, country)


def read_patch(
    file: LocalFile, member: str | None, country: Country, revision: int, single_ages: Collection[str]
) -> pl.DataFrame | None:
    """What the patch says of this country, if anything."""
    parts = [part for table in tables_in(file, member, single_ages) for part in read_table(table, country, revision)]
    return _joined(parts, country) if parts else None


def by_single_age(series: pl.DataFrame) -> set[str]:
    return set(series.filter(age_start=20, age_end=21)["measure"])


def patched(series: pl.DataFrame, patch: pl.DataFrame) -> pl.DataFrame:
    """`series` with the patch's rows in place of all that it had for the same measures, sexes and years."""

    def years(frame: pl.DataFrame) -> pl.DataFrame:
        spanned = pl.int_ranges("year", pl.col("year_end").fill_null(pl.col("year") + 1))
        sexes = pl.when(pl.col("sex") == "both").then(pl.lit(["female", "male"])).otherwise(pl.concat_list("sex"))
        return frame.select(_SCHEDULE, during=spanned, of=sexes).unique(_SCHEDULE).explode("during").explode("of")

    # Births that were made by the old fertility go with it, even if the patch has none of its own.
    outdated = pl.concat([patch, patch.filter(measure="fertility").with_columns(measure=pl.lit("births"))])
    replaced = years(series).join(years(outdated), on=["measure", "during", "of"], how="semi")
    return pl.concat([series.join(replaced, on=_SCHEDULE, how="anti"), patch]).sort(KEY)


def disagreements(series: pl.DataFrame) -> Iterator[Finding]:
    """Where one table contradicts another, as it does if a file is not what its name or columns suggest."""
    width = pl.col("age_end") - pl.col("age_start")
    # Single ages leave out births before 15 and after 49, and counts are rounded to one person.
    for measure, total, part, stated, relative, absolute in (
        ("population", "total population", pl.col("value"), STATED_TOTAL, 0.002, 150),
        ("fertility", "total fertility rate", pl.col("value") * width, "tfr", 0.1, 0),
    ):
        sums = series.filter(measure=measure).group_by("year", "year_end").agg(summed=part.sum())
        both = sums.join(series.filter(measure=stated), on=["year", "year_end"], nulls_equal=True).sort("year")
        apart = (pl.col("summed") - pl.col("value")).abs() > relative * pl.col("value") + absolute
        for row in both.filter(apart).head(1).to_dicts():
            message = (
                f"In {row['year']}, {measure} by age adds up to {row['summed']:,.2f}, but the stated {total} is "
                f"{row['value']:,.2f}. The files may be of different revisions, dates or units."
            )
            yield Finding("wpp_totals", "error", message, row["area_id"], row["year"], row["summed"])


def _joined(parts: list[pl.DataFrame], country: Country) -> pl.DataFrame:
    # Where two files give the same schedule, the one with more ages is kept.
    together = pl.concat(part.with_columns(ages=pl.col("age_start").n_unique()) for part in parts)
    finest = together.filter(pl.col("ages") == pl.col("ages").max().over(_SCHEDULE)).drop("ages")
    return _at_mid_year(finish([finest], country))


def _at_mid_year(series: pl.DataFrame) -> pl.DataFrame:
    """The UN's 1 July population is the mean of those on the two 1 Januaries around it."""
    in_january = pl.col("measure") == "january_population"
    january = series.filter(in_january).with_columns(measure=pl.lit("population"))
    following = january.select("sex", "age_start", "age_end", year=pl.col("year") - 1, following="value")
    july = january.join(following, on=["year", "sex", "age_start", "age_end"], nulls_equal=True)
    july = july.with_columns(value=(pl.col("value") + pl.col("following")) / 2).drop("following")
    return pl.concat([series.filter(~in_january), july.join(series, on=_SCHEDULE, how="anti")]).sort(KEY)
