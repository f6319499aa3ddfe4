"""Checks of proxies and survey estimates. What cannot be true is refused as it is read, so these only warn."""

from __future__ import annotations

import datetime

import polars as pl

from popstore.demography.areas import Geography
from popstore.errors import format_list
from popstore.findings import Finding, or_passed

# WHO's data quality review (2017) and Countdown to 2030 take reporting under 75% as too low to rely on.
_LOW_COMPLETENESS = 0.75
# Countdown calls a month extreme beyond 5 median absolute deviations. A very steady series has tiny deviations, so a
# month must also be a third away from the median here.
_DEVIATIONS, _LEAST_CHANGE, _FEWEST_PERIODS = 5, 1 / 3, 12
# No population, and no real coverage, changes so much from one year to the next.
_JUMP = 1.5

_START, _END, _VALUE = pl.col("period_start"), pl.col("period_end"), pl.col("value")
_DAYS = (_END - _START).dt.total_days()


def check_proxies(proxies: pl.DataFrame, geography: Geography) -> list[Finding]:
    if proxies.is_empty():
        return []
    names = {area.id: area.name for area in geography.areas}
    rows = proxies.with_columns(name=pl.col("area_id").replace_strict(names), daily=_VALUE / _DAYS)
    checks = {
        "proxy_gaps": (_gaps(rows, geography), "Every area has a figure for every period."),
        "extreme_months": (_outliers(rows), "No figure is far from its area's usual level."),
        "proxy_jumps": (_jumps(rows), "No area's level changes by half from one year to the next."),
        "proxy_periods": (_unfinished(rows), "Every period has ended."),
        "proxy_counts": (_fractions(rows), "The figures are whole numbers, or nearly all are."),
    }
    if rows["completeness"].is_not_null().any():
        checks["completeness"] = (_low_reporting(rows), f"Reporting is never under {_LOW_COMPLETENESS:.0%}.")
    return _findings(checks)


def check_surveys(surveys: pl.DataFrame, geography: Geography) -> list[Finding]:
    if surveys.is_empty():
        return []
    rows = surveys.with_columns(name=pl.col("area_id").replace_strict({a.id: a.name for a in geography.areas}))
    infant, child = (_VALUE.filter(pl.col("measure") == f"{age}_mortality").first() for age in ("infant", "under_5"))
    swapped = (
        rows.group_by("survey", "name", _START, _END, maintain_order=True).agg(wrong=infant > child).filter("wrong")
    )
    vague = rows.filter(pl.col("standard_error") > _VALUE, _VALUE > 0)
    faults = [
        f"{fault} for {format_list(found['name'].unique(maintain_order=True).to_list())}."
        for found, fault in (
            (swapped, "Infant mortality is above under-five mortality, which includes it,"),
            (vague, "A standard error is larger than its estimate, so may be in another unit,"),
        )
        if found.height
    ]
    findings = _findings({"survey_values": (faults, "Infant mortality is within under-five, and errors are in scale.")})
    if (bare := rows.filter(pl.col("standard_error").is_null())).height:
        measures = format_list(sorted(bare["measure"].unique()))
        findings.append(
            Finding("survey_errors", "note", f"{bare.height:,} estimates of {measures} have no sampling error.")
        )
    return findings


def _findings(checks: dict[str, tuple[list[str], str]]) -> list[Finding]:
    return [
        finding
        for check, (faults, passed) in checks.items()
        for finding in or_passed([Finding(check, "warning", fault) for fault in faults], check, "warning", passed)
    ]


def _examples(rows: pl.DataFrame, text: pl.Expr) -> str:
    return format_list(rows.select(pl.format("{} from {} ({})", "name", _START, text)).to_series().to_list(), 3)


def _gaps(rows: pl.DataFrame, geography: Geography) -> list[str]:
    faults = []
    covered = {leaf for area in rows["area_id"].unique() for leaf in geography.leaves_of(area)}
    if absent := [geography[leaf].name for leaf in geography.leaves if leaf not in covered]:
        faults.append(f"There are no figures for {format_list(absent)}.")
    days = rows.group_by("name", "area_id", maintain_order=True).agg(days=_DAYS.sum())
    if (short := days.filter(pl.col("days") < pl.col("days").max()).sort("days", maintain_order=True)).height:
        faults.append(f"Some periods have no figure for {format_list(short['name'].to_list())}.")
    return faults


def _outliers(rows: pl.DataFrame) -> list[str]:
    """Within an area's months, weeks or quarters. Each is judged against the median of the year around it."""
    frequent = rows.filter(_DAYS.is_between(2, 92)).filter(pl.len().over("area_id") >= _FEWEST_PERIODS)
    usual = pl.col("daily").rolling_median(_FEWEST_PERIODS + 1, center=True, min_samples=1).over("area_id")
    frequent = frequent.sort("area_id", _START).with_columns(usual=usual)
    gap = (pl.col("daily") - pl.col("usual")).abs()
    spread = 1.4826 * gap.median().over("area_id")  # which is the standard deviation, if the figures are normal
    chance = (pl.col("usual") / _DAYS).sqrt()  # of a Poisson count
    is_far = (gap > _DEVIATIONS * pl.max_horizontal(spread, chance)) & (gap > _LEAST_CHANGE * pl.col("usual"))
    far = frequent.filter(is_far).sort(gap / pl.col("usual"), descending=True, maintain_order=True)
    text = pl.format("{} where {} is usual", _VALUE.round().cast(int), (pl.col("usual") * _DAYS).round().cast(int))
    return [f"{far.height:,} figures are far from their area's usual level: {_examples(far, text)}."] * bool(far.height)


def _jumps(rows: pl.DataFrame) -> list[str]:
    """A new form, a moved boundary or a mistyped year, seen in an area's median for each calendar year."""
    years = (
        rows.group_by("name", "area_id", year=_START.dt.year())
        .agg(pl.median("daily"), pl.sum("value"), _START.min())
        .sort("area_id", "year")
    )
    ratio = pl.col("daily") / pl.col("daily").shift().over("area_id")
    # The variance of the logarithm of a Poisson count is about 1 over the count.
    chance = (1 / (_VALUE + 1) + 1 / (_VALUE.shift().over("area_id") + 1)).sqrt()
    is_beyond_chance = ratio.clip(0.01, 100).log().abs() > _DEVIATIONS * chance
    is_next = pl.col("year").diff().over("area_id") == 1
    jumps = years.with_columns(ratio=ratio).filter(is_next, is_beyond_chance, ~ratio.is_between(1 / _JUMP, _JUMP))
    text = pl.format("{} times the year before", pl.col("ratio").round(2))
    return [f"The level jumps {jumps.height:,} times: {_examples(jumps, text)}."] * bool(jumps.height)


def _unfinished(rows: pl.DataFrame) -> list[str]:
    running = rows.filter(datetime.date.today() + datetime.timedelta(1) < _END)
    message = f"{running.height:,} figures are for periods that have not ended, so they are probably too low."
    return [f"{message} Leave them out with `where:`."] * bool(running.height)


def _fractions(rows: pl.DataFrame) -> list[str]:
    message = "Most figures have decimals, so they may be rates or estimates. A proxy must be a count."
    return [message] * (2 * rows.filter(_VALUE % 1 > 0).height > rows.height)


def _low_reporting(rows: pl.DataFrame) -> list[str]:
    low = rows.filter(pl.col("completeness") < _LOW_COMPLETENESS).sort("completeness", maintain_order=True)
    text = pl.format("{}%", (100 * pl.col("completeness")).round().cast(int))
    return [f"Reporting is under {_LOW_COMPLETENESS:.0%} for {low.height:,} figures: {_examples(low, text)}."] * bool(
        low.height
    )
