"""National population and rates for any date, period and ages, from WPP or from a reconstruction."""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl

from popstore.ages import ALL_AGES, SEXES, AgeGroup, Sex, age_groups
from popstore.arrays import FloatArray
from popstore.errors import ModelError
from popstore.models import cohort_interpolation, life_tables
from popstore.models.cohort_interpolation import SINGLE_AGES
from popstore.models.graduation import graduate
from popstore.models.life_tables import LifeTable
from popstore.models.measures import Fit
from popstore.models.schedules import Schedule, Schedules, from_measures, from_series, overlaps, shares

__all__ = ["National", "Period"]

_RATES = ("mortality", "survival", "fertility", "srb", "net_migrants")


class Period(NamedTuple):
    start: float
    length: float


@dataclass(frozen=True, eq=False)
class National:
    """One country's figures. Dates are decimal years, so 1 July 2020 is 2020.5 and 2020 is 1 January.

    Every array begins with a draw axis, of length 1 for what is taken as known, as WPP is. A rate holds throughout
    its own period, and is averaged over any other. Asking for what the source lacks raises `ModelError`.
    """

    name: str
    revision: int | None
    _schedules: Schedules = field(repr=False)
    _singles: dict[tuple[str, Sex, float], FloatArray] = field(default_factory=dict, repr=False, init=False)

    @classmethod
    def from_series(cls, series: pl.DataFrame, *, name: str, revision: int | None = None) -> National:
        """From one area's `tables.SERIES`."""
        if series["area_id"].n_unique() > 1:
            raise ModelError(f'"{name}" holds several areas, so it cannot give national figures.')
        wanted = series.filter(pl.col("measure").is_in(("population", *_RATES)))
        return cls(name, revision, from_series(wanted, revision))

    @classmethod
    def from_fit(cls, fit: Fit, *, name: str, rates: National | None = None) -> National:
        """The population draws of a national run, with the rates of `rates` or, without it, the run's own draws."""
        wanted = ("population",) if rates else ("population", "migration", *_RATES)
        schedules = from_measures(measure for measure in fit.measures if measure.name in wanted)
        if rates:
            schedules |= {key: held for key, held in rates._schedules.items() if key[0] != "population"}
        national = cls(name, rates.revision if rates else None, schedules)
        for sex in SEXES:
            if ("migration", sex) in schedules:
                schedules["net_migrants", sex] = tuple(
                    replace(held, values=held.values * national.population(held.start, [sex], held.ages)[:, 0])
                    for held in schedules["migration", sex]
                )
        return national

    @property
    def sexes(self) -> tuple[Sex, ...]:
        """The sexes whose population is known."""
        held = tuple(sex for sex in SEXES if ("population", sex) in self._schedules)
        return held or ("both",)

    @property
    def draws(self) -> int:
        """How many draws of the population there are."""
        return len(self._held("population", self.sexes[0])[0].values)

    @property
    def dates(self) -> tuple[float, ...]:
        """The dates on which the source itself gives the population."""
        return tuple(held.start for held in self._held("population", self.sexes[0]))

    @property
    def periods(self) -> tuple[Period, ...]:
        """The periods for which the source itself gives mortality."""
        sex = self.sexes[0]
        return tuple(Period(held.start, held.end - held.start) for held in self._held(self._deaths(sex), sex))

    @property
    def fertile_ages(self) -> AgeGroup:
        """The ages outside which fertility is zero."""
        held = self._held("fertility", self._sex_of("fertility"))
        return AgeGroup(min(s.ages[0].start for s in held), int(max(s.ages[-1].stop for s in held)))

    def open_age(self, date: float) -> int:
        """The age from which the population on this date is known only as one group."""
        return min(held.ages[-1].start for sex in self.sexes for held in self._around(date, sex))

    def population(
        self, date: float | Iterable[float], sexes: Sequence[Sex] = SEXES, ages: Sequence[AgeGroup] = (ALL_AGES,)
    ) -> FloatArray:
        """Persons as [draw, sex, age] on one date, or [draw, date, sex, age] on several."""
        if isinstance(date, Iterable):
            return np.stack([self.population(one, sexes, ages) for one in date], axis=1)
        return _by_sex(self._population(date, sex, tuple(ages)) for sex in sexes)

    def life_table(self, start: float, length: float, sex: Sex) -> LifeTable:
        """The period's life table by single age, with columns [draw, age]."""
        if sex == "both" and (self._deaths(sex), sex) not in self._schedules:
            female, male = (self.life_table(start, length, one) for one in SEXES)
            middle = np.clip(start + length / 2, self.dates[0], self.dates[-1])
            women, men = (self._by_single_age(middle, one) @ shares(SINGLE_AGES, female.ages) + 1e-9 for one in SEXES)
            mx = (women * female.mx + men * male.death_rates(female.ages)) / (women + men)
            return life_tables.life_table(mx, female.ages, sex)
        parts = [
            (self._single_age_mortality(held, sex), years / length)
            for held, years in self._during(self._deaths(sex), sex, start, length)
        ]
        top = max(mx.shape[-1] for mx, _ in parts)
        weighted = [weight * rates[:, np.minimum(np.arange(top), rates.shape[-1] - 1)] for rates, weight in parts]
        return life_tables.life_table(np.sum(weighted, axis=0), age_groups(0, top - 1, 1, open_ended=True), sex)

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
            for held in self._schedules.get(("survival", sex), ()):
                if (held.start, held.end) == (start, start + length) and set(ages) <= set(held.ages):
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
        for held, years in self._during("fertility", self._sex_of("fertility"), start, length):
            births, singles = graduate(held.values * [age.stop - age.start for age in held.ages], held.ages)
            total = total + years / length * births @ shares(singles, ages)
        return total / widths

    def srb(self, start: float, length: float) -> FloatArray:
        """Boys born per girl, as [draw]."""
        during = self._during("srb", self._sex_of("srb"), start, length)
        return np.sum([held.values[:, 0] * years / length for held, years in during], axis=0)

    def net_migrants(self, start: float, length: float) -> FloatArray:
        """Net international migrants of all ages in the whole period, as [draw]. From a women-only fit, of women."""
        end = start + length
        totals = overlaps(self._schedules.get(("net_migrants", "both"), ()), start, end)
        by_sex = [
            [
                (held, years)
                for held, years in overlaps(self._schedules.get(("net_migrants", sex), ()), start, end)
                if not overlaps([total for total, _ in totals], held.start, held.end)
            ]
            for sex in [sex for sex in SEXES if ("net_migrants", sex) in self._schedules] or SEXES
        ]
        for parts in by_sex:
            self._require_cover("net migrants", [*totals, *parts], start, length)
        parts = [*totals, *(part for parts in by_sex for part in parts)]
        return np.asarray(sum(held.values.sum(axis=1) * years / (held.end - held.start) for held, years in parts))

    def has_migrants_by_age(self, start: float, length: float) -> bool:
        """Whether `net_migrants_by_age` can answer for this period."""
        return all(_covers(self._migrants_by_age(sex, start, length), length) for sex in self.sexes)

    def net_migrants_by_age(
        self, start: float, length: float, sexes: Sequence[Sex], ages: Sequence[AgeGroup]
    ) -> FloatArray:
        """Net international migrants in the whole period as [draw, sex, age], even within the source's groups."""

        def one(sex: Sex) -> FloatArray:
            if sex == "both" and sex not in self.sexes:
                return one("female") + one("male")
            parts = self._migrants_by_age(sex, start, length)
            self._require_cover(f"{sex} net migrants by age", parts, start, length)
            return np.asarray(sum(s.values @ shares(s.ages, ages) * years / (s.end - s.start) for s, years in parts))

        return _by_sex(map(one, sexes))

    def _migrants_by_age(self, sex: Sex, start: float, length: float) -> list[tuple[Schedule, float]]:
        by_age = [held for held in self._schedules.get(("net_migrants", sex), ()) if len(held.ages) > 1]
        return overlaps(by_age, start, start + length)

    def _population(self, date: float, sex: Sex, ages: tuple[AgeGroup, ...]) -> FloatArray:
        if sex == "both" and sex not in self.sexes:
            return self._population(date, "female", ages) + self._population(date, "male", ages)
        around = self._around(date, sex)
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
        around = self._around(date, sex)
        for held in around:
            if ("population", sex, held.start) not in self._singles:
                guide = self._guide(held.start - 2.5, held.start, sex)
                split = cohort_interpolation.by_single_age(held.values, held.ages, guide)
                self._singles["population", sex, held.start] = split
        first, last = (self._singles["population", sex, held.start] for held in (around[0], around[-1]))
        start, end = around[0].start, around[-1].start
        if start == end:
            return first
        return cohort_interpolation.between(first, last, round(end - start), date - start, self._guide(start, end, sex))

    def _guide(self, start: float, end: float, sex: Sex) -> FloatArray:
        """Person-years by single age from the mortality nearest in time, or from a typical curve if there is none."""
        if held := self._schedules.get((self._deaths(sex), sex)):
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
                if self._deaths(sex) == "mortality":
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

    def _deaths(self, sex: Sex) -> str:
        """The measure that mortality comes from."""
        only_ratios = ("survival", sex) in self._schedules and ("mortality", sex) not in self._schedules
        return "survival" if only_ratios else "mortality"

    def _sex_of(self, measure: str) -> Sex:
        """Measures of births are labelled female by some sources and both by others."""
        return "female" if (measure, "female") in self._schedules else "both"

    def _held(self, measure: str, sex: Sex) -> tuple[Schedule, ...]:
        if (measure, sex) not in self._schedules:
            others = [other for name, other in self._schedules if name == measure]
            what = f"{sex} {measure}, only {' and '.join(others)}" if others else measure
            raise ModelError(f'"{self.name}" has no {what}.', "Name a source or run that has it under `national:`.")
        return self._schedules[measure, sex]

    def _around(self, date: float, sex: Sex) -> tuple[Schedule, ...]:
        """The population on this date if the source gives it, or else the one before and the one after."""
        held = self._held("population", sex)
        after = bisect.bisect_left(held, date - 1e-9, key=lambda one: one.start)
        if after < len(held) and held[after].start <= date + 1e-9:
            around = held[after : after + 1]
        elif 0 < after < len(held):
            around = held[after - 1 : after + 1]
        else:
            raise ModelError(
                f'"{self.name}" gives the population from 1 July {int(held[0].start)} to 1 July '
                f"{int(held[-1].start)}, but it is needed on {date:g}.",
                "Keep the censuses and `until` within those years, or use national figures that cover more.",
            )
        for one in around:
            whole = one.ages[0].start == 0 and one.ages[-1].end is None and len(one.ages) > 1
            if not whole or any(younger.end != older.start for younger, older in pairwise(one.ages)):
                raise ModelError(
                    f'"{self.name}" lacks {sex} age groups from 0 to an open group, each once, in {int(one.start)}.'
                )
        return around

    def _during(self, measure: str, sex: Sex, start: float, length: float) -> list[tuple[Schedule, float]]:
        held = self._held(measure, sex)
        parts = overlaps(held, start, start + length)
        self._require_cover(measure, parts, start, length, f" It has {held[0].start:g} to {held[-1].end:g}.")
        return parts

    def _require_cover(
        self, what: str, parts: list[tuple[Schedule, float]], start: float, length: float, known: str = ""
    ) -> None:
        if length <= 0:
            raise ValueError(f"a period must have a length above zero, not {length}")
        if not _covers(parts, length):
            raise ModelError(
                f'"{self.name}" lacks {what} for some or all of {start:g} to {start + length:g}.{known}',
                "Keep the censuses and `until` within its years, or use national figures that cover more.",
            )


def _covers(parts: list[tuple[Schedule, float]], length: float) -> bool:
    return sum(years for _, years in parts) > length - 1e-6


def _by_sex(arrays: Iterable[FloatArray]) -> FloatArray:
    return np.stack(np.broadcast_arrays(*arrays), axis=1)
