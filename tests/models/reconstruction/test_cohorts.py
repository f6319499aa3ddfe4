import numpy as np
import polars as pl
import pytest
from reconstruction_inputs import TABLE_2_2, example, small

from popstore.models.reconstruction.assembly import build_problem
from popstore.models.reconstruction.cohorts import project


def projected(inputs, settings):
    problem = build_problem(inputs, settings)
    return project(problem.initial, problem.grid)[0]


def test_table_2_1_projects_to_table_2_2():
    assert np.abs(projected(*small())[:, 0] - list(TABLE_2_2.values())).max() <= 1


def test_adding_men_leaves_the_women_as_they_were():
    women, both = projected(*small()), projected(*small(sexes=("female", "male")))
    np.testing.assert_allclose(both[:, :1], women, rtol=1e-14)
    # With the same rates, the sexes first differ by the sex ratio of those who are born.
    born = both[1, :, 0] + 0.025 * 7500 / 2
    assert born[1] / born[0] == pytest.approx(1.05)


@pytest.mark.parametrize(("name", "country"), [("burkina_faso", "BFA"), ("thailand", "THA")])
def test_the_projection_is_that_of_the_r_package(mirror, real_file, name, country):
    reference = pl.read_csv(real_file("reconstruction/derived/projected_from_inputs.csv")).filter(country=country)
    expected = reference.sort("year", "sex", "age")["value"].to_numpy()
    np.testing.assert_allclose(projected(*example(mirror, name)).ravel(), expected, rtol=1e-9)
