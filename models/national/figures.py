"""National population and rates for any date, period and ages, from WPP or from a reconstruction."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.demography import cohort_interpolation, life_tables
from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex, age_groups
from popstore.demography.arrays import FloatArray
from popstore.demography.cohort_interpolation import LAST_AGE, SINGLE_AGES, Cohorts
from popstore.demography.graduation import graduate, shares
from popstore.demography.life_tables import LifeTable
from popstore.demography.measures import Fit
from popstore.errors import ModelError
from popstore.models.national import migrants, yearly
from popstore.models.national.schedules import Schedule, Schedules, overlaps

__all__ = ["National", "Period"]

# Added to each cohort's mobility, so that a year's migrants have ages even where their five years net to nothing.
_LEAST_MOBILITY = 0.02


class Period(NamedTuple):
    start: float
    length: float


@dataclass(frozen=True, eq=False)
class National:
    """One country's figures. Dates are decimal years, so 1 July 2020 is 2020.5 and 2020 is 1 January.

    Every array begins with a draw axis, of length 1 for what is taken as known, as WPP is. A rate holds throughout
    its own period, and is averaged over any other. Where the source has yearly births and migrants as well, they
    say when in a period things happened. Asking for what the source lacks raises `ModelError`.
    """

    name: str
    revision: int | None
    _schedules: Schedules = field(repr=False)
    _singles: dict[tuple[str, Sex, float], FloatArray] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def from_series(cls, series: pl.DataFrame, *, name: str, revision: int | None = None) -> National:
        """From one area's `tables.SERIES`."""
        return cls(name, revision, Schedules.from_series(series, name, revision))

    @classmethod
    def from_fit(cls, fit: Fit, *, name: str, rates: National | None = None) -> National:
        """A national run's draws. The rates and migrants of `rates` serve before and after the run's own."""
        schedules = Schedules.from_fit(fit, name)
        if rates is None:
            return cls(name, None, schedules)
        return cls(name, rates.revision, schedules.extended(rates._schedules))

    def of_part(self, share: float, fertility: float) -> National:
        """The same trends for a part of the country with this share of its people and multiple of its fertility."""
        factors = {"fertility": fertility, "births": share * fertility, "mortality": 1.0, "srb": 1.0}
        held = {
            key: tuple(replace(one, values=one.values * factors.get(key[0], share)) for one in schedules)
            for key, schedules in self._schedules.held.items()
        }
        return National(self.name, self.revision, replace(self._schedules, held=held))

    @property
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes whose population is known."""
        held = tuple(sex for sex in SEXES if ("population", sex) in self._schedules.held)
        return held or ("both",)

    @property
    def draws(self) -> int:
        """How many draws of the population there are."""
        return len(self._schedules.of("population", self.sexes[0])[0].values)

    @property
    def dates(self) -> tuple[float, ...]:
        """The dates on which the source itself gives the population."""
        return tuple(held.start for held in self._schedules.of("population", self.sexes[0]))

    @property
    def periods(self) -> tuple[Period, ...]:
        """The periods for which the source itself gives mortality."""
        held = self._schedules.of("mortality", self.sexes[0])
        return tuple(Period(one.start, one.end - one.start) for one in held)

    @property
    def fertile_ages(self) -> AgeGroup:
        """The ages outside which fertility is zero."""
        held = self._schedules.of("fertility", "female")
        return AgeGroup(min(s.ages[0].start for s in held), int(max(s.ages[-1].stop for s in held)))

    @property
    def has_yearly_births(self) -> bool:
        """Whether the source itself tells one year's births from the next's."""
        fertility = self._schedules.held.get(("fertility", "female"), ())
        is_yearly = ("births", "both") in self._schedules.held or any(one.end - one.start == 1 for one in fertility)
        return is_yearly and bool(fertility) and self.draws == 1 and "female" in self.sexes

    def has_single_ages(self, date: float) -> bool:
        """Whether the source itself gives single years of age around this date."""
        return all(held.ages[0].end == 1 for sex in self.sexes for held in self._schedules.around(date, sex))

    def open_age(self, date: float) -> int:
        """The age from which the population on this date is known only as one group."""
        return min(held.ages[-1].start for sex in self.sexes for held in self._schedules.around(date, sex))

    def population(
        self, date: float | Iterable[float], sexes: Sequence[Sex] = SEXES, ages: Sequence[AgeGroup] = (ALL_AGES,)
    ) -> FloatArray:
        """Persons as [draw, sex, age] on one date, or [draw, date, sex, age] on several."""
        if isinstance(date, Iterable):
            return np.stack([self.population(one, sexes, ages) for one in date], axis=1)
        return _by_sex(self._population(date, sex, tuple(ages)) for sex in sexes)

    def life_table(self, start: float, length: float, sex: Sex) -> LifeTable:
        """The period's life table by single age, with columns [draw, age]."""
        if sex == "both" and ("mortality", sex) not in self._schedules.held:
            female, male = (self.life_table(start, length, one) for one in SEXES)
            middle = np.clip(start + length / 2, self.dates[0], self.dates[-1])
            women, men = (self._by_single_age(middle, one) @ shares(SINGLE_AGES, female.ages) + 1e-9 for one in SEXES)
            mx = (women * female.mx + men * male.death_rates(female.ages)) / (women + men)
            return life_tables.life_table(mx, female.ages, sex)
        parts = [
            (self._single_age_mortality(held, sex), years / length)
            for held, years in self._schedules.during("mortality", sex, start, length)
        ]
        top = max(mx.shape[-1] for mx, _ in parts)
        mean = sum(weight * rates[:, np.minimum(np.arange(top), rates.shape[-1] - 1)] for rates, weight in parts)
        return life_tables.life_table(np.asarray(mean), age_groups(0, top - 1, 1, open_ended=True), sex)

    def mortality(self, start: float, length: float, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> FloatArray:
        """Deaths per person-year, as [draw, sex, age]."""
        return _by_sex(self.life_table(start, length, sex).death_rates(ages) for sex in sexes)

    def person_years(self, start: float, length: float, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> FloatArray:
        """The life table's Lx per birth, as [draw, sex, age]."""
        return _by_sex(self.life_table(start, length, sex).person_years(ages) for sex in sexes)

    def survival(self, start: float, length: float, sexes: Sequence[Sex], ages: Sequence[AgeGroup]) -> FloatArray:
        """The share of a cohort that survives the period, as [draw, sex, age], by its age group **at the end**.

        Ages under `length` are survivors of the period's births. An open group takes in all who end in it;
        `life_tables.survival_ages` gives the groups that keep those who began in it apart.
        """

        def one(sex: Sex) -> FloatArray:
            for held in self._schedules.held.get(("mortality", sex), ()):
                if held.is_survival and (held.start, held.end) == (start, start + length) and {*ages} <= {*held.ages}:
                    return held.values[:, [held.ages.index(age) for age in ages]]
            return self.life_table(start, length, sex).survival(length, ages)

        return _by_sex(map(one, sexes))

    def fertility(self, start: float, length: float, ages: Sequence[AgeGroup]) -> FloatArray:
        """Births per woman-year as [draw, age]: in each group, the mean over its single ages."""
        fertile = self.fertile_ages
        if any(age.end is None and age.overlaps(fertile) for age in ages):
            raise ModelError(f"Fertility needs closed age groups up to age {fertile.end}.")
        widths = np.array([age.stop - age.start for age in ages])
        total = np.zeros((1, len(ages)))
        for held, years in self._schedules.during("fertility", "female", start, length):
            births, singles = graduate(held.values * [age.stop - age.start for age in held.ages], held.ages)
            timing = self._fertility_timing(held, max(held.start, start), years)
            total = total + timing * years / length * births @ shares(singles, ages)
        return total / widths

    def births(self, start: float, length: float) -> FloatArray:
        """Births of both sexes in the period, as [draw]. It may reach a year beyond the source's rates."""
        if not self._births.covers(start + 1, start + length - 1):
            raise self._schedules.lacks(f"births for {start:g} to {start + length:g}")
        return self._births.during(start, length)

    def published_deaths(self, start: float, length: float) -> float | None:
        """Deaths in the period, if the source gives them for each of its calendar years."""
        deaths = yearly.published(self._schedules, "deaths")
        return deaths.during(start, length).item() if deaths and deaths.covers(start, start + length) else None

    def infant_survival(self, start: float, length: float) -> FloatArray:
        """The share of the period's births who reach age one (1 - q0), as [draw]."""
        return np.mean([table.lx[:, 1] for table in self._life_tables_near(start + length / 2)], axis=0)

    def infants_per_birth(self, date: float) -> FloatArray:
        """The share of the last twelve months' births who are alive on a date (L0), as [draw]."""
        return np.mean([table.Lx[:, 0] for table in self._life_tables_near(date - 0.5)], axis=0)

    def window(self, time: float) -> Period:
        """A span around `time` as long as the source's periods, shortened or moved to stay inside them.

        Rates that are averaged over it change gradually, and not in a step every fifth year.
        """
        periods = self.periods
        first, last = periods[0].start, periods[-1].start + periods[-1].length
        half = min(periods, key=lambda period: abs(period.start + period.length / 2 - time)).length / 2
        half = max(0.5, min(half, time - first, last - time))
        middle = min(max(time, first + half), last - half) if first - 1 <= time <= last + 1 else time
        return Period(middle - half, 2 * half)

    def srb(self, start: float, length: float) -> FloatArray:
        """Boys born per girl, as [draw]."""
        during = self._schedules.during("srb", "both", start, length)
        return np.asarray(sum(held.values[:, 0] * years / length for held, years in during))

    def net_migrants(self, start: float, length: float) -> FloatArray:
        """Net international migrants of all ages in the whole period, as [draw]. From a women-only fit, of women."""
        return migrants.net_total(self._schedules, start, length)

    def has_migrants_by_age(self, start: float, length: float) -> bool:
        """Whether `net_migrants_by_age` can answer for this period."""
        return all(migrants.have_ages(self._schedules, sex, start, length) for sex in self.sexes)

    def net_migrants_by_age(
        self, start: float, length: float, sexes: Sequence[Sex], ages: Sequence[AgeGroup]
    ) -> FloatArray:
        """Net international migrants in the whole period as [draw, sex, age], by their age group **at the end**.

        They are spread evenly over the source's age groups, and grow older from the time that they move.
        """

        def one(sex: Sex) -> FloatArray:
            if sex == "both" and sex not in self.sexes:
                return one("female") + one("male")
            return migrants.net_by_age(self._schedules, sex, start, length, ages)

        return _by_sex(map(one, sexes))

    def _life_tables_near(self, time: float) -> list[LifeTable]:
        return [self.life_table(*self.window(time), sex) for sex in self.sexes]

    @cached_property
    def _births(self) -> yearly.Yearly:
        return yearly.yearly_births(self._schedules)

    @cached_property
    def _totals(self) -> tuple[FloatArray, FloatArray] | None:
        return yearly.yearly_totals(self._schedules)

    def _fertility_timing(self, held: Schedule, start: float, length: float) -> float:
        """Fertility in part of a period over that in the whole of it: one, unless yearly births say otherwise."""
        if not self.has_yearly_births or not self._births.covers(held.start, held.end):
            return 1.0

        def over_expected(start: float, length: float) -> float:
            expected = length * (held.values * yearly.women(self._schedules, held, start + length / 2)).sum()
            return float(self._births.during(start, length).item() / max(expected, 1e-9))

        return over_expected(start, length) / over_expected(held.start, held.end - held.start)

    def _population(self, date: float, sex: Sex, ages: tuple[AgeGroup, ...]) -> FloatArray:
        if sex == "both" and sex not in self.sexes:
            return self._population(date, "female", ages) + self._population(date, "male", ages)
        around = self._schedules.around(date, sex)
        edges = {edge for age in ages for edge in age if edge is not None}
        for held in around:
            if max(edges) > held.ages[-1].start and held.ages[-1].end is None:
                raise ModelError(
                    f'"{self.name}" gives ages {held.ages[-1].label} as one group in {int(held.start)}, '
                    f"so it cannot tell them apart at age {max(edges)} on {date:g}.",
                    f"End the ages at {held.ages[-1].label} or use another source. WPP 2017 ends at 80+ before 1990.",
                )
        if len(around) == 1 and edges <= {age.start for age in around[0].ages}:
            return around[0].values @ shares(around[0].ages, ages)
        return self._by_single_age(date, sex) @ shares(SINGLE_AGES, ages)

    def _by_single_age(self, date: float, sex: Sex) -> FloatArray:
        """[draw, SINGLE_AGES]: cohorts followed between the source's dates, and brought to its yearly totals."""
        around = self._schedules.around(date, sex)
        if len(around) == 1:
            return self._split(around[0], sex)
        elapsed = date - around[0].start
        if self._totals is None:
            return self._cohorts(date, sex).after(elapsed)
        cohorts = [self._cohorts(date, one) for one in SEXES]
        people = np.array([one.after(elapsed) for one in cohorts])
        # The total departs from a steady course because migrants came or went unevenly, so the cohorts that
        # moved most make up the difference. Infants keep to the births.
        mobility = np.array([one.mobility(elapsed) for one in cohorts]) + _LEAST_MOBILITY
        mobility[..., 0] = 0
        total = np.interp(date, *self._totals)
        for _ in range(8):  # Newton's method, on a scale that keeps every cohort positive
            people = people * np.exp(mobility * (total - people.sum()) / (people * mobility).sum())
        return people[SEXES.index(sex)]

    def _cohorts(self, date: float, sex: Sex) -> Cohorts:
        first, last = self._schedules.around(date, sex)
        gap = round(last.start - first.start)
        births = self._births_of(sex, first.start + np.arange(gap + 1))
        return Cohorts(
            self._split(first, sex), self._split(last, sex), gap, self._guide(first.start, last.start, sex), births
        )

    def _split(self, held: Schedule, sex: Sex) -> FloatArray:
        if ("population", sex, held.start) not in self._singles:
            births = self._births_of(sex, held.start + np.arange(-LAST_AGE, 1))
            self._singles["population", sex, held.start] = cohort_interpolation.by_single_age(
                held.values,
                held.ages,
                self._guide(held.start - 2.5, held.start, sex),
                None if births is None else births[::-1],
            )
        return self._singles["population", sex, held.start]

    def _births_of(self, sex: Sex, edges: FloatArray) -> FloatArray | None:
        """The births of one sex from each date to the next, if the source tells single years' apart."""
        ratios = self._schedules.held.get(("srb", "both"))
        if not (self.has_yearly_births and ratios and self._births.covers(edges[-1] - 1, edges[-1] - 1)):
            return None
        srb = min(ratios, key=lambda one: abs(one.end - edges[-1])).values.mean()
        return self._births.between(edges)[0] * {"female": 1, "male": srb, "both": 1 + srb}[sex] / (1 + srb)

    def _guide(self, start: float, end: float, sex: Sex) -> FloatArray:
        """Person-years by single age from the mortality nearest in time, or from a typical curve if there is none."""
        if (f"guide from {start}", sex, end) not in self._singles:
            self._singles[f"guide from {start}", sex, end] = self._person_years_near(start, end, sex)
        return self._singles[f"guide from {start}", sex, end]

    def _person_years_near(self, start: float, end: float, sex: Sex) -> FloatArray:
        if held := self._schedules.held.get(("mortality", sex)):
            during = [s for s, _ in overlaps(held, start, end)] or [min(held, key=lambda s: abs(s.start - start))]
            means = [replace(one, values=one.values.mean(axis=0, keepdims=True)) for one in during]
            rates = [self._single_age_mortality(one, sex)[0] for one in means]
        else:
            rates = [life_tables.typical_mortality(100)]
        ages = np.arange(len(SINGLE_AGES) + 1)
        mx = np.mean([one[np.minimum(ages, len(one) - 1)] for one in rates], axis=0)
        table = life_tables.life_table(np.minimum(mx, 1), age_groups(0, len(SINGLE_AGES), 1, open_ended=True), sex)
        return table.Lx[:-1]

    def _single_age_mortality(self, held: Schedule, sex: Sex) -> FloatArray:
        key = (f"mortality in {len(held.values)} draws", sex, held.start)
        if key not in self._singles:
            try:
                if not held.is_survival:
                    mx, _ = life_tables.single_age_mortality(held.values, held.ages, sex)
                else:
                    step = round(held.end - held.start)
                    if held.ages != age_groups(0, held.ages[-1].start, step, open_ended=True):
                        raise ValueError("survival ratios need age groups from 0 that are as wide as their period")
                    mx, _ = life_tables.mortality_from_survival(held.values, step, sex)
            except ValueError as error:
                raise ModelError(f'"{self.name}" has unusable {sex} mortality from {held.start:g}: {error}.') from error
            self._singles[key] = mx
        return self._singles[key]


def _by_sex(arrays: Iterable[FloatArray]) -> FloatArray:
    return np.stack(np.broadcast_arrays(*arrays), axis=1)
