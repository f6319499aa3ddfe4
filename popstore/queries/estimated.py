"""A run's population, as the queries see it: which people, and which times, it can answer for."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from popstore.demography.ages import AgeGroup
from popstore.demography.areas import Area, Geography
from popstore.demography.dates import decimal_year
from popstore.demography.groups import BUILT_IN_GROUPS, Group
from popstore.demography.labels.groups import read_group
from popstore.demography.periods import Period
from popstore.demography.person_time import Weights, at_time, person_years
from popstore.errors import InputError, StoreError, format_list, suggest
from popstore.queries.arguments import doubt_about
from popstore.queries.national import NationalShares
from popstore.queries.notes import note
from popstore.store.reader import Reader, Row

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray
    from popstore.queries.zones import Zoning

MOST_ZONE_DRAWS = 100_000_000

# A year's first or last week may begin or end this far outside it.
_SLACK = datetime.timedelta(6)


@dataclass(frozen=True)
class Estimated:
    """One run version. Each method refuses what the run cannot give, and says once what it had to assume."""

    reader: Reader
    run: Row
    _noted: set[str] = field(default_factory=set, init=False)

    @cached_property
    def population(self) -> Row:
        return self.reader.block(self.run["run_id"], "population")

    @cached_property
    def geography(self) -> Geography:
        return self.reader.geography(self.run["run_id"])

    @cached_property
    def stored_groups(self) -> dict[str, Group]:
        return self.reader.groups(self.run["run_id"])

    @cached_property
    def everyone(self) -> Group:
        sexes, ages = self.population["sexes"], self.population["ages"]
        return Group(sexes[0] if len(sexes) == 1 else "both", AgeGroup(ages[0].start, ages[-1].end))

    @cached_property
    def _shares(self) -> NationalShares:
        labels = (self.population[axis] for axis in ("sexes", "ages", "years"))
        return NationalShares(self.reader, self.run["run_id"], *labels)

    def group(self, name: str) -> Group:
        """A group by its name, or by a label such as "6-59 months" or "female 9-14"."""
        try:
            group = self.stored_groups.get(name) or BUILT_IN_GROUPS.get(name) or read_group(name)
        except ValueError as error:
            raise InputError(f"{error}.") from error
        if group is None:
            raise StoreError(
                f'Run "{self.run["run"]}" has no population group "{name}".', suggest(name, self.stored_groups)
            )
        if group.event and name not in self.stored_groups:
            raise StoreError(
                f'Run "{self.run["run"]}" cannot give {group.in_words}.',
                "They come from a `denominator`, `projection` or `reconstruction` run that has national rates. "
                f"If it is one, `popstore check {self.run['run']}` says what it lacks, or it needs building again.",
            )
        if name not in self.stored_groups and (doubt := doubt_about(name)):
            self._note(doubt)
        return group if name in self.stored_groups else self.covered(group)

    def covered(self, group: Group) -> Group:
        """The group, if the run can give it."""
        ages = self.population["ages"]
        if not self._shares.can_give(group):
            if group.event:
                raise StoreError(
                    f'Run "{self.run["run"]}" cannot give {group.in_words}, since no WPP source lies behind it.',
                    "Add up the sexes.",
                )
            last = (self._shares.finest_ages if group.splits_the_open_group(ages) else ages)[-1]
            raise StoreError(
                f'Run "{self.run["run"]}" cannot give {group.in_words}: it estimates {self.everyone.in_words}'
                + (f", with {last.label} as one group." if last.end is None else "."),
                "Ask for other ages or another sex, or use another run.",
            )
        if group.splits_the_open_group(ages):
            self._note(f"ages within {ages[-1].label} are divided as WPP divides the nation's, with no error added.")
        return group

    def single_ages(self, group: Group) -> list[Group]:
        """The open group stays whole, unless `group` takes only a part of it."""
        from popstore.demography.graduation import single_ages

        if group.event or group.months:
            raise InputError(f"The group {group.label} has no single years of age.", "Ask for it apart.")
        ages = self.population["ages"]
        ages = self._shares.finest_ages if group.splits_the_open_group(ages) else ages
        return [Group(group.sex, age) for age in single_ages(ages) if group.ages.contains(age)]

    def on_date(self, date: datetime.date) -> Weights:
        """The population on a date, as weights of the run's years."""
        self._require(Period.of_days(date, 1), str(date), datetime.timedelta())
        return at_time(decimal_year(date), self.population["years"])

    def during(self, period: Period) -> Weights:
        """The person-years or the births of a period, as weights of the run's years."""
        self._require(period, period.label, _SLACK if period.days <= 14 else datetime.timedelta())
        return person_years(period, self.population["years"])

    def _require(self, period: Period, label: str, slack: datetime.timedelta) -> None:
        years = self.population["years"]
        if (period.start + slack).year < years[0] or (period.last_day - slack).year > years[-1]:
            raise StoreError(f'Run "{self.run["run"]}" has no estimates for {label}.', _its_years(years))
        if years[0] < period.middle.year < years[-1] and period.middle.year not in years:
            self._note(f'run "{self.run["run"]}" has estimates for only some years, and the others are interpolated.')

    def _note(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            note(text)

    def draws(
        self, groups: Sequence[Group], areas: Sequence[Area], years: Sequence[int], zoning: Zoning
    ) -> Iterator[FloatArray]:
        """For each of the run's own `years`, its draws as [group, area, draw]."""
        import numpy as np

        from popstore.store.summaries import group_draws, measures_by_year

        if zoning.source and (values := len(groups) * len(areas) * self.run["draws"]) > MOST_ZONE_DRAWS:
            raise InputError(
                f"These zones and groups have {values:,} draws a year, and the limit is {MOST_ZONE_DRAWS:,}.",
                "Ask for fewer groups or zones at a time.",
            )
        run_id, summing = self.run["run_id"], zoning.summing(areas)
        self.reader.require_draws(run_id)
        # The store keeps the draws of its groups that are not sums of whole cells. Reading those is far quicker.
        kept = {g: name for name, g in self.stored_groups.items() if g.event or g.cuts(self.population["ages"])}
        others = [group for group in groups if group not in kept]
        measures = measures_by_year(self.reader, self.population, others, summing.leaves, years)
        for year in years:
            by_leaf = {g: self.reader.group_draws(run_id, kept[g], year, summing.leaves) for g in groups if g in kept}
            if others:
                of_year = next(measures)[1]
                position = {leaf: i for i, leaf in enumerate(of_year["population"].areas)}
                order = [position[leaf] for leaf in summing.leaves]
                by_leaf |= zip(others, group_draws(of_year, year, others, self._shares)[:, order], strict=True)
            yield np.array([summing.of(by_leaf[group]) for group in groups])


def checked_years(run: Row, population: Row, years: Sequence[int]) -> list[int]:
    """`years` in order, or all of the run's if there are none."""
    held = list(population["years"])
    if absent := sorted(set(years) - set(held)):
        between = " Ask by date for those between." if held[0] < absent[0] and absent[-1] < held[-1] else ""
        raise StoreError(
            f'Run "{run["run"]}" has no estimates for {format_list([str(year) for year in absent])}.',
            _its_years(held) + between,
        )
    return sorted(set(years)) or held


def _its_years(held: Sequence[int]) -> str:
    is_yearly = len(held) == held[-1] - held[0] + 1
    return f"Its years are {f'{held[0]} to {held[-1]}' if is_yearly else ', '.join(map(str, held))}."
