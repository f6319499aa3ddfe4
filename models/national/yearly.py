"""Single years inside a source's longer periods: their births, their migrants, and the totals that these make.

WPP 2024's package gives ages only every fifth year, but gives births, deaths and net migrants for each calendar year.
A war or a fall in births shows in those, and is lost on a straight line between the five-year dates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import shares
from popstore.models.national.schedules import Schedule, Schedules

__all__ = ["Yearly", "published", "yearly_births", "yearly_totals"]

# No year has fewer births than this part of the mean, however steep the fall between two periods.
_FEWEST_BIRTHS = 0.001


@dataclass(frozen=True)
class Yearly:
    """Events as [draw, calendar year] from `first`. They are spread evenly over each year."""

    first: int
    values: FloatArray

    def covers(self, start: float, end: float) -> bool:
        return self.first - 1e-9 <= start and end <= self.first + self.values.shape[1] + 1e-9

    def between(self, edges: Sequence[float] | FloatArray) -> FloatArray:
        """[draw, span]: the events from each date to the next. The first and last years' stand in beyond them."""
        return self.values @ _years_within(self.first, self.values.shape[1], np.asarray(edges, dtype=float)).T

    def during(self, start: float, length: float) -> FloatArray:
        """[draw]."""
        return self.between([start, start + length])[:, 0]


def published(schedules: Schedules, measure: str) -> Yearly | None:
    """The source's own totals of a measure, if it has them for an unbroken run of calendar years."""
    held = schedules.held.get((measure, "both"), ())
    if not held or any((one.start, one.end) != (held[0].start // 1 + i, one.start + 1) for i, one in enumerate(held)):
        return None
    return Yearly(int(held[0].start), np.column_stack([one.values.sum(axis=1) for one in held]))


def yearly_births(schedules: Schedules) -> Yearly:
    """Births in every calendar year for which the source has both fertility and women.

    Published years are kept. The others lie on the flattest curve, by squared changes from year to year, that gives
    each period the births that its fertility and its women make.
    """
    dates = [one.start for one in schedules.of("population", "female")]
    periods = [one for one in schedules.of("fertility", "female") if dates[0] <= (one.start + one.end) / 2 <= dates[-1]]
    if not periods:
        raise schedules.lacks("fertility within the years of its population")
    first = math.floor(periods[0].start)
    years = np.arange(first, math.ceil(periods[-1].end))
    births = [
        (one.end - one.start)
        * (one.values * women(schedules, one, (one.start + one.end) / 2)).sum(axis=1)
        * _presence(schedules, one)
        for one in periods
    ]
    totals = np.column_stack(np.broadcast_arrays(*births))
    spans = np.array([_years_within(first, len(years), np.array([one.start, one.end]))[0] for one in periods])

    if given := published(schedules, "births"):
        is_given = np.array([given.covers(year, year + 1) for year in years.tolist()])
        known = np.broadcast_to(given.values[:, years[is_given] - given.first], (len(totals), is_given.sum()))
        # A period that is partly published would put its whole error into the year or two that are left. So the
        # curve that meets it is averaged with the curve that ignores it.
        is_open, is_all_open = spans[:, ~is_given].any(axis=1), ~spans[:, is_given].any(axis=1)
        curves = [
            _flattest(np.hstack([totals[:, met], known]), np.vstack([spans[met], np.eye(len(years))[is_given]]))
            for met in (is_open, is_all_open)
        ]
        values = np.mean(curves, axis=0)
    else:
        values = _flattest(totals, spans)
    return Yearly(first, np.maximum(values, _FEWEST_BIRTHS * values.mean(axis=1, keepdims=True)))


def _flattest(totals: FloatArray, spans: FloatArray) -> FloatArray:
    """[draw, year]: the curve with the least squared changes whose `spans` [span, year] have these `totals`."""
    years = spans.shape[1]
    changes = np.diff(np.eye(years), axis=0)
    system = np.block([[changes.T @ changes, spans.T], [spans, np.zeros((len(spans), len(spans)))]])
    return totals @ np.linalg.solve(system, np.eye(len(system))[:, years:])[:years].T


def _presence(schedules: Schedules, period: Schedule) -> float:
    """The years that people lived in a period, over those on a straight line between its ends.

    It is under one if people left early or arrived late, as the source's yearly migrants show.
    """
    migrants = published(schedules, "net_international_migrants")
    if migrants is None or not migrants.covers(period.start, period.end):
        return 1.0
    moved = migrants.between(np.arange(period.start, period.end + 0.5))[0]
    middle = (period.start + period.end) / 2
    sexes = [sex for sex in SEXES if ("population", sex) in schedules.held]
    people = sum(np.mean([one.values.sum() for one in schedules.around(middle, sex)]) for sex in sexes)
    return float(1 + np.cumsum(moved - moved.mean()).mean() / people)


def women(schedules: Schedules, fertility: Schedule, date: float) -> FloatArray:
    """[draw, age]: the women at the ages of a fertility schedule, on a straight line between the source's dates."""
    held = schedules.of("population", "female")
    around = schedules.around(min(max(date, held[0].start), held[-1].start), "female")
    earlier, later = (one.values @ shares(one.ages, fertility.ages) for one in (around[0], around[-1]))
    if len(around) == 1:
        return earlier
    return earlier + (later - earlier) * (date - around[0].start) / (around[1].start - around[0].start)


def yearly_totals(schedules: Schedules) -> tuple[FloatArray, FloatArray] | None:
    """Every 1 July from the source's first date to its last, and everyone on each. None without yearly migrants.

    Each year adds its net migrants and its natural increase, which is births less deaths. Where those two are not
    published, natural increase follows a line through the means that its periods must have had.
    """
    migrants = published(schedules, "net_international_migrants")
    births, deaths = published(schedules, "births"), published(schedules, "deaths")
    stocks = [schedules.held.get(("population", sex), ()) for sex in ("female", "male")]
    dates = [one.start for one in stocks[0]]
    if not (migrants and births and deaths and all(stocks)) or len(dates) < 2 or len(stocks[0][0].values) > 1:
        return None
    totals = np.sum([[one.values.sum() for one in held] for held in stocks], axis=0)
    days = np.arange(dates[0], dates[-1] + 0.5)
    middles = (np.array(dates[:-1]) + dates[1:]) / 2
    usual_increase = (np.diff(totals) - migrants.between(dates)[0]) / np.diff(dates)
    is_published = np.array([births.covers(*year) and deaths.covers(*year) for year in pairwise(days)])
    change = migrants.between(days)[0] + np.where(
        is_published,
        (births.between(days) - deaths.between(days))[0],
        np.interp(days[1:] - 0.5, middles, usual_increase),
    )
    # What is left over at each of the source's dates goes to the years that were estimated or, if none was, to all.
    for (start, end), growth in zip(pairwise(dates), np.diff(totals), strict=True):
        period = (days[:-1] >= start) & (days[:-1] < end)
        loose = period if is_published[period].all() else period & ~is_published
        change[loose] += (growth - change[period].sum()) / loose.sum()
    return days, totals[0] + np.concatenate([[0], np.cumsum(change)])


def _years_within(first: int, count: int, edges: FloatArray) -> FloatArray:
    """[span, year]: how much of each span lies in each calendar year, the first and last being open-ended."""
    bounds = np.concatenate([[-np.inf], first + np.arange(1, count), [np.inf]])
    return np.maximum(np.minimum(edges[1:, None], bounds[1:]) - np.maximum(edges[:-1, None], bounds[:-1]), 0)
