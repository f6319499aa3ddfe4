"""The stand-in's population grows by exactly 2% a year, so its size on any date is known."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import popstore
from popstore.demography.labels.periods import read_period
from popstore.demography.periods import Period
from popstore.demography.person_time import at_time, person_years


def test_a_month_is_annualised_over_the_people_of_that_month(rates, people, caplog):
    found = rates({"year": 2020, "month": [3]}, group="under_5", per=100)
    mid_march = people("XSM", 2020, end=5) * 1.02 ** ((60 + 15.5) / 366 - 0.5)
    assert found["median"].item() == pytest.approx(np.median(100 * 1000 * 366 / 31 / mid_march), rel=2e-4)
    assert found["population"].item() == pytest.approx(np.median(mid_march), rel=2e-4)
    assert "are annualised" in caplog.text
    assert found.drop("month").columns == rates({"year": [2020]}, group="under_5").columns


def test_a_rate_need_not_be_annualised(rates):
    found = rates({"year": 2020, "month": [3]}, group="under_5", annualise=False)
    assert found["median"].item() == pytest.approx(1000 / found["population"].item(), rel=1e-4)
    assert found.select("period_start", "is_annualised").row(0) == (datetime.date(2020, 3, 1), False)


def test_a_fiscal_year_has_the_mean_of_its_two_julys(rates, people, caplog):
    found = rates({"year": ["2020/21"]}, group="total")
    assert found["population"].item() == pytest.approx(np.median(people("XSM", 2020) + people("XSM", 2021)) / 2, 2e-4)
    assert found["is_annualised"].item() and "--fiscal-start" in caplog.text


@pytest.mark.parametrize("columns", [{"year": [2019], "period_years": 3}, {"year": ["2019-2021"]}])
def test_several_years_of_events_are_over_as_many_years_of_people(rates, people, columns):
    expected = np.quantile(1000 / sum(people("XSM", year) for year in (2019, 2020, 2021)), [0.05, 0.5, 0.95])
    assert rates(columns, group="total").select("lower_90", "median", "upper_90").row(0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "first"),
    [
        ({"period": ["202003"]}, "2020-03"),
        ({"Year": 2020, "Month Name": ["mars"], "Quarter": "Q1"}, "2020-03"),
        ({"year": 2020.0, "month": [3.0]}, "2020-03"),
        ({"year": "2,020", "month": ["3E+00"]}, "2020-03"),
        ({"period": [43891, 43922]}, "2020-03"),
        ({"month": [datetime.date(2020, 3, 1)]}, "2020-03"),
        ({"month": ["01/03/2020", "01/04/2020"]}, "2020-03"),
        ({"date": [datetime.date(2020, 3, 31), datetime.date(2020, 4, 30)]}, "2020-03"),
        ({"date": ["2020-03-02", "2020-03-09"]}, "2020-W10"),
        ({"date": ["2020-03-02", "2020-03-03"]}, "2020-03-02"),
        ({"year": 2020, "month": 3, "day": [2]}, "2020-03-02"),
        ({"year": 2020, "epi_week": [53]}, "2020-W53"),
        ({"year": 2019, "week": [1]}, "2018-12-31/2019-01-06"),
        ({"year": 2020, "period": ["Q2", "Q3"]}, "2020Q2"),
        ({"year": 2020, "month": ["Total", "3"]}, "2020"),
        ({"year": 2020, "period": ["2019-2021"]}, "2019-01-01/2021-12-31"),
        ({"fiscal_year": ["2019-2020"], "month": "March"}, "2020-03"),
        ({"fiscal_year": ["2019/20"], "quarter": 1}, "2019Q3"),
        ({"start": ["2020-01-15"], "end": "2020-02-14"}, "2020-01-15/2020-02-14"),
        ({"period_start": ["2020-03-01"], "period_end": "2020-04-01"}, "2020-03"),
        ({"year": [2020], "period_years": 0.5}, "2020S1"),
    ],
)
def test_a_period_is_read_from_whichever_columns_give_it(rates, built, columns, first):
    found = rates(columns, group="total")
    lived = built.store.denominators("late", group="total", level="national", period=first)
    assert found["median"][0] == pytest.approx(1000 / lived["median"].item(), rel=1e-5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"month": [3]}, "add a `year`"),
        ({"year": 2020, "month": [13]}, "not one part of 2020"),
        ({"year": 2020, "month": ["3", None]}, "Row 2 .*a blank cell"),
        ({"year": 2020, "month": 3, "quarter": [2]}, "does not agree"),
        ({"year": 2019, "period": ["202003"]}, "does not agree"),
        ({"year": 2020, "date": ["2020-12-31"]}, "one day, or stand for a longer period"),
        ({"period": ["01/03/2020"]}, "either of two"),
        ({"fiscal_year": [2020]}, "which two years"),
        ({"year": ["2019/20"], "month": 3}, "from January, or from July"),
        ({"year": 2020, "month": [3], "period_years": 1}, "not the length"),
        ({"year": 2020, "start_date": ["2020-03-01"]}, "only one end"),
        ({"year": ["2021/22"]}, "Its years are 2019 to 2021"),
        ({"year": 2020, "months_reported": [6]}, "for how long"),
        ({"year": 2020, "residence": ["Urban"]}, "cannot tell its people apart"),
        ({"year": 2020, "type": ["urban", "rural"]}, "cannot tell its people apart"),
        ({"year": 2020, "birth_year": [2010]}, "who is at risk"),
    ],
)
def test_a_column_that_may_change_the_denominator_is_used_or_refused(rates, columns, message):
    with pytest.raises(popstore.InputError, match=message):
        rates(columns, group="total")


def test_a_fiscal_year_may_start_in_any_month(rates):
    found = rates({"year": ["2019/20"]}, group="total", fiscal_start="April")
    assert found.select("period_start", "period_end").row(0) == Period.of_months(2019, 4, 12)
    with pytest.raises(popstore.InputError, match="no year of the events begins then"):
        rates({"year": [2020]}, group="total", fiscal_start=4)


def test_the_population_on_any_date(built, people):
    dates = ["2019-01-01", datetime.date(2020, 7, 1), "15 October 2020", "2021-12-31"]
    found = built.store.denominators("late", group="total", level="national", date=dates)
    expected = people("XSM", 2020).mean() * 1.02 ** np.array([-1.5, 0, 106 / 366, 1.5])
    np.testing.assert_allclose(found["mean"], expected, rtol=2e-4)
    assert found["mean"][1] == pytest.approx(expected[1]) and found["date"][2] == datetime.date(2020, 10, 15)
    with pytest.raises(popstore.StoreError, match="no estimates for 2022-01-01"):
        built.store.denominators("late", date="2022-01-01")


def test_years_that_a_run_skips_are_interpolated():
    assert at_time(2022.5, [2020, 2025]) == pytest.approx({2020: 0.6, 2025: 0.4})
    assert person_years(Period.of_years(2021, 3), [2020, 2025]) == pytest.approx({2020: 1.8, 2025: 1.2})


def test_a_label_reads_back_as_its_period():
    periods = [*map(read_period, ("2020", "2020Q4", "202002", "2020W53", "2020SunW3", "2019/20", "20200229"))]
    assert [read_period(period.label) for period in periods] == periods


def test_months_are_added_up_over_the_time_that_they_cover(rates, people, caplog):
    months = pl.DataFrame({"vaccine": ["a", "b"]}).join(pl.DataFrame({"month": range(1, 13)}), how="cross")
    months = months.with_columns(year=2020, serial=pl.int_range(pl.len())).head(18)
    found = rates(months.to_dict(as_series=False), group="total", by="year")
    assert found.select("vaccine", "year", "events").rows() == [("a", 2020, 12_000), ("b", 2020, 6000)]
    whole = people("XSM", 2020)
    expected = [np.median(12_000 / whole), np.median(6000 / (182 / 366 * whole * 1.02**-0.25))]
    assert found["median"].to_list() == pytest.approx(expected, rel=2e-4)
    assert "1 of 2 sums" in caplog.text and "over these columns: serial" in caplog.text


def test_a_total_is_not_added_to_its_parts(rates, counties):
    with pytest.raises(popstore.InputError, match=r"Row 1 .* and Row 2 .* overlap"):
        rates({"year": 2020, "month": ["Total", "3"]}, group="total", by="year")
    with pytest.raises(popstore.InputError, match="overlap"):
        rates({"year": 2020, "area": ["XSM", counties[0]]}, group="total", by="national")


def test_parts_of_the_same_people_are_added_over_one_denominator(rates):
    found = rates({"year": 2020, "residence": ["urban", "rural"]}, group="total", sum_over="residence")
    assert found["median"].item() == rates({"year": [2020], "events": 2000}, group="total")["median"].item()


def test_silent_facilities_are_allowed_for_as_countdown_does(rates):
    found = rates({"year": [2019, 2020], "reporting_rate": ["80%", ""]}, group="total", silent_share=0.25)
    assert found.select("events", "reported").rows() == [(1062.5, 1000), (1000, 1000)]
    assert found["median"][0] == pytest.approx(1062.5 / found["population"][0], rel=1e-4)


def test_the_periods_of_pandas_are_read(built):
    events = pd.DataFrame({"area": "XSM", "events": 9, "period": pd.period_range("2020-01", periods=2, freq="Q")})
    found = built.store.rates("late", events.set_index("period"), group="total")
    assert found.select("period_start", "period_end").row(1) == Period.of_months(2020, 4, 3)
