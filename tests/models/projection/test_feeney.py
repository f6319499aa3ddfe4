"""The paper's own figures and formulas."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from projection_tables import NATION, country, rows, run

from popstore.demography.ages import ALL_AGES, parse_age_range
from popstore.models import projection
from popstore.models.projection.adjustment import Siblings

# Table 1's outputs, women then men, each ending with its total.
DEATHS = """
226234 71003 21291 14597 24259 40106 42633 45792 34609 24053 17812 14110 14477 16578 21783 20348 19541 15942 7810 2872
861 696712
242541 80006 25849 15232 20208 31629 36020 39227 42701 37188 29975 19172 17078 18222 23059 19458 16804 10314 4965 1289
351 731288"""
BIRTHS = "1007154 1338462 908043 594865 366095 150630 28216 4393465"
POPULATION = """
1916919 1597747 1382187 1116975 943970 772436 560754 559855 457533 328250 241778 179134 137395 103224 83914 46463 25617
7547 3266 438 10465404
2007770 1667833 1439194 1081464 921677 765497 551928 460918 415896 311824 232259 153768 114660 79889 63841 32590 16333
4032 1408 108 10322887"""


@pytest.fixture(scope="module")
def table_1():
    tables = []
    for row in pl.read_csv(Path(__file__).parents[3] / "examples/feeney_table_1.csv").iter_rows():
        measure, year, end, sex, age, value = row
        ages = [parse_age_range(age) if age else ALL_AGES]
        tables.append(rows(measure, NATION, (year, end) if end else year, value, ages, [sex or "both"]))
    return projection.frames(run(country({}), tables, until=2005), country({}))["Testland"]


@pytest.mark.parametrize(("column", "printed"), [("Deaths", DEATHS), ("Births", BIRTHS), ("PopOUT", POPULATION)])
def test_table_1_is_reproduced_within_20_persons(table_1, column, printed):
    cells = table_1.select("SexAge", column).drop_nulls()
    error = np.abs(cells[column].to_numpy() - np.array(printed.split(), dtype=float))
    is_total = cells["SexAge"].str.starts_with("Total").to_numpy()
    assert error[~is_total].max() <= 20
    # A total gathers the rounding of the whole life table.
    assert error[is_total].max() <= 40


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
