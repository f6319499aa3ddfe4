import numpy as np
import polars as pl
import pytest

from popstore.demography.ages import SEXES, age_groups
from popstore.evidence.tabulations import Shape
from popstore.models.validation.simple_methods import simple_predictions

SHAPE = Shape(("female",), age_groups(20, 40))
BEFORE = np.full((2, 1, 4), 10.0)
BASE = np.array([[[10.0, 20, 30, 20]], [[30, 20, 10, 20]]])


def odds(years_ahead, years_before):
    """By method and age, the first area's people over the second's."""
    predictions = simple_predictions(BASE, np.ones((1, 4)), SHAPE, years_ahead, BEFORE, years_before)
    return {method: people[0, 0] / people[1, 0] for method, people in predictions.items()}


def test_a_case_worked_by_hand():
    found = odds(5, 5)
    np.testing.assert_allclose(found["constant_share"], [1 / 3, 1, 3, 1])
    np.testing.assert_allclose(found["cohort_share"], [1 / 3, 1 / 3, 1, 3])
    np.testing.assert_allclose(found["repeat_growth"], [1 / 9, 1, 9, 1])
    np.testing.assert_allclose(found["hamilton_perry"], [1 / 3, 1 / 3, 3, 3])


@pytest.mark.parametrize(("years", "expected"), [(4, 3), (6, 3), (7, 3**0.6), (8, 3**0.4), (9, 1), (11, 1)])
def test_a_gap_is_rounded_to_five_years_only_if_it_is_within_one(years, expected):
    assert odds(years, 5)["cohort_share"][-1] == pytest.approx(expected)


def test_a_trend_is_scaled_by_the_ratio_of_the_gaps():
    found = odds(5, 10)
    assert found["repeat_growth"][2] == pytest.approx(3 * 3**0.5)
    assert found["hamilton_perry"][2] == pytest.approx(1 * 3**0.5)


# The best simple method's mean absolute percentage error, from an implementation that shares no code with this one.
@pytest.mark.parametrize(
    ("panel", "years", "expected"),
    [
        ("BRA_state", (1991, 2000, 2010), 3.97),
        ("CHL_commune", (2017, 2024), 16.9),
        ("FRA_department", (1999, 2009, 2019), 3.45),
        ("NZL_ta", (1996, 2006, 2013), 8.49),
        ("PAK_district", (2017, 2023), 9.19),
    ],
)
def test_errors_on_real_censuses_match_another_implementation(real_file, panel, years, expected):
    path = real_file(f"panels/{panel}.csv.gz")
    rows = pl.read_csv(path, schema_overrides={"age": pl.String, "population": pl.Float64}).filter(
        pl.col("year").is_in(years)
    )
    rows = rows.with_columns(age=pl.col("age").str.extract(r"(\d+)").cast(int))
    top = min(80, rows.group_by("year").agg(pl.col("age").max())["age"].min())
    cells = rows.group_by("year", "area", "sex", (pl.col("age") // 5).clip(0, top // 5)).agg(pl.sum("population"))
    people = cells.sort("year", "area", "sex", "age")["population"].to_numpy().reshape(len(years), -1, 2, top // 5 + 1)
    *earlier, base, observed = people
    trend = (earlier[0], years[1] - years[0]) if earlier else ()
    shape, counted = Shape(SEXES, age_groups(0, top, open_ended=True)), observed > 0
    predictions = simple_predictions(base, observed.sum(axis=0), shape, years[-1] - years[-2], *trend)
    best = min(100 * np.abs(each[counted] / observed[counted] - 1).mean() for each in predictions.values())
    assert best == pytest.approx(expected, rel=0.02)
