"""The nation at the level of official figures, for `anchor: SOURCE` (docs/models/national-specification.md, eq. 3)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from popstore.demography.arrays import FloatArray, interpolation_weights
from popstore.demography.groups import Group
from popstore.errors import ModelError, format_list
from popstore.findings import Finding
from popstore.models.denominator.grid import AGES, CELLS
from popstore.models.denominator.nation import Nation, in_single_ages, national_cells
from popstore.models.national import National
from popstore.models.national.official import Official

# Censuses further than this from `national` are of a part of the country, whose own ages are the better pattern.
_ANOTHER_TERRITORY = 0.25
# Official figures further than this factor from the censuses' level are in other units, or of another place.
_FARTHEST = 1 / 0.6
# The same for one sex or age group, in which honest figures can differ far more.
_FARTHEST_ROW = 10


@dataclass(frozen=True)
class OfficialLevel:
    """A base that has every year, sex and age, and the official figures' gap from it.

    The log gap is linear between the official years, and constant before and after them.
    """

    source: str
    national: National
    base: Callable[[Sequence[float]], FloatArray]  # [draw of `national`, time, cell]
    years: tuple[int, ...]
    log_gaps: FloatArray  # [year, sex, single age]
    unused: tuple[str, ...]  # Groups whose figures cannot be met, in words.

    @classmethod
    def of(cls, official: Official, nation: Nation) -> OfficialLevel:
        national = nation.national
        years = tuple(year for year in official.given if national.dates[0] <= year + 0.5 <= national.dates[-1])
        if not years:
            raise ModelError(
                f'"{official.source}" has no year within those of "{national.name}".', "Check its column of years."
            )
        is_part = any(abs(gap) > _ANOTHER_TERRITORY for gap in nation.total_gaps().values())
        base = nation.census_level if is_part else partial(national_cells, national)
        times = [year + 0.5 for year in years]
        people = in_single_ages(national, times, base(times)) + 1e-9
        detail = [len(official.national_rows(year)) for year in years]
        log_gaps = np.zeros_like(people)
        # A year with few figures takes its pattern by age from the years that have more.
        for y in np.argsort(detail)[::-1]:
            if finer := [other for other in range(len(years)) if detail[other] > detail[y]]:
                log_gaps[y] = np.tensordot(
                    interpolation_weights([years[f] for f in finer], [years[y]]).T[0], log_gaps[finer], 1
                )
            log_gaps[y] = np.log(official.raked(people[y] * np.exp(log_gaps[y]), years[y]) / people[y])
        unused = {Group(*cell).in_words: None for year in years for cell in official.unused_rows(year)}
        level = cls(official.source, national, base, years, log_gaps, tuple(unused))
        level._require_like(nation.census_level(times).mean(axis=0))
        for year, expected in zip(years, people, strict=True):
            _require_rows_like(official, year, expected)
        return level

    def single_ages(self, times: Sequence[float]) -> FloatArray:
        """[time, sex, single age]."""
        return in_single_ages(self.national, times, self.base(times)) * self._ratios(times)

    def figures(self, times: Sequence[float]) -> FloatArray:
        """[draw of `national`, time, cell]."""
        cells = np.add.reduceat(self.single_ages(times), [age.start for age in AGES], axis=-1).reshape(-1, CELLS)
        base = self.base(times)
        return base * cells / (base.mean(axis=0) + 1e-9)

    def infants_beside_children(self, times: Sequence[float]) -> FloatArray:
        """[time]: how much more the figures raise infants than all under five. It is one unless they give age 0."""
        base, own = in_single_ages(self.national, times, self.base(times)), self.single_ages(times)
        before, after = (people[..., 0].sum(axis=1) / people[..., :5].sum(axis=(1, 2)) for people in (base, own))
        return after / before

    def findings(self, years: Sequence[int]) -> Iterator[Finding]:
        first, last = self.years[0], self.years[-1]
        span = f"{first} to {last}" if first < last else str(first)
        message = f'The areas add up to the figures of "{self.source}" for the whole nation, which it gives for {span}.'
        if missing := [year for year in years if year not in self.years]:
            message += (
                f' In the run\'s {len(missing)} other years, they keep the gap from "{self.national.name}" of the '
                "official years nearest to them."
            )
        if years[-1] > last:
            message += f" Nothing after {last} is an official figure: add those years to it, or set `until: {last}`."
        yield Finding("official_anchor", "warning" if years[-1] > last else "note", message)
        if self.unused:
            message = (
                f'The figures of "{self.source}" for {format_list(self.unused)} are not met, since the run has ages '
                f"{AGES[-1].label} as one group. Give that whole group."
            )
            yield Finding("unused_evidence", "warning", message)

    def _ratios(self, times: Sequence[float]) -> FloatArray:
        return np.exp(
            np.tensordot(interpolation_weights([year + 0.5 for year in self.years], times).T, self.log_gaps, 1)
        )

    def _require_like(self, census_level: FloatArray) -> None:
        """Only the cells that the figures move are compared, since they may be for one sex or some ages."""
        figures = self.figures([year + 0.5 for year in self.years]).mean(axis=0)
        is_moved = (
            np.add.reduceat(np.abs(self.log_gaps), [age.start for age in AGES], axis=-1).reshape(-1, CELLS) > 1e-6
        )
        ratios = ((figures * is_moved).sum(axis=1) + 1) / ((census_level * is_moved).sum(axis=1) + 1)
        if not 1 / _FARTHEST < ratios[worst := np.abs(np.log(ratios)).argmax()] < _FARTHEST:
            raise ModelError(
                f'"{self.source}" does not look like the population of these areas: in {self.years[worst]} it is '
                f"{ratios[worst]:.2g} times what the censuses suggest.",
                "Check that it and the censuses are in persons and not thousands, and cover the same territory.",
            )


def _require_rows_like(official: Official, year: int, expected: FloatArray) -> None:
    """One age group in thousands, or left at 0, hardly shows in the total. `expected` is [sex, single age]."""
    sex, ages, ratio = official.farthest_row(expected, year)
    if not 1 / _FARTHEST_ROW < ratio < _FARTHEST_ROW:
        raise ModelError(
            f'"{official.source}" cannot be the `anchor`: in {year} its figure for {Group(sex, ages).in_words} is '
            f"{ratio:.2g} times what is expected.",
            "Correct it if it is in other units. Remove its row if it is not known.",
        )
