"""Official estimates of areas' populations, in the form of a proxy."""

from __future__ import annotations

import polars as pl

from popstore.demography.ages import NOBODY_OLDER, SEXES, AgeGroup
from popstore.demography.groups import Group
from popstore.demography.tables import PROXIES, tidy


def as_reports(series: pl.DataFrame, group: Group) -> pl.DataFrame:
    """The people of `group` in `tables.SERIES`, as `tables.PROXIES`, wherever its rows make up that group exactly."""
    ages = AgeGroup(0, 1) if group.event else group.ages
    start, stop = pl.col("age_start"), pl.col("age_end").fill_null(NOBODY_OLDER).clip(upper_bound=NOBODY_OLDER)
    last = min(ages.stop, NOBODY_OLDER)
    sexes = SEXES if group.sex == "both" else (group.sex,)
    rows = series.filter(
        start >= ages.start, stop <= last, pl.col("sex").is_in([group.sex, *sexes]), measure="population"
    )
    # The rows fill the group if their years of age, counted once for each sex, add up to its own.
    filled = ((stop - start) * pl.when(pl.col("sex") == "both").then(len(SEXES)).otherwise(1)).sum()
    sums = rows.group_by("area_id", "year", maintain_order=True).agg(pl.col("value").sum(), filled=filled)
    sums = sums.filter(pl.col("filled") == (last - ages.start) * len(sexes))
    return tidy(PROXIES, sums.with_columns(period_start=pl.date("year", 7, 1), period_end=pl.date("year", 7, 2)))
