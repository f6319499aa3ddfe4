"""How far the sum of areas may stray from the national figure (Alexander and Alkema 2021, eq. 20-22).

The sum lies between a lower bound near 0.9 of the figure and an upper bound near 1.1 of it. Each bound is random
and stays on its own side of the figure, so integrating them out leaves one normal probability.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from scipy import special

__all__ = ["ABOVE", "BELOW", "SPREAD", "log_within_bounds"]

SPREAD = 0.1
# The bounds' distances from the national figure, in units of SPREAD on the log scale.
BELOW = -math.log(0.9) / SPREAD
ABOVE = math.log(1.1) / SPREAD


def log_within_bounds(log_ratio: Any, log_cdf: Callable[[Any], Any] = special.log_ndtr) -> Any:
    """Log probability that the bounds hold, given log(sum / national figure).

    For PyTensor, pass `log_cdf=lambda z: pm.logcdf(pm.Normal.dist(), z)`.
    """
    short, over = (abs(log_ratio) - log_ratio) / 2, (abs(log_ratio) + log_ratio) / 2
    at_the_figure = float(special.log_ndtr(BELOW) + special.log_ndtr(ABOVE))
    return log_cdf(BELOW - short / SPREAD) + log_cdf(ABOVE - over / SPREAD) - at_the_figure
