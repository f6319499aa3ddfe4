"""National figures as the store holds them, for a run to use or a report to compare with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from popstore import sql
from popstore.demography.ages import NOBODY_OLDER, SEXES, AgeGroup, Sex, age_groups
from popstore.demography.groups import Group
from popstore.errors import ModelError
from popstore.store.reader import Reader, Row

if TYPE_CHECKING:
    from popstore.demography.arrays import FloatArray
    from popstore.models.national import National


def wpp_national(reader: Reader, source: Row) -> National:
    """The figures of a stored version of a WPP source."""
    from popstore.models.national import National

    series = reader.source_table("series", source["source_id"])
    return National.from_series(series, name=source["source"], revision=source["revision"])


def wpp_of_run(reader: Reader, run_id: str) -> National | None:
    """The latest revision among those behind a run, which its provenance therefore cites."""
    source = reader.row(sql.query("wpp_of_run"), [run_id])
    return wpp_national(reader, source) if source else None


@dataclass(frozen=True)
class NationalShares:
    """What a run does not tell apart, as WPP divides the nation: the ages of its open group, and births by sex.

    It is the `NationalShare` of `demography.group_parts`. The sexes, ages and years are those of the run's population.
    """

    reader: Reader
    run_id: str
    sexes: Sequence[Sex]
    ages: Sequence[AgeGroup]
    years: Sequence[int]
    _people: dict[tuple[Sex, int], FloatArray] = field(default_factory=dict, init=False)

    @cached_property
    def wpp(self) -> National | None:
        return wpp_of_run(self.reader, self.run_id)

    @cached_property
    def finest_ages(self) -> tuple[AgeGroup, ...]:
        """The run's ages, with its open group in single ages as far as WPP has them in all of the run's years."""
        last = self.ages[-1]
        if last.end is not None or self.wpp is None:
            return tuple(self.ages)
        top = min(NOBODY_OLDER, *(self.wpp.open_age(self._date(year)) for year in self.years))
        return (*self.ages[:-1], *age_groups(last.start, max(top, last.start), 1, open_ended=True))

    def can_give(self, group: Group) -> bool:
        """Whether the run holds the group, by itself or with these shares. WPP is read only if they are needed."""
        if group.event and group.sex != "both":
            try:
                return self.wpp is not None and all(
                    self._girls(group, year) for year in (self.years[0], self.years[-1])
                )
            except ModelError:
                return False
        return group.is_within(self.sexes, self.finest_ages if group.splits_the_open_group(self.ages) else self.ages)

    def __call__(self, part: Group, whole: Group, year: int) -> float:
        if part.event:
            return self._girls(part, year) if part.sex == "female" else 1 - self._girls(part, year)
        assert self.wpp
        ages = [age for age in self.finest_ages if whole.ages.contains(age)]
        if (part.sex, year) not in self._people:
            self._people[part.sex, year] = self.wpp.population(self._date(year), [part.sex], ages).ravel() + 1e-9
        people = self._people[part.sex, year]
        return float(people[[part.ages.contains(age) for age in ages]].sum() / people.sum())

    def _girls(self, events: Group, year: int) -> float:
        """Girls' share of a year's births, or of those of them who reach the age of the event."""
        assert self.wpp
        window = self.wpp.window(year + 0.5)
        girls, boys = (self.wpp.life_table(*window, sex).lx[0, events.ages.start] for sex in SEXES)
        return float(girls / (girls + boys * self.wpp.srb(*window)[0]))

    def _date(self, year: int) -> float:
        assert self.wpp
        return min(max(year + 0.5, self.wpp.dates[0]), self.wpp.dates[-1])
