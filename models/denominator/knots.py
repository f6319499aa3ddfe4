"""Shares are drawn at a few times, the *knots*, and their logs are interpolated to every year."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from popstore.demography.arrays import FloatArray, interpolation_weights

_YEARS_BETWEEN_KNOTS = 5.25
# Two censuses further apart than this leave enough unknown between them to need a knot.
_SHORTEST_GAP = 2.5


def knots_for(census_times: Sequence[float], wanted: Sequence[float]) -> list[float]:
    """The knots, besides the censuses' own times, that reach all the times `wanted`."""
    ends = [time for time in wanted if not census_times[0] <= time <= census_times[-1]]
    knots = set(ends)
    for earlier, later in pairwise(sorted({*ends, *census_times})):
        steps = int(np.ceil((later - earlier) / _YEARS_BETWEEN_KNOTS))
        if earlier in census_times and later in census_times and later - earlier > _SHORTEST_GAP:
            steps = max(steps, 2)
        knots.update(np.linspace(earlier, later, steps + 1)[1:-1])
    return sorted(knots)


def knot_weights(times: Sequence[float], knots: Sequence[float], census_times: Sequence[float]) -> FloatArray:
    """[time, knot]: a cubic spline from each census to the next, and straight lines before and after them all.

    What is unknown between two censuses is an arch, which rises steeply from each. Straight lines through the knots
    would cut its shoulders off, and make intervals two or three years from a census a third too narrow.
    """
    weights, at, known = interpolation_weights(knots, times).T, np.array(times), np.array(knots)
    for earlier, later in pairwise(census_times):
        inside = np.flatnonzero((earlier < at) & (at < later))
        nodes = [knot for knot in np.argsort(known) if earlier <= known[knot] <= later]
        weights[np.ix_(inside, nodes)] = CubicSpline(known[nodes], np.eye(len(nodes)))(at[inside])
    return weights
