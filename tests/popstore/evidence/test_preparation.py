"""Choosing among sources, filling in a missed area and dividing a joined one, on cases worked by hand."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from popstore.demography.ages import ALL_AGES, SEXES, age_groups
from popstore.demography.areas import Area, Geography
from popstore.demography.census import Census
from popstore.evidence.censuses import prepare_censuses
from popstore.evidence.completion import completed
from popstore.evidence.joined_areas import divided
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


JOINED, APART = census("old", 2000, {"P": 100, "C": 50}), census("new", 2010, {"A": 90, "B": 60, "C": 50})


def totals(people, year=2000):
    """`people` are in the units of `census`, whose tables have 34 cells."""
    block = census("totals", year, people, (ALL_AGES,))
    return replace(
        block, sexes=("both",), population=34 * block.population[:, :1], unknown_age=block.unknown_age[:, :1]
    )


def prepared_by_age(*blocks):
    return prepare_censuses(GEOGRAPHY, blocks, is_usable=lambda block: len(block.ages) > 1)


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ([], "as one area: P. Only one census tells their parts apart"),
        ([totals({"A": 30, "B": 70})], None),
        ([census("newer", 2020, {"A": 90, "B": 60, "C": 50})], None),
        ([totals({"A": 30})], "how each part grew is assumed"),
        ([totals({"A": 90, "B": 60})], 'gives the parts of P 5,100 people, but "old" counts 3,400'),
    ],
)
def test_growth_within_a_joined_area_is_said_to_be_assumed_unless_counts_show_it(more, warning):
    blocks = JOINED, APART, *more
    for _, findings in (prepare_censuses(GEOGRAPHY, blocks), prepared_by_age(*blocks)):
        messages = [finding.message for finding in findings if finding.check == "joined_areas"]
        assert [warning in message for message in messages] == [True] * bool(warning)


def test_divided_parts_have_their_totals_their_joined_areas_ages_and_their_own_later_odds():
    younger = APART.population.copy()
    younger[0, :, :5] *= 3
    censuses, _ = prepared_by_age(JOINED, totals({"A": 30, "B": 70}), replace(APART, population=younger))
    assert [each.source for each in censuses] == ["old", "new"]
    (parts,) = divided(censuses[0], censuses)
    assert parts.areas == ("A", "B")
    np.testing.assert_allclose(parts.population.sum(axis=0), 100)
    np.testing.assert_allclose(parts.population.sum(axis=(1, 2)), [34 * 30, 34 * 70])
    odds = parts.population[0] / parts.population[1]
    np.testing.assert_allclose(odds[:, 0] / odds[:, -1], 3)
    (alone,) = divided(censuses[0], [])
    np.testing.assert_allclose(alone.population[0], 30)


def test_totals_that_divide_nothing_are_reported_by_a_model_that_needs_ages():
    _, (finding,) = prepared_by_age(APART, totals({"A": 90, "B": 60}, 2010))
    assert finding.check == "unused_counts"
    assert '2010 totals of "totals" are not used' in finding.message
