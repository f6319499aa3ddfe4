"""The paper's own figures and formulas."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from projection_tables import country, run

from popstore.models import projection
from popstore.models.projection.adjustment import Siblings

PAPER = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/projection_paper.py"))


@pytest.fixture(scope="module")
def table_1():
    return projection.frames(run(country({}), [PAPER["national_inputs"]()], until=2005), country({}))["Testland"]


@pytest.mark.parametrize(("table", "persons"), [(1, 20), (2, 8)])
def test_every_age_group_of_the_papers_tables_is_reproduced(table, persons):
    both = PAPER["made_again"](table)
    is_total = both["SexAge"].str.starts_with("Total")
    assert len(both) == 44
    for column in PAPER["COLUMNS"][table]:
        error = (both[f"{column}, paper"] - both[f"{column}, popstore"]).abs()
        assert error.filter(~is_total).max() <= persons
        # A total gathers the rounding of the whole life table. Two of Table 2's leave out its oldest groups.
        if table == 1 or column not in ("Deaths", "Survivors"):
            assert error.filter(is_total).max() <= 40


def test_the_frame_has_the_papers_rows_and_summaries(table_1):
    labels = table_1["SexAge"].to_list()
    assert labels[:2] + labels[20:24] == ["BirthsF", "f0-4", "f95+/95-99", "f100+", "TotalF", "BirthsM"]
    row = {row["SexAge"]: row for row in table_1.iter_rows(named=True)}
    assert row["BirthsF"]["PopIN"] == pytest.approx(2_143_154, abs=20)
    assert row["BirthsM"]["PopIN"] == pytest.approx(2_250_311, abs=20)
    assert row["BirthsF"]["SRB/ASBR"] == pytest.approx(1.05)
    assert row["TotalF"]["SRB/ASBR"] == pytest.approx(5.994)
    assert row["TotalF"]["nLx"] == pytest.approx(50.6927, abs=1e-3)
    assert row["TotalM"]["nLx"] == pytest.approx(47.8773, abs=1e-3)
    assert row["f100+"]["nLx"] == pytest.approx(0.0006)
    assert row["f100+"]["PopIN"] is None


def by_area(*numbers):
    return np.array(numbers, dtype=float).reshape(1, -1, 1, 1)


@pytest.mark.parametrize(
    ("initial", "basis", "target", "expected", "z"),
    [
        ((90, 60, -100), (2, 2, 2), 0, (72, 48, -120), 0.2),  # eq. 14: (150 - 100) / (150 + 100)
        ((90, 60, -100), (2, 2, 2), 100, (108, 72, -80), -0.2),  # section 9.4
        ((90, 60, 10), (2, 2, 2), 0, (0, 0, 0), 1),
        ((10, -10, 0), (2, 2, 2), 420, (120, 100, 200), -1),
        ((90, 0, 0), (2, 0, 0), 0, (90, -30, -60), 0),
        ((90, 60, -100), (2, 1, 1), 0, (90, 41.25, -131.25), 50 / 160),
    ],
)
def test_net_migrants_are_balanced(initial, basis, target, expected, z):
    family = Siblings(np.zeros(3, dtype=int))
    found, found_z = family.balance(by_area(*initial), np.array(basis), by_area(target), by_area(500, 500, 1000))
    np.testing.assert_allclose(found, by_area(*expected), atol=1e-9)
    assert found_z.item() == pytest.approx(z)


def test_a_constant_factor_scales_deaths():
    deaths, factor = Siblings(np.zeros(2, dtype=int)).scale_part(by_area(10, 30), by_area(100, 100), by_area(60))
    np.testing.assert_allclose(deaths, by_area(15, 45))
    assert factor.item() == 1.5


def test_a_factor_never_kills_more_people_than_there_are():
    deaths, _ = Siblings(np.zeros(2, dtype=int)).scale_part(by_area(90, 30), by_area(100, 100), by_area(180))
    np.testing.assert_allclose(deaths, by_area(97.5, 82.5))
