"""What a user gives is used, refused or reported."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import popstore
from popstore.service.parameters import DenominatorQuery


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"sub_county": ["East", "West"]}, {}, "--sum-over sub_county"),
        ({"age": ["9"], "unit": "Months"}, {}, "the unit of their ages"),
        ({"age": ["(4, 9]"]}, {}, "with `right` set to false"),
        ({"quarter": [1, 2, 3, 4]}, {"fiscal_start": 7}, "no year of the events begins then"),
        ({"events": [5]}, {"fiscal_start": 7, "by": "year"}, "leave out --fiscal-start"),
        ({"events": ["1.200"]}, {}, "between its thousands"),
    ],
)
def test_what_would_give_another_rate_than_was_meant_is_refused(rates, columns, options, message):
    with pytest.raises(popstore.InputError, match=message):
        rates({"year": 2020} | columns, group="total", **options)


def test_a_place_of_delivery_divides_the_events_alone(rates, people):
    found = rates({"year": 2020, "place": ["home", "clinic"]}, group="total")
    assert found["median"].to_list() == pytest.approx([np.median(1000 / people("XSM", 2020))] * 2)


def test_an_id_and_a_name_must_agree(rates, country):
    ids, names = country.areas()["area_id"], country.areas()["area_name"]
    assert rates({"year": 2020, "area_id": ids[:1], "area": names[:1]}, group="total").height == 1
    with pytest.raises(popstore.InputError, match=f'but the area is "{names[1]}"'):
        rates({"year": 2020, "area_id": ids[:1], "area": names[1:2]}, group="total")


def test_the_areas_of_a_zone_are_not_each_divided_by_all_of_it(rates, people, counties):
    zones, rows = pl.DataFrame({"zone": "N", "area": counties[:2]}), {"zone": "N", "area": counties[:2], "year": 2020}
    with pytest.raises(popstore.InputError, match="--sum-over area"):
        rates(rows, group="total", zones=zones)
    found = rates(rows, group="total", zones=zones, sum_over="area")
    assert found["median"].item() == pytest.approx(np.median(2000 / sum(people(c, 2020) for c in counties[:2])))
    with pytest.raises(popstore.InputError, match="should change the shares"):
        rates(rows, group="total", zones=zones.with_columns(pop_fraction=0.7))


def test_the_sexes_of_an_export_are_not_dropped(built, people, counties):
    export = pl.DataFrame({"Organisation unit": counties[:1], "Period": "2020", "Sex": "Female", "Value": 50})
    with pytest.raises(popstore.InputError, match=r'column "Sex"(.|\n)*`area`, `period` and `events`'):
        built.store.rates("late", export, group="total")
    found = built.store.rates("late", export.rename({"Organisation unit": "area", "Value": "events"}), group="total")
    assert found["median"].item() == pytest.approx(np.median(50 / people(counties[0], 2020, sex="female")))


def test_events_of_unknown_sex_can_be_counted_as_the_error_says(rates, people):
    labels = ["female", "male", "not stated"]
    with pytest.raises(popstore.InputError, match="--sum-over part"):
        rates({"year": 2020, "sex": labels}, group="total", sum_over="sex")
    found = rates({"year": 2020, "part": labels}, group="total", sum_over="part")
    assert found["median"].item() == pytest.approx(np.median(3000 / people("XSM", 2020)))


def test_doubtful_readings_are_said(built, rates, caplog):
    built.store.denominators("late", ages="6-59 months", year=2020)
    assert "in years" not in caplog.text
    built.store.denominators("late", ages="6-59", year=2020)
    rates({"year": [2020]}, group="12-23")
    rates({"year": 2020, "age_start": 9, "age_end": [14], "level": "ward"})
    for said in ("6-59 are in years", "12-23 are in years", "9 to 14 is 9-13", "level ward is not one of"):
        assert said in caplog.text


def test_the_periods_of_pandas_keep_their_own_days(built):
    quarters = pd.period_range("2020Q1", periods=2, freq="Q-JUN")  # of the year that ends in June 2020
    found = built.store.rates("late", pd.DataFrame({"area": "XSM", "period": quarters, "events": 5}), group="total")
    assert found["period_start"].to_list() == [datetime.date(2019, 7, 1), datetime.date(2019, 10, 1)]


def test_the_plus_of_an_open_age_survives_an_address():
    assert DenominatorQuery(ages="80  years").ages == "80+ years"
