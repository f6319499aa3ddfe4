"""The population on any date, and the years that it lives in any period, from its size on 1 July of some years.

Both are weighted sums of those years' figures, so they hold in every draw, and areas and ages still add up.
"""

from __future__ import annotations

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence

from popstore.demography.periods import Period

Weights = dict[int, float]  # by year


def at_time(time: float, years: Sequence[int]) -> Weights:
    """The population at a decimal year: on the line through the two nearest 1 Julys of `years`."""
    if len(years) == 1:
        return {years[0]: 1.0}
    position = min(max(bisect(years, time - 0.5), 1), len(years) - 1)
    before, after = years[position - 1], years[position]
    gone = (time - 0.5 - before) / (after - before)
    return {year: weight for year, weight in ((before, 1 - gone), (after, gone)) if weight}


def person_years(period: Period, years: Sequence[int]) -> Weights:
    """The years lived in a period or, if the figures are each calendar year's births, the births in it.

    By convention, a calendar year's person-years are its mid-year population P(y). So that the parts of a year add up
    to that, the population is taken to pass through P(y) at the slope between the years on either side:

        N(y + 1/2 + u) = P(y) + u (P(y + 1) - P(y - 1)) / 2,    -1/2 <= u < 1/2

    A part of the year has its length times N at its middle.
    """
    weights: Weights = defaultdict(float)
    for year, (start, end) in period.parts_of_years().items():
        length, middle = end - start, (start + end - 1) / 2
        for step, factor in ((0, 1), (1, middle / 2), (-1, -middle / 2)):
            for held, weight in at_time(year + step + 0.5, years).items():
                weights[held] += length * factor * weight
    return {year: weight for year, weight in weights.items() if weight}
