"""Choosing among sources and filling in a missed area, on cases worked by hand."""

import datetime

import numpy as np
import pytest

from popstore.demography.ages import SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.census import Census
from popstore.evidence.censuses import prepare_censuses
from popstore.evidence.completion import completed
from popstore.evidence.tabulations import common_ages

FIVES, TENS = age_groups(0, 80, open_ended=True), age_groups(0, 60, 10, open_ended=True)
PARENTS = {"X": None, "P": "X", "Q": "X", "A": "P", "B": "P", "C": "Q"}
GEOGRAPHY = Geography("X", tuple(Area(area, area, f"in {parent}", parent) for area, parent in PARENTS.items()))


def census(source, year, people, ages=FIVES, is_sample=False):
    """`people` gives each area's count in every cell."""
    counts = np.ones((len(people), 2, len(ages))) * np.array(list(people.values()))[:, None, None]
    date, variance, unknown = datetime.date(year, 7, 1), 9 * counts if is_sample else None, np.zeros((len(people), 2))
    return Census(source, date, year, tuple(people), SEXES, ages, counts, variance, unknown)


def prepared(*blocks):
    censuses, findings = prepare_censuses(GEOGRAPHY, blocks)
    return [each.source for each in censuses], [finding.check for finding in findings]


def test_the_common_ages_of_fives_and_tens_are_tens():
    assert common_ages(FIVES, TENS) == TENS
    assert common_ages(age_groups(15, 50), TENS) == age_groups(20, 50, 10)


def test_files_of_one_year_for_different_provinces_are_one_census():
    assert prepared(census("p", 2010, {"A": 5, "B": 5}), census("q", 2010, {"C": 5})) == (["p + q"], [])


def test_a_sample_is_kept_beside_a_full_count_only_for_finer_areas_or_ages():
    districts, provinces = {"A": 50, "B": 50, "C": 50}, {"P": 100, "Q": 50}
    sample = census("sample", 2010, districts, is_sample=True)
    assert prepared(sample, census("full", 2010, districts)) == (["full"], ["counted_twice"])
    assert prepared(sample, census("full", 2010, provinces)) == (["sample", "full"], [])
    assert prepared(sample, census("full", 2010, districts, TENS)) == (["sample", "full"], [])


@pytest.mark.parametrize(("years", "expected"), [((2000,), 100), ((2020,), 400), ((2000, 2020), 200)])
def test_a_missed_area_keeps_its_ratio_to_the_others_or_one_between_those_on_either_side(years, expected):
    donors = {2000: {"A": 50, "B": 100, "C": 100}, 2020: {"A": 300, "B": 100, "C": 200}}
    blocks = [census("donor", year, donors[year], TENS) for year in years]
    censuses, _ = prepare_censuses(GEOGRAPHY, [*blocks, census("own", 2010, {"A": 0, "B": 150, "C": 250})])
    (own,) = (each for each in censuses if each.year == 2010)
    assert own.areas == ["B", "C"]
    filled = completed(own, censuses).tables["A"]
    np.testing.assert_allclose(filled.people, np.full((2, 17), expected), rtol=1e-3)
    np.testing.assert_allclose(filled.variance, (filled.people / 2) ** 2)
