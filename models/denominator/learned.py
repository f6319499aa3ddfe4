"""What was learned from other countries' censuses. `benchmarks/denominator_learn.py` writes `learned.json`."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

SHIPPED = Path(__file__).with_name("learned.json")


@dataclass(frozen=True)
class Learned:
    log_variances: Mapping[str, float]  # The coefficients of `priors.Hyperprior`.
    between_countries: Mapping[str, float]  # Its variances.
    trends: Mapping[str, Sequence[float]]  # The coefficients of `trends.Outlook`, by term and then age knot.
    spread: Mapping[str, float]  # The parameters of `surprises.Surprises`.


@cache
def shipped() -> Learned:
    return Learned(**json.loads(SHIPPED.read_text(encoding="utf-8")))
