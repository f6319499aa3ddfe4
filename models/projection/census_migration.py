"""Internal migration where the user gives none: a census's counts of migrants, or the change in cohorts' shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.arrays import BoolArray, FloatArray
from popstore.errors import ModelError, format_list
from popstore.evidence.enumerations import Enumeration
from popstore.evidence.net_migration import counted_rates
from popstore.findings import Finding
from popstore.models.interface import Inputs
from popstore.models.projection import residual_migration as residual
from popstore.models.projection.adjustment import Siblings
from popstore.models.projection.base import Base, run_measure, run_population
from popstore.models.projection.data import Data, on_ages, open_age_of, people_of, variance_per_person
from popstore.models.projection.settings import Settings

# Over a shorter time than the least, the counts' own errors would outweigh migration.
_LEAST_GAP, _BEST_GAP = 4, 10
# Counts of migrants older than this many years give way to the change between later censuses.
_STALE_AFTER = 11
# Areas without counts of migrants take the balance of the others' only if they hold this share of the people.
_ENOUGH_TO_BALANCE = 0.1
# An area is named if this much a year of the net migration that the censuses suggest is not believed.
_LARGE_CUT = 0.005
_AREAS_FOR_A_SLOPE = 10


@dataclass(frozen=True)
class CensusMigration:
    """Yearly rates of net internal migration [draw, leaf, sex, age]. Leaves that are not `known` take the balance."""

    rates: FloatArray
    known: BoolArray
    source: str  # Ends the sentence "Internal migration comes from".
    limited: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # By leaf: the rate suggested, and used.
    counted_in: int | None = None  # The year, if the rates are from counts of migrants.

    def findings(self, names: Sequence[str], given: BoolArray) -> list[Finding]:
        """`names` and `given`, whether the user's migration replaces this, are by leaf."""
        found = [
            Finding("internal_migration", "note", f"Internal migration that was not given comes from {self.source}.")
        ]
        limited = [
            f"{names[leaf]} ({suggested:+.1%} a year, cut to {used:+.1%})"
            for leaf, (suggested, used) in self.limited.items()
            if not given[leaf]
        ]
        if limited:
            message = (
                f"The censuses suggest more net migration than is likely for {format_list(limited)}. A fault in one "
                "count is the likelier cause. If people did move so, give their migration under `assumptions`."
            )
            found.append(Finding("extreme_migration", "warning", message))
        return found


def census_migration(inputs: Inputs, data: Data, settings: Settings, base: Base) -> CensusMigration | None:
    wanted = settings.internal_migration
    if len(inputs.geography.leaves) == 1 or wanted == "none":
        return None

    def from_change() -> CensusMigration | None:
        return _between_years(inputs, settings, base) if base.origin == "run" else _between_censuses(inputs, data, base)

    if wanted == "auto":
        recent = _counted(data, base, base.time - _STALE_AFTER)
        return recent or from_change() or _counted(data, base, 0)
    found = _counted(data, base, 0) if wanted == "counts" else from_change()
    if found is None:
        need = {
            "counts": "a census with people by age and with migrants both in and out",
            "residual": f"two populations of the areas by sex and age, at least {_LEAST_GAP} years apart",
        }
        raise ModelError(f"`internal_migration: {wanted}` needs {need[wanted]}.", "Add the source, or use `auto`.")
    return found


def _counted(data: Data, base: Base, since: float) -> CensusMigration | None:
    for year in sorted({year for year in data.migrants["year"] if since <= year <= base.time + 1}, reverse=True):
        rates, known = counted_rates(
            base.grid.geography, data.in_any_detail, data.migrants, year, SEXES, base.grid.ages_in_transit
        )
        if known.any():
            if base.population[:, ~known].sum() < _ENOUGH_TO_BALANCE * base.population.sum():
                known[:] = True
            return CensusMigration(rates[None], known, f"the migrants counted in {year}", counted_in=year)
    return None


def _between_years(inputs: Inputs, settings: Settings, base: Base) -> CensusMigration | None:
    grid, start = base.grid, base.grid.years[0]
    measure = run_measure(inputs, settings)
    years = [year for year in measure.years if year and year <= start - _LEAST_GAP]
    if not years:
        return None
    earlier = min(years, key=lambda year: abs(start - year - _BEST_GAP))
    fives = age_groups(0, min(measure.ages[-1].start, 80) // 5 * 5, open_ended=True)
    before, after = (run_population(inputs, settings, year, fives) for year in (earlier, start))
    rates = residual.five_year_rates(before, after, start - earlier)
    rates = residual.on_grid(residual.with_children_following(rates), grid)
    source = f'the change in cohorts\' shares from {earlier} to {start} in each draw of "{settings.start_from}"'
    return CensusMigration(rates, np.ones(rates.shape[1], dtype=bool), source)


def _between_censuses(inputs: Inputs, data: Data, base: Base) -> CensusMigration | None:
    """From the base population and an earlier census. An area that the census left out has no migration."""
    grid, geography = base.grid, inputs.geography
    counts = data.by_age
    earlier = [c for c in counts if len(c.areas) > 1 and base.time - c.time >= _LEAST_GAP]
    if not earlier:
        return None
    chosen = min(earlier, key=lambda count: (abs(base.year - count.year - _BEST_GAP), -len(count.areas)))
    oldest, gap = min(80, grid.open_age, open_age_of(chosen)), base.time - chosen.time
    if gap > oldest - 15:
        return None
    fives = age_groups(0, oldest // 5 * 5, open_ended=True)
    counted = {leaf for area in chosen.areas for leaf in geography.leaves_of(area)}
    known = np.array([leaf in counted for leaf in geography.leaves])
    after = on_ages(base.population[:, known], grid.ages, fives, inputs.national, base.time)
    before = _by_leaf(inputs, chosen, [leaf for leaf in geography.leaves if leaf in counted], after, fives)
    suggested = residual.five_year_rates(before, after, gap)
    sampling = variance_per_person(chosen) + (variance_per_person(base.census) if base.census else 0)
    believed = residual.believable(suggested, after, sampling, gap)
    rates = np.zeros_like(base.population)
    rates[:, known] = residual.on_grid(residual.with_children_following(believed), grid)

    source = (
        f"the change in cohorts' shares from {chosen.year} to {base.year}, which also holds any difference in "
        "how completely the areas were counted"
    )
    if joint := [geography[area].name for area in chosen.areas if len(geography.leaves_of(area)) > 1]:
        source += f". It is less sure within areas counted as one in {chosen.year}: {format_list(joint)}"
    if missed := [geography[leaf].name for leaf in geography.leaves if leaf not in counted]:
        source += f". There is none for those not counted by sex and age in {chosen.year}: {format_list(missed)}"
    overall = np.concatenate([residual.overall_rate(one, after) for one in (suggested, believed)]).T
    cuts = np.abs(overall[:, 0] - overall[:, 1])
    leaves = np.flatnonzero(known)
    limited = {int(leaves[i]): tuple(overall[i]) for i in np.argsort(-cuts) if cuts[i] > _LARGE_CUT}
    return CensusMigration(rates, np.ones_like(known), source, limited)


def _by_leaf(
    inputs: Inputs, earlier: Enumeration, leaves: Sequence[str], after: FloatArray, ages: Sequence[AgeGroup]
) -> FloatArray:
    """The earlier census, with each area that holds several leaves shared out by their later people and their growth.

    These leaves have no totals of their own for that year. So a leaf's growth is read from its later share of older
    adults, which arrivals lower and departures raise, by the slope seen across the counted areas.
    """
    geography = inputs.geography
    around = {leaf: i for i, area in enumerate(earlier.areas) for leaf in geography.leaves_of(area)}
    siblings = Siblings(np.array([around[leaf] for leaf in leaves]))
    before, starts = people_of(earlier, ages, inputs.national)[None], np.array([age.start for age in ages])

    def total(people: FloatArray, from_age: int = 0) -> FloatArray:
        return people[..., starts >= from_age].sum(axis=(2, 3)) + 1

    def oldness(people: FloatArray) -> FloatArray:
        return np.log(total(people, 50) / total(people, 20))

    slope = 0.0
    if _AREAS_FOR_A_SLOPE <= len(earlier.areas) < len(leaves) and starts[-1] >= 50:
        joint = siblings.total(after)
        slope = _median_slope(oldness(joint)[0], np.log(total(joint) / total(before))[0])
    return siblings.share(before, after * np.exp(-slope * oldness(after))[..., None, None])


def _median_slope(x: FloatArray, y: FloatArray) -> float:
    """Theil and Sen's slope, which a few miscounted areas cannot move."""
    from scipy.stats import theilslopes

    return float(theilslopes(y, x).slope) if np.ptp(x) > 1e-9 else 0.0
