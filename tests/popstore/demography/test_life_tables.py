import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import quad

from popstore.demography.ages import AgeGroup, age_groups
from popstore.demography.life_tables import (
    ABRIDGED_AGES,
    death_rates_from_survival,
    e0_from_survival,
    life_table,
    mortality_from_survival,
    single_age_mortality,
    survival_ratios,
    typical_mortality,
    under_five_from_survival,
)


def alive(age):
    """A survival curve with deaths crowded into the first weeks, as in life, to be integrated numerically."""
    return np.exp(-0.04 * age**0.22 - 0.0005 * age - 5e-4 * np.expm1(0.09 * age))


def lived(start, stop):
    return quad(alive, start, min(stop, 130))[0]


def exact_rates(ages):
    return np.array([(alive(age.start) - alive(min(age.stop, 130))) / lived(age.start, age.stop) for age in ages])


@pytest.mark.parametrize("ages", [ABRIDGED_AGES, age_groups(0, 100, 1, open_ended=True)], ids=["abridged", "single"])
def test_a_table_agrees_with_the_curve_behind_its_rates(ages):
    table = life_table(exact_rates(ages), ages)
    assert table.e0 == pytest.approx(lived(0, 130), abs=0.03)
    assert table.under_five_mortality == pytest.approx(1 - alive(5), rel=0.01)
    assert table.lx == pytest.approx([alive(age.start) for age in ages], abs=1e-3)


@pytest.mark.parametrize(("step", "open_age"), [(1, 80), (5, 80), (10, 70)])
def test_survival_ratios_run_from_births_to_the_open_group(step, open_age):
    years = [lived(age, age + step) for age in range(0, open_age + step, step)]
    expected = [years[0] / step, *np.divide(years[1:], years[:-1]), lived(open_age + step, 130) / lived(open_age, 130)]
    ratios = survival_ratios(life_table(exact_rates(ABRIDGED_AGES), ABRIDGED_AGES), step, open_age)
    assert ratios == pytest.approx(expected, abs=0.002)
    assert e0_from_survival(np.array(expected), step) == pytest.approx(lived(0, 130))
    if step < 10:
        assert under_five_from_survival(np.array(expected), step) == pytest.approx(1 - alive(5), rel=0.02)
        rates, ages = mortality_from_survival(np.array(expected), step)
        assert life_table(rates, ages).e0 == pytest.approx(lived(0, 130), abs=0.02)


def test_survival_for_part_of_a_year_and_within_the_open_group():
    table = life_table(np.full(11, 0.1), age_groups(0, 10, 1, open_ended=True))
    ages = [AgeGroup(4, 6), AgeGroup(9, 15), AgeGroup(20, None)]
    assert table.survival(2.5, ages) == pytest.approx(np.exp(-0.25), rel=1e-6)


@pytest.mark.parametrize(("revision", "suffix", "within"), [(2017, "", 0.1), (2019, "", 0.1), (2024, "5", 0.04)])
@pytest.mark.parametrize(("letter", "sex"), [("F", "female"), ("M", "male")])
def test_life_expectancy_is_wpps_in_99_percent_of_countries(mirror, revision, suffix, within, letter, sex):
    def read(name):
        table = pl.read_csv(
            mirror / f"wpp/wpp{revision}/{name}{letter}{suffix}.txt", separator="\t", infer_schema=False
        )
        return table.filter(pl.col("country_code").cast(int) < 900).sort("country_code", maintain_order=True)

    periods = ["1950-1955", "1980-1985", "2010-2015"]
    rates = read("mx")
    stated = read("e0").join(rates, on="country_code", how="semi", maintain_order="left")[periods].cast(pl.Float64)
    mx = rates[periods].cast(pl.Float64).to_numpy().reshape(-1, 22, 3).transpose(0, 2, 1)
    assert len(mx) > 200
    assert np.quantile(abs(life_table(mx, ABRIDGED_AGES, sex).e0 - stated.to_numpy()), 0.99) < within
    single = life_table(*single_age_mortality(mx, ABRIDGED_AGES, sex), sex)
    assert np.quantile(abs(single.e0 - stated.to_numpy()), 0.99) < 0.15
    assert single.death_rates(ABRIDGED_AGES) == pytest.approx(mx, rel=1e-4)


@given(arrays(float, (2, 22), elements=st.floats(0, 3)))
def test_any_rates_give_a_possible_table(mx):
    mx[:, -1] += 0.01
    table = life_table(mx, ABRIDGED_AGES)
    assert np.all((table.qx >= 0) & (table.qx <= 1) & np.isfinite(table.Lx))
    assert np.all(np.diff(table.lx) <= 0)
    assert table.e0[1] == pytest.approx(life_table(mx[1], ABRIDGED_AGES).e0)
    for step in (1, 5):
        ratios = survival_ratios(table, step, 80)
        assert np.all((ratios >= 0) & (ratios <= 1 + 1e-9))


@pytest.mark.parametrize(
    ("mx", "ages", "message"),
    [
        ([0.1, 0.1], age_groups(0, 10), "open group"),
        ([0.1, 0.1], age_groups(5, 10, open_ended=True), "from 0"),
        ([-0.1, 0.1], age_groups(0, 5, open_ended=True), "not negative"),
        ([0.1, 0], age_groups(0, 5, open_ended=True), "above zero"),
        ([0.1], age_groups(0, 5, open_ended=True), "labels for 2"),
    ],
)
def test_rates_that_make_no_table_are_refused(mx, ages, message):
    with pytest.raises(ValueError, match=message):
        life_table(np.array(mx), ages)


@pytest.mark.parametrize("step", [1, 5])
def test_death_rates_come_back_from_survival_ratios(step):
    table = life_table(typical_mortality(100), age_groups(0, 100, 1, open_ended=True))
    found = death_rates_from_survival(survival_ratios(table, step, 80), step)
    true = table.death_rates(age_groups(0, 80, step, open_ended=True))
    assert found[[0, -1]] == pytest.approx(true[[0, -1]], rel=0.05)
    assert found[10 // step :] == pytest.approx(true[10 // step :], rel=0.08)
