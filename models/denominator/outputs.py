"""The measures that follow from the population's draws: the accounts, what guides single ages, and comparisons."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from popstore.demography.ages import SEXES
from popstore.demography.arrays import FloatArray
from popstore.demography.graduation import single_ages
from popstore.demography.measures import Measure
from popstore.demography.single_ages import PROFILE
from popstore.errors import ModelError
from popstore.evidence.enumerations import Enumeration
from popstore.findings import Finding
from popstore.models.denominator import checks, official_gaps
from popstore.models.denominator.accounts import VitalRates
from popstore.models.denominator.anchor import Anchor, AnchorDraws
from popstore.models.denominator.census_ages import CensusAges
from popstore.models.denominator.grid import AGES
from popstore.models.denominator.nation import national_cells
from popstore.models.denominator.vacancy import clear_traces
from popstore.models.interface import Inputs


def derived(
    inputs: Inputs,
    counts: Sequence[Enumeration],
    anchor: Anchor,
    population: Measure,
    birth_shares: FloatArray,
    totals: AnchorDraws,
    rng: np.random.Generator,
) -> tuple[list[Measure], list[Finding]]:
    """`birth_shares` [draw, leaf, year] are of those born in the twelve months before 1 July."""
    geography, nation, years = inputs.geography, anchor.nation, [year or 0 for year in population.years]
    keeps_nation = anchor.settings.anchor != "census"
    ages = CensusAges.of(counts, geography, nation.national, keeps_nation=keeps_nation)
    measures = [*_of_the_nation(anchor, years, geography.country), *ages.measures(geography.leaves, geography.country)]
    findings = [*anchor.findings(years), *ages.findings()]
    raised = anchor.births_of_the_uncounted([year + 0.5 for year in years])
    try:
        rates = VitalRates.of(nation.national, years, nation.chosen_draws(len(population.draws)), raised)
    except ModelError as error:
        findings.append(Finding("components", "note", f"Births, deaths and net migrants are left out: {error.message}"))
    else:
        parts = rates.births_by_area(population, birth_shares, totals.births, ages, rng, keeps_nation=keeps_nation)
        for measure in rates.measures(population, parts, rng):
            clear_traces(measure.draws)
            measures.append(measure)
        findings.append(checks.COMPONENTS)
    for official in inputs.official.values():
        shown, found = official_gaps.beside(
            official, population, geography, is_anchor=official.source == anchor.settings.anchor
        )
        measures += shown
        findings += found
    return measures, findings


def _of_the_nation(anchor: Anchor, years: Sequence[int], country: str) -> Iterator[Measure]:
    nation, midyears = anchor.nation, [year + 0.5 for year in years]
    description = "The nation's persons by single age, which guide the splitting of every area's age groups."
    profile = anchor.single_ages(midyears)[None, None]
    yield Measure(PROFILE, description, profile, (country,), tuple(years), SEXES, single_ages(AGES))

    if nation.whole_counts:
        counted, given = (
            people.mean(axis=0).reshape(1, 1, len(years), len(SEXES), len(AGES)) + 1e-9
            for people in (nation.census_level(midyears), national_cells(nation.national, midyears))
        )
        description = "The nation at the level of its censuses over the run's `national` figures, less one."
        yield Measure("census_gap", description, counted / given - 1, (country,), tuple(years), SEXES, AGES)
        counted, given = (people.sum(axis=(-2, -1), keepdims=True) for people in (counted, given))
        yield Measure("census_gap", description, counted / given - 1, (country,), tuple(years))
