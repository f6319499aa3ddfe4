"""Rows of events that are added up: what is missing is said, and nothing is counted twice."""

import numpy as np
import pytest

import popstore

PARTIAL = "only a part of their area, period or people"


@pytest.mark.parametrize("label", ["Total", "All causes"])
def test_a_total_in_a_column_of_ones_own_is_not_added_to_its_parts(rates, label):
    rows = {"year": 2020, "cause": ["malaria", "other", label], "events": [100, 200, 300]}
    with pytest.raises(popstore.InputError, match=f'Row 3 .*"{label}" is a total'):
        rates(rows, group="total", sum_over="cause")


def test_a_facility_is_added_up_with_its_code_whatever_its_name(rates, people):
    rows = {"year": 2020, "facility": ["All Saints", "Mission"], "mfl": [17, 18], "events": [300, 200]}
    found = rates(rows, group="total", sum_over="facility")
    assert found["median"].to_list() == pytest.approx([np.median(500 / people("XSM", 2020))])


def test_a_row_that_is_given_twice_is_added_with_a_warning(rates, caplog):
    rates({"year": 2020, "month": [1, 2]}, group="total", by="year")
    assert "every label" not in caplog.text
    assert rates({"year": 2020, "month": [1, 2, 2]}, group="total", by="year")["events"].item() == 3000
    assert "such as Row 3 of the events, have every label of an earlier one" in caplog.text


@pytest.mark.parametrize("period", ["2020", "202003", "2020W10"])
def test_one_missing_area_is_said(rates, counties, caplog, period):
    rates({"area": counties, "period": period}, group="total", by="national")
    assert PARTIAL not in caplog.text
    rates({"area": counties[1:], "period": period}, group="total", by="national")
    assert PARTIAL in caplog.text


@pytest.mark.parametrize("missing", [1, 30, 53])
def test_one_missing_week_is_said(rates, caplog, missing):
    rates({"year": 2020, "week": list(range(1, 54))}, group="total", by="year")
    assert PARTIAL not in caplog.text
    rates({"year": 2020, "week": [week for week in range(1, 54) if week != missing]}, group="total", by="year")
    assert PARTIAL in caplog.text


def test_a_missing_age_or_sex_is_said_and_a_row_of_none_puts_it_right(rates, people, counties, caplog):
    found = rates({"year": 2020, "age": ["0-4", "5-49", "50+"], "events": [100, 0, 900]}, sum_over="age")
    assert found["median"].item() == pytest.approx(np.median(1000 / people("XSM", 2020)))
    assert PARTIAL not in caplog.text
    rates({"year": 2020, "age": ["0-4", "50+"]}, sum_over="age")
    assert f"1 of 1 sums, such as {found['area_name'].item()} in 2020, have rows for {PARTIAL}" in caplog.text
    rates({"area": [counties[0], *counties[:2]], "year": 2020, "sex": ["f", "male", "f"]}, sum_over="sex")
    assert "1 of 2 sums" in caplog.text
    rates({"year": 2020, "age": ["1-2", "3-4"]}, group="under_5", sum_over="age")
    assert "the sums are of both sexes aged 1-4" in caplog.text


def test_a_campaign_that_reaches_areas_in_turn_is_over_all_their_people(rates, people, counties):
    rows = {"area": [counties[0], counties[1], counties[1]], "period": ["202006", "202006", "202007"]}
    found = rates(rows, group="under_5", annualise=False, by=["year", "national"])
    children = people(counties[0], 2020, 0, 5) + people(counties[1], 2020, 0, 5)
    assert found["median"].item() == pytest.approx(np.median(3000 / children), rel=2e-3)


def test_weights_that_a_sum_would_lose_are_refused(rates):
    rows = {"year": 2020, "sex": ["f", "male"] * 2, "age": ["0-49", "0-49", "50+", "50+"]}
    with pytest.raises(popstore.InputError, match="differs among rows that are added up"):
        rates(rows | {"standard_population": [80, 82, 20, 18]}, sum_over="sex")
