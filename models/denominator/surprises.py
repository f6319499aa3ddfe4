"""What no census foretells: a new mine, a refugee camp, a city that opens its gates.

A country's own past understates how its areas will change, most of all where it has been calm. So after the last
census each draw gets a further rate of change (equation 14), of a size that `benchmarks/denominator_learn.py` learns
from how far the cohort model's intervals fell short in other countries.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator.grid import CELLS, MIDDLE_AGES, bump
from popstore.models.denominator.normals import first_normals, mirrored, regional_normals
from popstore.models.denominator.trends import Outlook, decades

# About the most among the areas learned from. A village in a very young nation is beyond them in both respects.
_LARGEST_SCALE = 5.0


def _bumps(peaks: FloatArray, width: float) -> FloatArray:
    """[pattern, cell]: normal curves by age, alike for both sexes."""
    return np.tile([bump(peak, width, width, MIDDLE_AGES) for peak in peaks], 2)


# Each is [pattern, cell]. Every pattern has a standard normal coefficient.
PATTERNS = {
    "everyone": np.ones((1, CELLS)),
    "young_adults": _bumps(np.array([24.0]), 8),
    "any_age": _bumps(np.arange(2.5, 85, 10), 7),
}


def covariates(outlook: Outlook) -> dict[str, FloatArray]:
    """What the log of a unit's standard deviation is linear in. Each is [unit]."""
    settings = outlook.settings()
    return {"smallness": outlook.smallness, **{name: settings[name] for name in ("young_nation", "unwatched")}}


@dataclass(frozen=True)
class Surprises:
    patterns: FloatArray  # [pattern, cell], for ten years
    scales: FloatArray  # [unit]
    regions: IntArray  # [unit]
    likeness: float  # The correlation of two units of one region.

    @classmethod
    def of(cls, outlook: Outlook, spread: Mapping[str, float]) -> Surprises:
        patterns = np.concatenate([spread[name] * pattern for name, pattern in PATTERNS.items()])
        scales = np.exp(np.sum([spread[name] * values for name, values in covariates(outlook).items()], axis=0))
        return cls(patterns, np.minimum(scales, _LARGEST_SCALE), outlook.regions, spread["likeness"])

    def draws(self, rng: np.random.Generator, draws: int, years_ahead: FloatArray) -> FloatArray:
        """[unit, draw, time, cell]: changes in log shares, which are zero up to the last census."""
        shared = first_normals(rng, self.regions.max() + 1, draws, len(self.patterns))
        rates = self.scales[:, None, None] * regional_normals(rng, self.regions, shared, self.likeness) @ self.patterns
        return mirrored(rates.astype(np.float32), draws)[:, :, None] * decades(years_ahead)[:, None].astype(np.float32)
