"""What the user's tables mean, and which of them are refused."""

import numpy as np
import polars as pl
import pytest
from projection_tables import AGES, COHORTS, NATION, PERSON_YEARS, TWO_REGIONS, country, plain_tables, rows, run, values
from pydantic import ValidationError

from popstore.demography.ages import AgeGroup, age_groups
from popstore.errors import ModelError
from popstore.models import projection

FIRST = (2020, 2025)


def fit_with(until=2025, keys=None, **changed):
    tables = [table for table in (plain_tables(until) | changed).values() if table is not None]
    return run(TWO_REGIONS, tables, **{"until": until} | (keys or {}))


def failed(fit):
    return {finding.check: finding for finding in fit.findings if finding.severity != "note" and not finding.passed}


def test_areas_without_rates_take_the_nations():
    fit = fit_with(keys={"internal_migration": "none"})
    np.testing.assert_allclose(values(fit, "person_years", "north")[0], [PERSON_YEARS] * 2)
    np.testing.assert_allclose(values(fit, "population", "south"), 3 * values(fit, "population", "north"))
    assert not failed(fit)


def test_a_stray_factor_is_stored_and_named():
    fit = fit_with(south_tfr=rows("tfr", "south", FIRST, 6, sexes=["both"]))
    # A quarter of the women bear 3 children and the rest 6, where the nation bears 3.
    np.testing.assert_allclose(values(fit, "birth_factor", NATION), 3 / 5.25)
    assert values(fit, "tfr", "south").item() == pytest.approx(6 * 3 / 5.25)
    assert "multiplied by 0.571 (2020-2025, ages" in failed(fit)["birth_factor"].message


def test_bottom_up_makes_the_nation_the_sum():
    fit = fit_with(keys={"direction": "bottom_up"}, south_tfr=rows("tfr", "south", FIRST, 6, sexes=["both"]))
    assert [values(fit, "tfr", a).item() for a in ("north", "south", NATION)] == pytest.approx([3, 6, 5.25])


def test_life_expectancy_sets_the_level_of_mortality():
    fit = fit_with(keys={"direction": "bottom_up"}, e0=rows("e0", "north", FIRST, [[70], [45]]))
    np.testing.assert_allclose(values(fit, "e0", "north").ravel(), [70, 45])


def test_death_rates_become_a_life_table():
    fit = fit_with(life=rows("mortality", NATION, FIRST, 0.02, age_groups(0, 100, 1, open_ended=True)))
    np.testing.assert_allclose(values(fit, "e0", NATION), 50, rtol=1e-6)
    np.testing.assert_allclose(values(fit, "deaths", "north")[..., 2:], 1000 * (1 - np.exp(-0.1)), rtol=1e-4)


def test_trends_from_one_period_equal_feeneys_repeating_of_it():
    periods = [(2020, 2025), (2025, 2030), (2030, 2035)]
    national = {
        "fertility": pl.concat(
            rows("fertility", NATION, p, 0.1 - 0.02 * i, AGES[3:9], ["female"]) for i, p in enumerate(periods)
        ),
        "life": pl.concat(
            rows("person_years", NATION, p, PERSON_YEARS * 1.01 ** (i * np.arange(14) / 2), COHORTS)
            for i, p in enumerate(periods)
        ),
    }

    def areas(period):
        return {
            f"{area}_rates": pl.concat(
                [
                    rows("fertility", area, period, rate, AGES[3:9], ["female"]),
                    rows("person_years", area, period, PERSON_YEARS * loss ** np.arange(14), COHORTS),
                ]
            )
            for area, rate, loss in (("north", 0.13, 0.98), ("south", 0.09, 1.005))
        }

    carried, repeated = (fit_with(2035, **national, **areas(period)) for period in (FIRST, (2020, 2035)))
    np.testing.assert_allclose(carried.measure("population").draws, repeated.measure("population").draws)
    np.testing.assert_allclose(values(carried, "tfr", "north") / values(carried, "tfr", "south"), 13 / 9)
    assert "birth_factor" in failed(repeated)
    assert "birth_factor" not in failed(carried)


def test_a_total_of_migrants_is_spread_over_its_years_and_taken_from_the_other_areas():
    fit = fit_with(2030, moves=rows("net_internal_migrants", "north", (2020, 2030), 800, sexes=["both"]))
    north = values(fit, "net_internal_migrants", "north")
    np.testing.assert_allclose(north.sum(axis=(1, 2)), 400)
    np.testing.assert_allclose(values(fit, "net_internal_migrants", "south"), -north)
    assert AGES[north[0, 0].argmax()].start in (20, 25)


def test_the_nations_international_migrants_are_shared_by_survivors():
    fit = fit_with(abroad=rows("net_migrants", NATION, FIRST, [[-400], [800]]))
    np.testing.assert_allclose(values(fit, "net_international_migrants", "north").sum(axis=-1), [[-100, 200]])


def test_net_migrants_are_those_from_home_and_abroad():
    fit = fit_with(
        abroad=rows("net_international_migrants", "north", FIRST, 30),
        home=rows("net_internal_migrants", "north", FIRST, -100),
    )
    np.testing.assert_allclose(values(fit, "net_migrants", "north"), -70)
    np.testing.assert_allclose(values(fit, "net_migrants", "south"), 100)


def test_migration_continues_after_its_period_with_a_warning_but_does_not_begin_before_it():
    fit = fit_with(2035, mine=rows("net_internal_migrants", "north", (2027, 2029), 200, sexes=["both"]))
    assert values(fit, "net_internal_migrants", "north").sum(axis=(1, 2)) == pytest.approx([0, 300, 500])
    assert "North end before 2035" in failed(fit)["continued_migration"].message


def test_yearly_migrants_grow_older_until_the_end_of_the_step():
    yearly = [rows("net_internal_migrants", "north", (y, y + 1), 10, [AgeGroup(22, 23)]) for y in range(2020, 2025)]
    # Those who were 22 in 2021 and 2022 are 26 and 25 in 2025.
    arrived = values(fit_with(moves=pl.concat(yearly)), "net_internal_migrants", "north")[0, 0]
    assert arrived[4:6] == pytest.approx([30, 20])


def test_women_from_abroad_bear_children_for_half_of_the_period():
    fit = fit_with(abroad=rows("net_migrants", NATION, FIRST, [[1000], [0]], [AgeGroup(25, 30)]))
    extra = fit.measure("births").draws.sum() - fit_with().measure("births").draws.sum()
    assert extra == pytest.approx(1000 * 2.5 * 0.1)


def test_a_level_scales_the_schedule_of_the_same_period():
    fit = fit_with(tfr=rows("tfr", NATION, FIRST, 2, sexes=["female"]), e0=rows("e0", NATION, FIRST, 66))
    assert values(fit, "tfr", NATION).item() == pytest.approx(2)
    np.testing.assert_allclose(values(fit, "e0", NATION), 66)


def test_rates_follow_a_line_between_the_periods_given():
    tfr = [rows("tfr", NATION, p, value, sexes=["female"]) for p, value in ((FIRST, 3), ((2030, 2035), 2))]
    fit = fit_with(2035, fertility=plain_tables()["fertility"], tfr=pl.concat(tfr))
    assert values(fit, "tfr", NATION).ravel() == pytest.approx([3, 2.5, 2])


@pytest.mark.parametrize(
    "table",
    [
        rows("mortality", NATION, FIRST, 0.02, AGES),
        rows("net_internal_migrants", "north", (2030, 2035), 5),
        rows("population", NATION, 2015, 4000, AGES),
    ],
)
def test_an_assumption_that_has_no_effect_warns(table):
    assert f"The {table['measure'][0]} given for" in failed(fit_with(extra=table))["unused_assumptions"].message


def test_migration_of_one_sign_warns_that_it_was_removed():
    fit = fit_with(**{a + "_moves": rows("internal_migration_ratio", a, FIRST, 0.1) for a in ("north", "south")})
    np.testing.assert_allclose(fit.measure("net_internal_migrants").draws, 0, atol=1e-9)
    assert {"one_sided_migration", "internal_migration_z"} <= set(failed(fit))


def test_a_measure_that_is_not_read_warns():
    assert "does not read births" in failed(fit_with(b=rows("births", NATION, FIRST, 9)))["unused_assumptions"].message


def test_a_total_that_differs_by_rounding_is_accepted():
    fit = fit_with(total=rows("population", NATION, 2020, 4001, AGES))
    assert fit.measure("population").draws[0, :, 0].sum() == 4000 * 26


def one_cell(usual, sex, age, value, ages=AGES):
    cells = np.array(np.broadcast_to(usual, (2, len(ages))), dtype=float)
    cells[sex, age] = value
    return cells


ONE_SHORT = age_groups(0, 60, open_ended=True)
REFUSED = {
    "person_years of Testland, 2020-2025, female, ages 60-64: there is no value": {
        "life": rows("person_years", NATION, FIRST, PERSON_YEARS[:-1], ONE_SHORT)
    },
    "survival of North, 2020-2025, female, ages 60-64: there is no value": {
        "own": rows("survival", "north", FIRST, 0.9, ONE_SHORT)
    },
    "female, ages 20-24: there is no value": {"life": plain_tables()["life"].filter(pl.col("age_start") != 20)},
    "there are no male rows": {"life": plain_tables()["life"].filter(sex="female")},
    "ages 0-4: 480000 years cannot be lived in 5": {
        "life": rows("person_years", NATION, FIRST, PERSON_YEARS * 1e5, COHORTS)
    },
    "male, ages 15-19: 4.9 is more than": {
        "life": rows("person_years", NATION, FIRST, one_cell(PERSON_YEARS, 1, 3, 4.9, COHORTS), COHORTS)
    },
    r"ages 65\+: nobody ever dies": {"life": rows("survival", NATION, FIRST, 1, COHORTS)},
    "North, male, ages 20-24, 2020-2025: migration would take more people than there are": {
        "moves": rows("net_internal_migrants", "north", FIRST, one_cell(0, 1, 4, -2000), AGES)
    },
    "North, female, ages 0-4, 2020-2025: migration would take": {
        "in": rows("internal_migration_ratio", "south", FIRST, 0.9),
        "out": rows("internal_migration_ratio", "north", FIRST, -0.9),
    },
    "e0 of North, 2020-2025: there are no male rows": {
        "e0": rows("e0", "north", FIRST, [[70], [67]], sexes=["female", "both"])
    },
    "ages 65: e0 has no ages": {"e0": rows("e0", "north", FIRST, 15, [AgeGroup(65, 66)])},
    "needs rows for each sex": {"moves": rows("net_internal_migrants", "north", FIRST, 5, sexes=["female"])},
    "Testland, 2020, male, ages 30-34: the areas add to 4,000, not to the 4,100 given": {
        "total": rows("population", NATION, 2020, one_cell(4000, 1, 6, 4100), AGES)
    },
    r"both, ages 0\+: the areas add to 104,000": {"total": rows("population", NATION, 2020, 1e5, sexes=["both"])},
    "South has no population for 2020": {"south": None},
    "North has no fertility for some or all of 2020-2025": {"fertility": None},
    "first and the open age group cannot bear": {"fertility": rows("fertility", NATION, FIRST, 0.1)},
    "a ratio for 1 years cannot serve": {"moves": rows("internal_migration_ratio", "north", (2020, 2021), 0.1)},
    "ages 18-21: the row cuts through": {
        "moves": rows("net_international_migrants", "north", FIRST, 5, [AgeGroup(18, 22)])
    },
    "from home and from abroad apart": {"moves": rows("net_migrants", "north", FIRST, 5)},
    "a nation's internal migrants add to zero": {"moves": rows("net_internal_migrants", NATION, FIRST, 5)},
    "overlaps another entry": {"again": rows("srb", NATION, (2022, 2027), 1.02, sexes=["both"])},
    '"west", which is not an area of this run': {"west": rows("tfr", "west", FIRST, 2, sexes=["both"])},
}


@pytest.mark.parametrize("message", REFUSED)
def test_inputs_that_cannot_work_name_the_cell(message):
    with pytest.raises(ModelError, match=message):
        fit_with(**REFUSED[message])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"until": 2030}, "has no mortality for some or all of 2025-2030"),
        ({"until": 2027}, "no population from which steps of 5 years reach 2027"),
        ({"until": 2027, "start": 2020}, "Steps of 5 years from 2020 do not reach 2027"),
        ({"open_age": 80}, "ends at age 60"),
        ({"step": 1}, "population of North, 2020, female, ages 0: there is no value"),
        ({"stages": "regoin"}, 'Did you mean "region"'),
        ({"internal_migration": "residual"}, "needs two populations"),
    ],
)
def test_settings_that_the_tables_cannot_serve_are_refused(keys, message):
    with pytest.raises(ModelError, match=message):
        fit_with(keys=keys)


def test_migrants_of_an_area_that_is_not_a_stage_are_refused():
    geography = country({"all": NATION, "north": "all", "south": "all"})
    with pytest.raises(ModelError, match='Add "region" to `stages`'):
        run(geography, [*plain_tables().values(), rows("net_international_migrants", "all", FIRST, 5)], until=2025)


@pytest.mark.parametrize("keys", [{"open_age": 82}, {"stages": "region", "direction": "bottom_up"}, {"draws": 5}])
def test_contradictory_keys_are_refused(keys):
    with pytest.raises(ValidationError):
        projection.Settings(model="projection", **keys)
