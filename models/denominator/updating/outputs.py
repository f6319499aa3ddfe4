"""What a run says of its proxies and surveys: their coverage, their weight and where they moved it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.groups import EVENT_MEASURES, Group
from popstore.demography.measures import Measure
from popstore.demography.single_ages import split
from popstore.errors import format_list
from popstore.evidence.rounds import Ground, Round
from popstore.findings import Finding
from popstore.models.denominator.grid import AGES
from popstore.models.denominator.updating.coverage import Part, drift_in_ten_years
from popstore.models.denominator.updating.influence import Influence
from popstore.models.national import National

_LITTLE_WEIGHT = 0.05
_NORMAL_90 = 1.645
# With honest intervals a tenth of a survey's areas fall outside. This many means that it and the run disagree.
_TOO_MANY_OUTSIDE = 0.25
# Few censuses are wrong by this much in an area's total, and many proxies are.
_CENSUS_OVERRULED = 0.05


@dataclass(frozen=True)
class Published:
    """A fit's own measures, so that coverage here is over the very denominators that a user will be given."""

    geography: Geography
    measures: Mapping[str, Measure]

    @property
    def years(self) -> list[int]:
        return [year or 0 for year in self.measures["population"].years]

    def group(self, group: Group, year: int) -> FloatArray:
        """[draw, leaf]"""
        if group.event:
            return self.measures[EVENT_MEASURES[group.event]].draws[:, :, self.years.index(year), 0, 0]
        population = self.measures["population"]
        people, ages = population.draws[:, :, self.years.index(year)], population.ages
        if group.cuts(ages):
            people, ages = split(self.measures, year, [age for age in ages if age.overlaps(group.ages)])
        belongs = [
            [group.sex in (sex, "both") and group.ages.contains(age) for age in ages] for sex in population.sexes
        ]
        return np.tensordot(people, np.array(belongs, np.float32))

    def has(self, group: Group, year: int) -> bool:
        population = self.measures["population"]
        is_held = not group.event or EVENT_MEASURES[group.event] in self.measures
        return is_held and year in self.years and group.is_within(population.sexes, population.ages)

    def summed(self, by_leaf: FloatArray, areas: Sequence[Ground]) -> FloatArray:
        """From [draw, leaf] to [draw, area]."""
        return np.column_stack(
            [by_leaf[:, sorted(self._position[leaf] for leaf in area)].sum(axis=1) for area in areas]
        )

    def name(self, area: Ground) -> str:
        return " + ".join(self.geography[one].name for one in self._ids(area))

    def measure(
        self, name: str, description: str, values: FloatArray, areas: Sequence[Ground], years: Sequence[int]
    ) -> Measure:
        """From [draw, area, year]. Areas that are only known together each get their joint value."""
        places, ids = zip(*((a, one) for a, area in enumerate(areas) for one in self._ids(area)), strict=True)
        return Measure(name, description, values[:, list(places), :, None, None].astype(np.float32), ids, tuple(years))

    def _ids(self, area: Ground) -> list[str]:
        return sorted(area) if len(area) == 1 or area not in self._named else [self._named[area]]

    @cached_property
    def _named(self) -> dict[Ground, str]:
        return {frozenset(self.geography.leaves_of(area.id)): area.id for area in reversed(self.geography.areas)}

    @cached_property
    def _position(self) -> dict[str, int]:
        return {leaf: i for i, leaf in enumerate(self.geography.leaves)}


def described(
    influences: Sequence[Influence], published: Published, national: National
) -> tuple[list[Measure], list[Finding]]:
    """A series with rounds in several layers is described by the finest."""
    finest = {id(influence.series): influence for influence in reversed(influences)}
    measures: list[Measure] = []
    findings: list[Finding] = []
    fertility = None
    for influence in reversed(finest.values()):
        series = influence.series
        measures += _weight_and_shift(influence, published)
        findings.append(_on_weight(influence, published))
        if series.group is not None:
            coverage = list(_coverage(series.source, series.group, series.reported, published))
            measures += coverage
            findings += [_on_coverage(influence, series.group, last, published) for last in coverage[-1:]]
        elif EVENT_MEASURES["births"] in published.measures:
            fertility = fertility or _Fertility.of(published, national)
            findings += fertility.on_agreement(series.source, max(series.rounds, key=lambda one: one.end))
    return [*measures, *([fertility.measure()] if fertility else [])], findings


def on_census_overruled(geography: Geography, shifts: FloatArray, year: int) -> Iterator[Finding]:
    """A proxy that is out of line with a census may be blamed on the census, and then moves people of all ages."""
    far = sorted(np.flatnonzero(abs(shifts) > _CENSUS_OVERRULED), key=lambda leaf: -abs(shifts[leaf]))
    if shown := [f"{geography[geography.leaves[leaf]].name} ({shifts[leaf]:+.0%})" for leaf in far]:
        message = (
            f"The proxies and surveys are taken to show that the {year} census miscounted, and change the population "
            f"of all ages in that very year: {format_list(shown, 10)}. If instead such an area serves its neighbours, "
            "or is badly served, give the proxy `together`, `leave_out` or `coverage`."
        )
        yield Finding("census_overruled", "warning", message, year=year, value=len(shown))


def _weight_and_shift(influence: Influence, published: Published) -> Iterator[Measure]:
    source, group = influence.series.source, influence.series.group
    kind, what = ("proxy", group.in_words) if group else ("survey", "total fertility")
    for name, values, description in (
        ("weight", influence.weight, f'The share of the variance of {what} that "{source}" takes away, from 0 to 1.'),
        ("shift", influence.shift, f'The estimate of {what} with "{source}" over that without it, less one.'),
    ):
        yield published.measure(
            f"{kind}_{name}:{source}", description, values[None, :, None], influence.areas, [influence.year]
        )


def _on_weight(influence: Influence, published: Published) -> Finding:
    weight, source = float(np.median(influence.weight)), influence.series.source
    most = [
        f"{published.name(influence.areas[a])} ({influence.shift[a]:+.1%})"
        for a in np.argsort(-abs(influence.shift))[:5]
    ]
    message = f'"{source}" has a weight of {weight:.0%} in the median area in {influence.year}'
    if weight < _LITTLE_WEIGHT:
        message += ": it is too unsteady, or too near a census, to add much."
    else:
        message += f". It moves most {', '.join(most)}."
    return Finding("evidence_weight", "note", message, year=influence.year, value=weight)


def _coverage(source: str, group: Group, rounds: Sequence[Round], published: Published) -> Iterator[Measure]:
    """A block for each run of years with figures for the same areas."""
    description = f'"{source}", a year and corrected for missing reports, over the run\'s {group.in_words}.'
    inside = [one for one in rounds if published.has(group, int(one.time))]
    for areas, same in groupby(inside, key=lambda one: one.areas):
        years = {int(one.time): one.reported for one in same}
        ratios = [
            reported / np.maximum(published.summed(published.group(group, year), areas), 0.5)
            for year, reported in years.items()
        ]
        yield published.measure(f"proxy_coverage:{source}", description, np.stack(ratios, axis=-1), areas, list(years))


def _on_coverage(influence: Influence, group: Group, coverage: Measure, published: Published) -> Finding:
    medians, year = np.median(coverage.draws[:, :, -1, 0, 0], axis=0), coverage.years[-1]
    low, high = (
        f"{medians[a]:.3g} in {published.geography[coverage.areas[a]].name}"
        for a in (medians.argmin(), medians.argmax())
    )
    lasting, passing = np.exp(influence.parts[[Part.LASTING, Part.PASSING]])
    message = (
        f'"{influence.series.source}" over {group.in_words} in {year} is {np.median(medians):.3g} in the median area, '
        f"from {low} to {high}. A typical area's coverage differs from the nation's by {lasting:.1%} for good, drifts "
        f"by {drift_in_ten_years(influence.parts):.1%} in ten years, and varies by {passing:.1%} from year to year."
    )
    return Finding("proxy_coverage", "note", message, year=year, value=float(np.median(medians)))


@dataclass(frozen=True)
class _Fertility:
    """Total fertility by indirect standardisation: every area is given the nation's pattern by age."""

    published: Published
    births: FloatArray  # [draw, leaf, year]
    mothers: FloatArray  # [draw, leaf, year]: the births that a total fertility of one would give.

    @classmethod
    def of(cls, published: Published, national: National) -> _Fertility:
        windows = [national.window(year + 0.5) for year in published.years]
        rates = np.array([national.fertility(*window, AGES[:-1]).mean(axis=0) for window in windows])
        pattern = (rates / (5 * rates.sum(axis=1, keepdims=True))).astype(np.float32)
        mothers = np.einsum("dlya,ya->dly", published.measures["population"].draws[..., 0, :-1], pattern)
        return cls(published, published.measures[EVENT_MEASURES["births"]].draws[..., 0, 0], np.maximum(mothers, 1e-6))

    def measure(self) -> Measure:
        description = "Births per woman in the calendar year, if the area has the nation's pattern of fertility by age."
        areas = [frozenset([leaf]) for leaf in self.published.geography.leaves]
        return self.published.measure("tfr", description, self.births / self.mothers, areas, self.published.years)

    def on_agreement(self, source: str, survey: Round) -> Iterator[Finding]:
        years = np.array(self.published.years)
        during = np.clip(np.minimum(years + 1, survey.end) - np.maximum(years, survey.start), 0, None)
        if not during.any():
            return
        births, mothers = (self.published.summed(each @ during, survey.areas) for each in (self.births, self.mothers))
        logs = np.log(births / mothers)
        gaps = survey.log_values - logs.mean(axis=0)
        outside = np.flatnonzero(abs(gaps) > _NORMAL_90 * np.sqrt(logs.var(axis=0) + survey.variance))
        shown = [
            f"{self.published.name(survey.areas[a])} ({survey.reported[a]:.1f} against {np.exp(logs[:, a].mean()):.1f})"
            for a in sorted(outside, key=lambda a: -abs(gaps[a]))
        ]
        inside = len(gaps) - len(outside)
        message = (
            f'The total fertility of "{source}" for {survey.span} lies within the run\'s 90% '
            f"intervals, allowing for its sampling error, in {inside} of {len(gaps)} areas."
        ) + f" It is outside in {format_list(shown)}." * bool(shown)
        is_many = len(outside) > max(_TOO_MANY_OUTSIDE * len(gaps), 2)
        yield Finding("survey_agreement", "warning" if is_many else "note", message, value=inside)
