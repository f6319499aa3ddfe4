"""How wrong a national figure may be: a random error by date, sex and age.

The equations are 4-8 of docs/models/national-specification.md.

The error is a sum of terms, each a pattern over dates and ages with a size. `benchmarks/national_errors.py` estimates
the sizes from how WPP's revisions moved and how censuses differed from them, and writes them to errors.json.

A term is held as *loadings*: a matrix [point, factor] that turns independent standard normal factors into the error
at each point. Its covariance is the loadings times their transpose, and a draw is the loadings times the factors.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy import special

from popstore.demography.arrays import FloatArray
from popstore.demography.migration_ages import standard_migration_rate

__all__ = ["FAMILY", "Parameters", "Points", "census_terms", "circumstances", "part_terms", "revision_terms", "shipped"]

# Each term's size depends on the country's circumstances in the way of its family.
FAMILY = {
    **dict.fromkeys(["level", "level_walk"], "level"),
    **dict.fromkeys(["cohorts", "ages", "children", "sexes", "old", "old_walk"], "pattern"),
    **dict.fromkeys(["census_level", "census_children", "census_ages", "census_sexes", "census_old"], "census"),
    **dict.fromkeys(["migrants", "migrants_trend", "male_migrants"], "migration"),
    **dict.fromkeys(["births_walk", "births_trend"], "births"),
    **dict.fromkeys(["part_level", "part_children", "part_ages", "part_sexes"], "part"),
}
# Years before a revision at which its evidence starts to thin out, and at which it ends.
_THINS_OUT, _ENDS = 15, 5
# Years for which an error in the trend of births or of migration lasts.
_TREND_LASTS = 10
_OLDEST = 82.5
# No country in the estimation lies much beyond this many standard deviations in any circumstance.
_FARTHEST = 2.5
# Beyond this quantile, Student's t would double or empty a nation. WPP's revisions have not.
_WILDEST = 0.02


class Points(NamedTuple):
    """Dates, exact ages and sexes, each as [point]. A sex is -1 for female, 1 for male and 0 for both."""

    time: FloatArray
    age: FloatArray
    sex: FloatArray

    @classmethod
    def on(cls, times: Sequence[float] | FloatArray) -> Points:
        """For each date in turn: women in five-year groups to 80+, men likewise, and then infants.

        Infants stand for the births of the twelve months before.
        """
        ages = np.arange(2.5, _OLDEST + 1, 5)
        age, sex = np.concatenate([ages, ages, [0.5]]), np.repeat([-1.0, 1.0, 0.0], [len(ages), len(ages), 1])
        return cls(np.repeat(times, len(age)), np.tile(age, len(times)), np.tile(sex, len(times)))


@dataclass(frozen=True)
class Parameters:
    """The contents of errors.json. Sizes are standard deviations of a log, for a country of mean circumstances."""

    sizes: Mapping[str, float]
    slopes: Mapping[str, list[float]]  # by family, the change in log size for each of `circumstances`
    circumstance_means: list[float]
    circumstance_sds: list[float]
    degrees_of_freedom: float
    persistence: float  # the part of a census's gap from a revision that the next census repeats
    children_missed: list[float]  # see `Uncertainty.children_missed`: an intercept, and a slope on the share under 15

    def standardised(self, circumstances: FloatArray) -> FloatArray:
        return np.clip((circumstances - self.circumstance_means) / self.circumstance_sds, -_FARTHEST, _FARTHEST)

    def loadings(self, terms: Mapping[str, FloatArray], circumstances: FloatArray) -> FloatArray:
        """[point, factor]: the terms side by side, each at its size for a country in these circumstances (eq. 6)."""
        scales = {family: np.exp(self.standardised(circumstances) @ slopes) for family, slopes in self.slopes.items()}
        return np.hstack([self.sizes[name] * scales[FAMILY[name]] * term for name, term in terms.items()])

    def multipliers(self, draws: int, rng: np.random.Generator) -> FloatArray:
        """[draw]: what turns normal errors into Student's t. Its quantiles are evenly spread, so few draws will do."""
        quantiles = np.maximum((rng.permutation(draws) + 0.5) / draws, _WILDEST)
        chi_squared = special.chdtri(self.degrees_of_freedom, 1 - quantiles)
        return np.sqrt(self.degrees_of_freedom / chi_squared)


@cache
def shipped() -> Parameters:
    return Parameters(**json.loads(resources.files(__package__).joinpath("errors.json").read_text(encoding="utf-8")))


def circumstances(people: FloatArray) -> FloatArray:
    """What can be seen beforehand, from the nation as [date, sex, five-year age] on dates five years apart.

    They are its log size, its share under 15, and the log of its turbulence: how much cohorts aged 10-39 have
    changed in five years, through migration, war or epidemics. The last date is that of the revision.
    """
    by_age = people.sum(axis=1) + 1e-9
    changes = np.log(by_age[1:, 3:9].sum(axis=1) / by_age[:-1, 2:8].sum(axis=1))
    turbulence = np.sqrt(np.mean(changes**2)) if len(changes) else 0.03
    return np.array([np.log(by_age[-1].sum()), by_age[-1, :3].sum() / by_age[-1].sum(), np.log(turbulence + 0.01)])


def revision_terms(points: Points, revision: float) -> dict[str, FloatArray]:
    """The terms of the error in a revision that was made in this year (eq. 5)."""
    time, age, sex = points.time - revision, points.age, points.sex
    born = time - age
    old = _old(age)
    # A year's migrants have the usual ages of migrants, and stay with their cohorts.
    years = _years(time, -_THINS_OUT)
    years_since = time[:, None] - years
    age_then = age[:, None] - np.maximum(years_since - 0.5, 0)
    migrants = np.clip(years_since, 0, 1) * (age_then >= 0) * standard_migration_rate(np.maximum(age_then, 0))
    migrants /= standard_migration_rate(np.array(23.0))
    since_turning = np.maximum(born[:, None] - _years(born, -_ENDS), 0)
    return {
        "level": _smooth(time, 25),
        "level_walk": _walk(time, -_THINS_OUT),
        "cohorts": _smooth(born, 5),
        "ages": _smooth(age, 8),
        "children": _children(age),
        "sexes": sex[:, None] * _smooth(age, 20),
        "old": old * _smooth(time, 15),
        "old_walk": old * _walk(time, -_THINS_OUT),
        "migrants": migrants,
        "migrants_trend": migrants @ ((years >= -_ENDS) * 0.5 ** ((years + _ENDS) / _TREND_LASTS))[:, None],
        "male_migrants": sex[:, None] * migrants,
        "births_walk": _walk(born, -_THINS_OUT),
        "births_trend": -_TREND_LASTS * np.expm1(-since_turning / _TREND_LASTS),
    }


def census_terms(points: Points) -> dict[str, FloatArray]:
    """The terms of one census's own error (eq. 7): in its coverage, among children, and in reported ages."""
    return {
        "census_level": np.ones((len(points.age), 1)),
        "census_children": _children(points.age),
        "census_ages": _smooth(points.age, 5),
        "census_sexes": points.sex[:, None] * _smooth(points.age, 20),
        "census_old": _old(points.age),
    }


def part_terms(points: Points) -> dict[str, FloatArray]:
    """The terms of one year's drift in the share of the nation that a part of it has (eq. 8)."""
    return {
        "part_level": np.ones((len(points.age), 1)),
        "part_children": _children(points.age),
        "part_ages": _smooth(points.age, 8),
        "part_sexes": points.sex[:, None] * _smooth(points.age, 20),
    }


def _children(age: FloatArray) -> FloatArray:
    """One under age five, and gone by 15."""
    return np.interp(age, [5, 15], [1, 0])[:, None] ** 2


def _old(age: FloatArray) -> FloatArray:
    """One in the open group, and slight under 50. Errors in mortality and in reported ages pile up among the old."""
    return (age[:, None] / _OLDEST) ** 6


def _smooth(values: FloatArray, reach: float) -> FloatArray:
    """A stationary process of variance one, whose correlation falls to 0.6 over `reach`: bell curves, side by side."""
    centres = reach * np.arange(np.floor(values.min() / reach) - 2, np.ceil(values.max() / reach) + 3)
    bells = np.exp(-(((values[:, None] - centres) / reach) ** 2))
    return bells / np.linalg.norm(bells, axis=1, keepdims=True)


def _walk(values: FloatArray, start: int) -> FloatArray:
    """A random walk from `start`, with one step of variance one a year."""
    return np.clip(values[:, None] - _years(values, start), 0, 1)


def _years(values: FloatArray, start: int) -> FloatArray:
    return np.arange(start, max(values.max(), start + 1), dtype=float)
