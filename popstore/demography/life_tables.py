"""Life tables from death rates, and what follows from them (Preston, Heuveline and Guillot 2001, chapters 3 and 6).

Age is the last axis of every array. Any axes before it, such as draws or periods, are kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from popstore.demography.ages import AgeGroup, Sex, age_groups
from popstore.demography.arrays import FloatArray

__all__ = [
    "ABRIDGED_AGES",
    "LifeTable",
    "death_rates_from_survival",
    "e0_from_survival",
    "life_table",
    "mortality_from_survival",
    "single_age_mortality",
    "survival_ages",
    "survival_ratios",
    "typical_mortality",
    "under_five_from_survival",
]

ABRIDGED_AGES = (AgeGroup(0, 1), AgeGroup(1, 5), *age_groups(5, 100, open_ended=True))

# WPP rounds some rates of small countries to zero, whose logarithm and reciprocal are needed.
_LEAST_RATE = 1e-12


@dataclass(frozen=True)
class LifeTable:
    """A period life table with a radix of one birth. Within the open group the death rate is taken to be constant."""

    ages: tuple[AgeGroup, ...]
    sex: Sex
    mx: FloatArray  # deaths per person-year
    qx: FloatArray  # the probability of dying in the group, for those who reach it
    lx: FloatArray  # survivors to its start
    Lx: FloatArray  # person-years lived in it

    @cached_property
    def Tx(self) -> FloatArray:
        """Person-years lived from the start of each age group onward."""
        return np.cumsum(self.Lx[..., ::-1], axis=-1)[..., ::-1]

    @property
    def e0(self) -> FloatArray:
        """Life expectancy at birth, in years."""
        return self.Lx.sum(axis=-1)

    @property
    def under_five_mortality(self) -> FloatArray:
        """The probability of dying before the fifth birthday."""
        return 1 - self._at(np.array([5.0]))[0][..., 0]

    def person_years(self, ages: Sequence[AgeGroup]) -> FloatArray:
        """Years lived in each of any age groups, per birth."""
        return self._between(*_bounds(ages))[1]

    def death_rates(self, ages: Sequence[AgeGroup]) -> FloatArray:
        """Deaths per person-year in each of any age groups."""
        deaths, years = self._between(*_bounds(ages))
        return deaths / years

    def survival(self, step: float, ages: Sequence[AgeGroup]) -> FloatArray:
        """The share of each cohort that lives through `step` years, by its age group at the end.

        Those younger than `step` at the end are survivors of births spread evenly over it.
        """
        starts, stops = _bounds(ages)
        return self._between(starts, stops)[1] / self._between(starts - step, stops - step)[1]

    def _between(self, starts: FloatArray, stops: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Deaths and person-years between exact ages."""
        alive, years = self._at(np.concatenate([starts, stops]))
        n = len(starts)
        return alive[..., :n] - alive[..., n:], np.maximum(years[..., :n] - years[..., n:], np.finfo(float).tiny)

    def _at(self, exact: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Survivors l(x) and remaining person-years T(x) at any exact ages. Before birth nobody dies.

        Within a single year of age or the open group the death rate is constant. A wider group is first split into
        single ages.
        """
        starts, stops = _bounds(self.ages)
        born = np.maximum(exact, 0)
        group = np.searchsorted(starts, born, side="right") - 1
        into, width = born - starts[group], (stops - starts)[group]
        if np.any((into > 0) & (width > 1) & np.isfinite(width)):
            return self._by_single_age._at(exact)
        rate = np.maximum(self.mx[..., group], _LEAST_RATE)
        left = (np.exp(-rate * into) - np.exp(-rate * width)) / -np.expm1(-rate * width)
        left = np.where(into == 0, 1, left)
        later = np.concatenate([self.Tx[..., 1:], np.zeros_like(self.Tx[..., :1])], axis=-1)[..., group]
        alive = self.lx[..., group] * (1 - self.qx[..., group] + self.qx[..., group] * left)
        return alive, later + self.Lx[..., group] * left + np.maximum(-exact, 0)

    @cached_property
    def _by_single_age(self) -> LifeTable:
        return life_table(*single_age_mortality(self.mx, self.ages, self.sex), self.sex)


def life_table(mx: FloatArray, ages: Sequence[AgeGroup], sex: Sex = "both") -> LifeTable:
    """The table for death rates in groups of any widths that run from birth to an open group.

    In a group n years wide, qx = n mx / (1 + (n - ax) mx), where ax is the mean time lived in it by those who die in
    it.
    """
    ages, mx = tuple(ages), np.asarray(mx, dtype=float)
    _check(mx, ages)
    rate = np.maximum(mx, _LEAST_RATE)
    starts, stops = _bounds(ages[:-1])
    n, closed = stops - starts, rate[..., :-1]
    ax = _years_lived_by_the_dying(closed, ages[:-1], sex)
    qx = np.ones_like(rate)
    qx[..., :-1] = np.minimum(n * closed / (1 + (n - ax) * closed), 1)
    lx = np.ones_like(rate)
    lx[..., 1:] = np.cumprod(1 - qx[..., :-1], axis=-1)
    return LifeTable(ages, sex, mx, qx, lx, lx * qx / rate)


def survival_ages(step: int, open_age: int) -> tuple[AgeGroup, ...]:
    """Ages at the end of a step, for a population open at `open_age`: one more than the population has."""
    if open_age % step:
        raise ValueError(f"the open age, {open_age}, must be a multiple of the step, {step}")
    return age_groups(0, open_age + step, step, open_ended=True)


def survival_ratios(table: LifeTable, step: int, open_age: int) -> FloatArray:
    """The share of each cohort that lives through one step, L(x + step) / L(x), by its age group at the end.

    The first entry is for those born during the step, and the last for those who began it in the open group.
    """
    return table.survival(step, survival_ages(step, open_age))


def e0_from_survival(survival: FloatArray, step: int) -> FloatArray:
    """Life expectancy at birth from ratios laid out as `survival_ratios` gives them.

    The ratios' running product gives each Lx, and the open group's person-years are a geometric series.
    """
    years = step * np.cumprod(survival[..., :-1], axis=-1)
    return years[..., :-1].sum(axis=-1) + years[..., -1] / (1 - survival[..., -1])


def under_five_from_survival(survival: FloatArray, step: int) -> FloatArray:
    """The probability of dying before five, from ratios for steps of one or five years."""
    if step == 1:
        years = np.cumprod(survival[..., :6], axis=-1)
        return 1 - np.sqrt(years[..., 4] * years[..., 5])
    if step != 5:
        raise ValueError(f"under-five mortality needs steps of 1 or 5 years, not {step}")
    # Mortality is low and slow to change after five, so l(5) is carried back from the next two groups' person-years.
    # A straight line would go back by 0.5 of their difference; deaths come a little earlier than that.
    first, second, third = np.moveaxis(np.cumprod(survival[..., :3], axis=-1), -1, 0)
    return 1 - np.minimum(second + 0.6 * (second - third), first)


def death_rates_from_survival(survival: FloatArray, step: int) -> FloatArray:
    """Deaths per person-year in each of the population's age groups, from ratios as `survival_ratios` gives them.

    The ratios give each Lx. Survivors to the age between two groups are about the geometric mean of their Lx / step,
    except after the first group, where they are carried back from the next two as in `under_five_from_survival`.
    """
    alive = np.cumprod(survival[..., :-1], axis=-1)
    lx = np.concatenate([np.ones_like(alive[..., :1]), np.sqrt(alive[..., :-1] * alive[..., 1:])], axis=-1)
    lx[..., 1] = np.minimum(alive[..., 1] + 0.6 * (alive[..., 1] - alive[..., 2]), alive[..., 0])
    alive[..., -1] /= 1 - survival[..., -1]
    return -np.diff(lx, append=0) / (step * alive)


def single_age_mortality(
    mx: FloatArray, ages: Sequence[AgeGroup], sex: Sex = "both"
) -> tuple[FloatArray, tuple[AgeGroup, ...]]:
    """Death rates by single age, up to the same open group, whose life table gives `mx` back in every group."""
    ages, mx = tuple(ages), np.asarray(mx, dtype=float)
    _check(mx, ages)
    singles = age_groups(0, ages[-1].start, 1, open_ended=True)
    if singles == ages:
        return mx, singles
    starts = [age.start for age in ages]
    group = np.searchsorted(starts, np.arange(len(singles)), side="right") - 1
    target, typical = np.maximum(mx, _LEAST_RATE), typical_mortality(ages[-1].start)

    def excess(rates: FloatArray) -> FloatArray:
        years = np.maximum(life_table(rates, singles, sex).Lx, np.finfo(float).tiny / _LEAST_RATE)
        return target * np.add.reduceat(years, starts, axis=-1) / np.add.reduceat(years * rates, starts, axis=-1)

    # Bend a typical curve smoothly towards the groups' rates; then remove what is left, group by group.
    rates = np.broadcast_to(typical, (*mx.shape[:-1], len(singles)))
    for _ in range(3):
        rates = rates * np.exp(np.clip(np.log(excess(rates)), -5, 5) @ _interpolation_to_single_ages(ages))
    for _ in range(6):
        rates = rates * excess(rates)[..., group]
    return rates, singles


def mortality_from_survival(
    survival: FloatArray, step: int, sex: Sex = "both"
) -> tuple[FloatArray, tuple[AgeGroup, ...]]:
    """Smooth death rates by single age that come close to ratios laid out as `survival_ratios` gives them.

    Ratios do not fix the rates, and uneven ones may fit no life table at all.
    """
    open_age = (survival.shape[-1] - 2) * step
    singles = age_groups(0, open_age + step, 1, open_ended=True)
    # Each ratio bears on an age as much as its cohort passes through that age.
    ends = step * np.arange(survival.shape[-1])[:, None]
    weights = np.maximum(1 - np.abs(np.arange(len(singles)) + 0.5 - ends) / step, 0)
    weights[:, -1] = np.arange(len(weights)) == len(weights) - 1
    weights /= weights.sum(axis=0)
    target = np.maximum(-np.log(np.maximum(survival, _LEAST_RATE)), 1e-7)
    rates = np.broadcast_to(typical_mortality(open_age + step), (*survival.shape[:-1], len(singles)))
    for _ in range(20):
        reached = survival_ratios(life_table(rates, singles, sex), step, open_age)
        rates = rates * (np.clip(target / np.maximum(-np.log(reached), _LEAST_RATE), 0.1, 10) @ weights)
    return rates, singles


def typical_mortality(open_age: int) -> FloatArray:
    """A Siler curve by single age, with a life expectancy near 70: a shape to start from, never an estimate."""
    age = np.arange(open_age + 1.0)
    senescent = 4e-5 * np.exp(0.095 * age)
    rates = 0.006 * np.maximum(age, 1) ** -1.2 + 0.0001 + senescent / (1 + senescent)
    rates[0] = 0.03
    rates[-1] += 0.08
    return rates


def _check(mx: FloatArray, ages: tuple[AgeGroup, ...]) -> None:
    if mx.shape[-1] != len(ages):
        raise ValueError(f"there are {mx.shape[-1]} death rates, but labels for {len(ages)}")
    if len(ages) < 2 or ages[0].start or ages[-1].end is not None or any(a.end != b.start for a, b in pairwise(ages)):
        raise ValueError("a life table needs age groups that run from 0 to an open group without a gap")
    if not np.all(np.isfinite(mx) & (mx >= 0)) or np.any(mx[..., -1] == 0):
        raise ValueError("death rates must be finite and not negative, and above zero in the open group")


def _bounds(ages: Sequence[AgeGroup]) -> tuple[FloatArray, FloatArray]:
    return np.array([age.start for age in ages], dtype=float), np.array([age.stop for age in ages], dtype=float)


def _years_lived_by_the_dying(mx: FloatArray, ages: tuple[AgeGroup, ...], sex: Sex) -> FloatArray:
    """ax: the mean years lived in each closed group by those who die in it.

    It is the value under a constant death rate plus Greville's correction, n^2 / 12 times the slope of log mx. Under
    age five, where deaths crowd into the first weeks, empirical rules give it from the infant death rate.
    """
    starts, stops = _bounds(ages)
    n = stops - starts
    hazard = np.clip(n * mx, 1e-4, 500)
    constant = n * (1 / hazard - 1 / np.expm1(hazard))
    slope = np.zeros_like(mx)
    if (adult := starts >= 10).sum() > 1:
        slope[..., adult] = np.gradient(np.log(mx[..., adult]), (starts + n / 2)[adult], axis=-1)
    ax = constant + n**2 / 12 * np.clip(slope, -0.2, 0.2)
    infant = mx[..., 0]
    if ages[0] == (0, 1):
        ax[..., 0] = _empirical_ax(infant, sex, _INFANT_AX)
        if ages[1:2] == ((1, 5),):
            ax[..., 1] = _empirical_ax(infant, sex, _CHILD_AX)
    elif ages[0] == (0, 5):
        ax[..., 0] = np.minimum(0.55 + 10 * infant, 1.0)
    # Nobody would survive a group in which nax reached 1 / mx.
    return np.clip(ax, np.minimum(constant / 2, 0.1), (constant + n / hazard) / 2)


# Lines joining (infant death rate, nax): Andreev and Kingkade's 1a0, and Coale and Demeny's West 4a1.
_INFANT_AX = {
    "female": ((0, 0.01724, 0.06891), (0.14903, 0.11360, 0.31411)),
    "male": ((0, 0.0230, 0.08307), (0.14929, 0.10330, 0.29915)),
}
_CHILD_AX = {"female": ((0, 0.107), (1.522, 1.361)), "male": ((0, 0.107), (1.651, 1.352))}


def _empirical_ax(infant: FloatArray, sex: Sex, lines: Mapping[str, tuple[tuple[float, ...], ...]]) -> FloatArray:
    chosen = list(lines.values()) if sex == "both" else [lines[sex]]
    return np.mean([np.interp(infant, rates, ax) for rates, ax in chosen], axis=0)


@lru_cache(maxsize=16)
def _interpolation_to_single_ages(ages: tuple[AgeGroup, ...]) -> FloatArray:
    """The matrix [group, single age] that draws straight lines between the middles of the closed groups."""
    starts, stops = _bounds(ages[:-1])
    matrix = np.zeros((len(ages), ages[-1].start + 1))
    matrix[-1, -1] = 1
    for row, unit in enumerate(np.eye(len(starts))):
        matrix[row, :-1] = np.interp(np.arange(ages[-1].start) + 0.5, (starts + stops) / 2, unit)
    if ages[1] == (1, 5):  # Infant mortality says little about the slope after it.
        matrix[:, 1:3] = matrix[:, 3:4]
    return matrix
