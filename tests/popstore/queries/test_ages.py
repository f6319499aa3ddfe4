import polars as pl
import pytest

import popstore
from popstore.demography.labels.groups import read_months

MONTHS = {
    (6, 60): ["6-59 months", "6-59m", "6 à 59 mois", "de 6 a 59 meses", "6 months to under 5 years"],
    (0, 6): ["<6 months", "under 6 months", "0-5 months"],
    (9, 180): ["9 months to 14 years"],
    (9, 10): ["9 months"],
    (6, None): ["6+ months", "6 months and over"],
    (72, 720): ["6-59", "6-59 years"],
}


@pytest.mark.parametrize("months", MONTHS, ids=str)
def test_labels_of_months(months):
    assert {label: read_months(label) for label in MONTHS[months]} == dict.fromkeys(MONTHS[months], months)


@pytest.mark.parametrize("label", ["6-12 months", "12-24 months", "9 months to 5 years", "59-6 months", "0-28 days"])
def test_months_that_are_not_certain_are_refused(label):
    with pytest.raises(ValueError, match="write"):
        read_months(label)


@pytest.mark.parametrize("columns", [{"age_months": ["6-59"]}, {"Age (months)": ["6-59"]}, {"age": ["6-59 months"]}])
def test_six_to_59_months_are_the_under_fives_less_half_of_the_infants(built, rates, columns):
    draws = built.store.sql(
        "SELECT sum(CASE population_group WHEN 'under_5' THEN value ELSE -value / 2 END) FROM denominator_draws "
        "WHERE run = 'late' AND area_id = 'XSM' AND year = 2020 AND population_group IN ('under_1', 'under_5') "
        "GROUP BY draw"
    ).to_series()
    assert rates({"year": 2020} | columns)["population"].item() == pytest.approx(draws.median())


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": ["6-59"]}, "look like months"),
        ({"age_months": ["0-9", "9-23"]}, "share the age 9 months"),
        ({"age_months": [0, 6, 12]}, "start of a group"),
        ({"age_months": ["6-71"], "population_group": "under_5"}, "does not hold"),
        ({"age_days": ["0-27"]}, "`age_months` for months"),
    ],
)
def test_ages_that_may_be_other_than_they_seem_are_refused(rates, columns, message):
    with pytest.raises(popstore.InputError, match=message):
        rates({"year": 2020} | columns)


@pytest.mark.parametrize(("ages", "first", "last"), [("85+", 85, 100), ("100+", 100, 100), ("75-89", 75, 85)])
def test_the_nations_oldest_ages_are_those_of_wpp(fitted, ages, first, last):
    wpp = fitted.store.sql("FROM wpp_population WHERE year = 2020").filter(pl.col("age_start").is_between(first, last))
    found = fitted.store.denominators("plain", ages=ages, level="national", year=2020)
    assert found["mean"].item() == pytest.approx(wpp["population"].sum(), rel=1e-3)


def test_the_stored_cells_still_end_at_80(fitted):
    assert fitted.store.estimates("plain")["age_start"].max() == 80
    singles = fitted.store.denominators("plain", ages="98+", single_ages=True, level="national", year=2020)
    assert singles["population_group"].to_list() == ["both 98", "both 99", "both 100+"]


@pytest.mark.parametrize(("name", "label"), [("vitamin_a", "6-59 months"), ("oldest", "85+")])
def test_a_catalogs_group_may_be_in_months_or_above_the_open_age(fitted, name, label):
    stored = fitted.store.sql(
        "FROM denominators WHERE run = 'plain' AND population_group = ? AND level = 'national' AND year = 2021", [name]
    )
    by_sex = fitted.store.denominators("plain", group=[f"female {label}", f"male {label}"], area="XSM", year=2021)
    assert stored["mean"].item() == pytest.approx(by_sex["mean"].sum(), rel=1e-5)
    events = pl.DataFrame({"area": ["XSM"], "year": 2021, "events": 1})
    assert fitted.store.rates("plain", events, group=name)["population"][0] == pytest.approx(stored["median"][0], 1e-5)
