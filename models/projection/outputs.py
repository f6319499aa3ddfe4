"""A projection's cycles as measures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popstore.demography.ages import ALL_AGES, SEXES, AgeGroup, Sex
from popstore.demography.arrays import FloatArray
from popstore.demography.measures import Measure
from popstore.models.projection.cycle import Factors, Frame, Rates, person_years_from
from popstore.models.projection.grid import Grid
from popstore.models.projection.stages import Stage

_AT_END = "by age at the end of the period"
_WITHIN = "the areas within this one"
_BALANCED = f"of {_WITHIN} were cut and losses raised"
_DESCRIPTIONS = {
    "population": "Persons on 1 July.",
    "births": "Children born in the period, by their sex.",
    "births_by_age_of_mother": "Children born in the period, by the mother's age at the birth.",
    "deaths": "Persons who die in the period, by the age that their cohort reaches at its end.",
    "net_internal_migrants": f"Arrivals less departures within the country, in persons, {_AT_END}.",
    "net_international_migrants": f"Arrivals from abroad less departures abroad, in persons, {_AT_END}.",
    "net_migrants": "Arrivals less departures in the period, from home and abroad, in persons of all ages.",
    "person_years": "Life-table person-years per birth (Lx) that agree with the projected deaths.",
    "e0": "Life expectancy at birth, in years, that agrees with the projected deaths.",
    "fertility": "Births per woman-year that agree with the projected births.",
    "tfr": "Births per woman that agree with the projected births.",
    "srb": "Boys born per girl.",
    "internal_migration_ratio": f"Net migrants from the rest of the country per survivor, {_AT_END}.",
    "international_migration_ratio": f"Net migrants from abroad per survivor, {_AT_END}.",
    "death_factor": f"What the deaths of {_WITHIN} were multiplied by to add to its own, {_AT_END}.",
    "birth_factor": f"What the births of {_WITHIN} were multiplied by to add to its own, by the mother's age.",
    "female_birth_factor": f"What the girls born in {_WITHIN} were multiplied by, after the birth factor.",
    "internal_migration_z": f"The proportion by which internal gains {_BALANCED}, {_AT_END}.",
    "international_migration_z": f"The proportion by which gains from abroad {_BALANCED}, {_AT_END}.",
}


class _Block(NamedTuple):
    values: FloatArray  # [draw, area, sex, age]
    sexes: tuple[Sex, ...]
    ages: tuple[AgeGroup, ...]


def measures_of(
    grid: Grid, stages: Sequence[tuple[str, ...]], base: FloatArray, cycles: Iterable[list[Stage]]
) -> dict[str, Measure]:
    """People for the leaves alone, so that a sum counts nobody twice; rates for every stage; factors for parents."""
    dtype = np.float64 if len(base) == 1 else np.float32
    population = np.empty((len(base), len(stages[-1]), len(grid.years), *base.shape[2:]), dtype)
    population[:, :, 0] = base
    measures = {
        "population": Measure(
            "population", _DESCRIPTIONS["population"], population, stages[-1], tuple(grid.years), SEXES, grid.ages
        )
    }

    def record(year: int, labels: Sequence[tuple[str, ...]], parts: Sequence[dict[str, _Block]]) -> None:
        # An area that stands in several stages is recorded at the first, where it was last adjusted.
        listed = [area for areas in labels for area in areas]
        first = {area: i for i, area in reversed(list(enumerate(listed)))}
        areas = tuple(dict.fromkeys(listed))
        for name, (_, sexes, ages) in parts[0].items() if parts else ():
            if name not in measures:
                draws = np.empty((len(base), len(areas), len(grid.cycles), len(sexes), len(ages)), dtype)
                years = tuple(grid.cycles)
                measures[name] = Measure(name, _DESCRIPTIONS[name], draws, areas, years, sexes, ages, grid.step)
            values = np.concatenate([part[name].values for part in parts], axis=1)
            measures[name].draws[:, :, year] = values[:, [first[area] for area in areas]]

    for year, done in enumerate(cycles):
        population[:, :, year + 1] = np.maximum(done[-1].frame.population_out, 0)
        record(year, stages[-1:], [_people(done[-1].frame, grid)])
        record(year, stages, [_parameters(stage.rates, grid) for stage in done])
        record(year, stages[:-1], [_factors(stage.factors, grid) for stage in done if stage.factors])
    return _at_fertile_ages(measures)


def _people(frame: Frame, grid: Grid) -> dict[str, _Block]:
    return {
        "births": _Block(frame.births[..., None], SEXES, (ALL_AGES,)),
        "births_by_age_of_mother": _Block(frame.births_by_mother[:, :, None], ("female",), grid.ages),
        "deaths": _Block(frame.deaths, SEXES, grid.cohorts),
        "net_internal_migrants": _Block(frame.internal, SEXES, grid.ages),
        "net_international_migrants": _Block(frame.international, SEXES, grid.ages),
        "net_migrants": _Block((frame.internal + frame.international).sum(axis=-1, keepdims=True), SEXES, (ALL_AGES,)),
    }


def _parameters(rates: Rates, grid: Grid) -> dict[str, _Block]:
    person_years = person_years_from(rates.survival, grid.step)
    return {
        "person_years": _Block(person_years, SEXES, grid.cohorts),
        "e0": _Block(person_years.sum(axis=-1, keepdims=True), SEXES, (ALL_AGES,)),
        "fertility": _Block(rates.fertility[:, :, None], ("female",), grid.ages),
        "tfr": _Block(grid.step * rates.fertility.sum(axis=-1)[..., None, None], ("female",), (ALL_AGES,)),
        "srb": _Block(rates.srb[..., None, None], ("both",), (ALL_AGES,)),
        "internal_migration_ratio": _Block(rates.internal.ratio, SEXES, grid.ages),
        "international_migration_ratio": _Block(rates.international.ratio, SEXES, grid.ages),
    }


def _factors(factors: Factors, grid: Grid) -> dict[str, _Block]:
    return {
        "death_factor": _Block(factors.deaths, SEXES, grid.cohorts),
        "birth_factor": _Block(factors.births[:, :, None], ("female",), grid.ages),
        "female_birth_factor": _Block(factors.girls[..., None, None], ("female",), (ALL_AGES,)),
        "internal_migration_z": _Block(factors.internal_z, SEXES, grid.ages),
        "international_migration_z": _Block(factors.international_z, SEXES, grid.ages),
    }


def _at_fertile_ages(measures: dict[str, Measure]) -> dict[str, Measure]:
    bearing = np.flatnonzero(measures["fertility"].draws.any(axis=(0, 1, 2, 3)))
    kept = slice(bearing[0], bearing[-1] + 1) if len(bearing) else slice(1, 2)
    return {
        name: replace(measure, draws=measure.draws[..., kept].copy(), ages=measure.ages[kept])
        if name in ("births_by_age_of_mother", "fertility", "birth_factor")
        else measure
        for name, measure in measures.items()
    }
