import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from popstore.demography.ages import SEXES, AgeGroup, age_groups
from popstore.demography.graduation import graduate, single_ages
from popstore.demography.measures import Measure
from popstore.demography.single_ages import INFANTS, PROFILE, split

FIVES = age_groups(0, 80, open_ended=True)


def grouped(singles):
    closed = singles[..., :80].reshape(*singles.shape[:-1], 16, 5).sum(axis=-1)
    return np.concatenate([closed, singles[..., 80:]], axis=-1)


@pytest.fixture(scope="module")
def south_africa(mirror):
    """The UN's single ages, as [year, sex, age] to 80+."""
    rows = pl.read_csv(mirror / "wpp/official/un_zaf_pop.csv", separator="|", skip_rows=1, infer_schema_length=None)
    values = rows.filter(pl.col("SexId") < 3).sort("TimeLabel", "SexId", "AgeStart")["Value"].to_numpy()
    values = values.reshape(-1, 2, 101).astype(float)
    return np.concatenate([values[..., :80], values[..., 80:].sum(axis=-1, keepdims=True)], axis=-1)


def test_real_single_ages_are_recovered_far_better_than_by_an_even_split(south_africa):
    singles, _ = graduate(grouped(south_africa), FIVES)
    even = np.repeat(grouped(south_africa)[..., :16] / 5, 5, axis=-1)
    error = np.abs(singles / south_africa - 1)[..., :80].mean()
    assert error < 0.02
    assert error < 0.4 * np.abs(even / south_africa[..., :80] - 1).mean()


def test_a_guide_brings_its_uneven_cohorts(south_africa):
    men, women = south_africa[:, 0], south_africa[:, 1]
    plain, guided = (graduate(grouped(men), FIVES, guide)[0] for guide in (None, women))
    assert np.abs(guided / men - 1).mean() < 0.5 * np.abs(plain / men - 1).mean()


def test_a_multiple_of_the_guide_is_returned_exactly():
    guide = np.random.default_rng(1).uniform(50, 150, 81)
    singles, _ = graduate(grouped(np.outer([0.1, 3], guide)), FIVES, guide)
    np.testing.assert_allclose(singles, np.outer([0.1, 3], guide))


def test_a_straight_line_is_recovered_within_a_range_of_ages():
    line = 1000 - 12.0 * np.arange(35)
    singles, ages = graduate(line.reshape(7, 5).sum(axis=1), age_groups(15, 50))
    assert ages == age_groups(15, 50, 1)
    np.testing.assert_allclose(singles, line)


@given(st.lists(st.sampled_from([0, 1e-3, 1, 7, 1e3, 1e7]), min_size=17, max_size=17), st.booleans())
def test_totals_are_kept_and_nothing_is_negative(counts, guided):
    guide = np.arange(81.0) % 7 * (np.arange(81) < 70) if guided else None
    singles, ages = graduate(np.array(counts, dtype=float), FIVES, guide)
    assert ages[-1] == AgeGroup(80, None)
    assert (singles >= 0).all()
    np.testing.assert_allclose(grouped(singles), counts, rtol=1e-12)


@pytest.mark.parametrize(
    ("ages", "counts", "expected"),
    [
        ([AgeGroup(0, None)], [9], [9]),
        ([AgeGroup(10, 13)], [9], [3, 3, 3]),
        ([AgeGroup(0, 1), AgeGroup(1, 3), AgeGroup(5, 7), AgeGroup(7, None)], [2, 4, 4, 50], [2, 2, 2, 2, 2, 50]),
    ],
)
def test_any_grouping_works(ages, counts, expected):
    np.testing.assert_allclose(graduate(np.array(counts), ages)[0], expected)


def test_single_precision_stays_single():
    assert graduate(np.ones((3, 2, 17), np.float32), FIVES, np.ones(81))[0].dtype == np.float32


def test_labels_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="guide has 80 ages"):
        graduate(np.ones(17), FIVES, np.ones(80))
    with pytest.raises(ValueError, match="overlap"):
        graduate(np.ones(2), [AgeGroup(0, 5), AgeGroup(3, 9)])


def test_infants_keep_their_number_where_one_sex_has_no_room_for_its_share():
    """The guide gives girls and boys about one infant each, but the area has only 1.2 girls under five."""
    ages = (AgeGroup(0, 5), AgeGroup(5, None))
    guide = np.array([[9.0, 1, 1, 1, 1, 50], [1, 2, 2, 2, 2, 50]])[None, None, None]
    measures = {
        "population": Measure(
            "population", "", np.array([[1.2, 9], [8, 9]])[None, None, None], ("A",), (2020,), SEXES, ages
        ),
        PROFILE: Measure(PROFILE, "", guide, ("X",), (2020,), SEXES, single_ages(ages)),
        INFANTS: Measure(INFANTS, "", np.full((1, 1, 1, 1, 1), 2.0), ("A",), (2020,)),
    }
    children, _ = split(measures, 2020, ages[:1])
    assert children[0, 0, :, 0] == pytest.approx([0.72, 1.28])
    assert children[0, 0].sum(axis=-1) == pytest.approx([1.2, 8])
