import datetime

import numpy as np
import pytest

from popstore.demography.ages import AgeGroup
from popstore.demography.census import Census


@pytest.mark.parametrize(
    ("ages", "expected"),
    [([(0, 15), (15, None)], [66, 44]), ([(5, 15), (15, None)], [66, 44]), ([(15, 30), (30, 50)], [60, 40])],
)
def test_unknown_ages_are_spread_only_over_a_table_of_all_ages(ages, expected):
    counts, unknown = np.array([[[60.0, 40.0]]]), np.array([[10.0]])
    groups = tuple(AgeGroup(*age) for age in ages)
    census = Census("c", datetime.date(2019, 7, 1), 2019, ("a",), ("female",), groups, counts, None, unknown)
    assert census.prorated().population.ravel() == pytest.approx(expected)
