"""Where areas went next in other countries, beside where the cohort model expected them to go.

The cohort model knows one country, and carries each area's past into its future. Other countries show how that errs:
growth that is read from one census's ages goes on only in part, the fastest growers slow down, and small areas gain or
lose by how young the nation is. The correction is a regression (equation 13),

    correction(unit, cell) = sum over terms and age knots of coefficient x predictor x setting x the knot's weight,

learned by `benchmarks/denominator_learn.py`. Its coefficients are shrunk towards zero and overlap in what they say: it
is their sum that has been tested, and no single one should be interpreted. Every predictor is bounded, so that an area
unlike any that was learned from gets an ordinary correction.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from popstore.demography.arrays import FloatArray, IntArray
from popstore.models.denominator.data import Evidence
from popstore.models.denominator.grid import AGES, CELLS, MIDDLE_AGES
from popstore.models.denominator.priors import FEWEST_PEOPLE, youth

_AGE = np.tile(MIDDLE_AGES, 2)
AGE_KNOTS = (2.5, 12.5, 22.5, 32.5, 47.5, 62.5, 82.5)
AGE_WEIGHTS = np.column_stack([np.interp(_AGE, AGE_KNOTS, knot) for knot in np.eye(len(AGE_KNOTS))])  # [cell, knot]

_GROWTH = ("growth", "excess_growth", "growth_either_way", "growth_by_smallness")
_SIZE = ("size", "small", "region_size")
_PYRAMID = ("change_of_pyramid", "gap_to_cohort_share", "pyramid", "siblings_pyramid")
# By setting, the predictors whose effect depends on it.
_TERMS = {
    "always": (*_GROWTH, *_SIZE, *_PYRAMID, "siblings_growth", "adult_sex_ratio", "children", "young_adults"),
    "unwatched": (*_GROWTH, *_SIZE, "adult_sex_ratio"),
    "young_nation": (*_SIZE, "growth"),
    "small_areas": (*_SIZE, "adult_sex_ratio", "children"),
    "unwatched_small_areas": (*_SIZE, "adult_sex_ratio"),
}
# What other countries showed over about a decade is not carried on for ever.
_FADES_OVER = 25.0
_LARGEST = 0.3  # The most that a log share is corrected by in ten years.


def decades(years: FloatArray | float) -> FloatArray:
    """A damped count of the decades since the last census: 1 after ten years, 2.1 after thirty, and at most 3."""
    return np.expm1(-np.maximum(years, 0) / _FADES_OVER) / np.expm1(-10 / _FADES_OVER)


@dataclass(frozen=True)
class Outlook:
    """What can be seen of each unit at the last census."""

    evidence: Evidence
    log_shares: FloatArray  # [unit, cell]: the cohort model's mean

    def correction(self, coefficients: Mapping[str, Sequence[float]], expected: FloatArray, years: float) -> FloatArray:
        """[unit, cell], to add to the log shares that the cohort model has `expected` for `years` later."""
        terms = self.terms(expected, years)
        total = sum((terms[name] * (AGE_WEIGHTS @ by_age) for name, by_age in coefficients.items()), 0 * expected)
        return _bounded(total, _LARGEST * decades(years))

    def terms(self, expected: FloatArray, years: float) -> dict[str, FloatArray]:
        """Each is a predictor times a setting, as [unit, cell]."""
        predictors, settings = self.predictors(expected, years), self.settings()
        return {
            f"{predictor} x {setting}": predictors[predictor] * settings[setting][:, None]
            for setting, names in _TERMS.items()
            for predictor in names
        }

    def predictors(self, expected: FloatArray, years: float) -> dict[str, FloatArray]:
        """Each is [unit, cell], is zero for the median unit of a family, and starts from zero at the last census."""
        ahead, structure = decades(years), self.evidence.structure[-1]
        people = np.exp(self.log_shares - self.log_shares.max(axis=1, keepdims=True)) * structure
        change = expected - self.log_shares
        whole_growth = (change * people).sum(axis=1) / people.sum(axis=1)
        # Growth beside the median unit's: up to about 15% in ten years, and what is beyond that.
        usual = _bounded(self._centred(whole_growth), 0.15 * ahead)
        excess = _bounded(self._centred(whole_growth) - usual, 0.3 * ahead)

        def pyramid(log_shares: FloatArray, limit: float) -> FloatArray:
            """How much of each cell a unit has for its size, beside the median unit."""
            return _bounded(self._centred(log_shares - (log_shares @ structure)[:, None]), limit)

        now, then = pyramid(self.log_shares, 0.5), pyramid(expected, 0.5)
        by_sex = now.reshape(len(now), 2, -1)
        traits = {
            "size": _bounded(self._centred(np.log(self._sizes)), 2),
            "small": 1 / (1 + self._sizes / 20_000),
            "region_size": _bounded(self._region_size(), 2),
            # Many men mean jobs in a province, but a prison, a barracks or a mine in a small area.
            "adult_sex_ratio": _bounded((by_sex[:, 1] - by_sex[:, 0])[:, 4:10].mean(axis=1), 0.15),
            "children": by_sex[..., 0].mean(axis=1),
            "young_adults": by_sex[..., 5:7].mean(axis=(1, 2)),
        }
        by_unit = {
            "growth": usual,
            "excess_growth": excess,
            "growth_either_way": np.abs(usual),
            "growth_by_smallness": usual * self._centred(self.smallness),
            "siblings_growth": self._of_siblings(usual),
            **{name: ahead * trait for name, trait in traits.items()},
        }
        return {
            **{name: np.repeat(self._centred(values)[:, None], CELLS, axis=1) for name, values in by_unit.items()},
            # The first two lean towards simple methods: constant shares, and each cohort keeping its share.
            "change_of_pyramid": _bounded(self._centred(change - whole_growth[:, None]), 0.3),
            "gap_to_cohort_share": pyramid(_aged(self.log_shares, years) - expected, 0.3),
            "pyramid": ahead * then,
            "siblings_pyramid": ahead * self._of_siblings(then),
        }

    def settings(self) -> dict[str, FloatArray]:
        """Each is [unit]: the circumstances that a predictor's effect may depend on."""
        # A half with one census, and nearly minus a half once a unit has been watched for ten years or more.
        unwatched = np.exp(-np.array([unit.years_watched for unit in self.evidence.units]) / 5) - 0.5
        small_areas = self.smallness - self._centred(self.smallness)
        always = np.ones_like(unwatched)
        return {
            "always": always,
            "unwatched": unwatched,
            "young_nation": youth(self.evidence) * always,
            "small_areas": small_areas,
            "unwatched_small_areas": unwatched * small_areas,
        }

    @cached_property
    def _sizes(self) -> FloatArray:
        return np.array([unit.size for unit in self.evidence.units]) + FEWEST_PEOPLE

    @cached_property
    def smallness(self) -> FloatArray:
        """From -1.5 for six million people or more, through 0 for 300,000, to 2 for 5,000 or fewer."""
        return np.clip(np.log(300_000 / self._sizes) / 2, -1.5, 2)

    def _centred(self, values: FloatArray) -> FloatArray:
        """Less the median of each unit's family."""
        centred = values.copy()
        for members in self._families:
            centred[members] -= np.median(values[members], axis=0)
        return centred

    @cached_property
    def _families(self) -> list[IntArray]:
        families = np.array([unit.family for unit in self.evidence.units])
        return [np.flatnonzero(families == family) for family in np.unique(families)]

    @cached_property
    def regions(self) -> IntArray:
        return np.array([unit.region for unit in self.evidence.units])

    def _in_region(self, values: FloatArray) -> FloatArray:
        """The sum over each unit's region. A unit without one is alone."""
        sums = np.zeros((self.regions.max() + 2, *values.shape[1:]))
        np.add.at(sums, self.regions, values)
        return np.where(self.regions >= 0, sums[self.regions].T, values.T).T

    def _of_siblings(self, values: FloatArray) -> FloatArray:
        """The mean of the other units of the region, drawn towards zero as if two more had that value."""
        return ((self._in_region(values) - values).T / (self._in_region(np.ones(len(values))) + 1)).T

    def _region_size(self) -> FloatArray:
        """The log of the people in each unit's region, beside the median region's. Zero for a unit without one."""
        has_one, log_size = self.regions >= 0, np.log(self._in_region(self._sizes))
        return has_one * (log_size - np.median(log_size[has_one])) if has_one.any() else 0 * log_size


def _bounded(values: FloatArray, limit: FloatArray | float) -> FloatArray:
    """Nearly `values` while they are small, and never beyond `limit` either way."""
    return limit * np.tanh(values / limit)


def _aged(log_shares: FloatArray, years: float) -> FloatArray:
    """Each cohort's log share, moved to its age `years` later. Those not yet born have that of ages 0-4."""
    groups = np.arange(len(AGES))
    weights = np.array([np.interp(groups - years / 5, groups, source) for source in np.eye(len(AGES))])
    return (log_shares.reshape(len(log_shares), 2, -1) @ weights).reshape(log_shares.shape)
