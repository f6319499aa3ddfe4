import numpy as np
import polars as pl
import pytest
from scipy import stats

import popstore

BOUNDS = ("lower_90", "median", "upper_90")
BY_AGE = {"year": 2020, "age": ["0-39", "40-64", "65+"], "events": [500, 900, 1500]}
BANDS = ((0, 40), (40, 65), (65, 200))


def bounds(draws):
    return pytest.approx(np.quantile(draws, [0.05, 0.5, 0.95]), rel=1e-5)


def standardised(people, area, weights):
    by_age = [events / people(area, 2020, *ages) for events, ages in zip(BY_AGE["events"], BANDS, strict=True)]
    return np.average(by_age, axis=0, weights=weights)


def test_a_column_of_standard_population_gives_one_rate(rates, people, counties):
    found = rates(BY_AGE | {"area": counties[0], "standard_population": [60, 30, 10]}, per=1e5)
    assert found.select("age", "events").rows() == [("0+", 2900)]
    assert found.select(BOUNDS).row(0) == bounds(1e5 * standardised(people, counties[0], [0.6, 0.3, 0.1]))


def test_the_who_standard_is_added_up_to_the_ages_of_the_events(rates, people):
    # The published percentages under 40, from 40 to 64, and from 65, added by hand.
    assert rates(BY_AGE, standard="WHO").select(BOUNDS).row(0) == bounds(
        standardised(people, "XSM", [65.53, 26.27, 8.235])
    )


def test_the_nation_on_its_own_standard_has_its_crude_rate(rates):
    crude = rates(BY_AGE, sum_over="age")
    assert rates(BY_AGE, standard="national")["median"].item() == pytest.approx(crude["median"].item(), rel=5e-3)


def test_a_standard_of_ones_own_is_regrouped(rates, people, tmp_path):
    (tmp_path / "s.csv").write_text("Age group,Population\n0-19,5\n20-59,4\n60-69,2\n70+,1\nTotal,12\n")
    found = rates(BY_AGE, standard=tmp_path / "s.csv")
    assert found.select(BOUNDS).row(0) == bounds(standardised(people, "XSM", [7, 3, 2]))


def test_each_area_sex_and_cause_gets_its_own_rate(rates, counties):
    rows = pl.DataFrame(BY_AGE)
    for column in ({"area": counties[:2]}, {"sex": ["F", "M"]}, {"cause": ["heart", "road"]}):
        rows = rows.join(pl.DataFrame(column), how="cross")
    found = rates(rows.to_dict(as_series=False), standard="who")
    assert len(found.unique(["area", "sex", "cause"])) == len(found) == 8
    both = rates(rows.to_dict(as_series=False), standard="who", sum_over=["sex", "cause"])
    plain = rates(BY_AGE | {"area": counties[0]}, standard="who", per=4)
    assert both["median"][0] == pytest.approx(plain["median"].item())


def test_many_ages_add_no_more_than_half_an_event(rates):
    """On the nation's own standard every event weighs alike, so the count is Poisson whatever its ages."""
    ages = [*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+"]
    found = rates({"year": 2020, "age": ages, "events": [0] * 13 + [1] * 4}, standard="national", poisson=True)
    in_events = [found[bound].item() * found["population"].item() for bound in BOUNDS]
    assert in_events == pytest.approx(stats.gamma(4.5).ppf([0.05, 0.5, 0.95]), rel=0.08)


@pytest.mark.parametrize(
    ("ages", "standard", "message"),
    [
        (["0-39", "45-64", "65+"], "who", "no row for ages 40-44"),
        (["0-39", "40+", "Total"], "who", "ages in common"),
        (["0-39", "40-79", "80+"], {"age": ["0-64", "65+"], "population": [9, 1]}, "40-79, which .* does not give"),
        (["0-39", "40-64", "65+"], {"age": ["15-64", "65+"], "population": [9, 1]}, "0-39, which .* does not give"),
        (["0-39", "40-64", "65+"], "segi", "who, national, or a table"),
    ],
)
def test_what_cannot_be_standardised_is_refused(rates, ages, standard, message):
    with pytest.raises(popstore.InputError, match=f"(?s){message}"):
        rates(BY_AGE | {"age": ages}, standard=standard)


def test_two_rates_are_compared_in_each_draw(rates, people, counties):
    columns = {"area": counties[:2] * 2, "year": [2019, 2019, 2020, 2020], "events": [10, 20, 30, 40]}
    found = rates(columns, group="total", versus=f"area={counties[1]}")
    own, other = 30 / people(counties[0], 2020), 40 / people(counties[1], 2020)
    assert found.select(f"ratio_{name}" for name in BOUNDS).row(2) == bounds(own / other)
    assert found.select(f"difference_{name}" for name in BOUNDS).row(2) == bounds(own - other)
    assert found["chance_higher"].to_list()[2:] == [(own > other).mean(), None]


def test_an_error_that_two_rates_share_leaves_their_ratio(rates, counties):
    found = rates({"area": counties[0], "year": [2019, 2020], "events": [10, 30]}, group="total", versus={"year": 2019})
    assert found["upper_90"][1] > 1.1 * found["lower_90"][1]
    assert found.select("ratio_lower_90", "ratio_upper_90").row(1) == pytest.approx([3 / 1.02] * 2, rel=1e-5)


def test_rows_are_compared_within_their_other_labels(rates):
    columns = {"year": 2020, "dose": ["first", "third"] * 2, "sex": list("FFMM"), "events": [100, 90, 200, 100]}
    found = rates(columns, group="under_1", versus="dose=first")
    assert found["ratio_median"].to_list() == pytest.approx([1, 0.9, 1, 0.5])
    with pytest.raises(popstore.InputError, match='No row has the dose "second"'):
        rates(columns, group="under_1", versus="dose=second")


def test_the_chance_of_passing_a_target_is_the_share_of_draws_that_do(rates, people, counties):
    target = np.quantile(1e5 / people(counties[0], 2020), 0.7)
    found = rates({"area": counties[0], "year": [2020]}, group="total", per=100, target=target)
    assert found["chance_above_target"].item() == 0.3


@pytest.mark.parametrize("poisson", [False, True])
def test_an_empty_area_has_no_rate(fitted, poisson, caplog):
    events = pl.DataFrame({"area": ["XSM", "Empty Isle"], "year": 2022, "events": [50, 0]})
    found = fitted.store.rates("plain", events, group="total", poisson=poisson, target=0, versus="area=XSM")
    assert found.select("median", "upper_90", "ratio_median", "chance_above_target").row(1) == (None,) * 4
    assert found["median"][0] > 0 and "Row 2 of the events: the population may be zero" in caplog.text
    with pytest.raises(popstore.InputError, match="no rate"):
        fitted.store.rates("plain", events.tail(1), group="total", poisson=poisson)


def test_a_sliver_of_a_person_is_nobody(rates, counties):
    zones = pl.DataFrame({"zone": ["Rock", "Rest"], "area": counties[0], "share": [1e-7, 1]})
    found = rates({"area": ["Rock", "Rest"], "year": 2020, "events": 0}, group="total", zones=zones, poisson=True)
    assert 0 < found["population"][0] < 1 and found["median"].is_null().to_list() == [True, False]


def test_a_code_matches_only_itself(rates, counties):
    with pytest.raises(popstore.InputError, match="not a known area"):
        rates({"area": [f"{counties[0][:-1]}.{counties[0][-1]}"], "year": 2020}, group="total")


def test_a_column_that_names_a_smaller_area_is_not_ignored(rates, country, built):
    county = country.areas()["area_name"][0]
    with pytest.raises(popstore.InputError, match="only a part of it"):
        rates({"county": [county], "year": 2020}, group="total")
    events = pl.DataFrame({"County": [county], "Year": 2020, "Deaths": 5})
    assert built.store.rates("late", events, group="total", indicator="deaths")["area_name"].item() == county
