"""Feeney's promises, for any geography, age width, open age and rates."""

from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projection_tables import NATION, assert_demographic_equation, country, rows, run, series_of

from popstore.demography.ages import age_groups
from popstore.demography.areas import Geography

PEOPLE = ("population", "births", "births_by_age_of_mother", "deaths", "net_internal_migrants")
PEOPLE += ("net_international_migrants", "net_migrants")
PARAMETERS = ("person_years", "fertility", "srb", "internal_migration_ratio", "international_migration_ratio")


@dataclass
class Case:
    geography: Geography
    base: dict = field(repr=False)  # by area, for every area
    rates: dict = field(repr=False)
    keys: dict

    def fit(self, **keys):
        tables = [self.base[leaf] for leaf in self.geography.leaves]
        return run(self.geography, [*tables, *(t for own in self.rates.values() for t in own)], **self.keys | keys)

    def down_to(self, areas):
        """The same country with nothing known below `areas`."""
        geography = Geography(NATION, tuple(a for a in self.geography.areas if a.id in (NATION, *areas)))
        return Case(geography, self.base, {a.id: self.rates[a.id] for a in geography.areas}, self.keys | {"stages": ()})


@st.composite
def cases(draw, staged=None, direction="top_down"):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    step, groups, cycles = draw(st.sampled_from([1, 2, 5, 10])), draw(st.integers(2, 7)), draw(st.integers(1, 3))
    districts = draw(st.lists(st.integers(0, 3), min_size=2, max_size=3))
    staged = any(districts) and (draw(st.booleans()) if staged is None else staged)
    parents = {f"r{i}": NATION for i in range(len(districts))}
    geography = country(parents | {f"r{i}d{j}": f"r{i}" for i, n in enumerate(districts) for j in range(n)})
    ages, cohorts = (age_groups(0, n * step, step, open_ended=True) for n in (groups, groups + 1))

    shape = (len(geography.leaves), 2, len(ages))
    people = rng.lognormal(7, 1.5, shape) * (rng.random(shape) >= draw(st.sampled_from([0, 0.2])))
    base, rates = {}, {}
    for area in (area.id for area in geography.areas):
        base[area] = rows("population", area, 2000, np.tensordot(geography.membership([area])[0], people, 1), ages)
        rates[area] = own = []
        for period in ((year, year + step) for year in range(2000, 2000 + cycles * step, step)):
            life = step * np.cumprod(rng.uniform(0.05, 1, (2, len(cohorts))), axis=1)
            own.append(rows("person_years", area, period, life, cohorts))
            own.append(rows("fertility", area, period, rng.uniform(0.08, 0.2, groups - 1), ages[1:-1], ["female"]))
            own.append(rows("srb", area, period, rng.uniform(0.9, 1.2), sexes=["both"]))
            if staged or area == NATION or area in geography.leaves:
                ratios = rng.uniform(-1, 1, (2, *shape[1:]))
                own.append(rows("international_migration_ratio", area, period, 0.05 * ratios[0], ages))
                own.append(rows("internal_migration_ratio", area, period, 0.15 * ratios[1] * (area != NATION), ages))
    keys = {"step": step, "until": 2000 + cycles * step, "stages": ["region"] * staged, "direction": direction}
    return Case(geography, base, rates, keys)


def assert_adds_up(fine, geography, coarse):
    for name in PEOPLE:
        parts, whole = fine.measure(name), coarse.measure(name)
        summed = np.tensordot(geography.membership(whole.areas), parts.draws[0], 1)
        if parts.ages != whole.ages:  # ages at which nobody gave birth are left out
            summed = summed[..., [parts.ages.index(age) for age in whole.ages]]
        np.testing.assert_allclose(summed, whole.draws[0], rtol=1e-9, atol=1e-7, err_msg=name)


@given(cases())
def test_areas_add_to_the_nation_projected_alone(case):
    assert_adds_up(case.fit(), case.geography, case.down_to(()).fit())


@given(cases(staged=True))
def test_districts_add_to_the_regions_projected_without_them(case):
    assert_adds_up(case.fit(), case.geography, case.down_to(case.geography.at("region")).fit())


@given(st.one_of(cases(), cases(staged=False, direction="bottom_up")))
def test_each_area_satisfies_the_demographic_equation_and_migrants_add_to_zero(case):
    fit = case.fit()
    assert_demographic_equation(fit)
    assert all(fit.measure(name).draws.min() >= 0 for name in ("population", "births", "deaths"))
    assert all(np.isfinite(measure.draws).all() for measure in fit.measures)


@pytest.mark.parametrize("direction", ["top_down", "bottom_up"])
@given(data=st.data())
def test_the_recomputed_parameters_give_the_same_result_with_factors_of_one(direction, data):
    case = data.draw(cases(staged=None if direction == "top_down" else False, direction=direction))
    first = case.fit()
    base = [case.base[leaf] for leaf in case.geography.leaves]
    again = run(case.geography, [*base, *series_of(first, PARAMETERS)], **case.keys | {"direction": "top_down"})
    for name in PEOPLE:
        np.testing.assert_allclose(again.measure(name).draws, first.measure(name).draws, rtol=1e-8, atol=1e-7)
    for name in ("death_factor", "birth_factor", "female_birth_factor"):
        np.testing.assert_allclose(again.measure(name).draws, 1, rtol=1e-7)
    for name in ("internal_migration_z", "international_migration_z"):
        np.testing.assert_allclose(again.measure(name).draws, 0, atol=1e-7)


@given(cases(staged=False, direction="bottom_up"))
def test_bottom_up_leaves_the_areas_births_and_deaths_alone(case):
    fit = case.fit()
    for name in ("death_factor", "birth_factor", "female_birth_factor"):
        np.testing.assert_allclose(fit.measure(name).draws, 1, rtol=1e-9)
