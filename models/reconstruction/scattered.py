"""The scattered estimates under `surveys`, each at its own date, and the level that they give each period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.demography.ages import ALL_AGES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.dates import decimal_year
from popstore.demography.graduation import graduate, shares
from popstore.demography.input_measures import INPUT_MEASURES
from popstore.errors import ModelError, format_list
from popstore.evidence.surveys import USUAL_ERRORS, Survey
from popstore.findings import Finding
from popstore.models.reconstruction.cohorts import Grid
from popstore.models.reconstruction.settings import SURVEY_MEASURES
from popstore.models.reconstruction.smoothing import Smoothing, smooth

# A schedule without these ages would understate total fertility by more than a percent or two.
_MOTHERS = AgeGroup(15, 45)
# An estimate that is this many times above or below the smooth series is more likely a slip than sampling error.
_STRAY = 1.5
# How far a level is held, or a trend carried beyond the run's years, without a warning.
_YEARS_UNREMARKED = 5
_AGES = {"under_5_mortality": AgeGroup(0, 5), "adult_mortality": AgeGroup(15, 60), "srb": AgeGroup(0, 1)}
_MOST_ESTIMATES = 1000
_IN_WORDS = {"spline": "a weighted cubic spline", "loess": "loess", "median": "the median of each period"}


class Estimate(NamedTuple):
    """One figure for the nation. `time` is the middle of its period, and `weight` is 1 / its relative error^2."""

    source: str
    measure: str
    sex: Sex
    time: float
    value: float
    weight: float


class Pattern(NamedTuple):
    """The share of total fertility in each age group of the grid, at one time."""

    time: float
    shares: FloatArray


@dataclass(frozen=True)
class Scattered:
    grid: Grid
    smoothing: Smoothing
    estimates: tuple[Estimate, ...]
    patterns: tuple[Pattern, ...]

    @property
    def middles(self) -> FloatArray:
        return np.array(self.grid.years[:-1]) + 0.5 + self.grid.step / 2

    def of(self, measure: str) -> list[Estimate]:
        return [estimate for estimate in self.estimates if estimate.measure == measure]

    def level(
        self, what: str, estimates: Sequence[Estimate], trend: FloatArray | None, findings: list[Finding]
    ) -> FloatArray:
        """Each period's level, smoothed in logarithms. Before and after the estimates it moves as `trend` does."""
        times, values, weights = np.array([(one.time, np.log(one.value), one.weight) for one in estimates]).T
        middles, step = self.middles, self.grid.step
        level = np.exp(smooth(self.smoothing, times, values, weights, middles, step))
        # A median stands for its whole period, and a curve ends with its last estimate.
        dated = middles[0] + step * np.floor((times - middles[0]) / step + 0.5) if self.smoothing == "median" else times
        nearest = middles.clip(dated.min(), dated.max())
        sources = format_list([f'"{name}"' for name in dict.fromkeys(one.source for one in estimates)])
        span = f"{times.min():.1f} to {times.max():.1f}"
        years_outside = max(middles[0] - dated.max(), dated.min() - middles[-1]) - step / 2
        if trend is not None and years_outside > _YEARS_UNREMARKED:
            message = (
                f"The estimates of {what} in {sources} are dated {span}, over {_YEARS_UNREMARKED} years outside those "
                "of the run, and are not used. To use them, bring `start` or `until` nearer."
            )
            findings.append(Finding("unused_evidence", "warning", message))
            return trend
        message = f"The initial estimate of {what} is {_IN_WORDS[self.smoothing]}, from {len(times)} in {sources}"
        message += f" dated {span}." + (" Beyond those years it keeps its former trend." * (trend is not None))
        findings.append(Finding("initial_estimates_made", "note", message))

        for one in estimates:
            times_off = one.value / np.interp(one.time, middles, level)
            if middles[0] - step / 2 <= one.time <= middles[-1] + step / 2 and abs(np.log(times_off)) > np.log(_STRAY):
                message = (
                    f'Source "{one.source}": {what} of {one.value:.3g} in {int(one.time)} is {times_off:.1f} times '
                    "the smoothed estimate. Check it, or use `smoothing: median`."
                )
                findings.append(Finding("stray_estimate", "warning", message, year=int(one.time)))
        if trend is not None:
            level = level * trend / _along(trend, middles, nearest)
            if abs(np.log(times_off := max(level / trend, key=lambda ratio: abs(np.log(ratio))))) > np.log(_STRAY):
                message = (
                    f"In {self.grid.period(list(level / trend).index(times_off))}, {sources} make {what} "
                    f"{times_off:.2g} times what is otherwise given. Check their unit and dates. Smoothing also "
                    "flattens a war or a famine: give such years an estimate, with `smoothing: median`."
                )
                findings.append(Finding("stray_estimate", "warning", message))
            return np.asarray(level)
        if np.abs(middles - nearest).max() > _YEARS_UNREMARKED:
            message = (
                f"The estimates of {what} run from {span}, so it is held level in the run's other years. The intervals "
                "do not allow for any trend in those. Name a WPP source under `national` to borrow its trend."
            )
            findings.append(Finding("rates_kept", "warning", message))
        return level

    def fertility_shares(self) -> FloatArray:
        """The age pattern of fertility [step, age]: each age's share is smoothed over time, and they add up to one."""
        times, by_age = np.array([one.time for one in self.patterns]), np.array([one.shares for one in self.patterns]).T
        equal = np.ones(len(times))
        smoothed = np.array([smooth(self.smoothing, times, age, equal, self.middles, self.grid.step) for age in by_age])
        return np.asarray((smoothed / smoothed.sum(axis=0)).T)


def _along(trend: FloatArray, middles: FloatArray, times: FloatArray) -> FloatArray:
    """`trend` at any times. Outside the `middles` it goes on at the rate of change of the nearest five years."""
    inside = times.clip(middles[0], middles[-1])
    inward = (inside + 5 * np.sign(inside - times)).clip(middles[0], middles[-1])
    edge, further_in = (np.interp(at, middles, trend) for at in (inside, inward))
    return np.asarray(edge * (edge / further_in) ** (np.abs(times - inside) / np.abs(inward - inside).clip(1)))


def scattered_from(
    surveys: Sequence[Survey], smoothing: Smoothing, grid: Grid, country: str
) -> tuple[Scattered, list[Finding]]:
    """The nation's estimates in these sources, and findings about the figures that play no part."""
    estimates, patterns, findings = list[Estimate](), list[Pattern](), []
    for survey in surveys:
        own = _estimates_in(survey, country)
        stated = {one.time for one in own if one.measure == "tfr"}
        for time, by_age in _schedules_in(survey, grid, country):
            patterns.append(Pattern(time, by_age / by_age.sum()))
            if time not in stated:
                own.append(Estimate(survey.source, "tfr", "both", time, by_age.sum(), USUAL_ERRORS["tfr"] ** -2))
        if not own:
            raise ModelError(
                f'Source "{survey.source}" has no estimates that a reconstruction can use for the whole of {country}.',
                f"Under `surveys` it takes national figures of {format_list(SURVEY_MEASURES, 9)}. Rates of smaller "
                "areas are not averaged: add rows for the nation.",
            )
        estimates += own
        findings += _only_by_area(survey, country)
        if unused := sorted({*survey.estimates["measure"], *survey.series["measure"]} - {*SURVEY_MEASURES}):
            message = (
                f'Source "{survey.source}": {format_list(unused)} is not used. Under `surveys` a reconstruction takes '
                f"{format_list(SURVEY_MEASURES, 9)}."
            )
            # Nearly every survey has infant mortality beside under-five mortality, which includes it.
            is_expected = unused == ["infant_mortality"] and any(one.measure == "under_5_mortality" for one in own)
            findings.append(Finding("unused_evidence", "note" if is_expected else "warning", message))
    if len(estimates) > _MOST_ESTIMATES:
        raise ModelError(
            f"The `surveys` hold {len(estimates):,} national estimates, and at most {_MOST_ESTIMATES:,} are smoothed.",
            "Choose among them with `where:`.",
        )
    return Scattered(grid, smoothing, tuple(estimates), tuple(patterns)), findings


def _only_by_area(survey: Survey, country: str) -> list[Finding]:
    """A warning of the measures and periods for which a source has figures, but none for the nation."""
    dated = survey.estimates.select("measure", "area_id", year=pl.col("period_start").dt.year())
    rows = pl.concat([dated, survey.series.select("measure", "area_id", "year")]).filter(
        pl.col("measure").is_in(SURVEY_MEASURES), ~(pl.col("area_id") == country).any().over("measure", "year")
    )
    lost = [f"{measure} from {year}" for measure, year in sorted(set(rows.select("measure", "year").rows()))]
    message = (
        f'Source "{survey.source}" has {format_list(lost)} only for smaller areas, which a reconstruction does not '
        "use. Add rows for the nation."
    )
    return [Finding("unused_evidence", "warning", message)] if lost else []


def _estimates_in(survey: Survey, country: str) -> list[Estimate]:
    rows: list[tuple[str, Sex, float, float, float | None]] = [
        (measure, "both", (decimal_year(start) + decimal_year(end)) / 2, value, error)
        for measure, start, end, value, error in survey.estimates.filter(area_id=country)
        .select("measure", "period_start", "period_end", "value", "standard_error")
        .rows()
    ]
    # A table's total fertility is among `survey.estimates` too.
    others = survey.series.filter(pl.col("measure").is_in(list(_AGES)), area_id=country)
    columns = ("measure", "sex", "year", "year_end", "value", "age_start", "age_end")
    for measure, sex, year, end, value, *bounds in others.select(columns).rows():
        # The DHS Program's adult mortality is 35q15, which is far lower than 45q15.
        if (ages := AgeGroup(*bounds)) not in (ALL_AGES, _AGES[measure]):
            raise ModelError(
                f'Source "{survey.source}", {year}: {measure} is given for ages {ages.label}.',
                f"It is {INPUT_MEASURES[measure].unit}. Remove the figures of other ages.",
            )
        rows.append((measure, sex, (year + end) / 2, value, None))
    estimates = []
    for measure, sex, time, value, error in rows:
        if measure not in SURVEY_MEASURES:
            continue
        if not value > 0:
            raise ModelError(f'Source "{survey.source}", {int(time)}: {measure} is 0.', "Correct it, or remove it.")
        relative = error / value if error else USUAL_ERRORS.get(measure, 1)
        estimates.append(Estimate(survey.source, measure, sex, time, value, relative**-2))
    return estimates


def _schedules_in(survey: Survey, grid: Grid, country: str) -> list[tuple[float, FloatArray]]:
    """The date of each schedule of fertility, and its births per woman in each age group of the grid."""
    rows = survey.series.filter(measure="fertility", area_id=country).sort("year", "year_end", "age_start")
    schedules: list[tuple[float, FloatArray]] = []
    for (year, end), own in rows.group_by("year", "year_end", maintain_order=True):
        # A table may list every age, with zeros for children and the old.
        is_never_fertile = pl.col("age_end").is_null() | ~pl.col("age_start").is_between(
            _MOTHERS.start, _MOTHERS.stop - 1
        )
        own = own.filter(~is_never_fertile | (pl.col("value") > 0))
        ages = tuple(map(AgeGroup, own["age_start"], own["age_end"]))
        is_whole = (
            bool(ages) and 0 < ages[0].start <= _MOTHERS.start and _MOTHERS.stop <= ages[-1].stop <= grid.open_age
        )
        if not is_whole or any(a.end != b.start for a, b in pairwise(ages)) or not own["value"].sum():
            raise ModelError(
                f'Source "{survey.source}", fertility in {year}: the ages with rates are '
                f"{format_list([age.label for age in ages], 9) or 'none'}, which do not give total fertility.",
                f"Give births per woman-year in closed age groups that cover {_MOTHERS.label} without a gap.",
            )
        births, singles = graduate(own["value"].to_numpy() * [age.stop - age.start for age in ages], ages)
        schedules.append(((year + end) / 2, births @ shares(singles, grid.ages)))
    return schedules
