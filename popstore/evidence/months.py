"""From a routine system's reports, month by month, to one figure for each area and year.

Any period shorter than a year is treated as a month is. A yearly table passes through unchanged.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from popstore.demography.dates import decimal_year

# Below this share of reports received, the correction for the rest would be mostly guesswork.
_LEAST_COMPLETENESS = 0.5
# A month is an outlier if it is this many robust standard deviations, and this ratio, from the months around it.
_OUTLYING_SDS, _OUTLYING_RATIO = 5, 1.5
_MONTHS_AROUND, _FEWEST_AROUND = 13, 5
# The standard deviation of a log month about its year, where too few months have been seen to tell.
_USUAL_MONTHLY_SD = 0.12
# Campaigns, strikes and stock-outs outlast a month, so it takes about two to give one independent reading.
_MONTHS_A_READING = 2
_SD_OF_MEDIAN_DEVIATION = 1.4826


def yearly_rates(reports: pl.DataFrame, silent_share: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`tables.PROXIES` as one row an area and year, and the reports that were set aside as outliers.

    The columns are area_id, year, start, end, `observed` (the years that the reports span), `rate` and the `variance`
    of its log. The rate is the count a year or, for a register dated to one day, the count itself. Months that are
    missing are filled in from the area's other months and the seasons of all areas.
    """
    months = _with_seasons(_completed(_dated(reports), silent_share))
    months = _with_outliers(months)
    length, season, corrected = pl.col("length"), pl.col("season"), pl.col("corrected")
    periods = months.unique(["start", "end"], maintain_order=True)
    years = periods.group_by("year").agg(
        pl.col("start").min(),
        pl.col("end").max(),
        usual_season=(season * length).sum() / length.sum(),
    )
    # What a year's mean owes to its months' noise is learned by the model. Only what is added by gaps is known here.
    unseen = (1 - pl.col("observed")).clip(0) * pl.col("is_flow")
    rates = (
        months.filter(~pl.col("is_outlier"))
        .group_by("area_id", "year")
        .agg(
            level=corrected.sum() / (season * length).sum(),
            observed=length.sum(),
            is_flow=(length < 1).any(),
            counting=1 / (pl.col("value").sum() + 0.5),
            guessed=(corrected.sum() + 0.5) / (pl.col("value").sum() + 0.5) - 1,
            monthly=pl.col("monthly_sd").mean() ** 2 * _MONTHS_A_READING / pl.len(),
        )
        .join(years, on="year")
    )
    # Figures with decimals are in thousands, or are an index, and their size says nothing of chance.
    is_count = bool((reports["value"] % 1 == 0).all())
    variance = is_count * pl.col("counting") + pl.col("guessed") ** 2 + unseen * pl.col("monthly")
    rates = rates.with_columns(rate=pl.col("level") * pl.col("usual_season"), variance=variance)
    columns = "area_id", "year", "start", "end", "observed", "rate", "variance"
    return rates.select(columns).sort("year", "area_id"), months.filter("is_outlier").select(reports.columns)


def _dated(reports: pl.DataFrame) -> pl.DataFrame:
    """With decimal `start` and `end`, the `year` of their middle, and the `length` that turns a count into a rate."""
    times = {date: decimal_year(date) for date in {*reports["period_start"], *reports["period_end"]}}
    start, end = (pl.col(f"period_{edge}").replace_strict(times, return_dtype=pl.Float64) for edge in ("start", "end"))
    days = (pl.col("period_end") - pl.col("period_start")).dt.total_days()
    return reports.sort("area_id", "period_start").with_columns(
        start=start,
        end=end,
        year=((start + end) / 2).floor().cast(pl.Int32),
        length=pl.when(days == 1).then(1.0).otherwise(end - start),
    )


def _completed(months: pl.DataFrame, silent_share: float) -> pl.DataFrame:
    """Countdown to 2030's correction: a facility that sent no report did `silent_share` of the usual work."""
    completeness = pl.col("completeness").fill_null(1).clip(upper_bound=1)
    # DHIS2 writes 0 for a report that never came, and no area with so many events has a month without any.
    is_blank = (pl.col("value") == 0) & (pl.col("value").filter(pl.col("value") > 0).median().over("area_id") > 10)
    is_silent = pl.col("value").max().over("area_id") == 0
    return months.filter(completeness >= _LEAST_COMPLETENESS, ~is_blank.fill_null(False), ~is_silent).with_columns(
        corrected=pl.col("value") * (1 + silent_share * (1 / completeness - 1))
    )


def _with_seasons(months: pl.DataFrame) -> pl.DataFrame:
    """`season` is how a month stands to the rest of its year in the median area: a national strike counts too."""
    log_rate = ((pl.col("corrected") + 0.5) / pl.col("length")).log()
    return (
        months.with_columns(log_rate=log_rate)
        .with_columns(season=pl.col("log_rate") - pl.col("log_rate").median().over("area_id", "year"))
        .with_columns(season=pl.col("season").median().over("start", "end").exp())
    )


def _with_outliers(months: pl.DataFrame) -> pl.DataFrame:
    """Hampel's filter, on each area's log counts with the seasons taken out."""
    adjusted = pl.when(pl.col("length") < 0.9).then(pl.col("log_rate") - pl.col("season").log())
    around = adjusted.rolling_median(_MONTHS_AROUND, min_samples=_FEWEST_AROUND, center=True).over("area_id")
    months = months.with_columns(deviation=(adjusted - around).abs(), expected=around.exp() * pl.col("length"))
    spread = _SD_OF_MEDIAN_DEVIATION * pl.col("deviation").median()
    monthly_sd = pl.max_horizontal(spread.over("area_id"), spread).fill_null(_USUAL_MONTHLY_SD)
    limit = pl.max_horizontal(_OUTLYING_SDS * monthly_sd, _OUTLYING_SDS / pl.col("expected").sqrt())
    is_outlier = pl.col("deviation") > limit.clip(np.log(_OUTLYING_RATIO))
    return months.with_columns(monthly_sd=monthly_sd, is_outlier=is_outlier.fill_null(False))
