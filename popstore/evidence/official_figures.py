"""Official estimates of areas' populations, in the form of a proxy."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from popstore.demography.ages import NOBODY_OLDER, SEXES, AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.groups import Group
from popstore.demography.tables import PROXIES, tidy
from popstore.evidence.rounds import Round

_YEARS_BETWEEN_CENSUSES = 10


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


def without_totals(reports: pl.DataFrame, geography: Geography) -> pl.DataFrame:
    """Without the nation's or a region's figure, in a year in which smaller areas with figures make it up."""
    kept = []
    for year in reports.partition_by("period_start", maintain_order=True):
        leaves = {area: set(geography.leaves_of(area)) for area in year["area_id"]}
        in_parts: dict[str, set[str]] = {}
        for area, own in leaves.items():
            for larger in geography.ancestors(area):
                in_parts.setdefault(larger, set()).update(own)
        kept.append(year.filter(pl.col("area_id").is_in([a for a, own in leaves.items() if in_parts.get(a) != own])))
    return pl.concat(kept)


def one_reading(rounds: Sequence[Round], last_census: float) -> list[Round]:
    """The year of a series of estimates that is weighed: the nearest to when the next census is due, if any is later.

    A projection starts from the census, and its years all follow from one set of assumptions. That it agrees with the
    census, and runs smoothly on from it, would be strong proof of a count's accuracy. Here it proves nothing.
    """
    later = [one for one in rounds if int(one.time) > last_census]
    return sorted(later, key=lambda one: abs(one.time - last_census - _YEARS_BETWEEN_CENSUSES))[:1]
