"""A projection laid out as Feeney's frames (2017, Tables 1 and 2), to be read or written to a workbook."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from popstore.demography.ages import SEXES, AgeGroup
from popstore.demography.areas import Geography
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Fit, Measure
from popstore.errors import ModelError
from popstore.models.projection.adjustment import quotient
from popstore.models.projection.cycle import Frame

_PEOPLE = (
    "population",
    "births_by_age_of_mother",
    "births",
    "deaths",
    "net_internal_migrants",
    "net_international_migrants",
)
_PARAMETERS = ("person_years", "fertility", "srb")
_COLUMNS = ("PopIN", "nLx", "Deaths", "SRB/ASBR", "Births", "Survivors", "NIMR", "NIM", "NXMR", "NXM", "PopOUT")


def frames(fit: Fit, geography: Geography) -> dict[str, pl.DataFrame]:
    """One table for each projected area, named after it, with the nation's first. Each stacks the area's frames.

    NXMR and NXM are the ratio and number of net international migrants. With several draws, the numbers are means,
    which add up as the draws do.
    """
    found = {measure.name: measure for measure in fit.measures}
    if missing := [name for name in (*_PEOPLE, *_PARAMETERS) if name not in found]:
        raise ModelError(f"This run has no {missing[0]}, so it has no frames.", "Choose a `projection` run.")
    population, mothers, births, deaths, internal, abroad = (_Means(found[name]) for name in _PEOPLE)
    person_years, fertility, srb = (_Means(found[name]) for name in _PARAMETERS)
    ages, step = population.ages, found["deaths"].period or 0

    with_rates = set(found["srb"].areas)
    projected = [area for area in geography.areas if area.id in with_rates]
    projected.sort(key=lambda area: len(geography.ancestors(area.id)))
    names = Counter(area.name for area in projected)
    tables = {}
    for area in projected:
        leaves, own, stacked = geography.leaves_of(area.id), [area.id], []
        for year in deaths.years:
            frame = Frame(
                population.of(leaves, year),
                mothers.of(leaves, year, ages)[0],
                births.of(leaves, year)[:, 0],
                *(people.of(leaves, year) for people in (deaths, internal, abroad)),
            )
            if area.id == geography.country:
                frame.internal[:] = 0  # rather than the rounding of stored numbers
            parameters = person_years.of(own, year), fertility.of(own, year, ages)[0], srb.of(own, year).item()
            stacked.append(_table(f"{year}-{year + step}", frame, *parameters, ages))
        tables[area.name if names[area.name] == 1 else f"{area.name} ({area.id})"] = pl.concat(stacked)
    return tables


class _Means:
    """A measure's means, looked up by label, whatever order its axes were stored in."""

    def __init__(self, measure: Measure) -> None:
        self.ages = tuple(sorted(measure.ages, key=lambda age: age.start))
        self.years = sorted(year for year in measure.years if year is not None)
        means = measure.draws.mean(axis=0, dtype=float)[:, [measure.years.index(year) for year in self.years]]
        self._means = means[:, :, np.argsort(measure.sexes)][..., [measure.ages.index(age) for age in self.ages]]
        self._position = {area: i for i, area in enumerate(measure.areas)}

    def of(self, areas: Sequence[str], year: int, ages: Sequence[AgeGroup] | None = None) -> FloatArray:
        """The sum over `areas` as [sex, age], with zero for those of `ages` that the measure lacks."""
        total = self._means[[self._position[area] for area in areas], self.years.index(year)].sum(axis=0)
        return total if ages is None else total @ np.array([[own == age for age in ages] for own in self.ages])


def _table(
    period: str, frame: Frame, person_years: FloatArray, fertility: FloatArray, srb: float, ages: Sequence[AgeGroup]
) -> pl.DataFrame:
    step, open_age = ages[1].start, ages[-1].start
    survivors, bearing = frame.survivors, np.where(fertility > 0, 1, np.nan)
    labels, blocks = [], []
    for i, sex in enumerate(SEXES):
        # The rows are births, each age group, the life table's open group, and the total.
        block = {name: np.full(len(ages) + 3, np.nan) for name in _COLUMNS}
        block["PopIN"][:-2], block["Deaths"][:-2] = frame.cohorts[i], frame.deaths[i]
        block["nLx"][:-1] = step, *person_years[i]
        by_age = {
            "Survivors": survivors[i],
            "NIM": frame.internal[i],
            "NXM": frame.international[i],
            "PopOUT": frame.population_out[i],
        }
        if sex == "female":
            by_age["Births"] = frame.births_by_mother * bearing
            block["SRB/ASBR"][:] = srb, *(fertility * bearing), np.nan, step * fertility.sum()
        for name, values in by_age.items():
            block[name][1:] = *values, np.nan, np.nansum(values)
        block["PopIN"][-1], block["Deaths"][-1] = frame.population_in[i].sum(), frame.deaths[i].sum()
        block["nLx"][-1] = person_years[i].sum()
        for ratio, migrants in (("NIMR", "NIM"), ("NXMR", "NXM")):
            block[ratio] = quotient(block[migrants], block["Survivors"], np.nan)
        last = f"{open_age}+/{AgeGroup(open_age, open_age + step).label}"
        groups = [*(age.label for age in ages[:-1]), last, f"{open_age + step}+"]
        labels += [f"Births{sex[0].upper()}", *(sex[0] + group for group in groups), f"Total{sex[0].upper()}"]
        blocks.append(block)
    columns = {name: np.concatenate([block[name] for block in blocks]) for name in _COLUMNS}
    return pl.DataFrame({"Period": [period] * len(labels), "SexAge": labels, **columns}, nan_to_null=True)
