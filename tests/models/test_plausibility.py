"""Each check passes a simulated truth, and finds a fault of the size that real runs have had."""

from dataclasses import replace

import numpy as np
import pytest

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.census import censuses_from
from popstore.demography.measures import Fit, Measure
from popstore.models.interface import Inputs
from popstore.models.national import National
from popstore.models.plausibility import plausibility
from popstore.simulation import simulate_country

YEARS, AGES = tuple(range(2009, 2025)), age_groups(0, 80, open_ended=True)


@pytest.fixture(scope="module")
def truth():
    land = simulate_country(provinces=2, districts=4, counties=6, first_year=2005, population=5_000_000, capital=True)
    areas, births = land._geography.leaves, land.components(YEARS)["births"].sum(axis=(2, 3), keepdims=True)
    dying = np.full((1, len(areas), 1, 1, 1), 0.046)
    measures = (
        Measure("population", "", land.population(YEARS)[None], areas, YEARS, SEXES, AGES),
        Measure("births", "", births[None], areas, YEARS, period=1),
        Measure("mortality_probability", "", dying, areas, (2009,), ("female",), (AgeGroup(40, 45),), 5),
    )
    censuses = tuple(block for year in (2009, 2019) for block in censuses_from("census", land.census(year)))
    return Fit(measures, "nuts"), Inputs(land._geography, censuses, National.from_series(land.wpp_series(), name="wpp"))


def test_the_truth_passes_every_check(truth):
    assert [one.passed for one in plausibility(*truth)] == [True] * 4


@pytest.mark.parametrize(
    ("check", "measure", "cells", "factor", "area", "year"),
    [
        ("intercensal_path", "population", np.s_[:, 1, 5, 0, 4], 0.66, 1, 2014),
        ("cohort_change", "population", np.s_[:, 1, 15, 0, 10], 0.57, 1, 2019),
        ("cohort_change", "population", np.s_[:, :, 15, 0, 7], 0.87, None, 2019),
        ("births_jump", "births", np.s_[:, :, 11:], 0.92, None, 2020),
        ("births_jump", "births", np.s_[:, 2, 11:], 1.25, 2, 2020),
        ("implausible_rate", "mortality_probability", np.s_[:, 3], 10, 3, 2009),
    ],
)
def test_a_fault_is_found_in_its_place(truth, check, measure, cells, factor, area, year):
    fit, inputs = truth
    draws = fit.measure(measure).draws.copy()
    draws[cells] *= factor
    faulty = tuple(replace(one, draws=draws) if one.name == measure else one for one in fit.measures)
    (found,) = (one for one in plausibility(replace(fit, measures=faulty), inputs) if one.check == check)
    place = inputs.geography.country if area is None else inputs.geography.leaves[area]
    assert (found.passed, found.area_id, found.year) == (False, place, year)


def test_the_rates_of_an_empty_area_are_not_judged_and_hide_no_others(truth):
    fit, inputs = truth
    people, births, dying = (replace(one, draws=one.draws.copy()) for one in fit.measures)
    people.draws[:, 0], dying.draws[:, 0], dying.draws[:, 3] = 0, 1, 0.3
    findings = plausibility(replace(fit, measures=(people, births, dying)), inputs)
    assert [one.area_id for one in findings if one.check == "implausible_rate"] == [inputs.geography.leaves[3]]
